"""Which flight plan is a track's: by address and callsign, then by what it is doing, then by time."""

from typing import NamedTuple

from processors.planning.plans.store import HOUR_US, Plan, Plans

_EARLY_US, _LATE_US, _LONGEST_FLIGHT_US = 2 * HOUR_US, 6 * HOUR_US, 20 * HOUR_US
_ALIKE_US = HOUR_US // 4
"""Two plans whose times fit as well as this cannot be told apart."""


class Identity(NamedTuple):
    address: str | None
    callsign: str | None
    is_airborne: bool
    is_taxiing_in: bool
    may_have_landed: bool = False
    """It taxis, and was seen neither landing nor parked."""


def agreement(plan: Plan, it: Identity) -> int:
    """2 if both callsign and address agree, 1 if one does, and 0 if the plan is another's.

    The callsign decides, since aircraft are swapped after a plan is filed, and one flies many plans.
    """
    has_address = it.address is not None and plan.address == it.address
    if plan.callsign and it.callsign:
        return (1 + has_address) * (plan.callsign == it.callsign)
    return int(has_address)


def _misfit_us(plan: Plan, movement: str | None, time_us: int) -> int | None:
    """How far it is from the plan's time at this site, or None if too far."""
    due_us = plan.off_block_time if movement == "departure" else plan.landing_time
    if due_us is not None:
        return abs(time_us - due_us) if -_EARLY_US <= time_us - due_us <= _LATE_US else None
    if plan.off_block_time is None:
        return 0
    flown_us = time_us - plan.off_block_time
    return abs(flown_us) if -_EARLY_US * (movement is None) <= flown_us <= _LONGEST_FLIGHT_US else None


def candidates(plans: Plans, it: Identity, time_us: int) -> list[Plan]:
    """The plan that fits best, with any that fit as well. An unseen landing must fit clearly better."""
    ranked = []
    for plan in plans.named(it.callsign, it.address):
        movement = plans.movement(plan)
        misfit_us = _misfit_us(plan, movement, time_us)
        if misfit_us is None or not agreement(plan, it) or plan.is_flown:
            continue
        if movement is None or (movement == "arrival") == (it.is_airborne or it.is_taxiing_in):
            ranked.append((-agreement(plan, it), misfit_us, False, plan))
        elif movement == "arrival" and it.may_have_landed:
            misfit_us = _LONGEST_FLIGHT_US if plan.landing_time is None else misfit_us
            ranked.append((-agreement(plan, it), misfit_us, True, plan))
    if not ranked:
        return []
    rank, least_us = min(entry[:2] for entry in ranked)
    best = [entry[2:] for entry in ranked if entry[0] == rank and entry[1] - least_us < _ALIKE_US]
    return [plan for is_guess, plan in best if not is_guess] or [plan for _, plan in best]
