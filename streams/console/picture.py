"""What the console knows of one site now, kept up from the output records. Its memory is bounded."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from processors.safety.layout import Layout
from processors.safety.orders import Orders
from schemas.records.catalog import Record
from schemas.records.surveillance import NO_TARGET
from schemas.records.times import NEVER_US, US_PER_S
from schemas.records.typed import (
    ControlRecord,
    NoteRecord,
)
from streams.console.tower import Tower
from streams.sinks.evidence import MAX_TARGETS, Sighting, clearances_held, evidence, plain_reason

TRAIL_DOTS, TRAIL_STEP_US = 10, 3 * US_PER_S
_REPORTS_PER_SENSOR = 10
_FORGET_US = 60 * US_PER_S
"""A track that stops without an end is shown as stale for this long."""
_VERDICT_US = 10 * US_PER_S
"""An older verdict no longer marks its target."""
_MAX_ENTRIES = 20_000
RECENT = 30
_SHOWN = (
    "track_id",
    "time",
    "address",
    "callsign",
    "target_class",
    "on_ground",
    "state",
    "sensors",
    "excluded",
)
_ROUNDED = ("x_m", "y_m", "vx_mps", "vy_mps", "altitude_m")


@dataclass
class _Target:
    """Its records come by several topics, in no fixed order, so any of them may be missing."""

    heard_us: int
    track: Record | None = None
    verdict: Record | None = None
    invalid: Record | None = None
    """Its last verdict of that kind."""
    trail: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=TRAIL_DOTS))
    reports: dict[str, deque[Record]] = field(default_factory=dict)


def _put(entries: dict[Any, Any], key: object, value: object) -> None:
    """Keeps the entries in order of their last change, and drops the oldest of too many."""
    entries.pop(key, None)
    entries[key] = value
    if len(entries) > _MAX_ENTRIES:
        del entries[next(iter(entries))]


class Picture:
    def __init__(self, layout: Layout, notes: Sequence[NoteRecord] = ()) -> None:
        self._notes = list(notes)
        self.time_us: int | None = None
        self.version = 0
        self._advanced_s: float | None = None
        self._tracks_us: int | None = None
        self._targets: dict[int, _Target] = {}
        self._areas: dict[int, Record] = {}
        self._alarms: dict[str, Record] = {}
        self._cleared: deque[Record] = deque(maxlen=RECENT)
        self._events: deque[Record] = deque(maxlen=RECENT)
        self._health: dict[str, Record] = {}
        self._layout, self._orders = layout, Orders(layout)
        self._acknowledged: dict[str, int] = {}
        self.evidence: dict[str, Record] = {}
        """For each alarm, what was known when it reached its severity."""
        self._unexplained: dict[str, Record] = {}
        """Steps whose tick may not be whole yet, since alarms and tracks come by different topics."""
        self.tower = Tower()
        self.readers: dict[str, Callable[[Record], None]] = {
            "Control": self._control,
            "Track": self._track,
            "Observation": self._observation,
            "Verdict": self._verdict,
            "TrackArea": lambda area: _put(self._areas, area["track_id"], area),
            "Alarm": self._alarm,
            "FlightEvent": self._events.appendleft,
            "Notes": self._standing_notes,
            "SensorHealth": self._sensor_health,
            **self.tower.readers,
        }

    def add(self, name: str, record: Record) -> None:
        self.version += 1
        self.readers[name](record)

    @property
    def age_s(self) -> float | None:
        """How long ago the picture last moved on, by this machine's clock."""
        return None if self._advanced_s is None else time.monotonic() - self._advanced_s

    def advance(self, time_us: int) -> None:
        self.time_us, self._advanced_s = max(time_us, self.time_us or time_us), time.monotonic()
        for track_id in [i for i, t in self._targets.items() if t.heard_us < self.time_us - _FORGET_US]:
            del self._targets[track_id]

    def _target(self, record: Record) -> _Target:
        if (target := self._targets.get(record["track_id"])) is None:
            _put(self._targets, record["track_id"], target := _Target(record["time"]))
        return target

    def _track(self, track: Record) -> None:
        if self._tracks_us is None or track["time"] > self._tracks_us:
            for step in [it for it in self._unexplained.values() if it["time"] < track["time"]]:
                self._explain(step, is_final=self._tracks_us is not None)
            self._tracks_us = track["time"]
            self.advance(track["time"])
            self.tower.advance(track["time"])
        if track["state"] == "ended":
            self._targets.pop(track["track_id"], None)
            self._areas.pop(track["track_id"], None)
            return
        target = self._target(track)
        last = target.track
        if last and last["time"] // TRAIL_STEP_US != track["time"] // TRAIL_STEP_US:
            target.trail.append((round(last["x_m"]), round(last["y_m"])))
        target.track, target.heard_us = track, track["time"]

    def _observation(self, observation: Record) -> None:
        if observation["shown"] and observation["track_id"] != NO_TARGET:
            reports = self._target(observation).reports
            for plot in observation["plots"]:
                reports.setdefault(plot["sensor"], deque(maxlen=_REPORTS_PER_SENSOR)).append(plot)

    def _verdict(self, verdict: Record) -> None:
        if verdict["track_id"]:
            target = self._target(verdict)
            target.verdict = verdict
            target.invalid = verdict if verdict["verdict"] == "invalid" else target.invalid

    def _sensor_health(self, health: Record) -> None:
        self._health[health["sensor"]] = health
        # Health comes by another way than tracks, so it must not make frozen ones look fresh.
        is_new = self.time_us is None or health["time"] > self.time_us
        if is_new and not any(target.track for target in self._targets.values()):
            self.advance(health["time"])

    def _standing_notes(self, record: Record) -> None:
        self._notes = record["notes"]

    def _alarm(self, step: Record) -> None:
        before = self._alarms.get(step["alarm_id"]) if step["state"] != "raised" else None
        rises = before is None or (before["severity"], step["severity"]) == ("information", "alarm")
        alarm = step | {
            "raised": before["raised"] if before else step["time"],
            "rose": before["rose"] if before and not rises else step["time"],
        }
        if step["state"] == "cleared":
            self._alarms.pop(step["alarm_id"], None)
            self._cleared.appendleft((before or alarm) | {"state": "cleared", "time": step["time"]})
        else:
            _put(self._alarms, step["alarm_id"], alarm)
            if rises:
                self._explain(step, is_final=(self._tracks_us or NEVER_US) > step["time"])

    def _explain(self, step: Record, is_final: bool) -> None:
        _put(self.evidence, step["alarm_id"], self.explained(step))
        _put(self._unexplained, step["alarm_id"], step)
        if is_final:
            del self._unexplained[step["alarm_id"]]

    def explained(self, step: Record) -> Record:
        """The evidence for a step of an alarm, by the picture as it is now."""
        sightings = []
        for target in map(self._targets.get, step["track_ids"][:MAX_TARGETS]):
            if target and (track := target.track):
                plots = {sensor: reports[-1] for sensor, reports in target.reports.items()}
                invalid = _recent_invalid(target, track)
                sightings.append(Sighting(track, self._areas.get(track["track_id"]), invalid, plots))
        return {
            "alarm": step,
            "time": sightings[0].track["time"] if sightings else step["time"],
            "lines": [
                *evidence(step, sightings, self._health.get(step["sensor"])),
                *clearances_held(step, sightings, self.tower.flights),
            ],
        }

    @property
    def tracks(self) -> dict[int, Record]:
        return {track_id: target.track for track_id, target in self._targets.items() if target.track}

    def rose_us(self, alarm_id: str) -> int | None:
        """When an open alarm reached its severity. Only a later acknowledgement counts."""
        return self._alarms[alarm_id]["rose"] if alarm_id in self._alarms else None

    def _control(self, control: Record) -> None:
        if control["action"] == "acknowledge":
            _put(self._acknowledged, control["subject"], control["time"])
        else:
            deque(
                self._orders.receive([cast(ControlRecord, control)]), maxlen=0
            )  # guard announces those that it refuses

    def conditions(self) -> Record:
        """By guard's own reading of the orders, so that the two cannot differ."""
        deque(self._orders.obey(self.time_us or NEVER_US), maxlen=0)
        closed = dict.fromkeys(self._layout.places[place][1] for place in sorted(self._orders.closed))
        return {"closed": list(closed), "low_visibility": self._orders.is_low_visibility}

    def _summary(self, target: _Target, track: Record) -> Record:
        area, verdict = self._areas.get(track["track_id"]), target.verdict
        return {
            **{name: track[name] for name in _SHOWN},
            **{name: None if track[name] is None else round(track[name], 1) for name in _ROUNDED},
            "area": area and {"kind": area["kind"], "name": area["name"]},
            "verdict": verdict["verdict"]
            if verdict and track["time"] - verdict["time"] < _VERDICT_US
            else None,
            "trail": list(target.trail),
        }

    def as_json(self) -> Record:
        alarms = [
            alarm | {"acknowledged": self._acknowledged.get(alarm_id, alarm["rose"] - 1) >= alarm["rose"]}
            for alarm_id, alarm in self._alarms.items()
        ]
        return {
            "time": self.time_us,
            "targets": [self._summary(t, t.track) for t in self._targets.values() if t.track],
            "alarms": sorted(alarms, key=_urgency),
            "cleared": list(self._cleared),
            "events": list(self._events),
            "notes": self._notes,
            "health": dict(self._health),
            **self.conditions(),
            **self.tower.as_json(),
        }

    def target_as_json(self, track_id: int) -> Record | None:
        target = self._targets.get(track_id)
        if not (target and target.track):
            return None
        return {
            "track": target.track,
            "area": self._areas.get(track_id),
            "verdict": _with_words(target.verdict),
            "last_invalid": _with_words(target.invalid),
            "reports": {sensor: list(reports) for sensor, reports in sorted(target.reports.items())},
        }


def _recent_invalid(target: _Target, track: Record) -> Record | None:
    return target.invalid if target.invalid and track["time"] - target.invalid["time"] < _VERDICT_US else None


def _with_words(verdict: Record | None) -> Record | None:
    return verdict and verdict | {"why": plain_reason(verdict["reason"])}


def _urgency(alarm: Record) -> tuple[bool, bool, bool, int]:
    is_runway = alarm["kind"].startswith("runway")
    return alarm["severity"] != "alarm", alarm["acknowledged"], not is_runway, -alarm["raised"]
