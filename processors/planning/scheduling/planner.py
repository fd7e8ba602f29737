"""The quickest path with time windows (QPPTW, Ravizza, Atkin and Burke), or safe-interval path planning.

A movement passes through steps: short pieces of centre line, each in one direction. It may wait at the end of
a step, which it then still occupies. Other traffic blocks each step at some times, and leaves it free in
windows. A* runs over pairs of a step and a window. To reach one earlier is never worse.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache

Interval = tuple[float, float]
_State = tuple[int, int]
"""A step, and which of its windows."""


@dataclass(frozen=True)
class Request:
    starts: Sequence[int]
    successors: Sequence[Sequence[int]]
    duration_s: Sequence[float]
    remaining_s: Sequence[float]
    """Unimpeded, from the end of each step: 0 at the destination, and infinite if that cannot be reached."""
    ready_s: float
    may_start_later: bool = True
    """False for a movement that is on its first step already."""


@dataclass(frozen=True)
class Schedule:
    steps: list[int]
    times_s: list[float]
    """When each step is entered, and when the last is left."""
    closes_s: list[float]
    """When the window of each step closes."""

    def held_at_start(self, duration_s: Sequence[float]) -> "Schedule":
        """The same arrival, with every wait as early as the windows allow: on stand, with the engines off."""
        times_s = list(self.times_s)
        for at in reversed(range(len(self.steps))):
            latest_s = times_s[at + 1] - duration_s[self.steps[at]]
            times_s[at] = max(times_s[at], min(latest_s, self.closes_s[at - 1] if at else math.inf))
        return replace(self, times_s=times_s)


def free_windows(blocked: Iterable[Interval]) -> list[Interval]:
    windows, opens_s = [], -math.inf
    for first_s, last_s in sorted(blocked):
        if first_s > opens_s:
            windows.append((opens_s, first_s))
        opens_s = max(opens_s, last_s)
    return [*windows, (opens_s, math.inf)] if opens_s < math.inf else windows


def quickest(
    request: Request, blocked: Callable[[int], Iterable[Interval]], before_s: float = math.inf
) -> Schedule | None:
    """The schedule that arrives first, if any does before `before_s`. It waits as late as it can."""
    windows = cache(lambda step: free_windows(blocked(step)))
    duration_s, remaining_s = request.duration_s, request.remaining_s
    reached: dict[_State, tuple[float, _State | None]] = {}
    queue: list[tuple[float, float, _State, float]] = []

    def enter(steps: Iterable[int], earliest_s: float, latest_s: float, origin: _State | None) -> None:
        for step in steps:
            if earliest_s + duration_s[step] + remaining_s[step] >= before_s:
                continue
            for which, (opens_s, closes_s) in enumerate(windows(step)):
                if opens_s > latest_s:
                    break
                entry_s, state = max(earliest_s, opens_s), (step, which)
                end_s = entry_s + duration_s[step]
                is_better = state not in reached or entry_s < reached[state][0]
                if is_better and end_s <= closes_s and end_s + remaining_s[step] < before_s:
                    reached[state] = entry_s, origin
                    heapq.heappush(queue, (end_s + remaining_s[step], remaining_s[step], state, entry_s))

    enter(request.starts, request.ready_s, math.inf if request.may_start_later else request.ready_s, None)
    while queue:
        _, left_s, state, entry_s = heapq.heappop(queue)
        if entry_s > reached[state][0]:
            continue
        step, which = state
        if left_s == 0:
            states = [state]
            while origin := reached[states[-1]][1]:
                states.append(origin)
            states.reverse()
            times_s = [*(reached[each][0] for each in states), entry_s + duration_s[step]]
            return Schedule([at for at, _ in states], times_s, [windows(at)[nth][1] for at, nth in states])
        enter(request.successors[step], entry_s + duration_s[step], windows(step)[which][1], state)
    return None
