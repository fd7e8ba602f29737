"""What it costs to taxi along each arc and to make each turn, in metres of ordinary taxiway."""

import numpy as np
import scipy  # its parts load on first use, and most runs need none of these
import shapely

from processors.core.kernel import Floats
from processors.geometry.polylines import turns_deg
from processors.geometry.taxiways import TaxiGraph
from processors.planning.routing.search import Turns

MAX_TURN_DEG = 135.0
_EASY_TURN_DEG = 100.0
_CORNER = (30.0, 90.0, _EASY_TURN_DEG, 105.0), (0.0, 60.0, 60.0, 500.0)
"""By its angle, what a corner costs beyond a curve. So a route takes the fillet where there is one."""
_M_PER_DEG = 50.0 / 90
_RUNWAY_RATE = 10.0
_NEAR_RUNWAY = (60.0, 90.0, 300.0), (4.0, 0.4, 0.0)
"""By distance from a centre line, what a metre costs extra: first the strip, then the exits and queues."""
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
