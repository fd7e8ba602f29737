"""The site file's `[voting]` table."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.config.table import Count, NotNegative, Positive, Table


class Voting(Table):
    monitor: Literal["combined", "majority", "reference"] = "combined"
    """Or `"majority"`, or `"reference"`."""
    gyro_tolerance_radps: Positive = 0.1
    """By how much two gyros may differ. It suits a vibrating drone, so lower it for better units."""
    accel_tolerance_mps2: Positive = 2.0
    """The same for accelerometers."""
    motion_share: Annotated[float, Field(ge=0, le=1)] = 0.1
    """The share of the motion that is added to both."""
    exclude_s: Count = 3
    """How long a test must fail for a finding."""
    readmit_s: Count = 30
    """How long it must pass to end one."""
    silent_s: Annotated[float, Field(ge=1, le=600)] = 5.0
    """A unit unheard for this long is dropped."""
    drift_km_per_h: Positive = 3.7
    """The units' specified drift."""
    accel_bias_mps2: NotNegative = 0.001
    """Their specified accelerometer bias."""
    start_error_m: Positive = 200.0
    """Their specified error at alignment."""
    gnss_sigma_m: Positive = 25.0
    """The reference filter's noise."""
    gate_chi2: Positive = 25.0
    """Its gate."""
    switch_percent: NotNegative = 10.0
    """By how many points of loss a unit must be better to take over."""
    hold_margin_m: Positive = 3700.0
    """Without GNSS, the ranking holds until the units' differences change by this."""
