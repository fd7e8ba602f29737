"""The input of the chaos runs: a busy airport, and a quiet one that shares its partition."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from pathlib import Path

import numpy as np

from schemas.config.inertial import GRADES
from schemas.config.site import Site
from schemas.records.batch import Batch
from schemas.records.rows import join_rows
from schemas.records.surveillance import Status
from schemas.records.times import US_PER_S
from streams.formats.site_file import load_site
from streams.simulator import inertial_flight as flights
from streams.simulator.circuit import circuit, load_factors, radar_plots
from streams.simulator.inertial_cruise import cruise_records
from streams.simulator.inertial_scenarios import PAPER_START_DEG
from streams.simulator.landing_scenarios import overrun, radio_fault
from streams.simulator.onboard import as_records
from streams.simulator.scenario_file import DEMO_SCENARIO, DEMO_SITE, load_scenario, simulate
from streams.site_setup.site_draft import LIVE_TIMING
from streams.sources.telemetry_ends import with_telemetry_ends
from tests.support.feeds import run_batches

_RECORDER = '\n[sensors.recorder]\nkind = "telemetry"\n'
_RADAR = '\n[sensors.radar]\nkind = "radar"\n'
_LANDING_EVERY_S, _CIRCUIT_EVERY_S, _FLIGHT_EVERY_S = 20, 100, 150
_OTHER_CLOCK_US = -3 * 3600 * US_PER_S


@dataclass
class Airport:
    site_file: Path
    site: Site
    seconds: list[Batch]
    """Its input, a second at a time."""

    @cached_property
    def undisturbed(self):
        joined = [sum(self.seconds[at : at + 60], Batch()) for at in range(0, len(self.seconds), 60)]
        return run_batches(joined, self.site)


def airport(folder, name, duration_s, crowd, seed, shift_us=0, has_avionics=False, scenario=None):
    """By default the demo's flights, spoofer and jammer; and `crowd` more targets."""
    folder.mkdir(parents=True, exist_ok=True)
    site_file, map_name = folder / f"{name}.toml", "demo_map.geojson"
    (folder / map_name).write_bytes(DEMO_SITE.with_name(map_name).read_bytes())
    sensors = _RECORDER + _RADAR * has_avionics
    site_file.write_text(DEMO_SITE.read_text().replace('name = "Demo"', f'name = "{name}"') + sensors)
    site, scenario = load_site(site_file), scenario or load_scenario(DEMO_SCENARIO)
    more = {"yard_vehicles": crowd - crowd // 5, "overflights": crowd // 5}
    scenario = scenario.model_copy(update={"traffic": scenario.traffic.model_copy(update=more)})
    whole = join_rows(list(simulate(scenario, seed, site)))
    start_us = whole["arrival_time_us"][0] // US_PER_S * US_PER_S
    feed, closing = (
        whole[whole["arrival_time_us"] < start_us + duration_s * US_PER_S],
        whole[whole["status"] == Status.FEED_ENDED],
    )
    closing["time_us"] = closing["arrival_time_us"] = start_us + (duration_s + 2) * US_PER_S
    cuts = np.searchsorted(feed["arrival_time_us"], start_us + US_PER_S * np.arange(1, duration_s))
    records = _other_records(int(start_us), duration_s, seed)
    for kind, record in _avionics(site, duration_s, seed) if has_avionics else ():
        if 0 <= (second := (record["arrival_time"] - start_us) // US_PER_S) < duration_s:
            records[second][kind].append(record)
    parts = enumerate((*np.split(feed, cuts), closing))
    seconds = [Batch(feed=rows, records=_in_order(records[second])) for second, rows in parts]
    seconds[-1] += [*with_telemetry_ends(seconds, name)][-1]
    return Airport(site_file, site, [shifted(second, shift_us) for second in seconds])


def _in_order(records):
    return {name: sorted(held, key=itemgetter("time")) for name, held in records.items()}


def _other_records(start_us, duration_s, seed):
    """By second: telemetry of landings that go wrong, one after another, and a runway closed for a while."""
    by_second = defaultdict(lambda: defaultdict(list))
    for number, begins_s in enumerate(range(0, duration_s, _LANDING_EVERY_S)):
        for record in (overrun, radio_fault)[number % 4 == 1](seed + number)["recorder"]:
            time_us = record["time"] + begins_s * US_PER_S
            if 0 <= (second := (time_us - start_us) // US_PER_S) < duration_s:
                changes = {"time": time_us, "arrival_time": time_us, "address": f"{0xE00000 + number:06X}"}
                by_second[second]["Telemetry"].append(record | changes)
    for second, action in ((40, "close"), (100, "open")):
        order = {"time": start_us + second * US_PER_S, "action": action, "subject": "09", "operator": None}
        by_second[second]["Control"].append(order)
    return by_second


def _avionics(site, duration_s, seed):
    """Approaches seen by radar, with their load factors; a flight whose GNSS lies and is then jammed;
    and a cruise whose three inertial units vote."""
    random = np.random.default_rng(seed)
    for number, begins_s in enumerate(range(0, duration_s, _CIRCUIT_EVERY_S)):
        approach = circuit(seed + number)
        for kind, sensor, (times_s, columns) in (
            ("Telemetry", "recorder", load_factors(approach, random)),
            ("RadarPlot", "radar", radar_plots(approach, (0, 0), random)),
        ):
            made = as_records(kind, sensor, 0xE10000 + number, times_s + begins_s, columns)
            yield from ((kind, record) for record in made)
    flight = flights.manoeuvring_flight(site.origin, duration_s // 3, standing_s=20)
    unit = flights.inertial_unit(flight, GRADES["tactical"], random)
    faults = flights.fault(flight, 50, 60, 60.0) + flights.fault(flight, 75, 90, math.nan)
    fixes, blank = flights.gnss_fixes(flight, random, faults), flights.blank_sample("recorder", "E20000")
    samples = flights.flight_records(flight, [unit], fixes, PAPER_START_DEG, random, blank)
    samples += cruise_records("two_worse", duration_s, random, blank | {"address": "E20001"})
    yield from (("Inertial", record) for record in sorted(samples, key=itemgetter("arrival_time")))


def shifted(batch, shift_us):
    feed, times = batch.feed.copy(), ("time", "arrival_time")
    for time in times:
        feed[f"{time}_us"] += shift_us
    records = {
        name: [
            record | {time: record[time] + shift_us for time in times if time in record} for record in held
        ]
        for name, held in batch.records.items()
    }
    return Batch(feed=feed, records=records)


def steady_airport(folder, duration_s, seed):
    """The demo without its jammer, and with flights that come and go for all that time."""
    demo, flights = load_scenario(DEMO_SCENARIO), duration_s // _FLIGHT_EVERY_S
    scenario = demo.model_copy(
        update={
            "duration_s": float(duration_s),
            "traffic": demo.traffic.model_copy(update={"arrivals": flights, "departures": flights}),
            "faults": [fault for fault in demo.faults if fault.kind != "jam"],
        }
    )
    return airport(folder, "Steady", duration_s, 15, seed, scenario=scenario)


def with_live_timing(airport):
    site_file = airport.site_file.with_stem(f"{airport.site.name}-live")
    site_file.write_text(airport.site_file.read_text() + LIVE_TIMING.read_text())
    return Airport(site_file, load_site(site_file), airport.seconds)


def two_airports(folder, duration_s, crowd):
    return [
        airport(folder, "Busy", duration_s, crowd, seed=11, has_avionics=True),
        airport(folder, "Quiet", duration_s, 0, seed=12, shift_us=_OTHER_CLOCK_US),
    ]
