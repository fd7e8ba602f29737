"""The life of a clearance: what it replaces when it is given, and when a track has fulfilled it.

clearance       has begun when it               is fulfilled when it
push_back       has moved                       has stopped again, or is cleared to taxi
taxi            has moved                       has parked, is on its runway, or is cleared past its limit
line_up         is on the pavement              has left the runway, or is cleared for take-off
cross, enter    is on the pavement              has left the protected area
take_off        is rolling                      is past the runway's end; a rejected one is lined up again
land            is on short final               has vacated, goes around, or flies away
"""

import math
from dataclasses import replace

from processors.core.sets import contains
from processors.planning.clearances.checks import runway_name
from processors.planning.clearances.mobile import (
    CANCEL,
    CROSS,
    ENTER,
    ENTRY_KINDS,
    GROUND_KINDS,
    LAND,
    LINE_UP,
    PUSH_BACK,
    TAKE_OFF,
    TAXI,
    Fix,
    Held,
    Mobile,
)
from processors.planning.clearances.runways import Runways
from processors.safety.flight_phase.flight import Milestone, Phase
from processors.safety.layout import runway_of
from schemas.records.rows import ABSENT
from schemas.records.times import US_PER_S

_REPLACES = {
    PUSH_BACK: GROUND_KINDS,
    TAXI: GROUND_KINDS,
    LINE_UP: (LINE_UP, TAKE_OFF, PUSH_BACK),
    TAKE_OFF: (LINE_UP, TAKE_OFF, PUSH_BACK),
    LAND: (LAND,),
}
_GRACE_US, _LONG_GRACE_US = 30 * US_PER_S, 300 * US_PER_S
"""For how long a fulfilled clearance still covers its act: a track may have left too early, by its noise.
The longer is for a stop that may not be the last, and for a clearance that may not have been used."""
_LOST_MOVEMENT_US, _LOST_RUNWAY_US, _LOST_GROUND_US = 60 * US_PER_S, 600 * US_PER_S, 1800 * US_PER_S
"""For how long a clearance outlasts its mobile's track, or waits for one."""
_MOVED_M, _PUSHED_US = 15.0, 30 * US_PER_S
_ROLLING_MPS, _SHORT_FINAL_S = 25.0, 30.0
_ALIGNED_DEG, _ON_COURSE_M = 10.0, 40.0
_UNUSED_US, _TURNED_ROUND_US = 600 * US_PER_S, 1800 * US_PER_S
"""A crossing that is not begun lapses after the first; a taxi, after a halt as long as the second."""
_NEAR_M, _TURNED_AWAY_M, _FLOWN_AWAY_M = 250.0, 250.0, 2000.0
_CLEAR_M, _CLEAR_SIGMAS, _STEADY_US = 10.0, 3.0, 10 * US_PER_S
"""A track has surely left a protected area when it is so far beyond it, and has not just jumped."""


def give(mobile: Mobile, held: Held) -> None:
    if held.kind == CANCEL:
        _cancel(mobile, held)
        return
    if held.kind in (CROSS, ENTER):
        before = mobile.covering(held.runway, CROSS, ENTER)
        held.is_repeated = any(it.spent_until_us is None for it in before)
    else:
        before = [it for it in mobile.given if it.kind in _REPLACES[held.kind]]
        if held.kind == LINE_UP and any((it.kind, it.time_us) == (TAKE_OFF, held.time_us) for it in before):
            return  # given in one breath, in whichever order they are written
    mobile.given = [*(it for it in mobile.given if it not in before), held]
    if held.kind in GROUND_KINDS:
        mobile.path = mobile.astray_us = None
    mobile.offence = None


def _cancel(mobile: Mobile, cancel: Held) -> None:
    """One whose take-off is cancelled on the runway is still lined up there."""
    kept = []
    for held in mobile.given:
        if cancel.runway != ABSENT and (held.runway != cancel.runway or held.kind in GROUND_KINDS):
            kept.append(held)
        elif held.kind == TAKE_OFF and mobile.fix and contains(mobile.fix.inside, held.runway):
            kept.append(replace(held, kind=LINE_UP))
    mobile.given = kept
    if not mobile.held(*GROUND_KINDS):
        mobile.path = None


def is_on_its_runway(fix: Fix, held: Held) -> bool:
    """By its flight phase: approaching it, lined up on it, or moving along it."""
    return fix.phase >= Phase.LINED_UP and runway_of(fix.direction) == held.runway


def outlasts_loss(held: Held, since_us: int, time_us: int) -> bool:
    """`since_us` is when its mobile last had a track."""
    kept_us = _LOST_GROUND_US if held.kind in GROUND_KINDS else _LOST_RUNWAY_US
    kept_us = _LOST_MOVEMENT_US if held.kind in (TAKE_OFF, LAND, CROSS) and held.has_begun else kept_us
    return time_us - max(since_us, held.time_us) < kept_us


class Fulfilment:
    def __init__(self, runways: Runways) -> None:
        self._runways = runways

    def follow(self, mobile: Mobile, fix: Fix, protected_m: float) -> None:
        mobile.given = [it for it in mobile.given if self._still_covers(it, fix, protected_m)]
        self._settle_direction(mobile, fix)
        for held in mobile.given:
            held.given_at = held.given_at or fix.point
            if held.kind in (LINE_UP, TAKE_OFF, LAND) and held.direction == ABSENT:
                self._learn_direction(held, fix)
            is_done = self._is_done(mobile, held, fix)
            if not is_done:
                held.spent_until_us = None
            elif held.spent_until_us is None:
                held.spent_until_us = self._grace_ends_us(held, fix)

    def _still_covers(self, held: Held, fix: Fix, protected_m: float) -> bool:
        """The grace is for a track's noise. One that has surely left the runway needs a new clearance."""
        if held.spent_until_us is None:
            return True
        is_used = held.has_begun and not held.is_repeated and held.kind not in GROUND_KINDS
        is_sure = fix.is_seen and fix.phase == Phase.SURFACE and fix.time_us - fix.jumped_us > _STEADY_US
        clear_m = protected_m + _CLEAR_M + _CLEAR_SIGMAS * fix.sigma_m
        has_left = is_used and is_sure and self._runways.away_m(held.runway, fix.point) > clear_m
        return held.spent_until_us > fix.time_us and not has_left

    def _settle_direction(self, mobile: Mobile, fix: Fix) -> None:
        """Where two runways converge, the flight phase may name either. The cleared one counts if it fits."""
        for held in mobile.held(TAKE_OFF, LAND) if fix.phase >= Phase.APPROACH else ():
            if held.direction != ABSENT and held.runway != runway_of(fix.direction):
                off_m = self._runways.off_course_m(held.direction, fix, _ALIGNED_DEG)
                if off_m < max(_ON_COURSE_M, abs(self._runways.locate(fix.direction, fix.point)[1])):
                    fix.direction = held.direction

    def _learn_direction(self, held: Held, fix: Fix) -> None:
        """One that lines up may be backtracking, so only a roll or an approach shows it."""
        if is_on_its_runway(fix, held) and fix.phase != Phase.LINED_UP:
            held.direction = fix.direction
            held.runway_name = runway_name(self._runways.layout, held.runway, held.direction)

    def _grace_ends_us(self, held: Held, fix: Fix) -> int:
        if held.kind in GROUND_KINDS:
            return fix.time_us + (_GRACE_US if fix.inside else _LONG_GRACE_US)
        may_be_unused = held.is_repeated or not (held.has_begun or held.kind == LAND)
        return max(fix.time_us + _GRACE_US, held.time_us + _LONG_GRACE_US * may_be_unused)

    def _is_done(self, mobile: Mobile, held: Held, fix: Fix) -> bool:
        if held.kind in GROUND_KINDS:
            held.has_begun |= math.dist(fix.point, held.given_at or fix.point) > _MOVED_M + fix.sigma_m
            return held.spent_until_us is not None or self._has_taxied(mobile, held, fix)
        if held.kind == LAND:
            return self._has_landed(held, fix)
        if held.kind == TAKE_OFF:
            return self._has_taken_off(held, fix)
        has_flown = fix.phase == Phase.CLIMB or (held.kind == LINE_UP and fix.phase == Phase.FLYING)
        return has_flown or self._has_left(held, fix)

    def _has_taxied(self, mobile: Mobile, held: Held, fix: Fix) -> bool:
        if held.kind == PUSH_BACK:
            return (
                held.has_begun
                and fix.time_us - max(fix.moved_us, held.time_us) > _PUSHED_US
                and (mobile.path is None or mobile.path.left_m < _MOVED_M)
            )
        on_runway = [it for it in mobile.held(*ENTRY_KINDS, TAKE_OFF) if contains(fix.inside, it.runway)]
        is_departing = any(it.kind in (LINE_UP, TAKE_OFF) for it in on_runway)
        limit = (mobile.path.x_m[-1], mobile.path.y_m[-1]) if mobile.path else held.point
        is_past_limit = bool(on_runway) and limit is not None and math.dist(limit, fix.point) < _NEAR_M
        if mobile.path and mobile.path.left_m > _MOVED_M:
            is_past_limit = False
        has_parked = contains(fix.milestones, Milestone.ON_BLOCK) or (
            held.has_begun and fix.time_us - fix.moved_us > _TURNED_ROUND_US
        )
        return is_departing or is_past_limit or has_parked or fix.phase in (Phase.TAKE_OFF, Phase.CLIMB)

    def _has_left(self, held: Held, fix: Fix) -> bool:
        if not fix.is_seen or fix.phase not in (Phase.SURFACE, Phase.LINED_UP):
            return held.spent_until_us is not None
        away_m = self._runways.away_m(held.runway, fix.point)
        held.nearest_m = min(held.nearest_m, away_m)
        side = 1 if self._runways.locate(2 * held.runway, fix.point)[1] > 0 else -1
        held.side = held.side or side
        is_passing = held.kind in (CROSS, ENTER)
        has_crossed_unseen = is_passing and side != held.side and held.nearest_m < _NEAR_M
        has_been_on = has_crossed_unseen or self._runways.is_paved(held.runway, held.nearest_m)
        held.has_begun |= has_been_on and held.kind != TAKE_OFF
        may_turn_away = is_passing or held.nearest_m < _NEAR_M
        has_turned_away = may_turn_away and away_m > held.nearest_m + _TURNED_AWAY_M
        has_lapsed = is_passing and fix.time_us - held.waited_us > _UNUSED_US
        return not contains(fix.inside, held.runway) and (has_been_on or has_turned_away or has_lapsed)

    def _has_taken_off(self, held: Held, fix: Fix) -> bool:
        is_on_it = is_on_its_runway(fix, held)
        held.has_begun |= is_on_it and fix.speed_mps > _ROLLING_MPS
        if held.has_begun and not fix.is_airborne and fix.speed_mps < _ROLLING_MPS / 2:
            held.kind, held.is_rejected = LINE_UP, True
        if fix.phase == Phase.CLIMB:
            return not is_on_it or self._runways.is_past_end(fix.direction, fix.point)
        return fix.phase == Phase.FLYING or self._has_left(held, fix)

    def _has_landed(self, held: Held, fix: Fix) -> bool:
        away_m = self._runways.away_m(held.runway, fix.point)
        held.has_begun |= contains(fix.milestones, Milestone.GO_AROUND) and is_on_its_runway(fix, held)
        is_landing = is_on_its_runway(fix, held) and Phase.APPROACH <= fix.phase <= Phase.ROLLOUT
        if fix.is_seen and (held.nearest_m < math.inf or (is_landing and held.direction == fix.direction)):
            held.nearest_m = min(held.nearest_m, away_m)
        if is_landing:
            held.has_begun |= self._runways.threshold_s(fix.direction, fix) <= _SHORT_FINAL_S
            return False
        if fix.is_airborne:
            return held.has_begun or away_m > held.nearest_m + _FLOWN_AWAY_M
        if not fix.is_seen:
            return held.spent_until_us is not None
        return not contains(fix.inside, held.runway) and (held.has_begun or fix.has_taxied)
