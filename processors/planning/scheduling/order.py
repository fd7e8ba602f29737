"""The search over the order in which movements are planned: Ravizza, Atkin and Burke's swap heuristic."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Protocol, TypeVar


class Delayed(Protocol):
    @property
    def delay_s(self) -> float: ...


_Plan = TypeVar("_Plan", bound=Delayed)
_WORTH_S = 1.0


def orders(
    new: int,
    planned: Mapping[int, _Plan],
    plan: Callable[[int, Mapping[int, _Plan], float], _Plan | None],
    blockers: Callable[[], Iterable[int]],
) -> Iterator[dict[int, _Plan]]:
    """Ever better ways to add a movement: after all others, then ahead of each of its `blockers`.

    Each gives the plans that change. `plan` takes a movement, those that it must avoid, and the most delay
    that is of use.
    """
    added_s = math.inf
    if last := plan(new, planned, added_s):
        added_s = last.delay_s
        yield {new: last}
    for other in blockers() if added_s > _WORTH_S else ():
        rest = {key: its for key, its in planned.items() if key != other}
        if not (first := plan(new, rest, added_s - _WORTH_S)):
            continue
        spare_s = added_s - _WORTH_S - first.delay_s + planned[other].delay_s
        if second := plan(other, rest | {new: first}, spare_s):
            added_s = first.delay_s + second.delay_s - planned[other].delay_s
            yield {new: first, other: second}
