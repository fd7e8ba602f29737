"""The site file's `[verdicts]` table."""

from typing import Annotated

from pydantic import Field

from schemas.config.table import Count, NotNegative, Positive, Probability, Table


class Verdicts(Table):
    fault_probability: Probability = 1e-4
    """Prior probability that a position is biased."""
    integrity_risk: Probability = 1e-7
    """Budget for passing a position outside its containment radius."""
    false_alarm_probability: Probability = 1e-3
    """Budget for failing one inside it."""
    reference_age_s: Positive = 3.0
    """How fresh the reference must be, or three periods of a slow sensor."""
    reference_reports: Count = 3
    """On how many reports it must rest."""
    honest_sigmas: Positive = 6.0
    """Beyond this a position is invalid even where no threshold meets the budgets."""
    default_containment_m: Annotated[float, Field(ge=1, le=1e5)] = 185.2
    """For a report with no integrity field."""
    unknown_accuracy_sigma_m: Annotated[float, Field(ge=0.01, le=1e5)] = 40.0
    """For a report whose accuracy category is 0."""
    honest_lag_s: NotNegative = 1.5
    """An invalid position that so much lag explains raises no `adsb_invalid`."""
    alarm_positions: Count = 2
    """Invalid positions in a row that raise the alarm."""
    max_ground_speed_mps: Positive = 125.0
    """The fastest possible on the ground."""
    max_air_speed_mps: Positive = 450.0
    """The fastest possible in the air."""
    high_altitude_m: Positive = 7500.0
    """Above it, `min_high_speed_mps` applies."""
    min_high_speed_mps: NotNegative = 50.0
    """The slowest possible there."""
    speed_baseline_s: Positive = 10.0
    """The time over which speed is measured."""
    jump_memory_s: Positive = 10.0
    """How long positions after a jump are refused, and an alarm outlasts its last failure."""
    frozen_s: Positive = 10.0
    """How long a position may repeat."""
    frozen_speed_mps: Positive = 5.0
    """The stated speed above which it must not."""
