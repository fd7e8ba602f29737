"""The records of one site that pass between stages in one step."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from schemas.records.catalog import Record
from schemas.records.planning import Records
from schemas.records.rows import Rows, join_rows
from schemas.records.sensor_tests import SENSOR_TEST
from schemas.records.surveillance import FEED, OBSERVATION, PLOT, TRACK, VERDICT, Alarm, Observations, Outcome

Tally = Counter[tuple[str, str]]
"""Reports, counted by sensor name and outcome."""

PLACEMENT = np.dtype([("report", "i8"), ("dropped", "i1"), ("plot", "i8")])
"""What association did with a report: its turn of arrival among those not placed before, its `Outcome` if
dropped, and its row among the same step's plots."""


@dataclass(frozen=True)
class Batch:
    feed: Rows = field(default_factory=lambda: FEED.blank(0))
    observations: Observations = field(
        default_factory=lambda: Observations(OBSERVATION.blank(0), PLOT.blank(0))
    )
    tracks: Rows = field(default_factory=lambda: TRACK.blank(0))
    verdicts: Rows = field(default_factory=lambda: VERDICT.blank(0))
    alarms: list[Alarm] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)
    records: Records = field(default_factory=lambda: Records())
    """Every other kind of record, by its schema's name, as Avro sees it."""
    placements: Rows = field(default_factory=lambda: np.zeros(0, PLACEMENT))
    """One for each report whose tick has closed. No topic takes these, or the next two."""
    plot_outcomes: Rows = field(default_factory=lambda: np.zeros(0, np.int64))
    """The `Outcome` that fusion gave each of the observations' plots."""
    sensor_tests: Rows = field(default_factory=lambda: SENSOR_TEST.blank(0))

    @property
    def by_name(self) -> dict[str, list[Record]]:
        """`records`, for code that treats every kind alike."""
        return cast(dict[str, list[Record]], self.records)

    @classmethod
    def of(cls, records: Mapping[str, Sequence[Mapping[str, Any]]], **parts: Any) -> "Batch":
        """From records whose kinds are known only at run time."""
        return cls(records=cast(Records, dict(records)), **parts)

    def __add__(self, other: "Batch") -> "Batch":
        return Batch(*map(_join, vars(self).values(), vars(other).values()))


def as_batch(part: Rows | Batch) -> Batch:
    """A source yields feed rows, or a batch if it has other records too."""
    return part if isinstance(part, Batch) else Batch(feed=part)


ROW_PARTS = {"Track": ("tracks", TRACK), "Verdict": ("verdicts", VERDICT)}
"""The records that a batch holds as plain rows: its field, and their layout."""


def _join(first: Any, second: Any) -> Any:
    if isinstance(first, Observations):
        return Observations(*map(_join, first, second))
    if isinstance(first, dict) and not isinstance(first, Counter):
        return {name: first.get(name, []) + second.get(name, []) for name in first | second}
    return join_rows([first, second]) if isinstance(first, np.ndarray) else first + second


def tally_outcomes(sensor_names: Sequence[str], sensors: Rows, outcomes: Rows) -> Tally:
    """Count reports, given each one's sensor index and `Outcome`."""
    counts = np.bincount(sensors.astype(np.int64) * len(Outcome) + outcomes)
    tally = Tally()
    for code in np.flatnonzero(counts).tolist():
        sensor, outcome = divmod(code, len(Outcome))
        tally[sensor_names[sensor], Outcome(outcome).name.lower()] = int(counts[code])
    return tally


def outer_arrivals_us(batch: Batch) -> list[int]:
    """Of the first and the last of each kind. Controls have none."""
    ends = [record for records in batch.by_name.values() for record in records[:1] + records[-1:]]
    feed_us = batch.feed["arrival_time_us"]
    return [
        *map(int, (*feed_us[:1], *feed_us[-1:])),
        *(it["arrival_time"] for it in ends if "arrival_time" in it),
    ]
