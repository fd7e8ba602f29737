"""CATC: the pairs of runway clearances that conflict. A pair conflicts unless one of its tests holds."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from processors.planning.clearances.claims import Claim
from processors.planning.clearances.mobile import CROSS, ENTER, LAND, LINE_UP, TAKE_OFF
from processors.safety.layout import Layout
from schemas.records.rows import ABSENT

_SAME_ENTRY_M = 100.0
"""Entries this near each other are the same, or face each other."""
_PASSED_M = 60.0
_SLOW_MPS, _STOPPING_MPS2, _NEXT_EXIT_M = 20.0, 1.0, 300.0

Test = Callable[[Claim, Claim], bool]


def _swapped(test: Test) -> Test:
    return lambda held, given: test(given, held)


def _opposed(first: Claim, second: Claim) -> bool:
    return ABSENT in (first.direction, second.direction) or first.direction != second.direction


def apart(first: Claim, second: Claim) -> bool:
    """They come onto the runway at different places."""
    return (
        None not in (first.at_m, second.at_m) and abs((first.at_m or 0) - (second.at_m or 0)) > _SAME_ENTRY_M
    )


def not_facing(first: Claim, second: Claim) -> bool:
    """They enter apart, or from the same side. Or one has neither a track nor a holding point yet."""
    return None in (first.at_m, second.at_m) or apart(first, second) or first.side == second.side != 0


def both_vehicles(first: Claim, second: Claim) -> bool:
    return first.mobile.may_be_vehicle and second.mobile.may_be_vehicle


def conditional(other: Claim, entry: Claim) -> bool:
    """The entry is to be made behind the other."""
    return entry.behind == other.mobile.flight_id


def conditional_from_same_end(first: Claim, second: Claim) -> bool:
    return not _opposed(first, second) and (conditional(first, second) or conditional(second, first))


def in_sequence(first: Claim, second: Claim) -> bool:
    """From the same end: at different entries, or one is on the runway or has yet to reach its entry."""
    is_known = first.mobile.fix is not None and second.mobile.fix is not None
    are_waiting = all(it.is_at_entry and not it.is_on for it in (first, second))
    return not _opposed(first, second) and (apart(first, second) or (is_known and not are_waiting))


def has_passed(mover: Claim, entry: Claim) -> bool:
    """The entry is behind the landing, or behind the start of the roll."""
    return mover.ahead_m(entry.at_m) < -_PASSED_M


def is_airborne(departure: Claim, _: Claim) -> bool:
    return departure.gone_s == 0


def lines_up_behind(departure: Claim, entry: Claim) -> bool:
    """From the same end, and no further down the runway than the departure."""
    ahead_m = departure.ahead_m(entry.at_m)
    if entry.is_on:
        is_behind = departure.is_on and ahead_m < 0
    else:
        is_first = entry.held.time_us < departure.held.time_us and entry.is_at_entry and not departure.is_on
        is_behind = ahead_m < (-_SAME_ENTRY_M if is_first else _SAME_ENTRY_M)
    return is_behind and not _opposed(departure, entry)


def _stops_before(landing: Claim, at_m: float | None) -> bool:
    is_slow = landing.is_on and landing.speed_mps < _SLOW_MPS
    return is_slow and landing.ahead_m(at_m) > landing.speed_mps**2 / (2 * _STOPPING_MPS2) + _NEXT_EXIT_M


def leaves_earlier(landing: Claim, entry: Claim) -> bool:
    """The landing is slow, and will turn off before the entry."""
    return _stops_before(landing, entry.at_m)


def gone_by_then(first: Claim, landing: Claim) -> bool:
    """The first will be airborne, or will have vacated, when the landing reaches the threshold."""
    return first.gone_s <= landing.due_s and not _opposed(first, landing)


def airborne_ahead(first: Claim, second: Claim) -> bool:
    return is_airborne(first, second) and not _opposed(first, second)


class Pair(NamedTuple):
    held: str
    given: str
    quiet_when: tuple[Test, ...]
    """Each takes the claim that was held, then the one that was given."""
    on_crossing_runways: bool = False


_BEHIND_LANDING = has_passed, conditional, leaves_earlier
_LINE_UP_BEHIND = lines_up_behind, conditional, airborne_ahead
_CROSS_BEHIND = has_passed, conditional, is_airborne
PAIRS = (
    Pair(LINE_UP, LINE_UP, (in_sequence, conditional_from_same_end)),
    Pair(LINE_UP, CROSS, (not_facing, conditional)),
    Pair(LINE_UP, TAKE_OFF, tuple(map(_swapped, _LINE_UP_BEHIND))),
    Pair(LINE_UP, LAND, tuple(map(_swapped, _BEHIND_LANDING))),
    Pair(CROSS, LINE_UP, (not_facing, conditional)),
    Pair(CROSS, CROSS, (not_facing, conditional, both_vehicles)),
    Pair(CROSS, TAKE_OFF, tuple(map(_swapped, _CROSS_BEHIND))),
    Pair(CROSS, LAND, tuple(map(_swapped, _BEHIND_LANDING))),
    Pair(TAKE_OFF, LINE_UP, _LINE_UP_BEHIND),
    Pair(TAKE_OFF, CROSS, _CROSS_BEHIND),
    Pair(TAKE_OFF, TAKE_OFF, (airborne_ahead,), on_crossing_runways=True),
    Pair(TAKE_OFF, LAND, (gone_by_then,), on_crossing_runways=True),
    Pair(LAND, LINE_UP, _BEHIND_LANDING),
    Pair(LAND, CROSS, _BEHIND_LANDING),
    Pair(LAND, TAKE_OFF, (), on_crossing_runways=True),
    Pair(LAND, LAND, (gone_by_then, _swapped(gone_by_then)), on_crossing_runways=True),
)
"""Here "cross" includes "enter"."""
_BY_KINDS = {(pair.held, pair.given): pair for pair in PAIRS}


def _pair(held: Claim, given: Claim) -> Pair:
    first, second = (CROSS if it.held.kind == ENTER else it.held.kind for it in (held, given))
    return _BY_KINDS[first, second]


def _yields_intersection(layout: Layout, mover: Claim, other: Claim) -> bool:
    """It is past it, will stop before it, or will be gone when a landing comes."""
    at_m = layout.crossings_m[2 * mover.runway, 2 * other.runway]
    is_landing = mover.held.kind == LAND
    return (
        mover.ahead_m(at_m) < -_PASSED_M
        or (is_landing and (mover.short_of == other.runway or _stops_before(mover, at_m)))
        or (
            other.held.kind == LAND
            and 0 < mover.gone_s <= other.due_s
            and mover.held.time_us <= other.held.time_us
        )
    )


def _conflict(layout: Layout, held: Claim, given: Claim) -> bool:
    pair = _pair(held, given)
    if held.runway == given.runway:
        return not any(test(held, given) for test in pair.quiet_when)
    if not (pair.on_crossing_runways and (2 * held.runway, 2 * given.runway) in layout.crossings_m):
        return False
    return not (_yields_intersection(layout, held, given) or _yields_intersection(layout, given, held))


def conflicts(layout: Layout, claims: Sequence[Claim]) -> Iterator[tuple[Claim, Claim]]:
    """Each as the claim that was held, and the one that was given."""
    for held, given in combinations(claims, 2):
        if held.mobile is not given.mobile and _conflict(layout, held, given):
            yield held, given
