"""The interacting multiple model (IMM) filter of a target's motion and every channel's error.

Per axis the state is [position, velocity, acceleration, u_0 .. u_n]. Each u is a Gauss-Markov
process of unit variance, so that a report can scale it by the accuracy that it states:

    report = position - lag * velocity + correlated_sigma * u + white noise
    u'     = f u + sqrt(1 - f^2) noise,      f = exp(-dt / tau)

Each report mixes the three models, predicts each, and weighs them (Blom and Bar-Shalom, 1988):

    mu_ij ~ p_ij mu_i        x0_j = sum_i mu_ij x_i        mu_j ~ N(innovation_j; S_j) sum_i p_ij mu_i

A report whose normalised innovation squared (NIS) is beyond the gate for every model is an outlier.
`moments[axis, model]` holds the covariance, with the mean as one more row below it.
"""

import math

from processors.core.kernel import Floats, kernel, step
from processors.core.rows import Rules
from processors.fusion.imm.initiation import LEAST_WEIGHT, admit_lag, aim, fastest_mps, has_moved, start
from processors.fusion.imm.models import (
    ACCELERATION,
    FIRST_ERROR,
    MANOEUVRE,
    MODELS,
    POSITION,
    STANDING,
    STEADY,
    VELOCITY,
    ImmFilter,
    Scratch,
    predict,
)
from processors.fusion.imm.recovery import UNSEEN_MPS2, catch_up, refuse, stays, swerve
from processors.fusion.imm.state import Measurement, jitter_variance, mean_velocity_mps
from schemas.records.times import NEVER_US, US_PER_S

_CREEPING_SPEED_VAR = 1.0
_CREDIBLE_WEIGHT = 1e-4
"""A less likely model cannot vouch for a report: one behind a take-off would fit the standing model."""
_SETTING_OFF_MPS = 25.0
"""The fastest that a target may have gone on while it was taken to stand."""
_LONGEST_GAP_S = 15.0
"""After standing for longer, the straight line to the next report says nothing of the velocity."""
_ROLLING_MPS, _STEADY_ROLL_S = 30.0, 2.0


@step
def _mix(
    head: ImmFilter, moments: Floats, dt_s: float, report: Measurement, rules: Rules, scratch: Scratch
) -> None:
    """Let the models change into each other.

    Only a slow target can come to a stand, and one that is fast on the ground seldom keeps its speed.
    """
    states = moments.shape[3]
    shares = scratch.mixing
    change = (1 - math.exp(-dt_s / rules["mode_duration_s"])) / 2
    for model in range(MODELS):
        chance = 1 - 2 * change if model == STANDING else change
        shares[STANDING, model] = chance * head["weights"][STANDING]
    for source in (STEADY, MANOEUVRE):
        speed_mps = math.hypot(moments[0, source, states, VELOCITY], moments[1, source, states, VELOCITY])
        stopping = change * math.exp(-0.5 * (speed_mps / rules["stopping_speed_mps"]) ** 2)
        stopping *= LEAST_WEIGHT if report["is_aloft"] else 1.0
        is_rolling = report["on_ground"] and source == STEADY and speed_mps > _ROLLING_MPS
        switching = -math.expm1(-dt_s / _STEADY_ROLL_S) / 2 if is_rolling else change
        for model in range(MODELS):
            if model == STANDING:
                chance = stopping
            else:
                chance = 1 - switching - stopping if model == source else switching
            shares[source, model] = chance * head["weights"][source]
    for model in range(MODELS):
        total = head["weights"][model] = shares[0, model] + shares[1, model] + shares[2, model]
        for source in range(MODELS):
            shares[source, model] /= total
    for axis in range(2):
        _blend(moments[axis], shares, scratch.spreads)


@step
def _blend(m: Floats, shares: Floats, spreads: Floats) -> None:
    """Make each model's moments on one axis those of a mixture. Each entry is read once, so in place."""
    states = m.shape[2]
    for i in range(states):
        a, b, c = m[0, states, i], m[1, states, i], m[2, states, i]
        for model in range(MODELS):
            mean = m[model, states, i] = shares[0, model] * a + shares[1, model] * b + shares[2, model] * c
            spreads[i, model, 0], spreads[i, model, 1], spreads[i, model, 2] = a - mean, b - mean, c - mean
        for j in range(i + 1):
            a, b, c = m[0, i, j], m[1, i, j], m[2, i, j]
            for model in range(MODELS):
                m[model, i, j] = m[model, j, i] = (
                    shares[0, model] * (a + spreads[i, model, 0] * spreads[j, model, 0])
                    + shares[1, model] * (b + spreads[i, model, 1] * spreads[j, model, 1])
                    + shares[2, model] * (c + spreads[i, model, 2] * spreads[j, model, 2])
                )


@step
def _innovation(m: Floats, report: Measurement, axis: int, jitter_var: float) -> tuple[float, float]:
    """The report less its prediction, and the variance of that.

    Its lag is made good with this model's own velocity. A velocity fed back as if it were measured would
    make the track swing.
    """
    mean = m.shape[1]
    error = FIRST_ERROR + report["channel"]
    scale = report["correlated_m"][axis]
    lag_s = report["lag_s"]
    miss_m = report["position_m"][axis] - m[mean, POSITION] - scale * m[mean, error]
    miss_m += lag_s * m[mean, VELOCITY] - report["made_good_m"][axis]
    variance = m[POSITION, POSITION] + 2 * scale * m[POSITION, error] + scale**2 * m[error, error]
    variance += lag_s * (
        lag_s * m[VELOCITY, VELOCITY] - 2 * (m[POSITION, VELOCITY] + scale * m[error, VELOCITY])
    )
    return miss_m, max(variance + report["white_m"][axis] ** 2 + jitter_var, 1e-12)


@step
def _update(moments: Floats, report: Measurement, scratch: Scratch) -> None:
    """For one scalar report and the optimal gain, Joseph's form is P - c c' / S, written symmetrically."""
    states = moments.shape[3]
    error = FIRST_ERROR + report["channel"]
    cross = scratch.cross
    for model in range(MODELS):
        jitter_var = jitter_variance(moments, model, report)
        for axis in range(2):
            m = moments[axis, model]
            miss_m, variance = _innovation(m, report, axis, jitter_var)
            for i in range(states):
                cross[i] = m[i, POSITION] + report["correlated_m"][axis] * m[i, error]
                cross[i] -= report["lag_s"] * m[i, VELOCITY]
            for i in range(states):
                gain = cross[i] / variance
                m[states, i] += gain * miss_m
                for j in range(i + 1):
                    m[i, j] = m[j, i] = m[i, j] - gain * cross[j]


@step
def _halt(moments: Floats) -> None:
    states = moments.shape[3]
    for axis in range(2):
        for model in range(MODELS):
            m = moments[axis, model]
            for i in range(states):
                m[i, VELOCITY] = m[VELOCITY, i] = m[i, ACCELERATION] = m[ACCELERATION, i] = 0.0
            m[states, VELOCITY] = m[states, ACCELERATION] = 0.0
            m[VELOCITY, VELOCITY] = _CREEPING_SPEED_VAR


@kernel
def imm_step(
    head: ImmFilter, moments: Floats, report: Measurement, tau_s: Floats, rules: Rules, scratch: Scratch
) -> bool:
    """Take a report that is not older than the filter. False if no model can explain it."""
    if not head["reports"]:
        if not report["halts"]:
            start(head, moments, report)
        return True
    dt_s = (report["time_us"] - head["time_us"]) / US_PER_S
    seen_us = max(head["fused_us"], head["last_miss_us"] if head["misses"] else NEVER_US)
    gap_s = (report["time_us"] - seen_us) / US_PER_S
    was_halted = head["time_us"] > seen_us
    if dt_s > 0:
        # Two sensors differ by their errors, which would pass for a speed.
        is_second = head["reports"] == 1 and report["channel"] == head["first_channel"]
        if is_second and not (report["halts"] or was_halted or head["misses"]):
            aim(moments, report, dt_s)
        _mix(head, moments, dt_s, report, rules, scratch)
        predict(moments, dt_s, tau_s, rules, scratch)
        head["time_us"] = report["time_us"]
    if report["halts"]:
        head["halted_mps"] = head["halted_mps"] if was_halted else abs(mean_velocity_mps(head, moments))
        _halt(moments)
        return True
    admit_lag(head, moments, report)
    least_nis = math.inf
    least_cost = math.inf
    costs = scratch.costs
    miss_m = 0j
    for model in range(MODELS):
        jitter_var = jitter_variance(moments, model, report)
        east_m, east_var = _innovation(moments[0, model], report, 0, jitter_var)
        north_m, north_var = _innovation(moments[1, model], report, 1, jitter_var)
        nis = east_m**2 / east_var + north_m**2 / north_var
        weight = head["weights"][model]
        costs[model] = nis + math.log(east_var * north_var)
        least_cost = min(least_cost, costs[model])
        miss_m = miss_m + weight * complex(east_m, north_m)
        if weight > _CREDIBLE_WEIGHT:
            least_nis = min(least_nis, nis)
    is_jump = stays(head, moments, report, miss_m)
    # A halt leaves no link from position to velocity, so the filter would move and go on standing.
    has_set_off = was_halted and has_moved(report, miss_m)
    if is_jump or has_set_off or not least_nis <= rules["outlier_chi2"]:
        if was_halted and gap_s > _LONGEST_GAP_S:
            start(head, moments, report)
            return True
        unknown_mps = fastest_mps(report) if head["reports"] == 1 else _SETTING_OFF_MPS
        if gap_s > 0 and abs(miss_m) < UNSEEN_MPS2 * gap_s**2 / 2 + unknown_mps * gap_s * was_halted:
            catch_up(moments, miss_m, gap_s)
        elif is_jump or not swerve(head, moments, report, miss_m, rules):
            return refuse(head, moments, report, miss_m, is_jump, rules)
        costs[STANDING] = math.inf
        costs[STEADY] = math.inf
        costs[MANOEUVRE] = 0.0
        least_cost = 0.0
    total = 0.0
    for model in range(MODELS):
        head["weights"][model] *= math.exp((least_cost - costs[model]) / 2)
        total += head["weights"][model]
    for model in range(MODELS):
        head["weights"][model] = max(head["weights"][model] / total, LEAST_WEIGHT)
    _update(moments, report, scratch)
    head["reports"] = head["reports"] + 1
    head["misses"] = 0
    head["fused_us"] = report["time_us"]
    return True
