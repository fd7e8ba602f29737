"""Checks of ADS-B against itself and against what aircraft can do. They need no second sensor."""

import math
from typing import TypedDict

from processors.core.kernel import step
from processors.core.rows import Rules, dtype_of
from processors.fusion.integrity.channels import Channel, Standing
from schemas.records.surveillance import Reason, TargetClass, Validity
from schemas.records.times import US_PER_S
from schemas.records.typed import PlotRow, VerdictRow


class _Place(TypedDict):
    time_us: int
    x_m: float
    y_m: float


_PLACE = dtype_of(_Place)


class Claims(TypedDict):
    """
    last       the newest position that was no jump
    speed_mps  over the last whole baseline; NaN if there is none
    moved_us   when the position last changed
    low_us     when it was last on the ground or low
    spells     how many runs of failures it has had
    alarm      its `standing` is the finding that an alarm should tell of
    """

    count: int
    last: _Place
    last_on_ground: bool
    baseline: _Place
    speed_mps: float
    moved_us: int
    low_us: int
    has_been_low: bool
    failures: int
    failed_us: int
    spells: int
    alarm: Channel


CLAIMS = dtype_of(Claims)
_STAMP_DOUBT_S = 0.5
_JUMP_SIGMAS = 4.0
_LONGEST_BASELINES = 4
"""Over a longer time an aircraft may have turned, so the straight line says little of its speed."""
_RELAPSE_S = 600.0
"""Positions that fail time and again have one lasting cause, so their alarm waits this long to clear."""
_LEAST_CLIMB_S = 180.0
"""Nothing civil climbs from a third of `high_altitude_m` to it sooner, so such an altitude is wild."""


@step
def _is_high(claims: Claims, plot: PlotRow, rules: Rules) -> bool:
    is_high = plot["altitude_m"] >= rules["high_altitude_m"]
    if plot["altitude_m"] < rules["high_altitude_m"] / 3 or (plot["on_ground"] == 1 and not is_high):
        claims["low_us"] = plot["time_us"]
        claims["has_been_low"] = True
    was_low = claims["has_been_low"] and plot["time_us"] - claims["low_us"] < _LEAST_CLIMB_S * US_PER_S
    return bool(is_high and not was_low)


@step
def _savepoint(place: _Place, plot: PlotRow) -> None:
    place["time_us"] = plot["time_us"]
    place["x_m"] = plot["x_m"]
    place["y_m"] = plot["y_m"]


@step
def _since(place: _Place, plot: PlotRow) -> tuple[float, float]:
    """Seconds and metres."""
    distance_m = math.hypot(plot["x_m"] - place["x_m"], plot["y_m"] - place["y_m"])
    return (plot["time_us"] - place["time_us"]) / US_PER_S, distance_m


@step
def _begin(claims: Claims, plot: PlotRow) -> None:
    _savepoint(claims["last"], plot)
    _savepoint(claims["baseline"], plot)
    claims["count"] = 1
    claims["moved_us"] = plot["time_us"]
    claims["speed_mps"] = math.nan
    claims["last_on_ground"] = plot["on_ground"] == 1


@step
def _finding(claims: Claims, plot: PlotRow, target_class: int, rules: Rules) -> Standing:
    dt_s, distance_m = _since(claims["last"], plot)
    is_on_ground = plot["on_ground"] == 1 and (claims["last_on_ground"] or not claims["count"])
    fastest_mps = rules["max_ground_speed_mps"] if is_on_ground else rules["max_air_speed_mps"]
    reach_m = fastest_mps * (abs(dt_s) + _STAMP_DOUBT_S) + _JUMP_SIGMAS * max(
        plot["sigma_x_m"], plot["sigma_y_m"]
    )
    # A first position may be of any age, so it is no measure of the others.
    is_outdated = dt_s > rules["jump_memory_s"] or claims["count"] == 1
    if not claims["count"] or (distance_m > reach_m and is_outdated):
        has_jumped = claims["count"] > 0 and (not claims["failures"] or claims["count"] == 1)
        _begin(claims, plot)
        if has_jumped:
            return Standing.JUMPED
    elif distance_m > reach_m:
        return Standing.JUMPED
    elif dt_s > 0:
        _savepoint(claims["last"], plot)
        claims["count"] += 1
        claims["last_on_ground"] = plot["on_ground"] == 1
        if distance_m > 0:
            claims["moved_us"] = plot["time_us"]
            span_s, span_m = _since(claims["baseline"], plot)
            if span_s >= rules["speed_baseline_s"]:
                is_straight = span_s <= _LONGEST_BASELINES * rules["speed_baseline_s"]
                claims["speed_mps"] = span_m / span_s if is_straight else math.nan
                _savepoint(claims["baseline"], plot)
    speed_mps = claims["speed_mps"] if math.isnan(plot["speed_mps"]) else plot["speed_mps"]
    is_high = _is_high(claims, plot, rules)
    if speed_mps > fastest_mps or (is_high and speed_mps < rules["min_high_speed_mps"]):
        return Standing.IMPOSSIBLE_SPEED
    must_move = plot["speed_mps"] > rules["frozen_speed_mps"]
    if math.isnan(plot["speed_mps"]):
        must_move = plot["on_ground"] == 0 and target_class != TargetClass.HELICOPTER
    if must_move and plot["time_us"] - claims["moved_us"] > rules["frozen_s"] * US_PER_S:
        return Standing.FROZEN
    if is_high and claims["speed_mps"] < rules["min_high_speed_mps"]:
        return Standing.IMPOSSIBLE_SPEED  # whatever speed it states
    return Standing.TRUSTED


@step
def check_claim(claims: Claims, verdict: VerdictRow, plot: PlotRow, target_class: int, rules: Rules) -> bool:
    """Condemn a position that no other sensor could judge, if it fails. False if it must not be fused.

    A target at an impossible speed is still followed, with its alarm standing: nothing else sees it.
    """
    finding = _finding(claims, plot, target_class, rules)
    alarm = claims["alarm"]
    if finding == Standing.TRUSTED or verdict["verdict"] != Validity.UNVERIFIED:
        claims["failures"] = 0
        wait_s = _RELAPSE_S if claims["spells"] > 1 else rules["jump_memory_s"]
        if plot["time_us"] - claims["failed_us"] > wait_s * US_PER_S:
            alarm["standing"] = Standing.TRUSTED.value
        return True
    reason = Reason.IMPOSSIBLE_SPEED
    if finding != Standing.IMPOSSIBLE_SPEED:
        reason = Reason.JUMP if finding == Standing.JUMPED else Reason.FROZEN
    verdict["verdict"] = Validity.INVALID.value
    verdict["reason"] = reason.value
    claims["spells"] += not claims["failures"]
    claims["failures"] = claims["failures"] + 1
    claims["failed_us"] = plot["time_us"]
    if claims["failures"] >= rules["alarm_positions"] and finding.value > alarm["standing"]:
        alarm["standing"] = finding.value
        alarm["sensor"] = plot["sensor"]
    return finding == Standing.IMPOSSIBLE_SPEED
