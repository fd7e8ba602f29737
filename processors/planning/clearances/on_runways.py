"""What the conformance rules look for in landings and take-offs."""

import math
from collections.abc import Iterator

from processors.core.sets import contains
from processors.planning.clearances.checks import runway_name
from processors.planning.clearances.entering import is_echo
from processors.planning.clearances.mobile import (
    CROSS,
    DIRECTED_KINDS,
    ENTER,
    LAND,
    LINE_UP,
    TAKE_OFF,
    Fix,
    Mobile,
)
from processors.planning.clearances.scene import Finding, Scene
from processors.safety.flight_phase.flight import Milestone, Phase
from processors.safety.layout import runway_of
from schemas.records.rows import ABSENT

_KT_PER_MPS = 3600 / 1852
_SURELY_ROLLING_MPS, _FASTEST_INSPECTION_MPS = 25.0, 33.0
_PLANNED_APPROACH_S = 60.0
_VACATING_S = 15.0


def _landing_in_s(it: Mobile, fix: Fix, now: Scene) -> float:
    """One that is first seen low over a runway may as well be departing, until it touches down."""
    has_come_down = contains(fix.milestones, Milestone.TOUCHDOWN) and not it.held(TAKE_OFF)
    is_landing = (
        fix.phase == Phase.APPROACH or (fix.phase == Phase.FLARE and fix.has_approached) or has_come_down
    )
    return now.runways.threshold_s(fix.direction, fix) if is_landing else math.inf


def _is_rolling(it: Mobile, fix: Fix, now: Scene) -> bool:
    """The flight phase takes a brisk taxi for a roll, to be safe. An accusation needs more."""
    is_pushing = fix.acceleration_mps2 >= now.site.flights.roll_acceleration_mps2
    is_on_runway = fix.phase == Phase.TAKE_OFF and contains(fix.inside, runway_of(fix.direction))
    if it.may_be_vehicle and not it.plan_number and it.covering(runway_of(fix.direction), ENTER):
        return is_on_runway and fix.speed_mps > _FASTEST_INSPECTION_MPS
    return is_on_runway and (is_pushing or fix.speed_mps > _SURELY_ROLLING_MPS)


def _is_cleared(it: Mobile, direction: int, kind: str) -> bool:
    return any(held.direction in (ABSENT, direction) for held in it.covering(runway_of(direction), kind))


def _arriving(it: Mobile, fix: Fix, now: Scene) -> str:
    wait_s, runway = _landing_in_s(it, fix, now), now.direction_name(fix.direction)
    return f"{it.name} is {f'{wait_s:.0f} s from' if wait_s >= 0.5 else 'landing on'} runway {runway}"


def wrong_runway(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    if fix.phase < Phase.LINED_UP:
        return
    (runway, direction), used = now.assigned(it), now.direction_name(fix.direction)
    is_other = runway != runway_of(fix.direction)
    if runway == ABSENT or not (is_other or direction not in (ABSENT, fix.direction)):
        return
    assigned, wait_s = runway_name(now.runways.layout, runway, direction), _landing_in_s(it, fix, now)
    alerts = now.site.alerts
    if it.held(LAND) and wait_s <= alerts.information_s:
        text = f"{_arriving(it, fix, now)}, but is cleared to land on {assigned}"
        yield Finding(text, wait_s <= alerts.alarm_s, used)
    elif not it.held(*DIRECTED_KINDS) and alerts.information_s < wait_s <= _PLANNED_APPROACH_S:
        yield Finding(f"{_arriving(it, fix, now)}, but its plan has {assigned}", False, used)
    elif it.held(LINE_UP, TAKE_OFF):
        # Lined up the other way, it may be backtracking; on another runway, cleared to taxi along it.
        is_lined_up = fix.phase == Phase.LINED_UP and is_other
        may_taxi_on_it = it.covering(runway_of(fix.direction), CROSS, ENTER)
        if _is_rolling(it, fix, now) or (is_lined_up and not may_taxi_on_it):
            doing = "lined up on" if is_lined_up else "taking off from"
            yield Finding(f"{it.name} is {doing} runway {used}, but is cleared for {assigned}", True, used)


def lands_uncleared(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    wait_s, alerts = _landing_in_s(it, fix, now), now.site.alerts
    if wait_s <= alerts.information_s and not (_is_cleared(it, fix.direction, LAND) or is_echo(it, fix, now)):
        text = f"{_arriving(it, fix, now)} without a landing clearance"
        yield Finding(text, wait_s <= alerts.alarm_s, now.direction_name(fix.direction))


def rolls_uncleared(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    if _is_rolling(it, fix, now) and not (_is_cleared(it, fix.direction, TAKE_OFF) or is_echo(it, fix, now)):
        runway, speed = now.direction_name(fix.direction), f"{fix.speed_mps * _KT_PER_MPS:.0f} kt"
        yield Finding(
            f"{it.name} is rolling on runway {runway} at {speed} without a take-off clearance", True, runway
        )


def has_left_uncleared(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    """Where coverage begins in the air, the roll is never seen. One that was to land is going around."""
    has_left = contains(fix.milestones, Milestone.TAKE_OFF) and fix.direction != ABSENT
    if has_left and not (it.is_anonymous or any(held.kind in (TAKE_OFF, LAND) for held in it.given)):
        runway = now.direction_name(fix.direction)
        yield Finding(f"{it.name} has taken off from runway {runway} without a clearance", True, runway)


def stops_on_runway(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    """A vehicle may have work there."""
    if not fix.inside or fix.is_airborne or fix.is_vehicle:
        return
    for held in it.held(LAND, CROSS):
        stood_s = now.since_s(max(fix.moved_us, held.time_us)) - now.since_s(fix.seen_us)
        if held.has_begun and contains(fix.inside, held.runway) and stood_s >= _VACATING_S:
            text = f"{it.name} has stopped before it is clear of runway {held.runway_name}"
            yield Finding(text, True, held.runway_name, held.kind)


def unsuitable_runway(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    aircraft = now.aircraft(it)
    if aircraft is None:
        return
    is_on_it = Phase.LINED_UP <= fix.phase <= Phase.TAKE_OFF and (
        fix.phase != Phase.APPROACH or _landing_in_s(it, fix, now) <= now.site.alerts.information_s
    )
    runway, direction = (runway_of(fix.direction), fix.direction) if is_on_it else now.assigned(it)
    if runway != ABSENT and not aircraft.fits(now.runways.layout.airport.runways[runway]):
        name = runway_name(now.runways.layout, runway, direction)
        doing = "is using" if is_on_it else "is assigned"
        text = f"{it.name} {doing} runway {name}, which is too narrow for type {aircraft.designator}"
        yield Finding(text, is_on_it, name)


def closed_runway(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    """Once it is lined up or on short final, the guard's `runway_closed` takes over."""
    runway, direction = now.assigned(it) if now.closed else (ABSENT, ABSENT)
    is_using = fix.phase >= Phase.LINED_UP and runway_of(fix.direction) == runway
    is_far = fix.phase == Phase.APPROACH and _landing_in_s(it, fix, now) > now.site.alerts.information_s
    if runway in now.closed and (is_far or not is_using) and not fix.is_inbound:
        name = runway_name(now.runways.layout, runway, direction)
        yield Finding(f"{it.name} is assigned runway {name}, which is closed", False, name)
