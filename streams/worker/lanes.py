"""One site's records from one topic, waiting for their turn. Sites never wait for each other."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, groupby, repeat, takewhile
from operator import attrgetter

from processors.association.clock import AGREE_US, WITNESSES
from schemas.records.surveillance import FEED, TRACK, Status, TrackState
from schemas.records.times import NEVER_US, US_PER_S
from streams.formats.archive.order import LOOKAHEAD, vouched_us
from streams.kafka.messages import Item, field_reader
from streams.worker.checkpoint import ANY_TIME_US, Bookmark

LIVE_WAIT_S = 0.25
LIVE_TICK_WAIT_S = 2.0
RECORDING_WAIT_S = 30.0
"""Longer, since a recording's files may be published one after another, and nobody is waiting."""
RECORDING_GAP_WAIT_S = 2.0
"""After a spell without tracks, nothing says which tick comes next."""
_LIVE_US = 60 * US_PER_S
_status, _sensor = field_reader(FEED, "status"), field_reader(FEED, "sensor")
_state, _tick_targets = field_reader(TRACK, "state"), field_reader(TRACK, "tick_targets")
_time_us = attrgetter("time_us")

Timed = tuple[int, Item]
"""An item, after the time that it is merged at."""


def is_live(time_us: int, now_us: int) -> bool:
    return time_us > now_us - _LIVE_US


class Lane:
    """Hands items on in order of offset."""

    def __init__(self, start: Bookmark, is_awaited: bool = False) -> None:
        self._start, self._is_awaited, self._has_ended = start, is_awaited, start.has_ended
        self._items: list[Item] = []
        self._recent_us = deque([NEVER_US], maxlen=1 + WITNESSES)
        self._open_feeds: set[int] = set()
        self.waited_s, self.is_live = 0.0, start.is_live
        self._due_us = NEVER_US
        """The site's latest time, while that is of the present."""

    def __len__(self) -> int:
        return len(self._items)

    def add(self, items: Sequence[Item]) -> None:
        before_us = max(self._recent_us)
        self._recent_us.extend(map(_time_us, items[-1 - WITNESSES :]))
        # One that stays behind, as a slow clock does, would else hold the whole site back by as much.
        if max(self._recent_us) > min(self._due_us - AGREE_US, before_us + AGREE_US):
            self.waited_s = 0.0
        if self._is_awaited:
            for sensor, last in dict(zip(map(_sensor, items), items, strict=True)).items():
                is_last = _status(last) == Status.FEED_ENDED
                (self._open_feeds.discard if is_last else self._open_feeds.add)(sensor)
            self._has_ended = not self._open_feeds
        self._items += self._not_done(items)

    def _not_done(self, items: Sequence[Item]) -> Sequence[Item]:
        if all(items[0].offset >= before for before, _ in self._start.done):
            return items
        return [item for item in items if not self._start.covers(item.offset, item.time_us)]

    def first_offset(self) -> int | None:
        return self._items[0].offset if self._items else None

    def last_us(self) -> int:
        return self._items[-1].time_us if self._items else NEVER_US

    def watermark_us(self, next_us: int, is_caught_up: bool, passed_s: float, now_us: int) -> float:
        """No record before this time is still to come. `next_us` is the site's latest in any topic."""
        if not is_caught_up:
            return min(self._recent_us)
        if not self._is_awaited or self._has_ended or next_us <= self._recent_us[-1]:
            return math.inf
        is_now = is_live(next_us, now_us)
        self._due_us = next_us if is_now else NEVER_US
        if self.waited_s >= (LIVE_WAIT_S if is_now else RECORDING_WAIT_S):
            return math.inf
        self.waited_s += passed_s
        return self._recent_us[-1]

    def take(self, watermark_us: float, is_caught_up: bool, passed_s: float, now_us: int) -> list[Timed]:
        if not self._items or self.head_us() > watermark_us:
            return []
        times_us = [*map(_time_us, self._items)]
        if times_us == sorted(times_us):
            del times_us[bisect_right(times_us, watermark_us) :]
        else:
            heads_us = takewhile(lambda us: us <= watermark_us, map(self.head_us, range(len(times_us))))
            times_us = [*accumulate(heads_us, max)]
        taken = [*zip(times_us, self._items, strict=False)]
        del self._items[: len(taken)]
        if self._is_awaited and taken:
            self.is_live = (self.is_live or is_live(taken[-1][0], now_us)) and not self._has_ended
        return taken

    def head_us(self, at: int = 0) -> int:
        """The time that an item is merged at once it is first. A wild one goes with the items behind it."""
        items = self._items
        if at == len(items) - 1 or items[at].time_us <= items[at + 1].time_us <= items[-1].time_us:
            return items[at].time_us
        behind = items[at : at + LOOKAHEAD]
        return vouched_us(map(_time_us, behind), map(_sensor, behind) if self._is_awaited else repeat(None))

    def bookmark(self, position: int, read_to: int) -> Bookmark:
        taken_to = self._items[0].offset if self._items else read_to
        done = self._steps((taken_to, ANY_TIME_US), position)
        return Bookmark(done=done, has_ended=self._has_ended and not self._items, is_live=self.is_live)

    def _steps(self, step: tuple[int, int], position: int) -> list[tuple[int, int]]:
        """What is done beyond `position`. While reading again, an older step still reaches further."""
        further = [old for old in self._start.done if old[0] > step[0]]
        return [(offset, time_us) for offset, time_us in (step, *further) if offset > position]


@dataclass
class _Tick:
    seen_s: float
    grown_s: float = 0.0
    items: list[Item] = field(default_factory=list)


class TickLane(Lane):
    """Hands tracks on in whole ticks, in order of time, however far apart the `fuse` workers are.

    When it holds too much it sheds its latest ticks, and asks to read the topic again once it needs them.
    """

    def __init__(self, start: Bookmark, tick_us: int) -> None:
        super().__init__(start)
        self._period_us, self._tick_us, self._has_tracks = tick_us, start.tick_us, start.has_tracks
        self._ticks: dict[int, _Tick] = {}
        self._held = 0
        self._clock_s = self._last_whole_s = 0.0
        self._horizon_us, self._shed_offsets = ANY_TIME_US, list[int]()

    def __len__(self) -> int:
        return self._held

    @property
    def needs_rewind(self) -> bool:
        return bool(self._shed_offsets) and not self._ticks

    def add(self, items: Sequence[Item]) -> None:
        for time_us, run in groupby(self._not_done(items), _time_us):
            if time_us <= self._horizon_us:
                tick, added = self._ticks.setdefault(time_us, _Tick(self._clock_s)), [*run]
                tick.items += added
                tick.grown_s = self._clock_s
                self._held += len(added)

    def last_tick_us(self) -> int:
        return max(self._ticks, default=NEVER_US)

    def shed(self) -> None:
        times_us = sorted(self._ticks)
        for time_us in times_us[(len(times_us) + 1) // 2 :][::-1]:
            items = self._ticks.pop(time_us).items
            self._shed_offsets = [min([items[0].offset, *self._shed_offsets])]
            self._held, self._horizon_us = self._held - len(items), time_us - 1

    def first_offset(self) -> int | None:
        return min([tick.items[0].offset for tick in self._ticks.values()] + self._shed_offsets, default=None)

    def watermark_us(self, next_us: int, is_caught_up: bool, passed_s: float, now_us: int) -> float:
        return math.inf

    def reached_us(self, is_caught_up: bool) -> float:
        """How far what other stages made of a recording may run ahead."""
        has_stalled = is_caught_up and self._clock_s - self._last_whole_s >= RECORDING_WAIT_S
        return math.inf if has_stalled else self._tick_us + self._period_us

    def take(self, watermark_us: float, is_caught_up: bool, passed_s: float, now_us: int) -> list[Timed]:
        self._clock_s += passed_s * is_caught_up
        taken: list[Timed] = []
        for time_us in sorted(self._ticks):
            tick = self._ticks[time_us]
            if time_us > self._tick_us:
                if time_us > watermark_us or not self._is_due(time_us, tick, is_caught_up, now_us):
                    break
                self._tick_us = time_us
                if _tick_targets(tick.items[0]):
                    self._has_tracks = any(_state(item) != TrackState.ENDED for item in tick.items)
            taken += zip(repeat(time_us), self._ticks.pop(time_us).items)
        self._held -= len(taken)
        return taken

    def _is_due(self, time_us: int, tick: _Tick, is_caught_up: bool, now_us: int) -> bool:
        is_now, age_s = is_live(time_us, now_us), self._clock_s - tick.seen_s
        if len(tick.items) >= _tick_targets(tick.items[0]):
            is_after_gap = not self._has_tracks and (is_now or age_s >= RECORDING_GAP_WAIT_S)
            if is_after_gap or time_us <= self._tick_us + self._period_us:
                self._last_whole_s = max(self._last_whole_s, tick.grown_s)
                return True
        if is_now:
            return is_caught_up and age_s >= LIVE_TICK_WAIT_S
        return is_caught_up and min(age_s, self._clock_s - self._last_whole_s) >= RECORDING_WAIT_S

    def bookmark(self, position: int, read_to: int) -> Bookmark:
        done = self._steps((read_to, self._tick_us), position)
        return Bookmark(done=done, tick_us=self._tick_us, has_tracks=self._has_tracks)
