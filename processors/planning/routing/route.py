"""A path over the taxiways, with what lies along it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from processors.core.kernel import Floats
from processors.geometry.features import Shape
from processors.geometry.polylines import distances_m, points_at, resampled, stretch
from processors.geometry.runways import Point
from processors.geometry.taxiways import Edge, Hold, TaxiGraph
from processors.planning.routing.search import Leg
from processors.planning.routing.timing import taxi_times_s

_STEP_M = 2.0
_HOLD_ASIDE_M = 10.0
_HOLD_BACK_M, _UNMAPPED_HOLD_M = 350.0, 90.0
"""How far before a runway its holding position is sought. Without one, the distance from the centre line."""
_NAMED_FROM_M = 25.0
"""A taxiway that is used for less is only crossed."""


class Entry(NamedTuple):
    """Where a route comes onto a runway. Distances are along the route."""

    runway: int
    hold_m: float
    """Where to wait for the runway. It is 0 if the route begins beyond there."""
    hold: Hold | None
    """None if the map has no holding position there."""
    enter_m: float
    leave_m: float
    """The route's length, if it ends on the runway."""


@dataclass(frozen=True, eq=False)
class Route:
    graph: TaxiGraph
    points: Floats
    """East and north; at least two."""
    legs: tuple[Leg, ...]
    """The arcs in order, each with the part of it that is used."""
    lead_m: float = 0.0
    """The straight way from the start to the first leg, if the start is off the lines."""
    from_rest: bool = False
    pace: float = 1.0
    """The time that taxiing takes at this airport, over that of the model."""

    @classmethod
    def along(
        cls, graph: TaxiGraph, legs: Sequence[Leg], start: Point | None = None, end: Point | None = None
    ) -> "Route":
        """`start` and `end` are joined to the legs by straight lines."""
        parts = []
        for arc, from_m, to_m in legs:
            points = graph.points(arc)
            is_whole = from_m == 0 and to_m == graph.lengths_m[arc]
            parts.append(points if is_whole else stretch(points, distances_m(points), from_m, to_m))
        lead_m = float(np.hypot(*(parts[0][0] - start))) if start else 0.0
        points = np.vstack([*([start] if start else []), *parts, *([end] if end else [])])
        points = points[np.append(True, np.diff(distances_m(points)) > 1e-3)]
        used = [leg for leg in legs if leg.to_m - leg.from_m > 1e-3] or legs[:1]
        return cls(graph, points if len(points) > 1 else points[[0, 0]], tuple(used), lead_m)

    @cached_property
    def along_m(self) -> Floats:
        """To each point."""
        return distances_m(self.points)

    @cached_property
    def times_s(self) -> Floats:
        """To each point, unimpeded, and without the time that a push-back adds."""
        return taxi_times_s(self.points, self.along_m, self.from_rest) * self.pace

    @property
    def length_m(self) -> float:
        return float(self.along_m[-1])

    @property
    def taxi_time_s(self) -> float:
        return float(self.times_s[-1])

    @cached_property
    def shape(self) -> Shape:
        return shapely.LineString(self.points)

    @cached_property
    def leg_starts_m(self) -> Floats:
        """Along the route, where each leg begins; and last, where the last one ends."""
        return np.cumsum([self.lead_m, *(leg.to_m - leg.from_m for leg in self.legs)])

    @property
    def edges(self) -> list[Edge]:
        return [self.graph.edges[leg.arc // 2] for leg in self.legs]

    @cached_property
    def taxiways(self) -> list[tuple[float, str]]:
        """The named taxiways that it follows, each with the distance at which it joins them."""
        runs: list[tuple[float, float, str]] = []
        for edge, from_m, to_m in zip(self.edges, self.leg_starts_m, self.leg_starts_m[1:], strict=False):
            if edge.name and edge.kind in ("taxiway", "taxilane"):
                runs.append((runs.pop()[0] if runs and runs[-1][2] == edge.name else from_m, to_m, edge.name))
        runs = [run for run in runs if run[1] - run[0] >= _NAMED_FROM_M]
        return [(float(run[0]), run[2]) for at, run in enumerate(runs) if not at or runs[at - 1][2] != run[2]]

    @cached_property
    def holds(self) -> list[tuple[float, Hold]]:
        """The holding positions that it passes, in order, each with its distance."""
        places = shapely.points(np.array([hold.point for hold in self.graph.holds]).reshape(-1, 2))
        near = np.flatnonzero(shapely.dwithin(self.shape, places, _HOLD_ASIDE_M))
        at_m = shapely.line_locate_point(self.shape, places[near])
        return [(float(at_m[at]), self.graph.holds[near[at]]) for at in np.argsort(at_m, kind="stable")]

    @cached_property
    def entries(self) -> list[Entry]:
        """Every runway that it enters or crosses, in order. One that it begins on is not among them."""
        return sorted(self._entries(), key=lambda entry: entry.enter_m)

    def _entries(self) -> Iterator[Entry]:
        even, at_m = resampled(self.points, _STEP_M)
        for number, runway in enumerate(self.graph.airport.runways):
            down_m, across_m = runway.locate(*even.T)
            beyond_m = np.maximum(-down_m, down_m - runway.length_m)
            is_on = (abs(across_m) <= runway.width_m / 2) & (beyond_m <= runway.width_m)
            is_clear = np.maximum(abs(across_m), beyond_m) >= _UNMAPPED_HOLD_M
            left_m = 0.0
            for first in np.flatnonzero(is_on[1:] & ~is_on[:-1]) + 1:
                enter_m, off = float(at_m[first]), np.flatnonzero(~is_on[first:])
                earliest_m = max(enter_m - _HOLD_BACK_M, left_m)
                mapped = [
                    (m, hold) for m, hold in self.holds if hold.runway == number and earliest_m <= m < enter_m
                ]
                clear_m = at_m[:first][is_clear[:first]]
                hold_m, hold = mapped[-1] if mapped else (float(np.max(clear_m, initial=earliest_m)), None)
                left_m = float(at_m[first + off[0] if len(off) else -1])
                yield Entry(number, hold_m, hold, enter_m, left_m)

    def locate(self, x_m: float, y_m: float) -> tuple[float, float]:
        """How far along the route the nearest point of it is, and how far away."""
        point = shapely.Point(x_m, y_m)
        return float(self.shape.project(point)) if self.length_m else 0.0, float(self.shape.distance(point))

    def point_at(self, at_m: float) -> Point:
        x_m, y_m = points_at(self.points, self.along_m, np.array([at_m]))[0]
        return float(x_m), float(y_m)

    def until(self, at_m: float) -> "Route":
        """Its first part, ending in a halt."""
        legs = [
            leg._replace(to_m=min(leg.to_m, leg.from_m + max(at_m - start_m, 0.0)))
            for at, (leg, start_m) in enumerate(zip(self.legs, self.leg_starts_m.tolist(), strict=False))
            if start_m < at_m or not at
        ]
        return replace(self, points=stretch(self.points, self.along_m, 0.0, at_m), legs=tuple(legs))

    def to_holding_point(self) -> "Route":
        """As far as a taxi clearance goes: if it ends on a runway, only to where it waits for that."""
        is_on_runway = self.entries and self.entries[-1].leave_m >= self.length_m - _STEP_M
        return self.until(self.entries[-1].hold_m) if is_on_runway else self
