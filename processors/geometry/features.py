"""What a map file holds: shapes with OpenStreetMap's tags."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Shape = Any
"""A shapely geometry."""

_M_PER_FT = 0.3048
_LENGTH = re.compile(
    r"(?P<number>[-+]?(?:\d{1,3}(?:[, ]\d{3})+(?:\.\d+)?|\d+(?:[.,]\d+)?))\s*"
    r"(?:m|met(?:er|re)s?|(?P<feet>ft|feet|foot|'|\u2032))?\.?(?:\s+(?:a?msl|a\.?s\.?l\.?))?",
    re.IGNORECASE,
)
_THOUSANDS = re.compile(r"[, ](?=\d{3}(?!\d))")
_ELEVATIONS_M, _WIDTHS_M = (-500.0, 5000.0), (1.0, 500.0)


def _length_m(text: str, unit_m: float, limits_m: tuple[float, float]) -> float | None:
    """`unit_m` is that of a bare number."""
    if not (match := _LENGTH.fullmatch(text.replace("\u2212", "-").replace("\xa0", " "))):
        return None
    number = match["number"]
    # "1,650" is thousands, but "12,345" metres is no aerodrome's: there the comma is a decimal one.
    for digits in (_THOUSANDS.sub("", number), number):
        if not re.fullmatch(r"[-+]?\d+(?:[.,]\d+)?", digits):
            continue
        length_m = float(digits.replace(",", "."))
        length_m *= _M_PER_FT if match["feet"] else unit_m
        if limits_m[0] <= length_m <= limits_m[1]:
            return length_m
    return None


@dataclass(frozen=True)
class MapFeature:
    tags: Mapping[str, str]
    geometry: Shape
    """In degrees, with longitude as x and latitude as y."""

    def tag(self, key: str) -> str:
        return str(self.tags.get(key) or "").strip()

    @property
    def aeroway(self) -> str:
        """What it is. An outline drawn beside a centre line has its own key."""
        return self.tag("aeroway") or self.tag("area:aeroway")

    @property
    def name(self) -> str:
        return self.tag("ref") or self.tag("name")

    def length_m(self, key: str) -> float | None:
        return _length_m(self.tag(key), 1.0, _WIDTHS_M)

    @property
    def width_m(self) -> float | None:
        return self.length_m("width")

    @property
    def elevation_m(self) -> float | None:
        if self.tag("ele"):
            return _length_m(self.tag("ele"), 1.0, _ELEVATIONS_M)
        return _length_m(self.tag("ele:ft") or self.tag("ele_ft"), _M_PER_FT, _ELEVATIONS_M)
