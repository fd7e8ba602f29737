"""The paths that aircraft really taxied: from recorded tracks, and as features of a map."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from processors.core.kernel import Floats
from processors.geometry.airport_map import AirportMap
from processors.geometry.features import MapFeature
from processors.geometry.polylines import distances_m
from schemas.records.rows import ABSENT, Rows
from schemas.records.surveillance import TargetClass
from schemas.records.times import US_PER_S

PATH_TAG = "taxi_path"
MOST_MOVEMENTS = 500
"""Of more, the latest are kept."""
_FASTEST_TAXI_MPS, _FLYING_MPS, _HALTED_MPS = 20.0, 45.0, 3.0
_GAP_S, _PARKED_S = 30.0, 600.0
_STEP_M, _SHORTEST_M = 15.0, 200.0


class Movement(NamedTuple):
    points: Floats
    moving_s: float
    """The time that it took, without its halts. NaN if that is unknown."""


def taxied(tracks: Rows) -> list[Movement]:
    """In order of time. Vehicles go where aircraft do not, so only aircraft count."""
    tracks = tracks[np.lexsort((tracks["time_us"], tracks["track_id"]))]
    found: list[tuple[int, Movement]] = []
    for track in np.split(tracks, np.flatnonzero(np.diff(tracks["track_id"])) + 1):
        speed_mps, classes = np.hypot(track["vx_mps"], track["vy_mps"]), track["target_class"]
        is_aircraft = (classes == TargetClass.AIRCRAFT).any() or (
            (classes == ABSENT).all() and (speed_mps > _FLYING_MPS).any()
        )
        if is_aircraft:
            found += _of_track(track[(track["on_ground"] != 0) & ~(speed_mps > _FASTEST_TAXI_MPS)])
    return [movement for _, movement in sorted(found, key=lambda pair: pair[0])][-MOST_MOVEMENTS:]


def _of_track(track: Rows) -> Iterator[tuple[int, Movement]]:
    for seen in np.split(track, np.flatnonzero(np.diff(track["time_us"]) > _GAP_S * US_PER_S) + 1):
        steps = _thinned(seen)
        for part in np.split(steps, np.flatnonzero(np.diff(steps["time_us"]) > _PARKED_S * US_PER_S) + 1):
            points = np.column_stack([part["x_m"], part["y_m"]])
            if len(points) and np.hypot(*np.ptp(points, axis=0)) >= _SHORTEST_M:
                steps_s = np.minimum(
                    np.diff(part["time_us"]) / US_PER_S, np.diff(distances_m(points)) / _HALTED_MPS
                )
                yield int(part["time_us"][0]), Movement(points, float(steps_s.sum()))


def _thinned(track: Rows) -> Rows:
    """So that a track's wander at a halt adds no length."""
    points, kept = (track["x_m"] + 1j * track["y_m"]).tolist(), list[int]()
    for at, point in enumerate(points):
        if not kept or abs(point - points[kept[-1]]) >= _STEP_M:
            kept.append(at)
    return track[kept]


def as_feature(movement: Movement, airport: AirportMap) -> MapFeature:
    lat, lon = airport.frame.to_geodetic(*movement.points.T)
    timed = {"moving_s": f"{movement.moving_s:.0f}"} if movement.moving_s > 0 else {}
    return MapFeature({PATH_TAG: "yes", **timed}, shapely.LineString(np.column_stack([lon, lat]).round(6)))


def mapped(airport: AirportMap) -> list[Movement]:
    """Those that the map carries. One may also be drawn by hand, as a standard route."""
    found = []
    for feature, shape in airport.shapes:
        if feature.tag(PATH_TAG) == "yes" and shape.geom_type == "LineString":
            points, seconds = shapely.get_coordinates(shape), feature.tag("moving_s")
            if distances_m(points)[-1] > 0:
                found.append(Movement(points, float(seconds) if seconds.isdecimal() else np.nan))
    return found
