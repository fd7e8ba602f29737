"""One membership of a stage's group. It commits so that each input record affects the output exactly once."""

import logging
import time
import uuid
from collections.abc import Sequence
from functools import partial

import redis
from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition

from streams.kafka.cluster import TIMEOUT_S, in_background, within_timeout
from streams.kafka.messages import send
from streams.topology import STAGES, STATUS_TOPIC
from streams.worker import monitoring
from streams.worker.fencing import Fencer
from streams.worker.heartbeats import Heartbeats
from streams.worker.intake import Intake
from streams.worker.job import Job
from streams.worker.ownership import end_forgotten_alarms, take_over, warn_of_deleted_input
from streams.worker.probation import Probation
from streams.worker.reporting import Reporter
from streams.worker.unit import Unit, Work
from streams.worker.upstream import Upstream
from streams.worker.versions import LIVE_SAVE_WAIT_S, Versions

log = logging.getLogger("airside.worker")

TRANSACTION_TIMEOUT_MS = 10_000
_LAZY_COMMIT_S, _LAZY_LIVE_COMMIT_S = 0.5, 1.2
"""A commit writes the whole state. So one that nobody is waiting for is put off for this long: when there
is nothing to write but counts, or there is a backlog. A live site's next tick comes within the second."""
_MAX_UNSENT_MESSAGES = 10_000
_STALL_S = 1.0
_LIVE_OFFSETS_S = 2.0
"""About what three brokers take to replace one that has died."""
_LAST_MS = 10**14


class Worker:
    def __init__(self, job: Job, client: redis.Redis) -> None:
        cluster, stage = job.cluster, job.stage
        self._job, self._cluster, self._stage, self._redis = job, cluster, stage, client
        self._units: dict[int | None, Unit] = {}
        self._works: list[Work] = []
        """Processed since the last commit."""
        self._membership: bytes = b""
        self._is_closing = False
        self._moved_s: float | None = None
        """Since when there has been something to commit."""
        self.has_committed = False
        self._is_new_owner = False
        # Partitions go to the members in the order of their ids. With the newest process first, a rolling
        # upgrade never hands one back to an older release or site file.
        self._id = f"{cluster.group(stage)}--{_LAST_MS - job.started_ms:015d}-{uuid.uuid4().hex}"
        self._intake = Intake(job, self._id, self._units)
        # After the loss of a broker, each of these waits for a coordinator. So they do it side by side.
        self._opening = in_background(
            partial(cluster.transactional_producer, self._id, transaction_timeout_ms=TRANSACTION_TIMEOUT_MS)
        )
        self._fencer = Fencer(cluster, client, stage, self._id)
        if job.last_id:
            self._fencer.fence(job.last_id)
        job.last_id = self._id
        self._reporter = Reporter(job, self._intake, self._units)
        # A replay brings the heartbeats that it had.
        keeps_time = STATUS_TOPIC in STAGES[stage].reads and not cluster.is_replay
        self._heartbeats = Heartbeats(cluster, job.sites, self._intake.reader) if keeps_time else None
        self._upstream = Upstream(cluster, stage) if STAGES[stage].follows else None

    def join(self) -> None:
        self._intake.join(self._assigned, self._revoked)

    @property
    def _producer(self) -> Producer:
        return self._opening.result()

    def close(self) -> None:
        self._is_closing = True
        self._let_go()
        within_timeout(self._intake.consumer.close, "Kafka did not let the worker leave its group")
        if self._upstream:
            self._upstream.close()

    def work_once(self) -> None:
        has_backlog = self._intake.poll()
        now_s, now_us = time.monotonic(), time.time_ns() // 1000
        is_patient = self._job.is_patient
        for unit in self._units.values():
            if not unit.has_changed:
                unit.tend_versions()
            if self._upstream:
                self._upstream.limit(unit.partition, unit.inbox)
            if (items := unit.without_done(unit.inbox.take(now_s, now_us, is_patient))) or unit.has_news:
                self._works.append(unit.process(items))
            if self._heartbeats and not is_patient:
                self._heartbeats.keep_time(items, unit.inbox.live_sites())
            monitoring.note_times(self._stage, items, self._job.sites, now_us)
        moved = [u for u in self._units.values() if u.has_changed or u.offsets() != u.committed_offsets]
        self._moved_s = (self._moved_s or time.monotonic()) if moved else None
        if self._moved_s and self._is_commit_due(time.monotonic() - self._moved_s, has_backlog):
            self._commit(moved)
            if due := [unit for unit in moved if unit.is_save_due]:
                self._commit(due)
        self._intake.limit_reading()
        self._reporter.report(has_joined=bool(self._membership))

    def _is_commit_due(self, waited_s: float, has_backlog: bool) -> bool:
        is_live = not has_backlog and all(unit.is_live for unit in self._units.values())
        lazy_s = _LAZY_LIVE_COMMIT_S if is_live else _LAZY_COMMIT_S
        if waited_s > lazy_s or (self._is_new_owner and self._works):
            return True
        if has_backlog:
            return sum(len(work.messages) for work in self._works) > _MAX_UNSENT_MESSAGES
        return any(message.topic != "tallies" for work in self._works for message in work.messages)

    def _commit(self, units: Sequence[Unit]) -> None:
        changed = [unit for unit in units if unit.has_changed or unit.is_save_due]
        works, self._works = self._works, []
        began_s = time.monotonic()
        # 1. Produce what was made into an open transaction.
        self._produce(works)
        # 2. Write the new state beside the old.
        for unit in changed:
            unit.save(has_output=bool(works))
        # 3. Commit the output with the input offsets, which name that state. A fenced worker fails here.
        self._send_offsets(units)
        self._end_transaction()
        if time.monotonic() - began_s > _STALL_S:
            self._job.note_stall()
        for unit in units:
            unit.committed_offsets = unit.offsets()
        self._reporter.count(works)
        # 4. Drop the versions that no committed offset names.
        for unit in changed:
            unit.drop_old_versions()
            unit.probation.after_commit()
            if unit.begun_afresh:
                end_forgotten_alarms(self._cluster, self._stage, self._job.sites, unit)

    def _produce(self, works: Sequence[Work]) -> None:
        self._producer.begin_transaction()
        for work in works:
            send(self._producer, self._cluster, *work.messages)

    def _send_offsets(self, units: Sequence[Unit]) -> None:
        offsets = [
            TopicPartition(
                self._cluster.topic(topic),
                unit.partition,
                offset,
                unit.checkpoint.as_metadata(unit.inbox.queues[topic].bookmarks(), self._id),
            )
            for unit in units
            for topic, offset in unit.offsets().items()
        ]
        call = partial(self._producer.send_offsets_to_transaction, offsets, self._membership, TIMEOUT_S)
        # The client may wait for a dead coordinator for ever, and its session ends meanwhile. Starting again
        # finds the new one. Should the call go on, it commits nothing.
        timeout_s = _LIVE_OFFSETS_S if any(unit.is_live for unit in units) else TIMEOUT_S
        within_timeout(call, "Kafka did not take the offsets", timeout_s)

    def _end_transaction(self) -> None:
        self._producer.commit_transaction(TIMEOUT_S)
        self._moved_s, self.has_committed, self._is_new_owner = None, True, False

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        if self._is_closing or self._intake.failure:  # closing serves a rebalance that was under way
            return
        try:
            self._take_over(consumer, partitions)
        except Exception as error:  # raised in a callback, it would leave `poll` as another type
            self._intake.failure = error

    def _take_over(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        # Taken now, so that a commit is fenced by the generation in which its state was loaded.
        self._membership = consumer.consumer_group_metadata()
        self._fencer.fence_departed()
        # This waits for any open transaction of the last owner to be committed or aborted.
        committed = consumer.committed(partitions, 6 * TIMEOUT_S) if partitions else []
        if failed := [part.error for part in committed if part.error]:
            raise KafkaException(failed[0])
        offsets = {(self._intake.topics[part.topic], part.partition): part.offset for part in committed}
        in_background(lambda: warn_of_deleted_input(self._stage, offsets, self._intake.extents()))
        job = self._job
        job.versions = {
            number: job.versions.get(number) or Versions(self._redis, job.cluster.prefix, job.stage, number)
            for number in sorted({part.partition for part in committed})
        }
        for number, versions in job.versions.items():
            its = [part for part in committed if part.partition == number]
            probation = Probation(self._redis, job.cluster.prefix, job.stage, number)
            unit = self._units[number] = take_over(
                job.cluster, versions, probation, job.stage, job.sites, self._intake.reader, its
            )
            for part in its:
                part.offset = unit.inbox.offsets().get(self._intake.topics[part.topic], part.offset)
        if job.has_restarted:
            job.has_restarted = False
            job.note_stall()
        self._opening.result()  # a spare that could not commit must not seem ready
        self._is_new_owner = True
        consumer.assign(committed)
        consumer.resume(committed)
        log.info("%s: working on partitions %s", self._stage, list(self._units) or "none, as a spare")

    def _let_go(self) -> None:
        for unit in self._units.values():
            unit.versions.flush(LIVE_SAVE_WAIT_S)
            unit.probation.end(LIVE_SAVE_WAIT_S)
        self._units.clear()
        monitoring.forget_times(self._stage)

    def _revoked(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._let_go()
        self._intake.forget()
        self._works.clear()
