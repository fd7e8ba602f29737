"""Correct clearances for recorded traffic, as a user would derive them from a run's tracks and events."""

from itertools import groupby

import numpy as np

from schemas.records.rows import ABSENT, unpack_callsign
from schemas.records.surveillance import TargetClass
from schemas.records.times import US_PER_S


def _stays(times_us, is_inside):
    for is_in, run in groupby(zip(times_us.tolist(), is_inside.tolist(), strict=True), key=lambda it: it[1]):
        if is_in:
            times = [time_us for time_us, _ in run]
            yield times[0], times[-1]


def _acts(track, events, airport, within_m):
    """Each act that needs a clearance: when it begins, its kind and its runway."""
    times_us, speeds_mps = track["time_us"], np.hypot(track["vx_mps"], track["vy_mps"])
    is_vehicle, used = track["target_class"][-1] == TargetClass.VEHICLE, []
    for event in events:
        if event["event"] == "touchdown":
            yield event["time"] - 50 * US_PER_S, "land", event["place"]
            yield event["time"] + 45 * US_PER_S, "taxi", None
            used.append((event["time"], event["place"]))
        elif event["event"] == "take_off":
            slow_us = times_us[(times_us < event["time"]) & (speeds_mps < 8)]
            yield int(slow_us[-1]) if len(slow_us) else int(times_us[0]), "take_off", event["place"]
            used.append((event["time"] - 10 * US_PER_S, event["place"]))
        elif event["event"] == "off_block":
            yield event["time"] - 10 * US_PER_S, "push_back", None
    if not is_vehicle and track["on_ground"][0] != 0:
        pushed_us = max((it["time"] for it in events if it["event"] == "off_block"), default=0)
        is_away = np.hypot(track["x_m"] - track["x_m"][0], track["y_m"] - track["y_m"][0]) > 40
        if len(moving_us := times_us[(speeds_mps > 2.5) & (times_us > pushed_us) & is_away]):
            yield int(moving_us[0]), "taxi", None
    for runway in airport.runways:
        along_m, across_m = runway.locate(track["x_m"], track["y_m"])
        is_near = (abs(across_m) < within_m) & (along_m > -within_m) & (along_m < runway.length_m + within_m)
        for first_us, last_us in _stays(times_us, is_near):
            own = [
                name
                for time_us, name in used
                if first_us <= time_us <= last_us and name in runway.designators
            ]
            if speeds_mps[times_us == first_us][0] > 17 and not is_vehicle:
                continue  # it lands on it, or rolls through the intersection
            if own:
                yield first_us, "line_up", own[0]
            else:
                yield first_us, "enter" if is_vehicle else "cross", runway.name


def derived(tracks, events, airport, lead_s, by="address", within_m=60.0, without=()):
    """Each is given `lead_s` before its act. A landing's act begins 50 s before its touchdown."""
    clearances = []
    for address in np.unique(tracks["address"][tracks["address"] != ABSENT]).tolist():
        track, name = tracks[tracks["address"] == address], f"{address:06X}"
        callsign = unpack_callsign(int(track["callsign"][-1]))
        whom = {"callsign": callsign} if by == "callsign" and callsign else {"address": name}
        own = [event for event in events if event["address"] == name]
        clearances += [
            {"time": time_us - lead_s * US_PER_S, "clearance": kind, "runway": runway, **whom}
            for time_us, kind, runway in _acts(track, own, airport, within_m)
            if kind not in without
        ]
    return sorted(clearances, key=lambda clearance: clearance["time"])


def from_tables(events, areas, addresses, lead_s):
    """From events and areas alone, with no geometry, and no push-back or taxi. `addresses` are by track."""
    before_s = {"touchdown": ("land", 50), "line_up": ("line_up", 70), "take_off": ("take_off", 45)}
    acts = [
        (event["time"] - before_s[name][1] * US_PER_S, event["track_id"], before_s[name][0], event["place"])
        for event in events
        if (name := event["event"]) in before_s
    ]
    for track_id, own in groupby(sorted(areas, key=lambda it: it["track_id"]), key=lambda it: it["track_id"]):
        used = {event["place"] for event in events if event["track_id"] == track_id}
        for runway, stay in groupby(
            own, key=lambda it: it["kind"] in ("runway", "protected_area") and it["name"]
        ):
            if runway and not used & {*runway.split("/")}:
                acts.append((next(stay)["time"] - 5 * US_PER_S, track_id, "cross", runway))
    return [
        {
            "time": time_us - lead_s * US_PER_S,
            "address": addresses[track_id],
            "clearance": kind,
            "runway": runway,
        }
        for time_us, track_id, kind, runway in sorted(acts)
        if track_id in addresses
    ]
