"""How the cost of `airside run` grows, and how it starts."""

import os
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.speed.common import Figure, busy_airport, cost_of, count_reports, whole_feed
from benchmarks.speed.recordings import write_asterix
from streams.runner import Pipeline
from streams.simulator.output import write_reports
from streams.simulator.scenario_file import DEMO_SITE


def _cpu_us_per_report(targets, duration_s):
    simulation = busy_airport(targets, duration_s)
    feed, pipeline = whole_feed(simulation), Pipeline(simulation.site)
    started_s = time.process_time()
    for _ in pipeline.run([feed]):
        pass
    return (time.process_time() - started_s) * 1e6 / count_reports(feed)


def _peak_mb(write, duration_s):
    with tempfile.TemporaryDirectory() as folder:
        files = write(busy_airport(40, duration_s), Path(folder))
        arguments = (f"{sensor}={path}" for sensor, path in files.items())
        options = "--site", DEMO_SITE, "--date", "2026-01-01", "--out", Path(folder, "out")
        return cost_of("run", *options, *arguments).peak_mb


def growth():
    _cpu_us_per_report(20, 20)  # loads the kernels
    turns = [(_cpu_us_per_report(200, 60), _cpu_us_per_report(2000, 60)) for _ in range(3)]
    few, many = map(median, zip(*turns, strict=True))
    yield Figure("CPU per report in the stages at 200 targets, us", few)
    yield Figure("  at 2,000 targets, us", many)
    yield Figure("  ratio", many / few, at_most=1.5)
    for kind, write in (("CSV", write_reports), ("ASTERIX", write_asterix)):
        _peak_mb(write, 20)  # compiling takes more memory than any run
        short, long = _peak_mb(write, 600), _peak_mb(write, 6000)
        yield Figure(f"Memory for 10 minutes of 40 targets in {kind}, MB", short)
        yield Figure("  for 100 minutes, MB", long)
        yield Figure("  ratio", long / short, at_most=1.2)


def start():
    yield Figure("airside --help, s", median(cost_of("--help").wall_s for _ in range(5)), at_most=0.3)
    with tempfile.TemporaryDirectory() as folder:
        empty_cache = os.environ | {"AIRSIDE_CACHE": folder}
        first, second = (cost_of("demo", "--out", folder, env=empty_cache).wall_s for _ in range(2))
    yield Figure("Compilation in the first airside demo, s", first - second, at_most=60)
