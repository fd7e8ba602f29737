"""Plans routes on an airport's taxiway graph."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
import shapely

from processors.core.kernel import Floats
from processors.geometry.airport_map import AirportMap
from processors.geometry.junctions import groups
from processors.geometry.runways import Point
from processors.geometry.taxiways import Stand, taxi_graph
from processors.planning.routing.choices import (
    FARTHEST_M,
    Role,
    already_on,
    choices,
    is_on_stand,
    landed_on,
    likeliest,
    lining_up,
    named_arcs,
)
from processors.planning.routing.costs import allowed_turns, landing_rates, usual_rates
from processors.planning.routing.movements import Movement, mapped
from processors.planning.routing.places import Place, Places, RouteError, RunwayEnd, Spot, Taxiway, plain
from processors.planning.routing.practice import Practice
from processors.planning.routing.route import Route
from processors.planning.routing.search import Choices, cheapest
from schemas.records.rows import Rows

_ON_LINE_M = 15.0
"""A position this near a line is taken to be on it."""
_UNNAMED_RATE, _OTHER_NAME_RATE = 1.3, 6.0
"""How much dearer a taxiway is than the one which a clearance names there."""
_FORBIDDEN_RATE = 1000.0


@lru_cache(maxsize=4)
def router_of(airport: AirportMap) -> "Router":
    """One for each map, shared by whatever plans on it."""
    return Router(airport)


class Router:
    def __init__(self, airport: AirportMap, history: Sequence[Movement] = ()) -> None:
        """It learns from the movements that the map carries, and from `history`."""
        self.graph = graph = taxi_graph(airport)
        self.places = Places(graph)
        self.turns = allowed_turns(graph)
        self.rates = usual_rates(graph)
        """For each arc, the cost of a metre, in metres of ordinary taxiway."""
        self.practice = Practice(graph, self.turns, [*mapped(airport), *history])
        self._spans_m = np.repeat([edge.max_span_m for edge in graph.edges], 2)
        self._has_name = np.repeat([bool(edge.name) for edge in graph.edges], 2).astype(bool)
        self._is_barred = np.array([(False, edge.is_one_way) for edge in graph.edges], bool).ravel()
        for area in airport.of_kind("restricted"):
            self._is_barred |= self._arcs_in(area.outline)
        self._closures: dict[str, Rows] = {}
        self._landings: dict[RunwayEnd, Floats] = {}

    def route(
        self,
        start: Place,
        end: Place,
        via: Sequence[Place] = (),
        *,
        span_m: float = 0.0,
        closed: Collection[str] = (),
        avoid: Collection[int] = (),
        as_told: bool = False,
    ) -> Route:
        """Raises `RouteError`, which says why there is none.

        `closed` has names of taxiways, runways and areas, and `avoid` has arcs. With `as_told` the route
        breaks a rule of the map where its places leave no other way, since a controller may order that.
        """
        self.check_map()
        places, is_barred = [start, *via, end], self.barred(span_m, closed)
        found = [
            self._choices(start, "start"),
            *(self._choices(place, "via") for place in via),
            self._choices(end, "end"),
        ]
        ends = likeliest(self.graph, found[0]), likeliest(self.graph, found[-1])
        if via and isinstance(end, RunwayEnd):
            found[-1] = lining_up(self.graph, end, via[-1])
        if start == end and not via and not isinstance(start, RunwayEnd):
            found[-1] = found[0]  # it is there already, and need not go round to arrive
        for at, place in enumerate(via, 1):
            if isinstance(place, Taxiway):
                found[at] = already_on(found[at], found[at - 1])
        if not as_told:
            self._check_end(end, span_m, closed)
        rates, turns, pace = self.practice.taught(self._rates_from(start), *ends)
        rates = np.where(is_barred, rates * _FORBIDDEN_RATE if as_told else np.inf, rates)
        rates[list(avoid)] = np.inf
        each = [rates * self._keeping_to(*pair) for pair in pairwise(places)]
        if not (legs := cheapest(turns, self.graph.lengths_m, found, each)):
            raise RouteError(self._why_not(places, found, span_m, closed))
        route = Route.along(self.graph, legs)
        off_line = _off_line(start, route.points[0]), _off_line(end, route.points[-1])
        route = Route.along(self.graph, legs, *off_line) if any(off_line) else route
        return replace(route, from_rest=is_on_stand(self.graph, start), pace=pace)

    def check_map(self) -> None:
        if any(edge.kind in ("taxiway", "taxilane") for edge in self.graph.edges):
            return
        if self.graph.airport.of_kind("taxiway"):
            raise RouteError(
                "the site's map draws its taxiways only as outlines, and a route needs their centre lines. "
                "OpenStreetMap and X-Plane's apt.dat have them."
            )
        raise RouteError("the site's map has no taxiways to plan a route on")

    def barred(self, span_m: float = 0.0, closed: Collection[str] = ()) -> Rows:
        """For each arc, whether a one-way rule, a restricted area, a closure or its size forbids it."""
        return np.asarray(self._is_barred | (self._spans_m < span_m) | self.closed_arcs(closed))

    def closed_arcs(self, closed: Collection[str]) -> Rows:
        """A mask. A closed runway may still be crossed."""
        is_closed = np.zeros(len(self.rates), bool)
        for name in closed:
            if name not in self._closures:
                self._closures[name] = self._closure(name)
            is_closed |= self._closures[name]
        return is_closed

    def _rates_from(self, start: Place) -> Floats:
        if not (landed := landed_on(self.graph, start)):
            return self.rates
        if landed not in self._landings:
            self._landings[landed] = landing_rates(self.graph, self.rates, landed)
        return self._landings[landed]

    def _closure(self, name: str) -> Rows:
        graph, runway = self.graph, self._runway(name)
        if runway is not None:
            return np.repeat([edge.runway == runway for edge in graph.edges], 2)
        is_closed = np.repeat([plain(edge.name) == plain(name) for edge in graph.edges], 2).astype(bool)
        for area in graph.airport.areas:
            is_drawn_as_line = "LineString" in area.drawn.geom_type and not area.drawn.is_closed
            if area.name and plain(area.name) == plain(name) and not is_drawn_as_line:
                is_closed |= self._arcs_in(
                    area.drawn.buffer(1.0) if area.kind == "holding_point" else area.outline
                )
        return is_closed

    def _runway(self, name: str) -> int | None:
        for at, runway in enumerate(self.graph.airport.runways):
            if plain(name) in map(plain, (runway.name, *runway.designators)):
                return at
        return None

    def _arcs_in(self, outline: object) -> Rows:
        edges = self.graph.tree.query(shapely.buffer(outline, -0.5), "intersects")
        return np.isin(np.arange(len(self.rates)) // 2, edges)

    def _choices(self, place: Place, role: Role) -> Choices:
        if isinstance(place, Spot) and not math.isfinite(place.x_m + place.y_m):
            raise RouteError("a route needs a known position")
        found = choices(self.graph, place, role)
        if not len(found.arc):
            how = (
                f"is over {FARTHEST_M:.0f} m from every taxiway"
                if isinstance(place, Spot)
                else "has no line to it"
            )
            raise RouteError(f"{self.places.name(place)} {how} on the map")
        return found

    def _check_end(self, end: Place, span_m: float, closed: Collection[str]) -> None:
        if isinstance(end, RunwayEnd) and end.runway in map(self._runway, closed):
            raise RouteError(f"{self.places.name(end)} is closed")
        if isinstance(end, Stand) and end.max_span_m < span_m:
            raise RouteError(
                f"{self.places.name(end)} takes wingspans up to {end.max_span_m:g} m, not {span_m:g} m"
            )

    def _keeping_to(self, *places: Place) -> Floats | float:
        """Between two places, a route keeps to the taxiways that they name."""
        named = [named_arcs(self.graph, place) for place in places if isinstance(place, Taxiway)]
        if not named:
            return 1.0
        return np.where(np.any(named, axis=0), 1.0, np.where(self._has_name, _OTHER_NAME_RATE, _UNNAMED_RATE))

    def _why_not(
        self, places: list[Place], found: list[Choices], span_m: float, closed: Collection[str]
    ) -> str:
        names = [self.places.name(place) for place in places]
        by = f" by {', '.join(names[1:-1])}" if names[2:] else ""
        pieces = groups(len(self.graph.nodes), self.graph.tails, self.graph.heads)
        is_joined = set.intersection(*(set(pieces[self.graph.tails[it.arc]]) for it in found))
        cause = "every way has too sharp a turn" if is_joined else "the map's lines do not join them"
        for is_barred, why in (
            (self.barred(span_m, closed), "every way is to be avoided"),
            (self.barred(span_m), f"every way is closed ({', '.join(sorted(closed))})"),
            (self.barred(), f"no way is wide enough for a wingspan of {span_m:g} m"),
            (np.array(False), "one-way rules or restricted areas forbid every way"),
        ):
            rates = np.where(is_barred, np.inf, self.rates)
            if cheapest(self.turns, self.graph.lengths_m, found, [rates] * (len(found) - 1)):
                cause = why
                break
        return f"there is no route from {names[0]} to {names[-1]}{by}: {cause}"


def _off_line(place: Place, on_line: Floats) -> Point | None:
    if isinstance(place, Spot) and math.dist((place.x_m, place.y_m), on_line) > _ON_LINE_M:
        return place.x_m, place.y_m
    return None
