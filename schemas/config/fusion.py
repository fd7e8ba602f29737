"""The site file's `[fusion]` table."""

from typing import Literal

from schemas.config.table import Count, NotNegative, Positive, Table


class Fusion(Table):
    filter: Literal["multi_model", "difference"] = "multi_model"
    """Or `"difference"`, for positions from the difference filter."""
    standing_drift_m: Positive = 0.1
    """Wander of a standing target in one second."""
    steady_acceleration_mps2: Positive = 0.15
    """White process noise of steady motion."""
    manoeuvre_acceleration_mps2: Positive = 0.4
    """White process noise of a manoeuvre."""
    sustained_acceleration_mps2: NotNegative = 0.8
    """A manoeuvre's correlated acceleration."""
    sustained_s: Positive = 6.0
    """Its correlation time."""
    agile_speed_mps: Positive = 40.0
    """Both grow by the root of 1 + (speed / this)²."""
    mode_duration_s: Positive = 20.0
    """Mean time between changes of model."""
    stopping_speed_mps: Positive = 2.0
    """The scale of speeds from which a target can stop."""
    outlier_chi2: Positive = 20.0
    """A report beyond it under every likely model is not fused."""
    restart_reports: Count = 3
    """So many outliers in a row restart the filter."""
    restart_s: Positive = 2.0
    """The time that they must span."""
    swerve_mps: NotNegative = 15.0
    """The largest sudden change of velocity that needs no restart."""
    jump_wait_s: Positive = 5.0
    """How long the track waits before it follows a sensor that has jumped."""
    heading_speed_mps: Positive = 2.5
    """A faster aircraft moves nose first, which places a sensor's `offset_m`."""
