"""`airside clear` and `airside plans`, and the options for files of flight plans and clearances."""

import logging
import re
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, confirm

from schemas.errors import InputError
from streams.cli.control import author
from streams.cli.gateway import stop_on_signal
from streams.cli.options import LOCAL_KAFKA, Kafka, Prefix, SiteFile
from streams.cli.times import time_us

if TYPE_CHECKING:
    from streams.formats.ledger import Ledger

PlanFiles = Annotated[
    list[Path] | None,
    Option("--plans", metavar="FILE", help="Flight plans: a table, ICAO messages, ADEXP or CAT062."),
]
ClearancesFile = Annotated[
    Path | None,
    Option(
        "--clearances",
        metavar="FILE",
        help="A table of time, address or callsign, clearance, runway. It turns their monitoring on.",
    ),
]
_KINDS = "push_back, taxi, line_up, cross, enter, take_off, land or cancel."
_GRAVE = ("clearance_conflict", "closed_runway_assigned")


def clear(
    site_file: SiteFile,
    mobile: Annotated[str, Argument(help="A callsign, an address, or 'track 12'.")],
    clearance: Annotated[str, Argument(help=_KINDS)],
    runway: Annotated[str | None, Argument(help="Such as 25R.")] = None,
    holding_point: Annotated[str, Option(help="Its name on the map, or LAT,LON.", show_default=False)] = "",
    route: Annotated[
        str, Option(help="Taxiways, holding points and LAT,LON waypoints.", show_default=False)
    ] = "",
    condition: Annotated[str, Option(help="Such as 'behind DLH4AB'.", show_default=False)] = "",
    at: Annotated[
        str | None, Option("--time", metavar="TIME", help="When it is given.  [default: now]")
    ] = None,
    operator: Annotated[str | None, Option(help="Who gives it.  [default: your login]")] = None,
    force: Annotated[bool, Option("--force", help="Give it although it conflicts.")] = False,
    kafka: Kafka = LOCAL_KAFKA,
    prefix: Prefix = "",
) -> None:
    """Give an aircraft or a vehicle a clearance, on a live site.

    One that conflicts with what others hold, or with a closure, needs --force or your confirmation.
    """
    from processors.planning.clearances.precheck import Precheck
    from schemas.records.batch import Batch
    from streams.formats.maps.reader import site_map
    from streams.formats.site_file import load_site
    from streams.kafka.cluster import Cluster
    from streams.kafka.publishing import Publisher
    from streams.sources.clearances import Clearances
    from streams.sources.present import controls, present

    site, cluster = load_site(site_file), Cluster(kafka, prefix=prefix)
    cells = {"clearance": clearance, "runway": runway or "", "holding_point": holding_point, "route": route}
    cells |= {"condition": condition, "operator": author(operator)}
    reader, given_us = Clearances(site), time_us("--time", at) if at else None
    reader.make(given_us or 0, cells | _identity(mobile, []))  # a slip is told without waiting for Kafka
    precheck, publisher = Precheck(site, site_map(site)), Publisher(cluster, site)
    flights: list[Any] = present(cluster, site.name, "Flight")
    tracks = present(cluster, site.name, "Track")
    record = reader.make(given_us or time.time_ns() // 1000, cells | _identity(mobile, [*tracks, *flights]))
    conditions = precheck.conditions(controls(cluster, site.name), record["time"])
    cautions = precheck.check(record, flights, tracks, *conditions)
    if refusals := [caution.text for caution in cautions if caution.kind == "clearance_refused"]:
        raise InputError(refusals[0])
    warnings = [caution.text for caution in cautions]
    warnings += [f"{site.name} has no tracks now, so nothing was checked against them"] * (not tracks)
    warnings += [f"No worker of clear is running, so {site.name} will not act on it yet"] * (
        not cluster.busy_workers("clear")
    )
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    is_doubted = not force and any(caution.kind in _GRAVE for caution in cautions)
    if is_doubted and not (sys.stdin.isatty() and confirm("Give it all the same?", err=True)):
        raise InputError("it conflicts, and was not sent. To give it all the same, add --force")
    record["time"] = given_us or time.time_ns() // 1000
    publisher.publish(Batch(records={"Clearance": [record]}))
    publisher.finish([])
    words = " ".join(filter(None, (record["clearance"], record["runway"])))
    print(f"Sent to {site.name}: {mobile} {words}, by {record['operator']}")


def _identity(mobile: str, known: Sequence[dict[str, Any]]) -> dict[str, str]:
    """A callsign such as ACA123 looks like an address, so the targets that are there decide."""
    name = mobile.strip().upper()
    if track := re.fullmatch(r"TRACK\s*(\d+)", name):
        return {"track_id": track[1]}
    is_callsign = any(target["callsign"] == name for target in known)
    is_address = any(target["address"] == name for target in known)
    is_address |= bool(re.fullmatch(r"(?![A-F]{3}\d)[0-9A-F]{6}", name))
    return {"address" if is_address and not is_callsign else "callsign": name}


def plans(
    site_file: SiteFile,
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE", help="A file, tcp://HOST:PORT to fetch messages, or udp://HOST:PORT to listen."
        ),
    ],
    kafka: Kafka = LOCAL_KAFKA,
    prefix: Prefix = "",
) -> None:
    """Send flight plans to a live site. From the network, it goes on until stopped.

    A file may be a table, ICAO messages, ADEXP or CAT062. Its times of day are today's.
    """
    from schemas.records.batch import Batch
    from streams.endpoints import is_address, parse_endpoint
    from streams.formats.plans.reader import read_plans
    from streams.formats.site_file import load_site
    from streams.kafka.cluster import Cluster
    from streams.kafka.publishing import Publisher
    from streams.sources.live.plans import LivePlans

    site, now_us = load_site(site_file), time.time_ns() // 1000
    endpoints = [parse_endpoint(source, ("udp", "tcp")) for source in sources if is_address(source)]
    files = [read_plans(Path(source).expanduser(), now_us) for source in sources if not is_address(source)]
    publisher, live = Publisher(Cluster(kafka, prefix=prefix), site), LivePlans(endpoints, stop_on_signal())
    publisher.publish(Batch(records={"FlightPlan": [plan for file in files for plan in file.plans]}))
    ledgers = [*(file.ledger for file in files), *live.ledgers]
    _log_examples(ledgers)
    for received in live if endpoints else ():
        publisher.publish(Batch(records={"FlightPlan": received}))
        _log_examples(live.ledgers)
    publisher.finish([])
    for ledger in ledgers:
        dropped = "".join(f", {count:,} {reason}" for reason, count in sorted(ledger.dropped.items()))
        print(f"{ledger.source}: {ledger.passed:,} of {ledger.decoded:,} plans published{dropped}")


def _log_examples(ledgers: "Iterable[Ledger]") -> None:
    for ledger in ledgers:
        while ledger.examples:
            logging.getLogger("airside.plans").warning("%s", ledger.examples.pop(0))
