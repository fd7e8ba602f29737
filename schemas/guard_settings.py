"""The site file's `alerts`, `flights` and `health` tables. docs/alerts.md explains each key."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.settings import Count, NotNegative, Positive, Table

Angle = Annotated[float, Field(gt=0, le=45)]
Share = Annotated[float, Field(gt=0, le=1)]


class Alerts(Table):
    information_s: Positive = 30.0
    alarm_s: Positive = 15.0
    protected_m: Positive = 60.0
    low_visibility_information_s: Positive = 45.0
    low_visibility_alarm_s: Positive = 30.0
    low_visibility_protected_m: Positive = 80.0
    protected_beyond_end_m: NotNegative = 60.0
    arrival_sigmas: NotNegative = 1.0
    jump_s: NotNegative = 3.0
    clear_s: NotNegative = 3.0
    vacating_margin_s: NotNegative = 5.0
    crossing_window_s: Positive = 20.0
    hard_braking_mps2: Positive = 3.0
    gentle_braking_mps2: Positive = 1.0
    echo_m: NotNegative = 120.0
    taxi_information_mps: Positive = 20.0
    taxi_alarm_mps: Positive = 30.0
    taxi_speed_s: NotNegative = 3.0
    rapid_exit_s: NotNegative = 15.0
    taxiway_straight_m: Annotated[float, Field(ge=100, le=1e4)] = 600.0
    taxiway_aim_m: Positive = 30.0

    @model_validator(mode="after")
    def _levels_in_order(self) -> Self:
        for lower, higher in (
            ("alarm_s", "information_s"),
            ("low_visibility_alarm_s", "low_visibility_information_s"),
            ("taxi_information_mps", "taxi_alarm_mps"),
        ):
            if getattr(self, lower) > getattr(self, higher):
                raise ValueError(f"{lower} must not be more than {higher}")
        return self


class Flights(Table):
    approach_length_m: Positive = 7000.0
    approach_half_width_m: Positive = 100.0
    approach_splay_deg: Angle = 6.0
    approach_ceiling_m: Positive = 60.0
    approach_slope_deg: Angle = 4.5
    level_ceiling_m: Positive = 150.0
    descending_mps: Positive = 1.5
    descending_allowance_m: NotNegative = 400.0
    aligned_deg: Angle = 20.0
    go_around_m: Positive = 30.0
    slowest_flight_mps: Positive = 25.0
    fastest_vehicle_mps: Positive = 45.0
    lift_off_mps: Positive = 55.0
    roll_mps: Positive = 12.0
    anonymous_roll_mps: Positive = 25.0
    roll_acceleration_mps2: Positive = 0.9
    speed_change_mps: Positive = 6.0
    moving_mps: Positive = 1.5
    area_margin_m: NotNegative = 5.0
    off_block_m: Positive = 20.0
    turnaround_s: Positive = 600.0


class Health(Table):
    silent_s: Annotated[float, Field(ge=1, le=600)] = 6.0
    quiet_s: Annotated[float, Field(ge=1, le=3600)] = 20.0
    idle_s: Annotated[float, Field(ge=1, le=3600)] = 120.0
    recovery_s: Annotated[float, Field(ge=0, le=600)] = 5.0
    drift_sigmas: Positive = 3.0
    drift_s: NotNegative = 10.0
    many_targets: Count = 3
    degraded_targets: Count = 5
    many_share: Share = 0.3
    interference_radius_m: Positive = 2000.0
    airborne_interference_radius_m: Positive = 30_000.0
    adsb_lost_s: Positive = 10.0
