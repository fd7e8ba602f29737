"""The guard's small airport with more to be cleared over, and true tracks on it for the `clear` stage.

South of 09/27, links E and F face C and D. Runway 18/36 is 23 m wide, and taxiway N takes code C only.
"""

import numpy as np
import shapely

from benchmarks.rigs.small_airport import SITE, T0_US, site_with
from processors.geometry.airport_map import AirportMap
from processors.geometry.frames import LocalFrame
from processors.planning.clearances.stage import Clear
from schemas.records.batch import Batch
from schemas.records.rows import join_rows, pack_callsign
from schemas.records.surveillance import TRACK, AlarmState, TargetClass, TrackState
from schemas.records.times import US_PER_S
from tests.support.guard import GLIDE_SLOPE, Route, departure_route, feature, landing_route, line

STANDS_X_M = {"11": -330, "12": -300, "13": 100}
FEATURES = [
    feature(line((-1500, 0), (1500, 0)), "runway", ref="09/27", width="45"),
    feature(line((1000, -1800), (1000, 100)), "runway", ref="18/36", width="23"),
    feature(line((-1500, 200), (1500, 200)), "taxiway", ref="A"),
    feature(line((-600, 200), (-600, 600), (400, 600), (400, 200)), "taxiway", ref="N", maxwingspan="36"),
    *(
        feature(line((x_m, 0), (x_m, y_m)), "taxiway", ref=name)
        for name, x_m, y_m in [("B", -1450, 200), ("C", -600, 200), ("D", 400, 200), ("E", -600, -300)]
    ),
    *(
        feature(shapely.Point(x_m, 100), "holding_position", ref=name)
        for name, x_m in {"B1": -1450, "C1": -600, "D1": 400}.items()
    ),
    *(feature(shapely.Point(x_m, 300), "parking_position", ref=name) for name, x_m in STANDS_X_M.items()),
]
AIRPORT = AirportMap(FEATURES, SITE.origin)
MONITORED = site_with("[clearances]\nmonitor = true\n")
RUNWAYS_ONLY = site_with("[clearances]\nmonitor = true\nmonitor_taxiing = false\n")


def at_us(time_s):
    return T0_US + round(time_s * US_PER_S)


def lat_lon(x_m, y_m):
    lat, lon = LocalFrame(SITE.origin).to_geodetic(np.array([float(x_m)]), np.array([float(y_m)]))
    return f"{lat[0]:.6f},{lon[0]:.6f}"


def track(route, callsign, number, height=None, target_class=TargetClass.AIRCRAFT, span_s=(0, 400), **fields):
    """`height` is a function of time. Without a callsign it is anonymous."""
    times_s = np.arange(max(np.ceil(route.times_s[0]), span_s[0]), min(route.times_s[-1], span_s[1]))
    rows = TRACK.blank(len(times_s))
    rows["time_us"], rows["track_id"], rows["state"] = (
        T0_US + times_s * US_PER_S,
        number,
        TrackState.CONFIRMED,
    )
    rows["x_m"], rows["y_m"] = route(times_s)
    rows["vx_mps"], rows["vy_mps"] = np.subtract(route(times_s + 0.05), route(times_s)) / 0.05
    rows["sigma_x_m"] = rows["sigma_y_m"] = 3.0
    rows["sensors"], rows["excluded"], rows["distrusted"], rows["state"][-1] = 7, 0, 0, TrackState.ENDED
    if callsign:
        height_m = height(times_s) if height else np.zeros(len(rows))
        rows["address"], rows["callsign"] = 0xABC000 + number, pack_callsign(callsign)
        rows["target_class"], rows["on_ground"] = target_class, height_m <= 0
        rows["altitude_m"] = SITE.origin.height_m + height_m
    for name, value in fields.items():
        rows[name] = value
    return rows


def lander(threshold_s=60, callsign="ARR", number=1, turn=(0,), route=landing_route, **options):
    plain = route(threshold_s)

    def height(times_s):
        x_m, _ = plain(times_s)
        is_before_touchdown = times_s < plain.when(-1200, 0)
        return np.maximum(-1200 - x_m, 0) * GLIDE_SLOPE * is_before_touchdown

    return track(route(threshold_s).turned(*turn), callsign, number, height, **options)


def leaver(roll_s=60, callsign="DEP", number=2, turn=(0,), wait_s=10, **options):
    """From 150 m out on link B: it is in the protected area 45 s before its roll, less its wait."""
    plain = departure_route(roll_s, wait_s)
    route = departure_route(roll_s, wait_s).turned(*turn)
    return track(route, callsign, number, lambda t: np.maximum(plain(t)[0], 0) * 0.12, **options)


def waiting(x_m, y_m, callsign="TWO", number=3, until_s=130, **options):
    return track(Route((x_m, y_m, 0), until_s), callsign, number, **options)


def taxiing(*points, callsign="TWO", number=3, **options):
    return track(Route(*points), callsign, number, **options)


def picture(*parts):
    tracks = join_rows(parts)
    tracks = tracks[np.lexsort((tracks["track_id"], tracks["time_us"]))]
    _, tick, counts = np.unique(tracks["time_us"], return_inverse=True, return_counts=True)
    tracks["tick_targets"] = counts[tick]
    return tracks


def cleared(time_s, callsign, clearance, runway=None, **fields):
    return {"time": at_us(time_s), "callsign": callsign, "clearance": clearance, "runway": runway, **fields}


def filed(callsign, time_s=-100, **fields):
    return {"time": at_us(time_s), "callsign": callsign, **fields}


def batch_of(parts, clearances=(), plans=(), controls=()):
    records = {"Clearance": list(clearances), "FlightPlan": list(plans), "Control": list(controls)}
    return Batch(tracks=picture(*parts), records=records)


def cleared_by(parts, clearances=(), plans=(), controls=(), site=RUNWAYS_ONLY):
    return Clear(site, AIRPORT).process(batch_of(parts, clearances, plans, controls))


def told(result, *kinds):
    """Each raised alarm of these kinds, or of any, as its kind and its time."""
    return [
        (alarm.kind, (alarm.time_us - T0_US) / US_PER_S)
        for alarm in result.alarms
        if alarm.state == AlarmState.RAISED and (not kinds or alarm.kind in kinds)
    ]


def flight_at(result, callsign, time_s):
    records = result.records["Flight"]
    return [it for it in records if it["callsign"] == callsign and it["time"] <= at_us(time_s)][-1]


def holds(result, callsign, time_s):
    return [held["clearance"] for held in flight_at(result, callsign, time_s)["clearances"]]
