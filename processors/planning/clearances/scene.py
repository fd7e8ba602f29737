"""What a conformance rule may look at, and what it finds."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from processors.planning.clearances.checks import find_runway
from processors.planning.clearances.claims import Claim
from processors.planning.clearances.mobile import DIRECTED_KINDS, Mobile
from processors.planning.clearances.places import Places
from processors.planning.clearances.runways import Runways
from processors.planning.plans.store import Plan, Plans
from processors.planning.routing.aircraft import AircraftType, aircraft_type
from processors.safety.flight_phase.flight import Phase
from schemas.config.site import Site
from schemas.records.rows import ABSENT
from schemas.records.times import US_PER_S


class Finding(NamedTuple):
    text: str
    is_alarm: bool = False
    place: str | None = None
    detail: str | None = None
    """Goes into the alarm's id."""
    runway: int = ABSENT
    """A mobile may have one finding of a rule for each runway."""
    others: tuple[int, ...] = ()
    """The other tracks concerned."""


@dataclass(frozen=True)
class Scene:
    site: Site
    runways: Runways
    places: Places
    plans: Plans
    time_us: int
    protected_m: float
    closed: Collection[int]
    mobiles: Sequence[Mobile]
    claims: Sequence[Claim]

    def since_s(self, then_us: int) -> float:
        return (self.time_us - then_us) / US_PER_S

    def plan(self, mobile: Mobile) -> Plan | None:
        return self.plans.by_number.get(mobile.plan_number or 0)

    def aircraft(self, mobile: Mobile) -> AircraftType | None:
        plan = self.plan(mobile)
        return aircraft_type(plan.aircraft_type) if plan else None

    def has_landed(self, mobile: Mobile) -> bool:
        """By its track, or else by its plan, since a track may begin after the landing."""
        plan, fix = self.plan(mobile), mobile.fix
        is_arrival = plan is not None and self.plans.movement(plan) == "arrival"
        return fix is not None and (fix.is_inbound or (is_arrival and fix.phase == Phase.SURFACE))

    def assigned(self, mobile: Mobile) -> tuple[int, int]:
        """The runway and the direction that it has yet to use: by its clearances, else by its plan."""
        for held in reversed(mobile.held(*DIRECTED_KINDS)):
            return held.runway, held.direction
        plan = self.plan(mobile)
        is_behind_it = plan is None or plan.is_flown or mobile.is_leaving or self.has_landed(mobile)
        return (ABSENT, ABSENT) if is_behind_it or not plan else find_runway(self.runways.layout, plan.runway)

    def direction_name(self, direction: int) -> str:
        return self.runways.layout.direction_names[direction]

    def runway_name(self, runway: int) -> str:
        return self.runways.layout.airport.runways[runway].name
