"""Reads a stage's input topics as a member of its group, into the inboxes of the units that it holds."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable, Mapping

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from schemas.errors import ServiceError
from streams.kafka.cluster import HURRIED, NO_COORDINATOR_YET, TIMEOUT_S
from streams.kafka.messages import Item, Reader
from streams.kafka.reading import Place, is_end
from streams.topology import DEAD_LETTERS, INPUT_TOPICS, OUTPUT_TOPICS, STAGES
from streams.worker.job import Job
from streams.worker.monitoring import STUCK_S
from streams.worker.unit import Unit

_POLL_S = 0.05
_QUIET_S = 0.008
"""What was written together comes together, so after a gap this long there is no use in waiting for more."""
_MAX_BATCH_MESSAGES, _MAX_BATCH_BYTES = 10_000, 1 << 20
"""While it is worked on, a batch takes many times its size in memory."""
_WAKE_MS = 55
_Callback = Callable[[Consumer, list[TopicPartition]], None]


class Intake:
    def __init__(self, job: Job, worker_id: str, units: Mapping[int | None, Unit]) -> None:
        """`units` are by partition, and change as the group does."""
        cluster, reads = job.cluster, STAGES[job.stage].reads
        self._cluster, self._units, self._admin = cluster, units, cluster.admin()
        partitions = cluster.partitions()
        if len({partitions[topic] for topic in reads}) > 1:
            raise ServiceError(f"the topics {', '.join(reads)} must have equally many partitions")
        self.reader = Reader(job.stage, job.sites, partitions, cluster.is_replay)
        self.topics = {cluster.topic(topic): topic for topic in reads}
        self._counts = {topic: partitions[topic] for topic in reads}
        self._pairs_plots = INPUT_TOPICS["RadarPlot"] in reads and any(
            {"radar", "telemetry"} <= {sensor.kind for sensor in site.sensors.values()}
            for site in job.sites.values()
        )
        self._polled: defaultdict[Place, list[Message]] = defaultdict(list)
        self._paused: set[tuple[str, int]] = set()
        self.failure: Exception | None = None
        """Found in a callback, for `poll` to raise."""
        self.delay_s = 0.0
        """How long ago the oldest record of the last poll was written."""
        self.consumer = cluster.consumer(
            cluster.group(job.stage),
            client_id=worker_id,
            group_protocol="classic",
            partition_assignment_strategy="range",  # it keeps partition n of every topic together
            session_timeout_ms=round(job.session_timeout_s * 1000),
            heartbeat_interval_ms=min(250, round(job.session_timeout_s * 100)),
            # The client sends a heartbeat, or hears of a rebalance, only when its main thread wakes. Without
            # this timer that can be once a second.
            statistics_interval_ms=_WAKE_MS,
            max_poll_interval_ms=round(STUCK_S * 1000),
            retry_backoff_ms=20,  # how soon it asks again for offsets that an abort is about to release
            queued_max_messages_kbytes=4096,
            max_partition_fetch_bytes=1 << 17,
            error_cb=self._note_error,
            **HURRIED,
        )

    def join(self, on_assign: _Callback, on_revoke: _Callback) -> None:
        """A client whose request to join is turned away sleeps for 2 s. So this first asks the group's
        coordinator something else, until it is there. And a member that is lost starts again."""

        def on_lost(consumer: Consumer, partitions: list[TopicPartition]) -> None:
            on_revoke(consumer, partitions)
            self.failure = self.failure or ServiceError("Kafka has ended the worker's session")

        self._await_coordinator()
        self.consumer.subscribe(list(self.topics), on_assign=on_assign, on_revoke=on_revoke, on_lost=on_lost)

    def _await_coordinator(self) -> None:
        deadline_s = time.monotonic() + TIMEOUT_S
        while True:
            try:  # the group commits nothing there, so no open transaction holds the answer up
                self.consumer.committed([TopicPartition(self._cluster.topic(DEAD_LETTERS), 0)], TIMEOUT_S)
                return
            except KafkaException as error:
                if error.args[0].code() not in NO_COORDINATOR_YET or time.monotonic() > deadline_s:
                    raise
                time.sleep(_POLL_S)

    def forget(self) -> None:
        """When the partitions are taken away."""
        self._polled.clear()
        self._paused.clear()

    def extents(self) -> dict[tuple[str, int], tuple[int, int]]:
        return self._cluster.extents(self._counts, self._admin)

    def poll(self) -> bool:
        """True if there was more than one batch to read."""
        # One message a call: a batch could straddle a rebalance, and hold messages of the old assignment.
        poll, polled, has_backlog = self.consumer.poll, self._polled, False
        size_bytes = 0
        deadline_s, wait_s = time.monotonic() + _POLL_S, _POLL_S
        for _ in range(_MAX_BATCH_MESSAGES):
            if (message := poll(0)) is None:
                message = poll(max(min(wait_s, deadline_s - time.monotonic()), 0))
            if message is None or self.failure:
                break
            if not polled:
                deadline_s, wait_s = time.monotonic() + _POLL_S, _QUIET_S
            polled[message.topic(), message.partition()].append(message)
            if has_backlog := (size_bytes := size_bytes + len(message)) > _MAX_BATCH_BYTES:
                break
        else:
            has_backlog = True
        if self.failure:
            raise self.failure
        read = {place: self._queue_polled(place) for place in list(polled)}
        oldest_ms = min((items[0].written_ms for items in read.values() if items), default=0)
        self.delay_s = time.time() - oldest_ms / 1000 if oldest_ms else 0.0
        tracks = self._cluster.topic(OUTPUT_TOPICS["Track"])
        if any(items and (self._pairs_plots or topic == tracks) for (topic, _), items in read.items()):
            self._await_companions()
        self._note_ends()
        return has_backlog

    def _queue_polled(self, place: Place) -> list[Item]:
        """Decode one partition's messages together."""
        heard = self._polled.pop(place)
        messages = [message for message in heard if message.error() is None]
        for message in heard if len(messages) < len(heard) else ():
            if (error := message.error()) and not is_end(message):
                raise KafkaException(error)
        unit, topic = self._units.get(place[1]), self.topics.get(place[0] or "")
        if not (unit and topic):
            return []
        items = self.reader.read_all(topic, messages, time.time_ns() // 1000)
        unit.inbox.queues[topic].add(*items)
        if is_end(heard[-1]):
            unit.inbox.queues[topic].reached_end(heard[-1].offset() or 0)
        return items

    def high_offset(self, unit: Unit, topic: str) -> int:
        place = TopicPartition(self._cluster.topic(topic), unit.partition)
        return self.consumer.get_watermark_offsets(place, cached=True)[1]

    def _note_ends(self) -> None:
        """The client reports a partition's end only after an empty fetch, which a busy one lacks."""
        for unit in self._units.values():
            for topic, queue in unit.inbox.queues.items():
                if queue.read_to is not None and 0 <= self.high_offset(unit, topic) <= queue.read_to:
                    queue.reached_end(queue.read_to)

    def _await_companions(self) -> None:
        """What was written with or before a track, a plot or a load factor can be fetched after it,
        so ask how far the other topics go."""
        others = {topic: count for topic, count in self._counts.items() if topic != OUTPUT_TOPICS["Track"]}
        for (topic, partition), high in self._cluster.ends(others, self._admin).items():
            if unit := self._units.get(partition):
                unit.inbox.queues[topic].must_reach = high

    def _note_error(self, error: KafkaError) -> None:
        if error.fatal() or (error.code() == KafkaError._ALL_BROKERS_DOWN and not self._kafka_answers()):
            self.failure = self.failure or KafkaException(error)

    def _kafka_answers(self) -> bool:
        """The client counts only the brokers that it has connected to, maybe just the one that died."""
        with contextlib.suppress(KafkaException):
            return not self.failure and bool(self._admin.list_topics(timeout=2).brokers)
        return False

    def limit_reading(self) -> None:
        for unit in self._units.values():
            for topic, queue in unit.inbox.queues.items():
                place = self._cluster.topic(topic), unit.partition
                if (again_from := queue.make_room()) is not None:
                    self.consumer.seek(TopicPartition(*place, again_from))
                elif queue.is_full and place not in self._paused:
                    self.consumer.pause([TopicPartition(*place)])
                    self._paused.add(place)
                elif not queue.is_full and place in self._paused:
                    self.consumer.resume([TopicPartition(*place)])
                    self._paused.remove(place)
