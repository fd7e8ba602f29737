"""The cheapest way through a series of places. The search runs over arcs, so that turns have a cost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy  # its parts load on first use, and most runs need none of these

from processors.core.kernel import Floats, Integers

_BEHIND_M = 0.01


class Turns(NamedTuple):
    """Every turn that may be made from one arc onto another, in order of the first."""

    arc: Integers
    onto: Integers
    cost_m: Floats


class Choices(NamedTuple):
    """The points on arcs that could stand for one place, and what taking each one costs."""

    arc: Integers
    along_m: Floats
    cost_m: Floats


class Leg(NamedTuple):
    """A part of one arc."""

    arc: int
    from_m: float
    to_m: float


class _Step(NamedTuple):
    """How each choice of one place is best reached from those of the place before."""

    cost_m: Floats
    direct: Integers
    """The earlier choice on the same arc, or -1."""
    before: Integers
    """For each arc, and then each earlier choice, what precedes it in the search."""


def cheapest(
    turns: Turns, lengths_m: Floats, places: Sequence[Choices], rates: Sequence[Floats]
) -> list[Leg] | None:
    """`rates` has, for the way to each place but the first, each arc's cost per metre. It may be infinite."""
    steps, reached = [], places[0]
    for place, rate in zip(places[1:], rates, strict=True):
        steps.append(_step(turns, lengths_m, reached, place, rate))
        reached = place._replace(cost_m=steps[-1].cost_m)
        if not np.isfinite(reached.cost_m).any():
            return None
    legs: list[Leg] = []
    choice, count = int(reached.cost_m.argmin()), len(lengths_m)
    for step, start, end in zip(steps[::-1], places[-2::-1], places[::-1], strict=False):
        arc, to_m = int(end.arc[choice]), float(end.along_m[choice])
        if legs:  # the way on from this place begins on the same arc
            to_m = legs.pop().to_m
        if (earlier := int(step.direct[choice])) < 0:
            legs.append(Leg(arc, 0.0, to_m))
            while (arc := int(step.before[arc])) < count:
                legs.append(Leg(arc, 0.0, float(lengths_m[arc])))
            earlier = arc - count
            to_m = float(lengths_m[start.arc[earlier]])
        choice = earlier
        legs.append(Leg(int(start.arc[choice]), min(float(start.along_m[choice]), to_m), to_m))
    return legs[::-1]


def _cost_m(length_m: Floats, rate: Floats) -> Floats:
    """To touch the end of a closed arc costs nothing."""
    return np.asarray(length_m.clip(0) * np.where(length_m > _BEHIND_M, rate, 1.0))


def _step(turns: Turns, lengths_m: Floats, start: Choices, end: Choices, rate: Floats) -> _Step:
    """The search's nodes are the beginnings of the arcs, then the choices at the start, then one source."""
    count, choices = len(lengths_m), len(start.arc)
    rows = np.searchsorted(turns.arc, np.arange(count + 1))
    sizes = rows[start.arc + 1] - rows[start.arc]
    onward = np.repeat(rows[start.arc] - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
    rest_m = _cost_m(lengths_m[start.arc] - start.along_m, rate[start.arc])
    weights = [
        (lengths_m * rate)[turns.arc] + turns.cost_m,
        np.repeat(rest_m, sizes) + turns.cost_m[onward],
        start.cost_m,
    ]
    columns = np.concatenate([turns.onto, turns.onto[onward], count + np.arange(choices)])
    rows = np.concatenate([rows, rows[-1] + sizes.cumsum(), [len(columns)]])
    source = count + choices
    matrix = scipy.sparse.csr_array(
        (np.concatenate(weights), columns.astype(np.int32), rows.astype(np.int32)),
        shape=(source + 1, source + 1),
    )
    cost_m, before = scipy.sparse.csgraph.dijkstra(matrix, indices=source, return_predecessors=True)
    cost_m = cost_m[end.arc] + _cost_m(end.along_m, rate[end.arc])
    direct = np.full(len(end.arc), -1)
    for earlier, later in zip(*np.nonzero(start.arc[:, None] == end.arc), strict=True):
        ahead_m = end.along_m[later] - start.along_m[earlier]
        direct_m = start.cost_m[earlier] + _cost_m(np.array(ahead_m), rate[end.arc[later]])
        if ahead_m > -_BEHIND_M and direct_m < cost_m[later]:
            cost_m[later], direct[later] = direct_m, earlier
    return _Step(cost_m + end.cost_m, direct, before)
