"""`airside worker`."""

import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from schemas.errors import InputError
from streams.cli.gateway import stop_on_signal
from streams.cli.options import LOCAL_KAFKA, LOCAL_REDIS, Kafka, Prefix, Redis

if TYPE_CHECKING:
    from schemas.config.site import Site

SiteFiles = Annotated[
    list[Path], Option("--site", metavar="SITE.toml", help="A site file. Give one for each site.")
]
JsonLogs = Annotated[
    bool, Option("--json-logs", envvar="AIRSIDE_JSON_LOGS", help="Log one JSON object a line.")
]


def load_sites(paths: list[Path]) -> list["Site"]:
    from streams.formats.site_file import load_site

    sites = [load_site(path) for path in paths]
    if len({site.name for site in sites}) < len(sites):
        raise InputError("two of the site files have the same name")
    return sites


def worker(
    site_files: SiteFiles,
    stages: Annotated[
        list[str] | None,
        Argument(
            metavar="STAGE", help="associate, fuse, guard, clear, guide, navigate or land; by default all."
        ),
    ] = None,
    http: Annotated[
        str | None,
        Option(envvar="AIRSIDE_HTTP", metavar="[HOST:]PORT", help="Serve /metrics, /healthz and /readyz."),
    ] = None,
    session_timeout_s: Annotated[
        float,
        Option(
            "--session-timeout",
            envvar="AIRSIDE_SESSION_TIMEOUT",
            min=1,
            max=60,
            help="Seconds of silence before another takes over.",
        ),
    ] = 1.0,
    json_logs: JsonLogs = False,
    kafka: Kafka = LOCAL_KAFKA,
    redis: Redis = LOCAL_REDIS,
    prefix: Prefix = "",
) -> None:
    """Run stages on Kafka and Redis, until stopped. Start more to share the load."""
    stop = stop_on_signal()

    from streams.cli.terminal import announce_compilation
    from streams.kafka.cluster import Cluster
    from streams.topology import STAGES
    from streams.worker.hosting import hosted
    from streams.worker.logs import start_logging
    from streams.worker.memory import keep_memory_small
    from streams.worker.monitoring import Vitals, serve
    from streams.worker.planning_watch import watch_planning

    vitals = {stage: Vitals() for stage in stages or STAGES}
    if unknown := [stage for stage in vitals if stage not in STAGES]:
        raise InputError(f"there is no stage {unknown[0]!r}. There are: {', '.join(STAGES)}")
    sites, cluster = load_sites(site_files), Cluster(kafka, redis, prefix)
    start_logging(json_logs)
    keep_memory_small()
    if not json_logs:
        announce_compilation()
    if http:
        serve(http, vitals)
        threading.Thread(target=watch_planning, args=(cluster, sites, stop), daemon=True).start()
    with hosted(cluster, vitals, sites, stop, session_timeout_s):
        while not stop.wait(0.5):  # a signal may reach another thread, and is handled only in this one
            pass
