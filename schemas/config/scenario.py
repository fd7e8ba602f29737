"""The scenario file's model: traffic, true sensor errors, and faults. See docs/how-to/simulate.md."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.config.table import NotNegative, Positive, Table
from schemas.config.tower import ControlledFlight, ScriptedClearance, Tower

Share = Annotated[float, Field(ge=0, le=1)]
Metres = Annotated[float, Field(ge=-1e6, le=1e6)]
FaultKind = Literal["jam", "step", "drag", "freeze", "noise", "clock", "ghost", "duplicate"]
MAX_TARGETS = 2000


class Traffic(Table):
    runway: str | None = None
    departure_runway: str | None = None
    arrivals: Annotated[int, Field(ge=0, le=200)] = 0
    departures: Annotated[int, Field(ge=0, le=200)] = 0
    vehicles: Annotated[int, Field(ge=0, le=50)] = 0
    vehicles_without_transponder: Annotated[int, Field(ge=0, le=50)] = 0
    yard_vehicles: Annotated[int, Field(ge=0, le=MAX_TARGETS)] = 0
    overflights: Annotated[int, Field(ge=0, le=MAX_TARGETS)] = 0


class Scripted(Table):
    """A target that follows its route whatever is in the way. A point is x_m, y_m and the speed there."""

    callsign: Annotated[str, Field(pattern=r"^[A-Z0-9]{1,8}$")]
    route: Annotated[list[Annotated[list[Metres], Field(min_length=3, max_length=3)]], Field(min_length=2)]
    start_s: NotNegative = 0.0
    vehicle: bool = False
    transponder: bool = True

    @model_validator(mode="after")
    def _can_be_driven(self) -> Self:
        if not all(0.5 <= point[2] <= 400 for point in self.route):
            raise ValueError("each speed of a route must be from 0.5 to 400 m/s")
        if any(one[:2] == other[:2] for one, other in zip(self.route, self.route[1:], strict=False)):
            raise ValueError("a route must not give the same place twice in a row")
        return self


class TrueSensor(Table):
    """What is left out comes from the site file's `error`, or else from the sensor's kind."""

    sigma_m: Positive | None = None
    tau_s: Positive | None = None
    white_fraction: Share | None = None
    bias_x_m: Metres | None = None
    bias_y_m: Metres | None = None
    latency_s: Annotated[float, Field(ge=-3, le=3)] | None = None
    offset_m: Metres | None = None
    offset_sigma_m: Annotated[float, Field(ge=0, le=100)] | None = None
    latency_sigma_s: Annotated[float, Field(ge=0, le=10)] | None = None
    period_s: Annotated[float, Field(ge=0.1, le=20)] | None = None
    delay_s: Annotated[float, Field(ge=0, le=30)] | None = None
    detection: Share | None = None
    glitch_share: Annotated[float, Field(ge=0, le=0.5)] | None = None
    glitch_m: NotNegative | None = None
    split_share: Annotated[float, Field(ge=0, le=0.5)] | None = None
    ambiguous_share: Share | None = None
    clutter_per_s: Annotated[float, Field(ge=0, le=1000)] | None = None
    gap_share: Annotated[float, Field(ge=0, le=0.9)] | None = None
    gap_s: Positive | None = None
    stale_rows: bool | None = None
    stamp_jitter_s: Annotated[float, Field(ge=0, le=5)] | None = None
    unflagged_share: Share | None = None
    altitude_spike_share: Annotated[float, Field(ge=0, le=0.5)] | None = None
    nic: Annotated[int, Field(ge=0, le=11)] | None = None
    nacp: Annotated[int, Field(ge=0, le=11)] | None = None


class Circle(Table):
    x_m: Metres
    y_m: Metres
    radius_m: Positive


class Fault(Table):
    kind: FaultKind
    start_s: NotNegative = 0.0
    duration_s: Positive = 1e6
    sensors: list[str] = Field(default_factory=list)
    target: str | None = None
    area: Circle | None = None
    size_m: Metres = 50.0
    rate_mps: Metres = 1.0
    bearing_deg: Annotated[float, Field(ge=0, le=360)] = 0.0
    factor: Annotated[float, Field(ge=0, le=1000)] = 5.0
    offset_s: Annotated[float, Field(ge=-3600, le=3600)] = 2.0
    address_of: str | None = None

    @model_validator(mode="after")
    def _names_both_twins(self) -> Self:
        if self.kind == "duplicate" and not (self.target and self.address_of):
            raise ValueError("a duplicate needs a target, and address_of: the target whose address it takes")
        return self

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


class Scenario(Table):
    duration_s: Annotated[float, Field(ge=10, le=14_400)] = 600.0
    traffic: Traffic = Traffic()
    scripted: list[Scripted] = Field(default_factory=list)
    flights: Annotated[list[ControlledFlight], Field(max_length=200)] = Field(default_factory=list)
    clearances: list[ScriptedClearance] = Field(default_factory=list)
    tower: Tower = Tower()
    sensors: dict[str, TrueSensor] = Field(default_factory=dict)
    faults: list[Fault] = Field(default_factory=list)

    @property
    def target_count(self) -> int:
        return len(self.scripted) + len(self.flights) + sum(n for _, n in self.traffic if isinstance(n, int))

    @model_validator(mode="after")
    def _names_each_flight_once(self) -> Self:
        names = [flight.callsign for flight in self.flights]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two flights have the callsign {twice[0]}")
        if unknown := [it.callsign for it in self.clearances if it.callsign not in names]:
            raise ValueError(f"a clearance is for {unknown[0]}, which is not among the flights")
        return self

    @model_validator(mode="after")
    def _is_bounded(self) -> Self:
        count = self.target_count
        if not 0 < count <= MAX_TARGETS:
            raise ValueError(f"there must be from 1 to {MAX_TARGETS} targets; there are {count}")
        return self
