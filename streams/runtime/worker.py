"""The Kafka worker: hosts one stage, so that each input record affects the output exactly once.

On any failure of Kafka or Redis it throws away all that it holds and starts again from the last
commit. So there is one way to recover, and it is the same after a crash.
"""

import contextlib
import logging
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import redis
from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from schemas.batch import Batch
from schemas.errors import ServiceError
from schemas.site import Site
from streams.runtime import monitoring
from streams.runtime.cluster import TIMEOUT_S, Cluster, within_timeout
from streams.runtime.messages import Item, Reader, send
from streams.runtime.monitoring import Vitals
from streams.runtime.ownership import fence_departed, take_over, warn_of_deleted_input
from streams.runtime.reading import Place, is_end
from streams.runtime.row_codec import load_kernels
from streams.runtime.state_store import StateStore
from streams.runtime.unit import Unit, Work
from streams.topology import INPUT_TOPICS, OUTPUT_TOPICS, STAGES

log = logging.getLogger("airside.worker")

SESSION_TIMEOUT_S = 3.0
_BROKERS_LEAST_SESSION_S = 6.0
"""The least that a broker allows by default."""
TRANSACTION_TIMEOUT_MS = 10_000
BEHIND_S = 5.0
"""A stage is behind while it reads records that were written longer ago than this."""
_POLL_S = 0.05
_MAX_BATCH_MESSAGES = 10_000
_IDLE_COMMIT_S = 1.0
_BEHIND_LOG_S = 30.0
_FIRST_BACKOFF_S, _LONGEST_BACKOFF_S = 0.25, 8.0


@dataclass
class Job:
    """What outlasts one membership of the group."""

    cluster: Cluster
    stage: str
    sites: dict[str, Site]
    session_timeout_s: float
    vitals: Vitals
    stores: dict[int, StateStore] = field(default_factory=dict)


def run_worker(
    cluster: Cluster,
    stage: str,
    sites: Sequence[Site],
    stop: threading.Event,
    vitals: Vitals | None = None,
    session_timeout_s: float = SESSION_TIMEOUT_S,
) -> None:
    """Work until `stop` is set, waiting for a Kafka or Redis that is down."""
    threading.current_thread().name = stage
    job = Job(cluster, stage, {site.name: site for site in sites}, session_timeout_s, vitals or Vitals())
    for site in sites:
        STAGES[stage].build(site).process(Batch())  # compile before the group expects any progress
        load_kernels(site)
    backoff_s = _FIRST_BACKOFF_S
    while not stop.is_set():
        worker = None
        try:
            with cluster.redis() as client, contextlib.closing(worker := Worker(job, client)):
                while not stop.is_set():
                    worker.work_once()
        except (KafkaException, redis.RedisError, ServiceError) as error:
            backoff_s = _FIRST_BACKOFF_S if worker and worker.has_committed else backoff_s
            _recover(job, error, backoff_s)
            stop.wait(backoff_s)
            backoff_s = min(2 * backoff_s, _LONGEST_BACKOFF_S)
    log.info("%s: stopped, and its partitions handed over", stage)


def _recover(job: Job, error: Exception, backoff_s: float) -> None:
    cause = f"Redis: {error}" if isinstance(error, redis.RedisError) else str(error)
    if isinstance(error, KafkaException) and isinstance(found := error.args[0], KafkaError):
        cause = f"Kafka: {found.str()}"
        if found.code() == KafkaError.INVALID_SESSION_TIMEOUT:
            cause = (
                f"Kafka refuses a session timeout of {job.session_timeout_s:g} s "
                f"(group.min.session.timeout.ms), so failover takes {_BROKERS_LEAST_SESSION_S:g} s or more"
            )
            job.session_timeout_s = _BROKERS_LEAST_SESSION_S
    job.vitals.report(f"waiting: {cause}", is_ready=False)
    monitoring.RESTARTS.labels(job.stage).inc()
    log.warning("%s: %s. Starting again from the last commit in %.2g s", job.stage, cause, backoff_s)


class Worker:
    """One membership of a stage's consumer group."""

    def __init__(self, job: Job, client: redis.Redis) -> None:
        cluster, stage = job.cluster, job.stage
        self._job, self._cluster, self._stage, self._redis = job, cluster, stage, client
        reads, partitions = STAGES[stage].reads, cluster.partitions()
        if len({partitions[topic] for topic in reads}) > 1:
            raise ServiceError(f"the topics {', '.join(reads)} must have equally many partitions")
        cluster.check_redis()
        self._reader = Reader(stage, job.sites, partitions)
        self._topics = {cluster.topic(topic): topic for topic in reads}
        self._counts = {topic: partitions[topic] for topic in reads}
        self._pairs_plots = INPUT_TOPICS["RadarPlot"] in reads and any(
            {"radar", "telemetry"} <= {sensor.kind for sensor in site.sensors.values()}
            for site in job.sites.values()
        )
        self._admin = cluster.admin()
        self._units: dict[int | None, Unit] = {}
        self._polled: defaultdict[Place, list[Message]] = defaultdict(list)
        self._ends: dict[Place, int | None] = {}
        """Each partition heard from in this poll, and its end if that was the last thing heard."""
        self._paused: set[tuple[str, int]] = set()
        self._membership: bytes = b""
        self._is_closing = False
        self._failure: Exception | None = None
        self._committed_s, self.has_committed = time.monotonic(), False
        self._delay_s = 0.0
        self._told_behind_s: float | None = None
        self._id = f"{cluster.group(stage)}-{uuid.uuid4().hex}"
        self._producer = cluster.producer(
            transactional_id=self._id, transaction_timeout_ms=TRANSACTION_TIMEOUT_MS, retry_backoff_ms=10
        )
        self._producer.init_transactions(TIMEOUT_S)
        self._consumer = cluster.consumer(
            cluster.group(stage),
            client_id=self._id,
            group_protocol="classic",
            partition_assignment_strategy="range",  # it keeps partition n of every topic together
            session_timeout_ms=round(job.session_timeout_s * 1000),
            heartbeat_interval_ms=250,
            max_poll_interval_ms=round(monitoring.STUCK_S * 1000),
            max_partition_fetch_bytes=1 << 17,
            error_cb=self._note_error,
        )
        self._consumer.subscribe(list(self._topics), on_assign=self._assigned, on_revoke=self._revoked)

    def close(self) -> None:
        self._is_closing = True
        with contextlib.suppress(KafkaException):
            self._producer.abort_transaction(2)  # readers wait behind a transaction that is left open
        within_timeout(self._consumer.close, "let the worker leave its group")

    def work_once(self) -> None:
        self._poll()
        now_s, now_us = time.monotonic(), time.time_ns() // 1000
        taken = [(unit, unit.inbox.take(now_s, now_us)) for unit in self._units.values()]
        is_due = now_s - self._committed_s > _IDLE_COMMIT_S
        taken = [
            (unit, items)
            for unit, items in taken
            if items or (is_due and unit.inbox.offsets() != unit.committed_offsets)
        ]
        if taken:
            self._commit(taken)
        self._limit_reading()
        self._report()

    def _commit(self, taken: Sequence[tuple[Unit, list[Item]]]) -> None:
        changed = [unit for unit, items in taken if items]
        # 1. Process, and produce into an open transaction.
        works = [unit.process(items) for unit, items in taken]
        self._produce(works)
        # 2. Write the new state beside the old.
        for unit in changed:
            unit.save()
        # 3. Commit the output with the input offsets, which name that state. A fenced worker fails here.
        self._send_offsets([unit for unit, _ in taken])
        self._end_transaction()
        for unit, _ in taken:
            unit.committed_offsets = unit.inbox.offsets()
        self._count(works)
        # 4. Drop the versions that no committed offset names.
        for unit in changed:
            unit.drop_old_versions()

    def _produce(self, works: Sequence[Work]) -> None:
        self._producer.begin_transaction()
        for work in works:
            for message in work.messages:
                send(self._producer, self._cluster, message)

    def _send_offsets(self, units: Sequence[Unit]) -> None:
        offsets = [
            TopicPartition(
                self._cluster.topic(topic),
                unit.partition,
                offset,
                unit.checkpoint.as_metadata(unit.inbox.queues[topic].bookmarks(), self._id),
            )
            for unit in units
            for topic, offset in unit.inbox.offsets().items()
        ]
        call = partial(self._producer.send_offsets_to_transaction, offsets, self._membership, TIMEOUT_S)
        within_timeout(call, "take the offsets")  # if it goes on later, it still commits nothing

    def _end_transaction(self) -> None:
        self._producer.commit_transaction(TIMEOUT_S)
        self._committed_s, self.has_committed = time.monotonic(), True

    def _poll(self) -> None:
        # One message a call: a batch could straddle a rebalance, and hold messages of the old assignment.
        deadline_s, self._delay_s = time.monotonic() + _POLL_S, 0.0
        for _ in range(_MAX_BATCH_MESSAGES):
            message = self._consumer.poll(max(deadline_s - time.monotonic(), 0))
            if message is None or self._failure:
                break
            if (error := message.error()) and not is_end(message):
                raise KafkaException(error)
            place = message.topic(), message.partition()
            self._ends[place] = message.offset() if error else None
            if not error:
                self._polled[place].append(message)
        if self._failure:
            raise self._failure
        items = [item for place in list(self._ends) for item in self._queue_polled(place)]
        oldest_ms = min((item.written_ms for item in items), default=0)
        self._delay_s = time.time() - oldest_ms / 1000 if oldest_ms else 0.0
        if any(self._pairs_plots or item.name == "Track" for item in items):
            self._await_companions()

    def _queue_polled(self, place: Place) -> list[Item]:
        """Decode one partition's messages together."""
        messages, end = self._polled.pop(place, []), self._ends.pop(place)
        unit, topic = self._units.get(place[1]), self._topics.get(place[0] or "")
        if not (unit and topic):
            return []
        queue, items = (
            unit.inbox.queues[topic],
            self._reader.read_all(topic, messages, time.time_ns() // 1000),
        )
        for item in items:
            queue.add(item)
        if end is not None:
            queue.reached_end(end)
        return items

    def _await_companions(self) -> None:
        """What was written with or before a track, a plot or a load factor can be fetched after it,
        so ask how far the other topics go."""
        others = {topic: count for topic, count in self._counts.items() if topic != OUTPUT_TOPICS["Track"]}
        for (topic, partition), (_, high) in self._cluster.extents(others, self._admin).items():
            if unit := self._units.get(partition):
                unit.inbox.queues[topic].must_reach = high

    def _note_error(self, error: KafkaError) -> None:
        if error.code() == KafkaError._ALL_BROKERS_DOWN or error.fatal():
            self._failure = self._failure or KafkaException(error)

    def _limit_reading(self) -> None:
        for unit in self._units.values():
            for topic, queue in unit.inbox.queues.items():
                place = self._cluster.topic(topic), unit.partition
                if (again_from := queue.make_room()) is not None:
                    self._consumer.seek(TopicPartition(*place, again_from))
                elif queue.is_full and place not in self._paused:
                    self._consumer.pause([TopicPartition(*place)])
                    self._paused.add(place)
                elif not queue.is_full and place in self._paused:
                    self._consumer.resume([TopicPartition(*place)])
                    self._paused.remove(place)

    def _count(self, works: Sequence[Work]) -> None:
        for work in works:
            monitoring.count_work(self._stage, work, self._job.sites)
        if written_ms := min((item.written_ms for work in works for item in work.items), default=0):
            monitoring.LATENCY.labels(self._stage).observe(max(time.time() - written_ms / 1000, 0))

    def _report(self) -> None:
        lag = waiting = unread = 0
        for unit in self._units.values():
            for topic, queue in unit.inbox.queues.items():
                place = TopicPartition(self._cluster.topic(topic), unit.partition)
                _, high = self._consumer.get_watermark_offsets(place, cached=True)
                # The client reports a partition's end only after an empty fetch, which a busy one lacks.
                if queue.read_to is not None and 0 <= high <= queue.read_to:
                    queue.reached_end(queue.read_to)
                lag += max(high - (queue.position() or 0), 0)
                waiting, unread = waiting + len(queue), unread + (not queue.is_caught_up)
        is_behind = self._delay_s > BEHIND_S or bool(self._told_behind_s and unread and not self._delay_s)
        self._tell_if_behind(is_behind, lag)
        for gauge, value in (
            (monitoring.LAG, lag),
            (monitoring.WAITING, waiting),
            (monitoring.BEHIND, is_behind),
            (monitoring.PARTITIONS, len(self._units)),
            (monitoring.STATE_BYTES, sum(unit.state_bytes for unit in self._units.values())),
        ):
            gauge.labels(self._stage).set(value)
        doing = "behind" if is_behind else "working" if self._units else "spare"
        self._job.vitals.report(doing if self._membership else "joining", bool(self._membership))

    def _tell_if_behind(self, is_behind: bool, lag: int) -> None:
        told_s, now_s = self._told_behind_s, time.monotonic()
        if self._delay_s > BEHIND_S and (told_s is None or now_s - told_s > _BEHIND_LOG_S):
            self._told_behind_s = now_s
            log.warning("%s: behind by %.0f s and %d offsets", self._stage, self._delay_s, lag)
        elif told_s is not None and not is_behind:
            self._told_behind_s = None
            log.info("%s: caught up", self._stage)

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        if self._is_closing or self._failure:  # closing serves a rebalance that was under way
            return
        try:
            self._take_over(consumer, partitions)
        except Exception as error:  # raised in a callback, it would leave `poll` as another type
            self._failure = error

    def _take_over(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        # Taken now, so that a commit is fenced by the generation in which its state was loaded.
        self._membership = consumer.consumer_group_metadata()
        fence_departed(self._cluster, self._redis, self._stage, self._id)
        # This waits for any open transaction of the last owner to be committed or aborted.
        committed = consumer.committed(partitions, 6 * TIMEOUT_S) if partitions else []
        if failed := [part.error for part in committed if part.error]:
            raise KafkaException(failed[0])
        warn_of_deleted_input(
            self._cluster, self._stage, committed, self._cluster.extents(self._counts, self._admin)
        )
        stores = self._job.stores
        for number in sorted({part.partition for part in committed}):
            its = [part for part in committed if part.partition == number]
            store = StateStore(self._redis, self._cluster.prefix, self._stage, number, stores.get(number))
            stores[number] = store
            self._units[number] = take_over(
                self._cluster, store, self._stage, self._job.sites, self._reader, its
            )
        consumer.assign(committed)
        consumer.resume(committed)
        log.info("%s: working on partitions %s", self._stage, list(self._units) or "none, as a spare")

    def _revoked(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._units.clear()
        self._polled.clear()
        self._ends.clear()
        self._paused.clear()
