"""Reads an airport in X-Plane's apt.dat format, as features with OpenStreetMap's tags.

Taxiways come from the routing network. A file that has none gives its painted centre lines instead.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import shapely

from processors.core.kernel import Floats
from processors.geometry.features import Shape
from schemas.config.sensor import Position
from schemas.errors import InputError

_START = re.compile(r"\s*(?:[IA]\s+\d{3,4}\b|1\s+-?\d+(?:\.\d+)?\s+[01]\s+[01]\s+\w{3,}\s)")
_AIRPORT, _OTHER_AIRPORTS, _RUNWAY, _PAVEMENT, _PAINT = "1", ("16", "17", "99"), "100", "110", "120"
_NODES, _CURVED, _CLOSING = ("111", "112", "113", "114", "115", "116"), ("112", "114", "116"), ("113", "114")
_ENDING = (*_CLOSING, "115", "116")
_CENTRE_LINES = frozenset(["1", "7", "51", "57", "101", "105"])
_HOLDS = {"4": "runway", "54": "runway", "5": "intermediate", "55": "intermediate", "6": "ILS", "56": "ILS"}
_CURVE = np.linspace(0, 1, 9)[:, None]
_M_PER_DEG = 111_195.0
_STAND_M = 70.0
"""Stop marks on stands are painted in the style of an intermediate holding position."""

Tagged = tuple[dict[str, str], Shape]


class _Row(NamedTuple):
    number: int
    cells: list[str]

    @property
    def code(self) -> str:
        return self.cells[0]

    def cell(self, at: int) -> str:
        if at >= len(self.cells):
            raise InputError(f"line {self.number} is cut short")
        return self.cells[at]

    def value(self, at: int) -> float:
        try:
            if math.isfinite(value := float(self.cell(at))):
                return value
        except ValueError:
            pass
        raise InputError(f"line {self.number} has {self.cells[at]!r:.40} in place of a number")

    def place(self, at: int) -> Floats:
        """Longitude and latitude. The file has them the other way round."""
        if abs(self.value(at)) > 90 or abs(self.value(at + 1)) > 180:
            raise InputError(f"line {self.number} has no latitude and longitude where they belong")
        return np.array([self.value(at + 1), self.value(at)])

    def text(self, at: int) -> str:
        return " ".join(self.cells[at:])


def is_apt_dat(text: str) -> bool:
    return bool(_START.match(text))


def apt_features(text: str, near: Position | None) -> Iterator[Tagged]:
    """Of the file's airport; where it has several, of the one that is `near`. Raises `InputError`."""
    rows = _airport(text, near)
    elevation = {"ele:ft": rows[0].cell(1)}
    runways = [row for row in rows if row.code == _RUNWAY]
    yield {"aeroway": "aerodrome", "icao": rows[0].cell(4), **elevation}, shapely.Point(runways[0].place(9))
    for row in runways:
        yield from _runway(row)
    network = list(_network(rows))
    yield from network
    stands = list(_stands(rows))
    yield from stands
    parked = shapely.MultiPoint([point for _, point in stands])
    for header, chains in _drawings(rows):
        if header.code == _PAINT:
            for tags, line in (feature for chain in chains for feature in _painted(chain, not network)):
                is_hold = tags.get("holding_position:type") == "intermediate"
                if not (is_hold and parked.dwithin(line, _STAND_M / _M_PER_DEG)):
                    yield tags, line
        elif header.code == _PAVEMENT and chains:
            rings = [
                np.vstack([points for _, points in _segments(chain)]) for chain in chains if len(chain) > 2
            ]
            if rings:
                yield {"aeroway": "apron"}, shapely.Polygon(rings[0], rings[1:])


def _airport(text: str, near: Position | None) -> list[_Row]:
    airports: list[list[_Row]] = [[]]
    for number, line in enumerate(text.splitlines(), 1):
        if cells := line.split():
            if cells[0] in (_AIRPORT, *_OTHER_AIRPORTS):
                airports.append([])
            airports[-1].append(_Row(number, cells))
    places = [
        (rows, runway.place(9))
        for rows in airports[1:]
        if (runway := next((row for row in rows if row.code == _RUNWAY), None))
    ]
    if not places:
        raise InputError("it has no airport with a runway (row 100). Is it older than version 850?")
    if len(places) > 1 and near is None:
        raise InputError(f"it has {len(places):,} airports. Cut it down to one, or name it in a site file.")
    origin = (near.lon, near.lat) if near else (0.0, 0.0)
    return min(places, key=lambda pair: _metres(pair[1], np.array(origin)))[0]


def _metres(one: Floats, other: Floats) -> float:
    east, north = other - one
    return _M_PER_DEG * math.hypot(((east + 180) % 360 - 180) * math.cos(math.radians(one[1])), north)


def _runway(row: _Row) -> Iterator[Tagged]:
    first, last = row.place(9), row.place(18)
    tags = {"aeroway": "runway", "ref": f"{row.cell(8)}/{row.cell(17)}", "width": row.cell(1)}
    yield tags, shapely.LineString([first, last])
    for end, other, displaced_m in ((first, last, row.value(11)), (last, first, row.value(20))):
        if 0 < displaced_m < _metres(end, other):
            yield (
                {"aeroway": "threshold"},
                shapely.Point(end + (other - end) * displaced_m / _metres(end, other)),
            )


def _network(rows: list[_Row]) -> Iterator[Tagged]:
    nodes = {row.cell(4): row.place(1) for row in rows if row.code == "1201"}
    for row in rows:
        if row.code == "1202" and row.cell(4).lower() != "runway":
            if missing := [name for name in row.cells[1:3] if name not in nodes]:
                raise InputError(
                    f"line {row.number} joins the node {missing[0]:.20}, which no row 1201 gives"
                )
            tags = {"aeroway": "taxiway", "ref": row.text(5), "maxwingspan": row.cell(4).partition("_")[2]}
            tags["oneway"] = "yes" if row.cell(3).lower() == "oneway" else ""
            yield tags, shapely.LineString([nodes[name] for name in row.cells[1:3]])


def _stands(rows: list[_Row]) -> Iterator[Tagged]:
    """A name such as "Gate 101 Terminal 2" becomes 101, if no other stand begins so."""
    stands = [
        (row, after, re.sub(r"(?i)^(gate|stand)\s+", "", row.text(4 if row.code == "15" else 6)))
        for row, after in pairwise([*rows, rows[0]])
        if row.code in ("15", "1300")
    ]
    firsts = Counter(name.partition(" ")[0] for *_, name in stands)
    for row, after, name in stands:
        first = name.partition(" ")[0]
        tags = {"aeroway": "parking_position", "direction": f"{row.value(3) % 360:g}"}
        tags["ref"] = first if firsts[first] == 1 and re.search(r"\d", first) else name
        tags["maxwingspan"] = after.cell(1) if after.code == "1301" else ""
        yield tags, shapely.Point(row.place(1))


def _drawings(rows: list[_Row]) -> Iterator[tuple[_Row, list[list[_Row]]]]:
    """Each header row, with the chains of nodes that follow it."""
    header = rows[0]
    for is_node, run in groupby(rows, lambda row: row.code in _NODES):
        if not is_node:
            *_, header = run
            continue
        chains: list[list[_Row]] = [[]]
        for row in run:
            chains[-1].append(row)
            if row.code in _ENDING:
                chains.append([])
        yield header, [chain for chain in chains if chain]


def _segments(chain: list[_Row]) -> Iterator[tuple[list[str], Floats]]:
    """With the styles of each. A node's control point shapes what follows, and its mirror what precedes."""
    for row, after in pairwise([*chain, chain[0]] if chain[-1].code in _CLOSING else chain):
        start, end = row.place(1), after.place(1)
        controls = [start, end]
        if after.code in _CURVED:
            controls.insert(1, 2 * end - after.place(3))
        if row.code in _CURVED:
            controls.insert(1, row.place(3))
        while len(controls) > 1 and (row.code in _CURVED or after.code in _CURVED):
            controls = [one + _CURVE * (other - one) for one, other in pairwise(controls)]
        is_corner = (start == end).all()  # a node is repeated to give a corner two control points
        yield row.cells[5 if row.code in _CURVED else 3 :], start[None] if is_corner else np.vstack(controls)


def _painted(chain: list[_Row], with_centre_lines: bool) -> Iterator[Tagged]:
    def tags_of(segment: tuple[list[str], Floats]) -> dict[str, str]:
        if kinds := [_HOLDS[style] for style in segment[0] if style in _HOLDS]:
            return {"aeroway": "holding_position", "holding_position:type": kinds[0]}
        return {"aeroway": "taxiway"} if with_centre_lines and _CENTRE_LINES.intersection(segment[0]) else {}

    for tags, run in groupby((segment for segment in _segments(chain) if len(segment[1]) > 1), tags_of):
        if tags:
            yield tags, shapely.remove_repeated_points(shapely.LineString(np.vstack([it for _, it in run])))
