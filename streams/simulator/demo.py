"""What `airside demo` plays: a scenario of sensor faults, and after it one of clearances."""

from collections.abc import Iterator
from functools import cached_property

from schemas.records.batch import Batch
from schemas.records.rows import Rows
from schemas.records.times import US_PER_S
from streams.formats.ledger import Ledger
from streams.simulator.output import shifted, shifted_records
from streams.simulator.scenario_file import DEMO_SCENARIO, load_scenario, simulate
from streams.simulator.sensors import Simulation

DEMO_TOWER = DEMO_SCENARIO.with_name("demo_tower.toml")
_INTERVAL_S = 60


class Demo:
    def __init__(self, seed: int, with_planning: bool = True) -> None:
        self._seed, self._with_planning = seed, with_planning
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
            yield rows
        waiting = shifted_records(self.tower.planning, self.tower_from_us) if self._with_planning else {}
        for rows in self.tower:
            self.fraction_read, rows = (1 + self.tower.fraction_read) / 2, shifted(rows, self.tower_from_us)
            until_us = rows["arrival_time_us"][-1]
            due = {name: [it for it in own if it["time"] <= until_us] for name, own in waiting.items()}
            waiting = {name: own[len(due[name]) :] for name, own in waiting.items()}
            yield Batch.of(due, feed=rows)
