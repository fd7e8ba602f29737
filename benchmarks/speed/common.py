"""What the parts share: a figure, a measured command, and a busy airport."""

import subprocess
import sys
import time
from typing import NamedTuple

from benchmarks.rigs.checkout import AIRSIDE
from schemas.config.scenario import Scenario, Traffic
from schemas.records.rows import ABSENT, join_rows
from streams.simulator.scenario_file import simulate

# A child starts with its parent's peak memory, so a small process in between starts it and reports.
_LAUNCHER = """
import os, resource, subprocess, sys
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an install has its bytecode
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""


class Figure(NamedTuple):
    name: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    headline: str = ""
    """Its row in the closing table. Of several with the same, that shows the worst."""

    @property
    def goal(self):
        if self.at_least is not None:
            return f"at least {self.at_least:,g}"
        return "" if self.at_most is None else f"at most {self.at_most:,g}"

    @property
    def is_met(self):
        if self.at_least is not None:
            return bool(self.value >= self.at_least)
        return None if self.at_most is None else bool(self.value <= self.at_most)


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def cost_of(*arguments, **options):
    started_s = time.perf_counter()
    command = [sys.executable, "-S", "-c", _LAUNCHER, *AIRSIDE, *map(str, arguments)]
    cpu_s, peak_mb = map(float, subprocess.check_output(command, **options).split())
    return Cost(time.perf_counter() - started_s, cpu_s, peak_mb)


def busy_airport(targets, duration_s, site=None, faults=()):
    """Four in five targets drive on the ground, where every sensor sees them. The rest fly over."""
    flying = targets // 5
    traffic = Traffic(arrivals=4, departures=4, overflights=flying, yard_vehicles=targets - flying - 8)
    return simulate(Scenario(duration_s=float(duration_s), traffic=traffic, faults=list(faults)), 1, site)


def whole_feed(simulation):
    return join_rows(list(simulation))


def count_reports(feed):
    return int((feed["status"] == ABSENT).sum())
