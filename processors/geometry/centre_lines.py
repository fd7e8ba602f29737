"""The lines that a map gives to taxi along, with the rules that its tags put on them."""

import math
import re
from dataclasses import dataclass
from typing import Literal

import shapely

from processors.geometry.airport_map import AirportMap
from processors.geometry.features import MapFeature, Shape

LineKind = Literal["taxiway", "taxilane", "stand", "runway", "gap"]
CODE_SPANS_M = {"A": 15.0, "B": 24.0, "C": 36.0, "D": 52.0, "E": 65.0, "F": 80.0}
"""The wingspan up to which each code letter of ICAO Annex 14 goes."""

_KINDS: dict[str, LineKind] = {
    "taxiway": "taxiway",
    "taxilane": "taxilane",
    "parking_position": "stand",
    "stand": "stand",
}
_CODES_BY_WIDTH_M = ((10.5, "A"), (15.0, "B"), (18.0, "C"), (22.5, "D"))
"""A taxiway narrower than this is built for no more than that code letter."""
_ONE_WAY = {"yes": 1, "true": 1, "1": 1, "-1": -1, "reverse": -1}
_SHORTEST_M = 0.5


@dataclass(frozen=True)
class CentreLine:
    shape: Shape
    kind: LineKind
    name: str = ""
    is_one_way: bool = False
    """Then it may be used only as it is drawn."""
    max_span_m: float = math.inf
    runway: int | None = None
    """An index into the map's runways, if this is the centre line of one."""


def in_use(airport: AirportMap) -> list[tuple[MapFeature, Shape]]:
    return [pair for pair in airport.shapes if "yes" not in map(pair[0].tag, ("disused", "abandoned"))]


def centre_lines(airport: AirportMap) -> list[CentreLine]:
    lines = [
        CentreLine(
            shapely.LineString([runway.start, runway.point(runway.length_m)]),
            "runway",
            runway.name,
            runway=at,
        )
        for at, runway in enumerate(airport.runways)
    ]
    for feature, shape in in_use(airport):
        if (
            feature.aeroway not in _KINDS
            or "LineString" not in shape.geom_type
            or feature.tag("area") == "yes"
        ):
            continue
        way = _ONE_WAY.get(feature.tag("oneway").lower(), 0)
        for part in [shape] if shape.geom_type == "LineString" else shape.geoms:
            if part.length >= _SHORTEST_M:
                drawn = part.reverse() if way < 0 else part
                lines.append(
                    CentreLine(drawn, _KINDS[feature.aeroway], feature.name, way != 0, max_span_m(feature))
                )
    return lines


def max_span_m(feature: MapFeature) -> float:
    """From `maxwingspan`, in metres or as a code letter; else from a taxiway's width."""
    stated = feature.tag("maxwingspan").upper()
    if letter := re.fullmatch(r"(?:CODE\s*)?([A-F])", stated):
        return CODE_SPANS_M[letter[1]]
    if span_m := feature.length_m("maxwingspan"):
        return span_m
    width_m = feature.width_m if _KINDS.get(feature.aeroway) != "stand" else None
    codes = [code for limit_m, code in _CODES_BY_WIDTH_M if width_m and width_m < limit_m]
    return CODE_SPANS_M[codes[0]] if codes else math.inf
