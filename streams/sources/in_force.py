"""The plans and clearances that hold where a part of a recording begins."""

from collections.abc import Iterable, Mapping, Sequence

from schemas.config.site import Site
from schemas.records.catalog import Record
from schemas.records.times import US_PER_S
from streams.formats.timeline import DAY_US
from streams.topology import INPUT_TOPICS

GIVEN_RECORDS = ("FlightPlan", "Clearance", "Monitoring")
GIVEN_TOPICS = tuple(dict.fromkeys(INPUT_TOPICS[name] for name in GIVEN_RECORDS))
TOLD_AGAIN_US = 120 * US_PER_S
"""A flight is told once a minute, so one that has not been told for this long is over."""
_UNSETTLED_US = 300 * US_PER_S
"""Where nothing says which clearances were fulfilled, those of this long before are taken to hold."""
_OF_CLEARANCE = ("time", "clearance", "runway", "holding_point", "route", "condition", "operator")

Given = Mapping[str, Sequence[Record]]
"""One site's plans, clearances and monitoring, by the name of their record."""


def in_force(site: Site, given: Given, flights: Iterable[Record] | None, start_us: int) -> Given:
    """Of those from before `start_us`. A clearance ends when tracks fulfil it, which only `flights` tell."""
    earlier = {
        name: sorted((it for it in given.get(name, ()) if it["time"] < start_us), key=lambda it: it["time"])
        for name in GIVEN_RECORDS
    }
    tick_us = round(site.timing.tick_s * US_PER_S)
    settled_us = start_us - _UNSETTLED_US if flights is None else (start_us - 1) // tick_us * tick_us
    latest = {
        it["flight_id"]: it for it in flights or () if settled_us - TOLD_AGAIN_US < it["time"] <= settled_us
    }
    held = [
        {name: flight[name] for name in ("address", "callsign", "track_id")}
        | {name: clearance[name] for name in _OF_CLEARANCE}
        | {"site": site.name}
        for flight in latest.values()
        for clearance in flight["clearances"] * (not flight["has_ended"])
    ]
    held.sort(key=lambda clearance: clearance["time"])
    return {
        "FlightPlan": [plan for plan in earlier["FlightPlan"] if _last_us(plan) > start_us - DAY_US],
        "Clearance": held + [it for it in earlier["Clearance"] if it["time"] > settled_us],
        "Monitoring": earlier["Monitoring"][-1:],
    }


def _last_us(plan: Record) -> int:
    return int(max(plan.get(name) or plan["time"] for name in ("time", "off_block_time", "landing_time")))


def for_new_tracks(clearances: Iterable[Record]) -> list[Record]:
    """A run that begins later numbers its tracks anew, so an id would name another target."""
    return [it | {"track_id": None} for it in clearances if it.get("address") or it.get("callsign")]
