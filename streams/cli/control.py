"""`airside control`."""

import getpass
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from schemas.errors import InputError
from streams.cli.options import LOCAL_KAFKA, Kafka, Prefix, SiteFile

ControlsFile = Annotated[
    Path | None,
    Option("--controls", metavar="FILE", help="A CSV of controls: time, action, subject, operator."),
]
_ACTIONS = "close, open, low_visibility, normal_visibility, acknowledge or dismiss."
_TIME = "When it takes effect, in ISO 8601. For a recording, give a time within it.  [default: now]"


def author(operator: str | None) -> str:
    try:
        return (operator or "").strip() or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        raise InputError("say who gives the order, with --operator") from None


def control(
    site_file: SiteFile,
    action: Annotated[str, Argument(help=_ACTIONS)],
    subject: Annotated[
        str | None, Argument(help="A runway, an area's name, an alarm_id, or 'track 12'.")
    ] = None,
    time: Annotated[str | None, Option(help=_TIME)] = None,
    operator: Annotated[str | None, Option(help="Who gives the order.  [default: your login]")] = None,
    kafka: Kafka = LOCAL_KAFKA,
    prefix: Prefix = "",
) -> None:
    """Send an order, such as a runway closure, to the cluster.

    It closes or opens a runway or an area, sets low visibility, acknowledges an alarm, or dismisses
    a target that was lost on a runway.
    """
    from schemas.records.batch import Batch
    from streams.formats.site_file import load_site
    from streams.kafka.cluster import Cluster
    from streams.kafka.publishing import Publisher
    from streams.sources.controls import Controls
    from streams.sources.picture import Picture

    site, time = load_site(site_file), time or datetime.now(UTC).isoformat(timespec="milliseconds")
    record = Controls(site).make(time, action, subject, author(operator))
    cluster = Cluster(kafka, prefix=prefix)
    if record["action"] == "acknowledge" and not Picture(cluster, site).was_open(
        str(subject), record["time"]
    ):
        raise InputError(f"{site.name} has no alarm {subject!r:.80} that is open at {time}")
    publisher = Publisher(cluster, site)
    publisher.publish(Batch(records={"Control": [record]}))
    publisher.finish([])
    print(f"Sent to {site.name}: {' '.join(filter(None, (record['action'], subject)))}, from {time}")
