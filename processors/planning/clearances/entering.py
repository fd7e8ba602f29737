"""Who is on a runway, or has been, without a clearance for it."""

import math
from collections.abc import Iterator

from processors.core.sets import contains
from processors.planning.clearances.checks import holds_short_of
from processors.planning.clearances.claims import Claim
from processors.planning.clearances.mobile import (
    DIRECTED_KINDS,
    ENTRY_KINDS,
    GROUND_KINDS,
    LAND,
    LINE_UP,
    TAKE_OFF,
    Fix,
    Mobile,
)
from processors.planning.clearances.pairs import has_passed, is_airborne
from processors.planning.clearances.scene import Finding, Scene
from processors.safety.flight_phase.flight import Phase
from processors.safety.layout import runway_of
from schemas.records.rows import ABSENT

_SEEN_OUTSIDE_S, _LASTING_S = 5.0, 10.0
_MOST_DOUBT_M, _VAGUE_M = 15.0, 30.0
"""Of a track whose sigma is above the second, no entry is foreseen or inferred."""
_SHORTEST_GAP_S, _LONGEST_GAP_S, _BRISK_TAXI_MPS = 5.0, 60.0, 15.0
_SHARED_END_M = 200.0


def is_echo(it: Mobile, fix: Fix, now: Scene) -> bool:
    """An anonymous track that may be a known one's radar echo."""
    return it.is_anonymous and any(
        other.fix is not None
        and not other.is_anonymous
        and math.dist(other.fix.point, fix.point) < now.site.alerts.echo_m
        and math.hypot(other.fix.vx_mps - fix.vx_mps, other.fix.vy_mps - fix.vy_mps) < fix.speed_mps / 2
        for other in now.mobiles
    )


def awaited(claim: Claim, now: Scene) -> Claim | None:
    """The movement that its condition names, until that has gone by."""
    for other in now.claims if claim.behind else ():
        if other.mobile.flight_id == claim.behind and other.runway == claim.runway:
            if other.held.kind == LAND:
                return None if has_passed(other, claim) else other
            is_by = other.is_on and (
                is_airborne(other, claim) or not other.ahead_m(claim.at_m) > _SHARED_END_M
            )
            return None if is_by else other
    return None


def _is_in_use(runway: int, but_by: Mobile, now: Scene) -> bool:
    return any(
        any(held.runway == runway for held in it.held(*DIRECTED_KINDS))
        or (it.fix and it.fix.phase >= Phase.LINED_UP and runway_of(it.fix.direction) == runway)
        for it in now.mobiles
        if it is not but_by
    )


def _passes_through(it: Mobile, fix: Fix, runway: int, now: Scene) -> bool:
    """Whether its business on another runway takes it through the intersection with this one."""
    if fix.phase >= Phase.APPROACH or fix.landed_on != ABSENT:
        return not any(holds_short_of(now.runways.layout, held) == runway for held in it.held(LAND))
    for held in it.given:
        is_its_own = held.kind not in GROUND_KINDS and held.runway != runway
        if is_its_own and contains(fix.inside | fix.entering, held.runway):
            is_at_start = held.direction != ABSENT and (
                now.runways.locate(held.direction, fix.point)[0] < _SHARED_END_M
            )
            if held.kind in (TAKE_OFF, LAND) or held.is_rejected or (held.kind == LINE_UP and is_at_start):
                return True
            # Where two protected areas overlap, the way to the one leads through the other.
            is_beside = not any(
                now.runways.is_paved(at, now.runways.away_m(at, fix.point)) for at in (runway, held.runway)
            )
            if (fix.is_vehicle or is_beside) and not _is_in_use(runway, it, now):
                return True
    return False


def _is_surely_on(it: Mobile, fix: Fix, runway: int, now: Scene) -> bool:
    """Further inside than its error, or bound to be."""
    depth_m = now.protected_m - now.runways.away_m(runway, fix.point)
    is_deep = contains(fix.inside, runway) and depth_m > min(fix.sigma_m, _MOST_DOUBT_M)
    is_coming = contains(fix.entering, runway) and fix.sigma_m < _VAGUE_M
    return is_deep or is_coming or (contains(fix.inside, runway) and runway in it.intruded)


def _may_be_clutter(it: Mobile, fix: Fix, runway: int, now: Scene) -> bool:
    """An anonymous track that did not come from outside, unless it lasts where somebody else is cleared."""
    has_come = now.since_s(fix.first_us) - now.since_s(fix.entered_us) >= _SEEN_OUTSIDE_S
    has_lasted = now.since_s(fix.first_us) - now.since_s(fix.seen_us) >= _LASTING_S
    return it.is_anonymous and not (has_come or (has_lasted and _is_in_use(runway, it, now)))


def enters_uncleared(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    near, intruded = fix.inside | fix.entering, []
    for runway in range(near.bit_length()):
        if not (contains(near, runway) and _is_surely_on(it, fix, runway, now)):
            continue
        early = [awaited(claim, now) for claim in now.claims if claim.mobile is it and claim.runway == runway]
        name, doing = now.runway_name(runway), "is on" if contains(fix.inside, runway) else "is entering"
        if early and all(early) and early[0]:
            why = f"ahead of {early[0].mobile.name}, which it was to wait for"
        elif it.covering(runway, *ENTRY_KINDS, TAKE_OFF, LAND) or _passes_through(it, fix, runway, now):
            continue
        elif runway in it.intruded or not (_may_be_clutter(it, fix, runway, now) or is_echo(it, fix, now)):
            why = "without a clearance"
        else:
            continue
        intruded.append(runway)
        yield Finding(f"{it.name} {doing} runway {name} {why}", True, name, runway=runway)
    it.intruded = intruded
    for runway in it.crossed_unseen:
        if not (runway in intruded or it.covering(runway, *ENTRY_KINDS, TAKE_OFF, LAND)):
            name = now.runway_name(runway)
            text = f"{it.name} has crossed runway {name} without a clearance, in a gap of its track"
            yield Finding(text, True, name, runway=runway)


def follow_gaps(it: Mobile, fix: Fix, now: Scene) -> None:
    """Brings a mobile's `taxied` and `crossed_unseen` up to date."""
    it.crossed_unseen = []
    if fix.phase != Phase.SURFACE or it.intruded or (fix.inside and fix.is_seen):
        it.taxied = None
    elif fix.is_seen and fix.sigma_m < _VAGUE_M and not it.is_anonymous:
        if it.taxied and _SHORTEST_GAP_S < (gap_s := now.since_s(it.taxied[0])) < _LONGEST_GAP_S:
            way = it.taxied[1:], fix.point, now.protected_m, gap_s * _BRISK_TAXI_MPS
            runways = range(len(now.runways.layout.airport.runways))
            it.crossed_unseen = [runway for runway in runways if now.runways.lies_between(runway, *way)]
        it.taxied = fix.time_us, *fix.point
