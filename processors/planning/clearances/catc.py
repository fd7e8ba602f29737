"""Conflicting clearances in words, the same for the stage and the pre-check."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from processors.planning.clearances.claims import Claim
from processors.planning.clearances.ground_pairs import ground_conflicts
from processors.planning.clearances.mobile import GROUND_KINDS, TAXI, Held, Mobile
from processors.planning.clearances.pairs import conflicts
from processors.safety.layout import Layout

_VERBS = {
    "push_back": "push back",
    "taxi": "taxi",
    "line_up": "line up on runway {}",
    "cross": "cross runway {}",
    "enter": "enter runway {}",
    "take_off": "take off from runway {}",
    "land": "land on runway {}",
}


def cleared_to(held: Held) -> str:
    return _VERBS[held.kind].format(held.runway_name)


class Conflict(NamedTuple):
    holder: Mobile
    held: Held
    taker: Mobile
    given: Held

    @property
    def is_on_runway(self) -> bool:
        return self.held.kind not in GROUND_KINDS

    @property
    def track_ids(self) -> tuple[int, ...]:
        return tuple(it.track_id for it in (self.taker, self.holder) if it.track_id is not None)

    @property
    def places(self) -> tuple[str, ...]:
        names = (self.given.runway_name, self.held.runway_name) if self.is_on_runway else ()
        return tuple(dict.fromkeys(filter(None, names)))

    @property
    def text(self) -> str:
        how = (
            "they would meet head-on"
            if self.held.kind == self.given.kind == TAXI
            else "their paths block each other"
        )
        why = "" if self.is_on_runway else f": {how}"
        return (
            f"{self.taker.name} is cleared to {cleared_to(self.given)}, "
            f"while {self.holder.name} is cleared to {cleared_to(self.held)}{why}"
        )


def all_conflicts(layout: Layout, claims: Sequence[Claim], mobiles: Sequence[Mobile]) -> Iterator[Conflict]:
    for held, given in conflicts(layout, claims):
        yield Conflict(held.mobile, held.held, given.mobile, given.held)
    for first, second in ground_conflicts(mobiles):
        yield Conflict(*first, *second)
