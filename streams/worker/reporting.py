"""Tells the metrics, the probes and the log how a worker is doing."""

import logging
import time
from collections.abc import Mapping, Sequence

from streams.worker import monitoring
from streams.worker.intake import Intake
from streams.worker.job import Job
from streams.worker.own_alarms import UNSAVED_S
from streams.worker.unit import Unit, Work

log = logging.getLogger("airside.worker")

BEHIND_S = 5.0
"""A stage is behind while it reads records that were written longer ago than this."""
_BEHIND_LOG_S = 30.0


class Reporter:
    def __init__(self, job: Job, intake: Intake, units: Mapping[int | None, Unit]) -> None:
        self._job, self._stage, self._intake, self._units = job, job.stage, intake, units
        self._told_behind_s: float | None = None
        self._told_unsaved = False

    def count(self, works: Sequence[Work]) -> None:
        for work in works:
            monitoring.count_work(self._stage, work, self._job.sites)
        if written_ms := min((work.written_ms for work in works), default=0):
            monitoring.LATENCY.labels(self._stage).observe(max(time.time() - written_ms / 1000, 0))

    def report(self, has_joined: bool) -> None:
        lag = waiting = unread = 0
        for unit in self._units.values():
            for topic, queue in unit.inbox.queues.items():
                lag += max(self._intake.high_offset(unit, topic) - (queue.position() or 0), 0)
                waiting, unread = waiting + len(queue), unread + (not queue.is_caught_up)
        delay_s = self._intake.delay_s
        is_behind = delay_s > BEHIND_S or bool(self._told_behind_s and unread and not delay_s)
        self._tell_if_behind(is_behind, lag)
        unsaved_s = self._tell_if_unsaved()
        for gauge, value in (
            (monitoring.LAG, lag),
            (monitoring.WAITING, waiting),
            (monitoring.BEHIND, is_behind),
            (monitoring.PARTITIONS, len(self._units)),
            (monitoring.UNSAVED, unsaved_s),
            (monitoring.STATE_BYTES, sum(unit.state_bytes for unit in self._units.values())),
        ):
            gauge.labels(self._stage).set(value)
        doing = "behind" if is_behind else "working" if self._units else "spare"
        self._job.vitals.report(doing if has_joined else "joining", has_joined)

    def _tell_if_unsaved(self) -> float:
        held = [unit.versions for unit in self._units.values()]
        unsaved_s = max((versions.unsaved_s for versions in held), default=0.0)
        if unsaved_s > UNSAVED_S and not self._told_unsaved:
            fault = max(versions.fault for versions in held)
            log.warning("%s: %s. Going on without saving the state", self._stage, fault.rstrip("."))
        elif self._told_unsaved and held and not unsaved_s:
            log.info("%s: the state is saved again", self._stage)
        self._told_unsaved = unsaved_s > (0 if self._told_unsaved else UNSAVED_S)
        return unsaved_s

    def _tell_if_behind(self, is_behind: bool, lag: int) -> None:
        told_s, now_s = self._told_behind_s, time.monotonic()
        if self._intake.delay_s > BEHIND_S and (told_s is None or now_s - told_s > _BEHIND_LOG_S):
            self._told_behind_s = now_s
            log.warning("%s: behind by %.0f s and %d offsets", self._stage, self._intake.delay_s, lag)
        elif told_s is not None and not is_behind:
            self._told_behind_s = None
            log.info("%s: caught up", self._stage)
