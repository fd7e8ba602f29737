"""`airside archive`, `airside replay` and `airside compare`."""

import json
import math
from collections import Counter
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from typer import Argument, Exit, Option

from schemas.errors import InputError
from streams.cli.gateway import stop_on_signal
from streams.cli.options import LOCAL_KAFKA, LOCAL_REDIS, Kafka, OutFolder, Prefix, Redis
from streams.cli.overwriting import refuse_overwriting
from streams.cli.times import time_us
from streams.cli.worker import JsonLogs, load_sites

DIFFERENT_EXIT_CODE = 3
_ALARMS_SHOWN = 20


def archive(
    out: OutFolder,
    topics: Annotated[
        list[str] | None, Argument(metavar="TOPIC", help="By default all but observations.")
    ] = None,
    follow: Annotated[bool, Option("--follow", "-f", help="Go on until stopped.")] = False,
    every_s: Annotated[
        float, Option("--every", min=0.1, help="With --follow: close the open files after so many seconds.")
    ] = 600,
    json_logs: JsonLogs = False,
    kafka: Kafka = LOCAL_KAFKA,
    prefix: Prefix = "",
) -> None:
    """Copy topics to compressed Avro files, by hour. It resumes where the folder has got to."""
    stop = stop_on_signal()

    from streams.archive.archiving import archive_topics
    from streams.kafka.cluster import Cluster
    from streams.topology import TOPICS
    from streams.worker.logs import start_logging

    if unknown := [topic for topic in topics or () if topic not in TOPICS]:
        raise InputError(f"there is no topic {unknown[0]!r}. There are: {', '.join(TOPICS)}")
    start_logging(json_logs)
    chosen = topics or _usual_topics()
    records = archive_topics(Cluster(kafka, prefix=prefix), chosen, out, every_s if follow else None, stop)
    print(f"Archived {records:,} records to {out}")


def _usual_topics() -> list[str]:
    from streams.topology import OUTPUT_TOPICS, TOPICS

    return [topic for topic in TOPICS if topic != OUTPUT_TOPICS["Observation"]]


def replay(
    name: Annotated[str, Argument(help="Its topics and Redis keys begin with replay-NAME.")],
    site_files: Annotated[
        list[Path] | None,
        Option("--site", metavar="SITE.toml", help="One for each site.  [default: those that were in force]"),
    ] = None,
    source: Annotated[
        Path | None, Option("--archive", metavar="DIR", help="Read this, and not the live topics.")
    ] = None,
    start: Annotated[str | None, Option(metavar="TIME", help="ISO 8601; UTC unless it says.")] = None,
    end: Annotated[str | None, Option(metavar="TIME", help="The first time left out.")] = None,
    speed: Annotated[
        float | None, Option(help="A multiple of real time.  [default: as fast as the stages go]")
    ] = None,
    workers: Annotated[bool, Option(help="Run the stages in this process.")] = True,
    out: Annotated[Path | None, Option(metavar="DIR", help="Archive the replay there at its end.")] = None,
    kafka: Kafka = LOCAL_KAFKA,
    redis: Redis = LOCAL_REDIS,
    prefix: Prefix = "",
) -> None:
    """Run stored input through the stages again. A replay has topics and Redis keys of its own."""
    stop = stop_on_signal()

    from streams.archive.archiving import archive_topics
    from streams.archive.replay import (
        Replay,
        by_configuration,
        recorded_sites,
        replay_cluster,
        stored_input,
        with_closed_feeds,
    )
    from streams.formats.archive.files import Span
    from streams.kafka.cluster import Cluster
    from streams.topology import STAGES
    from streams.worker.hosting import hosted
    from streams.worker.logs import start_logging
    from streams.worker.monitoring import Vitals

    if speed is not None and not 0 < speed < math.inf:
        raise InputError("--speed must be above 0. Leave it out for full speed")
    if not name.replace("-", "").replace("_", "").isalnum():
        raise InputError(f"the name {name!r} may hold only letters, digits, '_' and '-'")
    bounds = {f"{flag}_us": time_us(f"--{flag}", at) for flag, at in (("start", start), ("end", end)) if at}
    live, left_out, maps = (
        Cluster(kafka, redis, prefix),
        Counter[str](),
        TemporaryDirectory(prefix="airside-"),
    )
    history = [(0, site) for site in load_sites(site_files or [])] or recorded_sites(
        live, source, Path(maps.name)
    )
    sites = [*{site.name: site for _, site in history}.values()]
    refuse_overwriting([out], [source, *(site_files or ())])
    own = replay_cluster(live, name)
    start_logging(as_json=False)
    timed = stored_input(live, source, sites, Span(**bounds), left_out)
    if (first := next(timed, None)) is None:
        names = " or ".join(site.name for site in sites)
        raise InputError(f"{source or 'Kafka'} holds no input of {names}{' in that time' if bounds else ''}")
    if own.check_kafka():
        raise InputError(
            f"the replay {name} exists. Choose another name, or: airside topics drop-replay {name}"
        )
    if workers:
        own.check_redis()
    own.create_topics(target_partitions=4, site_partitions=1)
    print(f"Replaying under --prefix {own.prefix}", flush=True)
    running, was_stopped = Replay(own, sites[0], speed, stop), False
    closed = with_closed_feeds(chain([first], timed), [site for _, site in history])
    with maps:
        for in_force, stretch in by_configuration(closed, history):
            with hosted(own, {stage: Vitals() for stage in STAGES if workers}, in_force, stop):
                running.publish(stretch)
                running.wait_for_stages(0)
                if was_stopped := stop.is_set():
                    break
            stop.clear()
    unreadable = f"; left out {left_out.total():,} that were unreadable" if left_out.total() else ""
    print(f"{'Stopped after' if was_stopped else 'Replayed'} {running.records:,} records{unreadable}")
    if was_stopped:
        raise Exit(1)
    if out:
        print(f"Archived {archive_topics(own, _usual_topics(), out, None, stop):,} records to {out}")


def compare(
    first: Annotated[Path, Argument(help="An archive, or the folder of a run.")],
    second: Annotated[Path, Argument(help="Another.")],
    site_name: Annotated[str | None, Option(help="The site, if an archive holds several.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show how two runs' tracks, verdicts, alarms and flights differ. The exit code is 3 if they do."""
    from streams.archive.comparison import Run, compare_runs

    runs = Run(first, site_name), Run(second, site_name)
    if not any(run.places or run.verdicts or run.alarms for run in runs):
        raise InputError(f"neither run has any output{f' of a site {site_name!r}' if site_name else ''}")
    found = compare_runs(*runs)
    print(json.dumps(found, indent=2) if as_json else "\n".join(_comparison_lines(found)))
    if not found["same"]:
        raise Exit(DIFFERENT_EXIT_CODE)


def _comparison_lines(found: dict[str, Any]) -> list[str]:
    tracks, verdicts, alarms = found["tracks"], found["verdicts"], found["alarms"]
    counts = {
        "tracks": tracks["tracks"],
        "track updates": tracks["updates"],
        "  with no partner": [tracks["only_first"], tracks["only_second"]],
        "ADS-B verdicts": verdicts["verdicts"],
        "alarms raised": alarms["raised"],
    }
    lines = [f"{'':18}{'first':>12}{'second':>12}"]
    lines += [f"{label:18}{pair[0]:12,}{pair[1]:12,}" for label, pair in counts.items()]
    for table, own in found.get("planning", {}).items():
        pairs = (table, own["records"]), ("  with no partner", (own["only_first"], own["only_second"]))
        lines += [f"{label:18}{pair[0]:12,}{pair[1]:12,}" for label, pair in pairs]
    lines.append("")
    if tracks["moved"]:
        spread = ", ".join(f"{name} {metres:g} m" for name, metres in tracks["apart_m"].items())
        lines.append(f"{tracks['moved']:,} track updates moved. Over all pairs: {spread}")
    lines += [f"{count:,} verdicts changed: {change}" for change, count in verdicts["changed"].items()]
    for run in ("first", "second"):
        only = alarms[f"only_{run}"]
        lines += [f"Only in the {run}: {alarm['time']} {alarm['text']}" for alarm in only[:_ALARMS_SHOWN]]
        lines += [f"and {len(only) - _ALARMS_SHOWN} more; see --json"] * (len(only) > _ALARMS_SHOWN)
    return [*lines, "The runs are the same." if found["same"] else "The runs differ."]
