"""The site file's `[inertial]` table."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from schemas.config.table import Count, NotNegative, Positive, Probability, Table

GradeName = Literal["mems", "tactical", "navigation"]


class Grade(NamedTuple):
    """One standard deviation of each error. Noises and walks are per root second."""

    gyro_noise_rad: float
    gyro_bias_radps: float
    gyro_walk_radps: float
    accel_noise_mps: float
    accel_bias_mps2: float
    accel_walk_mps2: float
    scale: float
    misalignment_rad: float
    tilt_deg: float
    heading_deg: float
    """With `tilt_deg`, how good the attitude is that such a unit reports."""


GRADES: dict[GradeName, Grade] = {
    "mems": Grade(1e-3, 2e-2, 5e-5, 5e-2, 0.3, 3e-3, 1e-2, 1e-2, 3.0, 15.0),
    "tactical": Grade(1e-6, 5e-4, 3e-9, 1e-4, 2e-3, 8e-5, 5e-3, 1e-3, 0.3, 0.5),
    "navigation": Grade(1e-6, 8e-8, 1e-10, 1e-4, 8e-4, 1e-6, 2e-5, 2e-5, 0.005, 0.05),
}


class Inertial(Table):
    grade: GradeName = "mems"
    """The units' quality: `mems`, `tactical` or `navigation`."""
    output_period_s: Annotated[float, Field(ge=0.01, le=60)] = 1.0
    """The time between records."""
    max_aircraft: Count = 100
    """Aircraft kept at once. The longest silent makes room."""
    max_gap_s: Annotated[float, Field(ge=0.01, le=5)] = 1.0
    """A longer gap in a unit's samples restarts its filter."""
    clock_jump_s: Positive = 10.0
    """A larger step in time needs a second sample to confirm it."""
    new_flight_s: Positive = 600.0
    """After a longer silence, or a step back, the aircraft starts anew."""
    spike_radps: Positive = 5.0
    """A larger step between gyro samples is corrupt."""
    spike_mps2: Positive = 50.0
    """The same for accelerometers."""
    gnss_delay_s: Annotated[float, Field(ge=0, le=1)] = 0.0
    """How long before its stamp a fix holds. Set it: real receivers have 0.1 to 0.2 s."""
    gnss_late_s: Annotated[float, Field(ge=0, le=1)] = 0.3
    """How far behind the inertial samples a fix may come."""
    gnss_horizontal_m: Annotated[float, Field(ge=0.01, le=1000)] = 2.0
    """Sigma of a fix's position, per axis."""
    gnss_vertical_m: Annotated[float, Field(ge=0.01, le=1000)] = 4.0
    """Sigma of its height."""
    gnss_horizontal_mps: Annotated[float, Field(ge=0.001, le=100)] = 0.5
    """Sigma of its velocity."""
    gnss_vertical_mps: Annotated[float, Field(ge=0.001, le=100)] = 1.0
    """Sigma of its vertical speed."""
    gnss_lag_s: Annotated[float, Field(ge=0, le=5)] = 0.5
    """How far the receiver trails a manoeuvre."""
    gnss_jitter_s: Annotated[float, Field(ge=0, le=1)] = 0.03
    """Sigma of its stamps."""
    gnss_wander_m: NotNegative = 1.5
    """Its slow error, which is added to the reported sigmas."""
    gnss_lost_s: Positive = 3.0
    """Without a fix for this long, GNSS is lost."""
    gate_probability: Probability = 1e-4
    """The chance that a sound measurement is refused."""
    fault_s: Positive = 1.0
    """The run of refused fixes that is a fault."""
    readmit_s: NotNegative = 3.0
    """The run of passed fixes that ends it."""
    restart_sigma_mps: Positive = 10.0
    """A filter in fault restarts when its velocity is less certain than this."""
    min_spread: Annotated[float, Field(ge=0.01, le=1)] = 0.1
    """The least alpha of the sigma points."""
    max_spread: Annotated[float, Field(ge=0.01, le=1)] = 0.5
    """The greatest."""
    spread_fixes: Count = 10
    """The fixes that alpha looks back on. A fault restarts a filter that has used fewer."""
    course_speed_mps: Positive = 5.0
    """Above it, the course may stand for the first heading."""
    baro_sigma_m: Annotated[float, Field(ge=0.01, le=1000)] = 3.0
    """The barometer's noise."""
    baro_scale_error: Annotated[float, Field(ge=0, le=1)] = 0.05
    """Its error as a share of a climb."""
    baro_tau_s: Annotated[float, Field(ge=5, le=1000)] = 30.0
    """The time constant of its offset, and of height damping."""
    still_radps: Positive = 0.02
    """The greatest turn rate at a standstill."""
    still_mps2: Positive = 0.05
    """The greatest change of force in a second there."""
    still_mps: Positive = 0.5
    """The greatest speed there."""
    still_sigma_mps: Annotated[float, Field(ge=0.001, le=1)] = 0.02
    """Sigma of the zero-velocity update."""
