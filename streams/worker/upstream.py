"""Holds a stage's ticks back until the stages that it follows have committed what they made of them.

Flights and alarms are few, so their absence says nothing of how far their writers are. Their writers'
checkpoints do. A live site never waits: there those stages are a tick ahead, or must not be waited for.
"""

import logging
import math
import time
from contextlib import suppress
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from confluent_kafka import TopicPartition
from pydantic import ValidationError

from schemas.records.times import NEVER_US
from streams.kafka.cluster import TIMEOUT_S, Cluster, within_timeout
from streams.topology import OUTPUT_TOPICS, SOURCE_TOPICS, STAGES
from streams.worker.checkpoint import Checkpoint
from streams.worker.inbox import Inbox
from streams.worker.lanes import RECORDING_WAIT_S, is_live

log = logging.getLogger("airside.worker")

_ASK_S = 0.1
_STALLED_S = 2 * RECORDING_WAIT_S
"""Longer than such a stage may itself wait for a tick."""
_TRACKS = OUTPUT_TOPICS["Track"]


@dataclass
class _Progress:
    """Of one partition, since this worker took it."""

    done_us: dict[str, int] = field(default_factory=dict)
    """By site: the last tick whose flights and alarms have been read."""
    waiting_since_s: dict[str, float] = field(default_factory=dict)
    told_us: dict[str, int] = field(default_factory=dict)
    told_offsets: dict[str, int] = field(default_factory=dict)
    """Once the topics are read this far, `told_us` are done."""
    asked_s: float = -math.inf

    def take_up(self, inbox: Inbox) -> None:
        queues = ((inbox.queues[topic], end) for topic, end in self.told_offsets.items())
        if all((queue.read_to or 0) >= end or queue.is_full for queue, end in queues):
            for site, tick_us in self.told_us.items():
                if tick_us > self.done_us.get(site, NEVER_US):
                    self.done_us[site] = tick_us
                    self.waiting_since_s.pop(site, None)
            self.told_us, self.told_offsets = {}, {}


class Upstream:
    def __init__(self, cluster: Cluster, stage: str) -> None:
        self._cluster, self._stage, self._admin = cluster, stage, cluster.admin()
        counts = cluster.partitions(STAGES[stage].reads)
        self._made = {it: counts[it] for it in STAGES[stage].reads if it not in (_TRACKS, *SOURCE_TOPICS)}
        self._consumers = [
            cluster.consumer(cluster.group(followed), isolation_level="read_uncommitted")
            for followed in STAGES[stage].follows
        ]
        self._progress = WeakKeyDictionary[Inbox, _Progress]()

    def close(self) -> None:
        for consumer in self._consumers:
            within_timeout(consumer.close, "Kafka did not let a client close")

    def limit(self, partition: int, inbox: Inbox) -> None:
        """Set how far each site's ticks may go."""
        progress, now_s = self._progress.setdefault(inbox, _Progress()), time.monotonic()
        progress.take_up(inbox)
        for site, held_us in inbox.last_ticks_us().items():
            until_us: float = progress.done_us.get(site, NEVER_US)
            if is_live(held_us, time.time_ns() // 1000) and not self._cluster.is_replay:
                until_us = math.inf
            elif held_us > until_us:
                if not progress.told_offsets and now_s - progress.asked_s >= _ASK_S:
                    (progress.told_us, progress.told_offsets), progress.asked_s = self._ask(partition), now_s
                if now_s - progress.waiting_since_s.setdefault(site, now_s) > _STALLED_S:
                    self._tell_of_stall(site, inbox)
                    until_us = math.inf
            elif held_us == NEVER_US:
                continue
            inbox.until_us[site] = until_us

    def _tell_of_stall(self, site: str, inbox: Inbox) -> None:
        if inbox.until_us.get(site) != math.inf:
            followed = " and ".join(STAGES[self._stage].follows)
            log.warning("%s: %s goes on without waiting for %s", self._stage, site, followed)

    def _ask(self, partition: int) -> tuple[dict[str, int], dict[str, int]]:
        place, each = TopicPartition(self._cluster.topic(_TRACKS), partition), []
        for consumer in self._consumers:
            checkpoint = Checkpoint()
            with suppress(ValidationError):
                checkpoint = Checkpoint.model_validate_json(
                    consumer.committed([place], TIMEOUT_S)[0].metadata or ""
                )
            each.append({site: mark.tick_us for site, mark in checkpoint.bookmarks.items()})
        ticks_us = {site: min(own.get(site, NEVER_US) for own in each) for site in each[0]}
        extents = self._cluster.extents(self._made, self._admin)
        return ticks_us, {topic: extents[topic, partition][1] for topic in self._made}
