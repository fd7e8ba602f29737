"""The `guide` stage on a real, uneventful night: `python -m benchmarks.taxi.barcelona`.

Plans and clearances are derived from what each aircraft then did. Without routes, any alarm is a nuisance.
A derived route lacks the holds that its controller gave, so an alarm with those must be looked into.
"""

import time
from collections import Counter
from datetime import date

import numpy as np
import shapely

from benchmarks.rigs.checkout import barcelona_files
from benchmarks.rigs.derived_clearances import derived
from benchmarks.taxi.closed_loop import airport
from processors.planning.routing.places import Spot
from processors.planning.routing.router import router_of
from schemas.records.batch import Batch
from schemas.records.rows import join_rows
from schemas.records.surveillance import AlarmState
from streams.formats.maps.reader import site_map
from streams.runner import Pipeline
from streams.sources.recording import Recording, parse_sensor_files
from streams.stages import build_stage

_TAXIING_MPS, _ON_LINE_M, _WAYPOINT_M = (2.0, 17.0), 6.0, 150.0


def plans(tracks, events, router):
    stands = [it for it in router.graph.stands if it.name]
    for event in events:
        if event["event"] in ("touchdown", "take_off") and event["address"]:
            last = tracks[tracks["track_id"] == event["track_id"]][-1]
            stand = min(
                stands, key=lambda it, at=last: np.hypot(it.point[0] - at["x_m"], it.point[1] - at["y_m"])
            )
            plan = {"time": 0, "action": "file", "address": event["address"], "runway": event["place"]}
            if event["event"] == "touchdown":
                yield plan | {"movement": "arrival", "landing_time": event["time"], "stand": stand.name}
            else:
                yield plan | {"movement": "departure", "off_block_time": event["time"]}


def with_route(clearance, tracks, router):
    """A taxi clearance by waypoints on the way that it went, up to the runway or as far as it was seen."""
    own = tracks[
        (tracks["address"] == int(clearance["address"], 16)) & (tracks["time_us"] > clearance["time"])
    ]
    if clearance["clearance"] != "taxi" or not len(own):
        return clearance
    own = own[own["track_id"] == own["track_id"][0]]
    places, speeds_mps = shapely.points(own["x_m"], own["y_m"]), np.hypot(own["vx_mps"], own["vy_mps"])
    lines = shapely.union_all(
        [
            shape
            for shape, edge in zip(router.graph.shapes, router.graph.edges, strict=True)
            if edge.runway is None
        ]
    )
    is_taxiing = (speeds_mps > _TAXIING_MPS[0]) & (speeds_mps < _TAXIING_MPS[1]) & (own["on_ground"] != 0)
    waypoints = [places[0]]
    for place in places[is_taxiing & shapely.dwithin(lines, places, _ON_LINE_M)]:
        waypoints += [place] if place.distance(waypoints[-1]) > _WAYPOINT_M else []
    return clearance | {
        "route": " ".join(router.places.name(Spot(it.x, it.y)) for it in waypoints[1:]) or None
    }


def main():
    site, is_quiet = airport("barcelona")[0], True
    made = list(
        Pipeline(site).run(Recording(site, parse_sensor_files(barcelona_files(), site), date(2016, 5, 10)))
    )
    tracks, router = join_rows([it.tracks for it in made]), router_of(site_map(site))
    events = [event for it in made for event in it.records.get("FlightEvent", ())]
    guarded = Batch(tracks=tracks, alarms=[alarm for it in made for alarm in it.alarms])
    clearances = derived(tracks, events, site_map(site), 10)
    monitored = {"Monitoring": [{"time": 0, "is_on": True}], "Clearance": clearances}
    planned = monitored | {"FlightPlan": list(plans(tracks, events, router))}
    routed = planned | {"Clearance": [with_route(it, tracks, router) for it in clearances]}
    for name, records in {
        "nothing": {},
        "clearances": monitored,
        "and plans": planned,
        "and routes": routed,
    }.items():
        batch = guarded + build_stage("clear", site).process(Batch.of(records, tracks=tracks))
        guide, began_s = build_stage("guide", site), time.process_time()
        result = guide.process(batch)
        cpu_s, counts = time.process_time() - began_s, {key: len(its) for key, its in result.by_name.items()}
        alarms = [alarm for alarm in result.alarms if alarm.state == AlarmState.RAISED]
        routes = {(it["track_id"], it["state"], it["reason"]) for it in result.records.get("Route", ())}
        print(f"{name}: {len(alarms)} alarms, {cpu_s:.2f} s of CPU, records {counts}")
        print(*(f"  {alarm.alarm_id}: {alarm.text}\n" for alarm in alarms), end="")
        print(f"  flights by route {dict(Counter(it[1:] for it in routes if it[1] != 'ended'))}")
        is_quiet &= not alarms
    return 0 if is_quiet else 1


if __name__ == "__main__":
    raise SystemExit(main())
