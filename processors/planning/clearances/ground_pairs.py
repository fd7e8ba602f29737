"""CATC on the ground: push-back and taxi clearances whose paths block each other."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely

from processors.geometry.polylines import resampled
from processors.planning.clearances.mobile import GROUND_KINDS, PUSH_BACK, TAXI, Held, Mobile
from processors.planning.clearances.path import Path
from processors.planning.plans.store import plain_callsign

_SEPARATION_M = 50.0
"""Two airliners that are pushed to places nearer than this would touch."""
_BEHIND_M, _PUSH_REACH_M = 30.0, 400.0
"""A push-back blocks a path that passes this near its end, and this soon. Later, it will have left."""
_STEP_M, _SAME_LINE_M, _SHARED_M = 10.0, 15.0, 60.0
_OPPOSITE = math.cos(math.radians(150))
_SLACK_M = 100.0
"""For the difference between two taxi speeds."""


def end_together(first: Path, second: Path) -> bool:
    return math.dist(first.points[-1], second.points[-1]) < _SEPARATION_M


def is_pushed_across(push: Path, taxi: Path) -> bool:
    points, at_m = resampled(taxi.ahead(), _STEP_M)
    return bool((np.hypot(*(points[at_m <= _PUSH_REACH_M] - push.points[-1]).T) < _BEHIND_M).any())


def meet_head_on(first: Path, second: Path) -> bool:
    """They use one stretch in opposite directions, and neither will be through before the other comes."""
    if min(first.left_m, second.left_m) < _SHARED_M:
        return False
    (ours, our_m), (theirs, their_m) = (resampled(path.ahead(), _STEP_M) for path in (first, second))
    our, their = shapely.STRtree(shapely.points(theirs)).query(shapely.points(ours), "dwithin", _SAME_LINE_M)
    our_steps, their_steps = np.gradient(ours, axis=0)[our], np.gradient(theirs, axis=0)[their]
    lengths = np.hypot(*our_steps.T) * np.hypot(*their_steps.T)
    is_opposite = (our_steps * their_steps).sum(axis=1) < _OPPOSITE * lengths
    our, their = our[is_opposite], their[is_opposite]
    is_shared = len(set(our.tolist())) * _STEP_M >= _SHARED_M
    return is_shared and bool((abs(our_m[our] - their_m[their]) < _SLACK_M).any())


class Pair(NamedTuple):
    held: str
    given: str
    conflict_when: Callable[[Path, Path], bool]


GROUND_PAIRS = (
    Pair(PUSH_BACK, PUSH_BACK, end_together),
    Pair(PUSH_BACK, TAXI, is_pushed_across),
    Pair(TAXI, PUSH_BACK, lambda taxi, push: is_pushed_across(push, taxi)),
    Pair(TAXI, TAXI, meet_head_on),
)
_BY_KINDS = {(pair.held, pair.given): pair.conflict_when for pair in GROUND_PAIRS}
Cleared = tuple[Mobile, Held]


def gives_way(held: Held, other: Mobile) -> bool:
    """Its condition names the other, as in "behind DLH4AB"."""
    return bool({*map(plain_callsign, (held.condition or "").split())} & {other.callsign, other.address})


def ground_conflicts(mobiles: Iterable[Mobile]) -> Iterator[tuple[Cleared, Cleared]]:
    cleared = [
        (mobile, held, mobile.path)
        for mobile in mobiles
        if mobile.path and mobile.track_id is not None  # else how far it has come is not known
        for held in mobile.held(*GROUND_KINDS)
    ]
    cleared.sort(key=lambda it: it[1].time_us)
    for (first, held, path), (second, given, other_path) in combinations(cleared, 2):
        is_conditional = gives_way(given, first) or gives_way(held, second)
        is_in_reach = path.reaches(other_path, _SEPARATION_M)
        if is_in_reach and not is_conditional and _BY_KINDS[held.kind, given.kind](path, other_path):
            yield (first, held), (second, given)
