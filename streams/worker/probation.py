"""Keeps a record that ends the whole process, as a fault in compiled code can, from ending every successor.

A worker is on probation for its first seconds of work on a partition, and Redis says so. One that finds that
mark still there follows a worker that died at once. It tries each batch in a copy of its process first, so
that a crash becomes an error like any other, and the record is found and set aside. No record is blamed for
a crash that it does not cause again.
"""

import contextlib
import faulthandler
import math
import os
import signal
import time
from collections.abc import Callable
from concurrent.futures import wait

import redis

from streams.kafka.cluster import in_background
from streams.worker.versions import LIVE_SAVE_WAIT_S

PROBATION_S = 5.0
"""A commit comes about once a second at least, so the record at fault is met well within this."""
_LONGEST_TRIAL_S = 10.0
"""The copy may need a lock that another thread held as it was made."""


class CrashError(Exception):
    """A trial's process was ended by a signal."""


class Probation:
    def __init__(self, client: redis.Redis, prefix: str, stage: str, partition: int) -> None:
        self._client, self._key = client, f"{prefix}airside:probation:{stage}:{partition}"
        self._ends_s: float | None = None
        self.needs_trials = False

    def before_work(self) -> None:
        """It goes on without the mark if Redis is away."""
        if self._ends_s is None:
            marking = in_background(lambda: self._client.getset(self._key, 1))
            wait([marking], LIVE_SAVE_WAIT_S)
            self.needs_trials = marking.done() and not marking.exception() and bool(marking.result())
            self._ends_s = time.monotonic() + PROBATION_S

    def after_commit(self) -> None:
        if self._ends_s and time.monotonic() > self._ends_s:
            self.end()

    def end(self, wait_s: float = 0.0) -> None:
        if self._ends_s not in (None, math.inf):
            self._ends_s, self.needs_trials = math.inf, False
            wait([in_background(lambda: self._client.delete(self._key))], wait_s)


def try_in_a_copy(work: Callable[[], object]) -> None:
    """Raises `CrashError` if `work` ends the process. Nothing else that it does has any effect."""
    if not (pid := os.fork()):
        with contextlib.suppress(BaseException):
            faulthandler.disable()
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.setitimer(signal.ITIMER_REAL, _LONGEST_TRIAL_S)
            work()
        os._exit(0)
    code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    if code < 0 and -code != signal.SIGALRM:
        raise CrashError(f"it ended the process with {signal.Signals(-code).name}")
