"""How the three models move a target: it stands, keeps its velocity, or manoeuvres.

Only a manoeuvre has an acceleration that lasts, as in Singer (1970): a' = -a / tau + noise.
 `filter` describes the state and its layout.
"""

import math
from typing import Annotated, NamedTuple, TypedDict

import numpy as np

from processors.core.kernel import Floats, kernel, step
from processors.core.rows import Rules, Shape, dtype_of
from schemas.records.times import US_PER_S

STANDING, STEADY, MANOEUVRE = 0, 1, 2
MODELS = 3
POSITION, VELOCITY, ACCELERATION, FIRST_ERROR = 0, 1, 2, 3
STANDING_SPEED_VAR = 1e-4


class ImmFilter(TypedDict):
    """A filter with no reports has not started.

    `misses` counts reports rejected in a row. A miss is such a report less its prediction.
    `halted_mps` is the speed from which it was last taken to have stopped.
    `adsb_error_m` is the size that it has allowed for the lasting error of its first `adsb_reports`.
    """

    reports: int
    time_us: int
    fused_us: int
    weights: Annotated[Floats, Shape(MODELS)]
    misses: int
    first_channel: int
    first_miss_us: int
    first_miss_m: Annotated[Floats, Shape(2)]
    last_miss_us: int
    last_miss_m: complex
    halted_mps: float
    adsb_reports: int
    adsb_error_m: Annotated[Floats, Shape(2)]


FILTER = dtype_of(ImmFilter)


class Scratch(NamedTuple):
    """Room for one filter step, so that a kernel allocates nothing."""

    spreads: Floats
    """[state, to, from]: a model's mean on one axis, less that of the mixture."""
    mixing: Floats
    """[from, to]: the probability of each change of model."""
    decay: Floats
    cross: Floats
    """The covariance of the state with the report."""
    costs: Floats
    """Each model's negative log likelihood, doubled."""


def new_scratch(channels: int) -> Scratch:
    states = FIRST_ERROR + channels
    spreads, mixing = np.zeros((states, MODELS, MODELS)), np.zeros((MODELS, MODELS))
    return Scratch(spreads, mixing, decay=np.zeros(states), cross=np.zeros(states), costs=np.zeros(MODELS))


@step
def _agility(moments: Floats, rules: Rules) -> float:
    """The factor on a manoeuvre's variances: what is fast can brake and turn harder than what taxis."""
    mean = moments.shape[3]
    east_mps, north_mps = moments[0, MANOEUVRE, mean, VELOCITY], moments[1, MANOEUVRE, mean, VELOCITY]
    return float(1 + (east_mps**2 + north_mps**2) / rules["agile_speed_mps"] ** 2)


@step
def _acceleration_var(model: int, agility: float, rules: Rules) -> float:
    if model == MANOEUVRE:
        return float(agility * rules["manoeuvre_acceleration_mps2"] ** 2)
    return float(rules["steady_acceleration_mps2"] ** 2) if model == STEADY else 0.0


@step
def _carry(dt_s: float, rules: Rules) -> tuple[float, float, float]:
    """What a unit of acceleration adds to position and to velocity, and what is left of it."""
    lasts_s = rules["sustained_s"]
    lost = -math.expm1(-abs(dt_s) / lasts_s)
    return lasts_s * (abs(dt_s) - lasts_s * lost), math.copysign(lasts_s * lost, dt_s), 1 - lost


@step
def _sustain(moments: Floats, dt_s: float, agility: float, rules: Rules) -> None:
    """Add the manoeuvre model's process noise: Singer (1970), by its leading terms over a short time."""
    t = rules["sustained_s"]
    x = dt_s / rules["sustained_s"]
    if x < 0.02:
        pp = x**5 / 10
        pv = x**4 / 4
        pa = x**3 / 3
        vv = 2 * x**3 / 3
        va = x**2
        aa = 2 * x
    else:
        f = math.exp(-x)
        pp = 1 - f * f + 2 * x + 2 * x**3 / 3 - 2 * x * x - 4 * x * f
        pv = (f + x - 1) ** 2
        pa = 1 - f * f - 2 * x * f
        vv = 4 * f - 3 - f * f + 2 * x
        va = (1 - f) ** 2
        aa = 1 - f * f
    variance = agility * rules["sustained_acceleration_mps2"] ** 2
    for axis in range(2):
        m = moments[axis, MANOEUVRE]
        m[POSITION, POSITION] += variance * t**4 * pp
        m[VELOCITY, VELOCITY] += variance * t**2 * vv
        m[ACCELERATION, ACCELERATION] += variance * aa
        m[POSITION, VELOCITY] = m[VELOCITY, POSITION] = m[POSITION, VELOCITY] + variance * t**3 * pv
        m[POSITION, ACCELERATION] = m[ACCELERATION, POSITION] = (
            m[POSITION, ACCELERATION] + variance * t**2 * pa
        )
        m[VELOCITY, ACCELERATION] = m[ACCELERATION, VELOCITY] = m[VELOCITY, ACCELERATION] + variance * t * va


@kernel
def predict(moments: Floats, dt_s: float, tau_s: Floats, rules: Rules, scratch: Scratch) -> None:
    states = moments.shape[3]
    decay = scratch.decay
    agility = _agility(moments, rules)
    for i in range(FIRST_ERROR, states):
        decay[i] = math.exp(-dt_s / tau_s[i - FIRST_ERROR])
    for model in range(MODELS):
        noise = _acceleration_var(model, agility, rules)
        travel_s = 0.0 if model == STANDING else dt_s
        decay[POSITION] = 1.0
        decay[VELOCITY] = 0.0 if model == STANDING else 1.0
        gain_m, gain_mps, decay[ACCELERATION] = _carry(dt_s, rules) if model == MANOEUVRE else (0.0, 0.0, 0.0)
        for axis in range(2):
            m = moments[axis, model]
            for i in range(states + 1):
                m[i, POSITION] += travel_s * m[i, VELOCITY] + gain_m * m[i, ACCELERATION]
                m[i, VELOCITY] += gain_mps * m[i, ACCELERATION]
            for j in range(states):
                m[POSITION, j] += travel_s * m[VELOCITY, j] + gain_m * m[ACCELERATION, j]
                m[VELOCITY, j] += gain_mps * m[ACCELERATION, j]
            for i in range(states):
                m[states, i] *= decay[i]
                for j in range(i + 1):
                    m[i, j] = m[j, i] = m[i, j] * decay[i] * decay[j]
                if i >= FIRST_ERROR:
                    m[i, i] += 1 - decay[i] ** 2
            m[POSITION, POSITION] += noise * dt_s**3 / 3
            m[POSITION, VELOCITY] = m[VELOCITY, POSITION] = m[POSITION, VELOCITY] + noise * dt_s**2 / 2
            m[VELOCITY, VELOCITY] += noise * dt_s
            if model == STANDING:
                m[POSITION, POSITION] += rules["standing_drift_m"] ** 2 * dt_s
                m[VELOCITY, VELOCITY] = STANDING_SPEED_VAR
    _sustain(moments, dt_s, agility, rules)


@kernel
def estimate(
    head: ImmFilter, moments: Floats, axis: int, time_us: int, rules: Rules
) -> tuple[float, float, float, float]:
    """Position, velocity and their variances on one axis, at a time before or after the filter's own."""
    dt_s = (time_us - head["time_us"]) / US_PER_S
    mean = moments.shape[3]
    position_m = velocity_mps = position_var = velocity_var = 0.0
    gain_m, gain_mps, _ = _carry(dt_s, rules)
    for model in range(MODELS):
        m = moments[axis, model]
        weight = head["weights"][model]
        position_m += weight * (m[mean, POSITION] + dt_s * m[mean, VELOCITY] + gain_m * m[mean, ACCELERATION])
        velocity_mps += weight * (m[mean, VELOCITY] + gain_mps * m[mean, ACCELERATION])
    change = 1 - math.exp(-abs(dt_s) / rules["mode_duration_s"])
    agility = _agility(moments, rules)
    # White noise that spreads a position as far as the sustained acceleration does, or a little further.
    sustained_s = min(0.3 * dt_s**2 / rules["sustained_s"], 2 * rules["sustained_s"])
    turning = (
        _acceleration_var(MANOEUVRE, agility, rules)
        + agility * rules["sustained_acceleration_mps2"] ** 2 * sustained_s
    )
    for model in range(MODELS):
        m = moments[axis, model]
        weight = head["weights"][model]
        noise = (
            turning if model == MANOEUVRE else _acceleration_var(model, agility, rules) + change / 2 * turning
        )
        spread_m = m[mean, POSITION] + dt_s * m[mean, VELOCITY] + gain_m * m[mean, ACCELERATION] - position_m
        carried_var = (
            m[POSITION, POSITION]
            + dt_s * (2 * m[POSITION, VELOCITY] + dt_s * m[VELOCITY, VELOCITY])
            + 2 * gain_m * (m[POSITION, ACCELERATION] + dt_s * m[VELOCITY, ACCELERATION])
            + gain_m**2 * m[ACCELERATION, ACCELERATION]
        )
        position_var += weight * (carried_var + noise * abs(dt_s) ** 3 / 3 + spread_m**2)
        velocity_var += weight * (
            m[VELOCITY, VELOCITY] + noise * abs(dt_s) + (m[mean, VELOCITY] - velocity_mps) ** 2
        )
    return position_m, velocity_mps, position_var, velocity_var
