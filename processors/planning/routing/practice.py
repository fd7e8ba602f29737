"""Local practice: which ways aircraft take here, in which direction, and how fast."""

from collections.abc import Sequence

import numpy as np
import scipy  # its parts load on first use, and most runs need none of these
import shapely

from processors.core.kernel import Floats, Integers
from processors.geometry.features import Shape
from processors.geometry.polylines import resampled
from processors.geometry.taxiways import TaxiGraph
from processors.planning.routing.choices import choices
from processors.planning.routing.movements import MOST_MOVEMENTS, Movement
from processors.planning.routing.places import Spot
from processors.planning.routing.search import Turns, cheapest
from processors.planning.routing.timing import taxi_times_s

_CORRIDOR_M, _TRACK_SIGMA_M, _STEP_M = 60.0, 6.0, 5.0
_USUAL_RATE = 0.35
"""The cost of a metre, and the share of a turn's cost, where all comparable traffic goes."""
_ALIKE_SHARE, _ALIKE_M = 0.1, 150.0
"""A movement counts fully if it passed both ends of the route that is sought. It counts 1/e as much if it
missed them, in all, by this share of the distance between them, or by this many metres if that is more."""
_PRIOR_WEIGHT = 0.2
"""The weight of the map's own costs, against that of the most alike movement."""
_AT_RUNWAY_M, _AT_STAND_M = 120.0, 50.0
_UNLIKE_PACE_WEIGHT = 0.05
_PACE_PRIOR, _PACES = 10, (0.5, 2.0)


class Practice:
    def __init__(self, graph: TaxiGraph, turns: Turns, movements: Sequence[Movement]) -> None:
        self._turns = turns
        self._runways = shapely.MultiLineString(
            [(it.start, it.point(it.length_m)) for it in graph.airport.runways]
        )
        self._stands = shapely.MultiPoint([stand.point for stand in graph.stands])
        self._middles = shapely.line_interpolate_point(
            graph.shapes[:, None], [0.1, 0.5, 0.9], normalized=True
        )
        matched = [(each, self._arcs(graph, turns, each.points)) for each in movements[-MOST_MOVEMENTS:]]
        matched = [(each, arcs) for each, arcs in matched if len(arcs)]
        self.movements = [each for each, _ in matched]
        """Those that follow the map's lines."""
        self.used = [arcs for _, arcs in matched]
        """The arcs of each, in order."""
        lines = [np.vstack([graph.points(arc) for arc in arcs]) for arcs in self.used]
        self._paths = np.array([shapely.LineString(line) for line in lines], object)
        ends = np.array([each.points[[0, -1]] for each in self.movements]).reshape(-1, 2, 2)
        self._bounds = self._bound(*shapely.points(ends).T)
        # Every use of an arc: by which movement, and from where to where along its path.
        self._arc = np.concatenate([np.zeros(0, np.int64), *self.used])
        self._user = np.repeat(np.arange(len(matched)), [len(arcs) for arcs in self.used])
        self._to_m = np.concatenate([[], *(graph.lengths_m[arcs].cumsum() for arcs in self.used)])
        self._from_m = self._to_m - graph.lengths_m[self._arc]
        paces = [each.moving_s / _unimpeded_s(graph, each, arcs) for each, arcs in matched]
        self._log_paces = np.log(np.clip(paces, *_PACES))

    def taught(self, usual: Floats, start: Shape, end: Shape) -> tuple[Floats, Turns, float]:
        """For a route between two points: the cost of a metre of each arc, that of each turn, and the pace.

        Only what a movement did on its way from the one to the other counts. So traffic in the other
        direction, of the other kind or between other places leaves the map's own costs as they are.
        """
        if not self.used:
            return usual, self._turns, 1.0
        begun_m, ended_m = (shapely.line_locate_point(self._paths, point) for point in (start, end))
        missed_m = shapely.distance(self._paths, start) + shapely.distance(self._paths, end)
        alike_m = max(_ALIKE_M, _ALIKE_SHARE * start.distance(end))
        weights = np.exp(-missed_m / alike_m) * (begun_m < ended_m)
        weights[self._bounds * self._bound(start, end) < 0] = 0.0
        is_between = (self._to_m > begun_m[self._user]) & (self._from_m < ended_m[self._user])
        seen = np.bincount(self._arc, weights[self._user] * is_between, len(usual))
        # By shares and not by counts, or a long history would make rare ways usual, and unlike traffic alike.
        trust = np.sqrt(seen / (seen.max() or 1.0)) * weights.max() / (weights.max() + _PRIOR_WEIGHT)
        arc, onto, cost_m = self._turns
        turns = Turns(arc, onto, cost_m * _USUAL_RATE ** np.minimum(trust[arc], trust[onto]))
        return usual ** (1 - trust) * _USUAL_RATE**trust, turns, self._pace(weights + _UNLIKE_PACE_WEIGHT)

    def _bound(self, start: Shape, end: Shape) -> Integers:
        """1 for an arrival and -1 for a departure; 0 if the ends do not tell."""
        is_in, is_out = (
            shapely.dwithin(self._runways, one, _AT_RUNWAY_M)
            | shapely.dwithin(self._stands, other, _AT_STAND_M)
            for one, other in ((start, end), (end, start))
        )
        return np.asarray(is_in.astype(int) - is_out.astype(int))

    def _pace(self, weights: Floats) -> float:
        """The time that such a route takes here, over that of the model."""
        is_timed = np.isfinite(self._log_paces)
        return float(
            np.exp(weights[is_timed] @ self._log_paces[is_timed] / (weights[is_timed].sum() + _PACE_PRIOR))
        )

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
