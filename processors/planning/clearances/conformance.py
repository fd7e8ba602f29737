"""CMAC: the conformance rules. Each is one row; raising, clearing and sending its alarm follow."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from processors.planning.clearances import entering, on_runways, on_taxiways
from processors.planning.clearances.mobile import Fix, Mobile
from processors.planning.clearances.scene import Finding, Scene


class Rule(NamedTuple):
    kind: str
    """`kinds.py` has its CAT004 type."""
    cause: str
    """Of the rules with one cause, only the first that finds anything speaks."""
    find: Callable[[Mobile, Fix, Scene], Iterator[Finding]]


RULES = (
    Rule("wrong_runway", "movement", on_runways.wrong_runway),
    Rule("no_clearance_land", "movement", on_runways.lands_uncleared),
    Rule("no_clearance_take_off", "movement", on_runways.rolls_uncleared),
    Rule("no_clearance_take_off", "movement", on_runways.has_left_uncleared),
    Rule("no_clearance_enter", "movement", entering.enters_uncleared),
    Rule("stop_bar_crossed", "movement", on_taxiways.crosses_stop_bar),
    Rule("no_clearance_push_back", "movement", on_taxiways.pushes_uncleared),
    Rule("no_clearance_taxi", "movement", on_taxiways.taxis_uncleared),
    Rule("route_deviation", "movement", on_taxiways.deviates),
    Rule("stationary", "movement", on_runways.stops_on_runway),
    Rule("stationary", "movement", on_taxiways.stays),
    Rule("closed_runway_assigned", "runway", on_runways.closed_runway),
    Rule("unsuitable_runway", "runway", on_runways.unsuitable_runway),
    Rule("closed_taxiway_on_route", "taxiway", on_taxiways.closed_taxiway),
    Rule("unsuitable_taxiway", "taxiway", on_taxiways.unsuitable_taxiway),
    Rule("stand_occupied", "stand", on_taxiways.stand_taken),
)


def findings(it: Mobile, fix: Fix, now: Scene) -> Iterator[tuple[str, Finding]]:
    """Each with its kind."""
    explained = set()
    for kind, cause, find in RULES:
        if cause not in explained:
            for finding in find(it, fix, now):
                explained.add(cause)
                yield kind, finding
