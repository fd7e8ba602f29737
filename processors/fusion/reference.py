"""Holds an ADS-B position against the reference filter, and keeps the channel's standing."""

import math

from processors.association.sensors import ADSB_CHANNEL
from processors.core.kernel import step
from processors.core.rows import Rules
from processors.fusion.imm.history import REFERENCE, Filters, retract
from processors.fusion.imm.models import estimate
from processors.fusion.integrity.channels import Channel, Standing, is_set_aside
from processors.fusion.integrity.verdicts import judge, leave_disputed, uphold
from processors.fusion.lag import learn_lag
from processors.fusion.last_resort import LISTED_US, scans_s, track_doubt_m
from processors.fusion.measurement import measured_us
from processors.fusion.store import FusedTarget, Model
from schemas.records.rows import Rows
from schemas.records.surveillance import Reason, Validity
from schemas.records.times import NEVER_US, US_PER_S
from schemas.records.typed import PlotRow, VerdictRow

_AGREEING_SIGMAS = 3.5
_STILL_FAR_SIGMAS = 3.0
_SLOW_PERIOD_S, _SLOW_SCANS = 2.0, 3.0


@step
def _beyond_lag_m(behind_m: complex, velocity_mps: complex, rules: Rules) -> float:
    """What is left of a position's error once an honest lag has explained all that it can."""
    lag_s = (behind_m * velocity_mps.conjugate()).real / max(abs(velocity_mps) ** 2, 1.0)
    return float(abs(behind_m - velocity_mps * min(max(lag_s, 0.0), rules["honest_lag_s"])))


@step
def _longest_age_s(channels: Rows, sensors: Rows, rules: Rules) -> float:
    """A slow sensor is a reference between its reports too, as a vaguer one."""
    age_s = float(rules["reference_age_s"])
    for channel in channels[1:]:
        sensor = sensors[channel["sensor"]]
        if channel["latest"]["time_us"] != NEVER_US and sensor["period_s"] >= _SLOW_PERIOD_S:
            age_s = max(age_s, scans_s(sensor, _SLOW_SCANS))
    return age_s


@step
def _has_second(
    channels: Rows, plot: PlotRow, time_us: int, reference_m: complex, velocity_mps: complex, spread_m: float
) -> bool:
    """Whether an independent sensor has the target at this position, and not where the reference does."""
    for channel in channels[1:]:
        latest = channel["latest"]
        can_testify = not channel["gives_way"] and channel["standing"] != Standing.COPIED
        if can_testify and abs(time_us - latest["time_us"]) <= LISTED_US:
            at_m = complex(latest["position_m"][0], latest["position_m"][1])
            at_m += velocity_mps * (time_us - latest["time_us"]) / US_PER_S
            from_claim_m = abs(at_m - complex(plot["x_m"], plot["y_m"]))
            is_near = from_claim_m <= _AGREEING_SIGMAS * math.hypot(channel["sigma_m"], spread_m)
            if is_near and abs(at_m - reference_m) > max(
                2 * from_claim_m, _AGREEING_SIGMAS * channel["sigma_m"]
            ):
                return True
    return False


@step
def _condemn(
    channel: Channel, distance_m: float, target: FusedTarget, filters: Filters, rules: Rules
) -> None:
    channel["invalid_in_a_row"] += 1
    channel["distance_m"] = distance_m
    if channel["invalid_in_a_row"] >= rules["alarm_positions"]:
        if channel["standing"] == Standing.TRUSTED:
            retract(target, filters, ADSB_CHANNEL, NEVER_US, rules)
        channel["standing"] = Standing.INVALID.value
        channel["agrees_since_us"] = NEVER_US
        channel["suspended"] = False


@step
def check_adsb(
    verdict: VerdictRow,
    plot: PlotRow,
    has_site_fault: bool,
    target: FusedTarget,
    filters: Filters,
    channels: Rows,
    model: Model,
    rules: Rules,
) -> bool:
    """Judge the position if there is a fresh reference. False if it is invalid."""
    head = target["filters"][REFERENCE]
    channel = channels[ADSB_CHANNEL]
    time_us = measured_us(plot, model.sensors[plot["sensor"]])
    age_s = (time_us - head["fused_us"]) / US_PER_S
    if head["reports"] < rules["reference_reports"] or abs(age_s) > _longest_age_s(
        channels, model.sensors, rules
    ):
        return True
    x_m, vx_mps, x_var, _ = estimate(head, filters.moments[REFERENCE], 0, time_us, rules)
    y_m, vy_mps, y_var, _ = estimate(head, filters.moments[REFERENCE], 1, time_us, rules)
    behind_m = complex(x_m - plot["x_m"], y_m - plot["y_m"])
    velocity_mps = complex(vx_mps, vy_mps)
    per_sigma_m = model.sensors[plot["sensor"]]["latency_sigma_s"] * velocity_mps
    distance_m = abs(behind_m)
    variance = max(x_var, y_var) + (track_doubt_m(channels, time_us, True) / 2) ** 2
    sigma_m = math.sqrt(variance + abs(per_sigma_m) ** 2)
    judge(verdict, plot, distance_m, sigma_m, model.thresholds, rules)
    if not is_set_aside(channel):
        learn_lag(target["lag"], time_us, behind_m, per_sigma_m, variance + plot["sigma_x_m"] ** 2)
    # While a sensor is known to be wrong, faults are not as rare as the threshold assumes.
    is_unbounded = verdict["verdict"] == Validity.VALID and verdict["protection_m"] > verdict["containment_m"]
    if is_unbounded and has_site_fault:
        leave_disputed(verdict)
    if channel["standing"] == Standing.INVALID:
        uphold(verdict, sigma_m, rules)
    if verdict["verdict"] == Validity.INVALID:
        spread_m = math.hypot(channel["sigma_m"], abs(per_sigma_m))
        if _has_second(channels, plot, time_us, complex(x_m, y_m), velocity_mps, spread_m):
            leave_disputed(verdict)
    if verdict["verdict"] != Validity.INVALID:
        # A reference that has only grown vaguer since it condemned the target does not clear it.
        is_far = distance_m > _STILL_FAR_SIGMAS * math.hypot(sigma_m, channel["sigma_m"])
        is_open = verdict["verdict"] == Validity.UNVERIFIED and verdict["reason"] != Reason.REFERENCE_DISPUTED
        if not (is_open and (is_far or distance_m > channel["distance_m"] / 2) and age_s > 0):
            channel["invalid_in_a_row"] = 0
        return True
    # Some avionics are so late that their positions fail, which is no cause for an alarm.
    allowed_s = rules["honest_sigmas"] * model.sensors[plot["sensor"]]["latency_sigma_s"]
    allows_for_lag = verdict["reason"] == Reason.BEYOND_HONEST_ERROR and allowed_s >= rules["honest_lag_s"]
    if allows_for_lag or _beyond_lag_m(behind_m, velocity_mps, rules) > verdict["threshold_m"]:
        _condemn(channel, distance_m, target, filters, rules)
    return False
