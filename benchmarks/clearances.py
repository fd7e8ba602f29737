"""What is raised when Barcelona's real movements get correct clearances, derived in several ways.

python -m benchmarks.clearances
"""

import time
from collections import Counter
from datetime import date
from functools import reduce
from operator import add

from benchmarks.rigs.checkout import barcelona_files, shared
from benchmarks.rigs.derived_clearances import derived, from_tables
from schemas.config.clearances import Clearances
from schemas.records.batch import Batch
from schemas.records.rows import ABSENT
from schemas.records.surveillance import AlarmState
from streams.formats.maps.reader import site_map
from streams.formats.site_file import load_site
from streams.runner import Pipeline
from streams.sources.recording import Recording, parse_sensor_files
from streams.stages import build_stage


def ways(site, tracks):
    """Each with its name, and whether it clears taxiing too."""
    made, airport = build_stage("guard", site).process(Batch(tracks=tracks)).records, site_map(site)
    events, known = made["FlightEvent"], tracks[["track_id", "address"]][tracks["address"] != ABSENT]
    addresses = {track_id: f"{address:06X}" for track_id, address in set(known.tolist())}
    for lead_s, by, within_m in (
        (5, "address", 60),
        (20, "callsign", 60),
        (60, "address", 60),
        (10, "address", 75),
    ):
        name = f"tracks, {lead_s} s before {within_m} m, by {by}"
        yield name, True, derived(tracks, events, airport, lead_s, by, within_m)
    for lead_s in (0, 30):
        yield (
            f"events and areas, {lead_s} s",
            False,
            from_tables(events, made["TrackArea"], addresses, lead_s),
        )


def main():
    site = load_site(shared("data/barcelona/site.toml"))
    recording = Recording(site, parse_sensor_files(barcelona_files(), site), date(2016, 5, 10))
    tracks = reduce(add, Pipeline(site).run(recording)).tracks
    for map_file in ("map.geojson", "centre_lines.geojson"):
        site = site.model_copy(update={"map": str(shared(f"data/barcelona/{map_file}"))})
        for name, has_taxiing, clearances in ways(site, tracks):
            settings = Clearances(monitor=True, monitor_taxiing=has_taxiing)
            stage, start_s = (
                build_stage("clear", site.model_copy(update={"clearances": settings})),
                time.process_time(),
            )
            alarms = stage.process(Batch(tracks=tracks, records={"Clearance": clearances})).alarms
            last = {alarm.alarm_id: alarm for alarm in alarms if alarm.state != AlarmState.CLEARED}.values()
            counts = dict(Counter(alarm.severity for alarm in last))
            cpu_s = time.process_time() - start_s
            print(f"{map_file}, {name}: {len(clearances)} clearances, {counts}, {cpu_s:.1f} s")
            for alarm in last:
                print(f"    {alarm.severity} {alarm.kind}: {alarm.text}")


if __name__ == "__main__":
    main()
