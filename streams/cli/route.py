"""`airside route` and `airside taxiways`."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import BadParameter, Option

from schemas.errors import InputError
from streams.cli.options import SiteFile

if TYPE_CHECKING:
    from processors.planning.routing.movements import Movement
    from schemas.config.site import Site

History = Annotated[
    list[Path] | None,
    Option(metavar="RUN_FOLDER", help="Learn local practice from a run or an archive. May be repeated."),
]
AsJson = Annotated[bool, Option("--json", help="Print it as GeoJSON.")]
_PLACE = "LAT,LON, a stand, a runway or a holding point."


def _site(site_file: Path) -> "Site":
    from streams.formats.site_file import load_site

    site = load_site(site_file)
    if not site.map:
        raise InputError(f"{site_file} names no map, and routes are planned on the map's taxiways")
    return site


def _movements(site: "Site", history: list[Path] | None) -> list["Movement"]:
    if not history:
        return []
    from processors.planning.routing.movements import taxied
    from streams.sources.scored_tables import read_tracks

    movements = []
    for path in history:
        notes: list[str] = []
        found = taxied(read_tracks(site, path, notes))
        for note in notes + ([] if found else [f"{path} has no aircraft that taxis, so it teaches nothing."]):
            print(f"Note: {note}", file=sys.stderr)
        movements += found
    return movements


def route(
    site_file: SiteFile,
    start: Annotated[str, Option("--from", metavar="PLACE", help=_PLACE)],
    end: Annotated[str, Option("--to", metavar="PLACE", help=_PLACE)],
    heading: Annotated[
        float | None, Option(metavar="DEG", help="The true heading at a start that is LAT,LON.")
    ] = None,
    via: Annotated[str, Option(help="Taxiways, holding points or LAT,LON to pass, in order.")] = "",
    designator: Annotated[
        str | None, Option("--type", metavar="TYPE", help="Such as B738; or a wingspan in metres.")
    ] = None,
    closed: Annotated[
        list[str] | None, Option(metavar="NAME", help="A closed taxiway, runway or area. May be repeated.")
    ] = None,
    history: History = None,
    as_json: AsJson = False,
) -> None:
    """Plan a taxi route, with its length and its time."""
    if heading is not None and not math.isfinite(heading):
        raise BadParameter("must be a number of degrees", param_hint="--heading")
    from processors.planning.routing.aircraft import span_m
    from processors.planning.routing.choices import is_turned_round
    from processors.planning.routing.router import Router
    from processors.planning.routing.wording import read_route
    from streams.formats.maps.reader import site_map
    from streams.sinks.route_text import route_feature, route_lines

    site = _site(site_file)
    movements = _movements(site, history)
    router = Router(site_map(site), movements)
    if movements and not router.practice.used:
        print("Note: no recorded movement follows this map's lines. Is it of this airport?", file=sys.stderr)
    first, last = router.places.ends(start, end, heading)
    if unknown := [name for name in closed or () if not router.closed_arcs([name]).any()]:
        raise InputError(f"--closed: the map has no taxiway, runway or area {unknown[0]!r:.80} to close")
    passed = read_route(router.places, via, ends_it=False)
    planned = router.route(first, last, passed, span_m=span_m(designator), closed=closed or ())
    if is_turned_round(router.graph, first, planned.legs[0]):
        print(
            "Note: no way leads on from this heading, so the aircraft must be turned round.", file=sys.stderr
        )
    feature = route_feature(router, planned, first, last)
    print(json.dumps(feature) if as_json else "\n".join(route_lines(feature)))


def taxiways(
    site_file: SiteFile,
    history: History = None,
    out: Annotated[
        Path | None, Option(metavar="MAP.geojson", help="Write the map, with the practice that was learned.")
    ] = None,
) -> None:
    """Check a map for routing, and add local practice to it.

    It lists the gaps that were joined and what stays out of reach. Name the map that --out writes in the
    site file, and live routes follow the recorded traffic.
    """
    from processors.planning.routing.movements import PATH_TAG, as_feature
    from processors.planning.routing.router import Router
    from streams.cli.overwriting import refuse_overwriting, site_inputs
    from streams.formats.maps.reader import site_map
    from streams.formats.maps.writer import geojson_text
    from streams.sinks.route_text import graph_lines
    from streams.sinks.staging import Staging

    site = _site(site_file)
    refuse_overwriting([out], [*site_inputs(site_file, site), *(history or ())])
    airport = site_map(site)
    router = Router(airport, _movements(site, history))
    print(*graph_lines(router), sep="\n")
    if out:
        features = [feature for feature, _ in airport.shapes if not feature.tag(PATH_TAG)]
        features += [as_feature(movement, airport) for movement in router.practice.movements]
        try:
            with Staging() as staging:
                staging.add(out).write_text(geojson_text(features), encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot write {out}: {error.strerror}") from None
        print(f"\nWrote {out}. To use it, name it as the map in {site_file}.")
