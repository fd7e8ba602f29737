"""The planning records, and all of a batch's. `generate.py` writes this file."""

from typing import NotRequired

from typing_extensions import TypedDict

from schemas.records import typed


class ClearanceRecord(TypedDict):
    site: NotRequired[str]
    time: int
    address: NotRequired[str | None]
    callsign: NotRequired[str | None]
    track_id: NotRequired[int | None]
    clearance: str
    runway: NotRequired[str | None]
    holding_point: NotRequired[str | None]
    route: NotRequired[str | None]
    condition: NotRequired[str | None]
    operator: NotRequired[str | None]


class HeldClearanceRecord(TypedDict):
    time: int
    clearance: str
    runway: NotRequired[str | None]
    holding_point: NotRequired[str | None]
    route: NotRequired[str | None]
    condition: NotRequired[str | None]
    operator: NotRequired[str | None]
    has_begun: NotRequired[bool]


class FlightRecord(TypedDict):
    site: NotRequired[str]
    time: int
    flight_id: int
    has_ended: NotRequired[bool]
    track_id: NotRequired[int | None]
    address: NotRequired[str | None]
    callsign: NotRequired[str | None]
    phase: NotRequired[str | None]
    phase_runway: NotRequired[str | None]
    plan_id: NotRequired[str | None]
    squawk: NotRequired[str | None]
    aircraft_type: NotRequired[str | None]
    wake: NotRequired[str | None]
    departure: NotRequired[str | None]
    destination: NotRequired[str | None]
    movement: NotRequired[str | None]
    off_block_time: NotRequired[int | None]
    landing_time: NotRequired[int | None]
    runway: NotRequired[str | None]
    stand: NotRequired[str | None]
    clearances: list[HeldClearanceRecord]
    path_x_m: NotRequired[list[float]]
    path_y_m: NotRequired[list[float]]
    limit: NotRequired[str | None]


class FlightPlanRecord(TypedDict):
    site: NotRequired[str]
    time: int
    action: NotRequired[str]
    plan_id: NotRequired[str | None]
    callsign: NotRequired[str | None]
    address: NotRequired[str | None]
    squawk: NotRequired[str | None]
    aircraft_type: NotRequired[str | None]
    wake: NotRequired[str | None]
    departure: NotRequired[str | None]
    destination: NotRequired[str | None]
    movement: NotRequired[str | None]
    off_block_time: NotRequired[int | None]
    landing_time: NotRequired[int | None]
    runway: NotRequired[str | None]
    stand: NotRequired[str | None]


class MonitoringRecord(TypedDict):
    site: NotRequired[str]
    time: int
    is_on: bool


class Records(typed.Records, total=False):
    Clearance: list[ClearanceRecord]
    Flight: list[FlightRecord]
    FlightPlan: list[FlightPlanRecord]
    Monitoring: list[MonitoringRecord]
