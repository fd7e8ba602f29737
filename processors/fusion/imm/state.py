"""What the IMM filter is given, and what is read off its moments. `filter` describes their layout."""

from typing import Annotated, TypedDict

from processors.core.kernel import Floats, step
from processors.core.rows import Shape, dtype_of
from processors.fusion.imm.models import FIRST_ERROR, MODELS, VELOCITY, ImmFilter


class Measurement(TypedDict):
    """One that `halts` has no position. It says that the target stands still.

    `jitter_s` is the standard deviation of its stamp, which is white noise in proportion to the speed.
    It was `lag_s` late, and `position_m` has been moved on by `made_good_m` for that.
    One that `is_aloft` is of a target in full flight, which may be very fast and does not stand.
    """

    time_us: int
    channel: int
    position_m: Annotated[Floats, Shape(2)]
    correlated_m: Annotated[Floats, Shape(2)]
    white_m: Annotated[Floats, Shape(2)]
    jitter_s: float
    lag_s: float
    made_good_m: Annotated[Floats, Shape(2)]
    on_ground: bool
    is_aloft: bool
    retracted: bool
    halts: bool


MEASUREMENT = dtype_of(Measurement)


def moments_shape(channels: int) -> tuple[int, ...]:
    states = FIRST_ERROR + channels
    return 2, MODELS, states + 1, states


@step
def mean_of(moments: Floats, model: int, state: int) -> complex:
    return complex(moments[0, model, moments.shape[3], state], moments[1, model, moments.shape[3], state])


@step
def mean_velocity_mps(head: ImmFilter, moments: Floats) -> complex:
    velocity_mps = 0j
    for model in range(MODELS):
        velocity_mps += head["weights"][model] * mean_of(moments, model, VELOCITY)
    return velocity_mps


@step
def jitter_variance(moments: Floats, model: int, report: Measurement) -> float:
    """By the expected square of the speed, so that a vague speed is not settled by one uneven stamp.

    It is the same on both axes, so that both are smoothed alike and the track keeps to its line.
    """
    if not report["jitter_s"]:
        return 0.0
    vague_var = max(moments[0, model, VELOCITY, VELOCITY], moments[1, model, VELOCITY, VELOCITY])
    return float(report["jitter_s"] ** 2 * (abs(mean_of(moments, model, VELOCITY)) ** 2 + vague_var))
