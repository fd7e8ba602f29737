"""Reads what `airside archive` wrote, into the current shape of each record."""

import heapq
import json
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from fastavro import block_reader, parse_schema, schemaless_reader

from processors.association.clock import WITNESSES
from schemas.batch import Batch
from schemas.catalog import Record, Schema, without_logical_types
from schemas.errors import BadRecordError, InputError
from schemas.ranges import check_record
from schemas.records import FEED, NEVER_US, Status
from schemas.site import Site
from streams.runtime.messages import FEED_RECORDS, SOURCE_TOPICS, order_time_us
from streams.sinks.archive import EPOCH, HOUR_FORMAT, HOUR_US, envelope
from streams.sources.archive_marks import is_archive as is_archive
from streams.sources.ledger import Ledger
from streams.sources.timeline import status_row
from streams.topology import FEED_TOPICS, STATUS_TOPIC, TOPICS

CLOSING_US = 2_000_000
"""How long after its last record an open feed is ended: more than a tick, so that the last one closes."""
_BATCH_RECORDS = 8192


class Stored(NamedTuple):
    """A record of a topic. If it was unreadable, its name is empty and it has no fields."""

    topic: str
    name: str
    record: Record


@dataclass(frozen=True)
class Span:
    """From `start_us`, and up to but not including `end_us`."""

    start_us: int = NEVER_US
    end_us: int = -NEVER_US

    def holds(self, time_us: int) -> bool:
        return self.start_us <= time_us < self.end_us


ALL_TIME = Span()


def _read_file(path: Path, topic: str) -> Iterator[tuple[int, Stored]]:
    """Nothing, if the file holds no kind of record that belongs on the topic."""
    try:
        with path.open("rb") as file:
            blocks = block_reader(file)
            written = without_logical_types(json.loads(blocks.metadata["avro.schema"]))
            kinds = {kind["name"].rpartition(".")[2] for kind in written["fields"][1]["type"][:-1]}
            if not kinds <= set(TOPICS[topic].records):
                return
            # Times are wanted as numbers, which fastavro's own file reader does not offer.
            current = without_logical_types(envelope(topic))
            writer = cast(Schema, parse_schema(written))
            reader = None if written == current else parse_schema(current)
            for block in blocks:
                data = block.bytes_  # type: ignore[attr-defined]
                for _ in range(block.num_records):
                    entry: Any = schemaless_reader(data, writer, reader, return_record_name=True)
                    name, record = entry["record"] if isinstance(entry["record"], tuple) else ("", {})
                    yield entry["offset"], Stored(topic, name.rpartition(".")[2], _unnamed(record))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except Exception as error:  # fastavro raises whatever the broken bytes happen to cause
        raise InputError(f"{path} is damaged, or is not a file of an archive: {error!r:.200}") from None


def _unnamed(value: Any) -> Any:
    """fastavro, asked to name the record in a union, names the enums in unions too."""
    for field, held in value.items():
        if type(held) is tuple:
            value[field] = held[1]
        elif type(held) is list and held and type(held[0]) is dict:
            value[field] = [_unnamed(item) for item in held]
    return value


def partitions_of(path: Path, topic: str, span: Span = ALL_TIME) -> list[Iterator[Stored]]:
    """Each partition of a topic in order of offset, from the hours that touch `span`."""
    if path.is_file():
        return [map(itemgetter(1), _read_file(path, topic))]
    files = defaultdict(list)
    for file in (path / topic).glob("*/*.avro"):
        try:
            hour = datetime.strptime(file.parent.name, HOUR_FORMAT).replace(tzinfo=UTC)
            partition, first = map(int, file.stem.split("-"))
        except ValueError:
            raise InputError(f"{file} is not named as a file of an archive is") from None
        hour_us = int((hour - EPOCH).total_seconds()) * 1_000_000
        if span.start_us - HOUR_US < hour_us < span.end_us:
            files[partition].append((first, file))
    return [_read_stretches(sorted(found), topic) for _, found in sorted(files.items())]


def _read_stretches(files: list[tuple[int, Path]], topic: str) -> Iterator[Stored]:
    for _, stretch in groupby(files, itemgetter(0)):
        hours = [_read_file(file, topic) for _, file in stretch]
        yield from map(itemgetter(1), heapq.merge(*hours, key=itemgetter(0)))


def in_time_order(streams: Iterable[Iterable[Stored]]) -> Iterator[tuple[int, Stored]]:
    """Merge streams without changing the order within any. Each record comes after its merge time."""
    return heapq.merge(*map(_timed, streams), key=itemgetter(0))


def _timed(stream: Iterable[Stored]) -> Iterator[tuple[int, Stored]]:
    """A record with a wild time goes with those behind it, as it does in a worker."""
    held: deque[Stored] = deque()
    times_us: deque[int] = deque()
    merged_at_us, source = NEVER_US, iter(stream)
    while True:
        for stored in islice(source, 1 + WITNESSES - len(held)):
            held.append(stored)
            times_us.append(order_time_us(stored.record))
        if not held:
            return
        merged_at_us = max(merged_at_us, min(times_us))
        times_us.popleft()
        yield merged_at_us, held.popleft()


def archived_feed(path: Path, site: Site, sensor: str, ledger: Ledger) -> Iterator[Batch]:
    """One sensor's records, checked and counted, with the arrival times that they had."""
    ledger.formats.add("archive")
    own_topic = f"sensors.{site.sensors[sensor].kind}"
    topics = [topic for topic in SOURCE_TOPICS if topic == own_topic or topic not in FEED_TOPICS]
    if path.is_file() and own_topic in FEED_TOPICS:  # a file of statuses would be read under both topics
        topics.remove(STATUS_TOPIC)
    streams = [
        (s for s in stream if (s.record.get("site"), s.record.get("sensor")) == (site.name, sensor))
        for topic in topics
        for stream in partitions_of(path, topic)
    ]
    merged, pack = in_time_order(streams), FEED.packer(site.sensor_names)
    last_us, has_ended = None, True
    while chunk := list(islice(merged, _BATCH_RECORDS)):
        rows, records = [], defaultdict(list)
        for merged_at_us, (_, name, record) in chunk:
            is_status = name == "SensorStatus"
            try:
                if name in FEED_RECORDS:
                    rows.append(pack(record))
                    last_us, has_ended = merged_at_us, record.get("status") == "feed_ended"
                else:
                    check_record(name, record, site.sensors)
                    records[name].append(record)
                ledger.passed += not is_status
            except BadRecordError as error:
                (ledger.skipped if is_status else ledger.dropped)[error.reason] += 1
        yield Batch(feed=np.array(rows, FEED.dtype), records=dict(records))
    if last_us is not None and not has_ended:
        yield Batch(feed=status_row(site.sensor_names.index(sensor), last_us + CLOSING_US, Status.FEED_ENDED))
