"""python -m benchmarks.speed [PART...]: prints every figure, then the main ones. See also out/bench.json."""

import json
import sys
from pathlib import Path

from rich.console import Console
from rich.table import Table

import streams  # noqa: F401  sets where compiled kernels are cached, which must come before numba loads
from benchmarks.speed import against_peers, container, in_process, on_kafka

PARTS = {
    "barcelona": against_peers.barcelona,
    "growth": in_process.growth,
    "start": in_process.start,
    "container": container.container,
    "throughput": on_kafka.throughput,
    "latency": on_kafka.latency,
}
RESULT = Path("out/bench.json")


def _print(figures):
    table = Table("figure", "measured", "goal", "met", box=None)
    for figure in figures:
        verdict = {None: "", True: "yes", False: "NO"}[figure.is_met]
        table.add_row(figure.name, f"{figure.value:,.2f}", figure.goal, verdict)
    Console(width=130).print(table, "")


def _headlines(figures):
    for headline in dict.fromkeys(figure.headline for figure in figures if figure.headline):
        own = (figure._replace(name=headline) for figure in figures if figure.headline == headline)
        yield max(own, key=lambda figure: figure.value if figure.at_least is None else -figure.value)


def main(names):
    if set(names) - set(PARTS):
        sys.exit(f"The parts are: {', '.join(PARTS)}")
    figures, rows = [], []
    for name in names or PARTS:
        for figure in PARTS[name]():
            print(f"{figure.name}: {figure.value:,.2f}", file=sys.stderr)
            figures.append(figure)
            rows.append({"part": name, **figure._asdict(), "met": figure.is_met})
    _print(figures)
    if headlines := list(_headlines(figures)):
        _print(headlines)
    RESULT.parent.mkdir(exist_ok=True)
    RESULT.write_text(json.dumps(rows, indent=2) + "\n")


main(sys.argv[1:])
