"""Hands a recording on at the pace at which it was made, or faster."""

import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from queue import SimpleQueue
from typing import Protocol

import numpy as np

from schemas.records.batch import Batch, as_batch
from schemas.records.catalog import Record
from schemas.records.rows import Rows
from schemas.records.times import NEVER_US, US_PER_S

MAX_SPEED = 1000.0
_STEP_S = 0.1
_LONGEST_STEP_S = 0.5
"""If the pipeline takes longer over a step, the replay falls behind its speed and does not leap."""
_LONGEST_GAP_US = 30 * US_PER_S
"""Longer stretches without any record are skipped."""
_WAITING = ("Control", "FlightPlan", "Clearance", "Monitoring")
"""These wait for their time in their stages."""


def _arrival_us(record: Record) -> int:
    return int(record["arrival_time" if "arrival_time" in record else "time"])


def _first_us(batch: Batch) -> int | None:
    others = [_arrival_us(records[0]) for records in batch.by_name.values() if records]
    return min([*batch.feed["arrival_time_us"][:1].tolist(), *others], default=None)


def _split(batch: Batch, until_us: int) -> tuple[Batch, Batch]:
    """What has arrived by then, and the rest. The order of each kind of record is kept."""
    cut = int(np.searchsorted(batch.feed["arrival_time_us"], until_us, side="right"))
    due, rest = Batch(feed=batch.feed[:cut], tally=batch.tally), Batch(feed=batch.feed[cut:])
    for name, records in batch.by_name.items():
        cut = next((at for at, record in enumerate(records) if _arrival_us(record) > until_us), len(records))
        due.by_name[name], rest.by_name[name] = records[:cut], records[cut:]
    return due, rest


class Clock(Protocol):
    def monotonic(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


class Playback:
    """`paced` runs in the pipeline's thread. Everything else may be used from any."""

    def __init__(self, speed: float, clock: Clock = time) -> None:
        self._clock = clock
        self.speed, self.paused, self.ended = speed, False, False
        self.stop = threading.Event()
        self._orders: SimpleQueue[tuple[str, Sequence[Record]]] = SimpleQueue()

    def order(self, name: str, records: Sequence[Record]) -> None:
        """Put controls or clearances into the feed, as if they had been recorded."""
        self._orders.put((name, records))

    def _ordered(self, earliest_us: int = NEVER_US) -> Iterator[Batch]:
        """At speed, the feed may have passed an order's time."""
        while not self._orders.empty():
            name, records = self._orders.get()
            yield Batch.of({name: [it | {"time": max(it["time"], earliest_us)} for it in records]})

    def as_json(self) -> Record:
        return {"speed": self.speed, "paused": self.paused, "ended": self.ended}

    def unpaced(self, source: Iterable[Rows | Batch]) -> Iterator[Rows | Batch]:
        """For a source that keeps its own pace."""
        for part in source:
            yield from self._ordered()
            yield part

    def paced(self, source: Iterable[Rows | Batch]) -> Iterator[Batch]:
        clock_us, stepped_s = None, self._clock.monotonic()
        for rest in map(as_batch, source):
            if early := {name: rest.by_name.pop(name) for name in _WAITING if name in rest.by_name}:
                yield Batch.of(early)
            while (first_us := _first_us(rest)) is not None:
                if clock_us is None or first_us > clock_us + _LONGEST_GAP_US + self.speed * US_PER_S:
                    clock_us = first_us
                if first_us > clock_us or self.paused:
                    self._clock.sleep(max(0.0, stepped_s + _STEP_S - self._clock.monotonic()))
                    taken_s, stepped_s = self._clock.monotonic() - stepped_s, self._clock.monotonic()
                    clock_us += round(min(taken_s, _LONGEST_STEP_S) * self.speed * US_PER_S) * (
                        not self.paused
                    )
                if self.stop.is_set():
                    return
                yield from self._ordered(clock_us)
                if first_us <= clock_us and not self.paused:
                    due, rest = _split(rest, clock_us)
                    yield due
