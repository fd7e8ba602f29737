"""A site's sensors watching some traffic, as a feed in order of arrival."""

from collections.abc import Iterator, Sequence

import numpy as np

from processors.geometry.airport_map import AirportMap
from schemas.config.scenario import Scenario, TrueSensor
from schemas.config.site import Site
from schemas.errors import InputError
from schemas.records.catalog import Record
from schemas.records.rows import ABSENT, Rows, join_rows
from schemas.records.surveillance import FEED, Status
from schemas.records.times import US_PER_S
from schemas.records.truth import TRUTH
from streams.formats.ledger import Ledger
from streams.simulator.faults import check_names, struck_sensors
from streams.simulator.movers import START_US, Fleet, Mover, to_us
from streams.simulator.observer import Observer
from streams.simulator.traffic import scenario_traffic

__all__ = ["START_US", "Simulation"]

_STRETCH_TARGET_S = 10_000
"""Reports are made for this many targets times seconds at once, which bounds memory."""
_CLOSING_S = 2.0


class Simulation:
    """The same seed gives the same reports."""

    def __init__(self, site: Site, movers: Sequence[Mover], seed: int, scenario: Scenario) -> None:
        if not movers:
            raise InputError("the scenario is too short for any of its targets to begin")
        self.site, self.fleet, self._seed = site, Fleet(movers), seed
        self.scenario = scenario
        self.notes: list[str] = []
        self.planning: dict[str, list[Record]] = {}
        """The plans and clearances of its controlled flights, by the name of their record."""
        self.fraction_read = 0.0
        self._names = [name for name in site.sensor_names if site.sensors[name].kind != "telemetry"]
        self.ledgers = [(name, Ledger(f"simulated {name}")) for name in self._names]
        for name in set(self.scenario.sensors) - set(site.sensors):
            raise InputError(f"the site has no sensor {name!r}. It has: {', '.join(site.sensors)}")
        check_names(self.scenario.faults, site, self.fleet)

    @classmethod
    def of(cls, site: Site, scenario: Scenario, airport: AirportMap | None, seed: int) -> "Simulation":
        movers = scenario_traffic(scenario, airport, seed)
        planning: dict[str, list[Record]] = {}
        if scenario.flights:
            from streams.simulator.tower import Controller  # slow to import

            if airport is None:
                raise InputError("flights need a site with a map")
            controlled, planning = Controller(site, airport, scenario).play()
            movers += controlled
        simulation, asked = cls(site, movers, seed, scenario), scenario.target_count
        simulation.planning = planning
        if left_out := asked - sum(not mover.is_ghost for mover in movers):
            simulation.notes.append(f"{left_out} of {asked} targets found no room before the scenario's end.")
        return simulation

    def __iter__(self) -> Iterator[Rows]:
        scenario, held = self.scenario, FEED.blank(0)
        given = [scenario.sensors.get(name, TrueSensor()) for name in self._names]
        observers = [
            Observer(self.site, name, sensor, self.fleet, scenario.faults, self._seed)
            for name, sensor in zip(self._names, given, strict=True)
        ]
        stretch_s = int(np.clip(_STRETCH_TARGET_S / len(self.fleet), 1, 120))
        for start_s in np.arange(0, scenario.duration_s, stretch_s):
            end_s = min(start_s + stretch_s, scenario.duration_s)
            beats = self.heartbeats(start_s, end_s)
            held = join_rows([held, beats, *(observer.until(end_s) for observer in observers)])
            held = held.take(np.argsort(held["arrival_time_us"], kind="stable"))
            due = int(np.searchsorted(held["arrival_time_us"], START_US + end_s * US_PER_S))
            rows, held = held[:due], held[due:]
            for name, ledger in self.ledgers:
                is_own = rows["sensor"] == self.site.sensor_names.index(name)
                ledger.passed += int((is_own & (rows["status"] == ABSENT)).sum())
            self.fraction_read = end_s / scenario.duration_s
            yield rows
        yield self._statuses(np.array([scenario.duration_s + _CLOSING_S]), Status.FEED_ENDED)

    def heartbeats(self, start_s: float, end_s: float) -> Rows:
        beats = self._statuses(np.arange(start_s, end_s) + 1e-3, Status.HEARTBEAT)
        beats["status"][self._is_working(beats)] = Status.OPERATIONAL
        return beats

    def truth(self, start_s: float = 0.0, end_s: float = np.inf) -> Rows:
        """Every real target at each whole second from `start_s`, up to but not including `end_s`."""
        fleet, last_s = self.fleet, self.scenario.duration_s
        seconds = np.arange(start_s, min(end_s, last_s + _CLOSING_S + 1))[:, None]
        at, which = np.nonzero((seconds >= fleet.first_s) & (seconds <= fleet.last_s) & ~fleet.is_ghost)
        times_s = seconds[at, 0]
        rows, states = np.zeros(len(which), TRUTH), fleet.states(which, times_s)
        rows["time_us"], rows["target"], rows["address"] = to_us(times_s), which, fleet.address[which]
        for name in ("x_m", "y_m", "vx_mps", "vy_mps"):
            rows[name] = getattr(states, name)
        rows["on_ground"] = states.height_m == 0
        rows["required"] = (times_s < fleet.shutdown_s[which]) & (times_s <= last_s)
        return rows

    def _is_working(self, beats: Rows) -> Rows:
        """A sensor that is jammed all over the site says nothing. Only its gateway's heartbeat is left."""
        times_s, is_working = (beats["time_us"] - START_US) / US_PER_S, np.ones(len(beats), bool)
        for fault in self.scenario.faults:
            if fault.kind == "jam" and not (fault.area or fault.target):
                jammed = [self.site.sensor_names.index(name) for name in struck_sensors(fault, self.site)]
                is_working &= ~(
                    np.isin(beats["sensor"], jammed) & (times_s >= fault.start_s) & (times_s < fault.end_s)
                )
        return is_working

    def _statuses(self, times_s: Rows, status: Status) -> Rows:
        rows = FEED.blank(len(times_s) * len(self._names))
        rows["sensor"] = np.tile([self.site.sensor_names.index(name) for name in self._names], len(times_s))
        rows["time_us"] = rows["arrival_time_us"] = np.repeat(to_us(times_s), len(self._names))
        rows["status"] = status
        return rows
