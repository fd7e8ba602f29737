"""What a run did, counted as it goes: summary.json."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from processors.safety.notes import first_notes
from schemas.config.site import Site
from schemas.records.batch import Batch, Tally
from schemas.records.rows import ABSENT
from schemas.records.surveillance import Alarm, AlarmState, Reason, TrackState, Validity
from schemas.records.typed import ControlRecord
from streams.formats.archive.files import ALL_TIME, Span
from streams.formats.ledger import Ledger
from streams.formats.maps.reader import site_map
from streams.formats.tables.csv_text import iso_times
from streams.sinks.planning_counts import PlanningCounts

_KEPT_ALARMS = 8


class Summary:
    def __init__(self, site: Site, span: Span = ALL_TIME) -> None:
        self._site, self._range = site, span
        self._controls: list[ControlRecord] = []
        self._tally, self._planning = Tally(), PlanningCounts()
        self._ended: Counter[bool] = Counter()
        self._live: dict[int, bool] = {}
        """Whether each track is identified. Ended ones are only counted, so memory does not grow."""
        self._validities, self._reasons = np.zeros(len(Validity), int), np.zeros(len(Reason), int)
        self._alarms: Counter[str] = Counter()
        self._span_us: list[int] = []
        self._standing = first_notes(site, site_map(site))
        self._first_alarms: dict[str, Alarm] = {}

    def add_controls(self, batch: Batch) -> None:
        """Those before a range of time hold within it too."""
        self._controls += batch.records.get("Control", ())
        self._planning.add_given(batch)

    def add(self, batch: Batch) -> None:
        self._tally += batch.tally
        self._planning.add(batch)
        for record in batch.records.get("Notes", ()):
            self._standing = record["notes"]
        tracks = batch.tracks
        self._live.update(
            zip(tracks["track_id"].tolist(), (tracks["address"] != ABSENT).tolist(), strict=True)
        )
        self._ended.update(
            map(self._live.pop, tracks["track_id"][tracks["state"] == TrackState.ENDED].tolist())
        )
        if len(tracks):
            self._span_us = [(self._span_us or tracks["time_us"])[0], tracks["time_us"][-1]]
        self._validities += np.bincount(batch.verdicts["verdict"], minlength=len(Validity))
        self._reasons += np.bincount(batch.verdicts["reason"], minlength=len(Reason))
        raised = [alarm for alarm in batch.alarms if alarm.state == AlarmState.RAISED]
        self._alarms.update(alarm.kind for alarm in raised)
        for step in batch.alarms:
            is_alarm = step.severity == "alarm" and step.state != AlarmState.CLEARED
            if is_alarm and len(self._first_alarms) < _KEPT_ALARMS:
                self._first_alarms.setdefault(step.alarm_id, step)

    @property
    def first_alarms(self) -> list[Alarm]:
        """The step at which each reached the severity `alarm`, whether it was raised so or grew to it."""
        return list(self._first_alarms.values())

    def as_json(self, ledgers: Sequence[tuple[str, Ledger]], notes: Iterable[str]) -> dict[str, Any]:
        tracks = self._ended + Counter(self._live.values())
        start, end = iso_times(np.array(self._span_us, int)) or (None, None)
        return {
            "site": self._site.name,
            "start": start,
            "end": end,
            "sensors": {
                name: self._sensor(name, [ledger for sensor, ledger in ledgers if sensor == name])
                for name in self._site.sensors
            },
            "tracks": {"identified": tracks[True], "anonymous": tracks[False]},
            "verdicts": {validity.name.lower(): int(self._validities[validity]) for validity in Validity},
            "verdict_reasons": {r.name.lower(): int(self._reasons[r]) for r in Reason if self._reasons[r]},
            "alarms": dict(sorted(self._alarms.items())),
            "controls": [
                {"time": iso_times(np.array([control["time"]]))[0]}
                | {name: control.get(name) for name in ("action", "subject", "operator")}
                for control in self._controls
            ],
            **self._planning.as_json(),
            "notes": [
                *["No track lies between --start and --end."] * (self._range != ALL_TIME and not start),
                *(note["text"] for note in self._standing),
                *notes,
                *(example for _, ledger in ledgers for example in ledger.examples),
            ],
        }

    def _sensor(self, name: str, ledgers: Sequence[Ledger]) -> dict[str, Any]:
        outcomes = Counter(
            {outcome: count for (sensor, outcome), count in self._tally.items() if sensor == name}
        )
        if self._range != ALL_TIME:  # a reader's own drops have no time, so they are not counted
            ledgers = [replace(ledger, dropped=Counter(), passed=0) for ledger in ledgers]
            ledgers.append(Ledger(name, passed=outcomes.total()))
        used = outcomes.pop("used", 0)
        return {
            "decoded": sum(ledger.decoded for ledger in ledgers),
            "used": used,
            "dropped": dict(sum((ledger.dropped for ledger in ledgers), outcomes).most_common()),
            "skipped": dict(sum((ledger.skipped for ledger in ledgers), Counter[str]())),
            "skipped_bytes": sum(ledger.skipped_bytes for ledger in ledgers),
        }
