"""`airside status`."""

import json
from typing import Annotated

from typer import Exit, Option

from streams.cli.options import LOCAL_KAFKA, LOCAL_REDIS, Kafka, Prefix, Redis


def status(
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    kafka: Kafka = LOCAL_KAFKA,
    redis: Redis = LOCAL_REDIS,
    prefix: Prefix = "",
) -> None:
    """Show each stage's workers, lag and state. The exit code is 1 if something is not running."""
    from streams.kafka.cluster import Cluster
    from streams.kafka.status import cluster_status

    found = cluster_status(Cluster(kafka, redis, prefix))
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        print(f"{'stage':12}{'workers':>8}{'spares':>8}{'partitions':>12}{'lag':>12}{'state':>12}")
        for name, stage in found["stages"].items():
            if not (stage["needed"] or stage["workers"]):
                print(f"{name:12}{0:8}    not needed without plans or clearances")
                continue
            state = "?" if stage["state_bytes"] is None else f"{stage['state_bytes'] / 1000:,.0f} kB"
            counts = f"{stage['workers']:8}{stage['spares']:8}{stage['partitions']:12}{stage['lag']:12,}"
            print(f"{name:12}{counts}{state:>12}")
        letters = ", ".join(f"{count:,} {reason}" for reason, count in found["dead_letters"].items())
        print(f"\nLatest dead letters: {letters or 'none'}")
        for problem in found["problems"]:
            print(f"Problem: {problem}")
    if found["problems"]:
        raise Exit(1)
