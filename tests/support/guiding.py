"""A ladder of taxiways for the `clear` and `guide` stages, and aircraft that move on it at even speed.

Runway 09/27 lies along y = 0. Taxiways A and B are parallel to it at y = 200 and 400, from x = -1200 to 1200.
Rungs W, M, N and E join them at x = -1200, -400, 400 and 1200; W and E go on to the runway, by holding
points W1 and E1. Stands 1 and 2 are north of B, at x = -800 and 800.
"""

import numpy as np
import shapely

from benchmarks.rigs.small_airport import SITE, T0_US
from processors.geometry.airport_map import AirportMap
from processors.planning.clearances.stage import Clear
from processors.planning.guidance.stage import Guide
from schemas.records.batch import Batch
from schemas.records.rows import join_rows, pack_callsign
from schemas.records.surveillance import TRACK, TargetClass, TrackState
from schemas.records.times import US_PER_S
from tests.support.guard import feature, line

FEATURES = [
    feature(line((-1200, 0), (1200, 0)), "runway", ref="09/27", width="45"),
    feature(line((-1200, 200), (1200, 200)), "taxiway", ref="A"),
    feature(line((-1200, 400), (1200, 400)), "taxiway", ref="B"),
    *(feature(line((x_m, 200), (x_m, 400)), "taxiway", ref=it) for it, x_m in (("M", -400), ("N", 400))),
    *(feature(line((x_m, 0), (x_m, 400)), "taxiway", ref=it) for it, x_m in (("W", -1200), ("E", 1200))),
    feature(shapely.Point(-1200, 95), "holding_position", ref="W1"),
    feature(shapely.Point(1200, 95), "holding_position", ref="E1"),
    feature(shapely.Point(-800, 490), "parking_position", ref="1"),
    feature(shapely.Point(800, 490), "parking_position", ref="2"),
]
AIRPORT = AirportMap(FEATURES, SITE.origin)


def at(time_s):
    return T0_US + round(time_s * US_PER_S)


def going(number, *path, speed_mps=9.0, until_s=12):
    """The track of AC<number> along a path. It stands at the end."""
    times_s, tracks = np.arange(until_s + 1), TRACK.blank(until_s + 1)
    reached_s = np.append(0, np.hypot(*np.diff(np.array(path, float), axis=0).T).cumsum()) / speed_mps
    for axis, values in zip("xy", np.transpose(path), strict=True):
        tracks[f"{axis}_m"] = np.interp(times_s, reached_s, values)
        tracks[f"v{axis}_mps"] = np.interp(times_s + 1, reached_s, values) - tracks[f"{axis}_m"]
    tracks["time_us"], tracks["track_id"], tracks["address"] = T0_US + times_s * US_PER_S, number, number
    tracks["lat"], tracks["lon"] = AIRPORT.frame.to_geodetic(tracks["x_m"], tracks["y_m"])
    tracks["callsign"], tracks["state"] = pack_callsign(f"AC{number}"), TrackState.CONFIRMED
    tracks["on_ground"], tracks["target_class"], tracks["sensors"] = 1, TargetClass.AIRCRAFT, 1
    tracks["sigma_x_m"], tracks["sigma_y_m"], tracks["excluded"], tracks["distrusted"] = 3, 3, 0, 0
    return tracks


def departs(number, runway):
    return {
        "time": at(0),
        "action": "file",
        "callsign": f"AC{number}",
        "movement": "departure",
        "runway": runway,
    }


def cleared(number, route=None, time_s=0, clearance="taxi", **more):
    return {"time": at(time_s), "callsign": f"AC{number}", "clearance": clearance, "route": route, **more}


def waypoint(x_m, y_m):
    return "{:.6f},{:.6f}".format(*np.ravel(AIRPORT.frame.to_geodetic(np.array([x_m]), np.array([y_m]))))


def guided(*tracks, plans=(), clearances=(), controls=(), alarms=(), airport=AIRPORT):
    """What `guide` makes."""
    tracks = join_rows(tracks)
    tracks = tracks[np.argsort(tracks["time_us"], kind="stable")]
    _, which, counts = np.unique(tracks["time_us"], return_inverse=True, return_counts=True)
    tracks["tick_targets"] = counts[which]
    records = {"FlightPlan": list(plans), "Clearance": list(clearances), "Control": list(controls)}
    batch = Batch.of(
        records | {"Monitoring": [{"time": at(0), "is_on": True}]}, tracks=tracks, alarms=list(alarms)
    )
    return Guide(SITE, airport).process(batch + Clear(SITE, airport).process(batch))


def latest(result, name, **fields):
    return [it for it in result.records.get(name, ()) if fields.items() <= it.items()][-1]
