"""Publishes stored input again, to topics of its own."""

import heapq
import logging
import threading
import time
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain, groupby
from operator import attrgetter, itemgetter
from pathlib import Path

from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from processors.association.clock import AGREE_US
from processors.safety.orders import outlived
from schemas.codec.wire import wire_codec
from schemas.config.site import Site
from schemas.errors import BadRecordError, InputError
from schemas.records.catalog import Record
from schemas.records.times import NEVER_US, US_PER_S
from streams.formats.archive.files import Span, Stored, in_time_order, partitions_of
from streams.formats.archive.marks import is_archive
from streams.kafka.cluster import Cluster
from streams.kafka.messages import TURN_HEADER, outgoing
from streams.kafka.publishing import Publisher
from streams.kafka.reading import read_partitions
from streams.kafka.site_files import from_record
from streams.sources.archive import CLOSING_US
from streams.sources.in_force import GIVEN_TOPICS, TOLD_AGAIN_US, for_new_tracks, in_force
from streams.topology import (
    FEED_TOPICS,
    INPUT_TOPICS,
    OUTPUT_TOPICS,
    SITES_TOPIC,
    SOURCE_TOPICS,
    STAGES,
    STATUS_TOPIC,
    TOPICS,
    order_time_us,
)

log = logging.getLogger("airside.replay")

MAX_LAG_OFFSETS = 50_000
"""A replay waits while any stage has this much to do."""
_CHECK_RECORDS = 10_000
_WAIT_LOG_S = 30.0


def replay_cluster(live: Cluster, name: str) -> Cluster:
    return replace(live, prefix=f"{live.prefix}replay-{name}.")


def stored_input(
    live: Cluster, archive: Path | None, sites: Sequence[Site], span: Span, left_out: Counter[str]
) -> Iterator[tuple[int, Stored]]:
    """The sites' input in order of time, from an archive or else from what the live topics retain."""
    partitions = partial(_partitions, live, archive, span=span)

    def earlier_controls() -> Iterator[Stored]:
        """The earlier controls that still hold where the span begins."""
        names, streams = (
            {site.name for site in sites},
            partitions(INPUT_TOPICS["Control"], span=Span(end_us=span.start_us)),
        )
        earlier = [
            it
            for it in chain(*streams)
            if it.record.get("site") in names and it.record["time"] < span.start_us
        ]
        spent = outlived([stored.record for stored in earlier], span.start_us)
        return (stored for at, stored in enumerate(earlier) if at not in spent)

    def chosen(stream: Iterator[Stored], site: Site) -> Iterator[Stored]:
        for stored in stream:
            if not stored.name:
                left_out["unreadable"] += site is sites[0]
            elif stored.record["site"] == site.name and span.holds(order_time_us(stored.record)):
                yield stored

    def merged(site: Site) -> Iterator[tuple[int, Stored]]:
        heartbeats_ms = sorted(
            stored.written_ms
            for stream in partitions(STATUS_TOPIC)
            for stored in stream
            if stored.record.get("status") == "worker_heartbeat" and stored.record["site"] == site.name
        )
        topics = [topic for topic in SOURCE_TOPICS if topic not in GIVEN_TOPICS]
        streams = (chosen(stream, site) for topic in topics for stream in partitions(topic))
        timed = in_time_order(streams, heartbeats_ms)
        if (first := next(timed, None)) is None:
            return iter(())
        # None comes before the feed, or a replay at a set speed would begin by waiting for it.
        given = (
            (max(it.record["time"], first[0]), it) for it in _planning(live, archive, site, span, left_out)
        )
        return heapq.merge(given, chain([first], timed), key=itemgetter(0))

    # Site by site, since one partition may hold sites whose clocks are far apart.
    timed = heapq.merge(*map(merged, sites), key=itemgetter(0))
    if (first := next(timed, None)) is None:
        return iter(())
    return chain(((first[0], stored) for stored in earlier_controls()), [first], timed)


def _planning(
    live: Cluster, archive: Path | None, site: Site, span: Span, left_out: Counter[str]
) -> list[Stored]:
    """The site's plans and clearances within the span, after those that hold where it begins."""
    given = defaultdict[str, list[Record]](list)
    for topic in GIVEN_TOPICS:
        for stored in chain(*_partitions(live, archive, topic, Span())):
            left_out["unreadable"] += not stored.name
            if stored.name and stored.record["site"] == site.name:
                given[stored.name].append(stored.record)
    found = {name: [it for it in own if span.holds(it["time"])] for name, own in given.items()}
    if given and span.start_us > NEVER_US:
        topic, before = OUTPUT_TOPICS["Flight"], Span(span.start_us - TOLD_AGAIN_US, span.start_us)
        told = chain(*_partitions(live, archive, topic, before))
        flights = (it.record for it in told if it.record.get("site") == site.name)
        is_known = archive is None or (archive / topic).is_dir()
        for name, own in in_force(site, given, flights if is_known else None, span.start_us).items():
            found[name] = [*own, *found.get(name, ())]
        found["Clearance"] = for_new_tracks(found["Clearance"])
    named = (Stored(INPUT_TOPICS[name], name, record) for name, own in found.items() for record in own)
    return sorted(named, key=lambda stored: stored.record["time"])


def recorded_sites(live: Cluster, archive: Path | None, folder: Path) -> list[tuple[int, Site]]:
    """Each configuration, after Kafka's stamp on it. The maps are written into `folder`."""
    found = [it for it in chain(*_partitions(live, archive, SITES_TOPIC, Span())) if it.name]
    if not found:
        raise InputError(f"{archive or 'Kafka'} holds no site's configuration. Give --site")
    found.sort(key=attrgetter("written_ms"))
    return [(it.written_ms, from_record(it.record, folder / str(at))) for at, it in enumerate(found)]


def by_configuration(
    timed: Iterable[tuple[int, Stored]], history: Sequence[tuple[int, Site]]
) -> Iterator[tuple[list[Site], Iterator[tuple[int, Stored]]]]:
    """Stretches of the input, each with the sites that were in force when Kafka got it."""
    stamps_ms, reached = [written_ms for written_ms, _ in history], 0
    earliest = {site.name: site for _, site in reversed(history)}

    def count(entry: tuple[int, Stored]) -> int:
        nonlocal reached
        reached = max(reached, bisect_right(stamps_ms, entry[1].written_ms), 1)
        return reached

    def sites_of(entry: tuple[int, Stored]) -> list[Site]:
        return configurations(count(entry))

    @cache
    def configurations(count: int) -> list[Site]:
        return [*(earliest | {site.name: site for _, site in history[:count]}).values()]

    # An earlier control or plan that leads the input must not decide how it begins.
    entries = iter(timed)
    leading = []
    for entry in entries:
        leading.append(entry)
        if not TOPICS[entry[1].topic].is_kept:
            count(entry)
            break
    return groupby(chain(leading, entries), sites_of)


def _partitions(live: Cluster, archive: Path | None, topic: str, span: Span) -> list[Iterator[Stored]]:
    if archive is None:
        return [_retained(live, topic, number) for number in range(live.partitions().get(topic, 0))]
    if not (archive.is_dir() and is_archive(archive)):
        raise InputError(f"{archive} is not a folder that `airside archive` wrote")
    return partitions_of(archive, topic, span)


def _retained(live: Cluster, topic: str, partition: int) -> Iterator[Stored]:
    for message in read_partitions(live, [TopicPartition(live.topic(topic), partition, OFFSET_BEGINNING)]):
        try:
            name, record = wire_codec().decode(message.value())
        except BadRecordError:
            name, record = "", {}
        is_known = name in TOPICS[topic].records
        yield Stored(topic, name, record, message.timestamp()[1]) if is_known else Stored(topic, "", {})


def with_closed_feeds(
    timed: Iterable[tuple[int, Stored]], sites: Sequence[Site]
) -> Iterator[tuple[int, Stored]]:
    """Ends each feed that is still open at the end, so that the last tick closes and nothing waits."""
    open_feeds: dict[tuple[str, str], int] = {}
    for time_us, stored in timed:
        if stored.topic in FEED_TOPICS:
            feed = stored.record["site"], stored.record["sensor"]
            open_feeds[feed] = time_us
            if stored.record.get("status") == "feed_ended":
                del open_feeds[feed]
        elif stored.record.get("status") == "worker_heartbeat":  # a feed that stops here is silent, not ended
            open_feeds |= {feed: time_us for feed in open_feeds if feed[0] == stored.record["site"]}
        yield time_us, stored
    topics = {(site.name, name): it.declared.topic for site in sites for name, it in site.sensors.items()}
    for (site, sensor), last_us in sorted(open_feeds.items(), key=lambda entry: entry[1]):
        if (site, sensor) in topics:
            times = dict.fromkeys(("time", "arrival_time"), last_us + CLOSING_US)
            record = {"site": site, "sensor": sensor, "status": "feed_ended", "component": 0, **times}
            yield last_us, Stored(topics[site, sensor], "SensorStatus", record)


class Replay:
    """`speed` is a multiple of real time; None is as fast as the stages go."""

    def __init__(self, cluster: Cluster, site: Site, speed: float | None, stop: threading.Event) -> None:
        self._cluster, self._speed, self._stop = cluster, speed, stop
        self._publisher, self._counts = Publisher(cluster, site), cluster.partitions()
        self._admin = cluster.admin()
        self.records = 0

    def publish(self, timed: Iterable[tuple[int, Stored]]) -> None:
        began: tuple[float, int] | None = None
        for time_us, (topic, name, record, _) in timed:
            began = began or (time.monotonic(), time_us)
            if self._speed:
                due_s = began[0] + (time_us - began[1]) / US_PER_S / self._speed
                self._stop.wait(max(due_s - time.monotonic(), 0))
            if self._stop.is_set():
                break
            message = outgoing(topic, name, record)
            is_feed = name == "Report" or record.get("status") not in (None, "feed_ended")
            if is_feed and abs(time_us - order_time_us(record)) > AGREE_US:
                message = message._replace(headers={TURN_HEADER: str(time_us)})
            self._publisher.send(message)
            self.records += 1
            if self.records % _CHECK_RECORDS == 0:
                self.wait_for_stages(MAX_LAG_OFFSETS)
        self._publisher.finish([])

    def wait_for_stages(self, most_offsets: int) -> None:
        self._publisher.finish([])
        told_s = time.monotonic()
        for stage in STAGES:
            while (lag := sum(self._cluster.lags(stage, self._counts, self._admin).values())) > most_offsets:
                if self._stop.wait(0.2):
                    return
                if time.monotonic() - told_s > _WAIT_LOG_S:
                    told_s = time.monotonic()
                    log.info("waiting for %s, which has %d offsets to do", stage, lag)
