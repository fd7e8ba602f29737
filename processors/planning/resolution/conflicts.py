"""The conflicts in a forecast: head-on, merging or crossing, and deadlock."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy  # its parts load on first use, and most runs need none of these

from processors.planning.resolution.encounters import Encounter
from processors.planning.resolution.forecast import Forecast, gap_s
from processors.planning.resolution.kinds import DEADLOCK, HEAD_ON, MERGING
from processors.planning.resolution.movements import Movement


class Conflict(NamedTuple):
    kind: str
    track_ids: tuple[int, ...]
    """The one that gets there first is first."""
    points: tuple[int, ...]
    """On the course of each."""
    in_s: float
    entry_s: float
    """When the first of them enters the stretch that they contest."""
    trapped_s: float = math.inf
    """When the second enters it against the first. They must then meet, however long it is."""


def conflicts(forecast: Forecast) -> list[Conflict]:
    """Within what is cleared; the soonest first, and one for each pair."""
    found = [
        conflict
        for key, own in forecast.movements.items()
        for other, encounter in forecast.meetings[key]
        if key < other.track_id and (conflict := _conflict(forecast, own, other, encounter))
    ]
    soonest: dict[frozenset[int], Conflict] = {}
    for conflict in sorted([*found, *_deadlocks(forecast)], key=lambda it: (it.in_s, it.track_ids)):
        soonest.setdefault(frozenset(conflict.track_ids), conflict)
    return list(soonest.values())


def _conflict(forecast: Forecast, own: Movement, other: Movement, encounter: Encounter) -> Conflict | None:
    points, from_s, until_s = forecast.occupied_s(own, other, encounter.crossing, other.limit)
    own_s, its_s = forecast.times_s[own.track_id], forecast.times_s[other.track_id]
    reach_s, leave_s = own_s[points], forecast.late_s[own.track_id][points + 1] + own.doubt_s
    meets = (points <= own.limit) & (reach_s < until_s + gap_s(until_s)) & (from_s < leave_s + gap_s(leave_s))
    if not meets.any():
        return None
    times_s = np.where(meets, np.maximum(reach_s, from_s), math.inf)
    point, in_s = int(points[times_s.argmin()]), float(times_s.min())
    its_point = max(int(encounter.crossing.first[encounter.crossing.points == point][0]), other.at)
    if in_s == 0 and _are_parting(own, other):
        return None
    own_entry, its_entry = int(points[0]), max(int(encounter.crossing.first.min()), other.at)
    is_trapped = own.first_stop >= own_entry and other.first_stop >= its_entry
    kind = MERGING if not encounter.is_opposite else DEADLOCK if is_trapped else HEAD_ON
    parties = (own_s[own_entry], own.track_id, point), (its_s[its_entry], other.track_id, its_point)
    entries_s, track_ids, places = zip(*sorted(parties), strict=True)
    trapped_s = float(entries_s[1]) if encounter.is_opposite else math.inf
    return Conflict(kind, track_ids, places, in_s, float(entries_s[0]), trapped_s)


def _are_parting(own: Movement, other: Movement) -> bool:
    """Both have left the place where their lines meet behind them."""
    apart = other.course.points[other.at] - own.course.points[own.at]
    return bool(apart @ own.course.directions[own.at] <= 0 <= apart @ other.course.directions[other.at])


def _deadlocks(forecast: Forecast) -> Iterator[Conflict]:
    """Rings of movements, each of which waits for the next."""
    stuck = [key for key in forecast.movements if forecast.finish_s(key) == math.inf]
    if len(stuck) < 2:
        return
    waits_for = [np.isin(stuck, list(forecast.blockers(forecast.movements[key]))) for key in stuck]
    count, rings = scipy.sparse.csgraph.connected_components(np.array(waits_for), connection="strong")
    for ring in range(count):
        if len(keys := np.compress(rings == ring, stuck).tolist()) > 1:
            points = [int(np.isfinite(forecast.times_s[key]).sum()) - 1 for key in keys]
            times_s = [float(forecast.times_s[key][point]) for key, point in zip(keys, points, strict=True)]
            yield Conflict(DEADLOCK, tuple(keys), tuple(points), max(times_s), min(times_s))
