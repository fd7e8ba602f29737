"""What a route can reach from the runways, and leave again for them."""

import numpy as np
import scipy  # its parts load on first use, and most runs need none of these

from processors.geometry.taxiways import Hold, Stand
from processors.planning.routing.router import Router


def out_of_reach(router: Router) -> list[tuple[Stand | Hold, str]]:
    """The stands and holding positions that routes cannot use, each with the reason."""
    graph, turns, is_barred = router.graph, router.turns, router.barred()
    is_open, count = ~(is_barred[turns.arc] | is_barred[turns.onto]), len(is_barred)
    matrix = scipy.sparse.coo_array(
        (np.ones(is_open.sum()), (turns.arc[is_open], turns.onto[is_open])), shape=(count, count)
    )
    runways = np.flatnonzero(np.repeat([edge.runway is not None for edge in graph.edges], 2))
    if not len(runways):
        return []
    reached, left = (
        set(
            nodes[
                np.isfinite(scipy.sparse.csgraph.dijkstra(way.tocsr(), indices=runways, min_only=True))
            ].tolist()
        )
        for nodes, way in ((graph.heads, matrix), (graph.tails, matrix.T))
    )
    found = []
    places: list[Stand | Hold] = [*graph.stands, *graph.holds]
    for place in places:
        if place.node is None or not graph.is_joined[place.node]:
            found.append((place, "no line joins it to a runway"))
        elif place.node not in reached or place.node not in left:
            way = "from" if place.node in reached else "to"
            found.append((place, f"sharp turns, one-way rules or restricted areas bar every way {way} it"))
    return found
