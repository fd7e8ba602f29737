"""Kafka messages to the batches that stages take, and batches back to messages."""

import struct
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby, pairwise, repeat
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from confluent_kafka import Message, Producer, murmur2

from processors.association.clock import AGREE_US
from schemas.codec.batch_records import batch_records
from schemas.codec.ranges import check_record
from schemas.codec.wire import wire_codec
from schemas.config.site import Site
from schemas.errors import BadRecordError
from schemas.records.batch import ROW_PARTS, Batch
from schemas.records.catalog import Record
from schemas.records.rows import RowLayout, Rows, field_values
from schemas.records.surveillance import FEED, OBSERVATION, PLOT, Alarm, AlarmState, Observations
from schemas.records.times import US_PER_S
from streams.formats.archive.order import written_by_us
from streams.kafka.registry import RegistryError
from streams.kafka.row_codec import pays, row_codec
from streams.topology import (
    DEAD_LETTERS,
    FEED_RECORDS,
    FEED_TOPICS,
    OUTPUT_TOPICS,
    SOURCE_TOPICS,
    TOPICS,
    check_routed,
    order_time_us,
)

if TYPE_CHECKING:  # reading an archive needs this module, and should not wait for Redis's client to load
    from streams.kafka.cluster import Cluster

_MAX_CLOCK_SKEW_US = 60 * US_PER_S
_DEAD_KEY_BYTES, _DEAD_VALUE_BYTES = 1 << 10, 1 << 18
ALARM_RECORDS = ("Alarm", "Finding", "OnboardAlarm")
ORIGIN_HEADER = "airside-origin"
"""Of a step of an alarm: the stage and partition that must clear it."""
TURN_HEADER = "airside-turn"
"""Of a record that is replayed: when it took its turn, if that was not at its own time."""
_LAYOUTS = {
    **dict.fromkeys(FEED_RECORDS, FEED),
    **{name: layout for name, (_, layout) in ROW_PARTS.items()},
    "Observation": OBSERVATION,
    "Plot": PLOT,
}


class Item(NamedTuple):
    """One input record. If it could not be read, `site` is None and `body` is its dead letter.

    The body of a record that has a row layout is its row's bytes, which join into an array at next to
    no cost. That of an observation is a pair: its head's bytes, and those of all its plots.
    """

    offset: int
    time_us: int
    site: str | None
    name: str
    body: Any
    written_ms: int = 0
    """Kafka's time stamp on the record, or on the first of those that were read with it."""
    topic: str = ""


class Outgoing(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes
    headers: dict[str, str | bytes | None] | None = None


# From a tuple of all the fields, without the Python call that a named tuple's constructor costs.
_as_item: Callable[[tuple[Any, ...]], Item] = partial(tuple.__new__, Item)
_as_outgoing: Callable[[tuple[Any, ...]], Outgoing] = partial(tuple.__new__, Outgoing)


def field_reader(layout: RowLayout, name: str) -> Callable[[Item], int]:
    """Gets one whole number from the body of an item."""
    fields: Any = layout.dtype.fields
    kind, start = fields[name]
    unpack = struct.Struct(kind.char).unpack_from
    return lambda item: unpack(item.body, start)[0]


def _bodies(rows: Rows) -> list[bytes]:
    return list(rows.view(f"V{rows.itemsize}").tolist())


def _rows(bodies: Iterable[bytes], layout: RowLayout) -> Rows:
    return np.frombuffer(bytearray().join(bodies), layout.dtype)


def _is_ours(record: Record) -> bool:
    return bool(record.get("status") == "worker_heartbeat")


def origin_of(stage: str, partition: int) -> bytes:
    return f"{stage}/{partition}".encode()


class Reader:
    """Checks each record against the site files, so that no stage ever sees a bad one."""

    def __init__(
        self, stage: str, sites: Mapping[str, Site], partitions: Mapping[str, int], is_replay: bool = False
    ) -> None:
        self._stage, self._sites, self._is_replay = stage, sites, is_replay
        self._retired: dict[str, frozenset[str]] = {
            name: getattr(site, "retired", frozenset()) for name, site in sites.items()
        }
        self._packers = {
            name: {record: layout.packer(site.sensor_names) for record, layout in _LAYOUTS.items()}
            for name, site in sites.items()
        }
        self.homes = {name: murmur2(name.encode(), partitions[FEED_TOPICS[0]]) for name in sites}
        """The partition that holds each site, in the topics that are keyed by site alone."""
        self.refused = Counter[tuple[str, str]]()
        """By site and sensor, the reports that became dead letters. Whoever reads it clears it."""

    def read(self, topic: str, message: Message, now_us: int) -> Item:
        offset, written_ms = message.offset() or 0, max(message.timestamp()[1], 0)
        name, record = "", Record()
        try:
            name, record = wire_codec().decode(message.value())
            if name not in TOPICS[topic].records:
                raise BadRecordError("wrong_topic", f"a {name} does not belong on {topic}")
            site = record["site"]
            if site not in self._sites:
                raise BadRecordError("unknown_site", f"this worker has no site file for {site!r:.80}")
            body = self._body(name, record)
            if (
                topic in SOURCE_TOPICS
                and record.get("sensor") in self._retired[site]
                and not _is_ours(record)
            ):
                raise BadRecordError("unknown_sensor", f"{record['sensor']} has left the site file")
            if name in FEED_RECORDS:
                self._check_feed(topic, record, now_us)
            if not TOPICS[topic].key_field and message.partition() != self.homes[site]:
                raise BadRecordError(
                    "wrong_partition",
                    f"{site} belongs in partition {self.homes[site]}: key by site, with murmur2",
                )
            time_us = order_time_us(record)
            time_us = self._turn_us(time_us, message) if name in FEED_RECORDS else time_us
            return Item(offset, time_us, site, name, body, written_ms, topic)
        except BadRecordError as error:
            if name == "Report" and error.reason != "wrong_partition":
                self._note_refusal(record)
            fault = error
        except RegistryError as error:
            fault = BadRecordError("registry_unavailable", str(error))
        place = message.topic() or "", message.partition() or 0, offset
        letter = letter_of(self._stage, place, message.key(), message.value(), fault)
        return Item(offset, 0, None, "DeadLetter", letter, written_ms, topic)

    def _turn_us(self, arrival_us: int, message: Message) -> int:
        if self._is_replay and (turn := dict(message.headers() or ()).get(TURN_HEADER)) and turn.isdigit():
            return int(turn)
        return written_by_us(arrival_us, message.timestamp()[1])

    def _note_refusal(self, report: Record) -> None:
        if (site := self._sites.get(report["site"])) and report["sensor"] in site.sensors:
            self.refused[site.name, report["sensor"]] += 1

    def read_all(self, topic: str, messages: Sequence[Message], now_us: int) -> list[Item]:
        """The same as `read` of each of one partition's messages, but quicker."""
        items: dict[int, Item] = {}
        name = TOPICS[topic].records[0]
        if name in _LAYOUTS and pays(len(messages)):
            values = [message.value() or b"" for message in messages]
            for site in self._sites.values():
                if TOPICS[topic].key_field or messages[0].partition() == self.homes[site.name]:
                    items.update(self._read_rows(topic, name, site, messages, values, now_us))
        return [items.get(at) or self.read(topic, message, now_us) for at, message in enumerate(messages)]

    def _read_rows(
        self, topic: str, name: str, site: Site, messages: Sequence[Message], values: list[bytes], now_us: int
    ) -> Iterator[tuple[int, Item]]:
        """The site's records that are plainly right, each with its place among the messages."""
        taken, rows, plots = row_codec(name, site).decode(values, _LAYOUTS[name])
        places, times_us = np.flatnonzero(taken), rows["time_us"]
        if name in FEED_RECORDS:
            kinds = [site.sensors[sensor].declared.topic for sensor in site.sensor_names]
            is_gone = [sensor in self._retired[site.name] for sensor in site.sensor_names]
            fit = (np.equal(kinds, topic) & ~np.array(is_gone))[rows["sensor"]]
            fit &= rows["arrival_time_us"] <= now_us + _MAX_CLOCK_SKEW_US
            places, rows = places[fit], rows.compress(fit)
            times_us = rows["arrival_time_us"].copy()
            # Kafka's stamps rise, so only these can be ahead of their own.
            is_doubtful = times_us > messages[0].timestamp()[1] * 1000 + AGREE_US
            for at in np.flatnonzero(is_doubtful | self._is_replay).tolist():
                times_us[at] = self._turn_us(int(times_us[at]), messages[places[at]])
        bodies: Iterable[Any] = _bodies(rows)
        if name == "Observation":
            data, ends = plots.view(np.uint8).tobytes(), np.cumsum(rows["plots"]) * plots.itemsize
            its_plots = [data[start:end] for start, end in pairwise([0, *ends.tolist()])]
            bodies = zip(bodies, its_plots, strict=True)
        ats, written_ms = places.tolist(), max(messages[0].timestamp()[1], 0)
        offsets = [messages[at].offset() for at in ats]
        same = [*map(repeat, (site.name, name, written_ms, topic))]
        fields = zip(offsets, times_us.tolist(), *same[:2], bodies, *same[2:], strict=False)
        return zip(ats, map(_as_item, fields), strict=True)

    def _body(self, name: str, record: Record) -> Any:
        """A row where the record has a layout, and else the record itself."""
        packers = self._packers[record["site"]]

        def packed(name: str, records: Iterable[Record]) -> bytes:
            return np.array([*map(packers[name], records)], _LAYOUTS[name].dtype).tobytes()

        if name == "Observation":
            return packed(name, [record]), packed("Plot", record["plots"])
        if name in packers:
            return packed(name, [record])
        check_record(name, record, self._sites[record["site"]].sensors)
        return record

    def _check_feed(self, topic: str, record: Record, now_us: int) -> None:
        site, sensor = record["site"], record["sensor"]
        kind = self._sites[site].sensors[sensor].kind
        if topic in FEED_TOPICS and topic != self._sites[site].sensors[sensor].declared.topic:
            raise BadRecordError(
                "wrong_topic", f"{sensor} is of kind {kind}, which does not belong on {topic}"
            )
        if record["arrival_time"] > now_us + _MAX_CLOCK_SKEW_US:
            raise BadRecordError(
                "future_arrival", "its arrival_time is over a minute ahead of the worker's clock"
            )


def letter_of(
    stage: str, place: tuple[str, int, int], key: bytes | None, value: bytes | None, error: BadRecordError
) -> Record:
    return dict(zip(("topic", "partition", "offset"), place, strict=True)) | {
        "stage": stage,
        "reason": error.reason,
        "detail": str(error)[:1000],
        "key": key and key[:_DEAD_KEY_BYTES],
        "value": value and value[:_DEAD_VALUE_BYTES],
        "size_bytes": len(value or b""),
    }


def by_site(items: Iterable[Item]) -> dict[str | None, list[Item]]:
    found = defaultdict[str | None, list[Item]](list)
    for site, run in groupby(items, attrgetter("site")):
        found[site] += run
    return dict(found)


def alarm_of(record: Record) -> Alarm:
    return Alarm(
        time_us=record["time"],
        alarm_id=record["alarm_id"],
        kind=record["kind"],
        state=AlarmState[record["state"].upper()],
        severity=record["severity"],
        track_ids=tuple(record["track_ids"]),
        sensor=record["sensor"],
        text=record["text"],
        places=tuple(record.get("places", ())),
    )


def to_batch(items: Sequence[Item]) -> Batch:
    """One site's items, in order."""
    bodies = defaultdict[str, list[Any]](list)
    for name, run in groupby(items, attrgetter("name")):
        bodies["feed" if name in FEED_RECORDS else name] += map(attrgetter("body"), run)
    feed, observed = _rows(bodies.pop("feed", []), FEED), bodies.pop("Observation", [])
    heads, plots = _rows([head for head, _ in observed], OBSERVATION), _rows([p for _, p in observed], PLOT)
    rows: dict[str, Any] = {
        part: _rows(bodies.pop(name, []), layout) for name, (part, layout) in ROW_PARTS.items()
    }
    alarms = [alarm_of(record) for record in bodies.pop("Alarm", [])]
    return Batch.of(bodies, feed=feed, observations=Observations(heads, plots), alarms=alarms, **rows)


def outgoing(topic: str, name: str, record: Mapping[str, Any], origin: bytes | None = None) -> Outgoing:
    key, key_field = record.get("site"), TOPICS[topic].key_field
    if key_field:
        key = f"{key}/{record[key_field] or ''}"
    value = wire_codec().encode(name, record)
    return Outgoing(
        topic, None if key is None else key.encode(), value, {ORIGIN_HEADER: origin} if origin else None
    )


def from_rows(
    topics: Iterable[str], key_field: str | None, name: str, site: Site, rows: Rows, items: Rows | None = None
) -> Iterator[Outgoing]:
    """The same as `outgoing` of each row's record, but quicker. `topics` has one for each row."""
    keys = [site.name.encode()] * len(rows)
    if key_field:
        column = next(column for column in _LAYOUTS[name].columns if column.field == key_field)
        distinct, which = np.unique(rows[key_field], return_inverse=True)
        its_keys = [f"{site.name}/{value or ''}".encode() for value in field_values(column, distinct, ())]
        keys = np.array(its_keys, object)[which].tolist()
    return map(_as_outgoing, zip(topics, keys, row_codec(name, site).encode(rows, items), repeat(None)))


def from_batch(batch: Batch, site: Site, stage: str, partition: int = 0) -> Iterator[Outgoing]:
    check_routed(batch)
    as_rows: dict[str, Any] = {name: [getattr(batch, part)] for name, (part, _) in ROW_PARTS.items()}
    as_rows["Observation"] = batch.observations
    for name, topic in OUTPUT_TOPICS.items():
        if name in as_rows and pays(len(as_rows[name][0])):
            yield from from_rows(repeat(topic), TOPICS[topic].key_field, name, site, *as_rows[name])
            continue
        origin = origin_of(stage, partition) if name in ALARM_RECORDS else None
        for record in batch_records(batch, name, site):
            yield outgoing(topic, name, record, origin)
    for (sensor, outcome), count in sorted(batch.tally.items()):
        tally = {"site": site.name, "stage": stage, "sensor": sensor, "outcome": outcome, "count": count}
        yield outgoing("tallies", "Tally", tally)


def dead_letter(item: Item) -> Outgoing:
    return outgoing(DEAD_LETTERS, item.name, item.body)


def send(producer: Producer, cluster: "Cluster", *messages: Outgoing) -> None:
    """Waits while the producer's queue is full."""
    produce, prefix = producer.produce, cluster.prefix
    for topic, key, value, headers in messages:
        while True:
            try:
                if headers:
                    produce(prefix + topic, value, key, headers=headers)
                else:
                    produce(prefix + topic, value, key)
                break
            except BufferError:
                producer.poll(0.05)
