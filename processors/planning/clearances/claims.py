"""A runway clearance as a claim on its runway: where its holder will come onto it, and when it will be gone.

All of it follows from the clearance and the holder's track, so the pre-check sees what the stage sees.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from processors.planning.clearances.checks import holds_short_of
from processors.planning.clearances.mobile import (
    DIRECTED_KINDS,
    ENTRY_KINDS,
    LAND,
    LINE_UP,
    TAKE_OFF,
    Fix,
    Held,
    Mobile,
    Point,
)
from processors.planning.clearances.runways import Runways
from processors.planning.plans.store import plain_callsign
from processors.safety.flight_phase.flight import Phase
from processors.safety.layout import runway_of
from schemas.records.rows import ABSENT
from schemas.records.times import US_PER_S

_AT_ENTRY_M, _TURNING_IN_M, _TAXIING_BY_MPS, _MOVING_MPS = 160.0, 250.0, 3.0, 1.5
"""One that is this near the centre line is at its entry, unless it is taxiing along beside the runway.
Further out it may be queuing on a parallel taxiway, unless it is heading in."""
_OCCUPANCY_S, _BRAKING_MPS2, _EXIT_S, _EXIT_MPS = 55.0, 2.0, 15.0, 10.0
"""A typical airliner's: from the threshold until it is clear, and the last part of that at taxi speed."""
_TAKE_OFF_MPS2, _AIRBORNE_MPS = 2.0, 75.0
_FINAL_MPS = 75.0
"""An arrival that is faster will slow down."""
_UNNAMED = {LAND: re.compile(r"land|arriv|final", re.I), TAKE_OFF: re.compile(r"depart|take", re.I)}
"""As in "behind the landing traffic"."""


@dataclass
class Claim:
    """
    direction   as cleared, else as it approaches or rolls, else from the nearer end; `ABSENT` if unknown
    at_m        from the runway's first end: the mobile if it is on or over it, else where it will enter
    side        1 if it comes from the left, -1 if from the right, 0 if it stands on the runway or flies
    due_s       until a landing crosses the threshold; 0 if unknown
    gone_s      until it has vacated or is airborne, as typical; infinite if it stands, or is unknown
    behind      the flight that its condition names
    """

    mobile: Mobile
    held: Held
    direction: int
    at_m: float | None = None
    side: int = 0
    is_at_entry: bool = False
    is_on: bool = False
    speed_mps: float = 0.0
    due_s: float = 0.0
    gone_s: float = math.inf
    behind: int | None = None
    short_of: int = ABSENT

    @property
    def runway(self) -> int:
        return self.held.runway

    def ahead_m(self, at_m: float | None) -> float:
        """How far ahead of it a place on its runway lies. NaN if either is unknown, so that no test holds."""
        if at_m is None or self.at_m is None or self.direction == ABSENT:
            return math.nan
        return (at_m - self.at_m) * (-1 if self.direction % 2 else 1)


def claims(runways: Runways, mobiles: Iterable[Mobile], protected_m: float, time_us: int) -> list[Claim]:
    """In the order in which they were given."""
    found = [
        _claim(runways, mobile, held, protected_m, time_us)
        for mobile in mobiles
        for held in mobile.held(*ENTRY_KINDS, TAKE_OFF, LAND)
    ]
    found.sort(key=lambda claim: claim.held.time_us)
    for claim in found:
        if claim.held.condition and claim.held.kind in ENTRY_KINDS:
            claim.behind = _awaited(claim, found)
    return found


def _awaited(claim: Claim, others: list[Claim]) -> int | None:
    text = claim.held.condition or ""
    words = {*map(plain_callsign, text.split())}
    others = [it for it in others if it.mobile is not claim.mobile and it.runway == claim.runway]
    named = [it for it in others if words & {it.mobile.callsign, it.mobile.address}]
    described = [
        it
        for it in others
        if it.held.time_us <= claim.held.time_us
        and (pattern := _UNNAMED.get(TAKE_OFF if it.held.kind == LINE_UP else it.held.kind))
        and pattern.search(text)
    ]
    return next((it.mobile.flight_id for it in named or described), None)


def _claim(runways: Runways, mobile: Mobile, held: Held, protected_m: float, time_us: int) -> Claim:
    claim, fix = Claim(mobile, held, held.direction), mobile.fix
    claim.short_of = holds_short_of(runways.layout, held)
    if fix is None:
        if held.point:
            _enter_at(runways, claim, held.point)
    elif held.kind == LAND:
        _land(runways, claim, fix, protected_m, time_us)
    elif held.kind == TAKE_OFF and fix.phase >= Phase.FLARE and runway_of(fix.direction) == held.runway:
        claim.direction, claim.speed_mps = fix.direction, fix.speed_mps
        claim.at_m, claim.is_on = runways.locate(2 * held.runway, fix.point)[0], True
        roll_s = (_AIRBORNE_MPS - fix.speed_mps) / _TAKE_OFF_MPS2 - (time_us - fix.time_us) / US_PER_S
        claim.gone_s = (
            0.0 if fix.is_airborne else math.inf if fix.phase == Phase.ROLLOUT else max(roll_s, 1.0)
        )
    else:
        _taxi(runways, claim, fix, protected_m)
    return claim


def _enter_at(runways: Runways, claim: Claim, point: Point) -> None:
    claim.at_m, across_m = runways.locate(2 * claim.runway, point)
    claim.side = 1 if across_m > 0 else -1
    if claim.direction == ABSENT and claim.held.kind in DIRECTED_KINDS:
        claim.direction = runways.nearer_end(claim.runway, point)


def _taxi(runways: Runways, claim: Claim, fix: Fix, protected_m: float) -> None:
    held, away_m = claim.held, runways.away_m(claim.runway, fix.point)
    along_mps, across_mps = runways.turned(2 * claim.runway, fix.vx_mps, fix.vy_mps)
    claim.is_on = away_m <= protected_m and not fix.is_airborne
    _enter_at(runways, claim, fix.point if claim.is_on or held.has_begun else held.point or fix.point)
    is_by = abs(along_mps) > max(_TAXIING_BY_MPS, abs(across_mps))
    inward_mps = -across_mps * claim.side
    reach_m = _TURNING_IN_M if inward_mps > max(_MOVING_MPS, abs(along_mps)) else _AT_ENTRY_M
    is_near = (math.dist(held.point, fix.point) if held.point else away_m) < reach_m
    claim.is_at_entry = claim.is_on or (is_near and not is_by)
    if claim.is_on or held.has_begun:
        still_side = 0 if fix.is_seen else held.side  # a track that coasts is halted, but its mobile is not
        claim.side = still_side if abs(across_mps) < _MOVING_MPS else -1 if across_mps > 0 else 1
    elif held.kind in DIRECTED_KINDS and not (claim.is_at_entry or held.point):
        claim.at_m = runways.length_m(claim.runway) * (claim.direction % 2)  # as most do, until it turns in


def _land(runways: Runways, claim: Claim, fix: Fix, protected_m: float, time_us: int) -> None:
    is_on_its_way = fix.phase >= Phase.APPROACH and runway_of(fix.direction) == claim.runway
    if is_on_its_way:
        claim.direction = fix.direction
    claim.speed_mps = fix.speed_mps
    claim.is_on = not fix.is_airborne
    if is_on_its_way or not fix.is_airborne:
        claim.at_m = runways.locate(2 * claim.runway, fix.point)[0]
    ends = [2 * claim.runway, 2 * claim.runway + 1] if claim.direction == ABSENT else [claim.direction]
    claim.due_s = min(runways.threshold_s(end, fix, time_us) for end in ends)
    claim.due_s *= max(fix.speed_mps / _FINAL_MPS, 1.0)
    lost_s = (time_us - fix.time_us) / US_PER_S
    if claim.due_s > 0:
        claim.gone_s = claim.due_s + _OCCUPANCY_S
    elif fix.speed_mps > _MOVING_MPS:
        claim.gone_s = max(fix.speed_mps - _EXIT_MPS, 0.0) / _BRAKING_MPS2 + _EXIT_S - lost_s
        across_m = runways.locate(2 * claim.runway, fix.point)[1]
        outward_mps = runways.turned(2 * claim.runway, fix.vx_mps, fix.vy_mps)[1] * math.copysign(1, across_m)
        if outward_mps > _MOVING_MPS:
            claim.gone_s = min(claim.gone_s, (protected_m - abs(across_m)) / outward_mps)
