"""Keeps one track to an object: merges targets that are one, and parts an echo that is not its own."""

import math

from processors.association.grid import NEIGHBOUR_CELLS, cell, hold_reach_m
from processors.association.targets import (
    anchor,
    extent_m,
    has_shut_down,
    is_near_surface,
    is_only_heard,
    new_target,
)
from processors.association.views import (
    ADSB,
    CLASSES,
    ECHO,
    MLAT,
    age_s,
    is_still,
    move_together,
    predict,
    separation_m,
    speed_mps,
)
from processors.kernel import Integers, step
from processors.sensors import Kind
from schemas.records import NEVER_US, US_PER_S, TrackState
from schemas.rows import ABSENT, Row, Rows


@step
def _is_fresh(target: Row, which: int, time_us: int, rules: Row) -> bool:
    return bool(age_s(target["views"][which], time_us) <= rules["fresh_s"])


@step
def _share_a_class(one: Row, other: Row, time_us: int, rules: Row) -> bool:
    """Whether one class of sensor goes on seeing both, which it would not if they were one point."""
    for which in (ECHO, MLAT, ADSB):  # a fibre often hears one target in two places
        first, second = one["views"][which], other["views"][which]
        are_fresh = _is_fresh(one, which, time_us, rules) and _is_fresh(other, which, time_us, rules)
        if are_fresh and abs(first["time_us"] - second["time_us"]) < rules["fresh_s"] / 2 * US_PER_S:
            return True
    return False


@step
def _is_nearer_the_transponder(view: Row, target: Row, time_us: int, rules: Row) -> bool:
    """Whether a view is clearly a better match for the target's transponder than the target's own echo."""
    if not (_is_fresh(target, MLAT, time_us, rules) and _is_fresh(target, ECHO, time_us, rules)):
        return False
    located, echo = target["views"][MLAT], target["views"][ECHO]
    margin_m = 2 * math.sqrt(echo["sensor_var"])
    return separation_m(view, located, rules) + margin_m < separation_m(echo, located, rules)


@step
def _host(targets: Rows, index: int, time_us: int, grid: Integers, rules: Row) -> int:
    """The nearest senior target that this anonymous one lies within and moves with. Sets `covered_us`."""
    target = targets[index]
    view = anchor(target, time_us, rules)
    x_m, y_m, _ = predict(view, time_us, rules)
    host, least_m = ABSENT, math.inf
    for neighbour in range(NEIGHBOUR_CELLS):
        at = grid[cell(x_m, y_m, neighbour)]
        while at != ABSENT:
            other = targets[at]
            is_senior = other["address"] != ABSENT or (other["shown"] and (at < index or not target["shown"]))
            is_lost = other["state"] == TrackState.COASTING and not other["held"] and other["on_ground"] == 1
            if (
                is_senior
                and not (is_lost and target["shown"])
                and other["state"] != TrackState.ENDED
                and is_near_surface(other, rules)
            ):
                other_view = anchor(other, time_us, rules)
                if _is_nearer_the_transponder(view, other, time_us, rules):
                    other_view = other["views"][MLAT]
                distance_m, reach_m = separation_m(view, other_view, rules), extent_m(other, rules)
                if not _share_a_class(target, other, time_us, rules):
                    spread_m = 3 * math.sqrt(view["sensor_var"] + other_view["sensor_var"])
                    reach_m = min(max(reach_m, spread_m), hold_reach_m(other_view, rules))
                if distance_m < reach_m:
                    target["covered_us"] = time_us
                is_unsettled = min(view["reports"], other_view["reports"]) < rules["confirm_moving_reports"]
                is_nearest = distance_m < min(reach_m, least_m)
                if is_nearest and (is_unsettled or move_together(view, other_view, rules)):
                    host, least_m = at, distance_m
            at = other["next_in_cell"]
    return host


@step
def _could_be_hosts(target: Row, host: Row, time_us: int, rules: Row) -> bool:
    """What stands makes no sound, and what has shut down must not live on through a neighbour's reports."""
    is_silent = is_still(anchor(host, time_us, rules), rules) and not host["held"]
    return not (has_shut_down(host, time_us, rules) or (is_silent and is_only_heard(target)))


@step
def _merge(survivor: Row, other: Row) -> None:
    for which in range(CLASSES):
        kept, offered = survivor["views"][which], other["views"][which]
        if offered["reports"] and (not kept["reports"] or offered["time_us"] > kept["time_us"] + US_PER_S):
            survivor["views"][which] = offered
    for sensor in range(len(survivor["link_us"])):
        if other["link_us"][sensor] > survivor["link_us"][sensor] + US_PER_S:
            survivor["link_us"][sensor] = other["link_us"][sensor]
            survivor["link_number"][sensor] = other["link_number"][sensor]
    if other["address"] != ABSENT:
        survivor["address"], survivor["callsign"] = other["address"], other["callsign"]
        survivor["target_class"], survivor["altitude_m"] = other["target_class"], other["altitude_m"]
    survivor["last_us"] = max(survivor["last_us"], other["last_us"])
    other["state"], other["merged_into"] = TrackState.ENDED.value, survivor["track_id"]


@step
def release_echo(picture: Row, targets: Rows, index: int, sensors: Rows, rules: Row) -> None:
    target = targets[index]
    echo = target["views"][ECHO]
    born = new_target(picture, targets, echo["time_us"], echo["x_m"], echo["y_m"], rules)
    if born == ABSENT:
        return
    freed = targets[born]
    freed["views"][ECHO] = echo
    freed["reports"], freed["on_ground"] = 1, 1
    for sensor in range(len(sensors)):
        if sensors[sensor]["kind"] == Kind.SMR:
            freed["link_number"][sensor] = target["link_number"][sensor]
            freed["link_us"][sensor] = target["link_us"][sensor]
            target["link_number"][sensor], target["link_us"][sensor] = ABSENT, NEVER_US
    echo["reports"] = target["rivals"][ECHO]["reports"] = target["echo_agreements"] = 0
    target["apart_since_us"] = NEVER_US


@step
def review_anonymous(
    picture: Row, targets: Rows, index: int, time_us: int, sensors: Rows, grid: Integers, rules: Row
) -> None:
    """Merge it with its host once the two have stayed together."""
    target = targets[index]
    at = _host(targets, index, time_us, grid, rules)
    if at == ABSENT:
        target["beside_id"] = 0
        return
    host = targets[at]
    if target["beside_id"] != host["track_id"]:
        target["beside_id"], target["beside_since_us"] = host["track_id"], time_us
    # What has long been seen apart from its host is more likely passing it than a part of it.
    is_established = target["shown"] and target["reports"] >= rules["clutter_reports"]
    wait_s = (
        rules["merge_established_s"]
        if is_established and _is_fresh(host, ECHO, time_us, rules)
        else rules["merge_s"]
    )
    has_stayed = time_us - target["beside_since_us"] >= wait_s * US_PER_S
    is_its_own = (
        is_established and time_us - target["told_apart_us"] < rules["merge_established_s"] * US_PER_S
    )
    if _share_a_class(target, host, time_us, rules):
        target["told_apart_us"] = time_us
        view = anchor(target, time_us, rules)
        if speed_mps(view) <= rules["same_velocity_mps"]:
            target["slow_beside_us"] = time_us
        has_travelled = time_us - target["slow_beside_us"] >= wait_s * US_PER_S
        if has_stayed and _is_nearer_the_transponder(view, host, time_us, rules):
            release_echo(picture, targets, at, sensors, rules)
            _merge(host, target)
        elif has_stayed and has_travelled and target["shown"] and host["shown"]:
            _merge(host, target)  # echoes that stand side by side may be two objects; these travel as one
    elif target["shown"] and not host["shown"]:
        if host["reports"] >= rules["confirm_identified_reports"] and not host["twin_id"]:
            _merge(target, host)  # a transponder was switched on: the track keeps its number
    elif has_stayed and not is_its_own and _could_be_hosts(target, host, time_us, rules):
        _merge(host, target)


@step
def echo_has_left(target: Row, time_us: int, rules: Row) -> bool:
    """Whether the echo has followed another object for a while. ADS-B alone cannot unseat a proven echo."""
    views = target["views"]
    agrees = disagrees = False
    for which in (MLAT, ADSB):
        if _is_fresh(target, ECHO, time_us, rules) and _is_fresh(target, which, time_us, rules):
            distance_m = separation_m(views[ECHO], views[which], rules)
            spread_m = 3 * math.sqrt(views[ECHO]["sensor_var"] + min(views[which]["sensor_var"], 100.0))
            is_close = distance_m <= max(extent_m(target, rules), spread_m)
            if is_close or (
                distance_m <= rules["hold_m"] and move_together(views[ECHO], views[which], rules)
            ):
                agrees = True
            elif which == MLAT or target["echo_agreements"] < rules["confirm_standing_reports"]:
                disagrees = True
    target["echo_agreements"] += agrees
    if agrees or not disagrees:
        target["apart_since_us"] = NEVER_US
        return False
    if target["apart_since_us"] == NEVER_US:
        target["apart_since_us"] = time_us
    return bool(time_us - target["apart_since_us"] >= rules["part_s"] * US_PER_S)
