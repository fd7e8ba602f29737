"""Reads one site's tracks, alarms, flights and lights back from the cluster, as batches."""

import heapq
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Self

from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    ConsumerGroupTopicPartitions,
    KafkaException,
    Message,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient

from schemas.config.site import Site
from schemas.errors import ServiceError
from schemas.records.batch import Batch
from schemas.records.surveillance import TRACK, Alarm, AlarmState
from streams.kafka.cluster import TIMEOUT_S, Cluster
from streams.kafka.messages import Item, Reader, alarm_of, field_reader, to_batch
from streams.kafka.reading import read_partitions
from streams.sources.present import present
from streams.topology import STAGES, STATUS_TOPIC, TOPICS

_BATCH_ITEMS = 5000
_MAX_HELD_ITEMS = 200_000
_POLL_S = 0.05
_PLANNING = {"flights": "Flight", "guidance": "Lights", "clearances": "Monitoring"}
"""By topic, the records that ASTERIX carries something of."""
_tick_size = field_reader(TRACK, "tick_targets")
_WATCHED_STAGES = [stage for stage in STAGES if stage in ("associate", "fuse", "guard")]


def _in_whole_ticks(tracks: Iterable[Item]) -> Iterator[Item]:
    """Workers write at their own pace, so ticks are mixed on the topic. Each says how large it is."""
    held: dict[int, list[Item]] = defaultdict(list)
    times_us: list[int] = []
    count = 0
    for item in tracks:
        if item.time_us not in held:
            heapq.heappush(times_us, item.time_us)
        held[item.time_us].append(item)
        count += 1
        while times_us and (len(tick := held[times_us[0]]) >= _tick_size(tick[0]) or count > _MAX_HELD_ITEMS):
            count -= len(tick)
            yield from held.pop(heapq.heappop(times_us))
    for time_us in sorted(held):
        yield from held[time_us]


class Picture:
    def __init__(self, cluster: Cluster, site: Site) -> None:
        self._cluster, self._site = cluster, site
        partitions = cluster.partitions()
        self._reader = Reader("export", {site.name: site}, partitions)
        self._planning_topics = [topic for topic in _PLANNING if topic in partitions]
        self._next_alarm = OFFSET_BEGINNING
        self.unreadable = 0

    def history(self) -> Iterator[Batch]:
        """All that is committed, in order of time."""
        alarms = sorted(self._stored("alarms"), key=lambda item: item.time_us)
        streams = _in_whole_ticks(self._stored("tracks")), alarms, *map(self._stored, self._planning_topics)
        merged = heapq.merge(*streams, key=lambda item: item.time_us)
        items: list[Item] = []
        for _, moment in groupby(merged, lambda item: item.time_us):
            items += moment
            if len(items) >= _BATCH_ITEMS:
                yield to_batch(items)
                items = []
        yield to_batch(items)

    def open_alarms(self) -> list[Alarm]:
        """Those raised and not yet cleared. `follow` goes on from here."""
        latest: dict[str, Alarm] = {}
        for item in self._stored("alarms"):
            alarm = latest[item.body["alarm_id"]] = alarm_of(item.body)
            if alarm.state == AlarmState.CLEARED:
                del latest[alarm.alarm_id]
            self._next_alarm = item.offset + 1
        return list(latest.values())

    def was_open(self, alarm_id: str, time_us: int) -> bool:
        """Whether it has been raised, and was not cleared before that time."""
        steps = [item.body for item in self._stored("alarms") if item.body["alarm_id"] == alarm_id]
        return bool(steps) and (steps[-1]["state"] != "cleared" or steps[-1]["time"] > time_us)

    def follow(self, stop: threading.Event) -> Iterator[Batch]:
        """What is committed from now on. A batch comes at short intervals, empty if need be."""
        consumer = self._cluster.consumer(self._cluster.group("reader"))
        try:
            starts = [self._start("tracks", OFFSET_END), self._start("alarms", self._next_alarm)]
            for topic in self._planning_topics:
                starts.append(self._start(topic, OFFSET_BEGINNING if TOPICS[topic].is_kept else OFFSET_END))
            consumer.assign(starts)
            names = (_PLANNING[topic] for topic in self._planning_topics if not TOPICS[topic].is_kept)
            yield Batch.of({name: present(self._cluster, self._site.name, name) for name in names})
            while not stop.is_set():
                yield to_batch(list(self._items(consumer.consume(_BATCH_ITEMS, _POLL_S))))
        finally:
            consumer.close()

    def _start(self, topic: str, offset: int) -> TopicPartition:
        return TopicPartition(self._cluster.topic(topic), self._reader.homes[self._site.name], offset)

    def _stored(self, topic: str) -> Iterator[Item]:
        return self._items(read_partitions(self._cluster, [self._start(topic, OFFSET_BEGINNING)]))

    def _items(self, messages: Iterable[Message]) -> Iterator[Item]:
        for message in messages:
            if message.error() is None and message.key() == self._site.name.encode():
                topic = (message.topic() or "").removeprefix(self._cluster.prefix)
                item = self._reader.read(topic, message, 0)
                self.unreadable += item.site is None
                yield from [item] if item.site and item.name == _PLANNING.get(topic, item.name) else []


class Progress:
    """Tells an empty airport from a stalled pipeline, though neither gives tracks.

    Gateways send heartbeats, so the first stage must keep committing; any other must while it has a backlog.
    """

    def __init__(self, cluster: Cluster, stalled_s: float) -> None:
        self._cluster, self._stalled_s, self._stop = cluster, stalled_s, threading.Event()
        self._moved_s = dict.fromkeys(_WATCHED_STAGES, -float("inf"))
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._watcher.join(TIMEOUT_S)

    @property
    def is_moving(self) -> bool:
        return time.monotonic() - min(self._moved_s.values()) < self._stalled_s

    def _watch(self) -> None:
        admin, committed = self._cluster.admin(), dict[str, int]()
        counts: dict[str, int] = {}
        while not self._stop.wait(min(1.0, self._stalled_s / 4)):
            try:
                counts = counts or self._cluster.partitions()
                for at, stage in enumerate(_WATCHED_STAGES):
                    offsets = self._committed(stage, admin)
                    has_moved, committed[stage] = offsets != committed.get(stage, offsets), offsets
                    if has_moved or (at and not any(self._cluster.lags(stage, counts, admin).values())):
                        self._moved_s[stage] = time.monotonic()
            except (ServiceError, KafkaException, TimeoutError):
                continue  # no answer is no progress

    def _committed(self, stage: str, admin: AdminClient) -> int:
        request = ConsumerGroupTopicPartitions(self._cluster.group(stage))
        found = admin.list_consumer_group_offsets([request])[request.group_id].result(TIMEOUT_S)
        own = self._cluster.topic(
            STATUS_TOPIC
        )  # the worker's heartbeats go on when the gateways have stopped
        return sum(part.offset for part in found.topic_partitions if part.topic != own)
