"""What the commands show while they work, and when they are done."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Table

from schemas.records.surveillance import Alarm
from streams.cache.folders import cache_is_kept
from streams.formats.tables.csv_text import iso_times

_DAY_US = 86_400_000_000

out = Console(markup=False, highlight=False, soft_wrap=True)
err = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    given = False

    def on_start(self, _: object) -> None:
        if not self.given:
            self.given = True
            how_often = "once" if cache_is_kept() else "every time: set AIRSIDE_CACHE to a writable folder"
            err.print(f"Compiling for this machine. That takes a minute or two, and happens {how_often}.")

    def on_end(self, _: object) -> None:
        pass


def announce_compilation() -> None:
    event.register("numba:compile", _CompileNotice())


@contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """A bar with one task, from 0 to 1. It shows only on a terminal."""
    columns = *Progress.get_default_columns(), TimeElapsedColumn()
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as bar:
        bar.add_task(description, total=1)
        yield bar


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items()) or "none"


def print_summary(summary: dict[str, Any], alarms: Sequence[Alarm], folder: Path, elapsed_s: float) -> None:
    span = f"{summary['start'][:19]}Z to {summary['end'][:19]}Z" if summary["start"] else "no tracks"
    out.print(f"{summary['site']}: {span}, processed in {elapsed_s:.1f} s\n", style="bold")
    table = Table(box=None, pad_edge=False)
    for heading, side in (("sensor", "left"), ("reports", "right"), ("used", "right"), ("not used", "left")):
        table.add_column(heading, justify="right" if side == "right" else "left")
    for name, sensor in summary["sensors"].items():
        skipped = f"; skipped: {_counts(sensor['skipped'])}" if sensor["skipped"] else ""
        table.add_row(
            name, f"{sensor['decoded']:,}", f"{sensor['used']:,}", _counts(sensor["dropped"]) + skipped
        )
    out.print(table, soft_wrap=False)
    out.print(f"\nTracks          {_counts(summary['tracks'])}")
    out.print(f"ADS-B verdicts  {_counts(summary['verdicts'])}")
    for name, counts in summary.get("planning", {}).items():
        if name != "monitoring" and counts:
            out.print(
                f"{name.capitalize():16}{f'{sum(counts.values()):,}' if name == 'plans' else _counts(counts)}"
            )
    out.print(f"Alarms          {_counts(summary['alarms'])}")
    has_days = bool(alarms) and max(a.time_us for a in alarms) - min(a.time_us for a in alarms) > _DAY_US
    for alarm in sorted(alarms, key=lambda alarm: alarm.time_us):
        time = iso_times(np.array([alarm.time_us]))[0][:19]
        out.print(f"  {time if has_days else time[11:]}  {alarm.text}", style="red")
    if len(alarms) < sum(summary["alarms"].values()):
        out.print("  The rest are in the report.")
    for note in summary["notes"]:
        err.print(f"Note: {note}", style="yellow")
    out.print(f"\nThe tables, summary.json and report.html are in {folder}")
