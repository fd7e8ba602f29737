"""The site file's `[health]` table."""

from typing import Annotated

from pydantic import Field

from schemas.config.table import Count, NotNegative, Positive, Share, Table


class Health(Table):
    silent_s: Annotated[float, Field(ge=1, le=600)] = 6.0
    """The silence that raises `sensor_silent`, or three periods if that is longer."""
    quiet_s: Annotated[float, Field(ge=1, le=3600)] = 20.0
    """The same for a sensor that sends no status and had few targets."""
    idle_s: Annotated[float, Field(ge=1, le=3600)] = 120.0
    """The same if it had less than one on average."""
    recovery_s: Annotated[float, Field(ge=0, le=600)] = 5.0
    """How long an alarm's cause must be gone."""
    drift_sigmas: Positive = 3.0
    """How far fixed transponders must move to show a drift."""
    drift_s: NotNegative = 10.0
    """For how long."""
    many_targets: Count = 3
    """The fewest targets that count as many."""
    degraded_targets: Count = 5
    """So many targets with unrelated errors condemn a sensor."""
    many_share: Share = 0.3
    """Either must also be this share of all targets."""
    interference_radius_m: Positive = 2000.0
    """The radius of one area of GNSS interference, on the ground."""
    airborne_interference_radius_m: Positive = 30_000.0
    """The same in the air."""
    adsb_lost_s: Positive = 10.0
    """How long a moving target's ADS-B must be missing."""
