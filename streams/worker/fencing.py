"""Aborts the transactions that departed workers left open, since every reader waits behind those.

Taking a worker's transactional id does that. It only saves time: such a worker could not commit anyway, and
Kafka would time its transaction out. So nothing waits for it. The client takes half a second to confirm an
abort that the broker has finished in milliseconds.
"""

import contextlib
import logging
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

import redis

from schemas.errors import ServiceError
from streams.kafka.cluster import Cluster, in_background, within_timeout
from streams.worker.ownership import checkpoint_of
from streams.worker.versions import LIVE_SAVE_WAIT_S

log = logging.getLogger("airside.worker")


class Fencer:
    def __init__(self, cluster: Cluster, client: redis.Redis, stage: str, own_id: str) -> None:
        self._cluster, self._client, self._stage, self._own_id = cluster, client, stage, own_id
        self._key = f"{cluster.prefix}airside:workers:{stage}"

    def fence_departed(self) -> None:
        """Call it whenever the group has changed."""
        self._start(self._find_departed)

    def fence(self, departed: str) -> None:
        self._start(partial(self._fence, departed))

    def _start(self, task: Callable[[], None]) -> None:
        def warn(outcome: Future[None]) -> None:
            if error := outcome.exception():
                log.warning("%s: leaving a departed worker's transaction to time out: %s", self._stage, error)

        in_background(task).add_done_callback(warn)

    def _find_departed(self) -> None:
        cluster, others = self._cluster, self._others_listed()
        if not others:  # Redis may be away, or have been wiped
            commits = [part for part in cluster.commits(self._stage, cluster.partitions()) if part.metadata]
            others = {worker for part in commits if (worker := checkpoint_of(part).worker)} - {self._own_id}
        if others and self._own_id in (members := cluster.workers(self._stage)):
            for departed in others - set(members):
                self.fence(departed)

    def _others_listed(self) -> set[str]:
        def enlist() -> Any:
            self._client.sadd(self._key, self._own_id)
            return self._client.smembers(self._key)

        try:
            listed = within_timeout(enlist, "no answer", LIVE_SAVE_WAIT_S)
        except (redis.RedisError, ServiceError) as error:
            log.warning("%s: Redis: %s", self._stage, error)
            return set()
        return {name.decode() for name in listed} - {self._own_id}

    def _fence(self, departed: str) -> None:
        self._cluster.transactional_producer(departed)
        with contextlib.suppress(redis.RedisError):  # it is fenced again next time, which does no harm
            self._client.srem(self._key, departed)
