"""What `airside demo` plays: a scenario of sensor faults, and after it one of clearances."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cached_property

from processors.planning.clearances import kinds as clearance_kinds
from processors.planning.resolution import kinds as conflict_kinds
from schemas.records.batch import Batch
from schemas.records.catalog import Record
from schemas.records.rows import Rows
from schemas.records.surveillance import Alarm, AlarmState, Status
from schemas.records.times import US_PER_S
from streams.formats.ledger import Ledger
from streams.simulator.movers import START_US
from streams.simulator.output import shifted, shifted_records
from streams.simulator.scenario_file import DEMO_SCENARIO, load_scenario, simulate
from streams.simulator.sensors import Simulation

DEMO_TOWER = DEMO_SCENARIO.with_name("demo_tower.toml")
_INTERVAL_S = 40
"""The first scenario's tracks end in this time."""
_KINDS = {*clearance_kinds.CAT004_TYPES, *conflict_kinds.CAT004_TYPES}


class Demo:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self.faults = simulate(load_scenario(DEMO_SCENARIO), seed)
        self.site, self.notes = self.faults.site, self.faults.notes
        self.tower_from_us = round((self.faults.scenario.duration_s + _INTERVAL_S) * US_PER_S)
        """How much later than the first the second scenario begins."""
        self.fraction_read = 0.0

    @cached_property
    def tower(self) -> Simulation:
        simulation = simulate(load_scenario(DEMO_TOWER), self._seed)
        simulation.ledgers = self.faults.ledgers
        return simulation

    @property
    def ledgers(self) -> list[tuple[str, Ledger]]:
        return self.faults.ledgers

    def __iter__(self) -> Iterator[Rows | Batch]:
        for rows in self.faults:
            self.fraction_read = self.faults.fraction_read / 2
            yield rows[rows["status"] != Status.FEED_ENDED]
        yield self.faults.heartbeats(self.faults.scenario.duration_s, self.tower_from_us / US_PER_S)
        waiting = shifted_records(self.tower.planning, self.tower_from_us)
        for rows in self.tower:
            self.fraction_read, rows = (1 + self.tower.fraction_read) / 2, shifted(rows, self.tower_from_us)
            until_us = rows["arrival_time_us"][-1]
            due = {name: [it for it in own if it["time"] <= until_us] for name, own in waiting.items()}
            waiting = {name: own[len(due[name]) :] for name, own in waiting.items()}
            yield Batch.of(due, feed=rows)


class TowerLog(AbstractContextManager["TowerLog"]):
    """The alerts about clearances that a run raised, and how each was resolved."""

    def __init__(self) -> None:
        self._raised: list[Alarm] = []
        self._cleared_us: dict[str, int] = {}
        self._given: list[Record] = []

    def __exit__(self, *_: object) -> None:
        pass

    def write(self, batch: Batch) -> None:
        self._given += batch.by_name.get("Clearance", ())
        for alarm in batch.alarms:
            if alarm.state == AlarmState.RAISED and alarm.kind in _KINDS:
                self._raised.append(alarm)
            elif alarm.state == AlarmState.CLEARED:
                self._cleared_us.setdefault(alarm.alarm_id, alarm.time_us)

    def lines(self) -> Iterator[str]:
        if self._raised:
            yield from ("", "With flight plans and clearances")
        for alarm in self._raised:
            minutes, seconds = divmod((alarm.time_us - START_US) // US_PER_S, 60)
            yield f"  12:{minutes:02}:{seconds:02}  {alarm.text.rstrip('.')} ({alarm.kind})."
            yield f"{'':12}{self._end(alarm)}"

    def _end(self, alarm: Alarm) -> str:
        if (cleared_us := self._cleared_us.get(alarm.alarm_id)) is None:
            return "It is still open."
        taken = f"{(cleared_us - alarm.time_us) / US_PER_S:.0f} s"
        for it in self._given:
            if alarm.time_us < it["time"] <= cleared_us and it["callsign"] in alarm.text:
                what = "its clearance cancelled" if it["clearance"] == "cancel" else "a new taxi clearance"
                return f"Resolved in {taken}: {it['callsign']} had {what}."
        return f"It ended after {taken}."
