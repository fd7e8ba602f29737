"""What association knows of each target, and of the site as a whole."""

import math

from processors.association.clutter import CLUTTER_MAP
from processors.association.views import (
    ADSB,
    CLASSES,
    ECHO,
    MLAT,
    SOUND,
    VIEW,
    age_s,
    is_still,
    speed_mps,
)
from processors.kernel import row_type, step
from schemas.records import NEVER_US, US_PER_S, TargetClass, TrackState
from schemas.rows import ABSENT, Row, Rows
from schemas.site import MAX_SENSORS

TARGET = row_type(
    track_id="i8",
    state="i8",
    shown="?",
    merged_into="i8",
    address="i8",
    callsign="i8",
    target_class="i8",
    on_ground="i8",
    altitude_m="f8",
    described_us="i8",
    described_by="i8",
    reports="i8",
    last_us="i8",
    first_x_m="f8",
    first_y_m="f8",
    views=(VIEW, CLASSES),
    rivals=(VIEW, CLASSES),
    link_number=("i4", MAX_SENSORS),
    link_us=("i8", MAX_SENSORS),
    beside_id="i8",
    beside_since_us="i8",
    covered_us="i8",
    told_apart_us="i8",
    slow_beside_us="i8",
    echo_agreements="i8",
    apart_since_us="i8",
    sounds_in_a_row="i8",
    twin_id="i8",
    has_plot="?",
    held="?",
    is_halted="?",
    is_ghost="?",
    is_vouched_for="?",
    unseen_since_us="i8",
    next_in_cell="i8",
    next_by_address="i8",
)
"""
rivals            a second stream of reports under this address, which the view cannot explain;
                  for the echo, its view from before it jumped
link_number, _us  each sensor's own number for the target, and the time of its last report
beside_id         the target that this one may be a part of
covered_us        when it last lay within a senior target, whatever their velocities
told_apart_us     when one class of sensor last saw both it and the target beside it
slow_beside_us    when it last stood or crept there
echo_agreements   reports for which the echo, under one number, has kept with the transponder
twin_id           the track whose address this one was found to share
has_plot          a report has been given to it, without which `fuse` has nothing to show
held              radio has lost it, and the fibre's silence shows that it stands
is_halted         it is held, or was slow when it was lost, so it is taken to stand
unseen_since_us   since when other sensors should have seen what only ADS-B reports
"""

PICTURE = row_type(
    targets="i8",
    next_track_id="i8",
    next_tick="i8",
    heads="i8",
    plots="i8",
    events="i8",
    clutter=CLUTTER_MAP,
    heard_us=("i8", CLASSES),
    radio_back_us="i8",
)
"""The counts of rows in use. Targets are kept in order of birth, without holes."""

TARGET_EVENT = row_type(time_us="i8", state="i8", track_id="i8", twin_id="i8", address="i8")
"""Of a duplicate address, or without a twin, of a ghost."""


@step
def new_target(picture: Row, targets: Rows, time_us: int, x_m: float, y_m: float, rules: Row) -> int:
    """The index of a new tentative target, or ABSENT if the site is full."""
    index = int(picture["targets"])
    if index >= rules["max_targets"]:
        return ABSENT
    target = targets[index]
    target["track_id"], target["state"] = picture["next_track_id"], TrackState.TENTATIVE.value
    picture["targets"] += 1
    picture["next_track_id"] += 1
    target["shown"] = target["has_plot"] = target["held"] = target["is_halted"] = False
    target["is_ghost"] = target["is_vouched_for"] = False
    target["altitude_m"], target["unseen_since_us"] = math.nan, NEVER_US
    target["merged_into"] = target["address"] = target["target_class"] = target["on_ground"] = ABSENT
    target["callsign"] = target["reports"] = target["echo_agreements"] = target["sounds_in_a_row"] = 0
    target["beside_id"] = target["twin_id"] = target["described_by"] = 0
    target["described_us"] = target["apart_since_us"] = target["beside_since_us"] = NEVER_US
    target["covered_us"] = target["told_apart_us"] = target["slow_beside_us"] = NEVER_US
    target["next_in_cell"] = target["next_by_address"] = ABSENT
    target["last_us"], target["first_x_m"], target["first_y_m"] = time_us, x_m, y_m
    for which in range(CLASSES):
        target["views"][which]["reports"] = target["rivals"][which]["reports"] = 0
    for sensor in range(len(target["link_us"])):
        target["link_number"][sensor], target["link_us"][sensor] = ABSENT, NEVER_US
    return index


@step
def note_report(target: Row, plot: Row, which: int, rules: Row) -> None:
    """Take what a report says of the target. ADS-B describes it only while no other sensor does."""
    target["reports"], target["has_plot"] = target["reports"] + 1, True
    target["last_us"] = max(target["last_us"], plot["time_us"])
    if plot["callsign"] and (not target["callsign"] or plot["time_us"] >= target["described_us"]):
        by_mlat = age_s(target["views"][MLAT], plot["time_us"]) <= rules["fresh_s"]
        if not (which == ADSB and by_mlat and target["callsign"]):
            target["callsign"] = plot["callsign"]
    if plot["target_class"] != ABSENT and (which != ADSB or target["target_class"] == ABSENT):
        target["target_class"] = plot["target_class"]
    if plot["on_ground"] == ABSENT and math.isnan(plot["altitude_m"]):
        return
    rank = 2 if which == MLAT else 1 if which == ADSB else 0
    unheard_s = (plot["time_us"] - target["described_us"]) / 1e6
    if unheard_s >= 0 and (rank >= target["described_by"] or unheard_s > rules["fresh_s"]):
        target["described_us"], target["described_by"] = plot["time_us"], rank
        if plot["on_ground"] != ABSENT:
            target["on_ground"] = plot["on_ground"]
        if not math.isnan(plot["altitude_m"]):
            target["altitude_m"] = plot["altitude_m"]


@step
def anchor(target: Row, time_us: int, rules: Row) -> Row:
    """The view that says where the target is: an independent one, unless ADS-B's is much fresher."""
    views = target["views"]
    best = ECHO
    for which in (MLAT, SOUND, ADSB):
        margin_s = rules["fresh_s"] if which == ADSB else rules["fresh_s"] / 2
        if age_s(views[which], time_us) + margin_s < age_s(views[best], time_us):
            best = which
    return views[best]


@step
def extent_m(target: Row, rules: Row) -> float:
    """How far from its transponder, or its strongest echo, a part of the target can be."""
    is_small = target["address"] == ABSENT
    if target["target_class"] == TargetClass.VEHICLE:
        # At a tug's pace, what keeps station behind a vehicle is the aircraft that it tows.
        pace_mps = speed_mps(anchor(target, target["last_us"], rules))
        is_small = not rules["same_velocity_mps"] / 2 < pace_mps < rules["tow_speed_mps"]
    return float(rules["vehicle_extent_m"] if is_small else rules["aircraft_extent_m"])


@step
def is_only_heard(target: Row) -> bool:
    views = target["views"]
    return not (views[ECHO]["reports"] or views[MLAT]["reports"] or views[ADSB]["reports"])


@step
def is_near_surface(target: Row, rules: Row) -> bool:
    """Whether a surface sensor could see it. An unknown altitude rules nothing out."""
    return bool(target["on_ground"] != 0 or not target["altitude_m"] > rules["ceiling_altitude_m"])


@step
def has_shut_down(target: Row, time_us: int, rules: Row) -> bool:
    """Whether a target with an identity came to rest, and every sensor has lost it though none is jammed."""
    return bool(
        target["address"] != ABSENT
        and not target["held"]
        and time_us - target["last_us"] > rules["fresh_s"] * US_PER_S
        and is_still(anchor(target, time_us, rules), rules)
    )
