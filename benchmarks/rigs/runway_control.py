"""The runway's controller in `taxi_hour`, and the pilots' regard for its stop bars.

It clears a crossing after a wait that no stage is told of, and never while an arrival lands. It lets no
arrival take an exit that another is routed up the other way. Apart from that it knows no taxiway.
"""

import math
from dataclasses import dataclass

import numpy as np

from processors.geometry.polylines import stretch
from processors.planning.routing.route import Route

_MOST_WAIT_S = 60.0
_CALL_M, _PAST_BAR_M, _VACATED_M = 100.0, 20.0, 70.0
_FREE_EXIT_M, _ON_EXIT_M, _INTO_EXIT_M = 170.0, 15.0, 60.0


@dataclass
class Crossing:
    runway: int
    bar: tuple
    called_s: float = math.inf
    due_s: float = math.inf
    is_cleared: bool = False


class RunwayControl:
    def __init__(self, graph, seed):
        self._graph, self._random = graph, np.random.default_rng([seed, 2])
        self._crossings, self._paths, self._routes, self._exits = {}, {}, {}, {}
        self.waits_s = []
        """From the call to the clearance, for each crossing."""

    def note_route(self, it, record):
        points = np.column_stack([record["path_x_m"], record["path_y_m"]])
        self._routes[it.number] = Route(self._graph, points, ()) if len(points) > 1 else None

    def may_land(self, route, moving):
        """`route` leads from the arrival's exit."""
        return not any(it.is_cleared for it in self._crossings.values()) and not any(
            math.dist(it.mover.place, route.points[0]) < _FREE_EXIT_M
            or (it.cleared_s is not None and self._opposes(it, route))
            for it in moving
        )

    def lands(self, it, route):
        self._exits[it.number] = route

    def may_start(self, it, moving):
        """Not towards the exit of one that has yet to get its own taxi clearance."""
        arriving = (other for other in moving if other.is_arrival and other.cleared_s is None)
        return it.is_arrival or not any(self._opposes(it, self._exits[other.number]) for other in arriving)

    def _opposes(self, it, exit_route):
        if not (route := self._routes.get(it.number)):
            return False
        (on_m, on_away_m), (off_m, off_away_m) = (
            route.locate(*exit_route.point_at(at_m)) for at_m in (0.0, _INTO_EXIT_M)
        )
        is_against = max(on_away_m, off_away_m) < _ON_EXIT_M and off_m < on_m
        return is_against and route.locate(*it.mover.place)[0] < on_m

    def allowed(self, it, path):
        """The part of a cleared path that it may taxi now."""
        route = self._paths[it.number] = Route(self._graph, path, ())
        at_m, crossing = route.locate(*it.mover.place)[0], self._crossings.get(it.number)
        entry = next((each for each in route.entries if each.hold_m > at_m - _PAST_BAR_M), None)
        if crossing and crossing.is_cleared:
            return path
        if entry is None:
            self._crossings.pop(it.number, None)
            return path
        self._crossings.setdefault(it.number, Crossing(entry.runway, route.point_at(entry.hold_m)))
        return route.until(max(entry.hold_m, 0.1)).points

    def stopped(self, it):
        """Its clearances are cancelled."""
        self._crossings.pop(it.number, None)

    def clearances(self, moving, time_s):
        """The crossings that it clears now. Their pilots go on at once."""
        for number, crossing in list(self._crossings.items()):
            it, runway = moving[number], self._graph.airport.runways[crossing.runway]
            across_m, bar_m = (runway.locate(*np.array(at))[1] for at in (it.mover.place, crossing.bar))
            if across_m * np.sign(bar_m) < -_VACATED_M:
                del self._crossings[number]
            elif crossing.due_s == math.inf and math.dist(it.mover.place, crossing.bar) < _CALL_M:
                crossing.due_s = time_s + self._random.uniform(0, _MOST_WAIT_S)
                crossing.called_s = time_s
            elif not crossing.is_cleared and crossing.due_s <= time_s:
                if any(other.landing for other in moving.values()):
                    continue
                crossing.is_cleared, route = True, self._paths[number]
                at_m = route.locate(*it.mover.place)[0]
                it.mover.follow(stretch(route.points, route.along_m, at_m, route.length_m))
                self.waits_s.append(time_s - crossing.called_s)
                yield {"callsign": it.name, "clearance": "cross", "runway": runway.name}
