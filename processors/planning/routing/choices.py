"""Where on the graph a place is: as the start of a route, on its way, or as its end."""

from functools import lru_cache
from typing import Literal

import numpy as np
import shapely

from processors.core.kernel import Floats, Integers
from processors.geometry.features import Shape
from processors.geometry.polylines import bearings_deg, turns_deg
from processors.geometry.runways import Runway
from processors.geometry.taxiways import Stand, TaxiGraph
from processors.planning.routing.places import HoldingPoint, Place, RunwayEnd, Spot, Taxiway, plain
from processors.planning.routing.search import Choices, Leg

Role = Literal["start", "via", "end"]

FARTHEST_M = 300.0
"""A position further than this from every line is not on the aerodrome's pavement."""
_SLACK_M = {"start": 40.0, "via": 8.0, "end": 40.0}
"""Lines this much further off than the nearest may stand for a position."""
_ASIDE_RATE, _ASIDE_SIGMA_M = 12.0, 16.0
_HEADING_SIGMA_DEG, _HEADING_COST_M = 45.0, 60.0
_ABOUT_DEG, _ABOUT_COST_M = 110.0, 20_000.0
"""To set off this far from the heading needs a tug, so it is the last resort anywhere but on a stand."""
_ON_STAND_M = 30.0
_ALONG_RUNWAY_DEG, _RUNWAY_ASIDE_M = 30.0, 10.0
_ROLL_OUT_M, _ROLL_OUT_SHARE = 1500.0, 0.55
"""A landing can leave this far beyond the threshold, or after this share of a shorter runway."""
_RUN_LOST_RATE, _SPARE_SHARE, _TOO_SHORT_RATE = 6.0, 0.25, 60.0
"""What each metre of runway left behind a departure costs, and each beyond the share that it can spare."""
_TURN_ON_RUNWAY_M = 3000.0


def choices(graph: TaxiGraph, place: Place, role: Role) -> Choices:
    match place:
        case Spot():
            return _near(graph, place, role)
        case Stand():
            return _at_nodes(graph, [] if place.node is None else [place.node], role)
        case HoldingPoint():
            return _at_nodes(graph, [hold.node for hold in place.holds], role)
        case Taxiway():
            arcs = np.flatnonzero(named_arcs(graph, place))
            return Choices(arcs, graph.lengths_m[arcs] * (role == "end"), np.zeros(len(arcs)))
        case RunwayEnd():
            return _on_runway(graph, place, role)


def lining_up(graph: TaxiGraph, runway: RunwayEnd, after: Place) -> Choices:
    """The place before the runway may say where to line up: a point on it, or one of its holding points."""
    if isinstance(after, Spot) and _is_on(graph.airport.runways[runway.runway], after):
        found = _on_runway(graph, runway, "end")
        return found._replace(cost_m=np.zeros(len(found.arc)))
    is_told = isinstance(after, HoldingPoint) and any(hold.runway == runway.runway for hold in after.holds)
    return _on_runway(graph, runway, "end", 0.0 if is_told else _RUN_LOST_RATE)


def already_on(taxiway: Choices, before: Choices) -> Choices:
    """A taxiway is taken by turning onto it, or by being on it at the place before."""
    is_on = np.isin(before.arc, taxiway.arc)
    arcs = np.append(taxiway.arc, before.arc[is_on])
    return Choices(arcs, np.append(taxiway.along_m, before.along_m[is_on]), np.zeros(len(arcs)))


@lru_cache(maxsize=512)
def named_arcs(graph: TaxiGraph, taxiway: Taxiway) -> Integers:
    """A mask, which callers share."""
    names = {name for name in {edge.name for edge in graph.edges} if plain(name) == plain(taxiway.name)}
    return np.repeat([edge.name in names and edge.kind != "stand" for edge in graph.edges], 2)


def is_on_stand(graph: TaxiGraph, place: Place) -> bool:
    if not isinstance(place, Spot):
        return isinstance(place, Stand)
    stands = np.array([stand.point for stand in graph.stands]).reshape(-1, 2)
    return bool((np.hypot(*(stands - (place.x_m, place.y_m)).T) < _ON_STAND_M).any())


def is_turned_round(graph: TaxiGraph, start: Place, first: Leg) -> bool:
    """Whether a route sets off against the heading, away from a stand."""
    if not isinstance(start, Spot) or start.heading_deg is None or is_on_stand(graph, start):
        return False
    leaving_deg = _headings_deg(shapely.linestrings([graph.points(first.arc)]), np.array([first.from_m]))
    return bool(turns_deg(start.heading_deg, leaving_deg[0]) > _ABOUT_DEG)


def landed_on(graph: TaxiGraph, start: Place) -> RunwayEnd | None:
    """The runway that a route begins by rolling along. Without a heading, most of it lies behind."""
    if not isinstance(start, Spot):
        return start if isinstance(start, RunwayEnd) else None
    for at, runway in enumerate(graph.airport.runways):
        if not _is_on(runway, start):
            continue
        if start.heading_deg is None:
            down_m, _ = runway.locate(np.array(start.x_m), np.array(start.y_m))
            return RunwayEnd(at, int(down_m < runway.length_m / 2))
        off_deg = turns_deg(start.heading_deg, bearings_deg(np.subtract(runway.point(1.0), runway.start)))
        if min(off_deg, 180 - off_deg) <= _ALONG_RUNWAY_DEG:
            return RunwayEnd(at, int(off_deg > 90))
    return None


def likeliest(graph: TaxiGraph, found: Choices) -> Shape:
    """The point of the cheapest choice."""
    best = found.cost_m.argmin()
    return shapely.LineString(graph.points(found.arc[best])).interpolate(found.along_m[best])


def _at_nodes(graph: TaxiGraph, nodes: list[int], role: Role) -> Choices:
    arcs = np.flatnonzero(np.isin(graph.tails if role == "start" else graph.heads, nodes))
    return Choices(arcs, graph.lengths_m[arcs] * (role != "start"), np.zeros(len(arcs)))


def _near(graph: TaxiGraph, spot: Spot, role: Role) -> Choices:
    point = shapely.Point(spot.x_m, spot.y_m)
    _, nearest_m = graph.tree.query_nearest(point, FARTHEST_M, return_distance=True, all_matches=False)
    if not len(nearest_m):
        return _at_nodes(graph, [], role)
    edges = np.sort(graph.tree.query(point, "dwithin", nearest_m[0] + _SLACK_M[role]))
    shapes = graph.shapes[edges]
    along_m, aside_m = (
        shapely.line_locate_point(shapes, point),
        shapely.distance(shapes, point) - nearest_m[0],
    )
    cost_m = np.tile(_ASIDE_RATE * aside_m * (1 + aside_m / _ASIDE_SIGMA_M), 2)
    if spot.heading_deg is not None and not is_on_stand(graph, spot):
        drawn_deg = _headings_deg(shapes, along_m)
        off_deg = turns_deg(spot.heading_deg, np.concatenate([drawn_deg, drawn_deg + 180]))
        cost_m += _HEADING_COST_M * (off_deg / _HEADING_SIGMA_DEG) ** 2 + _ABOUT_COST_M * (
            off_deg > _ABOUT_DEG
        )
    back_m = (graph.lengths_m[2 * edges] - along_m).clip(0)
    return Choices(np.concatenate([2 * edges, 2 * edges + 1]), np.concatenate([along_m, back_m]), cost_m)


def _headings_deg(shapes: Floats, along_m: Floats) -> Floats:
    behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(shapes, (along_m + step_m).clip(0)))
        for step_m in (-5.0, 5.0)
    )
    return bearings_deg(ahead - behind)


def _is_on(runway: Runway, spot: Spot) -> bool:
    down_m, across_m = runway.locate(np.array(spot.x_m), np.array(spot.y_m))
    beyond_m = max(-down_m, down_m - runway.length_m, abs(across_m) - runway.width_m / 2)
    return bool(beyond_m <= _RUNWAY_ASIDE_M)


def _on_runway(
    graph: TaxiGraph, place: RunwayEnd, role: Role, run_lost_rate: float = _RUN_LOST_RATE
) -> Choices:
    runway = graph.airport.runways[place.runway]
    edges = np.flatnonzero([edge.runway == place.runway for edge in graph.edges])
    with_it, against_it = 2 * edges + place.end, 2 * edges + 1 - place.end
    arcs = np.concatenate([with_it, against_it])
    is_against = np.arange(len(arcs)) >= len(edges)
    if role == "via":
        return Choices(arcs, np.zeros(len(arcs)), np.zeros(len(arcs)))
    # A landing leaves at the end of an arc. A departure lines up at the start of one, or backtracks to there.
    is_at_head = is_against | (role == "start")
    down_m = runway.locate(*graph.nodes[np.where(is_at_head, graph.heads[arcs], graph.tails[arcs])].T)[0]
    threshold_m = runway.thresholds_m[place.end]
    if place.end:
        down_m, threshold_m = runway.length_m - down_m, runway.length_m - threshold_m
    if role == "start":
        slowed_m = threshold_m + min(_ROLL_OUT_M, _ROLL_OUT_SHARE * (runway.length_m - threshold_m))
        beyond_m = down_m - slowed_m
        cost_m = np.where(is_against, 10 * abs(beyond_m), np.where(beyond_m >= 0, beyond_m, np.inf))
    else:
        too_short_m = (down_m - _SPARE_SHARE * runway.length_m).clip(0)
        cost_m = run_lost_rate * down_m.clip(0) + _TOO_SHORT_RATE * too_short_m
    return Choices(arcs, graph.lengths_m[arcs] * is_at_head, cost_m + _TURN_ON_RUNWAY_M * is_against)
