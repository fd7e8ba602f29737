"""Gives each mobile its flight plan, and tells of both as Flight records."""

import zlib
from collections.abc import Iterator, Sequence

from processors.core.sets import contains
from processors.planning.clearances.mobile import DIRECTED_KINDS, GROUND_KINDS, Fix, Held, Mobile
from processors.planning.plans.correlation import Identity, agreement, candidates
from processors.planning.plans.store import Plan, Plans, plain_callsign
from processors.planning.routing.aircraft import aircraft_type
from processors.safety.flight_phase.flight import Milestone, Phase
from processors.safety.layout import Layout
from schemas.records.planning import FlightRecord, HeldClearanceRecord
from schemas.records.rows import ABSENT, unpack_callsign

_NO_PLAN = Plan(0, 0)


def _identity(mobile: Mobile, fix: Fix) -> Identity:
    callsign = plain_callsign(unpack_callsign(fix.callsign)) or None
    is_taxiing = fix.phase == Phase.SURFACE and fix.heading_deg is not None
    is_arriving = fix.is_airborne and not mobile.is_leaving
    return Identity(
        mobile.address, callsign, is_arriving, fix.is_inbound, is_taxiing and not mobile.has_parked
    )


def correlate(plans: Plans, mobiles: Sequence[Mobile], time_us: int) -> Iterator[tuple[Mobile, str]]:
    """A plan stays with its mobile until it is cancelled or flown. Yields those in doubt, and why."""
    wanted: dict[int, list[tuple[int, Mobile]]] = {}
    for mobile in mobiles if plans.by_number else ():
        fix, plan = mobile.fix, plans.by_number.get(mobile.plan_number or 0)
        if fix is None or mobile.track_id is None or mobile.is_anonymous:
            continue
        it = _identity(mobile, fix)
        if plan and agreement(plan, it):
            movement = plans.movement(plan)
            ends_by = Milestone.TAKE_OFF if movement == "departure" else Milestone.ON_BLOCK
            is_in = movement == "arrival" and fix.parked_at != ABSENT  # an unseen landing has no on-block
            plan.is_flown |= is_in or contains(fix.milestones, ends_by)
            if not plan.is_flown or mobile.is_leaving:
                continue
        else:
            mobile.plan_number = None
        found = candidates(plans, it, time_us)
        if len(found) > 1:
            yield mobile, f"{len(found)} flight plans fit {mobile.name} equally, so it has none"
        elif found:
            wanted.setdefault(found[0].number, []).append((agreement(found[0], it), mobile))
    for number, rivals in wanted.items():
        plan, best = plans.by_number[number], max(rank for rank, _ in rivals)
        owners = [it for it in mobiles if it.plan_number == number and it.track_id is not None]
        (mobile, *others) = (it for rank, it in rivals if rank == best)
        if others or (owners and best < 2):
            yield mobile, f"Several tracks fit the flight plan of {plan.callsign or plan.address}"
            continue
        for other in mobiles:
            other.plan_number = None if other.plan_number == number else other.plan_number
        mobile.plan_number = number
        mobile.callsign = plan.callsign or mobile.callsign


def _held_record(held: Held) -> HeldClearanceRecord:
    return {
        "time": held.time_us,
        "clearance": held.kind,
        "runway": held.runway_name,
        "holding_point": held.holding_point,
        "route": held.route,
        "condition": held.condition,
        "operator": held.operator,
        "has_begun": held.has_begun,
    }


def gist(mobile: Mobile, plans: Plans) -> int:
    """Changes whenever its Flight record would."""
    fix, plan = mobile.fix, plans.by_number.get(mobile.plan_number or 0)
    held = [(it.time_us, it.kind, it.runway_name, it.has_begun, it.is_placed) for it in mobile.held()]
    phase = fix and (fix.phase, fix.direction if fix.phase >= Phase.LINED_UP else None)
    parts = mobile.flight_id, mobile.track_id, mobile.address, mobile.callsign, phase, held
    return zlib.crc32(repr((parts, plan and (plan.number, plan.known_us))).encode())


def flight_record(layout: Layout, plans: Plans, mobile: Mobile, time_us: int) -> FlightRecord:
    fix, plan = mobile.fix, plans.by_number.get(mobile.plan_number or 0, _NO_PLAN)
    aircraft, cleared = aircraft_type(plan.aircraft_type), mobile.held(*DIRECTED_KINDS)
    ground = mobile.held(*GROUND_KINDS)
    path = mobile.path if ground else None
    limits = [
        path and path.limit,
        *(it.holding_point and f"holding point {it.holding_point}" for it in ground),
    ]
    runways = [*(it.runway_name for it in (*reversed(cleared), *ground)), plan.runway]
    return {
        "time": time_us,
        "flight_id": mobile.flight_id,
        "has_ended": False,
        "track_id": mobile.track_id,
        "address": mobile.address,
        "callsign": mobile.callsign,
        "phase": Phase(fix.phase).name.lower() if fix else None,
        "phase_runway": layout.direction_names[fix.direction]
        if fix and fix.phase >= Phase.LINED_UP
        else None,
        "plan_id": None if plan is _NO_PLAN else plan.plan_id or str(plan.number),
        "squawk": plan.squawk,
        "aircraft_type": plan.aircraft_type,
        "wake": plan.wake or (aircraft.wake if aircraft else None),
        "departure": plan.departure,
        "destination": plan.destination,
        "movement": plans.movement(plan),
        "off_block_time": plan.off_block_time,
        "landing_time": plan.landing_time,
        "runway": next((name for name in runways if name), None),
        "stand": plan.stand,
        "clearances": [_held_record(held) for held in mobile.held()],
        "path_x_m": list(path.x_m) if path else [],
        "path_y_m": list(path.y_m) if path else [],
        "limit": next((limit for limit in limits if isinstance(limit, str)), None),
    }
