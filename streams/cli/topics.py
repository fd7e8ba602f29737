"""`airside topics`, `airside publish` and `airside tail`."""

from itertools import islice
from typing import Annotated

from typer import Argument, Option, Typer

from schemas.errors import InputError
from streams.cli.gateway import print_published
from streams.cli.options import LOCAL_KAFKA, LOCAL_REDIS, Day, Kafka, Prefix, Redis, SensorFiles, SiteFile
from streams.cli.planning import ClearancesFile, PlanFiles

app = Typer(help="Airside's Kafka topics.", no_args_is_help=True)


@app.command()
def create(
    partitions: Annotated[
        int, Option(min=1, help="Of topics keyed by target: the most fuse workers of use.")
    ] = 4,
    site_partitions: Annotated[int, Option(min=1, help="Of topics keyed by site.")] = 1,
    replicas: Annotated[int | None, Option(min=1, help="Copies of each.  [default: the broker's]")] = None,
    kafka: Kafka = LOCAL_KAFKA,
    prefix: Prefix = "",
) -> None:
    """Create the topics that do not exist yet."""
    from streams.kafka.cluster import Cluster

    created = Cluster(kafka, prefix=prefix).create_topics(partitions, site_partitions, replicas or -1)
    print(f"Created {', '.join(created)}" if created else "All topics exist already.")


@app.command()
def drop_replay(
    name: Annotated[str, Argument(help="The name that the replay was given.")],
    kafka: Kafka = LOCAL_KAFKA,
    redis: Redis = LOCAL_REDIS,
    prefix: Prefix = "",
) -> None:
    """Delete the topics and Redis keys of a replay."""
    from streams.archive.replay import replay_cluster
    from streams.kafka.cluster import Cluster

    if not replay_cluster(Cluster(kafka, redis, prefix), name).drop():
        raise InputError(f"there is no replay {name!r}")
    print(f"Deleted the replay {name}.")


@app.command()
def refeed(
    reason: Annotated[
        str, Argument(help="Of the dead letters, such as registry_unavailable or stage_failed.")
    ],
    kafka: Kafka = LOCAL_KAFKA,
    prefix: Prefix = "",
) -> None:
    """Put dead letters back on their input topics, once their cause is mended. None goes twice."""
    from streams.kafka.cluster import Cluster
    from streams.kafka.dead_letters import REASONS, feed_again

    if reason not in REASONS:
        raise InputError(f"no dead letter has the reason {reason!r}. There are: {', '.join(REASONS)}")
    counts = feed_again(Cluster(kafka, prefix=prefix), reason)
    fed = counts.pop("fed", 0)
    print(
        f"Fed {fed:,} records again" + "".join(f"; left {n:,} that were {why}" for why, n in counts.items())
    )


def publish(
    files: SensorFiles,
    site_file: SiteFile,
    day: Day = None,
    plans: PlanFiles = None,
    clearances: ClearancesFile = None,
    kafka: Kafka = LOCAL_KAFKA,
    prefix: Prefix = "",
) -> None:
    """Publish recordings to the sensor topics. They go as fast as Kafka takes them."""
    from streams.cli.terminal import announce_compilation, err, progress_bar
    from streams.formats.site_file import load_site
    from streams.kafka.cluster import Cluster
    from streams.kafka.publishing import Publisher
    from streams.sources.losses import refuse_losses
    from streams.sources.planning import WithPlanning
    from streams.sources.recording import Recording, parse_sensor_files

    announce_compilation()
    site = load_site(site_file)
    recording = WithPlanning(Recording(site, parse_sensor_files(files, site), day and day.date()))
    recording.read(site, plans or [], clearances, day and day.date())
    publisher = Publisher(Cluster(kafka, prefix=prefix), site)
    with progress_bar(site.name) as bar:
        for feed in recording:
            publisher.publish(feed)
            bar.update(bar.task_ids[0], completed=recording.fraction_read)
        publisher.finish(recording.ledgers)
    print_published(recording.ledgers)
    for name, what in (("FlightPlan", "flight plans"), ("Clearance", "clearances")):
        if name in recording.records:
            print(f"{len(recording.records[name]):,} {what} published")
    for note in (
        *recording.notes,
        *(example for _, ledger in recording.ledgers for example in ledger.examples),
    ):
        err.print(f"Note: {note}", style="yellow")
    refuse_losses(recording.ledgers, {name: it.dropped for name, it in recording.ledgers if not it.passed})


def tail(
    topic: Annotated[str, Argument(help="Such as tracks, verdicts, alarms or dead-letters.")],
    follow: Annotated[bool, Option("--follow", "-f", help="Wait for more at the end.")] = False,
    limit: Annotated[int | None, Option(min=0, help="Stop after this many records.")] = None,
    kafka: Kafka = LOCAL_KAFKA,
    prefix: Prefix = "",
) -> None:
    """Print a topic's committed records as JSON lines. It starts at the topic's beginning."""
    from streams.kafka.cluster import Cluster
    from streams.kafka.reading import read_topic
    from streams.sinks.json_lines import json_line
    from streams.topology import TOPICS

    if topic not in TOPICS:
        raise InputError(f"there is no topic {topic!r}. There are: {', '.join(TOPICS)}")
    for message in islice(read_topic(Cluster(kafka, prefix=prefix), topic, follow), limit):
        print(json_line(message.value()), flush=follow)
