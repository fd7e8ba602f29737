"""Once a period, aligns a target's newest reports in time, tests them, and acts on the result."""

import math

from processors.core.kernel import Floats, step
from processors.core.rows import Rules
from processors.core.sets import contains, only
from processors.fusion.imm.history import MAIN, Filters, retract
from processors.fusion.imm.models import estimate
from processors.fusion.integrity.channels import Standing
from processors.fusion.integrity.difference import predict_errors
from processors.fusion.integrity.sensor_tests import learn_errors, test_copies, test_set_aside, test_trusted
from processors.fusion.last_resort import choose_last_resort, take_back
from processors.fusion.store import FusedTarget, Model, TrailPoint
from schemas.records.rows import Rows
from schemas.records.times import NEVER_US, US_PER_S

_ALIGNMENT_US = 2 * US_PER_S
"""A report further than this behind the newest one is carried along the trail, and not by the velocity."""


@step
def _place_in_trail(trail: list[TrailPoint], time_us: int) -> int:
    """The entry just before a time, with the one just after it in front of it. 0 if there are none."""
    for at in range(1, len(trail)):
        if 0 < trail[at]["time_us"] <= time_us < trail[at - 1]["time_us"]:
            return at
    return 0


@step
def _extend_trail(trail: list[TrailPoint], time_us: int, x_m: float, y_m: float) -> None:
    if time_us > trail[0]["time_us"]:
        for at in range(len(trail) - 1, 0, -1):
            trail[at] = trail[at - 1]
        trail[0]["time_us"] = time_us
        trail[0]["position_m"][0] = x_m
        trail[0]["position_m"][1] = y_m


@step
def _trail_m(trail: list[TrailPoint], axis: int, time_us: int) -> float:
    at = _place_in_trail(trail, time_us)
    before = trail[at]
    after = trail[at - 1]
    share = (time_us - before["time_us"]) / (after["time_us"] - before["time_us"])
    return float(before["position_m"][axis] * (1 - share) + after["position_m"][axis] * share)


@step
def _take_new(channels: Rows, trail: list[TrailPoint]) -> tuple[int, int, int]:
    """The channels with an untested report; those of them that are late; the mean time of the others."""
    newest_us = NEVER_US
    for channel in channels:
        newest_us = max(newest_us, NEVER_US if channel["gives_way"] else channel["latest"]["time_us"])
    present = late = count = behind_us = 0
    for at in range(len(channels)):
        lag_us = newest_us - channels[at]["latest"]["time_us"]
        channels[at]["is_new"] &= not channels[at]["gives_way"]
        if channels[at]["is_new"] and lag_us <= _ALIGNMENT_US:
            present = present | only(at)
            count = count + 1
            behind_us = behind_us + lag_us
        elif channels[at]["is_new"] and _place_in_trail(trail, channels[at]["latest"]["time_us"]):
            late |= only(at)
        channels[at]["is_new"] = False
    return present | late, late, newest_us - behind_us // max(count, 1)


@step
def _align(
    target: FusedTarget,
    filters: Filters,
    channels: Rows,
    present: int,
    late: int,
    time_us: int,
    model: Model,
    rules: Rules,
) -> None:
    """Carry each report to one time. What the track's velocity may be wrong by counts as its noise."""
    for axis in range(2):
        track_m, speed_mps, track_var, speed_var = estimate(
            target["filters"][MAIN], filters.moments[MAIN], axis, time_us, rules
        )
        for at in range(len(channels)):
            latest = channels[at]["latest"]
            aligned = model.aligned[at]
            dt_s = (time_us - latest["time_us"]) / US_PER_S if contains(present, at) else 0.0
            carried_var = dt_s**2 * (speed_var + rules["alignment_acceleration_mps2"] ** 2)
            carried_m = speed_mps * dt_s
            if contains(late, at):
                carried_m = track_m - _trail_m(target["trail"], axis, latest["time_us"])
                carried_var = 2 * track_var
            aligned["position_m"][axis] = latest["position_m"][axis] + carried_m
            aligned["correlated_m"][axis] = latest["correlated_m"][axis]
            aligned["white_m"][axis] = math.sqrt(latest["white_m"][axis] ** 2 + carried_var)


@step
def _with_standing(channels: Rows, standing: Standing) -> int:
    mask = 0
    for at in range(len(channels)):
        mask |= int(channels[at]["standing"] == standing) << at
    return mask


@step
def review_sensors(
    target: FusedTarget,
    filters: Filters,
    channels: Rows,
    errors: Floats,
    pairs: Floats,
    model: Model,
    rules: Rules,
) -> None:
    present, late, time_us = _take_new(channels, target["trail"])
    head = target["filters"][MAIN]
    solution = target["solution"]
    if not present:
        return
    trusted = _with_standing(channels, Standing.TRUSTED)
    reports = model.aligned
    stationary = model.stationary_errors
    _align(target, filters, channels, present, late, time_us, model, rules)
    x_m, vx_mps, _, _ = estimate(head, filters.moments[MAIN], 0, time_us, rules)
    y_m, vy_mps, _, _ = estimate(head, filters.moments[MAIN], 1, time_us, rules)
    _extend_trail(target["trail"], time_us, x_m, y_m)
    passed = present & trusted
    if passed:
        predict_errors(errors, max(time_us - solution["time_us"], 0) / US_PER_S, model.tau_s)
        witnesses = present & ~trusted & ~_with_standing(channels, Standing.COPIED)
        passed = test_trusted(
            channels,
            reports,
            passed,
            witnesses,
            errors,
            stationary,
            x_m,
            y_m,
            model.eta_limits,
            rules,
            model.work,
            model.tested,
        )
        learn_errors(errors, reports, passed, model.work, solution)
        solution["time_us"] = time_us
    doubted = present & ~trusted & ~_with_standing(channels, Standing.COPIED)
    for at in range(len(channels)):
        if passed and contains(doubted, at):
            test_set_aside(
                channels, reports, at, passed, stationary, time_us, rules, model.work, model.tested
            )
    if math.hypot(vx_mps, vy_mps) > rules["stopping_speed_mps"]:  # sensors hold a standing target still
        test_copies(channels, reports, present, pairs, rules)
    taken_back = trusted & ~_with_standing(channels, Standing.TRUSTED)
    for at in range(len(channels)):
        if contains(taken_back, at):
            from_track_m = math.hypot(reports[at]["position_m"][0] - x_m, reports[at]["position_m"][1] - y_m)
            take_back(target, filters, at, from_track_m < channels[at]["distance_m"] / 3, rules)
        elif contains(present, at) and channels[at]["suspended"]:
            retract(target, filters, at, channels[at]["passed_us"] + 1, rules)
    choose_last_resort(target, filters, channels, model.sensors, rules)
