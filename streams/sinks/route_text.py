"""A route as GeoJSON and in words, and the state of a map's taxiway graph."""

import numpy as np

from processors.geometry.taxiways import Stand
from processors.planning.routing.places import Place, Spot
from processors.planning.routing.reach import out_of_reach
from processors.planning.routing.route import Route
from processors.planning.routing.router import Router
from processors.planning.routing.wording import describe
from schemas.records.catalog import Record

_LISTED_GAP_M = 10.0


def route_feature(router: Router, route: Route, start: Place, end: Place) -> Record:
    airport = router.graph.airport
    lat, lon = airport.frame.to_geodetic(*route.points.T)
    runways = [
        {
            "runway": airport.runways[entry.runway].name,
            "holding_point": (entry.hold and entry.hold.name) or None,
            "hold_at_m": round(entry.hold_m, 1),
        }
        for entry in route.entries
    ]
    return {
        "type": "Feature",
        "geometry": {"type": "LineString", "coordinates": np.column_stack([lon, lat]).round(7).tolist()},
        "properties": {
            "from": router.places.name(start),
            "to": router.places.name(end),
            "length_m": round(route.length_m, 1),
            "taxi_time_s": round(route.taxi_time_s, 1),
            "taxiways": [name for _, name in route.taxiways],
            "route": describe(router, route, start, end),
            "runways": runways,
        },
    }


def route_lines(feature: Record) -> list[str]:
    route = feature["properties"]
    minutes, seconds = divmod(round(route["taxi_time_s"]), 60)
    lines = [f"From {route['from']} to {route['to']}: {route['length_m']:,.0f} m, {minutes} min {seconds} s"]
    lines += [f"Via {route['route']}"] if route["route"] else []
    for entry in route["runways"]:
        where = f" at {entry['holding_point']}" if entry["holding_point"] else ""
        lines.append(f"After {entry['hold_at_m']:,.0f} m, hold{where} for runway {entry['runway']}")
    return lines


def graph_lines(router: Router) -> list[str]:
    graph, practice = router.graph, router.practice
    router.check_map()
    lanes = [edge for edge in graph.edges if edge.kind in ("taxiway", "taxilane")]
    gaps, lost = [edge for edge in graph.edges if edge.kind == "gap"], out_of_reach(router)
    guarding = sum(hold.runway is not None for hold in graph.holds)
    apart = [edge for edge in lanes if not graph.is_joined[edge.start]]
    lines = [
        f"Taxiways           {sum(edge.length_m for edge in lanes) / 1000:,.1f} km, "
        f"with {len({edge.name for edge in lanes} - {''})} names",
        f"  one-way          {sum(edge.length_m for edge in lanes if edge.is_one_way) / 1000:,.1f} km",
        f"  not joined       {sum(edge.length_m for edge in apart) / 1000:,.1f} km",
        f"Stands             {len(graph.stands)}",
        f"Holding positions  {len(graph.holds)}, {guarding} for runways",
        f"Local practice     {len(practice.used)} movements",
        f"Gaps joined        {len(gaps)}",
    ]
    for edge in sorted(gaps, key=lambda edge: -edge.length_m):
        if edge.length_m >= _LISTED_GAP_M:
            lines.append(f"  {edge.length_m:.0f} m at {router.places.name(Spot(*edge.points[0]))}")
    lines.append(f"Out of reach       {len(lost)}")
    for place, why in lost:
        what = f"{'stand' if isinstance(place, Stand) else 'holding position'} {place.name}".strip()
        lines.append(f"  {what} at {router.places.name(Spot(*place.point))}: {why}")
    return lines
