"""The site file's `[alerts]` table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.config.table import NotNegative, Positive, Table


class Alerts(Table):
    information_s: Positive = 30.0
    """An arrival's alert is `information` from this long before the threshold."""
    alarm_s: Positive = 15.0
    """It is an `alarm` from this long before."""
    protected_m: Positive = 60.0
    """The protected area, each side of the centre line. Keep it inside the holding points."""
    low_visibility_information_s: Positive = 45.0
    """`information_s` in low visibility."""
    low_visibility_alarm_s: Positive = 30.0
    """`alarm_s` in low visibility."""
    low_visibility_protected_m: Positive = 80.0
    """`protected_m` in low visibility."""
    protected_beyond_end_m: NotNegative = 60.0
    """The protected area past each runway end."""
    arrival_sigmas: NotNegative = 1.0
    """An arrival is taken to be nearer by this many sigmas of its track."""
    jump_s: NotNegative = 3.0
    """How long a track that has just jumped must stay in a protected area to count."""
    clear_s: NotNegative = 3.0
    """How long an alert's cause must be gone."""
    vacating_margin_s: NotNegative = 5.0
    """A vacating target must be clear this early."""
    crossing_window_s: Positive = 20.0
    """Two movements this close in time at an intersection conflict."""
    hard_braking_mps2: Positive = 3.0
    """A target that cannot stop short at this rate is entering."""
    gentle_braking_mps2: Positive = 1.0
    """Gives the runway length that a rollout still needs."""
    echo_m: NotNegative = 120.0
    """An anonymous track that starts this near an aircraft, or keeps pace with it, is its echo."""
    taxi_information_mps: Positive = 20.0
    """The taxi speed that is `information`."""
    taxi_alarm_mps: Positive = 30.0
    """The taxi speed that is an `alarm`."""
    taxi_speed_s: NotNegative = 3.0
    """How long either must be exceeded."""
    rapid_exit_s: NotNegative = 15.0
    """Neither applies for this long after leaving a runway."""
    taxiway_straight_m: Annotated[float, Field(ge=100, le=1e4)] = 600.0
    """A straight taxiway this long can be mistaken for a runway."""
    taxiway_aim_m: Positive = 30.0
    """An arrival this near its line is aiming at it."""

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
