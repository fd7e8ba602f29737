"""Turns a plot into a measurement: of the antenna, at its true time, with white and lasting errors."""

import cmath
import math

from processors.association.sensors import ADSB_CHANNEL, SensorRow
from processors.core.kernel import step
from processors.core.rows import Rules
from processors.fusion.imm.history import MAIN, REFERENCE, Filters
from processors.fusion.imm.models import estimate
from processors.fusion.imm.state import Measurement
from processors.fusion.jitter import FAST_MPS, follow_jitter
from processors.fusion.lag import share_unknown
from processors.fusion.store import FusedTarget
from schemas.config.sensor import HIGHEST_AERODROME_M
from schemas.records.times import US_PER_S
from schemas.records.typed import PlotRow

_NOSE_KNOWN_AFTER_M = 40.0
_TIGHTEST_TURN_M = 10.0


@step
def measured_us(plot: PlotRow, sensor: SensorRow) -> int:
    return int(plot["time_us"] - round(sensor["latency_s"] * US_PER_S))


@step
def follow_nose(target: FusedTarget, filters: Filters, rules: Rules) -> None:
    """Call it once a tick. It reads the reference, so that ADS-B cannot move other sensors' reports."""
    head = target["filters"][REFERENCE]
    if head["reports"] < rules["restart_reports"]:
        return
    _, east_mps, _, east_var = estimate(head, filters.moments[REFERENCE], 0, head["time_us"], rules)
    _, north_mps, _, north_var = estimate(head, filters.moments[REFERENCE], 1, head["time_us"], rules)
    speed_mps = math.hypot(east_mps, north_mps)
    sigma_mps = math.sqrt(min(east_var, north_var))
    if speed_mps > max(rules["heading_speed_mps"], 2 * sigma_mps):
        nose = complex(east_mps, north_mps) / speed_mps
        was = complex(target["nose"][0], target["nose"][1])
        if target["nose_known"]:
            # A nose that spun round would move the reports, which would pass for more speed.
            most_rad = speed_mps * rules["tick_s"] / _TIGHTEST_TURN_M
            nose = was * cmath.rect(1.0, min(max(cmath.phase(nose / was), -most_rad), most_rad))
        target["nose"][0], target["nose"][1] = nose.real, nose.imag
        target["nose_sigma_rad"] = sigma_mps / speed_mps
        target["nose_known"] = min(
            1.0, target["nose_known"] + speed_mps * rules["tick_s"] / _NOSE_KNOWN_AFTER_M
        )


@step
def measure(
    report: Measurement, plot: PlotRow, sensor: SensorRow, target: FusedTarget, filters: Filters, rules: Rules
) -> None:
    """An uncertain latency is an error along the path, which lasts as the others do."""
    report["time_us"] = measured_us(plot, sensor)
    report["channel"] = sensor["channel"]
    report["on_ground"] = plot["on_ground"] == 1
    is_high = plot["altitude_m"] > HIGHEST_AERODROME_M
    report["is_aloft"] = (is_high or sensor["measures_range_and_azimuth"]) and not report["on_ground"]
    report["retracted"] = False
    report["halts"] = False
    head = target["filters"][MAIN]
    known = target["nose_known"]
    offset_m = sensor["offset_m"] * target["has_body"]
    offset_sigma_m = math.hypot(
        sensor["offset_sigma_m"] * target["has_body"], offset_m * (1 - known)
    ) / math.sqrt(2)
    turning_m = offset_m * known * target["nose_sigma_rad"] / 2
    lag_s = 0.0
    lag_sigma_s = sensor["latency_sigma_s"]
    if sensor["channel"] == ADSB_CHANNEL:
        lag_s = lag_sigma_s * target["lag"]["sigmas"]
        lag_sigma_s = lag_sigma_s * share_unknown(target["lag"])
    report["lag_s"] = lag_s
    velocity_mps = 0j
    for axis in range(2):
        sigma_m = plot["sigma_y_m"] if axis else plot["sigma_x_m"]
        speed_mps = (
            estimate(head, filters.moments[MAIN], axis, head["time_us"], rules)[1] if head["reports"] else 0.0
        )
        velocity_mps += speed_mps * (1j if axis else 1 + 0j)
        sigma_m = math.hypot(sigma_m, lag_sigma_s * speed_mps)
        place_m = plot["y_m"] if axis else plot["x_m"]
        report["made_good_m"][axis] = lag_s * speed_mps
        report["position_m"][axis] = place_m + lag_s * speed_mps + offset_m * known * target["nose"][axis]
        report["white_m"][axis] = math.hypot(sigma_m * sensor["white_fraction"], turning_m)
        lasting_m = sigma_m * math.sqrt(1 - sensor["white_fraction"] ** 2)
        report["correlated_m"][axis] = math.hypot(lasting_m, offset_sigma_m)
    report["jitter_s"] = 0.0
    if sensor["channel"] == ADSB_CHANNEL:
        report["jitter_s"] = follow_jitter(
            target["jitter"],
            plot["time_us"],
            complex(plot["x_m"], plot["y_m"]),
            plot["sigma_x_m"] * sensor["white_fraction"],
            abs(velocity_mps) > FAST_MPS,
        )
