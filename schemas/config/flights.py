"""The site file's `[flights]` table."""

from schemas.config.table import Angle, NotNegative, Positive, Table


class Flights(Table):
    approach_length_m: Positive = 7000.0
    """The length of the approach path."""
    approach_half_width_m: Positive = 100.0
    """Its half width at the threshold."""
    approach_splay_deg: Angle = 6.0
    """How it widens."""
    approach_ceiling_m: Positive = 60.0
    """Its ceiling at the threshold."""
    approach_slope_deg: Angle = 4.5
    """How the ceiling rises."""
    level_ceiling_m: Positive = 150.0
    """A higher target that is not descending is an overflight."""
    descending_mps: Positive = 1.5
    """The rate that counts as descending."""
    descending_allowance_m: NotNegative = 400.0
    """How far above the ceiling a descending target may be."""
    aligned_deg: Angle = 20.0
    """The largest angle between a track and its runway."""
    go_around_m: Positive = 30.0
    """The climb that is a go-around."""
    slowest_flight_mps: Positive = 25.0
    """A slower, low target is an obstacle, whatever its ground bit says."""
    fastest_vehicle_mps: Positive = 45.0
    """A faster target may be landing, whatever its ground bit says."""
    lift_off_mps: Positive = 55.0
    """A departure this fast counts as flying."""
    roll_mps: Positive = 12.0
    """The speed that marks an aircraft's take-off roll."""
    anonymous_roll_mps: Positive = 25.0
    """The same for an anonymous target."""
    roll_acceleration_mps2: Positive = 0.9
    """The acceleration that marks it."""
    speed_change_mps: Positive = 6.0
    """The change that marks braking, or a touch-and-go."""
    moving_mps: Positive = 1.5
    """A slower target stands."""
    area_margin_m: NotNegative = 5.0
    """How far a target must be outside an area to have left it."""
    off_block_m: Positive = 20.0
    """The move that counts as off block."""
    turnaround_s: Positive = 600.0
    """The stop that counts as parking."""
