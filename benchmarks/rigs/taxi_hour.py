"""Taxiing traffic in a closed loop with the `clear` and `guide` stages, judged on its true positions.

A careless controller clears each flight along its proposed route at once, and then either ignores the advice
or follows the first option of the most urgent. The aircraft differ in speed and give way to nobody. Their
tracks have a lasting error. A departure ends after a wait at its holding point. Runway crossings are
cleared by `runway_control`.
"""

import math
import time
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations

import numpy as np

from benchmarks.rigs.runway_control import RunwayControl
from benchmarks.rigs.small_airport import T0_US
from processors.planning.routing.places import RouteError
from processors.planning.routing.router import router_of
from schemas.records.batch import Batch
from schemas.records.rows import pack_callsign
from schemas.records.surveillance import TRACK, AlarmState, TargetClass, TrackState
from schemas.records.times import US_PER_S
from streams.formats.maps.reader import site_map
from streams.simulator.taxiing import Taxiing
from streams.stages import build_stage

SEPARATION_M = 60.0
_REACTION_S = 3
_SIGMA_M, _TAU_S, _SIGMA_MPS = 3.0, 30.0, 0.25
_ON_STAND_M, _VACATING_M = 20.0, 130.0
_OVERTIME_S, _STAND_APART_M, _SPAN_M = 1800, 70.0, 35.8
_LANDING_S, _APPROACH_MPS, _BRAKING_MPS2, _EXIT_MPS = 50, 70.0, 2.0, 6.0


@dataclass
class Aircraft:
    number: int
    due_s: float
    is_arrival: bool
    runway: str
    cruise_mps: float
    wait_s: float
    """At its stand, or at the runway's holding point."""
    stand: object = None
    mover: Taxiing = None
    goal: object = None
    error_m: object = 0.0
    cleared_s: int | None = None
    path: object = None
    route: str | None = None
    landing: list = field(default_factory=list)
    """Its place and velocity at each second that is left until the runway's exit."""

    @property
    def name(self):
        return f"SIM{self.number}"

    @property
    def is_on_stand(self):
        return math.dist(self.mover.place, self.stand.point) < _ON_STAND_M


@dataclass
class Outcome:
    closest_m: dict = field(default_factory=dict)
    """By pair of aircraft, while neither is on its stand."""
    taxi_s: list = field(default_factory=list)
    """Of each that reached its destination, from when it was due."""
    followed: Counter = field(default_factory=Counter)
    alarms: Counter = field(default_factory=Counter)
    cpu_s: list = field(default_factory=list)
    """Of `guide`, at each tick."""
    inputs: list = field(default_factory=list)
    """What `guide` was given, at each tick."""

    @property
    def conflicts(self):
        return {pair: apart_m for pair, apart_m in self.closest_m.items() if apart_m < SEPARATION_M}


def _landing(exit_place, direction):
    speeds_mps = np.minimum(_EXIT_MPS + _BRAKING_MPS2 * np.arange(_LANDING_S), _APPROACH_MPS)
    return [
        (exit_place - way_m * direction, speed_mps * direction)
        for way_m, speed_mps in zip(speeds_mps.cumsum() - _EXIT_MPS, speeds_mps, strict=True)
    ]


class Hour:
    def __init__(self, site, arrivals, departures, seed, follows_advice, count=60, span_s=3600, crosses=True):
        """`arrivals` and `departures` name the runways that each may use. Unless it `crosses`, no stand is
        used that lies across a runway."""
        self._router, self._follows = router_of(site_map(site)), follows_advice
        self._clear, self._guide = (build_stage(name, site) for name in ("clear", "guide"))
        self._noise, random = np.random.default_rng([seed, 1]), np.random.default_rng(seed)
        self._runways = {
            name: self._router.places.place(name, ("runway",)) for name in (*arrivals, *departures)
        }
        stands = [it for it in self._router.graph.stands if it.name and it.node is not None]
        self._stands = [stands[at] for at in random.permutation(len(stands))]
        self._due = [
            Aircraft(
                number,
                due_s,
                bool(is_arrival),
                str(random.choice(arrivals if is_arrival else departures)),
                random.uniform(7, 11),
                random.uniform(20, 60),
            )
            for number, (due_s, is_arrival) in enumerate(
                zip(np.sort(random.uniform(0, span_s, count)), random.permutation(count) % 2, strict=True), 1
            )
        ]
        self._suits, self._crosses = cache(self._has_route), crosses
        self.tower = RunwayControl(self._router.graph, seed)
        self._end_s, self.outcome = span_s + _OVERTIME_S, Outcome()
        self.moving, self.advice, self._orders, self._busy_until_s = {}, {}, [], 0

    def run(self, watch=lambda hour, time_s, made: None):
        for time_s in range(self._end_s):
            if not (self._due or self.moving):
                break
            records = {"FlightPlan": self._appear(time_s), "Clearance": []}
            while self._orders and self._orders[0][0] <= time_s:
                records["Clearance"].append(self._orders.pop(0)[1] | {"time": T0_US + time_s * US_PER_S})
            if time_s == 0:
                records["Monitoring"] = [{"time": T0_US, "is_on": True}]
            tracks = self._move(time_s)
            cleared = self._clear.process(Batch.of(records, tracks=tracks))
            self.outcome.inputs.append(Batch(tracks=tracks) + cleared)
            began_s = time.process_time()
            made = cleared + self._guide.process(self.outcome.inputs[-1])
            self.outcome.cpu_s.append(time.process_time() - began_s)
            self.outcome.alarms.update(it.kind for it in made.alarms if it.state == AlarmState.RAISED)
            self._obey(made.records.get("Flight", ()))
            self._control(made.records, time_s)
            watch(self, time_s, made)
        return self.outcome

    def _appear(self, time_s):
        """An arrival waits until the exit is free, as the runway's controller would see to."""
        plans = []
        for it in [it for it in self._due if it.due_s <= time_s]:
            if it.is_arrival and any(other.landing for other in self.moving.values()):
                continue
            taken = [other.stand.point for other in self.moving.values()]
            free = (s for s in self._stands if all(math.dist(s.point, at) > _STAND_APART_M for at in taken))
            runway = self._runways[it.runway]
            it.stand = next((stand for stand in free if self._suits(it.runway, it.is_arrival, stand)), None)
            if it.stand is None:
                continue
            if it.is_arrival:
                route = self._router.route(runway, it.stand)
                start, it.goal = route.points[0], it.stand.point
                if not self.tower.may_land(route, self.moving.values()):
                    continue
                self.tower.lands(it, route)
                east, north = np.multiply(
                    route.graph.airport.runways[runway.runway].direction, 1 - 2 * runway.end
                )
                it.mover = Taxiing(start, math.atan2(north, east), it.cruise_mps, _EXIT_MPS)
                it.mover.follow(route.until(_VACATING_M).points)
                it.landing = _landing(start, np.array([east, north]))
            else:
                it.mover = Taxiing(it.stand.point, 0.0, it.cruise_mps)
            self._stands.append(self._stands.pop(self._stands.index(it.stand)))
            self._due.remove(it)
            self.moving[it.number] = it
            if it.is_arrival:
                self._order(time_s, {"callsign": it.name, "clearance": "land", "runway": it.runway})
            plan = {"time": T0_US + time_s * US_PER_S, "action": "file", "callsign": it.name}
            plan |= {
                "address": f"{0xF00000 + it.number:06X}",
                "aircraft_type": "A320",
                "stand": it.stand.name,
            }
            plans.append(
                plan | {"runway": it.runway, "movement": "arrival" if it.is_arrival else "departure"}
            )
        return plans

    def _has_route(self, runway, is_arrival, stand):
        ends = (self._runways[runway], stand)[:: 1 if is_arrival else -1]
        try:
            return len(self._router.route(*ends, span_m=_SPAN_M).entries) == (not is_arrival) or self._crosses
        except RouteError:
            return False

    def _move(self, time_s):
        taxiing = [it for it in self.moving.values() if not (it.is_on_stand or it.landing)]
        for _ in range(2):
            for it in self.moving.values():
                if not it.landing:
                    it.mover.step(0.5, [other.mover for other in taxiing])
            for first, second in combinations(taxiing, 2):
                pair, apart_m = (first.name, second.name), math.dist(first.mover.place, second.mover.place)
                self.outcome.closest_m[pair] = min(apart_m, self.outcome.closest_m.get(pair, math.inf))
        tracks, decay = TRACK.blank(len(self.moving)), math.exp(-1 / _TAU_S)
        for track, it in zip(tracks, list(self.moving.values()), strict=True):
            it.error_m = decay * it.error_m + self._noise.normal(0, _SIGMA_M * math.sqrt(1 - decay**2), 2)
            place, velocity_mps = it.landing.pop() if it.landing else (it.mover.place, it.mover.velocity_mps)
            track["x_m"], track["y_m"] = place + it.error_m
            track["on_ground"] = np.hypot(*velocity_mps) < _APPROACH_MPS - 1
            track["vx_mps"], track["vy_mps"] = velocity_mps + self._noise.normal(0, _SIGMA_MPS, 2)
            track["track_id"], track["address"] = it.number, 0xF00000 + it.number
            track["callsign"], track["state"] = pack_callsign(it.name), TrackState.CONFIRMED
            if it.goal is not None and it.mover.speed_mps == 0 and math.dist(it.mover.place, it.goal) < 30:
                it.wait_s -= 1
            if it.wait_s < 0:
                track["state"] = TrackState.ENDED
                self.outcome.taxi_s.append(time_s - self.moving.pop(it.number).due_s)
        tracks["time_us"], tracks["tick_targets"] = T0_US + time_s * US_PER_S, len(tracks)
        tracks["lat"], tracks["lon"] = self._router.graph.airport.frame.to_geodetic(
            tracks["x_m"], tracks["y_m"]
        )
        tracks["sigma_x_m"] = tracks["sigma_y_m"] = _SIGMA_M
        tracks["target_class"], tracks["sensors"] = TargetClass.AIRCRAFT, 1
        tracks["excluded"] = tracks["distrusted"] = 0
        return tracks

    def _obey(self, flights):
        """Each pilot goes by the clearance as `clear` has understood it."""
        for flight in flights:
            it, path = self.moving.get(flight.get("track_id")), [flight["path_x_m"], flight["path_y_m"]]
            if it and path[0] and path != it.path:
                it.mover.follow(
                    self.tower.allowed(it, np.column_stack(path)),
                    push_back_m=50.0 * (it.is_on_stand and not it.is_arrival),
                )
                it.goal = np.column_stack(path)[-1] if it.goal is None else it.goal
            elif it and it.path and it.path[0] and not path[0]:
                it.mover.stop()
                self.tower.stopped(it)
            if it:
                it.path = path

    def _control(self, records, time_s):
        for route in records.get("Route", ()):
            if route["track_id"] in self.moving:
                self.moving[route["track_id"]].route = route["route"]
                self.tower.note_route(self.moving[route["track_id"]], route)
        for clearance in self.tower.clearances(self.moving, time_s):
            self._order(time_s + 1, clearance)
        for it in self.moving.values():
            is_ready = it.cleared_s is None and it.route and not it.landing
            if is_ready and self.tower.may_start(it, self.moving.values()):
                it.cleared_s = time_s
                self._order(time_s + 1, {"callsign": it.name, "clearance": "taxi", "route": it.route})
        self.advice |= {it["advice_id"]: it for it in records.get("Advice", ())}
        self.advice = {key: it for key, it in self.advice.items() if not it["has_ended"]}
        offered = [
            it for it in self.advice.values() if it["options"] and it["kind"].startswith(("taxi_", "cont"))
        ]
        if self._follows and offered and time_s >= self._busy_until_s:
            option = min(offered, key=lambda it: math.inf if it["in_s"] is None else it["in_s"])["options"][0]
            self.outcome.followed[option["action"]] += 1
            self._busy_until_s = time_s + _REACTION_S + 1
            for clearance in option["clearances"]:
                self._order(time_s + _REACTION_S, clearance)

    def _order(self, time_s, clearance):
        self._orders = sorted([*self._orders, (time_s, clearance)], key=lambda order: order[0])
