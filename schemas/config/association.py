"""The site file's `[association]` table."""

from typing import Annotated

from pydantic import Field

from schemas.config.table import Count, NotNegative, Positive, Table


class Association(Table):
    max_range_m: Annotated[float, Field(gt=0, le=2e7)] = 500_000.0
    """A report further from the origin is dropped."""
    max_targets: Annotated[int, Field(ge=1, le=100_000)] = 5000
    """Beyond it, reports of new targets are dropped."""
    acceleration_mps2: Positive = 2.0
    """Process noise of the local tracks."""
    airborne_acceleration_mps2: Positive = 8.0
    """The same in flight."""
    gate_chi2: Positive = 16.0
    """Gate for a report without an address."""
    address_gate_chi2: Positive = 25.0
    """Beyond it, a report with an address starts an alternate local track."""
    track_number_bonus_chi2: NotNegative = 10.0
    """Favours the target that has the report's track number."""
    tentative_penalty_chi2: NotNegative = 3.0
    """Handicaps a tentative target."""
    hold_m: Annotated[float, Field(gt=0, le=120)] = 75.0
    """The furthest that an echo can be from its target; up to 128 for a coarse track."""
    surface_ceiling_m: Positive = 500.0
    """A higher target takes no SMR plot."""
    fresh_s: Positive = 3.0
    """Silence after which a track is coasting."""
    confirm_identified_reports: Count = 2
    """Reports that confirm a target with an address."""
    confirm_moving_reports: Count = 4
    """Reports that confirm a moving anonymous target."""
    confirm_travel_m: NotNegative = 25.0
    """How far it must also travel."""
    confirm_standing_reports: Count = 12
    """Reports that confirm a standing one."""
    clutter_reports: Count = 30
    """Reports that confirm one in clutter, unless it travels twice `clutter_radius_m`."""
    clutter_radius_m: NotNegative = 60.0
    """The radius of a cluttered place."""
    clutter_tracks: Count = 2
    """So many short tracks mark a place as cluttered."""
    clutter_memory_s: Positive = 1800.0
    """How long they are remembered."""
    rival_reports: Count = 3
    """Reports before an alternate counts as a jump or a second aircraft."""
    aircraft_extent_m: Annotated[float, Field(ge=0, le=120)] = 45.0
    """An echo that moves with an aircraft within this distance is a part of it."""
    vehicle_extent_m: Annotated[float, Field(ge=0, le=120)] = 15.0
    """The same for a vehicle."""
    tow_speed_mps: NotNegative = 6.0
    """A slower vehicle may be towing, so has an aircraft's extent."""
    same_velocity_mps: Positive = 3.0
    """Velocities within this, plus a fifth of the speed, are the same."""
    merge_s: NotNegative = 2.0
    """How long evidence must last to merge or split targets."""
    merge_established_s: NotNegative = 10.0
    """The same for merging a long-established track."""
    part_s: NotNegative = 5.0
    """How long an echo must be away from its transponder to be split off."""
    stray_s: NotNegative = 10.0
    """How long a target waits for an echo that has jumped to come back."""
    coast_tentative_s: Positive = 3.0
    """Silence that ends a tentative track."""
    coast_anonymous_s: Positive = 6.0
    """Silence that ends an anonymous track."""
    coast_identified_s: Positive = 15.0
    """Silence that ends an identified track on the ground."""
    coast_airborne_s: Positive = 30.0
    """Silence that ends one in the air."""
    coast_standing_s: Positive = 180.0
    """The longest that a standing target is held in a blackout."""
    sound_silence_s: Positive = 2.5
    """Silence on the fibre after which a target is taken to stand."""
    halting_speed_mps: Positive = 10.0
    """A target last seen faster than this is not held."""
    reserved_share: Annotated[float, Field(ge=0, lt=1)] = 0.25
    """The share of `max_targets` that ADS-B alone cannot fill."""
    ghost_range_m: NotNegative = 3000.0
    """How far from the origin other sensors should see a target. 0 turns `adsb_ghost` off."""
    ghost_s: Positive = 8.0
    """How long a ghost must go unseen by them."""
    ghost_travel_m: NotNegative = 30.0
    """How far it must travel meanwhile."""
