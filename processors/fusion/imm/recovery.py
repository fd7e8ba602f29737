"""What the IMM filter does about a report that no model explains: allow for it, refuse it or start again."""

import math

from processors.core.kernel import Floats, step
from processors.core.rows import Rules
from processors.fusion.imm.initiation import restart, start
from processors.fusion.imm.models import (
    ACCELERATION,
    MANOEUVRE,
    POSITION,
    STEADY,
    VELOCITY,
    ImmFilter,
)
from processors.fusion.imm.state import Measurement, jitter_variance, mean_velocity_mps
from schemas.records.times import US_PER_S

_SAME_MISS_SHARE = 0.5
_SAME_MISS_SIGMAS, _SAME_MISS_MPS = 6.0, 8.0
_ONE_DIRECTION = math.cos(math.radians(30))
UNSEEN_MPS2 = 3.0
"""The hardest that a target is taken to have accelerated while no report came."""
_WANDER_MPS, _WANDER_AFTER_S, _MOST_WANDER_M = 5.0, 3.0, 300.0
"""How the sigma of a target grows that is only taken to stand."""
_LOST_S = 1.5


@step
def _first_miss_m(head: ImmFilter) -> complex:
    return complex(head["first_miss_m"][0], head["first_miss_m"][1])


@step
def stays(head: ImmFilter, moments: Floats, report: Measurement, miss_m: complex) -> bool:
    """Whether the miss is the one before, but for noise: the reports have jumped, at the track's velocity.

    Such a miss would in time fit the growing variance, and pass for a speed.
    """
    if not head["misses"]:
        return False
    first_m = _first_miss_m(head)
    noise_m = math.sqrt(
        report["white_m"][0] ** 2 + report["white_m"][1] ** 2 + jitter_variance(moments, STEADY, report)
    )
    slack_m = (
        _SAME_MISS_SIGMAS * noise_m + _SAME_MISS_MPS * (report["time_us"] - head["first_miss_us"]) / US_PER_S
    )
    return bool(abs(miss_m - first_m) < min(_SAME_MISS_SHARE * abs(first_m), slack_m))


@step
def _drift_mps(head: ImmFilter, report: Measurement, miss_m: complex) -> complex:
    """How fast the refused reports leave the track, if they do so steadily; else 0."""
    early_s = (head["last_miss_us"] - head["first_miss_us"]) / US_PER_S
    late_s = (report["time_us"] - head["last_miss_us"]) / US_PER_S
    if early_s <= 0 or late_s <= 0:
        return 0j
    early_m = head["last_miss_m"] - _first_miss_m(head)
    late_m = miss_m - head["last_miss_m"]
    is_steady = (early_m * late_m.conjugate()).real > _ONE_DIRECTION * abs(early_m) * abs(late_m)
    return (early_m + late_m) / (early_s + late_s) if is_steady else 0j


@step
def refuse(
    head: ImmFilter, moments: Floats, report: Measurement, miss_m: complex, is_jump: bool, rules: Rules
) -> bool:
    """Count a miss. True if the filter has lost its target, and so starts again from this report."""
    if not head["misses"]:
        head["first_miss_us"] = report["time_us"]
        head["first_miss_m"][0], head["first_miss_m"][1] = miss_m.real, miss_m.imag
    head["misses"] += 1
    missed_s = (report["time_us"] - head["first_miss_us"]) / US_PER_S
    # Of a young filter it is more likely that the few reports before were the wrong ones.
    is_young = head["reports"] < rules["restart_reports"] and head["misses"] > head["reports"]
    has_lasted = head["misses"] >= rules["restart_reports"] and missed_s >= (
        rules["jump_wait_s"] if is_jump else rules["restart_s"]
    )
    drift_mps = 0j if is_jump else _drift_mps(head, report, miss_m)
    head["last_miss_us"] = report["time_us"]
    head["last_miss_m"] = miss_m
    if has_lasted and (is_jump or drift_mps != 0):  # a jump is no speed
        restart(head, moments, report, mean_velocity_mps(head, moments) + drift_mps)
    elif has_lasted or is_young:
        start(head, moments, report)
    return bool(has_lasted or is_young)


@step
def catch_up(moments: Floats, miss_m: complex, gap_s: float) -> None:
    """Allow for an acceleration during a gap. It began at any time in it, so the new speed is vague."""
    speed_mps = abs(miss_m) / gap_s
    for axis in range(2):
        m = moments[axis, MANOEUVRE]
        m[POSITION, POSITION] += abs(miss_m) ** 2
        m[POSITION, VELOCITY] = m[VELOCITY, POSITION] = m[POSITION, VELOCITY] + abs(miss_m) * speed_mps
        m[VELOCITY, VELOCITY] += speed_mps**2 + UNSEEN_MPS2 * abs(miss_m)
        m[ACCELERATION, ACCELERATION] += (UNSEEN_MPS2 / 2) ** 2


@step
def swerve(head: ImmFilter, moments: Floats, report: Measurement, miss_m: complex, rules: Rules) -> bool:
    """If the misses grow in one direction, allow for a sudden turn since the last report that was fused."""
    first_m = _first_miss_m(head)
    dt_s = (report["time_us"] - head["fused_us"]) / US_PER_S
    is_growing = (miss_m * first_m.conjugate()).real > _ONE_DIRECTION * abs(miss_m) * abs(first_m)
    if not (head["misses"] and is_growing and abs(first_m) < abs(miss_m) < rules["swerve_mps"] * dt_s):
        return False
    for axis in range(2):
        m = moments[axis, MANOEUVRE]
        variance = abs(miss_m) ** 2
        m[POSITION, POSITION] += variance
        m[POSITION, VELOCITY] = m[VELOCITY, POSITION] = m[POSITION, VELOCITY] + variance / dt_s
        m[VELOCITY, VELOCITY] += variance / dt_s**2
    return True


@step
def unexplained_m(head: ImmFilter, time_us: int, is_silence_proof: bool) -> float:
    """A sigma for what the covariance leaves out.

    While the filter refuses every report, they may be right. And a target that is taken to stand may have
    gone on or set off, unless a sensor's silence proves that it has not.
    """
    unfused_s = (time_us - head["fused_us"]) / US_PER_S
    if head["misses"]:
        return float(abs(head["last_miss_m"]) / 2) if unfused_s > _LOST_S else 0.0
    if is_silence_proof or head["time_us"] == head["fused_us"]:
        return 0.0
    wander_m = _WANDER_MPS * max(unfused_s - _WANDER_AFTER_S, 0.0) + head["halted_mps"] * unfused_s / 2
    return float(min(wander_m, _MOST_WANDER_M))
