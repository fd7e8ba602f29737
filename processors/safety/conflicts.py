"""The runway and area alerts that one tick's picture calls for."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from processors.safety.board import Concern
from processors.safety.flight import Misuse, Phase
from processors.safety.layout import RESTRICTED, RUNWAY, Layout
from schemas.guard_settings import Alerts, Flights
from schemas.records import US_PER_S, TargetClass
from schemas.rows import ABSENT, unpack_callsign

_KT_PER_MPS = 3600 / 1852
_TAKE_OFF_MPS2, _LANDING_MPS2, _FLARE_M = 2.0, 1.5, 400.0
"""A typical airliner's, to tell when it will reach an intersection."""
_ECHO_US, _ENTERING_US = 5 * US_PER_S, 10 * US_PER_S


class Target(NamedTuple):
    """Fields of a track and of its `FLIGHT` row."""

    track_id: int
    address: int
    callsign: int
    target_class: int
    x_m: float
    y_m: float
    vx_mps: float
    vy_mps: float
    time_us: int
    first_us: int
    entered_us: int
    speed_mps: float
    mean_vx_mps: float
    mean_vy_mps: float
    phase: int
    way: int
    threshold_s: float
    inside: int
    entering: int
    place: int
    misuse: int
    misuse_s: float
    beside: int

    @property
    def name(self) -> str:
        address = "" if self.address == ABSENT else f"{self.address:06X}"
        return unpack_callsign(self.callsign) or address or f"Track {self.track_id}"


class Limits(NamedTuple):
    """The settings that depend on the visibility."""

    information_s: float
    alarm_s: float
    protected_m: float


class Conflicts:
    def __init__(
        self, layout: Layout, alerts: Alerts, flights: Flights, limits: Limits, closed: Collection[int]
    ) -> None:
        self._layout, self._alerts, self._flights = layout, alerts, flights
        self._limits, self._closed = limits, closed
        self._ways = layout.tables.ways[["x_m", "y_m", "east", "north", "threshold_m"]].tolist()

    def find(self, targets: Sequence[Target]) -> Iterator[Concern]:
        movements = [target for target in targets if target.phase >= Phase.APPROACH]
        for mover in filter(self._is_due, movements):
            yield from self._occupied(mover, targets)
        for first, second in combinations(movements, 2):
            yield from self._opposite(first, second) if first.way == second.way ^ 1 else ()
            yield from self._crossing(first, second)
        for target in targets:
            yield from self._closed_runway(target)
            yield from self._forbidden_area(target)
            yield from self._misuse(target)

    def _is_due(self, mover: Target) -> bool:
        is_moving = Phase.APPROACH <= mover.phase <= Phase.TAKE_OFF
        return is_moving and mover.threshold_s <= self._limits.information_s

    def _on_way(self, way: int, target: Target) -> tuple[float, float, float]:
        """Along the way, from its centre line, and the speed at which it is surely leaving that line."""
        x_m, y_m, east, north, _ = self._ways[way]
        east_m, north_m = target.x_m - x_m, target.y_m - y_m
        across_m = north_m * east - east_m * north
        outward_mps = min(
            math.copysign(1, across_m) * (vy_mps * east - vx_mps * north)
            for vx_mps, vy_mps in ((target.vx_mps, target.vy_mps), (target.mean_vx_mps, target.mean_vy_mps))
        )
        return east_m * east + north_m * north, abs(across_m), outward_mps

    def _doing(self, mover: Target) -> str:
        runway = self._layout.way_names[mover.way]
        if mover.phase == Phase.APPROACH:
            return f"{mover.name} is {mover.threshold_s:.0f} s from runway {runway}"
        verbs = {Phase.LINED_UP: "lined up on", Phase.TAKE_OFF: "taking off on", Phase.CLIMB: "climbing from"}
        verbs[Phase.ROLLOUT] = "rolling out on"
        return f"{mover.name} is {verbs.get(Phase(mover.phase), 'landing on')} runway {runway}"

    def _reach_m(self, mover: Target) -> float:
        """How much of the runway ahead it needs."""
        if mover.phase != Phase.ROLLOUT:
            return math.inf
        return mover.speed_mps**2 / (2 * self._alerts.gentle_braking_mps2)

    def _seconds_to(self, mover: Target, along_m: float) -> float:
        from_m, speed_mps = self._on_way(mover.way, mover)[0], max(mover.speed_mps, 1.0)
        distance_m = along_m - from_m
        if mover.phase == Phase.TAKE_OFF:
            return (math.sqrt(speed_mps**2 + 2 * _TAKE_OFF_MPS2 * distance_m) - speed_mps) / _TAKE_OFF_MPS2
        flown_m = 0.0 if mover.phase == Phase.ROLLOUT else self._ways[mover.way][4] + _FLARE_M - from_m
        flown_m = min(max(flown_m, 0.0), distance_m)
        least_mps = min(self._flights.slowest_flight_mps, speed_mps)
        final_mps = math.sqrt(max(speed_mps**2 - 2 * _LANDING_MPS2 * (distance_m - flown_m), least_mps**2))
        return float(flown_m / speed_mps + 2 * (distance_m - flown_m) / (speed_mps + final_mps))

    def _is_echo(self, first: Target, second: Target) -> bool:
        """Whether an anonymous one of the two is the other, seen again: it was born there, or keeps pace."""
        east_m, north_m = first.x_m - second.x_m, first.y_m - second.y_m
        if (apart_m := math.hypot(east_m, north_m)) > self._alerts.echo_m:
            return False
        opening = (first.vx_mps - second.vx_mps) * east_m + (first.vy_mps - second.vy_mps) * north_m
        closing_mps = abs(opening) / max(apart_m, 1.0)
        return any(
            target.address == ABSENT
            and (target.time_us - target.first_us < _ECHO_US or closing_mps < target.speed_mps / 3)
            for target in (first, second)
        )

    def _obstructs(self, mover: Target, other: Target) -> bool:
        if not (other.inside | other.entering) >> mover.way // 2 & 1 or other is mover:
            return False
        is_movement = other.phase >= Phase.APPROACH
        if is_movement and (other.way == mover.way ^ 1 or other.phase in (Phase.APPROACH, Phase.CLIMB)):
            return False
        if is_movement and other.way != mover.way and other.speed_mps > self._flights.slowest_flight_mps:
            return False  # through the intersection in seconds: a matter for the crossing rule
        along_m, across_m, outward_mps = self._on_way(mover.way, other)
        ahead_m = along_m - self._on_way(mover.way, mover)[0]
        if not 0 < ahead_m < self._reach_m(mover) or self._is_echo(mover, other):
            return False
        if other.phase == Phase.TAKE_OFF and other.way == mover.way:
            then_mps = other.speed_mps + _TAKE_OFF_MPS2 * mover.threshold_s
            return then_mps < self._flights.lift_off_mps
        if outward_mps > self._flights.moving_mps and across_m > 2 * self._flights.area_margin_m:
            clear_s = (self._limits.protected_m - across_m) / outward_mps
            is_early = mover.threshold_s > self._limits.alarm_s
            needed_s = mover.threshold_s if is_early else self._seconds_to(mover, along_m)
            return clear_s + self._alerts.vacating_margin_s > needed_s
        return True

    def _occupied(self, mover: Target, targets: Sequence[Target]) -> Iterator[Concern]:
        if others := [other for other in targets if self._obstructs(mover, other)]:
            is_entry = all(
                other.time_us - other.entered_us < _ENTERING_US and other.phase < Phase.APPROACH
                for other in others
            )
            names, verb = " and ".join(other.name for other in others), "is" if len(others) == 1 else "are"
            yield Concern(
                ("occupied", mover.track_id, 0),
                "runway_incursion" if is_entry else "runway_occupied",
                mover.threshold_s <= self._limits.alarm_s,
                (mover.track_id, *(other.track_id for other in others)),
                f"{self._doing(mover)}, and {names} {verb} {'entering' if is_entry else 'on'} it",
            )

    def _pair(self, kind: str, first: Target, second: Target, wait_s: float, why: str) -> Iterator[Concern]:
        if wait_s <= self._limits.information_s and not self._is_echo(first, second):
            ids = first.track_id, second.track_id
            text = f"{self._doing(first)}, and {self._doing(second)}: {why}"
            yield Concern((kind, max(ids), min(ids)), kind, wait_s <= self._limits.alarm_s, ids, text)

    def _opposite(self, first: Target, second: Target) -> Iterator[Concern]:
        apart_m = self._on_way(first.way, second)[0] - self._on_way(first.way, first)[0]
        phases, waits_s = {first.phase, second.phase}, (first.threshold_s, second.threshold_s)
        if 0 < apart_m < self._reach_m(first) + self._reach_m(second):
            # One that is rolling out will leave the runway. Any other is flying at the second.
            wait_s = max(waits_s) if Phase.ROLLOUT in phases else min(waits_s)
            yield from self._pair("runway_opposite", first, second, wait_s, "opposite directions")

    def _crossing(self, first: Target, second: Target) -> Iterator[Concern]:
        times_s = []
        for mover, other in ((first, second), (second, first)):
            along_m = self._layout.crossings_m.get((mover.way, other.way))
            if along_m is None or not self._is_due(mover):
                return
            ahead_m = along_m - self._on_way(mover.way, mover)[0]
            if not -self._limits.protected_m < ahead_m < self._reach_m(mover):
                return
            times_s.append(self._seconds_to(mover, along_m) if ahead_m > 0 else 0.0)
        if abs(times_s[0] - times_s[1]) <= self._alerts.crossing_window_s:
            wait_s = max(first.threshold_s, second.threshold_s)
            yield from self._pair("runway_crossing", first, second, wait_s, "the runways cross")

    def _closed_runway(self, target: Target) -> Iterator[Concern]:
        is_lined_up = target.phase == Phase.LINED_UP
        if (is_lined_up or self._is_due(target)) and target.way // 2 in self._closed:
            is_grave = not is_lined_up and target.threshold_s <= self._limits.alarm_s
            yield _alone("runway_closed", target, is_grave, f"{self._doing(target)}, which is closed")

    def _forbidden_area(self, target: Target) -> Iterator[Concern]:
        """Vehicles may work in a closed area, so one that could be a vehicle is only information."""
        kind = self._layout.tables.place_kinds[target.place]
        if kind == RESTRICTED:
            text = f"{target.name} has entered {self._layout.describe(target.place)}"
            yield _alone("area_restricted", target, True, text)
        elif kind != RUNWAY and target.place in self._closed and target.target_class != TargetClass.VEHICLE:
            text = f"{target.name} is on {self._layout.describe(target.place)}, which is closed"
            yield _alone("area_closed", target, target.address != ABSENT, text)

    def _misuse(self, target: Target) -> Iterator[Concern]:
        if target.misuse == Misuse.NONE:
            return
        where, speed = self._layout.describe(target.place), f"{target.speed_mps * _KT_PER_MPS:.0f} kt"
        if target.misuse == Misuse.SPEEDING:
            is_grave = target.speed_mps > self._alerts.taxi_alarm_mps
            yield _alone("taxi_speed", target, is_grave, f"{target.name} is taxiing at {speed} on {where}")
        elif target.misuse == Misuse.TAKE_OFF:
            yield _alone(
                "taxiway_take_off", target, True, f"{target.name} is taking off from {where}, at {speed}"
            )
        elif target.misuse_s <= self._limits.information_s:
            if target.beside != ABSENT:
                where = f"the taxiway beside {self._layout.describe(target.beside)}"
            doing = f"{target.misuse_s:.0f} s from landing" if target.misuse_s else "landing"
            is_grave = target.misuse_s <= self._limits.alarm_s
            yield _alone("taxiway_landing", target, is_grave, f"{target.name} is {doing} on {where}")


def _alone(kind: str, target: Target, is_grave: bool, text: str) -> Concern:
    return Concern((kind, target.track_id, 0), kind, is_grave, (target.track_id,), text)
