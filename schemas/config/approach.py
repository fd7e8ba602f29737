"""The site file's `[approach]` table."""

from typing import Annotated

from pydantic import Field

from schemas.config.table import NotNegative, Positive, Sigma, Table


class Approach(Table):
    range_sigma_m: Sigma = 30.0
    """A plot's range noise."""
    azimuth_sigma_deg: Annotated[float, Field(ge=1e-3, le=5)] = 0.07
    """Its azimuth noise."""
    singer_sigma_mps2: Sigma = 2.0
    """The acceleration in Singer's model."""
    singer_tau_s: Positive = 20.0
    """Its correlation time."""
    register_sigma_mps2: Sigma = 0.35
    """Noise of the acceleration from register 5,0."""
    register_speed_sigma_mps: Sigma = 1.5
    """Noise of that register's speed."""
    register_track_sigma_deg: Sigma = 0.5
    """Noise of its track angle."""
    load_sigma_mps2: Sigma = 0.1
    """Noise of the load factors."""
    input_bias_sigma_mps2: Sigma = 0.07
    """Bias of either input."""
    input_tau_s: Positive = 300.0
    """Its correlation time."""
    wind_sigma_mps: Sigma = 10.0
    """The wind allowed for until it is estimated."""
    stale_s: Annotated[float, Field(gt=0, le=10)] = 2.0
    """How long a telemetry value holds."""
    max_acceleration_mps2: Positive = 12.0
    """The largest plausible downlinked acceleration."""
    turn_mismatch_mps2: Positive = 2.0
    """By how much roll and turn rate may disagree."""
    track_mismatch_deg: Positive = 6.0
    """By how much track angle and turn rate may disagree."""
    plot_gate_chi2: Positive = 50.0
    """The gate. Two plots in a row beyond it restart the track."""
    worse_chi2: Positive = 20.0
    """The misfit that discredits a downlink."""
    distrust_s: NotNegative = 30.0
    """How long it is then ignored."""
    restart_gap_s: Annotated[float, Field(gt=0, le=30)] = 20.0
    """A longer gap restarts the track."""
