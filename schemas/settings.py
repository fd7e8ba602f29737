"""The tuning tables of the site file. Every threshold is here; docs/site-file.md explains each."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Positive = Annotated[float, Field(gt=0, le=1e6)]
NotNegative = Annotated[float, Field(ge=0, le=1e6)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1, le=1000)]


class Table(BaseModel):
    """A table of the site file. An unknown key is an error, since it is usually a misspelt one."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True)


class Timing(Table):
    tick_s: Annotated[float, Field(ge=0.05, le=1)] = 1.0
    max_late_s: Annotated[float, Field(ge=0, le=30)] = 5.0
    max_ahead_s: Annotated[float, Field(ge=0, le=30)] = 2.0


class Association(Table):
    max_range_m: Annotated[float, Field(gt=0, le=2e7)] = 500_000.0
    max_targets: Annotated[int, Field(ge=1, le=100_000)] = 5000
    acceleration_mps2: Positive = 2.0
    airborne_acceleration_mps2: Positive = 8.0
    gate_chi2: Positive = 16.0
    address_gate_chi2: Positive = 25.0
    track_number_bonus_chi2: NotNegative = 10.0
    tentative_penalty_chi2: NotNegative = 3.0
    hold_m: Annotated[float, Field(gt=0, le=120)] = 75.0
    surface_ceiling_m: Positive = 500.0
    fresh_s: Positive = 3.0
    confirm_identified_reports: Count = 2
    confirm_moving_reports: Count = 4
    confirm_travel_m: NotNegative = 25.0
    confirm_standing_reports: Count = 12
    clutter_reports: Count = 30
    clutter_radius_m: NotNegative = 60.0
    clutter_tracks: Count = 2
    clutter_memory_s: Positive = 1800.0
    rival_reports: Count = 3
    aircraft_extent_m: Annotated[float, Field(ge=0, le=120)] = 45.0
    vehicle_extent_m: Annotated[float, Field(ge=0, le=120)] = 15.0
    tow_speed_mps: NotNegative = 6.0
    same_velocity_mps: Positive = 3.0
    merge_s: NotNegative = 2.0
    merge_established_s: NotNegative = 10.0
    part_s: NotNegative = 5.0
    stray_s: NotNegative = 10.0
    coast_tentative_s: Positive = 3.0
    coast_anonymous_s: Positive = 6.0
    coast_identified_s: Positive = 15.0
    coast_airborne_s: Positive = 30.0
    coast_standing_s: Positive = 180.0
    sound_silence_s: Positive = 2.5
    halting_speed_mps: Positive = 10.0
    reserved_share: Annotated[float, Field(ge=0, lt=1)] = 0.25
    ghost_range_m: NotNegative = 3000.0
    ghost_s: Positive = 8.0
    ghost_travel_m: NotNegative = 30.0


class Fusion(Table):
    filter: Literal["multi_model", "difference"] = "multi_model"
    standing_drift_m: Positive = 0.1
    steady_acceleration_mps2: Positive = 0.15
    manoeuvre_acceleration_mps2: Positive = 0.4
    sustained_acceleration_mps2: NotNegative = 0.8
    sustained_s: Positive = 6.0
    agile_speed_mps: Positive = 40.0
    mode_duration_s: Positive = 20.0
    stopping_speed_mps: Positive = 2.0
    outlier_chi2: Positive = 20.0
    restart_reports: Count = 3
    restart_s: Positive = 2.0
    swerve_mps: NotNegative = 15.0
    jump_wait_s: Positive = 5.0
    heading_speed_mps: Positive = 2.5


class SensorTests(Table):
    period_s: Annotated[float, Field(ge=0.25, le=5)] = 1.0
    false_alarm_probability: Probability = 1e-5
    suspend_probability: Probability = 1e-3
    naming_margin_chi2: NotNegative = 6.0
    alignment_acceleration_mps2: Positive = 2.5
    jump_grace_s: NotNegative = 5.0
    harmless_m: NotNegative = 12.0
    exclude_tests: Count = 2
    readmit_probability: Probability = 0.05
    readmit_s: Positive = 5.0
    adsb_last_resort_s: Positive = 10.0
    copy_tests: Count = 20
    copy_noise_share: Annotated[float, Field(gt=0, le=1)] = 0.1


class Verdicts(Table):
    fault_probability: Probability = 1e-4
    integrity_risk: Probability = 1e-7
    false_alarm_probability: Probability = 1e-3
    reference_age_s: Positive = 3.0
    reference_reports: Count = 3
    honest_sigmas: Positive = 6.0
    default_containment_m: Annotated[float, Field(ge=1, le=1e5)] = 185.2
    unknown_accuracy_sigma_m: Annotated[float, Field(ge=0.01, le=1e5)] = 40.0
    honest_lag_s: NotNegative = 1.5
    alarm_positions: Count = 2
    max_ground_speed_mps: Positive = 125.0
    max_air_speed_mps: Positive = 450.0
    high_altitude_m: Positive = 7500.0
    min_high_speed_mps: NotNegative = 50.0
    speed_baseline_s: Positive = 10.0
    jump_memory_s: Positive = 10.0
    frozen_s: Positive = 10.0
    frozen_speed_mps: Positive = 5.0
