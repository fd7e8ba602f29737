"""Between a line of points, a route on the graph, and the words that clear it."""

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np
import shapely

from processors.core.kernel import Floats
from processors.geometry.polylines import bearings_deg, distances_m, resampled, stretch
from processors.geometry.taxiways import TaxiGraph
from processors.planning.routing.places import RouteError, Spot
from processors.planning.routing.route import Route
from processors.planning.routing.router import Router
from processors.planning.routing.search import Leg
from processors.planning.routing.wording import describe, resolve

_SAME_WAY_M, _STEP_M, _SAME_LENGTH_M = 12.0, 5.0, 40.0
_WAYPOINT_M, _MOST_WAYPOINTS = 120.0, 40


def matched(graph: TaxiGraph, points: Floats) -> Route:
    """The route that has these points. Its legs are on the nearest edges."""
    points = points[np.append(True, np.diff(distances_m(points)) > 1e-3)]
    if len(points) < 2 or not graph.edges:
        return Route(graph, points[[0, -1]], ())
    edges = graph.tree.nearest(shapely.points((points[1:] + points[:-1]) / 2))
    along_m, legs = distances_m(points), []
    for edge, run in groupby(range(len(edges)), edges.tolist().__getitem__):
        steps = list(run)
        ends = [steps[0], steps[-1] + 1]
        from_m, to_m = shapely.line_locate_point(graph.shapes[edge], shapely.points(points[ends])).tolist()
        is_back = to_m < from_m
        from_m = graph.lengths_m[2 * edge] - from_m if is_back else from_m
        legs.append(Leg(2 * edge + is_back, float(from_m), float(from_m + np.ptp(along_m[ends]))))
    return Route(graph, points, tuple(legs))


def part(route: Route, from_m: float, to_m: float = math.inf) -> Floats:
    to_m = min(to_m, route.length_m)
    return stretch(route.points, route.along_m, min(max(from_m, 0.0), to_m), to_m)


def spot_at(route: Route, at_m: float) -> Spot:
    """Heading the way that the route reaches it."""
    behind, ahead = part(route, at_m - _STEP_M, max(at_m, _STEP_M))[[0, -1]]
    return Spot(*route.point_at(at_m), float(bearings_deg(ahead - behind)))


def locate(route: Route, place: Floats, from_m: float = 0.0, to_m: float = math.inf) -> tuple[float, float]:
    """How far along a route a place is, within a part of it, and how far away."""
    from_m, starts, steps = max(from_m, 0.0), route.points[:-1], np.diff(route.points, axis=0)
    begins_m, lengths_m = route.along_m[:-1], np.diff(route.along_m).clip(1e-9)
    at_m = (begins_m + ((place - starts) * steps).sum(axis=1) / lengths_m).clip(from_m, to_m)
    into_m = (at_m - begins_m).clip(0, lengths_m)
    away_m = np.hypot(*(starts + steps * (into_m / lengths_m)[:, None] - place).T)
    away_m[(route.along_m[1:] < min(from_m, route.length_m)) | (begins_m > to_m)] = math.inf
    nearest = int(away_m.argmin())
    return float(begins_m[nearest] + into_m[nearest]), float(away_m[nearest])


def shared_m(points: Floats, other: Route) -> float:
    """How far a line keeps to a route. Infinite if it does so to its end."""
    even, at_m = resampled(points, _STEP_M)
    is_off = shapely.distance(other.shape, shapely.points(even)) > _SAME_WAY_M
    return float(at_m[is_off.argmax()]) if is_off.any() else math.inf


def clearance_text(router: Router, route: Route, at_m: float, soon_m: float, limit_m: float) -> str | None:
    """Words that clear a route up to a limit, whether given here or when it has rolled to `soon_m`."""
    soon_m = max(min(soon_m, limit_m - 2 * _STEP_M), at_m)
    rest = matched(router.graph, part(route, soon_m, limit_m))

    starts = [(from_m, spot_at(route, from_m)) for from_m in sorted({at_m, soon_m})]
    starts.append((at_m, Spot(*route.point_at(at_m))))  # the heading of one that stands may be unknown

    def leads_there(text: str, from_m: float, start: Spot) -> bool:
        try:
            found = resolve(router, text, start)
        except RouteError:
            return False
        is_as_long = abs(found.length_m - (limit_m - from_m)) < _SAME_LENGTH_M
        return is_as_long and shared_m(part(route, from_m, limit_m), found) == math.inf

    texts = _texts(router, rest, spot_at(route, soon_m))
    return next((text for text in texts if all(leads_there(text, *it) for it in starts)), None)


def _texts(router: Router, route: Route, start: Spot) -> Iterator[str]:
    """By name; then without the taxiway that it is on, which it may be about to leave; then by waypoints."""
    words = describe(router, route, start)
    yield words
    if route.taxiways and (rest := words.removeprefix(f"{route.taxiways[0][1]} ")) != words:
        yield rest
    waypoints, _ = resampled(route.points, max(_WAYPOINT_M, route.length_m / _MOST_WAYPOINTS))
    yield " ".join(router.places.name(Spot(*point)) for point in waypoints[1:])


def as_lists(points: Floats) -> tuple[list[float], list[float]]:
    """East and north, to a decimetre."""
    x_m, y_m = points.reshape(-1, 2).T.round(1).tolist()
    return x_m, y_m
