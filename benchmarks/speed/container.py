"""A new container, as nearly as can be without an engine. Linux only.

The cache is built as the Dockerfile builds it. A worker then starts with the image's variables, as a user who
is not root, with the code and that cache read-only and its own cache empty. Pulling the image is left out.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from benchmarks.rigs.checkout import AIRSIDE, ROOT
from benchmarks.rigs.cluster import flags, publish
from benchmarks.speed.common import Figure, busy_airport, whole_feed
from benchmarks.speed.rig import own_topics, services
from streams.kafka.reading import poll_partitions
from streams.simulator.scenario_file import DEMO_SITE

_READ_ONLY = (
    'for it in "$1" "$2"; do mount --bind -o ro "$it" "$it" || exit; done; cd "$1"; shift 2; exec "$@"'
)
_NOT_ROOT = "unshare", "--map-user=10001", "--map-group=10001"
_TIMEOUT_S = 300


def _first_tick_s(cluster, precompiled, variables):
    """From the start of a worker of every stage, with reports waiting, until it has committed a track."""
    isolated = (
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        _READ_ONLY,
        "sh",
        ROOT,
        precompiled,
        *_NOT_ROOT,
    )
    command = *AIRSIDE, "worker", "--site", DEMO_SITE, "--redis", cluster.redis_url, *flags(cluster)
    start = TopicPartition(cluster.topic("tracks"), 0, OFFSET_BEGINNING)
    messages, started_s = poll_partitions(cluster, [start], follow=True), time.monotonic()
    with subprocess.Popen([*isolated, *command], env=variables) as worker:
        try:
            while next(messages) is None:
                if worker.poll() is not None or time.monotonic() - started_s > _TIMEOUT_S:
                    raise RuntimeError("the worker gave no track")
            return time.monotonic() - started_s
        finally:
            messages.close()
            worker.terminate()


def _cached(folder):
    return {path.relative_to(folder) for pattern in ("*.nbc", "*.npy") for path in folder.rglob(pattern)}


def container():
    cpu = re.search(r"NUMBA_CPU_NAME=(\S+)", (ROOT / "infra/Dockerfile").read_text())[1]
    variables = {"PATH": os.environ["PATH"], "NUMBA_CPU_NAME": cpu}
    with tempfile.TemporaryDirectory() as folder, services() as local:
        precompiled, cache, started_s = Path(folder, "image"), Path(folder, "volume"), time.monotonic()
        build = sys.executable, "-m", "streams.cli.precompile"
        subprocess.run(build, cwd=ROOT, env=variables | {"AIRSIDE_CACHE": precompiled}, check=True)
        yield Figure("Compiling while the image is built, s", time.monotonic() - started_s)
        cluster, simulation = own_topics(local), busy_airport(40, 30)
        publish(cluster, simulation.site, whole_feed(simulation))
        variables |= {"AIRSIDE_CACHE": cache, "AIRSIDE_PRECOMPILED": precompiled}
        name = "A new container, to its first tick, s"
        yield Figure(name, _first_tick_s(cluster, precompiled, variables), at_most=10, headline=name)
        yield Figure(
            "  kernels and tables that it had to make", len(_cached(cache) - _cached(precompiled)), at_most=0
        )
