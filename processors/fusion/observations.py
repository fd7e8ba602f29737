"""Runs a batch of observations through their targets, and writes tracks, verdicts and alarm events."""

import math
from typing import TypedDict

from processors.association.sensors import ADSB_CHANNEL
from processors.core.kernel import Floats, Integers, kernel, step
from processors.core.rows import Rules, dtype_of
from processors.core.sets import contains, only
from processors.fusion.coasting import coasting_factor, extend_baseline
from processors.fusion.imm.history import MAIN, Filters, settle
from processors.fusion.imm.models import estimate
from processors.fusion.imm.recovery import unexplained_m
from processors.fusion.integrity.alarms import announce, standing_to_tell
from processors.fusion.integrity.channels import Standing, is_set_aside
from processors.fusion.integrity.difference import forget_errors
from processors.fusion.integrity.self_checks import check_claim
from processors.fusion.integrity.verdicts import leave_unverified
from processors.fusion.last_resort import LISTED_US, disown, note_doubt, track_doubt_m
from processors.fusion.measurement import follow_nose
from processors.fusion.reference import check_adsb
from processors.fusion.reports import reseed, take_plot, take_silence
from processors.fusion.review import review_sensors
from processors.fusion.store import FusedTarget, Model, Store
from schemas.config.sensor_kinds import Senses
from schemas.records.rows import ABSENT, Rows
from schemas.records.surveillance import NO_TARGET, Outcome, Reason, TargetClass, TrackState
from schemas.records.times import NEVER_US, US_PER_S
from schemas.records.typed import ObservationRow, PlotRow, TrackRow, VerdictRow


class Cursor(TypedDict):
    """The next row of each input and output."""

    head: int
    plot: int
    tracks: int
    verdicts: int
    events: int
    tests: int


CURSOR = dtype_of(Cursor)
_COASTING_S = 2.0


@step
def _start(target: FusedTarget, channels: Rows, errors: Floats) -> None:
    target["is_started"] = True
    target["settled_us"] = target["tested_us"] = target["solution"]["time_us"] = NEVER_US
    for sensor in range(len(target["fused_us"])):
        target["fused_us"][sensor] = NEVER_US
    for channel in channels:
        channel["latest"]["time_us"] = channel["jumped_us"] = NEVER_US
    forget_errors(errors, (1 << len(channels)) - 1)


@step
def _coast(track: TrackRow, target: FusedTarget, moments: Floats, time_us: int, rules: Rules) -> None:
    main = target["filters"][MAIN]
    x_m = estimate(main, moments[MAIN], 0, main["fused_us"], rules)[0]
    y_m = estimate(main, moments[MAIN], 1, main["fused_us"], rules)[0]
    extend_baseline(target["baseline"], main["fused_us"], complex(x_m, y_m))
    unfused_s = (time_us - main["fused_us"]) / US_PER_S
    if unfused_s > _COASTING_S:
        way_m = complex(track["x_m"] - x_m, track["y_m"] - y_m)
        factor = coasting_factor(target["baseline"], abs(way_m) / unfused_s)
        track["x_m"] = x_m + factor * way_m.real
        track["y_m"] = y_m + factor * way_m.imag
        track["vx_mps"] *= factor
        track["vy_mps"] *= factor


@step
def _write_track(
    track: TrackRow,
    head: ObservationRow,
    target: FusedTarget,
    moments: Floats,
    channels: Rows,
    model: Model,
    rules: Rules,
) -> None:
    time_us = head["time_us"]
    solution = target["solution"]
    doubt_var = (track_doubt_m(channels, time_us, False) / 2) ** 2
    doubt_var += unexplained_m(target["filters"][MAIN], time_us, rules["has_fibre"] > 0) ** 2
    for axis in range(2):
        position_m, speed_mps, variance, speed_var = estimate(
            target["filters"][MAIN], moments[MAIN], axis, time_us, rules
        )
        if rules["uses_difference_filter"] and time_us - solution["time_us"] <= LISTED_US:
            dt_s = (time_us - solution["time_us"]) / US_PER_S
            position_m = solution["position_m"][axis] + speed_mps * dt_s
            variance = solution["white_m"][axis] ** 2 + speed_var * dt_s**2
        if axis:
            track["y_m"] = position_m
            track["vy_mps"] = speed_mps
            track["sigma_y_m"] = math.sqrt(variance + doubt_var)
        else:
            track["x_m"] = position_m
            track["vx_mps"] = speed_mps
            track["sigma_x_m"] = math.sqrt(variance + doubt_var)
    if head["on_ground"] != 1:
        _coast(track, target, moments, time_us, rules)
    for sensor in range(len(model.sensors)):
        channel = channels[model.sensors[sensor]["channel"]]
        has_lapsed = (
            channel["standing"] == Standing.TRUSTED and time_us - channel["latest"]["time_us"] > LISTED_US
        )
        is_out = is_set_aside(channel) and not (has_lapsed or channel["is_unsettled"])
        if is_out and model.sensors[sensor]["senses"] != Senses.NOTHING:
            track["excluded"] |= only(sensor)
        elif time_us - target["fused_us"][sensor] <= LISTED_US:
            track["sensors"] |= only(sensor)
    track["time_us"] = time_us
    track["track_id"] = head["track_id"]
    track["state"] = head["state"]
    track["address"] = head["address"]
    track["callsign"] = head["callsign"]
    track["on_ground"] = head["on_ground"]
    track["merged_into"] = head["merged_into"]
    track["target_class"] = head["target_class"]
    track["altitude_m"] = head["altitude_m"]
    track["distrusted"] = head["distrusted"]
    track["tick_targets"] = head["tick_targets"]


@step
def _take(
    plot: PlotRow,
    verdict: VerdictRow,
    head: ObservationRow,
    target: FusedTarget,
    filters: Filters,
    channels: Rows,
    model: Model,
    rules: Rules,
) -> Outcome:
    """`verdict` is written only for ADS-B."""
    sensor = model.sensors[plot["sensor"]]
    channel = channels[sensor["channel"]]
    is_invalid = False
    # Receivers share a channel, and one that is set aside must not take it from one that is not.
    is_served = not channel["gives_way"] and plot["time_us"] - channel["heard_us"] <= LISTED_US
    is_spare = plot["set_aside"] and is_served and channel["sensor"] != plot["sensor"]
    if not is_spare:
        if plot["set_aside"] and channel["heard_us"] and not channel["gives_way"]:
            disown(target, filters, channels, sensor["channel"], plot, rules)
        note_doubt(channel, plot, sensor)
    if sensor["channel"] == ADSB_CHANNEL:
        leave_unverified(verdict, plot, head["track_id"])
        if is_spare:
            verdict["reason"] = Reason.UNUSABLE_REPORT.value
        else:
            is_invalid = not check_adsb(
                verdict, plot, head["distrusted"] != 0, target, filters, channels, model, rules
            )
            is_invalid |= not check_claim(target["claims"], verdict, plot, head["target_class"], rules)
    return (
        Outcome.EXCLUDED if is_spare else take_plot(plot, is_invalid, target, filters, channels, model, rules)
    )


@step
def _write_tests(cursor: Cursor, head: ObservationRow, tested: Rows, tests: Rows) -> None:
    """Empties `tested`, in which a test that was not made has no threshold."""
    for test in tested:
        if test["threshold"] > 0 and head["shown"]:
            test["time_us"] = head["time_us"]
            test["track_id"] = head["track_id"]
            tests[cursor["tests"]] = test
            cursor["tests"] += 1
        test["threshold"] = 0.0


@kernel
def fuse_observations(
    cursor: Cursor,
    heads: Rows,
    plots: Rows,
    slots: Integers,
    store: Store,
    model: Model,
    rules: Rules,
    outcomes: Rows,
    tracks: Rows,
    verdicts: Rows,
    events: Rows,
    tests: Rows,
) -> None:
    """Go on from the cursor. Stops early if `events` may run out of room."""
    while cursor["head"] < len(heads) and cursor["events"] + 2 * (len(model.tau_s) + 1) <= len(events):
        head = heads[cursor["head"]]
        slot = slots[cursor["head"]]
        first = cursor["plot"]
        cursor["head"] += 1
        cursor["plot"] += head["plots"]
        if head["track_id"] == NO_TARGET:
            for at in range(first, cursor["plot"]):
                leave_unverified(verdicts[cursor["verdicts"]], plots[at], ABSENT)
                cursor["verdicts"] += 1
            continue
        target = store.targets[slot]
        moments = store.moments[slot]
        channels = store.channels[slot]
        filters = Filters(
            moments, store.savepoints[slot], store.saved_moments[slot], model.tau_s, model.scratch
        )
        if not target["is_started"]:
            _start(target, channels, store.errors[slot])
        target["has_body"] = head["address"] != ABSENT and head["target_class"] != TargetClass.VEHICLE
        for at in range(first, cursor["plot"]):
            verdict = verdicts[cursor["verdicts"]]
            cursor["verdicts"] += model.sensors[plots[at]["sensor"]]["channel"] == ADSB_CHANNEL
            outcome = _take(plots[at], verdict, head, target, filters, channels, model, rules)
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
            _write_tests(cursor, head, model.tested, tests)
        if head["shown"] and not target["filters"][MAIN]["reports"]:
            reseed(target, filters, channels, rules)
        follow_nose(target, filters, rules)
        settle(target, filters, time_us - int(rules["max_late_s"] * US_PER_S), rules)
        has_ended = head["state"] == TrackState.ENDED
        target["is_shown"] = head["shown"]
        if head["shown"]:
            if target["filters"][MAIN]["reports"]:
                _write_track(tracks[cursor["tracks"]], head, target, moments, channels, model, rules)
                cursor["tracks"] += 1
            for channel in channels:
                standing = standing_to_tell(channel, channels, head, model.sensors[channel["sensor"]])
                cursor["events"] = announce(channel, standing, head, events, cursor["events"])
            alarm = target["claims"]["alarm"]
            is_told = not alarm["announced"] and contains(head["distrusted"], alarm["sensor"])
            standing = Standing.TRUSTED.value if has_ended or is_told else alarm["standing"]
            cursor["events"] = announce(alarm, standing, head, events, cursor["events"])
        if has_ended:
            target["track_id"] = NO_TARGET
