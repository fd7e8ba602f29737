"""What it costs to taxi along each arc and to make each turn, in metres of ordinary taxiway."""

import numpy as np
import scipy  # its parts load on first use, and most runs need none of these
import shapely

from processors.core.kernel import Floats
from processors.geometry.polylines import bearings_deg, resampled, turns_deg
from processors.geometry.taxiways import TaxiGraph
from processors.planning.routing.places import RunwayEnd
from processors.planning.routing.search import Turns

MAX_TURN_DEG = 135.0
_EASY_TURN_DEG = 100.0
_CORNER = (30.0, 90.0, _EASY_TURN_DEG, 105.0), (0.0, 60.0, 60.0, 500.0)
"""By its angle, what a corner costs beyond a curve. So a route takes the fillet where there is one."""
_M_PER_DEG = 50.0 / 90
_RUNWAY_RATE = 10.0
_NEAR_RUNWAY = (60.0, 90.0, 300.0), (4.0, 0.4, 0.0)
"""By distance from a centre line, what a metre costs extra: first the strip, then the exits and queues."""
_ROLL_OUT_RATE = 2.0
_STRIP_M, _STEP_M = 90.0, 10.0
_EXIT = (45.0, 90.0, 120.0), (0.3, 1.0, 5.0)
"""By its angle to the landing, how much dearer than usual a line in the runway's strip is."""
_NEAR_STAND = (50.0, 70.0), (1.0, 0.0)
"""The same by distance from a stand. Through traffic keeps off the lanes that push-backs block."""
_LEAD_IN_M = 30.0
_KIND_RATES = {"stand": 5.0, "gap": 3.0, "taxilane": 1.5}


def allowed_turns(graph: TaxiGraph) -> Turns:
    leaving = np.argsort(graph.tails, kind="stable")
    first = np.searchsorted(graph.tails[leaving], np.arange(len(graph.nodes) + 1))
    sizes = np.diff(first)[graph.heads]
    arc = np.repeat(np.arange(len(sizes)), sizes)
    onto = leaving[np.repeat(first[graph.heads] - (sizes.cumsum() - sizes), sizes) + np.arange(len(arc))]
    turn_deg = turns_deg(graph.reaching_deg[arc], graph.leaving_deg[onto])
    # A tug pushes either way off a stand, and a link across a gap has no heading that means anything.
    kinds = np.repeat([edge.kind for edge in graph.edges], 2)
    is_free = (kinds[arc] == "stand") != (kinds[onto] == "stand")
    turn_deg = np.where(is_free, turn_deg.clip(0, _EASY_TURN_DEG), turn_deg)
    cost_m = _M_PER_DEG * turn_deg + np.interp(turn_deg, *_CORNER)
    is_allowed = (turn_deg <= MAX_TURN_DEG) & (onto != arc ^ 1)
    return Turns(arc[is_allowed], onto[is_allowed], cost_m[is_allowed])


def usual_rates(graph: TaxiGraph) -> Floats:
    """For each arc, the cost of a metre."""
    places = shapely.line_interpolate_point(graph.shapes[:, None], np.linspace(0.1, 0.9, 5), normalized=True)
    runways = shapely.MultiLineString([(it.start, it.point(it.length_m)) for it in graph.airport.runways])
    rates = np.array([_KIND_RATES.get(edge.kind, 1.0) for edge in graph.edges])
    if not runways.is_empty:
        rates += np.interp(shapely.distance(runways, places), *_NEAR_RUNWAY).mean(axis=1)
    if graph.stands:
        away_m, _ = scipy.spatial.cKDTree([stand.point for stand in graph.stands]).query(
            shapely.get_coordinates(places)
        )
        lead_ins = shapely.STRtree(graph.shapes[[edge.kind == "stand" for edge in graph.edges]])
        away_m[lead_ins.query(places.ravel(), "dwithin", _LEAD_IN_M)[0]] = 0.0
        rates += np.interp(away_m, *_NEAR_STAND).reshape(places.shape).mean(axis=1)
    rates[[edge.runway is not None for edge in graph.edges]] = _RUNWAY_RATE
    bends_m = _M_PER_DEG * turns_deg(graph.leaving_deg, graph.reaching_deg)
    return np.asarray(np.repeat(rates, 2) + bends_m / graph.lengths_m)


def landing_rates(graph: TaxiGraph, usual: Floats, landed: RunwayEnd) -> Floats:
    """For a landing. The runway is its own, and it is too fast for an exit that points back."""
    runway = graph.airport.runways[landed.runway]
    ends = np.array([runway.start, runway.point(runway.length_m)])[:: -1 if landed.end else 1]
    line, landing_deg = shapely.LineString(ends), bearings_deg(ends[1] - ends[0])
    rates = usual.copy()
    for edge in graph.tree.query(line, "dwithin", _STRIP_M):
        if graph.edges[edge].runway == landed.runway:
            rates[2 * edge + landed.end] = _ROLL_OUT_RATE
        elif graph.edges[edge].runway is None:
            even, _ = resampled(graph.edges[edge].points, _STEP_M)
            is_in_strip = shapely.dwithin(line, shapely.points((even[1:] + even[:-1]) / 2), _STRIP_M)
            off_deg = turns_deg(landing_deg, bearings_deg(np.diff(even, axis=0)))[is_in_strip]
            # By the worst heading, since a fillet begins gently however far back it turns.
            factors = np.interp([off_deg.max(initial=0), (180 - off_deg).max(initial=0)], *_EXIT)
            rates[2 * edge : 2 * edge + 2] *= 1 + is_in_strip.mean() * (factors - 1)
    return rates
