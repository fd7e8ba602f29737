"""The records about one mobile: its route for the controller, and its own view."""

import math
from collections.abc import Iterable

import numpy as np

from processors.planning.guidance.lights import Stop
from processors.planning.guidance.mobiles import Mobile, Seen
from processors.planning.guidance.paths import as_lists, part
from processors.planning.guidance.routes import AT_LIMIT_M, Routes
from schemas.records.planning import GuidanceRecord, NearbyTrafficRecord, RouteRecord
from schemas.records.rows import ABSENT, unpack_callsign
from schemas.records.surveillance import Alarm, TargetClass

_NEAR_M, _CLOSING_S, _MOST_NEAR = 600.0, 45.0, 20
"""Traffic is near if it is within this distance, or could be within this time."""
_AGED_M, _HOLD_STEP_S = 250.0, 10.0


def route_state(mobile: Mobile) -> str:
    if mobile.why_not:
        return "unreachable"
    return (
        "ended"
        if not mobile.path
        else "cleared"
        if mobile.is_cleared and not mobile.is_cut_short
        else "proposed"
    )


def route_gist(routes: Routes, mobile: Mobile) -> object:
    """What makes a route worth sending again. The words that would clear it age as the mobile moves on."""
    if not mobile.path:
        return mobile.why_not
    route, course = routes.of(mobile)
    is_open = (mobile.cleared_m or 0.0) < course.route.length_m - AT_LIMIT_M
    progress = is_open and (
        sum(at_m < mobile.along_m for at_m, _ in route.taxiways),
        mobile.along_m // _AGED_M,
    )
    hold = mobile.hold_s and math.ceil(mobile.hold_s / _HOLD_STEP_S)
    return (
        route_state(mobile),
        mobile.reason,
        mobile.path[0],
        mobile.path[-1],
        route.length_m,
        mobile.cleared_m,
        progress,
        hold,
    )


def route_record(routes: Routes, mobile: Mobile, track_id: int, time_us: int) -> RouteRecord:
    record: RouteRecord = {
        "time": time_us,
        "track_id": track_id,
        "address": mobile.flight.get("address"),
        "callsign": mobile.flight.get("callsign"),
        "state": route_state(mobile),
        "reason": mobile.reason,
        "destination": mobile.destination,
        "route": None,
        "path_x_m": [],
        "path_y_m": [],
        "length_m": 0.0,
        "cleared_m": round(mobile.cleared_m or 0.0, 1),
        "taxi_time_s": 0.0,
        "hold_s": mobile.hold_s,
        "text": f"{mobile.name} has no route{f': {mobile.why_not}' if mobile.why_not else ' any more'}",
    }
    if mobile.path:
        route, course = routes.of(mobile)
        record["path_x_m"], record["path_y_m"] = as_lists(route.points)
        record["length_m"], record["taxi_time_s"] = round(route.length_m, 1), round(route.taxi_time_s, 1)
        at_m, goal_m = mobile.along_m, course.route.length_m
        if not mobile.why_not:
            via = " ".join(name for _, name in route.taxiways)
            record["text"] = f"{mobile.name} to {mobile.destination or 'its limit'}{via and f' via {via}'}"
        if not mobile.why_not and max(at_m, mobile.cleared_m or 0.0) < goal_m - AT_LIMIT_M:
            record["route"] = routes.words(mobile, route, at_m, goal_m)
    return record


def guidance_record(
    routes: Routes,
    mobile: Mobile,
    own: Seen,
    stop: Stop | None,
    tick: Iterable[Seen],
    alerts: list[Alarm],
    time_us: int,
) -> GuidanceRecord:
    route_x_m, route_y_m = as_lists(
        part(routes.of(mobile)[0], mobile.along_m, stop.at_m) if stop else np.zeros(0)
    )
    near = sorted(
        (away_m, it)
        for it in tick
        if it is not own
        and (away_m := math.hypot(it.x_m - own.x_m, it.y_m - own.y_m))
        < _NEAR_M + _CLOSING_S * max(_closing_m2ps(own, it), 0.0) / max(away_m, 1.0)
    )
    return {
        "time": time_us,
        "track_id": own.track_id,
        "address": mobile.flight.get("address"),
        "callsign": mobile.flight.get("callsign"),
        "lat": own.lat,
        "lon": own.lon,
        "x_m": own.x_m,
        "y_m": own.y_m,
        "vx_mps": own.vx_mps,
        "vy_mps": own.vy_mps,
        "destination": mobile.destination,
        "route_x_m": route_x_m,
        "route_y_m": route_y_m,
        "stop_in_m": round(max(stop.at_m - mobile.along_m, 0.0), 1) if stop else None,
        "limit": stop.words if stop else None,
        "traffic": [_traffic(it) for _, it in near[:_MOST_NEAR]],
        "alerts": [
            {"alarm_id": it.alarm_id, "kind": it.kind, "severity": it.severity, "text": it.text}
            for it in sorted(alerts, key=lambda it: (it.severity != "alarm", it.alarm_id))
        ],
    }


def _closing_m2ps(own: Seen, other: Seen) -> float:
    """The speed at which they close, times their distance."""
    return (other.x_m - own.x_m) * (own.vx_mps - other.vx_mps) + (other.y_m - own.y_m) * (
        own.vy_mps - other.vy_mps
    )


def _traffic(it: Seen) -> NearbyTrafficRecord:
    return {
        "track_id": it.track_id,
        "callsign": unpack_callsign(it.callsign) or None,
        "x_m": it.x_m,
        "y_m": it.y_m,
        "vx_mps": it.vx_mps,
        "vy_mps": it.vy_mps,
        "target_class": None if it.target_class == ABSENT else TargetClass(it.target_class).name.lower(),
    }
