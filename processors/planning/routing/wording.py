"""A route as a controller gives it, and back: taxiways, holding points and LAT,LON waypoints, in order."""

import math
import re

import numpy as np
import shapely

from processors.geometry.polylines import bearings_deg, resampled, turns_deg
from processors.geometry.taxiways import Stand
from processors.planning.routing.choices import named_arcs
from processors.planning.routing.places import (
    HoldingPoint,
    Place,
    Places,
    RouteError,
    RunwayEnd,
    Spot,
    Taxiway,
)
from processors.planning.routing.route import Route
from processors.planning.routing.router import Router

_WORD = re.compile(r"[-+]?\d+\.\d+\s*,\s*[-+]?\d+\.\d+|[^\s,;>\u2192]+")
_FILLERS = frozenset(["taxi", "via", "to", "then", "and", "at", "on", "left", "right", "-"])
_ON_THE_WAY, _AT_THE_END = ("taxiway", "hold", "stand", "runway"), ("hold", "runway", "stand", "taxiway")
_LONGEST_NAME_WORDS, _MOST_PLACES = 5, 60
_SAME_WAY_M, _STEP_M, _MOST_WAYPOINTS = 12.0, 10.0, 12
_PASSED_M = 150.0
_SAME_LENGTH_M, _WAYPOINTS_APART_M = 40.0, 50.0


def read_route(places: Places, text: str, ends_it: bool = True) -> list[Place]:
    """If the text `ends_it`, a last name that is both a taxiway's and a holding point's means the point."""
    words, found = _WORD.findall(text), []
    while words:
        for count in range(min(len(words), _LONGEST_NAME_WORDS), 0, -1):
            kinds = _AT_THE_END if ends_it and count == len(words) else _ON_THE_WAY
            if place := places.find(" ".join(words[:count]), kinds):
                found.append(place)
                break
        if not place and words[0].casefold() not in _FILLERS:
            places.place(words[0], _ON_THE_WAY)
        if len(found) > _MOST_PLACES:
            raise RouteError(f"a route may name up to {_MOST_PLACES} places")
        del words[:count]
    return found


def resolve(router: Router, text: str, start: Place, end: Place | None = None) -> Route:
    """The path that a clearance's route names. Without an `end`, its last place is the limit.

    Closures and size play no part, so that a route which breaks them can be seen to. Raises `RouteError`.
    """
    via = read_route(router.places, text, ends_it=end is None)
    if via and (end is None or via[-1] == end or (isinstance(via[-1], Stand) and isinstance(end, Stand))):
        end = via.pop()
    if end is None:
        raise RouteError("the route names no place to go to")
    route = router.route(start, end, via, as_told=True)
    while via and _is_just_behind(router, via[0], start):
        onward = router.route(start, end, via := via[1:], as_told=True)
        if onward.length_m < route.length_m - _PASSED_M:
            route = onward
    return route


def _is_just_behind(router: Router, place: Place, start: Place) -> bool:
    """A clearance takes a while to give. A place that was passed meanwhile is not to be gone back to."""
    if not isinstance(start, Spot) or start.heading_deg is None or not isinstance(place, Spot | Taxiway):
        return False
    here, graph = shapely.Point(start.x_m, start.y_m), router.graph
    if isinstance(place, Spot):
        shapes = [shapely.Point(place.x_m, place.y_m)]
    else:
        shapes = graph.shapes[np.flatnonzero(named_arcs(graph, place)[::2])]
    link = min(shapely.shortest_line(here, shapes), key=shapely.length)
    bearing_deg = bearings_deg(np.diff(shapely.get_coordinates(link), axis=0)[0])
    return bool(link.length < _PASSED_M and turns_deg(start.heading_deg, bearing_deg) > 90)


def describe(router: Router, route: Route, start: Place, end: Place | None = None) -> str:
    """Text that `resolve` turns into this route, with the same `start` and `end`.

    It names the taxiways, and adds a waypoint wherever that would leave the way in doubt.
    """
    via: list[tuple[float, Place]] = [(at_m, Taxiway(name)) for at_m, name in route.taxiways]
    limit = [] if end else [_limit(router, route)]
    even, along_m = resampled(route.points, _STEP_M)
    for _ in range(_MOST_WAYPOINTS):
        text = " ".join(map(router.places.name, [*(place for _, place in via), *limit]))
        try:
            again = resolve(router, text, start, end)
        except RouteError:
            break
        away_m = shapely.distance(again.shape, shapely.points(even))
        worst = int(np.argmax(away_m))
        if away_m[worst] <= _SAME_WAY_M and abs(again.length_m - route.length_m) <= _SAME_LENGTH_M:
            return text
        last, ends_elsewhere = Spot(*even[-1]), math.dist(again.points[-1], even[-1]) > _SAME_WAY_M
        if ends_elsewhere and limit and not isinstance(limit[0], Spot):
            limit = [last]
        elif ends_elsewhere and isinstance(end, RunwayEnd) and (route.length_m, last) not in via:
            via.append((route.length_m, last))
        elif away_m[worst] > _SAME_WAY_M:
            via = sorted([*via, (float(along_m[worst]), Spot(*even[worst]))], key=lambda pair: pair[0])
        else:
            break
    # A route that comes back on itself is told by waypoints alone.
    even, _ = resampled(route.points, max(_WAYPOINTS_APART_M, route.length_m / (_MOST_PLACES - 1)))
    return " ".join(
        router.places.name(Spot(*point))
        for point in even[1 : None if end is None or isinstance(end, RunwayEnd) else -1]
    )


def _limit(router: Router, route: Route) -> Place:
    last = shapely.Point(route.points[-1])
    for stand in router.graph.stands:
        if stand.name and last.distance(shapely.Point(stand.point)) <= _SAME_WAY_M:
            return stand
    for at_m, hold in route.holds:
        if hold.name and at_m >= route.length_m - _SAME_WAY_M:
            return HoldingPoint((hold,))
    return Spot(*route.points[-1])
