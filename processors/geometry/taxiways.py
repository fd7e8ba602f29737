"""The taxiway graph of a map. It is built when it is first asked for.

An edge is a piece of centre line between two nodes. Arc `2 * edge` is the edge as drawn, and arc
`2 * edge + 1` is the edge the other way. So `arc // 2` is an arc's edge, and `arc ^ 1` its reverse.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import shapely

from processors.core.kernel import Floats, Integers
from processors.geometry.airport_map import AirportMap
from processors.geometry.centre_lines import CentreLine, LineKind, centre_lines, in_use, max_span_m
from processors.geometry.features import MapFeature, Shape
from processors.geometry.junctions import TOUCH_M, Cuts, cut, gaps, groups
from processors.geometry.polylines import bearings_deg, distances_m, stretch
from processors.geometry.runways import Point

_ON_LINE_M, _LEAD_IN_M = 15.0, 150.0
"""A stand this near a line is on it. One that is further gets a straight lead-in line, up to this long."""
_STAND_RADIUS_M = 40.0
"""A line this near a stand is that stand's own, and no lane for others."""
_HOLD_ASIDE_M = 30.0
_GUARDS_WITHIN_M = 200.0
"""A holding position guards the nearest runway whose centre line is this near."""
_TANGENT_M = 4.0
_BUILDINGS = ("terminal", "hangar")


@dataclass(frozen=True, eq=False)
class Edge:
    start: int
    end: int
    points: Floats
    length_m: float
    kind: LineKind
    name: str
    """Empty if the map gives none."""
    is_one_way: bool
    """Then only its even arc may be used."""
    max_span_m: float
    runway: int | None
    """An index into the map's runways, if it runs along one. An edge that only crosses has none."""


@dataclass(frozen=True)
class Stand:
    name: str
    point: Point
    node: int | None
    """None if no line comes near."""
    max_span_m: float = math.inf


@dataclass(frozen=True)
class Hold:
    """A holding position, and so the place of a stop bar."""

    name: str
    """The map's, or else that of its taxiway, or else empty. Several may share one."""
    point: Point
    node: int
    runway: int | None
    """The one that it guards. An intermediate holding position guards none."""


@lru_cache(maxsize=4)
def taxi_graph(airport: AirportMap) -> "TaxiGraph":
    return TaxiGraph(airport)


class TaxiGraph:
    def __init__(self, airport: AirportMap) -> None:
        self.airport = airport
        lines, features = centre_lines(airport), in_use(airport)
        stands = [pair for pair in features if pair[0].aeroway in ("parking_position", "stand")]
        if lines:
            lines += _links(lines, stands, features)
        shapes = np.array([line.shape for line in lines], object)
        tree = shapely.STRtree(shapes)
        stops = [_stop(shape, lines, tree) for _, shape in stands]
        holds = list(_holds(features, lines, tree))
        marks = np.array([*stops, *(point for _, point in holds)], object)
        near, marked = tree.query_nearest(marks, _ON_LINE_M, all_matches=False)
        cuts, nodes = cut(shapes, marked, marks[near])
        node_of = dict(zip(near.tolist(), nodes.tolist(), strict=True))

        places = shapely.get_coordinates(shapely.line_interpolate_point(shapes[cuts.line], cuts.along_m))
        sums = [np.bincount(cuts.node, axis) for axis in places.T]
        self.nodes: Floats = np.column_stack(sums) / np.bincount(cuts.node)[:, None]
        """East and north of each node."""
        first = _first_cuts(cuts)
        self.edges = list(self._edges(lines, cuts, first))
        self.stands = [
            Stand(feature.name, (stop.x, stop.y), node_of.get(at), max_span_m(feature))
            for at, ((feature, _), stop) in enumerate(zip(stands, stops, strict=True))
        ]
        names = {
            node: e.name for e in self.edges if e.kind == "taxiway" and e.name for node in (e.start, e.end)
        }
        self.holds = [
            Hold(
                feature.name or names.get(node_of[at], ""), (p.x, p.y), node_of[at], self._guarded(feature, p)
            )
            for at, (feature, p) in enumerate(holds, len(stands))
        ]

        self.tails: Integers = np.column_stack([cuts.node[first], cuts.node[first + 1]]).ravel()
        """The node that each arc leaves."""
        self.heads: Integers = self.tails.reshape(-1, 2)[:, ::-1].ravel()
        """The node that each arc reaches."""
        self.lengths_m: Floats = np.repeat([edge.length_m for edge in self.edges], 2)
        """Of each arc."""
        ahead_deg, behind_deg = (_tangents_deg(shapes, cuts, first + side) for side in (0, 1))
        self.leaving_deg: Floats = np.column_stack([ahead_deg, (behind_deg + 180) % 360]).ravel()
        """The heading at which each arc begins."""
        self.reaching_deg: Floats = np.column_stack([behind_deg, (ahead_deg + 180) % 360]).ravel()
        """The heading at which each arc ends."""

    def points(self, arc: int) -> Floats:
        return self.edges[arc // 2].points[:: -1 if arc % 2 else 1]

    @cached_property
    def shapes(self) -> Shape:
        """Of each edge."""
        if not self.edges:
            return np.array([], object)
        owners = np.repeat(np.arange(len(self.edges)), [len(edge.points) for edge in self.edges])
        return shapely.linestrings(np.concatenate([edge.points for edge in self.edges]), indices=owners)

    @cached_property
    def tree(self) -> Shape:
        """A `shapely.STRtree` of the edges."""
        return shapely.STRtree(self.shapes)

    @cached_property
    def is_joined(self) -> Shape:
        """For each node, whether lines lead from it to a runway; with no runway, to the largest piece."""
        piece = groups(len(self.nodes), self.tails, self.heads)
        on_runways = [edge.start for edge in self.edges if edge.runway is not None]
        return np.isin(piece, piece[on_runways] if on_runways else np.bincount(piece, minlength=1).argmax())

    def _edges(self, lines: list[CentreLine], cuts: Cuts, first: Integers) -> Iterator[Edge]:
        drawn = [shapely.get_coordinates(line.shape) for line in lines]
        along_m = [distances_m(points) for points in drawn]
        for at in first.tolist():
            number, start, end = int(cuts.line[at]), int(cuts.node[at]), int(cuts.node[at + 1])
            points = stretch(drawn[number], along_m[number], cuts.along_m[at], cuts.along_m[at + 1])
            points[0], points[-1], line = self.nodes[start], self.nodes[end], lines[number]
            length_m = max(float(distances_m(points)[-1]), 0.01)
            yield Edge(
                start,
                end,
                points,
                length_m,
                line.kind,
                line.name,
                line.is_one_way,
                line.max_span_m,
                line.runway,
            )

    def _guarded(self, feature: MapFeature, point: Shape) -> int | None:
        if feature.tag("holding_position:type").lower() == "intermediate":
            return None
        away_m = [runway.outline(0.01).distance(point) for runway in self.airport.runways]
        return int(np.argmin(away_m)) if min(away_m, default=math.inf) <= _GUARDS_WITHIN_M else None


def _first_cuts(cuts: Cuts) -> Integers:
    """The cuts at which an edge begins. It ends at the next."""
    is_edge = (np.diff(cuts.node) != 0) | (np.diff(cuts.along_m) > _HOLD_ASIDE_M)
    return np.flatnonzero((np.diff(cuts.line) == 0) & is_edge)


def _tangents_deg(shapes: Shape, cuts: Cuts, at: Integers) -> Floats:
    """From the line as drawn, since moving an edge's end onto its node would turn a short one."""
    behind, ahead = (
        shapely.get_coordinates(
            shapely.line_interpolate_point(
                shapes[cuts.line[at]], (cuts.along_m[at] + side * _TANGENT_M).clip(0)
            )
        )
        for side in (-1, 1)
    )
    return bearings_deg(ahead - behind)


def _links(
    lines: list[CentreLine], stands: list[tuple[MapFeature, Shape]], features: list[tuple[MapFeature, Shape]]
) -> list[CentreLine]:
    """Across gaps, and to each stand that is mapped without a line."""
    buildings = [shape for feature, shape in features if feature.aeroway in _BUILDINGS]
    walls = shapely.union_all([shape for shape in buildings if shapely.get_dimensions(shape) == 2])
    shapely.prepare(walls)
    shapes = np.array([line.shape for line in lines], object)
    may_go_on = np.array([line.kind in ("taxiway", "taxilane") for line in lines])
    spots = [(feature, shape.centroid) for feature, shape in stands if "LineString" not in shape.geom_type]
    places = np.array([spot for _, spot in spots], object)
    links = [CentreLine(link, "gap") for link in gaps(shapes, may_go_on, places, walls)]
    lanes = shapes[[line.kind != "runway" for line in lines]]
    tree, parked = shapely.STRtree(lanes), shapely.multipoints(places)
    for feature, spot in spots:
        if way := _lead_in(feature, spot, lanes[np.sort(tree.query(spot, "dwithin", _LEAD_IN_M))], parked):
            links.append(CentreLine(way, "stand", feature.name, max_span_m=max_span_m(feature)))
    return links


def _lead_in(feature: MapFeature, spot: Shape, lanes: Shape, parked: Shape) -> Shape | None:
    """From the lane behind the stand, if its `direction` says where that is; else from the nearest."""
    if not len(lanes) or shapely.distance(lanes, spot).min() <= _ON_LINE_M:
        return None
    if re.fullmatch(r"\d+(\.\d*)?", feature.tag("direction")):
        nose_rad = math.radians(float(feature.tag("direction")))
        tail = spot.x - _LEAD_IN_M * math.sin(nose_rad), spot.y - _LEAD_IN_M * math.cos(nose_rad)
        behind = shapely.intersection(lanes, shapely.LineString([spot.coords[0], tail]))
        lanes = lanes if shapely.is_empty(behind).all() else behind[~shapely.is_empty(behind)]
    ways = shapely.shortest_line(lanes, spot)
    is_neighbours = shapely.dwithin(parked.difference(spot), shapely.get_point(ways, 0), _STAND_RADIUS_M)
    return ways[np.argmin(shapely.length(ways) + _LEAD_IN_M * is_neighbours)]


def _stop(stand: Shape, lines: list[CentreLine], tree: Shape) -> Shape:
    """Where an aircraft stops. A lead-in line is drawn towards it, unless only that end meets a lane."""
    if "LineString" not in stand.geom_type:
        return stand.centroid
    ends = shapely.points(shapely.get_coordinates(stand)[[0, -1]])
    meets = [any(lines[at].kind != "stand" for at in tree.query(end, "dwithin", TOUCH_M)) for end in ends]
    return ends[0] if meets == [False, True] else ends[1]


def _holds(
    features: list[tuple[MapFeature, Shape]], lines: list[CentreLine], tree: Shape
) -> Iterator[tuple[MapFeature, Shape]]:
    """Each on its centre line. A bar that is drawn across several lines gives one on each."""
    for feature, shape in features:
        if feature.aeroway in ("holding_position", "holding_position_line"):
            crossed = tree.query(shape, "intersects") if "LineString" in shape.geom_type else []
            points = [shape.intersection(lines[at].shape).centroid for at in sorted(crossed)]
            for point in points or [shape.centroid]:
                for at in tree.query_nearest(point, _HOLD_ASIDE_M, all_matches=False):
                    yield feature, shapely.get_point(shapely.shortest_line(lines[at].shape, point), 0)
