"""Batches to data blocks, in order of time: tracks, then alerts, then heartbeats."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from processors.planning.clearances import kinds as clearance_kinds
from processors.planning.resolution import kinds as taxiway_kinds
from processors.safety.runway.alerts import ALERTS
from processors.safety.runway.conflicts import CONFLICT_KINDS
from schemas.config.site import Site
from schemas.records.batch import Batch
from schemas.records.catalog import Record
from schemas.records.rows import ABSENT, Rows
from schemas.records.surveillance import TRACK, Alarm, AlarmState, TrackState
from schemas.records.times import NEVER_US, US_PER_S
from streams.formats.asterix.encoder import END_OF_CONFLICT, Alert, Encoder, Service
from streams.formats.asterix.packing import pack_blocks
from streams.sinks.asterix.planning import Planning, clearances_of

MESSAGE_TYPES = (
    {alert.kind: alert.cat004_type for alert in ALERTS if alert.cat004_type}
    | {kind: number for kind, number in CONFLICT_KINDS if number}
    | clearance_kinds.CAT004_TYPES
    | taxiway_kinds.CAT004_TYPES
)
"""I004/000, by kind of alarm. Any other runway conflict is one of an arrival or of a departure."""
_ARRIVAL, _DEPARTURE = 9, 12
_LANDED_US = 90 * US_PER_S
DEGRADING_KINDS = (
    "sensor_status",
    "sensor_silent",
    "sensor_unusable",
    "clock_stopped",
    "picture_late",
    "sensor_drift",
    "sensor_degraded",
    "picture_incomplete",
    "gnss_interference",
)
_FORGOTTEN_US = 60 * US_PER_S
"""A track that went without its last record gives its number up after this long."""
_CATEGORY_ORDER = (11, 62, 4, 65)
_Beat = tuple[int, Service, bool, bool]


@dataclass(slots=True)
class _Numbered:
    number: int
    time_us: int
    callsign: int = 0
    flew_us: int = NEVER_US


class AsterixService:
    def __init__(self, site: Site) -> None:
        self._settings, self._encoder = site.asterix_out, Encoder(site)
        self._planning = Planning(site)
        self._tracks: dict[int, _Numbered] = {}
        self._numbers_in_use: set[int] = set()
        self._open: dict[str, tuple[int, int, Alarm]] = {}
        """Each open alarm that has a message: its alert number, its message type and its last step."""
        self._last_alert_number = 0
        self._troubles: set[str] = set()
        self._beat_us = self._overloaded_us = NEVER_US
        self.is_connected = True
        """False while the host knows that the picture has stalled."""

    def blocks(self, batch: Batch) -> Iterator[bytes]:
        tracks = batch.tracks.take(np.argsort(batch.tracks["time_us"], kind="stable"))
        steps: dict[int, list[Alarm]] = defaultdict(list)
        for alarm in batch.alarms:
            steps[alarm.time_us].append(alarm)
        # A tick closes once the clock has passed it, and its heartbeat must not come before its tracks.
        seconds = np.r_[(batch.feed["arrival_time_us"] - 1) // US_PER_S, tracks["time_us"] // US_PER_S]
        # A heartbeat at one absurd time must not silence those that follow it.
        sent_us = range(self._beat_us - _FORGOTTEN_US, self._beat_us + 1)
        due_us = {time_us for time_us in np.unique(seconds * US_PER_S).tolist() if time_us not in sent_us}
        lights_us, planning = self._planning.receive(batch), self._planning
        moments_us = sorted({*steps, *lights_us, *due_us, *np.unique(tracks["time_us"]).tolist()})
        ends = np.searchsorted(tracks["time_us"], moments_us, side="right").tolist()
        updates = tracks[["track_id", "callsign", "on_ground", "state"]].tolist()
        numbered: list[tuple[int, bool]] = []
        alerts: list[Alert] = []
        beats, plans, bars = [], dict[int, Record](), dict[int, dict[int, bool]]()
        for time_us, end in zip(moments_us, ends, strict=True):
            tick = updates[len(numbered) : end]
            if planning.advance(time_us) or (time_us in due_us and self.is_connected):
                bars[time_us] = planning.stop_bars(time_us)
            for at, (track_id, *_) in enumerate(tick if planning.plans else (), len(numbered)):
                if track_id in planning.plans:
                    plans[at] = planning.plans[track_id]
            numbered += [self._number(time_us, *update[:3]) for update in tick]
            changed = {alarm.alarm_id: self.follow(alarm) for alarm in steps.get(time_us, ())}
            if time_us in due_us:
                changed = {
                    key: self._alert(key, time_us) for key in self._open if self.is_connected
                } | changed
                beats.append(self._beat(time_us))
                self._beat_us = time_us
                self._release(
                    [key for key, it in self._tracks.items() if time_us - it.time_us > _FORGOTTEN_US]
                )
            alerts += filter(None, changed.values())
            self._release([track_id for track_id, *_, state in tick if state == TrackState.ENDED])
        return self._encode(tracks, numbered, alerts, beats, plans, bars)

    def heartbeat(self, time_us: int) -> Iterator[bytes]:
        """For a host with a clock, to call each second while no tracks come."""
        self._planning.advance(time_us)
        return self._encode(TRACK.blank(0), [], [], [self._beat(time_us)], {}, {})

    def follow(self, alarm: Alarm) -> Alert | None:
        """Take note of a step in an alarm's life. Returns its message, if it has one."""
        key, is_over = alarm.alarm_id, alarm.state == AlarmState.CLEARED
        if alarm.kind in DEGRADING_KINDS:
            (self._troubles.discard if is_over else self._troubles.add)(key)
        if key in self._open:
            self._open[key] = *self._open[key][:2], alarm
        elif not is_over and (message_type := self._message_type(alarm)):
            self._last_alert_number = (self._last_alert_number + 1) % 2**16
            self._open[key] = self._last_alert_number, message_type, alarm
        else:
            return None
        alert = self._alert(key, alarm.time_us)
        if is_over:
            del self._open[key]
        return alert

    def _alert(self, key: str, time_us: int) -> Alert:
        number, message_type, alarm = self._open[key]
        first, second = [*map(self._party, alarm.track_ids[:2]), *[(0, 0)] * 2][:2]
        place, other_place, *_ = *alarm.places, "", ""
        return Alert(
            time_us=time_us,
            message_type=END_OF_CONFLICT if alarm.state == AlarmState.CLEARED else message_type,
            number=number,
            is_severe=alarm.severity == "alarm",
            track_numbers=(first[0], second[0]),
            callsigns=(first[1], second[1]),
            places=(place, other_place),
            clearances=clearances_of(alarm),
        )

    def _beat(self, time_us: int) -> _Beat:
        service = Service.DEGRADED if self._troubles else Service.OPERATIONAL
        is_overloaded = time_us - self._overloaded_us < US_PER_S
        service = service if self.is_connected else Service.NOT_CONNECTED
        return time_us, service, is_overloaded, self._planning.is_monitoring

    def _encode(
        self,
        tracks: Rows,
        numbers: Sequence[tuple[int, bool]],
        alerts: Sequence[Alert],
        beats: Sequence[_Beat],
        plans: Mapping[int, Record],
        bars: Mapping[int, Mapping[int, bool]],
    ) -> Iterator[bytes]:
        """`plans` are by row of `tracks`, and `bars` by time."""
        records: dict[tuple[int, int], list[bytes]] = defaultdict(list)
        numbered = np.array(numbers, np.int64).reshape(-1, 2)
        encoder, has_number = self._encoder, numbered[:, 0] != ABSENT
        tracks, numbered = tracks[has_number], numbered[has_number]
        flights = [*map(plans.get, np.flatnonzero(has_number).tolist())] if plans else []

        def add(category: int, times_us: Sequence[int], packed: Sequence[bytes]) -> None:
            for time_us, record in zip(times_us, packed, strict=True):
                records[time_us, _CATEGORY_ORDER.index(category)].append(record)

        wanted = self._settings.categories
        for category, encode in ((11, encoder.cat011), (62, encoder.cat062)):
            if len(tracks) and category in wanted:
                add(
                    category,
                    tracks["time_us"].tolist(),
                    encode(tracks, numbered[:, 0], numbered[:, 1], flights),
                )
        for time_us, is_lit in bars.items():
            if is_lit and 11 in wanted:
                add(11, [time_us], encoder.hold_bars(time_us, is_lit))
        if alerts and 4 in wanted:
            add(4, [alert.time_us for alert in alerts], encoder.alerts(alerts))
        for category, encode_beats in ((4, encoder.alive), (65, encoder.cat065)):
            if beats and category in wanted:
                add(category, [beat[0] for beat in beats], encode_beats(*np.array(beats).T))
        for (_, order), packed in sorted(records.items()):
            yield from pack_blocks(_CATEGORY_ORDER[order], packed)

    def _number(self, time_us: int, track_id: int, callsign: int, on_ground: int) -> tuple[int, bool]:
        """The track's number, and whether this is its first record."""
        is_first, largest = track_id not in self._tracks, self._settings.max_track_number
        if is_first:
            if len(self._numbers_in_use) >= largest:
                self._overloaded_us = time_us
                return ABSENT, False
            number = (track_id - 1) % largest + 1
            while number in self._numbers_in_use:
                number = number % largest + 1
            self._numbers_in_use.add(number)
            self._tracks[track_id] = _Numbered(number, time_us)
        track = self._tracks[track_id]
        track.time_us, track.callsign = time_us, callsign
        track.flew_us = time_us if on_ground == 0 else track.flew_us
        return track.number, is_first

    def _release(self, track_ids: Sequence[int]) -> None:
        for track_id in track_ids:
            if track := self._tracks.pop(track_id, None):
                self._numbers_in_use.remove(track.number)

    def _party(self, track_id: int) -> tuple[int, int]:
        """An alert may outlast its track, or come before its first record. It then has its usual number."""
        if track := self._tracks.get(track_id):
            return track.number, track.callsign
        number = (track_id - 1) % self._settings.max_track_number + 1
        return 0 if number in self._numbers_in_use else number, 0

    def _message_type(self, alarm: Alarm) -> int | None:
        if alarm.kind in MESSAGE_TYPES or not (alarm.kind.startswith("runway") and alarm.track_ids):
            return MESSAGE_TYPES.get(alarm.kind)
        mover = self._tracks.get(alarm.track_ids[0])
        return _DEPARTURE if mover and alarm.time_us - mover.flew_us > _LANDED_US else _ARRIVAL
