"""The flight plans that are known, as their messages have left them."""

import math
from collections import defaultdict
from dataclasses import dataclass, fields

from processors.core.state import Kept, Stateful
from schemas.records.planning import FlightPlanRecord
from schemas.records.times import US_PER_S

HOUR_US = 3600 * US_PER_S
_SAME_FLIGHT_US = HOUR_US
"""A plan that is filed again with a time this near is the same flight's. Else the callsign flies twice."""
_KEPT_US = 24 * HOUR_US
_MOST_CHARACTERS = 40


@dataclass
class Plan:
    number: int
    known_us: int
    plan_id: str | None = None
    callsign: str | None = None
    address: str | None = None
    squawk: str | None = None
    aircraft_type: str | None = None
    wake: str | None = None
    departure: str | None = None
    destination: str | None = None
    movement: str | None = None
    off_block_time: int | None = None
    landing_time: int | None = None
    runway: str | None = None
    stand: str | None = None
    is_flown: bool = False
    """Its aircraft has been seen to take off, or to park. It gives way to that aircraft's next plan."""


_TOLD = [field.name for field in fields(Plan) if field.name in FlightPlanRecord.__annotations__]
_IN_CAPITALS = ("callsign", "address", "aircraft_type", "wake", "departure", "destination")


def plain_callsign(text: str | None) -> str:
    """As a transponder sends it: "D-AIBC" is DAIBC."""
    return "".join(filter(str.isalnum, (text or "")[:_MOST_CHARACTERS].upper()))


def _told(message: FlightPlanRecord) -> Plan:
    told = Plan(0, message["time"])
    for name in _TOLD:
        value = message.get(name)
        if isinstance(value, str):
            value = (value.upper() if name in _IN_CAPITALS else value).strip()[:_MOST_CHARACTERS] or None
        setattr(told, name, value)
    told.callsign = plain_callsign(told.callsign) or None
    return told


def _differ(first: str | None, second: str | None) -> bool:
    return first is not None and second is not None and first != second


def _apart_us(plan: Plan, told: Plan) -> int | None:
    times = (plan.off_block_time, told.off_block_time), (plan.landing_time, told.landing_time)
    return min((abs(old - new) for old, new in times if old is not None and new is not None), default=None)


def _due_us(plan: Plan) -> int:
    return plan.landing_time or plan.off_block_time or plan.known_us


class Plans(Stateful):
    by_number: Kept[dict[int, Plan]]
    _next_number: Kept[int]

    def __init__(self, aerodrome: str) -> None:
        self._aerodrome = aerodrome
        self.by_number, self._next_number = {}, 1
        self._after_restoring()

    def _after_restoring(self) -> None:
        self._named: dict[str, set[int]] = defaultdict(set)
        for plan in self.by_number.values():
            self._index(plan)

    def _index(self, plan: Plan) -> None:
        for name in filter(None, (plan.plan_id, plan.callsign, plan.address)):
            self._named[name].add(plan.number)

    def named(self, *names: str | None) -> list[Plan]:
        """Those that have, or once had, one of these as their identifier, callsign or address."""
        numbers = {number for name in names if name in self._named for number in self._named[name]}
        return [self.by_number[number] for number in sorted(numbers) if number in self.by_number]

    def movement(self, plan: Plan) -> str | None:
        """None if it is both or neither, as for a local flight or an overflight."""
        if plan.movement:
            return plan.movement
        is_leaving, is_coming = plan.departure == self._aerodrome, plan.destination == self._aerodrome
        if not (plan.departure or plan.destination):
            is_leaving, is_coming = plan.off_block_time is not None, plan.landing_time is not None
        return None if is_leaving == is_coming else "departure" if is_leaving else "arrival"

    def receive(self, message: FlightPlanRecord) -> str | None:
        """Returns why the message is of no use, if it is not."""
        told, action = _told(message), message.get("action", "file")
        plan = self._meant(told, action)
        if plan is None and not (told.callsign or told.address):
            return "it names no callsign, no address and no known plan"
        if action == "cancel":
            self.by_number.pop(plan.number if plan else 0, None)
            return None
        if plan is None:
            plan = self.by_number[self._next_number] = Plan(self._next_number, told.known_us)
            self._next_number += 1
        plan.known_us = told.known_us
        for name in _TOLD:
            if (value := getattr(told, name)) is not None:
                setattr(plan, name, value)
        self._index(plan)
        return None

    def _meant(self, told: Plan, action: str) -> Plan | None:
        known = self.named(told.plan_id, told.callsign, told.address)
        if told.plan_id and (same := [plan for plan in known if plan.plan_id == told.plan_id]):
            return same[-1]
        alike = [
            plan
            for plan in known
            if (
                plan.callsign == told.callsign
                if plan.callsign and told.callsign
                else told.address is not None and plan.address == told.address
            )
            and not _differ(plan.plan_id, told.plan_id)
            and not _differ(plan.departure, told.departure)
            and not _differ(plan.destination, told.destination)
            and not _differ(self.movement(plan), told.movement)
            and (action != "file" or self._is_filed_again(plan, told))
        ]

        def nearness(plan: Plan) -> tuple[float, int]:
            apart_us = _apart_us(plan, told)
            return math.inf if apart_us is None else apart_us, abs(_due_us(plan) - told.known_us)

        return min(alike, key=nearness, default=None)

    def _is_filed_again(self, plan: Plan, told: Plan) -> bool:
        is_near = (_apart_us(plan, told) or 0) <= _SAME_FLIGHT_US
        return is_near and not _differ(self.movement(plan), self.movement(told))

    def forget_old(self, time_us: int) -> None:
        self.by_number = {
            number: plan
            for number, plan in self.by_number.items()
            if time_us - max(_due_us(plan), plan.known_us) < _KEPT_US
        }
        self._after_restoring()
