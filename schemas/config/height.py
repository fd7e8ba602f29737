"""The site file's `[height]` table."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.config.table import NotNegative, Positive, Sigma, Table


class Height(Table):
    rule: Literal["weighted", "paper"] = "weighted"
    """Or `"paper"`, for the three-filter rule."""
    radio_sigma_m: Sigma = 0.3
    """White noise of the radio altimeter."""
    gnss_sigma_m: Sigma = 2.0
    """White noise of GNSS height."""
    gnss_wander_m: NotNegative = 3.0
    """Its correlated error."""
    gnss_tau_s: Positive = 100.0
    """That error's correlation time."""
    baro_sigma_m: Sigma = 1.0
    """The barometer's correlated noise."""
    baro_tau_s: Positive = 10.0
    """Its correlation time."""
    baro_white_sigma_m: Sigma = 0.6
    """The barometer's white noise."""
    baro_bias_sigma_m: Sigma = 10.0
    """Its first bias, on a right pressure setting."""
    ground_effect_m: NotNegative = 3.5
    """The change in its error over the last 25 m."""
    baro_drift_m: NotNegative = 0.03
    """Its bias's walk in a second."""
    baro_scale_sigma: Annotated[float, Field(ge=0, le=1)] = 0.04
    """Its scale error."""
    accel_sigma_mps2: Sigma = 0.05
    """The least noise of an accelerometer sample."""
    accel_bias_sigma_mps2: Sigma = 0.2
    """Its first bias."""
    accel_drift_mps2: NotNegative = 0.0005
    """That bias's walk in a second."""
    accel_limit_mps2: Positive = 3.5
    """The largest believable acceleration."""
    accel_distrust_s: NotNegative = 10.0
    """How long a larger one discredits the sensor."""
    unaided_sigma_mps2: Sigma = 0.8
    """The acceleration allowed for without it."""
    flat_below_m: NotNegative = 15.0
    """The ground is flat below this height."""
    terrain_share: Annotated[float, Field(ge=0, le=1)] = 0.2
    """The terrain's sigma, as a share of the height above that."""
    terrain_tau_s: Positive = 15.0
    """Its correlation time."""
    radio_alarm_below_m: NotNegative = 60.0
    """Above it, terrain excuses the radio altimeter."""
    gate_sigmas: Positive = 5.0
    """A sample beyond it is not used."""
    evidence_sigmas: Positive = 9.0
    """A fault is taken to begin `exp(-this)` times a second."""
    blame_chi2: Positive = 12.0
    """Twice the log of the odds at which a sensor is blamed at once."""
    fast_ramp_mps: Positive = 0.7
    """The scale of the ramps that are looked for."""
    agree_sigmas: Positive = 2.0
    """A sample beyond it may be a jump."""
    agree_s: Positive = 3.0
    """How long a sensor must be sound before its alarm clears."""
    reference_s: Positive = 10.0
    """The time in which 0.3 faults are expected to end."""
    silent_s: Positive = 2.5
    """Silence after which a sensor is not in use."""
    gap_s: Positive = 30.0
    """Silence after which the filter starts again."""
    paper_threshold_m: Positive = 3.0
    """The threshold of the three-filter rule."""
