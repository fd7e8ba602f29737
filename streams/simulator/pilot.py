"""A pilot, or a driver, who goes by clearances and says which one is needed next."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from processors.core.kernel import Floats
from processors.geometry.polylines import stretch
from processors.geometry.taxiways import Stand
from processors.planning.routing.aircraft import aircraft_type
from processors.planning.routing.places import Place, RunwayEnd, Spot, Taxiway
from processors.planning.routing.route import Entry, Route
from processors.planning.routing.router import Router
from processors.planning.routing.wording import describe, read_route, resolve
from schemas.config.tower import ControlledFlight
from streams.simulator import flying
from streams.simulator.movers import SHUTDOWN_S, STEP_S
from streams.simulator.taxiing import Taxiing

_TAXI_MPS, _CALL_S, _PUSH_M, _PARKED_S = 9.0, 10.0, 70.0, 15.0
_SHORT_OF_M, _ASK_WITHIN_M, _THERE_M = 10.0, 80.0, 40.0
_BEFORE_EXIT_M, _LINE_UP_M, _ROLL_ON_M = 60.0, 70.0, 20.0
_CLEAR_M, _DECISION_HEIGHT_M, _CLIMBED_M = 100.0, 45.0, 150.0
"""From a runway's centre line; and the heights at which a landing is given up, and a runway is left."""


class Order(NamedTuple):
    """A clearance, as it is asked for and as it is given."""

    kind: str
    runway: str | None = None
    route: str | None = None


class Pilot:
    def __init__(self, flight: ControlledFlight, router: Router, address: int) -> None:
        """Raises `RouteError` if the flight cannot be made on this map."""
        self.flight, self.address, self._router = flight, address, router
        self._runways = router.graph.airport.runways
        self.start, self.end = router.places.ends(flight.start, flight.end)
        size = None if flight.vehicle else aircraft_type(flight.aircraft_type)
        self._span_m = size.span_m if size else 0.0
        self._planned = self._way(self.start, flight.route)
        taken = self._way(self.start, flight.takes) if flight.takes else self._planned
        self._holding = self._planned.to_holding_point().points[-1]
        self.runways_held: dict[int, str] = {}
        """The kind of clearance, by runway."""
        self.states: list[Floats] = []
        self.is_done = self._has_taxied = self._is_entering = False
        self._route: Route | None = None
        self._limit_m = self._standing_s = self._pushed_m = 0.0
        self._flying: deque[Floats] = deque()
        self._taxiing = self._begin(taken)

    def _way(self, start: Place, text: str) -> Route:
        if text:
            return resolve(self._router, text, start, self.end)
        return self._router.route(start, self.end, span_m=self._span_m)

    def _begin(self, route: Route) -> Taxiing:
        if not isinstance(self.start, RunwayEnd):
            east, north = np.subtract(route.point_at(_SHORT_OF_M), route.points[0])
            return Taxiing(route.points[0], math.atan2(north, east), _TAXI_MPS)
        runway = self._runways[self.start.runway]
        ahead = flying.along(runway, self.start.end)
        slowed_at = route.points[0] - _BEFORE_EXIT_M * ahead
        self._flying.extend(flying.landing(runway, self.start.end, slowed_at))
        taxiing = Taxiing(slowed_at, math.atan2(ahead[1], ahead[0]), _TAXI_MPS, flying.EXIT_MPS)
        out_m = np.arange(0.0, route.length_m, _SHORT_OF_M)
        off_m = next(
            (m for m in out_m if self._aside_m(self.start.runway, route.point_at(m)) > _CLEAR_M), 0.0
        )
        taxiing.follow(np.vstack([slowed_at, route.until(off_m + _ROLL_ON_M).points]))
        return taxiing

    @property
    def spot(self) -> Spot:
        x_m, y_m = self._taxiing.place.tolist()
        return Spot(x_m, y_m, (90 - math.degrees(self._taxiing.heading_rad)) % 360)

    @property
    def on_taxiway(self) -> Taxiing | None:
        """What others queue behind."""
        is_parked = not (self._has_taxied or self._pushed_m) and isinstance(self.start, Stand)
        return None if self._flying or is_parked or self._is_home else self._taxiing

    @property
    def own_runway(self) -> str | None:
        end = next((it for it in (self.start, self.end) if isinstance(it, RunwayEnd)), None)
        return self._runways[end.runway].designators[end.end] if end else None

    @property
    def _is_at_end(self) -> bool:
        return self._has_taxied and math.dist(self._taxiing.place, self._holding) < _THERE_M

    @property
    def _is_home(self) -> bool:
        return self._is_at_end and self._taxiing.has_arrived and not isinstance(self.end, RunwayEnd)

    def taxi_order(self, text: str = "") -> Order:
        """From where it is to where it is bound."""
        route = self._way(self.spot, text).to_holding_point()
        self._holding = route.points[-1]
        return Order("taxi", route=describe(self._router, route, self.spot))

    def wants(self) -> Order | None:
        if self._flying:
            is_on_final = isinstance(self.start, RunwayEnd) and not self.states
            return Order("land", self.own_runway) if is_on_final else None
        if not self._has_taxied:
            if isinstance(self.start, RunwayEnd):
                return None if self.runways_held else self.taxi_order(self.flight.route)
            if self._standing_s < _CALL_S:
                return None
            needs_tug = isinstance(self.start, Stand) and not (self.flight.vehicle or self._pushed_m)
            return Order("push_back") if needs_tug else self.taxi_order(self.flight.route)
        if (entry := self._next_entry()) and self._taxiing.left_m < _ASK_WITHIN_M:
            return Order("cross", self._runways[entry.runway].name)
        if isinstance(self.end, RunwayEnd) and self._taxiing.has_arrived:
            held = self.runways_held.get(self.end.runway)
            if held != "take_off" and (self._is_entering or (self._is_at_end and not held)):
                return Order("take_off" if held else "line_up", self.own_runway)
        return None

    def obey(self, order: Order, runway: int | None) -> None:
        """`runway` is the index of the order's."""
        if order.kind == "push_back":
            self._pushed_m = min(_PUSH_M, self._planned.length_m)
            self._taxiing.follow(self._planned.until(self._pushed_m).points, self._pushed_m + _SHORT_OF_M)
            self._standing_s = 0.0
        elif order.kind == "taxi":
            text = (not self._has_taxied and self.flight.takes) or order.route or ""
            last = read_route(self._router.places, text)[-1:]
            end = self.end if all(isinstance(place, Taxiway) for place in last) else None
            self._route = resolve(self._router, text, self.spot, end).to_holding_point()
            if end or self._ends_at_own_runway(self._route):
                self._holding = self._route.points[-1]
            self._has_taxied, self._is_entering = True, False
            self._go_on(0.0)
        elif order.kind == "cancel":
            self._cancel(runway)
        elif runway is not None:
            self.runways_held[runway] = order.kind
            if order.kind == "cross" and self._route:
                self._go_on(self._done_m)

    def _ends_at_own_runway(self, route: Route) -> bool:
        guarded = [hold.runway for at_m, hold in route.holds if at_m > route.length_m - _SHORT_OF_M]
        return isinstance(self.end, RunwayEnd) and self.end.runway in guarded

    def _cancel(self, runway: int | None) -> None:
        """A roll that has begun goes on, and so does a landing that is too low to give up."""
        if self._flying and not (self._is_landing and self._flying[0][2] > _DECISION_HEIGHT_M):
            return
        self.runways_held = {at: kind for at, kind in self.runways_held.items() if runway not in (at, None)}
        if runway is None or self._is_entering:
            self._route, self._is_entering = None, False
            self._taxiing.stop()
        elif self._route:
            self._go_on(self._done_m)

    @property
    def _is_landing(self) -> bool:
        return len(self._flying) > 0 and self._flying[-1][2] == 0

    @property
    def _done_m(self) -> float:
        return self._limit_m - self._taxiing.left_m

    def _next_entry(self, from_m: float | None = None) -> Entry | None:
        """The first runway ahead that it may not cross."""
        from_m = self._done_m if from_m is None else from_m
        entries = self._route.entries if self._route else ()
        return next(
            (it for it in entries if it.enter_m > from_m and it.runway not in self.runways_held), None
        )

    def _go_on(self, from_m: float) -> None:
        if route := self._route:
            entry = self._next_entry(from_m)
            is_to_hold = bool(route.holds) and route.holds[-1][0] > route.length_m - _SHORT_OF_M
            limit_m = entry.hold_m - _SHORT_OF_M if entry else route.length_m - _SHORT_OF_M * is_to_hold
            self._limit_m = max(limit_m, from_m)
            self._taxiing.follow(stretch(route.points, route.along_m, from_m, self._limit_m))

    def step(self, others: Iterable[Taxiing]) -> None:
        if self._flying:
            self._fly()
            return
        taxiing = self._taxiing
        taxiing.step(STEP_S, others)
        self._standing_s = 0.0 if taxiing.speed_mps else self._standing_s + STEP_S
        is_tail_first = isinstance(self.start, Stand) and not (self._has_taxied or self.flight.vehicle)
        swung = min(self._standing_s / _CALL_S, 1.0) if self._pushed_m else 0.0  # the tug turns it round
        nose_rad = taxiing.heading_rad + math.pi * (1 - swung) * is_tail_first
        self.states.append(np.array([*taxiing.place, 0.0, nose_rad]))
        self.is_done = self._is_home and self._standing_s > _PARKED_S + SHUTDOWN_S
        self.runways_held = {
            at: kind for at, kind in self.runways_held.items() if not self._has_left(at, kind)
        }
        if isinstance(self.end, RunwayEnd) and taxiing.has_arrived:
            self._depart(self.end)

    def _has_left(self, runway: int, kind: str) -> bool:
        if kind not in ("land", "cross") or self._aside_m(runway, self._taxiing.place) <= _CLEAR_M:
            return False
        entries = self._route.entries if self._route else ()
        return kind == "land" or any(
            it.runway == runway and 0 < self._done_m - it.leave_m < 3 * _CLEAR_M for it in entries
        )

    def _depart(self, end: RunwayEnd) -> None:
        runway, held = self._runways[end.runway], self.runways_held.get(end.runway)
        if self._is_entering and held == "take_off":
            self._flying.extend(flying.take_off(runway, end.end, self._taxiing.place))
        elif not self._is_entering and self._is_at_end and held in ("line_up", "take_off"):
            points = self._router.route(self.spot, end).points
            self._taxiing.follow(np.vstack([points, points[-1] + _LINE_UP_M * flying.along(runway, end.end)]))
            self._route, self._is_entering = None, True

    def _fly(self) -> None:
        is_landing, state = self._is_landing, self._flying.popleft()
        self.states.append(state)
        if is_landing and 0 < state[2] < _DECISION_HEIGHT_M and not self.runways_held:
            self._flying = deque(flying.go_around(state))
        elif not is_landing and state[2] > _CLIMBED_M:
            self.runways_held.clear()
        self.is_done = not (is_landing or self._flying)

    def _aside_m(self, runway: int, place: Floats | tuple[float, float]) -> float:
        return float(abs(self._runways[runway].locate(*np.asarray(place))[1]))
