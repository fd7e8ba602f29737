"""The airport as geometry, in metres east and north of the site's origin."""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely

from processors.core.kernel import Floats
from processors.geometry.features import MapFeature, Shape
from processors.geometry.frames import LocalFrame
from processors.geometry.runways import Runway, build_runways
from schemas.config.sensor import Position
from schemas.records.rows import ABSENT, Rows

__all__ = ["AirportMap", "Area", "MapFeature", "Runway"]

AreaKind = Literal["runway", "restricted", "holding_point", "stand", "taxiway", "apron"]
AREA_KINDS: tuple[AreaKind, ...] = ("runway", "restricted", "holding_point", "stand", "taxiway", "apron")
"""Where areas overlap, a place belongs to the first kind."""

_KINDS: dict[str, tuple[AreaKind, float]] = {
    "restricted_area": ("restricted", 20.0),
    "construction": ("restricted", 20.0),
    "holding_position": ("holding_point", 50.0),
    "holding_position_line": ("holding_point", 50.0),
    "stand": ("stand", 40.0),
    "parking_position": ("stand", 40.0),
    "taxiway": ("taxiway", 23.0),
    "taxilane": ("taxiway", 15.0),
    "apron": ("apron", 20.0),
}
"""By `aeroway` tag: the kind, and the width in metres of a point or a line that gives none."""
_ELEVATED = ("aerodrome", "runway", "threshold")
_MOST_DOUBTS = 8


@dataclass(frozen=True)
class Area:
    kind: AreaKind
    name: str
    """Empty if the map gives none."""
    outline: Shape
    """A polygon, or several."""
    drawn: Shape
    """As the map has it: a point, a line or a polygon."""


class AirportMap:
    def __init__(self, features: Iterable[MapFeature], origin: Position) -> None:
        self.frame = frame = LocalFrame(origin)

        def to_local(lon_lat: Floats) -> Floats:
            return np.column_stack(frame.to_local(lon_lat[:, 1], lon_lat[:, 0]))

        features = [feature for feature in features if not feature.geometry.is_empty]
        local = shapely.transform([feature.geometry for feature in features], to_local) if features else []
        self.shapes: list[tuple[MapFeature, Shape]] = list(zip(features, local, strict=True))
        """Every feature, buildings too, with its shape in local metres."""
        in_use = [pair for pair in self.shapes if "yes" not in map(pair[0].tag, ("disused", "abandoned"))]
        self.runways = build_runways(in_use)
        self.doubts = _doubts([feature for feature, _ in in_use])
        """What the map says that could not be read, in words."""
        self._elevation_m = map_elevation_m([feature for feature, _ in in_use])
        areas = [Area("runway", runway.name, runway.outline(), runway.outline()) for runway in self.runways]
        areas += [_area(*pair) for pair in in_use if pair[0].aeroway in _KINDS]
        self._index(areas)

    def runways_alone(self) -> "AirportMap":
        """For what needs no other area, and should not pay for looking them up."""
        airport = copy(self)
        airport._index(self.of_kind("runway"))
        return airport

    def unshared(self) -> "AirportMap":
        """For another thread. GEOS indexes a prepared outline as it is used, so two must not use one."""
        airport = copy(self)
        airport._index(self.areas)
        return airport

    def _index(self, areas: list[Area]) -> None:
        self.areas = sorted(areas, key=lambda area: AREA_KINDS.index(area.kind))
        """The runways come first, in the order of `runways`."""
        self.outlines = shapely.from_wkb(shapely.to_wkb([area.outline for area in self.areas]))
        shapely.prepare(self.outlines)
        self._tree = shapely.STRtree(self.outlines)
        self._bounds = shapely.total_bounds(self.outlines) if self.areas else np.full(4, np.nan)

    def elevation_m(self, origin: Position) -> float:
        """The site file's, else the map's, else NaN."""
        if origin.has_height:
            return origin.height_m
        return math.nan if self._elevation_m is None else self._elevation_m

    def of_kind(self, kind: AreaKind) -> list[Area]:
        return [area for area in self.areas if area.kind == kind]

    def containing(self, x_m: Floats, y_m: Floats) -> tuple[Rows, Rows]:
        """Every pair of a place and an area that holds it, as two arrays of indices."""
        west, south, east, north = self._bounds
        near = np.flatnonzero((x_m >= west) & (x_m <= east) & (y_m >= south) & (y_m <= north))
        places, areas = self._tree.query(shapely.points(x_m[near], y_m[near]))
        places = near[places]
        inside = shapely.intersects_xy(self.outlines[areas], x_m[places], y_m[places])
        return places[inside], areas[inside]

    def area_at(self, x_m: Floats, y_m: Floats) -> Rows:
        """Each place's index into `areas`, or `ABSENT`."""
        found = np.full(len(x_m), len(self.areas))
        np.minimum.at(found, *self.containing(x_m, y_m))
        return np.where(found == len(self.areas), ABSENT, found)


def map_elevation_m(features: Sequence[MapFeature]) -> float | None:
    elevations_m = [feature.elevation_m for feature in features if feature.aeroway in _ELEVATED]
    known_m = [elevation_m for elevation_m in elevations_m if elevation_m is not None]
    return float(np.median(known_m)) if known_m else None


def _doubts(features: Sequence[MapFeature]) -> list[str]:
    doubts = []
    for feature in features:
        what = f"The map's {feature.aeroway} {feature.name:.40}".strip()
        if feature.aeroway == "runway" and feature.tag("width") and feature.width_m is None:
            doubts.append(
                f"{what} has the width {feature.tag('width')!r:.40}, which cannot be read, and is ignored."
            )
        if feature.aeroway in _ELEVATED and feature.tag("ele") and feature.elevation_m is None:
            doubts.append(
                f"{what} has the ele {feature.tag('ele')!r:.40}, which cannot be read, and is ignored."
            )
    return list(dict.fromkeys(doubts))[:_MOST_DOUBTS]


def _area(feature: MapFeature, shape: Shape) -> Area:
    kind, width_m = _KINDS[feature.aeroway]
    is_ring = shape.geom_type == "LineString" and shape.is_closed and len(shape.coords) > 3
    if is_ring and (kind != "taxiway" or feature.tag("area") == "yes" or not feature.tag("aeroway")):
        shape = shapely.Polygon(shape)
    if shapely.get_dimensions(shape) == 2:
        outline = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    else:
        outline = shape.buffer((feature.width_m or width_m) / 2, quad_segs=3)
    return Area(kind, feature.name, outline, shape)
