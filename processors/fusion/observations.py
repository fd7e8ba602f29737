"""Runs a batch of observations through their targets, and writes tracks, verdicts and alarm events."""

import math

from processors.fusion.difference import forget_errors
from processors.fusion.history import MAIN, Filters, settle
from processors.fusion.motion import estimate
from processors.fusion.reports import Model, check_adsb, follow_nose, take_plot, take_silence
from processors.fusion.review import review_sensors
from processors.fusion.store import Store
from processors.integrity.alarms import announce
from processors.integrity.self_checks import check_claim
from processors.integrity.sensor_tests import Standing, is_set_aside
from processors.integrity.verdicts import leave_unverified
from processors.kernel import Floats, Integers, kernel, row_type, step
from processors.sensors import ADSB_CHANNEL, Kind
from schemas.records import NEVER_US, NO_TARGET, US_PER_S, Outcome, TargetClass, TrackState
from schemas.rows import ABSENT, Row, Rows

CURSOR = row_type(head="i8", plot="i8", tracks="i8", verdicts="i8", events="i8")
"""The next row of each input and output."""

_LISTED_US = 3 * US_PER_S
"""A track lists the sensors fused within this time."""


@step
def _start(target: Row, channels: Rows, errors: Floats) -> None:
    target["is_started"] = True
    target["settled_us"] = target["tested_us"] = target["solution"]["time_us"] = NEVER_US
    for sensor in range(len(target["fused_us"])):
        target["fused_us"][sensor] = NEVER_US
    for channel in channels:
        channel["latest"]["time_us"] = channel["jumped_us"] = NEVER_US
    forget_errors(errors, (1 << len(channels)) - 1)


@step
def _doubt_m(channels: Rows, time_us: int) -> float:
    """How far off the track is if the wrong sensor was believed, where nothing could say which was."""
    doubt_m = 0.0
    for channel in channels:
        is_live = time_us - channel["latest"]["time_us"] <= _LISTED_US
        if channel["last_resort"] or (channel["standing"] == Standing.DISPUTED and is_live):
            doubt_m = max(doubt_m, channel["distance_m"])
    return doubt_m


@step
def _write_track(
    track: Row, head: Row, target: Row, moments: Floats, channels: Rows, model: Model, rules: Row
) -> None:
    time_us, solution = head["time_us"], target["solution"]
    doubt_var = (_doubt_m(channels, time_us) / 2) ** 2
    for axis in range(2):
        position_m, speed_mps, variance, speed_var = estimate(
            target["filters"][MAIN], moments[MAIN], axis, time_us, rules
        )
        if rules["uses_difference_filter"] and time_us - solution["time_us"] <= _LISTED_US:
            dt_s = (time_us - solution["time_us"]) / US_PER_S
            position_m = solution["position_m"][axis] + speed_mps * dt_s
            variance = solution["white_m"][axis] ** 2 + speed_var * dt_s**2
        if axis:
            track["y_m"], track["vy_mps"], track["sigma_y_m"] = (
                position_m,
                speed_mps,
                math.sqrt(variance + doubt_var),
            )
        else:
            track["x_m"], track["vx_mps"], track["sigma_x_m"] = (
                position_m,
                speed_mps,
                math.sqrt(variance + doubt_var),
            )
    for sensor in range(len(model.sensors)):
        channel = channels[model.sensors[sensor]["channel"]]
        has_lapsed = (
            channel["standing"] == Standing.TRUSTED and time_us - channel["latest"]["time_us"] > _LISTED_US
        )
        if is_set_aside(channel) and not has_lapsed and model.sensors[sensor]["kind"] != Kind.TELEMETRY:
            track["excluded"] |= 1 << sensor
        elif time_us - target["fused_us"][sensor] <= _LISTED_US:
            track["sensors"] |= 1 << sensor
    track["time_us"], track["track_id"], track["state"] = time_us, head["track_id"], head["state"]
    track["address"], track["callsign"], track["on_ground"] = (
        head["address"],
        head["callsign"],
        head["on_ground"],
    )
    track["merged_into"], track["target_class"] = head["merged_into"], head["target_class"]
    track["altitude_m"], track["tick_targets"] = head["altitude_m"], head["tick_targets"]


@kernel
def fuse_observations(
    cursor: Row,
    heads: Rows,
    plots: Rows,
    slots: Integers,
    store: Store,
    model: Model,
    rules: Row,
    outcomes: Rows,
    tracks: Rows,
    verdicts: Rows,
    events: Rows,
) -> None:
    """Go on from the cursor. Stops early if `events` may run out of room."""
    while cursor["head"] < len(heads) and cursor["events"] + 2 * (len(model.tau_s) + 1) <= len(events):
        head, slot, first = heads[cursor["head"]], slots[cursor["head"]], cursor["plot"]
        cursor["head"] += 1
        cursor["plot"] += head["plots"]
        if head["track_id"] == NO_TARGET:
            for at in range(first, cursor["plot"]):
                leave_unverified(verdicts[cursor["verdicts"]], plots[at], ABSENT)
                cursor["verdicts"] += 1
            continue
        target, moments, channels = store.targets[slot], store.moments[slot], store.channels[slot]
        filters = Filters(moments, store.marks[slot], store.marked_moments[slot], model.tau_s, model.scratch)
        if not target["is_started"]:
            _start(target, channels, store.errors[slot])
        target["has_body"] = head["address"] != ABSENT and head["target_class"] != TargetClass.VEHICLE
        for at in range(first, cursor["plot"]):
            plot, is_invalid = plots[at], False
            channel = channels[model.sensors[plot["sensor"]]["channel"]]
            if model.sensors[plot["sensor"]]["channel"] == ADSB_CHANNEL:
                verdict = verdicts[cursor["verdicts"]]
                cursor["verdicts"] += 1
                leave_unverified(verdict, plot, head["track_id"])
                is_invalid = not check_adsb(verdict, plot, target, filters, channel, model, rules)
                is_invalid |= not check_claim(target["claims"], verdict, plot, head["target_class"], rules)
            outcome = take_plot(plot, is_invalid, target, filters, channel, model, rules)
            outcomes[at] = (
                Outcome.UNCONFIRMED if outcome == Outcome.USED and not head["shown"] else outcome
            ).value
        time_us = target["observed_us"] = head["time_us"]
        if head["held"]:
            take_silence(target, filters, time_us, model, rules)
        if (
            time_us - target["tested_us"] >= rules["period_s"] * US_PER_S
            and target["filters"][MAIN]["reports"]
        ):
            target["tested_us"] = time_us
            review_sensors(target, filters, channels, store.errors[slot], store.pairs[slot], model, rules)
        follow_nose(target, filters, rules)
        settle(target, filters, time_us - int(rules["max_late_s"] * US_PER_S), rules)
        has_ended, target["is_shown"] = head["state"] == TrackState.ENDED, head["shown"]
        if head["shown"]:
            if target["filters"][MAIN]["reports"]:
                _write_track(tracks[cursor["tracks"]], head, target, moments, channels, model, rules)
                cursor["tracks"] += 1
            for channel in channels:
                standing = Standing.TRUSTED.value if has_ended else channel["standing"]
                cursor["events"] = announce(channel, standing, head, events, cursor["events"])
            alarm = target["claims"]["alarm"]
            standing = Standing.TRUSTED.value if has_ended else alarm["standing"]
            cursor["events"] = announce(alarm, standing, head, events, cursor["events"])
        if has_ended:
            target["track_id"] = NO_TARGET
