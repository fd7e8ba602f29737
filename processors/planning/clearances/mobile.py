"""What is remembered of each aircraft or vehicle, and of the clearances that it holds."""

import math
from dataclasses import dataclass, field

from processors.planning.clearances.path import Path
from processors.safety.flight_phase.flight import Phase
from schemas.records.rows import ABSENT
from schemas.records.surveillance import TargetClass
from schemas.records.times import NEVER_US

PUSH_BACK, TAXI, LINE_UP, CROSS, ENTER = "push_back", "taxi", "line_up", "cross", "enter"
TAKE_OFF, LAND, CANCEL = "take_off", "land", "cancel"
GROUND_KINDS, ENTRY_KINDS, DIRECTED_KINDS = (
    (PUSH_BACK, TAXI),
    (LINE_UP, CROSS, ENTER),
    (LINE_UP, TAKE_OFF, LAND),
)
Point = tuple[float, float]
_HEADING_MPS = 2.0


@dataclass(slots=True)
class Fix:
    """Fields of a track and of its `FLIGHT` row, at one tick."""

    x_m: float
    y_m: float
    vx_mps: float
    vy_mps: float
    speed_mps: float
    phase: int
    direction: int
    target_class: int
    time_us: int
    seen_us: int
    track_id: int = ABSENT
    address: int = ABSENT
    callsign: int = 0
    merged_into: int = ABSENT
    has_ended: bool = False
    sigma_x_m: float = 0.0
    sigma_y_m: float = 0.0
    acceleration_mps2: float = 0.0
    first_us: int = NEVER_US
    moved_us: int = NEVER_US
    jumped_us: int = NEVER_US
    entered_us: int = NEVER_US
    inside: int = 0
    entering: int = 0
    place: int = ABSENT
    parked_at: int = ABSENT
    landed_on: int = ABSENT
    milestones: int = 0
    has_taxied: bool = False
    has_approached: bool = False
    is_inbound: bool = False

    @property
    def point(self) -> Point:
        return self.x_m, self.y_m

    @property
    def sigma_m(self) -> float:
        return max(self.sigma_x_m, self.sigma_y_m)

    @property
    def heading_deg(self) -> float | None:
        is_moving = self.speed_mps > _HEADING_MPS
        return math.degrees(math.atan2(self.vx_mps, self.vy_mps)) % 360 if is_moving else None

    @property
    def is_seen(self) -> bool:
        return self.seen_us == self.time_us

    @property
    def is_vehicle(self) -> bool:
        return self.target_class == TargetClass.VEHICLE

    @property
    def is_airborne(self) -> bool:
        return self.phase in (Phase.FLYING, Phase.APPROACH, Phase.FLARE, Phase.CLIMB)


@dataclass
class Held:
    """
    runway, direction   indices into the map; `ABSENT` while unknown
    point               its holding point
    is_placed           its holding point and its route have been sought on the map
    has_begun           the mobile has moved off, reached the pavement, begun its roll, or is on short final
    given_at            where the mobile was when it was cleared, or first seen after that
    nearest_m           the nearest that it has come since to the runway's centre line, or on its approach
    is_rejected         it is the line-up that a rejected take-off has left
    side                of the runway, that it was first seen taxiing on: 1 for the left, -1 for the right
    waited_us           when the stage met it, or its condition last held it back
    is_repeated         it was given again, which may have been meant for a second passage
    spent_until_us      once fulfilled it binds nobody, but until then it still covers the same act
    """

    time_us: int
    kind: str
    runway_name: str | None = None
    holding_point: str | None = None
    route: str | None = None
    condition: str | None = None
    operator: str | None = None
    runway: int = ABSENT
    direction: int = ABSENT
    point: Point | None = None
    is_placed: bool = False
    has_begun: bool = False
    given_at: Point | None = None
    nearest_m: float = math.inf
    side: int = 0
    waited_us: int = NEVER_US
    is_repeated: bool = False
    is_rejected: bool = False
    spent_until_us: int | None = None


@dataclass
class Mobile:
    """
    fix         its last; `track_id` is None once that track has ended
    path        of its push-back or taxi clearance
    heading_deg where its nose points, if it has taxied since it was parked or pushed
    free_at     it needs no taxi clearance within `free_m` of here
    offence     the kind of alarm that its taxiing has earned. It stands until the next clearance
    astray_us   since when it has been off its path
    intruded    the runways that it was found on without a clearance at the last tick
    taxied      when and where it was last seen taxiing outside every protected area, and has not been in one
    crossed_unseen  the runways that it has crossed in the gap that ended at this tick
    is_leaving  it has begun a take-off, and no approach since
    has_parked  it has been seen parked
    told        the checksum of its last Flight record
    """

    flight_id: int
    track_id: int | None = None
    address: str | None = None
    callsign: str | None = None
    fix: Fix | None = None
    plan_number: int | None = None
    given: list[Held] = field(default_factory=list)
    path: Path | None = None
    heading_deg: float | None = None
    free_at: Point | None = None
    free_m: float = 0.0
    offence: str | None = None
    astray_us: int | None = None
    intruded: list[int] = field(default_factory=list)
    taxied: tuple[int, float, float] | None = None
    crossed_unseen: list[int] = field(default_factory=list)
    is_leaving: bool = False
    has_parked: bool = False
    told: int | None = None

    @property
    def name(self) -> str:
        return self.callsign or self.address or f"Track {self.fix.track_id if self.fix else self.track_id}"

    @property
    def is_anonymous(self) -> bool:
        return self.address is None and self.callsign is None

    @property
    def may_be_vehicle(self) -> bool:
        """Of one whose class is unknown, its clearance tells: it is vehicles that are cleared to enter."""
        known = self.fix.target_class if self.fix else ABSENT
        is_like_one = any(it.kind == ENTER for it in self.given)
        return known == TargetClass.VEHICLE or (known == ABSENT and is_like_one)

    def held(self, *kinds: str) -> list[Held]:
        """Those of these kinds, or of any, that are not yet fulfilled."""
        return [it for it in self.given if it.spent_until_us is None and (not kinds or it.kind in kinds)]

    def covering(self, runway: int, *kinds: str) -> list[Held]:
        """Those for a runway, held or just fulfilled."""
        return [it for it in self.given if it.runway == runway and it.kind in kinds]
