"""Local practice: which ways aircraft take here, in which direction, and how fast."""

from collections.abc import Sequence

import numpy as np
import scipy  # its parts load on first use, and most runs need none of these
import shapely

from processors.core.kernel import Floats, Integers
from processors.geometry.polylines import resampled
from processors.geometry.taxiways import TaxiGraph
from processors.planning.routing.choices import choices
from processors.planning.routing.movements import MOST_MOVEMENTS, Movement
from processors.planning.routing.places import Spot
from processors.planning.routing.search import Turns, cheapest
from processors.planning.routing.timing import taxi_times_s

_CORRIDOR_M, _TRACK_SIGMA_M, _STEP_M = 60.0, 6.0, 5.0
_USUAL_RATE = 0.4
"""The cost of a metre where all comparable traffic goes."""
_ALIKE_M, _UNLIKE_WEIGHT = 500.0, 0.05
"""A movement counts fully if it passed both ends of the route that is sought, and less the further off."""
_PRIOR_MOVEMENTS = 0.3
"""The weight of the map's own costs, against that of the movements."""
_PACE_PRIOR, _PACES = 10, (0.5, 2.0)


class Practice:
    def __init__(self, graph: TaxiGraph, turns: Turns, movements: Sequence[Movement]) -> None:
        self._count = len(graph.lengths_m)
        self._middles = shapely.line_interpolate_point(
            graph.shapes[:, None], [0.1, 0.5, 0.9], normalized=True
        )
        matched = [(each, self._arcs(graph, turns, each.points)) for each in movements[-MOST_MOVEMENTS:]]
        matched = [(each, arcs) for each, arcs in matched if len(arcs)]
        self.movements = [each for each, _ in matched]
        """Those that follow the map's lines."""
        self.used = [np.unique(arcs) for _, arcs in matched]
        """The arcs of each."""
        self._paths = np.array([shapely.LineString(each.points) for each, _ in matched], object)
        paces = [each.moving_s / _unimpeded_s(graph, each, arcs) for each, arcs in matched]
        self._log_paces = np.log(np.clip(paces, *_PACES))

    def likeness(self, start: Floats, end: Floats) -> Floats:
        """How much each movement says about a route between two positions, from 0 to about 1."""
        first, last = shapely.Point(start), shapely.Point(end)
        near = [1 / (1 + (shapely.distance(self._paths, point) / _ALIKE_M) ** 2) for point in (first, last)]
        begun_m, ended_m = (shapely.line_locate_point(self._paths, point) for point in (first, last))
        return np.asarray(_UNLIKE_WEIGHT + near[0] * near[1] * (begun_m < ended_m))

    def pace(self, weights: Floats) -> float:
        """The time that such a route takes here, over that of the model."""
        is_timed = np.isfinite(self._log_paces)
        return float(
            np.exp(weights[is_timed] @ self._log_paces[is_timed] / (weights[is_timed].sum() + _PACE_PRIOR))
        )

    def rates(self, usual: Floats, weights: Floats) -> Floats:
        """The cost of a metre of each arc, for such a route."""
        if not self.used:
            return usual
        each = np.repeat(weights, list(map(len, self.used)))
        seen = np.bincount(np.concatenate(self.used), each, self._count)
        # Against the busiest arc, so that a long history does not make every way a usual one.
        trust = seen / (seen + _PRIOR_MOVEMENTS * np.sqrt(max(seen.max(), 1.0)))
        return np.asarray(usual ** (1 - trust) * _USUAL_RATE**trust)

    def _arcs(self, graph: TaxiGraph, turns: Turns, points: Floats) -> Integers:
        """The way over the graph that keeps closest to a track."""
        near = np.unique(
            graph.tree.query(
                shapely.linestrings(np.stack([points[:-1], points[1:]], 1)), "dwithin", _CORRIDOR_M
            )[1]
        )
        if not len(near):
            return near
        away_m, _ = scipy.spatial.cKDTree(resampled(points, _STEP_M)[0]).query(
            shapely.get_coordinates(self._middles[near])
        )
        rates = np.full(len(graph.edges), np.inf)
        rates[near] = 1 + ((away_m.reshape(len(near), -1).clip(0, _CORRIDOR_M) / _TRACK_SIGMA_M) ** 2).mean(
            axis=1
        )
        ends = [choices(graph, Spot(*points[0]), "start"), choices(graph, Spot(*points[-1]), "end")]
        legs = cheapest(turns, graph.lengths_m, ends, [np.repeat(rates, 2)]) or []
        return np.array([leg.arc for leg in legs], np.int64)


def _unimpeded_s(graph: TaxiGraph, movement: Movement, arcs: Integers) -> float:
    """By the model, over the lines that it followed, for the length that it went."""
    even, along_m = resampled(np.vstack([graph.points(arc) for arc in arcs]), _STEP_M)
    seconds = taxi_times_s(even, along_m, from_rest=False)[-1]
    return float(seconds * resampled(movement.points, _STEP_M)[1][-1] / along_m[-1])
