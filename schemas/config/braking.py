"""The site file's `[braking]` table."""

from typing import Annotated

from pydantic import Field

from schemas.config.table import NotNegative, Positive, Sigma, Table


class Braking(Table):
    taxi_speed_mps: NotNegative = 15.4
    """Where the forecast ends."""
    friction: Annotated[float, Field(ge=0.05, le=1)] = 0.5
    """The runway's friction, where none is reported."""
    flare_height_m: NotNegative = 15.0
    """Forecasts begin below it."""
    settle_s: NotNegative = 5.0
    """How long the planned deceleration is used."""
    least_speed_mps: Positive = 25.0
    """No roll begins below it."""
    braking_mps2: Positive = 0.8
    """Without a touchdown, a roll in telemetry begins at this deceleration."""
    speed_change_mps: Positive = 4.0
    """The loss of speed that it also needs. That gain ends a roll."""
    least_reserve_m: NotNegative = 60.0
    """A smaller reserve may raise `overrun`."""
    needed_deceleration_mps2: NotNegative = 1.8
    """The deceleration that a crew can count on."""
    overrun_s: NotNegative = 1.5
    """How long the alarm's conditions must hold."""
    speed_sigma_mps: Sigma = 0.3
    """Noise of telemetry's speed."""
    track_speed_sigma_mps: Sigma = 1.5
    """Noise of a track's speed."""
    accel_long_sigma_mps2: Sigma = 0.15
    """Noise of the accelerometer."""
    jerk_mps3: Sigma = 0.3
    """How fast the deceleration may change."""
    # What `airside fit-braking` prints:
    reverse_k0: Annotated[float, Field(ge=-5, le=5)] = 1.209
    """A coefficient of Q in reverse."""
    reverse_k1: Positive = 0.978
    """The factor of Q in reverse."""
    friction_weight: Annotated[float, Field(ge=0, le=2)] = 0.368
    """The exponent of Q's friction polynomial."""
    spoilers_factor: Positive = 1.043
    """Q with spoilers alone."""
    unknown_factor: Positive = 1.108
    """Q when the reverser's state is unknown."""
    planned_mps2: Positive = 1.504
    """The planned deceleration at no friction."""
    planned_per_friction_mps2: Positive = 4.266
    """Its growth with friction."""
    planned_delay_s: NotNegative = 2.038
    """The delay before it begins."""
