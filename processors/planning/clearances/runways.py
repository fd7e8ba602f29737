"""Where things are, as seen from a runway."""

import math
from functools import lru_cache

from processors.geometry.airport_map import AirportMap
from processors.planning.clearances.mobile import Fix, Point
from processors.safety.flight_phase.flight import Phase
from processors.safety.layout import Layout
from schemas.config.alerts import Alerts
from schemas.records.times import US_PER_S


@lru_cache(maxsize=4)
def layout_of(airport: AirportMap, alerts: Alerts) -> Layout:
    """One for each map, since a worker builds its stage again at every change of owner."""
    return Layout(airport, alerts)


class Runways:
    def __init__(self, layout: Layout) -> None:
        self.layout, self._runways = layout, layout.airport.runways
        columns = ["x_m", "y_m", "east", "north", "threshold_m", "length_m"]
        self._directions: list[tuple[float, ...]] = layout.tables.directions[columns].tolist()

    def turned(self, direction: int, east_m: float, north_m: float) -> Point:
        """A vector's parts along a direction, and to its left."""
        east, north = self._directions[direction][2:4]
        return east_m * east + north_m * north, north_m * east - east_m * north

    def locate(self, direction: int, point: Point) -> Point:
        x_m, y_m = self._directions[direction][:2]
        return self.turned(direction, point[0] - x_m, point[1] - y_m)

    def length_m(self, runway: int) -> float:
        return self._runways[runway].length_m

    def away_m(self, runway: int, point: Point) -> float:
        """From the centre line, or beyond its ends."""
        along_m, across_m = self.locate(2 * runway, point)
        return max(abs(across_m), -along_m, along_m - self.length_m(runway))

    def lies_between(self, runway: int, start: Point, end: Point, margin_m: float, reach_m: float) -> bool:
        """The two lie beyond the margin on either side, and no way within reach leads round its ends."""
        (start_along_m, start_m), (end_along_m, end_m) = (self.locate(2 * runway, it) for it in (start, end))
        round_m = min(
            math.hypot(start_along_m - at_m, start_m) + math.hypot(end_along_m - at_m, end_m)
            for at_m in (0.0, self.length_m(runway))
        )
        is_beside = 0 < (start_along_m + end_along_m) / 2 < self.length_m(runway)
        is_across = start_m * end_m < 0 and min(abs(start_m), abs(end_m)) > margin_m
        return is_across and is_beside and math.dist(start, end) < reach_m < round_m

    def is_far_from_all(self, point: Point, far_m: float) -> bool:
        return min((self.away_m(runway, point) for runway in range(len(self._runways))), default=0) > far_m

    def is_paved(self, runway: int, away_m: float) -> bool:
        return away_m <= self._runways[runway].width_m / 2

    def is_past_end(self, direction: int, point: Point) -> bool:
        return self.locate(direction, point)[0] > self._directions[direction][5]

    def nearer_end(self, runway: int, point: Point) -> int:
        """The direction that begins there."""
        return 2 * runway + (self.locate(2 * runway, point)[0] > self.length_m(runway) / 2)

    def off_course_m(self, direction: int, fix: Fix, aligned_deg: float) -> float:
        """How far it is from a direction's centre line; infinite unless it moves along that."""
        along_mps, across_mps = self.turned(direction, fix.vx_mps, fix.vy_mps)
        is_aligned = abs(across_mps) < along_mps * math.tan(math.radians(aligned_deg))
        return abs(self.locate(direction, fix.point)[1]) if is_aligned else math.inf

    def threshold_s(self, direction: int, fix: Fix, time_us: int | None = None) -> float:
        """The least time until it crosses the threshold; 0 once it has."""
        along_m, across_m = self.locate(direction, fix.point)
        before_m = self._directions[direction][4] - along_m
        if fix.phase != Phase.FLYING and (before_m <= 0 or fix.phase != Phase.APPROACH):
            return 0.0
        lost_s = 0.0 if time_us is None else (time_us - fix.time_us) / US_PER_S
        return max(math.hypot(before_m, across_m) / max(fix.speed_mps, 1.0) - lost_s, 0.0)
