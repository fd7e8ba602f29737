"""Real taxi paths at Barcelona and Zurich, taken from one sensor's reports and not from tracks."""

import csv
import gzip
import json
from collections import defaultdict
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np
import shapely

from benchmarks.rigs.checkout import shared
from processors.geometry.polylines import bearings_deg, resampled
from schemas.records.rows import join_rows
from schemas.records.surveillance import TargetClass
from streams.formats.maps.reader import site_map
from streams.formats.site_file import load_site
from streams.sources.recording import Recording, parse_sensor_files

MATCH_M = 20.0
_CLEAR_M = 60.0
_BIN_S, _ROLLING_MPS, _STEP_M = 5.0, 25.0, 15.0
_LONGEST_GAP_S, _SHORTEST_M = 1800.0, 400.0


class TaxiPath(NamedTuple):
    name: str
    is_arrival: bool
    times_s: np.ndarray
    points: np.ndarray

    @property
    def heading_deg(self):
        return float(bearings_deg(self.points[1] - self.points[0]))

    @property
    def duration_s(self):
        return float(self.times_s[-1] - self.times_s[0])

    def match(self, route_points):
        """The share of this path that lies within 20 m of a route."""
        even = shapely.points(resampled(self.points, 5.0)[0])
        return float(shapely.dwithin(shapely.LineString(route_points), even, MATCH_M).mean())


def barcelona_site(folder, map_file="data/barcelona/centre_lines.geojson"):
    text = shared("data/barcelona/site.toml").read_text()
    (folder / "barcelona.toml").write_text(text.replace('"map.geojson"', json.dumps(str(shared(map_file)))))
    return folder / "barcelona.toml"


def zurich_site(folder):
    (folder / "zurich.toml").write_text(
        f'name = "LSZH"\norigin = {{ lat = 47.458, lon = 8.548 }}\n'
        f'map = {json.dumps(str(shared("data/zurich/overpass.json")))}\n[sensors.adsb]\nkind = "adsb"\n'
    )
    return folder / "zurich.toml"


def barcelona_paths(site_file, rolling=False):
    """From the multilateration. A path begins or ends clear of its runway, or else `rolling` on it."""
    site = load_site(site_file)
    files = parse_sensor_files([f"mlat={shared('data/barcelona/mlat_cat010.ast')}"], site)
    rows = join_rows([it for it in Recording(site, files, date(2016, 5, 10)) if isinstance(it, np.ndarray)])
    vehicles = rows["address"][rows["target_class"] == TargetClass.VEHICLE]
    rows = rows[np.isfinite(rows["lat"]) & (rows["fixed"] != 1) & ~np.isin(rows["address"], vehicles)]
    reports = {
        f"{address:06X}": np.column_stack([own["time_us"] / 1e6, own["lat"], own["lon"]])
        for address in np.unique(rows["address"])
        for own in [rows[rows["address"] == address]]
    }
    return _paths(site_map(site), reports, rolling)


def zurich_paths(site_file, rolling=False):
    reports = defaultdict(list)
    with gzip.open(shared("data/zurich/adsb.csv.gz"), "rt") as stream:
        for row in csv.DictReader(stream):
            own = reports[row["callsign"]]
            if row["latitude"] and (place := (float(row["latitude"]), float(row["longitude"]))) != tuple(
                own[-1][1:] if own else ()
            ):
                own.append((datetime.fromisoformat(row["timestamp"]).replace(tzinfo=UTC).timestamp(), *place))
    return _paths(
        site_map(load_site(site_file)), {name: np.array(own) for name, own in reports.items()}, rolling
    )


def _paths(airport, reports, rolling):
    paths = []
    for name, own in reports.items():
        own = np.column_stack([own[:, 0], *airport.frame.to_local(own[:, 1], own[:, 2])])[own[:, 0].argsort()]
        bins = np.split(own, np.flatnonzero(np.diff(own[:, 0] // _BIN_S)) + 1)
        smooth = np.array([np.median(part, axis=0) for part in bins])
        for part in np.split(smooth, np.flatnonzero(np.diff(smooth[:, 0]) > _LONGEST_GAP_S) + 1):
            paths += _movements(airport, name, part, rolling)
    return sorted(paths, key=lambda path: path.times_s[0])


def _movements(airport, name, samples, rolling):
    """The taxiing after the last roll along a runway, or before the first."""
    speeds_mps = np.hypot(*np.diff(samples[:, 1:], axis=0).T) / np.diff(samples[:, 0])
    on = np.array(
        [shapely.contains_xy(it.outline(_CLEAR_M, 100.0), *samples[:, 1:].T) for it in airport.runways]
    )
    runways, rolls = np.nonzero(on[:, 1:] & on[:, :-1] & (speeds_mps > _ROLLING_MPS))
    for is_arrival in (False, True) if len(rolls) else ():
        at = rolls.argmax() if is_arrival else rolls.argmin()
        outward = slice(rolls[at], None, 1 if is_arrival else -1)
        taxi = samples[outward][int(is_arrival) if rolling else np.argmin(on[runways[at]][outward]) :]
        kept = [0]
        for index, sample in enumerate(taxi):
            if np.hypot(*(sample[1:] - taxi[kept[-1], 1:])) >= _STEP_M:
                kept.append(index)
        taxi = taxi[kept][:: outward.step]
        steps_m = np.hypot(*np.diff(taxi[:, 1:], axis=0).T)
        if (
            np.hypot(*np.ptp(taxi[:, 1:], axis=0)) > _SHORTEST_M
            and np.median(steps_m / np.diff(taxi[:, 0])) < _ROLLING_MPS
        ):
            yield TaxiPath(name, is_arrival, taxi[:, 0], taxi[:, 1:])
