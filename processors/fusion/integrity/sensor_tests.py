"""Tests one target's sensors against each other, and excludes and readmits them.

    test    statistic                                        finds
    step    eta of the difference filter                     a jump, more noise, a frozen feed
    drift   eta with the errors at their stationary bounds   a slow drag that the filter has followed
    copy    a pair's squared differences over a window       a feed that repeats another

eta is the NIS of the differences (Bolelov, Borzova and Romanenko, 2025). No test has a motion model,
so hard braking cannot fail one.
"""

import math

import numpy as np
from scipy.special import chdtri

from processors.association.sensors import ADSB_CHANNEL
from processors.core.kernel import Floats, step
from processors.core.rows import Rules
from processors.core.sets import contains, only
from processors.fusion.imm.state import Measurement
from processors.fusion.integrity.channels import Channel, Standing, has_jumped, note_dissent
from processors.fusion.integrity.difference import (
    Comparison,
    compare,
    correct_errors,
    forget_errors,
    share_of_eta,
)
from schemas.config.sensor_tests import SensorTests
from schemas.records.rows import ABSENT, Row, Rows
from schemas.records.sensor_tests import SensorTest
from schemas.records.times import NEVER_US, US_PER_S


def chi2_limits(settings: SensorTests, channels: int) -> tuple[Floats, dict[str, float]]:
    """The limit of eta over both axes, by number of sensors; and the limits of the other tests."""
    freedoms = 2 * np.maximum(np.arange(channels + 1) - 1, 1)
    return chdtri(freedoms, settings.false_alarm_probability), {
        "suspend_chi2": chdtri(2, settings.suspend_probability),
        "readmit_chi2": chdtri(2, settings.readmit_probability),
        # Sensors smooth their output, so an honest pair can stay well under its nominal noise.
        "copy_chi2": settings.copy_noise_share
        * chdtri(2 * settings.copy_tests, 1 - settings.false_alarm_probability),
    }


@step
def count_bits(mask: int) -> int:
    count = 0
    while mask:
        mask = mask & mask - 1
        count = count + 1
    return count


@step
def _eta(errors: Floats, reports: Rows, used: int, channels: Rows, work: Comparison) -> float:
    """eta over both axes. Each channel's `share` becomes what eta would lose without it."""
    total = 0.0
    for axis in range(2):
        total += compare(errors, reports, used, axis, work)[0]
        for at in range(len(channels)):
            earlier = channels[at]["share"] if axis else 0.0
            channels[at]["share"] = earlier + share_of_eta(work, at) if contains(used, at) else 0.0
    return total


@step
def _distance_m(report: Measurement, x_m: float, y_m: float) -> float:
    return math.hypot(report["position_m"][0] - x_m, report["position_m"][1] - y_m)


@step
def _suspect(
    channels: Rows, reports: Rows, used: int, x_m: float, y_m: float, rules: Rules
) -> tuple[int, bool]:
    """The channel to blame, and whether the test itself names it.

    Where it does not, it is one that has just jumped; else the one that can be spoofed; else the one
    furthest from the track.
    """
    largest = 0.0
    for channel in channels:
        largest = max(largest, channel["share"])
    suspect = ABSENT
    candidates = 0
    worst = (-1, 0.0)
    for at in range(len(channels)):
        if (
            contains(used, at)
            and not channels[at]["share"] < largest * (1 - 1e-6) - rules["naming_margin_chi2"]
        ):
            candidates += 1
            rank = 2 if has_jumped(channels[at], rules) else int(at == ADSB_CHANNEL)
            suspicion = rank, _distance_m(reports[at], x_m, y_m)
            if suspicion > worst:
                suspect = at
                worst = suspicion
    return suspect, candidates == 1


@step
def _outvoted(
    channels: Rows,
    reports: Rows,
    used: int,
    witnesses: int,
    stationary: Floats,
    rules: Rules,
    work: Comparison,
) -> int:
    """The channel in use that the test names once the witnesses are heard too, if there is one."""
    _eta(stationary, reports, used | witnesses, channels, work)
    at, is_named = _suspect(channels, reports, used | witnesses, 0.0, 0.0, rules)
    return at if is_named and contains(used, at) else ABSENT


@step
def _measure_distance(
    channels: Rows, reports: Rows, at: int, others: int, stationary: Floats, work: Comparison
) -> None:
    x_m, y_m = (
        compare(stationary, reports, others, 0, work)[1],
        compare(stationary, reports, others, 1, work)[1],
    )
    channels[at]["distance_m"] = _distance_m(reports[at], x_m, y_m)


@step
def _note(tested: Row, test: SensorTest, sensor: int, statistic: float, threshold: float) -> None:
    tested["test"] = test.value
    tested["sensor"] = sensor
    tested["statistic"] = statistic
    tested["threshold"] = threshold


@step
def _most_chi2(channel: Channel, rules: Rules) -> float:
    """The share of eta at which a channel stands out."""
    return float(rules["readmit_chi2"] if channel["suspended"] else rules["suspend_chi2"])


@step
def test_trusted(
    channels: Rows,
    reports: Rows,
    used: int,
    witnesses: int,
    errors: Floats,
    stationary: Floats,
    x_m: float,
    y_m: float,
    limits: Floats,
    rules: Rules,
    work: Comparison,
    tested: Rows,
) -> int:
    """Leave channels out until the rest agree, and return the rest. (x_m, y_m) is the track.

    `witnesses` are channels that were set aside here, which can still break a tie.
    `tested` gets the first round's statistics: one for each channel, then the step's and the drift's.
    """
    everyone = used
    while count_bits(used) > 1:
        limit = limits[count_bits(used)]
        eta = _eta(errors, reports, used, channels, work)
        has_failed = eta > limit
        if used == everyone:
            _note(tested[len(channels)], SensorTest.STEP, ABSENT, eta, limit)
            for at in range(len(channels)):
                if contains(used, at):
                    channel = channels[at]
                    most_chi2 = _most_chi2(channel, rules)
                    _note(tested[at], SensorTest.SHARE, channel["sensor"], channel["share"], most_chi2)
        at, is_named = _suspect(channels, reports, used, x_m, y_m, rules)
        stands_out = is_named and channels[at]["share"] > _most_chi2(channels[at], rules)
        if not has_failed:
            eta = _eta(stationary, reports, used, channels, work)
            has_failed = eta > limit
            if used == everyone:
                _note(tested[len(channels) + 1], SensorTest.DRIFT, ABSENT, eta, limit)
            if has_failed and not stands_out:
                at, is_named = _suspect(channels, reports, used, x_m, y_m, rules)
        if at == ABSENT or not (has_failed or stands_out):
            break
        _measure_distance(channels, reports, at, used & ~only(at), stationary, work)
        if channels[at]["distance_m"] < rules["harmless_m"]:
            break
        outvoted = ABSENT
        if witnesses and not is_named:
            outvoted = _outvoted(channels, reports, used, witnesses, stationary, rules, work)
        if outvoted != ABSENT:
            at = outvoted
            is_named = True
            _measure_distance(channels, reports, at, used & ~only(at), stationary, work)
        used &= ~only(at)
        channel = channels[at]
        note_dissent(channel, True, has_failed)
        if not is_named and has_jumped(channel, rules):
            channel["suspended"] = True  # on such weak grounds it earns no strike
            continue
        channel["strikes"] += 1 + has_failed
        channel["suspended"] = is_named
        if channel["strikes"] >= 2 * rules["exclude_tests"]:
            channel["suspended"] = False
            channel["standing"] = Standing.EXCLUDED.value if is_named else Standing.DISPUTED.value
            channel["agrees_since_us"] = NEVER_US
            forget_errors(errors, only(at))
    for at in range(len(channels)):
        if contains(used, at):
            note_dissent(channels[at], False, False)
            channels[at]["suspended"] = False
            channels[at]["passed_us"] = channels[at]["latest"]["time_us"]
            channels[at]["strikes"] = max(channels[at]["strikes"] - (count_bits(used) > 1), 0)
    return used


@step
def learn_errors(errors: Floats, reports: Rows, used: int, work: Comparison, solution: Measurement) -> None:
    """Update the difference filter with the channels that passed, and keep its position."""
    for axis in range(2):
        _, position_m, variance = compare(errors, reports, used, axis, work)
        solution["position_m"][axis] = position_m
        solution["white_m"][axis] = math.sqrt(variance)
        correct_errors(errors, reports, axis, work)


@step
def test_set_aside(
    channels: Rows,
    reports: Rows,
    at: int,
    trusted: int,
    stationary: Floats,
    time_us: int,
    rules: Rules,
    work: Comparison,
    tested: Rows,
) -> None:
    """Readmit a channel that has agreed with the trusted ones, by a stricter test, for `readmit_s`."""
    channel = channels[at]
    _eta(stationary, reports, trusted | only(at), channels, work)
    _note(tested[at], SensorTest.READMISSION, channel["sensor"], channel["share"], rules["readmit_chi2"])
    _measure_distance(channels, reports, at, trusted, stationary, work)
    disagrees = channel["share"] > rules["readmit_chi2"] and channel["distance_m"] >= rules["harmless_m"]
    note_dissent(channel, disagrees, disagrees and channel["share"] > rules["suspend_chi2"])
    is_outvoted = channel["is_far"] and count_bits(trusted) > 1
    if is_outvoted and channel["standing"] == Standing.DISPUTED and not channel["announced"]:
        channel["standing"] = Standing.EXCLUDED.value
    if disagrees or channel["invalid_in_a_row"]:
        channel["agrees_since_us"] = NEVER_US
    elif channel["agrees_since_us"] == NEVER_US:
        channel["agrees_since_us"] = time_us
    elif time_us - channel["agrees_since_us"] >= rules["readmit_s"] * US_PER_S:
        channel["standing"] = Standing.TRUSTED.value
        channel["strikes"] = 0
        channel["suspended"] = False


@step
def test_copies(channels: Rows, reports: Rows, present: int, pairs: Floats, rules: Rules) -> None:
    """Two honest sensors differ by at least their white noise.

    `pairs` holds sums above its diagonal, counts below it, and on it the channel that was copied.
    Of a pair that differs less, the later channel is set aside. That is never ADS-B: a sensor
    that repeats ADS-B must not serve as its reference.
    """
    for second in range(len(channels)):
        for first in range(second):
            if not (contains(present, first) and contains(present, second)):
                continue
            for axis in range(2):
                white_m = min(
                    channels[first]["latest"]["white_m"][axis], channels[second]["latest"]["white_m"][axis]
                )
                apart_m = reports[first]["position_m"][axis] - reports[second]["position_m"][axis]
                pairs[first, second] += apart_m**2 / (2 * white_m**2) if white_m else math.inf
            pairs[second, first] += 1
            if pairs[second, first] >= rules["copy_tests"]:
                channel = channels[second]
                if pairs[first, second] < rules["copy_chi2"]:
                    channel["standing"] = Standing.COPIED.value
                    pairs[second, second] = first
                    channel["suspended"] = False
                elif channel["standing"] == Standing.COPIED and pairs[second, second] == first:
                    channel["standing"] = Standing.TRUSTED.value
                pairs[first, second] = pairs[second, first] = 0.0
