"""Keeps each mobile's route: what it is cleared along, and a proposal from there to its destination."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from processors.core.kernel import Floats
from processors.geometry.airport_map import AirportMap
from processors.geometry.polylines import turns_deg
from processors.planning.guidance.mobiles import LANDING, Mobile, Seen, Words
from processors.planning.guidance.paths import clearance_text, locate, matched, part, shared_m, spot_at
from processors.planning.resolution.movements import SPACING_M, Course, Movement
from processors.planning.routing.choices import is_on_stand
from processors.planning.routing.places import Place, RouteError, Spot
from processors.planning.routing.route import Route
from processors.planning.routing.router import Router, router_of
from schemas.records.surveillance import TrackState
from schemas.records.times import US_PER_S

AT_LIMIT_M = 25.0
_DEVIATION_M, _DEVIATION_US, _RETRY_US = 30.0, 3 * US_PER_S, 30 * US_PER_S
_BACK_M, _AHEAD_M = 30.0, 150.0
"""How far from its last place on its route a mobile is sought, so that a loop does not confuse it."""
_SHORT_OF_M, _REWORD_M, _MOST_WORDED = 50.0, 45.0, 6
_HEADING_MPS, _CRUISING_MPS, _PACE_WEIGHT, _PACES = 2.0, 5.0, 0.1, (0.6, 1.4)
_ABOUT_DEG = 90.0
_SLANT_M = 60.0
"""A slanting crossing is this much longer than a square one, at most."""
_GONE = ("lined_up", "take_off", "climb", "flying")


class Routes:
    """It keeps nothing that the mobiles do not."""

    def __init__(self, airport: AirportMap) -> None:
        self._airport, self._has_taxiways = airport, bool(airport.of_kind("taxiway"))
        self._made: dict[int, tuple[Mobile, object, Route, Course]] = {}

    @cached_property
    def router(self) -> Router:
        return router_of(self._airport)

    def of(self, mobile: Mobile) -> tuple[Route, Course]:
        """Its whole route, and the part of that which is taxiing."""
        known = self._made.get(id(mobile))
        if known is None or known[1] is not mobile.path or known[3].span_m != mobile.likely_span_m:
            route = self._route(np.array(mobile.path))
            known = mobile, mobile.path, route, Course(route.to_holding_point(), mobile.likely_span_m)
            self._made[id(mobile)] = known
        return known[2:]

    def forget(self, mobile: Mobile) -> None:
        self._made.pop(id(mobile), None)

    def follow(self, mobile: Mobile, seen: Seen, closed: list[str], time_us: int) -> None:
        if seen.speed_mps >= _HEADING_MPS:
            mobile.heading_deg = math.degrees(math.atan2(seen.vx_mps, seen.vy_mps)) % 360
        flight, reason = mobile.flight, None
        basis = repr(
            [mobile.phase in _GONE, *map(flight.get, ("movement", "runway", "stand", "aircraft_type"))]
        )
        if mobile.path and mobile.phase not in LANDING and not self._is_on_route(mobile, seen):
            is_guessed = seen.state == TrackState.COASTING  # such a track runs straight on at a turn
            mobile.off_since_us = mobile.off_since_us or (None if is_guessed else time_us)
            if not is_guessed and time_us - (mobile.off_since_us or time_us) >= _DEVIATION_US:
                reason, mobile.has_deviated = "deviation", not mobile.is_newly_cleared
        elif mobile.why_not and not mobile.path:
            mobile.off_since_us = mobile.off_since_us or time_us
            reason = mobile.reason if seen.is_moving and time_us - mobile.off_since_us >= _RETRY_US else None
        else:
            mobile.off_since_us = None
        if closed != mobile.closed:
            reason = "closure" if set(closed) - set(mobile.closed) else "reopening"
        if basis != mobile.basis:
            reason, mobile.has_arrived = "plan", False
        mobile.basis, mobile.closed = basis, closed
        if mobile.is_newly_cleared:
            mobile.is_newly_cleared = mobile.has_deviated = False
            if reason or not self._moves_limit(mobile, seen):
                reason = reason or "clearance"
                mobile.has_arrived &= mobile.cleared_path is None
        if reason and not mobile.has_arrived:
            self._plan(mobile, seen, reason)
        if mobile.path and not seen.is_moving and self.of(mobile)[0].length_m - mobile.along_m < AT_LIMIT_M:
            is_at_limit = mobile.is_cleared and not self.of(mobile)[1].is_on_stand[-1]
            if not is_at_limit:  # else its stop bar must stay lit
                mobile.path, mobile.cleared_m, mobile.has_arrived = [], None, not mobile.why_not

    def words(self, mobile: Mobile, route: Route, at_m: float, limit_m: float) -> str | None:
        """What clears it along a route up to a limit. They are kept a while, so advice stands still."""
        limit, arcs = route.point_at(limit_m), [int(leg.arc) for leg in route.legs]
        mobile.words = [it for it in mobile.words if abs(at_m - it.at_m) < _REWORD_M][-_MOST_WORDED:]
        for it in mobile.words:
            if it.arcs == arcs and abs(it.limit_m - limit_m) + math.dist(it.limit, limit) < 1.0:
                return it.text
        text = clearance_text(self.router, route, at_m, at_m + 2 * _REWORD_M, limit_m)
        mobile.words.append(Words(at_m, limit_m, limit, text, arcs))
        return text

    def detours(self, mobile: Mobile, own: Movement, point: int) -> Iterator[Movement]:
        """Other ways to the same stand or holding point, each without an edge at or after a point."""
        route, turn_m = own.course.route, own.first_stop * SPACING_M
        start, end = spot_at(route, turn_m), Spot(*route.points[-1])
        legs = np.searchsorted(route.leg_starts_m, point * SPACING_M + _SHORT_OF_M * np.arange(3)) - 1
        for leg in np.unique(legs).tolist():
            if not 0 <= leg < len(route.legs) - 1 or route.leg_starts_m[leg] <= turn_m:
                continue
            try:
                other = self._onward(mobile, start, end, [route.legs[leg].arc])
            except RouteError:
                continue
            if _joins(route, turn_m, other) and _spares_runways(route, turn_m, other):
                points = np.vstack([part(route, 0.0, turn_m), other.points])
                course = Course(self._route(points), own.course.span_m)
                yield replace(own, course=course, limit=course.last)

    def _route(self, points: Floats) -> Route:
        graph = self.router.graph
        return replace(matched(graph, points), from_rest=is_on_stand(graph, Spot(*points[0])))

    def _is_on_route(self, mobile: Mobile, seen: Seen) -> bool:
        route, course = self.of(mobile)
        along_m, away_m = locate(route, seen.place, mobile.along_m - _BACK_M, mobile.along_m + _AHEAD_M)
        if away_m > _DEVIATION_M:
            along_m, away_m = locate(route, seen.place, mobile.along_m)
        if away_m > _DEVIATION_M:
            return False
        mobile.along_m, usual_mps = along_m, course.usual_mps(course.point(along_m))
        if min(usual_mps, seen.speed_mps) > _CRUISING_MPS:
            pace = min(max(seen.speed_mps / usual_mps, _PACES[0]), _PACES[1])
            mobile.pace += _PACE_WEIGHT * (pace - mobile.pace)
        return True

    def _moves_limit(self, mobile: Mobile, seen: Seen) -> bool:
        """A clearance along the route that it has, or the end of one, changes only the limit."""
        cleared = mobile.cleared_path
        if not mobile.path:
            return cleared is None
        route = self.of(mobile)[0]
        if cleared is None:
            if mobile.cleared_m is not None and mobile.cleared_m > mobile.along_m + AT_LIMIT_M:
                mobile.cleared_m = mobile.along_m + seen.speed_mps**2 / 2  # it brakes at 1 m/s²
            return True
        limit_m = locate(route, cleared[-1], mobile.along_m - _BACK_M)[0]
        ahead = self._route(part(route, mobile.along_m - _AHEAD_M, limit_m))
        is_same = (
            shared_m(cleared, ahead)
            == shared_m(part(route, mobile.along_m, limit_m), self._route(cleared))
            == math.inf
        )
        if is_same and self._closure_m(mobile, route, mobile.along_m) > limit_m:
            mobile.cleared_m, mobile.is_cut_short = limit_m, False
            return True
        return False

    def _plan(self, mobile: Mobile, seen: Seen, reason: str) -> None:
        before = self.of(mobile)[0] if mobile.path else None
        is_held = mobile.cleared_m is not None and not seen.is_moving and reason != "deviation"
        points = None if mobile.has_deviated or mobile.phase in _GONE else mobile.cleared_path
        cleared = None if points is None else self._route(points)
        mobile.off_since_us = mobile.why_not = mobile.destination = None
        mobile.words = []
        mobile.cleared_m = cleared.length_m if cleared else 0.0 if is_held else None
        at_m = locate(cleared, seen.place)[0] if cleared else 0.0
        closure_m = self._closure_m(mobile, cleared, at_m) if cleared else math.inf
        mobile.is_cut_short = closure_m < math.inf
        try:
            if cleared and mobile.is_cut_short:
                # It is guided as far as the way round parts from its clearance, or else up to the closure.
                reason, mobile.cleared_m = "closure", max(closure_m - _SHORT_OF_M, at_m)
                points = part(cleared, 0.0, mobile.cleared_m)
                end = self._destination(mobile) or Spot(*cleared.points[-1])
                points = self._onward(mobile, spot_at(cleared, at_m), end).points
                mobile.cleared_m = max(min(shared_m(points, cleared), closure_m - at_m) - _SHORT_OF_M, 0.0)
            elif destination := self._destination(mobile):
                onward = self._onward(mobile, self._start(mobile, seen, cleared), destination)
                if points is None or onward.length_m > AT_LIMIT_M:
                    points = onward.points if points is None else np.vstack([points, onward.points])
        except RouteError as error:
            mobile.why_not = str(error)
        if points is None:
            mobile.path, mobile.cleared_m, mobile.reason = [], None, reason
            return
        mobile.path = [(x_m, y_m) for x_m, y_m in points.tolist()]
        mobile.along_m = locate(self.of(mobile)[0], seen.place, to_m=at_m + _AHEAD_M)[0]
        if (
            reason not in ("closure", "reopening")
            or not before
            or shared_m(points, before) < math.inf
            or mobile.why_not
        ):
            mobile.reason = reason

    def _start(self, mobile: Mobile, seen: Seen, cleared: Route | None) -> Place:
        if cleared:
            limit = spot_at(cleared, cleared.length_m)
            return (
                limit if mobile.holds("taxi") else replace(limit, heading_deg=None)
            )  # a push-back goes tail first
        if mobile.phase in LANDING and (runway := mobile.flight.get("phase_runway")):
            return self.router.places.place(runway, ("runway",))
        return Spot(seen.x_m, seen.y_m, mobile.heading_deg)

    def _destination(self, mobile: Mobile) -> Place | None:
        flight = mobile.flight
        is_inbound = flight.get("movement") == "arrival" or mobile.phase in LANDING
        name = flight.get("stand") if is_inbound else flight.get("runway") if flight.get("movement") else None
        if not name or mobile.phase in _GONE or not self._has_taxiways:
            return None
        place = self.router.places.place(name, ("stand" if is_inbound else "runway",))
        mobile.destination = self.router.places.name(place)
        return place

    def _onward(self, mobile: Mobile, start: Place, end: Place, avoid: Sequence[int] = ()) -> Route:
        return self.router.route(start, end, span_m=mobile.span_m or 0.0, closed=mobile.closed, avoid=avoid)

    def _closure_m(self, mobile: Mobile, route: Route, at_m: float) -> float:
        """Where a route next comes onto a closed taxiway."""
        is_closed = self.router.closed_arcs(mobile.closed)
        legs = zip(route.legs, route.leg_starts_m.tolist(), strict=False)
        return next((from_m for leg, from_m in legs if is_closed[leg.arc] and from_m > at_m), math.inf)


def _spares_runways(route: Route, turn_m: float, detour: Route) -> bool:
    """Whether it enters runways no more often than the rest of a route, and taxis along none instead."""
    before_m = [it.leave_m - it.enter_m for it in route.entries if it.enter_m > turn_m]
    after_m = [it.leave_m - it.enter_m for it in detour.entries]
    return len(after_m) <= len(before_m) and sum(after_m) <= sum(before_m) + _SLANT_M


def _joins(route: Route, turn_m: float, detour: Route) -> bool:
    """Whether it leaves a route and ends where that does, heading the same way at both."""
    ends = ((turn_m, 0.0), (route.length_m, detour.length_m))
    headings_deg = np.array(
        [(spot_at(route, a).heading_deg, spot_at(detour, b).heading_deg) for a, b in ends]
    )
    is_there = math.dist(detour.points[-1], route.points[-1]) < SPACING_M
    return is_there and bool((turns_deg(*headings_deg.T) <= _ABOUT_DEG).all())
