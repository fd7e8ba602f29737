"""How the IMM filter starts: from one report, from two, or again at a velocity that is roughly known."""

from processors.association.sensors import ADSB_CHANNEL
from processors.core.kernel import Floats, step
from processors.fusion.imm.models import (
    ACCELERATION,
    FIRST_ERROR,
    MANOEUVRE,
    MODELS,
    POSITION,
    STANDING,
    STANDING_SPEED_VAR,
    STEADY,
    VELOCITY,
    ImmFilter,
)
from processors.fusion.imm.state import Measurement, mean_of, mean_velocity_mps
from schemas.records.times import NEVER_US

_GROUND_SPEED_SIGMA_MPS = 30.0
_AIR_SPEED_SIGMA_MPS, _ALOFT_SPEED_SIGMA_MPS = 150.0, 400.0
_JUMP_SPEED_SIGMA_MPS, _JUMP_SPEED_SHARE = 2.0, 0.3
_SURELY_MOVING_MPS = 15.0
_FASTEST_GROUND_MPS, _FASTEST_AIR_MPS = 100.0, 450.0
_MOVED_SIGMAS = 3.0
_SURELY_FAST_MPS = 30.0
"""A new track may show less than this from the noise of its first reports alone."""
_REPORTS_TO_SETTLE = 8
"""After so many reports the speed is known, and a change in it is an acceleration."""
LEAST_WEIGHT = 1e-12


@step
def _rule_out_standing(head: ImmFilter) -> None:
    head["weights"][STANDING] = LEAST_WEIGHT
    head["weights"][STEADY] = head["weights"][MANOEUVRE] = 0.5


@step
def start(head: ImmFilter, moments: Floats, report: Measurement) -> None:
    states = moments.shape[3]
    error = FIRST_ERROR + report["channel"]
    speed_sigma = _GROUND_SPEED_SIGMA_MPS if report["on_ground"] else _AIR_SPEED_SIGMA_MPS
    speed_sigma = _ALOFT_SPEED_SIGMA_MPS if report["is_aloft"] else speed_sigma
    for axis in range(2):
        head["adsb_error_m"][axis] = report["correlated_m"][axis] * (report["channel"] == ADSB_CHANNEL)
        for model in range(MODELS):
            m = moments[axis, model]
            for i in range(states + 1):
                for j in range(states):
                    m[i, j] = 1.0 if i == j else 0.0
            m[states, POSITION] = report["position_m"][axis]
            m[POSITION, POSITION] = report["correlated_m"][axis] ** 2 + report["white_m"][axis] ** 2
            m[POSITION, error] = m[error, POSITION] = -report["correlated_m"][axis]
            m[VELOCITY, VELOCITY] = STANDING_SPEED_VAR if model == STANDING else speed_sigma**2
            m[ACCELERATION, ACCELERATION] = 0.0
            head["weights"][model] = 1 / MODELS
    if report["is_aloft"]:
        _rule_out_standing(head)
    head["reports"] = 1
    head["first_channel"] = report["channel"]
    head["adsb_reports"] = 0
    head["misses"] = 0
    head["first_miss_us"] = NEVER_US
    head["time_us"] = head["fused_us"] = report["time_us"]


@step
def _set_velocity(moments: Floats, velocity_mps: complex, report: Measurement) -> None:
    """Of a filter that has just started. At that speed its one report is worth less."""
    for axis in range(2):
        for model in (STEADY, MANOEUVRE):
            m = moments[axis, model]
            m[moments.shape[3], VELOCITY] = velocity_mps.imag if axis else velocity_mps.real
            m[POSITION, POSITION] += (report["jitter_s"] * abs(velocity_mps)) ** 2


@step
def has_moved(report: Measurement, moved_m: complex) -> bool:
    """Whether two reports of this accuracy are further apart than their errors explain."""
    noise_var = 2 * (report["white_m"][0] ** 2 + report["white_m"][1] ** 2)
    noise_var += report["correlated_m"][0] ** 2 + report["correlated_m"][1] ** 2
    return bool(abs(moved_m) ** 2 > _MOVED_SIGMAS**2 * noise_var)


@step
def fastest_mps(report: Measurement) -> float:
    return _FASTEST_GROUND_MPS if report["on_ground"] else _FASTEST_AIR_MPS


@step
def aim(moments: Floats, report: Measurement, dt_s: float) -> None:
    """Two-point initiation: before the second report is fused, expect the velocity that the two show."""
    moved_m = complex(report["position_m"][0], report["position_m"][1]) - mean_of(moments, STEADY, POSITION)
    if has_moved(report, moved_m) and abs(moved_m) < fastest_mps(report) * dt_s:
        _set_velocity(moments, moved_m / dt_s, report)


@step
def admit_lag(head: ImmFilter, moments: Floats, report: Measurement) -> None:
    """The lag of ADS-B is an error in proportion to the speed, which a new track has yet to learn.

    So its first reports were as wrong as the later ones say. If they pinned the position, the filter would
    take the target's motion for a growing error. With w their weight in the position, and s the error's size:

        position' = position - w (s' - s) u,      w = -cov(position, u) / s
    """
    if report["channel"] != ADSB_CHANNEL or head["adsb_reports"] >= _REPORTS_TO_SETTLE:
        return
    head["adsb_reports"] += 1
    states = moments.shape[3]
    error = FIRST_ERROR + ADSB_CHANNEL
    is_fast = abs(mean_velocity_mps(head, moments)) > _SURELY_FAST_MPS
    for axis in range(2):
        was_m = head["adsb_error_m"][axis]
        if not was_m:
            head["adsb_error_m"][axis] = report["correlated_m"][axis]
        if not (is_fast and 0 < was_m < report["correlated_m"][axis]):
            continue
        head["adsb_error_m"][axis] = report["correlated_m"][axis]
        for model in range(MODELS):
            m = moments[axis, model]
            weight = min(max(-m[POSITION, error] / was_m, 0.0), 1.0)
            shift_m = weight * (report["correlated_m"][axis] - was_m)
            for j in range(states):
                m[POSITION, j] -= shift_m * m[error, j]
            for i in range(states + 1):
                m[i, POSITION] -= shift_m * m[i, error]


@step
def restart(head: ImmFilter, moments: Floats, report: Measurement, velocity_mps: complex) -> None:
    """Start again somewhere else, at a velocity that is roughly known."""
    sigma_mps = _JUMP_SPEED_SIGMA_MPS + _JUMP_SPEED_SHARE * abs(velocity_mps)
    start(head, moments, report)
    _set_velocity(moments, velocity_mps, report)
    for axis in range(2):
        for model in (STEADY, MANOEUVRE):
            moments[axis, model, VELOCITY, VELOCITY] = sigma_mps**2
    head["reports"] = 2  # it needs no aiming
    if abs(velocity_mps) > _SURELY_MOVING_MPS:
        _rule_out_standing(head)
