"""Finds on the map what a clearance names: its holding point, its route and its limit."""

import math
from functools import cached_property

import numpy as np
import shapely

from processors.geometry.taxiways import Edge
from processors.planning.clearances.checks import find_runway
from processors.planning.clearances.mobile import GROUND_KINDS, PUSH_BACK, Fix, Held, Mobile, Point
from processors.planning.clearances.path import Narrow, Path
from processors.planning.routing.places import (
    HoldingPoint,
    Place,
    RouteError,
    RunwayEnd,
    Spot,
    Taxiway,
    plain,
)
from processors.planning.routing.route import Route
from processors.planning.routing.router import Router, router_of
from processors.planning.routing.wording import read_route, resolve
from processors.safety.flight_phase.flight import Phase
from processors.safety.layout import Layout, runway_of
from schemas.records.rows import ABSENT

_LONGEST_PUSH_M = 150.0
_AT_HOLD_M, _BAR_TO_RUNWAY_M = 15.0, 250.0
_ON_LINE_M = 15.0
_TAXIWAYS = ("taxiway", "taxilane")


class Places:
    """The taxiway graph is built only when a clearance needs it."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._airport = layout, layout.airport
        self._stands: dict[str, int] = {}
        for at, (kind, name) in enumerate(layout.places):
            if kind == "stand" and name:
                self._stands[plain(name)] = at
                self._stands.setdefault(plain(name.partition(" ")[0]), at)

    @cached_property
    def _router(self) -> Router:
        return router_of(self._airport)

    def stand(self, name: str) -> int:
        """Its place in the layout, or `ABSENT`."""
        return self._stands.get(plain(name), ABSENT)

    def place(self, mobile: Mobile, held: Held, stand: str | None, runway: str | None) -> str | None:
        """Finds what a clearance names, once its mobile is taxiing. Returns what cannot be checked.

        `stand` or `runway` is where its plan leads. A clearance holds even if the map lacks its places.
        """
        fix = mobile.fix if mobile.track_id is not None else None
        is_ground = held.kind in GROUND_KINDS
        if is_ground and (fix is None or fix.phase not in (Phase.SURFACE, Phase.LINED_UP)):
            return None
        held.is_placed = True
        try:
            held.point = self.holding_point(held, fix.point if fix else None)
            if is_ground and fix:
                heading_deg = mobile.heading_deg if fix.heading_deg is None else fix.heading_deg
                mobile.path = self._path(held, fix, heading_deg, stand, find_runway(self._layout, runway)[1])
        except RouteError as error:
            return f"{mobile.name} is cleared, but its route or holding point is not checked: {error}"
        return None

    def holding_point(self, held: Held, near: Point | None) -> Point | None:
        """Of several with the name, the nearest. Raises `RouteError`."""
        if held.holding_point is None:
            return None
        place = self._router.places.place(held.holding_point, ("hold",))
        if isinstance(place, HoldingPoint):
            holds = [hold for hold in place.holds if hold.runway == held.runway] or place.holds
            return min((hold.point for hold in holds), key=lambda point: math.dist(point, near or point))
        return (place.x_m, place.y_m) if isinstance(place, Spot) else None

    def guarded_runway(self, point: Point) -> int:
        """The runway that a holding point there lies before, or `ABSENT`."""
        place = shapely.Point(point)
        away_m = [area.outline.distance(place) for area in self._airport.of_kind("runway")]
        return int(np.argmin(away_m)) if min(away_m, default=math.inf) < _BAR_TO_RUNWAY_M else ABSENT

    def _path(
        self, held: Held, fix: Fix, heading_deg: float | None, stand: str | None, direction: int
    ) -> Path | None:
        if held.route is None:
            return self._straight_back(fix) if held.kind == PUSH_BACK else None
        places = self._router.places
        start = Spot(*fix.point, None if held.kind == PUSH_BACK else heading_deg)
        end: Place | None = places.place(held.holding_point, ("hold",)) if held.holding_point else None
        is_open = end is None and all(isinstance(it, Taxiway) for it in read_route(places, held.route)[-1:])
        if is_open and held.kind != PUSH_BACK:
            direction = direction if held.runway == ABSENT else held.direction
            end = places.find(stand, ("stand",)) if stand else None
            end = end if direction == ABSENT else RunwayEnd(runway_of(direction), direction % 2)
        whole = resolve(self._router, held.route, start, end)
        route = whole.to_holding_point()
        path = Path(route.points[:, 0].tolist(), route.points[:, 1].tolist(), narrows=_narrows(route))
        if end is not None or not is_open:
            holds = [hold for at_m, hold in route.holds if at_m >= route.length_m - _AT_HOLD_M]
            is_before_runway = self.guarded_runway((path.x_m[-1], path.y_m[-1])) != ABSENT
            path.ends_at_stop_bar = bool(holds) and is_before_runway
            last = HoldingPoint((holds[-1],)) if holds else Spot(path.x_m[-1], path.y_m[-1])
            path.limit = places.name(last if holds or route is not whole else end or last)
        return path

    @cached_property
    def _taxiways(self) -> tuple[list[Edge], shapely.STRtree]:
        graph = self._router.graph
        chosen = [at for at, edge in enumerate(graph.edges) if edge.kind in _TAXIWAYS]
        return [graph.edges[at] for at in chosen], shapely.STRtree([graph.shapes[at] for at in chosen])

    def _straight_back(self, fix: Fix) -> Path | None:
        """A push-back ends on the nearest taxiway, unless its route says otherwise."""
        tree, place = self._taxiways[1], shapely.Point(fix.point)
        nearest = tree.query_nearest(place, _LONGEST_PUSH_M)
        if not len(nearest):
            return None
        line = shapely.shortest_line(place, tree.geometries[nearest.min()])
        return Path(*shapely.get_coordinates(line).T.tolist())

    @cached_property
    def _least_span_m(self) -> float:
        return min((edge.max_span_m for edge in self._taxiways[0]), default=math.inf)

    def too_narrow(self, fix: Fix, span_m: float) -> Edge | None:
        """The taxiway that it is on, if that takes no such wingspan. At a junction, none there does."""
        if span_m <= self._least_span_m:
            return None
        edges, tree = self._taxiways
        near = [edges[at] for at in sorted(tree.query(shapely.Point(fix.point), "dwithin", _ON_LINE_M))]
        return near[0] if near and all(edge.max_span_m < span_m for edge in near) else None


def _narrows(route: Route) -> list[Narrow]:
    starts_m = route.leg_starts_m.tolist()
    return [
        Narrow(from_m, to_m, edge.name, edge.max_span_m)
        for edge, from_m, to_m in zip(route.edges, starts_m, starts_m[1:], strict=False)
        if edge.kind in _TAXIWAYS and edge.max_span_m < math.inf
    ]
