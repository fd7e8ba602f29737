"""Channels that are in doubt: they give way to any better one, and are followed where there is none."""

import math

from processors.association.registration.coverage import is_multilateration
from processors.association.registration.pairs import SETTLING_S
from processors.association.sensors import ADSB_CHANNEL, SensorRow
from processors.core.kernel import step
from processors.core.rows import Rules
from processors.fusion.imm.history import MAIN, REFERENCE, SETTLED, Filters, retract
from processors.fusion.imm.models import estimate
from processors.fusion.integrity.channels import Channel, Standing, is_trusted
from processors.fusion.store import FusedTarget
from schemas.records.rows import Rows
from schemas.records.times import NEVER_US, US_PER_S
from schemas.records.typed import PlotRow

LISTED_US = 3 * US_PER_S
"""A track lists the sensors fused within this time."""
_GAP_SCANS = 3.5
_UNSETTLED_SIGMAS = 10.0
"""The first reports after a gap are this far off at times, in flight. Barcelona's are up to 2 km."""
_UNSETTLED_WAIT_S = 20.0


@step
def scans_s(sensor: SensorRow, seconds: float) -> float:
    """A time that was chosen for sensors that report each second, for this one."""
    return float(seconds * max(sensor["period_s"], 1.0))


@step
def note_doubt(channel: Channel, plot: PlotRow, sensor: SensorRow) -> None:
    """Take what is held against a plot before any test: by registration, or for being new in flight."""
    channel["first_us"] = channel["first_us"] or plot["time_us"]
    if plot["time_us"] - channel["heard_us"] > scans_s(sensor, _GAP_SCANS) * US_PER_S:
        channel["unbroken_us"] = plot["time_us"]
    channel["heard_us"] = max(channel["heard_us"], plot["time_us"])
    is_new = plot["time_us"] - channel["unbroken_us"] < SETTLING_S * US_PER_S
    channel["is_unsettled"] = is_new and plot["on_ground"] == 0 and is_multilateration(sensor)
    if channel["gives_way"] and channel["latest"]["time_us"] > plot["time_us"]:
        channel["latest"]["time_us"] = NEVER_US  # its clock is now corrected
    channel["gives_way"] = bool(plot["set_aside"]) or channel["is_unsettled"]
    channel["doubt_m"] = plot["doubt_m"]
    channel["sigma_m"] = max(plot["sigma_x_m"], plot["sigma_y_m"])


@step
def _is_needed(channels: Rows, at: int, sensors: Rows, rules: Rules) -> bool:
    """Whether every better channel has fallen silent. Of two in doubt, an independent one is better."""
    channel = channels[at]
    is_liar = at == ADSB_CHANNEL and channel["standing"] != Standing.TRUSTED
    for index in range(len(channels)):
        other = channels[index]
        is_senior = (not other["is_unsettled"], index) > (not channel["is_unsettled"], at)
        if index != at and (is_trusted(other) or is_senior):
            wait_s = rules["adsb_last_resort_s"] if is_liar else rules["reference_age_s"]
            wait_s = scans_s(sensors[other["sensor"]], wait_s)
            if channel["is_unsettled"]:
                wait_s = max(wait_s, _UNSETTLED_WAIT_S)
            if channel["latest"]["time_us"] - other["latest"]["time_us"] <= wait_s * US_PER_S:
                return False
    return True


@step
def take_back(target: FusedTarget, filters: Filters, at: int, has_misled: bool, rules: Rules) -> None:
    """Undo what a channel gave. Filters that it has led astray start again, from the others' last reports."""
    if has_misled and at != ADSB_CHANNEL:
        for which in (MAIN, REFERENCE):
            target["filters"][which + SETTLED]["reports"] = 0
    retract(target, filters, at, NEVER_US, rules)


@step
def disown(
    target: FusedTarget, filters: Filters, channels: Rows, at: int, plot: PlotRow, rules: Rules
) -> None:
    """A channel has just been set aside for the whole site. What it did to this target is undone."""
    head = target["filters"][REFERENCE]
    has_other = has_misled = False
    for index in range(len(channels)):
        channel = channels[index]
        has_other |= index != at and plot["time_us"] - channel["heard_us"] <= LISTED_US
        if channel["standing"] != Standing.COPIED and not channel["announced"]:
            has_misled |= index != at and channel["standing"] != Standing.TRUSTED
            channel["standing"] = Standing.TRUSTED.value
            channel["gross_tests"] = 0
            channel["strikes"] = channel["dissent_us"] = channel["invalid_in_a_row"] = 0
            channel["suspended"] = False
    if head["reports"]:
        x_m = estimate(head, filters.moments[REFERENCE], 0, plot["time_us"], rules)[0]
        y_m = estimate(head, filters.moments[REFERENCE], 1, plot["time_us"], rules)[0]
        has_misled |= (
            math.hypot(x_m - plot["x_m"], y_m - plot["y_m"]) < plot["doubt_m"] / 3 - rules["harmless_m"]
        )
    if has_other:
        take_back(target, filters, at, has_misled, rules)


@step
def choose_last_resort(
    target: FusedTarget, filters: Filters, channels: Rows, sensors: Rows, rules: Rules
) -> None:
    target["has_last_resort"] = False
    for at in range(len(channels)):
        channel = channels[at]
        is_needed = not is_trusted(channel) and _is_needed(channels, at, sensors, rules)
        if channel["last_resort"] and not is_needed:
            is_let_go = not is_trusted(channel)
            was_far = max(channel["followed_m"], distance_m(channel)) >= rules["harmless_m"]
            if is_let_go or (channel["followed_m"] >= rules["harmless_m"] and not channel["doubt_m"]):
                take_back(target, filters, at, was_far or channel["is_unsettled"], rules)
        channel["last_resort"] = is_needed
        target["has_last_resort"] |= is_needed
        channel["followed_m"] = channel["doubt_m"] if is_needed else 0.0


@step
def distance_m(channel: Channel) -> float:
    """How far off a channel is held to be."""
    return float(
        max(channel["doubt_m"], 0.0 if channel["standing"] == Standing.TRUSTED else channel["distance_m"])
    )


@step
def track_doubt_m(channels: Rows, time_us: int, of_reference: bool) -> float:
    """How far off a filter is if the wrong sensor was believed, where nothing could say which was."""
    doubt_m = 0.0
    for at in range(int(of_reference), len(channels)):
        channel = channels[at]
        is_live = time_us - channel["latest"]["time_us"] <= LISTED_US
        if channel["last_resort"]:
            unsettled_m = _UNSETTLED_SIGMAS * channel["sigma_m"] * channel["is_unsettled"] * of_reference
            doubt_m = max(doubt_m, distance_m(channel), unsettled_m)
        elif channel["standing"] == Standing.DISPUTED and is_live and not of_reference:
            doubt_m = max(doubt_m, channel["distance_m"])
        elif is_trusted(channel) and is_live:
            doubt_m = max(doubt_m, channel["doubt_m"])
    return doubt_m
