"""The planning records, and all of a batch's. `generate.py` writes this file."""

from typing import NotRequired

from typing_extensions import TypedDict

from schemas.records import typed


class AdvisedClearanceRecord(TypedDict):
    address: NotRequired[str | None]
    callsign: NotRequired[str | None]
    track_id: NotRequired[int | None]
    clearance: str
    runway: NotRequired[str | None]
    route: NotRequired[str | None]


class OptionRecord(TypedDict):
    action: str
    track_id: int
    text: str
    delay_s: NotRequired[float | None]
    path_x_m: list[float]
    path_y_m: list[float]
    clearances: list[AdvisedClearanceRecord]


class AdviceRecord(TypedDict):
    site: NotRequired[str]
    time: int
    advice_id: str
    kind: str
    has_ended: NotRequired[bool]
    track_ids: list[int]
    text: str
    x_m: NotRequired[float | None]
    y_m: NotRequired[float | None]
    in_s: NotRequired[float | None]
    options: list[OptionRecord]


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


class NearbyTrafficRecord(TypedDict):
    track_id: int
    callsign: NotRequired[str | None]
    x_m: float
    y_m: float
    vx_mps: float
    vy_mps: float
    target_class: NotRequired[str | None]


class OwnAlertRecord(TypedDict):
    alarm_id: str
    kind: str
    severity: str
    text: str


class GuidanceRecord(TypedDict):
    site: NotRequired[str]
    time: int
    track_id: int
    address: NotRequired[str | None]
    callsign: NotRequired[str | None]
    lat: float
    lon: float
    x_m: float
    y_m: float
    vx_mps: float
    vy_mps: float
    destination: NotRequired[str | None]
    route_x_m: list[float]
    route_y_m: list[float]
    stop_in_m: NotRequired[float | None]
    limit: NotRequired[str | None]
    traffic: list[NearbyTrafficRecord]
    alerts: list[OwnAlertRecord]


class LitSegmentRecord(TypedDict):
    track_id: int
    edges: list[int]
    x_m: list[float]
    y_m: list[float]


class StopBarRecord(TypedDict):
    number: NotRequired[int | None]
    name: NotRequired[str | None]
    x_m: float
    y_m: float
    heading_deg: float
    is_lit: bool
    track_id: NotRequired[int | None]


class LightsRecord(TypedDict):
    site: NotRequired[str]
    time: int
    segments: list[LitSegmentRecord]
    stop_bars: list[StopBarRecord]


class MonitoringRecord(TypedDict):
    site: NotRequired[str]
    time: int
    is_on: bool


class RouteRecord(TypedDict):
    site: NotRequired[str]
    time: int
    track_id: int
    address: NotRequired[str | None]
    callsign: NotRequired[str | None]
    state: str
    reason: str
    destination: NotRequired[str | None]
    route: NotRequired[str | None]
    path_x_m: list[float]
    path_y_m: list[float]
    length_m: float
    cleared_m: float
    taxi_time_s: float
    hold_s: NotRequired[float | None]
    text: str


class Records(typed.Records, total=False):
    Advice: list[AdviceRecord]
    Clearance: list[ClearanceRecord]
    Flight: list[FlightRecord]
    FlightPlan: list[FlightPlanRecord]
    Guidance: list[GuidanceRecord]
    Lights: list[LightsRecord]
    Monitoring: list[MonitoringRecord]
    Route: list[RouteRecord]
