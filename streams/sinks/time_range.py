"""Cuts a run down to a range of time. The stages still see all that came before, so nothing in it changes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from schemas.config.site import Site
from schemas.records.batch import Batch, as_batch, outer_arrivals_us, tally_outcomes
from schemas.records.catalog import Record
from schemas.records.rows import Rows
from schemas.records.surveillance import Alarm, AlarmState, TrackState
from schemas.records.times import US_PER_S
from streams.formats.archive.files import Span
from streams.formats.merge import split_batch

CLOSING_US = 40 * US_PER_S
"""Input is read this far beyond the end: the latest report that can still be used comes sooner."""
_STANDING = {
    "TrackArea": "track_id",
    "Flight": "flight_id",
    "Route": "track_id",
    "Advice": "advice_id",
    "Lights": "",
    "Notes": "",
}
"""The records that hold until a later one with the same value of that field."""


def rows_within(rows: Rows, span: Span, key: str = "time_us") -> Rows:
    return rows.compress((rows[key] >= span.start_us) & (rows[key] < span.end_us))


def input_for(span: Span, source: Iterable[Rows | Batch], lookahead_us: int = 0) -> Iterator[Batch]:
    """The source as far as the range needs it. No batch lies across either of its ends."""
    for rest in map(as_batch, source):
        is_last = (
            max(outer_arrivals_us(rest), default=span.start_us) >= span.end_us + lookahead_us + CLOSING_US
        )
        for edge_us in (span.start_us, span.end_us):
            if (times_us := outer_arrivals_us(rest)) and min(times_us) < edge_us <= max(times_us):
                before, rest = split_batch(rest, edge_us - 1)
                yield before
        yield rest
        if is_last:
            return


class TimeRange:
    """What still stands at the start, such as an alarm or a track's area, is stated again at that time."""

    def __init__(self, site: Site, span: Span) -> None:
        self._names, self._span = site.sensor_names, span
        self._alarms: dict[str, Alarm] = {}
        self._standing: dict[str, dict[object, Record]] = {name: {} for name in _STANDING}
        self._has_begun = False

    def within(self, batch: Batch, reports: Rows) -> Batch:
        """`reports` are those that the batch has settled. They count by their arrival."""
        span, tracks = self._span, batch.tracks
        records = {
            name: [it for it in records if span.holds(it["time"])] for name, records in batch.by_name.items()
        }
        alarms = [step for step in batch.alarms if span.holds(step.time_us)]
        if not self._has_begun:
            self._remember(batch)
            self._has_begun = bool(alarms) or bool((tracks["time_us"] >= span.start_us).any())
            if self._has_begun:
                raised = {"time_us": span.start_us, "state": AlarmState.RAISED}
                alarms = [*(replace(step, **raised) for step in self._alarms.values()), *alarms]  # type: ignore[arg-type]
                for name, standing in self._standing.items():
                    again = [record | {"time": span.start_us} for record in standing.values()]
                    records[name] = again + records.get(name, [])
        counted = rows_within(reports, span, "arrival_time_us")
        tally = tally_outcomes(self._names, counted["sensor"], counted["outcome"])
        # For telemetry, which has no such rows.
        if span.holds(min(outer_arrivals_us(batch), default=span.end_us)):
            tally += batch.tally - tally_outcomes(self._names, reports["sensor"], reports["outcome"])
        return Batch.of(
            records,
            feed=rows_within(batch.feed, span, "arrival_time_us"),
            observations=batch.observations,
            tracks=rows_within(tracks, span),
            verdicts=rows_within(batch.verdicts, span),
            alarms=alarms,
            tally=tally,
        )

    def _remember(self, batch: Batch) -> None:
        start_us, tracks = self._span.start_us, batch.tracks
        for step in (step for step in batch.alarms if step.time_us < start_us):
            self._alarms[step.alarm_id] = step
            if step.state == AlarmState.CLEARED:
                del self._alarms[step.alarm_id]
        for name, key in _STANDING.items():
            for record in (it for it in batch.by_name.get(name, ()) if it["time"] < start_us):
                self._standing[name][record.get(key)] = record
                if record.get("has_ended") or record.get("state") == "ended":
                    del self._standing[name][record.get(key)]
        has_ended = np.logical_and(tracks["state"] == TrackState.ENDED, tracks["time_us"] < start_us)
        for track_id in tracks["track_id"][has_ended].tolist():
            self._standing["TrackArea"].pop(track_id, None)
