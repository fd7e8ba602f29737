"""When each movement will be at each point of its course.

1. All go as far as they are cleared, and queue behind whoever is ahead of them in trail.
2. Those that are held short of their destination are planned onward, one after another, through the time
   windows that the others leave. One that finds no way stays where it is, for ever.

Nobody knows when a runway crossing will be cleared. So each point has an early time and a late one, for the
mobile that crosses and for those that queue behind it, and is taken from the one until the other.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np

from processors.core.kernel import Floats, Integers
from processors.planning.resolution.encounters import Contact, Encounter, encounters
from processors.planning.resolution.movements import Movement
from processors.planning.scheduling.planner import Interval, Request, quickest

_LEAST_GAP_S, _GAP_SHARE, _MOST_GAP_S = 6.0, 0.15, 25.0
_SPARE_S = 5.0
"""A plan leaves this much more than the gap, so that it does not turn into a conflict at once."""
_WAIT_S = 0.5
Times = dict[int, Floats]


def gap_s(times_s: Floats) -> Floats:
    """The time that must lie between two movements at one place. It grows with the forecast's error."""
    return np.minimum(_LEAST_GAP_S + _GAP_SHARE * times_s, _MOST_GAP_S)


class Onward(NamedTuple):
    """The plan for a held movement."""

    hold: int
    """The first point at which it must wait for other traffic; its last if there is none."""
    until_s: float
    earliest_s: Floats
    """For each point, not before when it may be reached."""


class Forecast:
    def __init__(self, movements: Iterable[Movement]) -> None:
        self.movements = {it.track_id: it for it in movements}
        self.meetings: dict[int, list[tuple[Movement, Encounter]]] = {key: [] for key in self.movements}
        for own, other in permutations(self.movements.values(), 2):
            self.meetings[own.track_id] += _ahead(own, other)
        self._unimpeded_s = {key: it.unimpeded_s() for key, it in self.movements.items()}
        self._waits_s = {key: it.crossing_waits_s() for key, it in self.movements.items() if it.bars}
        self._earliest_s = {key: np.zeros(it.course.last + 2) for key, it in self.movements.items()}
        held = [it for it in self.movements.values() if it.is_held]
        for it in held:
            self._earliest_s[it.track_id][it.limit + 1 :] = math.inf
        self.times_s, self.late_s = self._early_and_late(self._earliest_s)
        """By track: when it reaches each point, and last when it leaves its course."""
        self.onward: dict[int, Onward] = {}
        held.sort(key=lambda it: (self.times_s[it.track_id][it.limit], it.track_id))
        while found := next(((it, plan) for it in held if (plan := self._plan(it))), None):
            held.remove(found[0])
            self.onward[found[0].track_id] = found[1]
            self._earliest_s[found[0].track_id] = found[1].earliest_s
            self.times_s, self.late_s = self._early_and_late(self._earliest_s)

    def finish_s(self, track_id: int) -> float:
        return float(self.times_s[track_id][-1])

    def occupied_s(
        self, own: Movement, other: Movement, contact: Contact, to: int
    ) -> tuple[Integers, Floats, Floats]:
        """The points ahead of `own` that `other` will be too near on its way `to`, from and until when."""
        first, last = np.maximum(contact.first, other.at), np.minimum(contact.last, to)
        times_s, late_s = self.times_s[other.track_id], self.late_s[other.track_id]
        is_ahead = (contact.points >= own.at) & (first <= last) & (times_s[first] < math.inf)
        return contact.points[is_ahead], times_s[first[is_ahead]], late_s[last[is_ahead] + 1] + other.doubt_s

    def blockers(self, own: Movement) -> Iterator[int]:
        """Those that will stand in its way for ever."""
        for other, encounter in self.meetings[own.track_id]:
            contact = (
                encounter.contact if _follows(own, other, encounter, self.times_s) else encounter.crossing
            )
            if np.isinf(self.occupied_s(own, other, contact, other.course.last)[2]).any():
                yield other.track_id

    def wait_s(self, newcomer: Movement) -> float | None:
        """How long one that is not in the forecast should stay where it is."""
        meetings = [each for other in self.movements.values() for each in _ahead(newcomer, other)]
        unimpeded_s = newcomer.unimpeded_s()
        plan = self._through_windows(
            newcomer, meetings, unimpeded_s, unimpeded_s, newcomer.crossing_waits_s()
        )
        return None if plan is None else plan.until_s if plan.hold <= newcomer.limit else 0.0

    def _early_and_late(self, earliest_s: Times) -> tuple[Times, Times]:
        early_s = self._queued(earliest_s, self._unimpeded_s)
        if not self._waits_s:
            return early_s, early_s
        slowest_s = {key: its + self._waits_s.get(key, 0.0) for key, its in self._unimpeded_s.items()}
        return early_s, self._queued(early_s, slowest_s, early_s)

    def _queued(self, earliest_s: Times, unimpeded_s: Times, order_s: Times | None = None) -> Times:
        """A follower reaches no point before its leader is clear of it. Queues grow by one at each pass.

        Who leads is decided by `order_s`, or else by the times themselves.
        """
        times_s = {key: _delayed(unimpeded_s[key], its) for key, its in earliest_s.items()}
        for _ in self.movements:
            has_changed = False
            for key, own in self.movements.items():
                floor_s = None
                for other, encounter in self.meetings[key]:
                    if _follows(own, other, encounter, order_s or times_s):
                        floor_s = earliest_s[key].copy() if floor_s is None else floor_s
                        points, clear_s = _behind(own, other, encounter, times_s)
                        floor_s[points] = np.maximum(floor_s[points], clear_s)
                new_s = _delayed(unimpeded_s[key], earliest_s[key] if floor_s is None else floor_s)
                has_changed |= bool((new_s != times_s[key]).any())
                times_s[key] = new_s
            if not has_changed:
                break
        return times_s

    def _plan(self, own: Movement) -> Onward | None:
        key = own.track_id
        early_s, late_s = self._early_and_late(self._earliest_s | {key: np.zeros(own.course.last + 2)})
        queued_s = early_s[key]
        if late_s[key][-1] == math.inf:
            return None
        return self._through_windows(
            own, self.meetings[key], self._unimpeded_s[key], queued_s, late_s[key] - queued_s
        )

    def _through_windows(
        self,
        own: Movement,
        meetings: list[tuple[Movement, Encounter]],
        unimpeded_s: Floats,
        queued_s: Floats,
        slack_s: Floats,
    ) -> Onward | None:
        """Its steps end at the points where it may wait, the first at its limit. It may be `slack_s` late."""
        course, near = own.course, list[tuple[int, float, float]]()
        for other, encounter in meetings:
            points, from_s, until_s = self.occupied_s(own, other, encounter.crossing, other.course.last)
            from_s = from_s - gap_s(from_s) - own.doubt_s - slack_s[points + 1] - _SPARE_S
            until_s = until_s + gap_s(until_s) + _SPARE_S
            is_avoidable = (points > own.limit) | ((points == own.limit) & (from_s > queued_s[own.limit]))
            is_due = is_avoidable & (until_s > queued_s[points])
            near += zip(
                points[is_due].tolist(), from_s[is_due].tolist(), until_s[is_due].tolist(), strict=True
            )
        earliest_s = np.zeros(course.last + 2)
        if all(from_s >= queued_s[point + 1] for point, from_s, _ in near):
            return Onward(course.last, 0.0, earliest_s)
        contested = np.array([point for point, _, _ in near])
        last_hold = np.maximum.accumulate(np.arange(course.last + 1) * course.may_hold)
        waits = {*last_hold[contested].tolist(), *last_hold[(contested - 1).clip(0)].tolist()}
        ends = [own.limit, *sorted(it for it in waits if own.limit < it < course.last), course.last]
        starts = [own.at, *(end + 1 for end in ends)]
        duration_s = np.diff(unimpeded_s[starts]).clip(1e-3).tolist()
        blocked: dict[int, list[Interval]] = defaultdict(list)
        for step, (point, first_s, last_s) in zip(
            np.searchsorted(ends, contested).tolist(), near, strict=True
        ):
            # It runs through a step, so a point far into it is reached that much later.
            blocked[step].append((first_s, last_s - (unimpeded_s[point] - unimpeded_s[starts[step]])))
        for step in range(1, len(ends)):
            blocked[step].append((-math.inf, queued_s[starts[step]]))
        remaining_s = [*np.cumsum(duration_s[:0:-1])[::-1].tolist(), 0.0]
        successors = [[step + 1] for step in range(len(ends))]
        schedule = quickest(
            Request([0], successors, duration_s, remaining_s, 0.0, False), blocked.__getitem__
        )
        if schedule is None:
            return None
        waited = [
            step
            for step, (entry_s, exit_s) in enumerate(pairwise(schedule.times_s))
            if exit_s > max(entry_s + duration_s[step], queued_s[starts[step + 1]]) + _WAIT_S
        ]
        if waited and course.is_on_stand[own.limit]:
            schedule = schedule.held_at_start(duration_s)
            waited = waited if schedule.times_s[1] < queued_s[starts[1]] + _WAIT_S else [0, *waited]
        for step in waited:
            earliest_s[starts[step + 1]] = schedule.times_s[step + 1]
        if not waited:
            return Onward(course.last, 0.0, earliest_s)
        return Onward(ends[waited[0]], schedule.times_s[waited[0] + 1], earliest_s)


def _ahead(own: Movement, other: Movement) -> list[tuple[Movement, Encounter]]:
    return [
        (other, it)
        for it in encounters(own.course, other.course)
        if it.contact.points[-1] >= own.at and it.contact.last.max() >= other.at
    ]


def _delayed(unimpeded_s: Floats, earliest_s: Floats) -> Floats:
    return unimpeded_s + np.maximum.accumulate(earliest_s - unimpeded_s)


def _follows(own: Movement, other: Movement, encounter: Encounter, times_s: Times) -> bool:
    """Whether the other is the first to pass the point where they merge."""
    if encounter.merge is None:
        return False
    point, its = encounter.merge
    return (times_s[other.track_id][its], its - other.at) < (times_s[own.track_id][point], point - own.at)


def _behind(own: Movement, leader: Movement, encounter: Encounter, times_s: Times) -> tuple[Integers, Floats]:
    """Points of the follower, and when the leader is clear of each. It sees none that is yet to merge."""
    assert encounter.merge
    (point, its), (points, _, last), its_s = encounter.merge, encounter.contact, times_s[leader.track_id]
    has_merged = leader.at >= its or its_s[its] + gap_s(its_s[its]) < times_s[own.track_id][points[0]]
    is_ahead = points > (own.at if has_merged else max(own.at, point - 1))
    return points[is_ahead], its_s[last[is_ahead] + 1]
