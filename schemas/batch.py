"""The records of one site that pass between stages in one step."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from schemas.catalog import Record
from schemas.records import FEED, OBSERVATION, PLOT, TRACK, VERDICT, Alarm, Observations, Outcome
from schemas.rows import Rows, join_rows
from schemas.site import Site

Tally = Counter[tuple[str, str]]
"""Reports, counted by sensor name and outcome."""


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
    records: dict[str, list[Record]] = field(default_factory=dict)
    """Every other kind of record, by its schema's name, as Avro sees it."""

    def __add__(self, other: "Batch") -> "Batch":
        return Batch(*map(_join, vars(self).values(), vars(other).values()))


def as_batch(part: Rows | Batch) -> Batch:
    """A source yields feed rows, or a batch if it has other records too."""
    return part if isinstance(part, Batch) else Batch(feed=part)


ROW_PARTS = {"Track": ("tracks", TRACK), "Verdict": ("verdicts", VERDICT)}
"""The records that a batch holds as plain rows: its field, and their layout."""


def batch_records(batch: Batch, name: str, site: Site) -> list[Record]:
    """A batch's output records of one name, as Avro sees them."""
    sensors = site.sensor_names
    if name in ROW_PARTS:
        part, layout = ROW_PARTS[name]
        return layout.to_records(getattr(batch, part), sensors, site=site.name)
    if name == "Alarm":
        return [alarm.to_record(site.name) for alarm in batch.alarms]
    if name == "Observation":
        heads = OBSERVATION.to_records(batch.observations.heads, sensors, site=site.name)
        plots = iter(PLOT.to_records(batch.observations.plots, sensors))
        for head in heads:
            head["plots"] = list(islice(plots, head["plots"]))
        return heads
    return [record | {"site": site.name} for record in batch.records.get(name, ())]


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
