"""The demo airport: two aircraft taxi at each other, and a truck crosses ahead of an arrival."""

import numpy as np

from schemas.config.scenario import Scenario, Scripted, Traffic
from schemas.records.batch import Batch
from schemas.records.rows import join_rows
from schemas.records.times import US_PER_S
from streams.formats.site_file import load_site
from streams.runner import Pipeline
from streams.simulator.scenario_file import DEMO_SITE, simulate
from streams.simulator.sensors import START_US

SITE = load_site(DEMO_SITE)
SCENARIO = Scenario(
    duration_s=80,
    traffic=Traffic(),
    scripted=[
        Scripted(callsign="OUT1", route=[[560, 200, 7], [-100, 200, 7]]),
        Scripted(callsign="OUT2", route=[[-1000, 200, 7], [-300, 200, 7]]),
        Scripted(callsign="FINAL3", route=[[-5500, 0, 70], [-1200, 0, 70], [200, 0, 14]]),
        Scripted(
            callsign="FIRE4",
            route=[[-800, -135, 2], [-800, -100, 2], [-800, 60, 8], [-800, 120, 2]],
            vehicle=True,
        ),
    ],
)
PLANS = [
    {
        "callsign": "OUT1",
        "aircraft_type": "A320",
        "wake": "M",
        "movement": "departure",
        "runway": "09",
        "stand": "16",
    },
    {"callsign": "OUT2", "aircraft_type": "B738", "wake": "M", "movement": "departure", "runway": "27"},
    {
        "callsign": "FINAL3",
        "aircraft_type": "A333",
        "wake": "H",
        "movement": "arrival",
        "runway": "09",
        "stand": "3",
    },
]


class Airport:
    """Runs it a second at a time. `orders()` gives the batches that a console has sent since."""

    def __init__(self, write, orders):
        self.simulation, self._write, self._orders = simulate(SCENARIO, 1, SITE), write, orders
        feed = join_rows(list(self.simulation))
        cuts = np.flatnonzero(np.diff((feed["arrival_time_us"] - 1) // US_PER_S)) + 1
        self._seconds, self._pipeline = (Batch(feed=rows) for rows in np.split(feed, cuts)), Pipeline(SITE)
        self.fed, self.made = [], Batch()
        plans = [plan | {"time": START_US, "action": "file"} for plan in PLANS]
        self._run(Batch.of({"FlightPlan": plans, "Monitoring": [{"time": START_US, "is_on": True}]}))

    def _run(self, batch):
        made = self._pipeline.process(batch)
        self.fed.append(batch)
        self.made += made
        self._write(made)

    @property
    def time_us(self):
        return int(self.made.tracks["time_us"].max(initial=START_US))

    def step(self, seconds=1):
        for _ in range(seconds):
            for batch in [*self._orders(), next(self._seconds)]:
                self._run(batch)

    def until(self, condition):
        while not (found := condition()):
            self.step()
        return found

    def raised(self, kind):
        return [
            alarm
            for alarm in self.made.alarms
            if alarm.kind.startswith(kind) and alarm.state.name == "RAISED"
        ]


def orders_of(view):
    """Those of a console in process."""
    return lambda: list(view.playback.unpaced([None]))[:-1]
