"""The mobiles of one tick, as the movements that are forecast."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import shapely

from processors.planning.guidance.lights import may_enter
from processors.planning.guidance.mobiles import RUNWAY_CLEARANCES, Mobile, Seen
from processors.planning.guidance.routes import AT_LIMIT_M, Routes
from processors.planning.resolution.movements import SPACING_M, Course, Movement
from processors.planning.routing.choices import is_on_stand
from processors.planning.routing.places import Spot
from processors.planning.routing.route import Route
from schemas.records.surveillance import TargetClass

_AT_RUNWAY_S, _UNKNOWN_STAY_S = 45.0, 60.0
"""How long one is taken to wait at the runway's holding point, and to stand if its intentions are unknown."""
_STRAIGHT_ON_S, _ON_TAXIWAY_M = 10.0, 15.0


def on_route(routes: Routes, mobiles: Mapping[int, Mobile], seen: Seen) -> Movement | None:
    """None unless it is taxiing on its route, or about to."""
    mobile = mobiles[seen.track_id]
    if not mobile.path or mobile.phase not in ("surface", "rollout") or mobile.off_since_us:
        return None
    (route, course), cleared_m = routes.of(mobile), mobile.cleared_m
    if mobile.along_m > course.route.length_m + AT_LIMIT_M or (
        mobile.phase == "rollout" and cleared_m is None
    ):
        return None
    at = course.point(mobile.along_m)
    if cleared_m is not None and mobile.along_m <= cleared_m + AT_LIMIT_M:
        limit = course.last if cleared_m > course.route.length_m - AT_LIMIT_M else course.point(cleared_m)
        at, is_cleared = min(at, limit), True
    else:
        limit, is_cleared = course.last if seen.is_moving else at, False
    dwell_s = (
        _AT_RUNWAY_S if course.route is not route else 0.0 if course.is_on_stand[-1] else _UNKNOWN_STAY_S
    )
    speed_mps = seen.speed_mps if seen.is_moving else 0.0
    runways = enumerate(route.graph.airport.runways)
    may_cross = frozenset(number for number, it in runways if may_enter(mobile, it, mobiles))
    # A push-back's clearance may count as fulfilled some metres before the tug stops.
    must_stand = (seen.is_moving and not mobile.holds("taxi", *RUNWAY_CLEARANCES)) or (
        mobile.holds("push_back") and (limit - at) * SPACING_M > AT_LIMIT_M
    )
    return Movement(
        seen.track_id,
        mobile.name,
        course,
        at,
        limit,
        speed_mps,
        mobile.pace,
        dwell_s,
        is_cleared,
        may_cross,
        must_stand,
    )


def unrouted(routes: Routes, mobiles: Mapping[int, Mobile], tick: list[Seen]) -> Iterator[Movement]:
    """Aircraft on the taxiways that are not known to follow a route: they stay, or go straight on."""
    graph = routes.router.graph
    for seen in tick:
        mobile = mobiles.get(seen.track_id)
        if not mobile or mobile.phase != "surface" or seen.target_class == TargetClass.VEHICLE:
            continue
        is_on_line = len(graph.tree.query(shapely.Point(seen.place), "dwithin", _ON_TAXIWAY_M))
        if not is_on_line or is_on_stand(graph, Spot(seen.x_m, seen.y_m)):
            continue
        heading_rad, way_m = (
            math.radians(mobile.heading_deg or 0.0),
            max(seen.speed_mps * _STRAIGHT_ON_S, SPACING_M),
        )
        ahead = seen.place + way_m * np.array([math.sin(heading_rad), math.cos(heading_rad)])
        course = Course(Route(graph, np.array([seen.place, ahead]), ()), mobile.likely_span_m)
        if course.may_hold[0]:  # what is on a runway is the runway alerts' concern
            dwell_s = 0.0 if seen.is_moving else _UNKNOWN_STAY_S
            yield Movement(
                seen.track_id, mobile.name, course, 0, course.last, seen.speed_mps, 1.0, dwell_s, False
            )
