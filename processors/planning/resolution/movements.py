"""What is forecast: a route as evenly spaced points, and a mobile's place and clearance limit on it."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely

from processors.core.kernel import Floats
from processors.geometry.polylines import points_at
from processors.geometry.taxiways import TaxiGraph
from processors.planning.routing.route import Route
from schemas.records.rows import Rows

SPACING_M = 10.0
USUAL_SPAN_M = 36.0
MOVING_MPS = 1.0
_ON_STAND_M = 15.0
_RUNWAY_STRIP_M = 90.0
_REACTION_S, _BRAKING_MPS2, _SPEEDING_MPS2 = 4.0, 1.5, 0.5
"""The reaction is the controller's and the pilot's together."""
_STANDING_S = 12.0
"""One that stands may stand this much longer, whatever it is cleared to do."""
_CROSSING_WAIT_S = 60.0
"""One that is not yet cleared to cross a runway may be cleared at once, or wait this much longer."""
_PAST_BAR = 2


class Course:
    """Point `k` is `k * SPACING_M` along the route. A mobile is at it until it reaches the next."""

    def __init__(self, route: Route, span_m: float = USUAL_SPAN_M) -> None:
        self.route, self.span_m = route, span_m
        along_m = np.arange(round(route.length_m / SPACING_M) + 1, dtype=np.float64) * SPACING_M
        self.points = points_at(route.points, route.along_m, along_m)
        behind, ahead = (points_at(route.points, route.along_m, along_m + m) for m in (-SPACING_M, SPACING_M))
        self.directions = (ahead - behind) / np.hypot(*(ahead - behind).T).clip(1e-9)[:, None]
        self.times_s: Floats = np.interp(along_m, route.along_m, route.times_s)
        stands, strips = _ground(route.graph)
        is_near_end = np.minimum(along_m, route.length_m - along_m) <= _ON_STAND_M
        self.is_on_stand: Rows = is_near_end & shapely.dwithin(
            stands, shapely.points(self.points), _ON_STAND_M
        )
        """There it is in nobody's way."""
        self.may_hold: Rows = ~shapely.contains_xy(strips, *self.points.T)
        self.bars = [(self.point(it.hold_m), it.runway) for it in (route.entries if route.legs else ())]
        """The point at which it waits for each runway on its way."""

    @property
    def last(self) -> int:
        return len(self.points) - 1

    def point(self, along_m: float) -> int:
        return min(max(round(along_m / SPACING_M), 0), self.last)

    def usual_mps(self, point: int) -> float:
        point = min(point, self.last - 1)
        return SPACING_M / max(self.times_s[point + 1] - self.times_s[point], 0.1) if self.last else 0.0


@lru_cache(maxsize=4)
def _ground(graph: TaxiGraph) -> tuple[object, object]:
    stands = shapely.MultiPoint([stand.point for stand in graph.stands])
    strips = shapely.union_all([runway.outline(_RUNWAY_STRIP_M) for runway in graph.airport.runways])
    shapely.prepare([stands, strips])
    return stands, strips


@dataclass(frozen=True)
class Movement:
    track_id: int
    name: str
    course: Course
    at: int
    limit: int
    speed_mps: float
    pace: float = 1.0
    """Its speed, as a share of the usual one."""
    dwell_s: float = 0.0
    """How long it stays at the end of its course."""
    is_cleared: bool = True
    """Else its course is a guess: others are planned around it, but it causes no alarm."""
    may_cross: frozenset[int] = frozenset()
    """The runways that it is cleared onto."""
    must_stand: bool = False
    """It has a push-back to finish, or rolls without a taxi clearance: it must stand before it goes on."""

    @property
    def is_held(self) -> bool:
        return self.limit < self.course.last

    @property
    def doubt_s(self) -> float:
        return _STANDING_S if self.speed_mps < MOVING_MPS else 0.0

    @property
    def bars(self) -> list[int]:
        """The points at which it has yet to be cleared across a runway."""
        return [
            max(point, self.at)
            for point, runway in self.course.bars
            if runway not in self.may_cross and self.at - _PAST_BAR <= point < self.course.last
        ]

    @property
    def first_stop(self) -> int:
        """The nearest point at which it could still be told to hold."""
        way_m = self.speed_mps * _REACTION_S + self.speed_mps**2 / (2 * _BRAKING_MPS2)
        point = self.at + (math.ceil(way_m / SPACING_M) if self.speed_mps >= MOVING_MPS else 0)
        return min(point + int(np.argmax([*self.course.may_hold[point:], True])), self.limit, *self.bars)

    def unimpeded_s(self) -> Floats:
        """From now, when it reaches each point; and last, when it leaves its course."""
        times_s = (self.course.times_s - self.course.times_s[self.at]).clip(0) / self.pace
        usual_mps = self.course.usual_mps(self.at) * self.pace
        if self.speed_mps < usual_mps:
            times_s[self.at + 1 :] += (usual_mps - self.speed_mps) ** 2 / (2 * _SPEEDING_MPS2 * usual_mps)
        return np.append(times_s, times_s[-1] + self.dwell_s)

    def crossing_waits_s(self) -> Floats:
        """How much later than `unimpeded_s` the runways on its way may make it."""
        crossed = np.searchsorted(self.bars, np.arange(self.course.last + 2))
        return np.asarray(crossed * _CROSSING_WAIT_S, np.float64)
