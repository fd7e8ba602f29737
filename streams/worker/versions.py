"""The versions of one partition's state in Redis: a hash, with a field for each.

Redis is spoken to from a thread, so that a live picture need not wait for it.
"""

import contextlib
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import cast

import redis

from streams.worker.state_store import StateLostError

LIVE_SAVE_WAIT_S = 0.3
_LIVE_LOAD_WAIT_S = 4.0
"""Longer, since a rebuild costs the tracks their ids. Sentinel should find a new primary within it."""
_RETRY_S = 0.25
_CHECK_S = 1.0
"""How often it makes sure of a version that no later one has replaced, as on an idle partition."""


class Versions:
    """It remembers the committed version, so a Redis that is away or wiped costs nothing by itself."""

    def __init__(self, client: redis.Redis, prefix: str, stage: str, partition: int) -> None:
        self._client, self._key = client, f"{prefix}airside:state:{stage}:{partition}"
        self._thread = ThreadPoolExecutor(1, f"{stage}-redis")
        self._remembered: dict[str, bytes] = {}
        self._written: str | None = None
        """The last version that Redis was seen to hold."""
        self.committed: str | None = None
        self._tidied: str | None = None
        self._busy: Future[None] | None = None
        self._checked_s = -math.inf
        self._tried_s, self._unsaved_s = -math.inf, math.inf
        self.fault = ""
        """Why the committed version is not in Redis."""
        self.was_wiped = False
        """Redis had lost a version that it held. Whoever tells of it resets it."""

    @property
    def unsaved_s(self) -> float:
        """For how long the state has not been saved."""
        return max(time.monotonic() - self._unsaved_s, 0.0)

    def save(self, version: str, packed: bytes, is_live: bool) -> None:
        """A recording waits for Redis, and raises its errors. A live site waits briefly, if it was well."""
        self._remembered = {name: held for name, held in self._remembered.items() if name == self.committed}
        self._remembered[version] = packed
        if not is_live:
            self._thread.submit(self._write, version, packed).result()
        elif not self.fault:
            self._unsaved_s = time.monotonic()
            self._busy = self._thread.submit(self._write, version, packed)
            if not wait([self._busy], LIVE_SAVE_WAIT_S).done:
                self.fault = f"Redis does not answer within {LIVE_SAVE_WAIT_S:g} s"
            self._collect()

    def keep(self, is_live: bool) -> None:
        """See to it that Redis holds the committed version, and none before it. Call it often."""
        self._collect()
        if (committed := self.committed) not in self._remembered or committed is None or self._busy:
            return
        if self._written == committed:
            self.fault, self._unsaved_s = "", math.inf
            if self._tidied != committed:
                self._remembered = {committed: self._remembered[committed]}
                self._tidied, tidying = committed, self._thread.submit(self._drop_all_before, committed)
                wait([tidying], 0 if is_live else None)
                self._checked_s = time.monotonic()
            elif time.monotonic() - self._checked_s > _CHECK_S:
                self._checked_s = math.inf
                self._thread.submit(self._check)
        elif time.monotonic() - self._tried_s >= (_RETRY_S if self.fault else 0):
            self._unsaved_s = min(self._unsaved_s, time.monotonic())
            self._busy = self._thread.submit(self._write, committed, self._remembered[committed])

    def _collect(self) -> None:
        if self._busy and self._busy.done():
            error, self._busy = self._busy.exception(), None
            if error and not isinstance(error, redis.RedisError):
                raise error
            if error:
                self.fault, self._tried_s = f"Redis: {error}", time.monotonic()
            else:
                self.fault, self._unsaved_s = "", math.inf

    def flush(self, timeout_s: float) -> None:
        """Before another worker takes over."""
        for _ in range(0 if self._written in (None, self.committed) or self._has_later() else 2):
            self.keep(is_live=True)
            wait([self._busy] if self._busy else [], timeout_s)

    def _has_later(self) -> bool:
        """Whether a commit was under way, which may have succeeded."""
        return any(name != self.committed and name == self._written for name in self._remembered)

    def remembered(self, version: str) -> bytes:
        return self._remembered[version]

    def load(self, version: str, is_live: bool) -> bytes:
        self.committed = None
        if version not in self._remembered:
            try:
                packed = (
                    self._read_soon(version) if is_live else self._thread.submit(self._read, version).result()
                )
            finally:  # what it wrote before is another owner's to drop
                self._written, self.was_wiped = None, False
            if packed is None:
                raise StateLostError("Redis does not hold it")
            self._remembered, self._written = {version: packed}, version
            self.fault, self._unsaved_s = "", math.inf
        self.committed = version
        return self._remembered[version]

    def _read(self, version: str) -> bytes | None:
        return cast(bytes | None, self._client.hget(self._key, version))

    def _read_soon(self, version: str) -> bytes | None:
        deadline_s = time.monotonic() + _LIVE_LOAD_WAIT_S
        while (left_s := deadline_s - time.monotonic()) > 0:
            try:
                return self._thread.submit(self._read, version).result(left_s)
            except (redis.RedisError, TimeoutError):
                time.sleep(_RETRY_S)
        raise StateLostError("Redis does not answer")

    def _write(self, version: str, packed: bytes) -> None:
        together = self._client.pipeline()
        together.hexists(self._key, str(self._written))
        together.hset(self._key, version, packed)
        was_there, _ = together.execute()
        self.was_wiped |= self._written is not None and not was_there
        self._written = version

    def _check(self) -> None:
        with contextlib.suppress(redis.RedisError):
            if self._written and not self._client.hexists(self._key, self._written):
                self._written, self.was_wiped = None, True
        self._checked_s = time.monotonic()

    def _drop_all_before(self, committed: str) -> None:
        """Later versions stay: if this worker has stalled since its commit, they are its successor's."""
        names = [name.decode() for name in cast(list[bytes], self._client.hkeys(self._key))]
        stale = [name for name in names if name != committed and _sequence(name) <= _sequence(committed)]
        if stale:
            self._client.hdel(self._key, *stale)


def _sequence(version: str) -> int:
    return int(version.partition("-")[0])
