"""What the conformance rules look for on taxiways and aprons."""

import math
from collections.abc import Iterator

import shapely

from processors.core.sets import contains
from processors.planning.clearances.catc import cleared_to
from processors.planning.clearances.mobile import (
    ENTRY_KINDS,
    GROUND_KINDS,
    LAND,
    PUSH_BACK,
    TAKE_OFF,
    TAXI,
    Fix,
    Held,
    Mobile,
    Point,
)
from processors.planning.clearances.scene import Finding, Scene
from processors.safety.flight_phase.flight import Milestone, Phase
from processors.safety.layout import RUNWAY
from schemas.records.rows import ABSENT

NO_PUSH_BACK, NO_TAXI, PAST_LIMIT, PAST_STOP_BAR = "no_push_back", "no_taxi", "past_limit", "past_stop_bar"
_FREE_M, _FREE_AFTER_RUNWAY_M, _FREE_PUSHED_M = 60.0, 200.0, 250.0
"""How far an aircraft may go without a taxi clearance: from a halt, from a runway, and when pushed back."""
_STEADY_S = 10.0
"""A track that has jumped accuses nobody for this long, since it may have taken another's plots."""
_PAST_BAR_M, _PAST_LIMIT_M, _BESIDE_LIMIT_M, _AT_LIMIT_M = 10.0, 25.0, 40.0, 30.0
_OFF_PATH_M, _OFF_START_M, _START_M, _ASTRAY_S = 30.0, 100.0, 50.0, 2.0
"""Before it has come `_START_M`, it may be turning or being pushed the other way."""
_NEAR_RUNWAY_M = 150.0
_GROUND_WAIT_S, _RUNWAY_WAIT_S, _STANDING_S = 90.0, 120.0, 15.0
_ALONG_CLOSED_M = 40.0
"""A path that has less of it only crosses its end."""
_PARKED_MPS = 1.0
_FASTEST_TAXI_MPS = 25.0
"""What is faster may be flying, if it gives no altitude. If not, the guard's `taxi_speed` tells of it."""
_AERODROME_M = 2500.0
"""What taxis further than this from every runway is at another aerodrome that a sensor also hears."""


def _past_m(fix: Fix, limit: Point, heading: Point) -> float:
    east_m, north_m = fix.x_m - limit[0], fix.y_m - limit[1]
    ahead_m, aside_m = east_m * heading[0] + north_m * heading[1], north_m * heading[0] - east_m * heading[1]
    return ahead_m - fix.sigma_m if abs(aside_m) < _BESIDE_LIMIT_M and ahead_m < 2 * _BESIDE_LIMIT_M else 0.0


def _overrun(it: Mobile, fix: Fix, held: Held, now: Scene) -> str | None:
    """Whether it has just passed the limit of its taxi clearance, and how."""
    path = it.path
    if path and path.limit and path.left_m < _AT_LIMIT_M:
        limit, heading, is_bar = (
            (path.x_m[-1], path.y_m[-1]),
            path.last_heading(_AT_LIMIT_M),
            path.ends_at_stop_bar,
        )
    elif not path and held.point and math.dist(held.point, fix.point) < 3 * _BESIDE_LIMIT_M:
        runway = now.places.guarded_runway(held.point)
        if runway == ABSENT:
            return None
        east, north = now.runways.layout.airport.runways[runway].direction
        side = math.copysign(1, now.runways.locate(2 * runway, held.point)[1])
        limit, heading, is_bar = held.point, (side * north, -side * east), True
    else:
        return None
    is_onward = fix.vx_mps * heading[0] + fix.vy_mps * heading[1] > 0
    if not is_onward or _past_m(fix, limit, heading) < (_PAST_BAR_M if is_bar else _PAST_LIMIT_M):
        return None
    runway = now.places.guarded_runway(limit)
    if runway != ABSENT and it.covering(runway, *ENTRY_KINDS, TAKE_OFF):
        return None
    return PAST_STOP_BAR if is_bar else PAST_LIMIT


def follow_taxiing(it: Mobile, fix: Fix, now: Scene) -> None:
    """Brings a mobile's `offence`, its `free_at`, its heading and its place on its path up to date."""
    if fix.parked_at != ABSENT or it.held(PUSH_BACK):
        it.heading_deg = None
    elif fix.is_seen and fix.moved_us == fix.time_us:
        it.heading_deg = it.heading_deg if fix.heading_deg is None else fix.heading_deg
    if it.path and fix.is_seen:
        it.path.follow(*fix.point)
        allowed_m = (_OFF_START_M if it.path.done_m < _START_M else _OFF_PATH_M) + fix.sigma_m
        is_beyond = it.path.left_m < _AT_LIMIT_M and (not it.path.limit or it.held(*ENTRY_KINDS, TAKE_OFF))
        is_astray = it.path.away_m > allowed_m and not is_beyond and now.since_s(fix.jumped_us) >= _STEADY_S
        it.astray_us = (it.astray_us or now.time_us) if is_astray else None
    is_at_runway = fix.phase != Phase.SURFACE or fix.inside or it.crossed_unseen
    if is_at_runway or contains(fix.milestones, Milestone.ON_BLOCK):
        it.offence, it.free_at = None, fix.point
        it.free_m = _FREE_M if contains(fix.milestones, Milestone.ON_BLOCK) else _FREE_AFTER_RUNWAY_M
        return
    if fix.is_seen and not it.offence:
        it.offence = next(filter(None, (_overrun(it, fix, held, now) for held in it.held(TAXI))), None)
    may_taxi = it.held(*ENTRY_KINDS, TAKE_OFF, LAND) or any(held.kind == TAXI for held in it.given)
    pushed = [held.given_at for held in it.given if held.kind == PUSH_BACK and held.given_at]
    if may_taxi or it.free_at is None or now.since_s(fix.jumped_us) < _STEADY_S:
        it.free_at, it.free_m = fix.point, _FREE_M if may_taxi or it.free_at is None else it.free_m
    elif pushed and math.dist(pushed[0], fix.point) < _FREE_PUSHED_M - _FREE_M:
        it.free_at, it.free_m = fix.point, _FREE_M
    elif it.is_anonymous or fix.is_vehicle or it.offence or not now.site.clearances.monitor_taxiing:
        return
    elif fix.speed_mps > _FASTEST_TAXI_MPS or now.runways.is_far_from_all(fix.point, _AERODROME_M):
        it.free_at = fix.point
    elif contains(fix.milestones, Milestone.OFF_BLOCK):
        it.offence = NO_PUSH_BACK
    elif fix.parked_at == ABSENT and fix.is_seen and fix.moved_us == fix.time_us:
        it.offence = NO_TAXI if math.dist(it.free_at, fix.point) > it.free_m + fix.sigma_m else None


def _limit(it: Mobile) -> str:
    named = (f"holding point {held.holding_point}" for held in it.held(TAXI) if held.holding_point)
    return (it.path and it.path.limit) or next(named, "its holding point")


def crosses_stop_bar(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    if it.offence == PAST_STOP_BAR:
        place = _limit(it)
        yield Finding(
            f"{it.name} has crossed the stop bar at {place}", True, place.removeprefix("holding point ")
        )


def pushes_uncleared(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    if it.offence == NO_PUSH_BACK:
        yield Finding(f"{it.name} has left its stand without a push-back or taxi clearance")


def taxis_uncleared(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    if it.offence == NO_TAXI:
        yield Finding(f"{it.name} is taxiing without a clearance")
    elif it.offence == PAST_LIMIT:
        yield Finding(f"{it.name} has passed the limit of its taxi clearance, at {_limit(it)}")


def deviates(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    if it.path and it.astray_us and now.since_s(it.astray_us) >= _ASTRAY_S and it.held(TAXI):
        runways = range(len(now.runways.layout.airport.runways))
        near = [at for at in runways if now.runways.away_m(at, fix.point) < _NEAR_RUNWAY_M]
        name = now.runway_name(near[0]) if near else None
        yield Finding(
            f"{it.name} has left its cleared route{f', near runway {name}' * bool(near)}", bool(near), name
        )


def stays(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    """Counted from the latest clearance, since a stop in a queue is no fault."""
    held = next(reversed(it.held()), None)
    if held is None or held.has_begun or held.kind == LAND:
        return
    wait_s = _GROUND_WAIT_S if held.kind in GROUND_KINDS else _RUNWAY_WAIT_S
    stood_s = now.since_s(fix.moved_us) - now.since_s(fix.seen_us)
    if now.since_s(held.waited_us) < wait_s or stood_s < _STANDING_S:
        return
    is_at_limit = (
        it.path.left_m < _AT_LIMIT_M
        if it.path
        else math.dist(held.point or (math.inf, 0), fix.point) < _AT_LIMIT_M
    )
    if not (held.kind == TAXI and is_at_limit):
        text = f"{it.name} is standing {wait_s:.0f} s after it was cleared to {cleared_to(held)}"
        yield Finding(text, bool(fix.inside), held.runway_name, held.kind)


def unsuitable_taxiway(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    aircraft = now.aircraft(it)
    if aircraft is None or fix.phase != Phase.SURFACE:
        return
    why = f"which is too narrow for type {aircraft.designator}"
    if fix.parked_at == ABSENT and not fix.inside and (edge := now.places.too_narrow(fix, aircraft.span_m)):
        yield Finding(f"{it.name} is on {_taxiway(edge.name)}, {why}", True, edge.name)
    for narrow in it.path.narrows if it.path else ():
        if it.path and narrow.to_m > it.path.done_m and narrow.max_span_m < aircraft.span_m:
            yield Finding(f"{it.name} is routed by {_taxiway(narrow.name)}, {why}", False, narrow.name)


def _taxiway(name: str) -> str:
    return f"taxiway {name}" if name else "a taxiway"


def closed_taxiway(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    """Once it is on it, the guard's `area_closed` takes over. Vehicles may work there."""
    if not (now.closed and it.path and it.held(TAXI)) or fix.is_vehicle or fix.place in now.closed:
        return
    layout, ahead = now.runways.layout, shapely.LineString(it.path.ahead())
    for place in sorted(now.closed):
        outlines = layout.airport.outlines[layout.place_of_area == place]
        is_runway = layout.tables.place_kinds[place] == RUNWAY
        if not is_runway and shapely.length(shapely.intersection(outlines, ahead)).sum() > _ALONG_CLOSED_M:
            text = f"{it.name} is routed by {layout.describe(place)}, which is closed"
            yield Finding(text, False, layout.places[place][1])


def stand_taken(it: Mobile, fix: Fix, now: Scene) -> Iterator[Finding]:
    plan = now.plan(it)
    is_coming = now.has_landed(it) or (Phase.APPROACH <= fix.phase <= Phase.ROLLOUT and not it.is_leaving)
    if not (plan and plan.stand and not plan.is_flown and is_coming):
        return
    stand = now.places.stand(plan.stand)
    for other in now.mobiles if stand != ABSENT else ():
        at = other.fix
        is_aircraft = at is not None and not (other.is_anonymous or at.is_vehicle or other is it)
        if at and is_aircraft and other.track_id and at.place == stand and at.speed_mps < _PARKED_MPS:
            text = f"Stand {plan.stand} is assigned to {it.name}, but {other.name} is on it"
            yield Finding(text, False, plan.stand, others=(other.track_id,))
