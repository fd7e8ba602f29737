"""Keeps workers running in one process, a thread for each stage.

On any failure of Kafka a worker throws away all that it holds and starts again from the last commit. So
there is one way to recover, and it is the same after a crash. Only a recording waits for Redis in that way.
"""

import contextlib
import gc
import logging
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import redis
from confluent_kafka import KafkaError, KafkaException

from schemas.config.site import Site
from schemas.errors import ServiceError
from schemas.records.batch import Batch
from streams.kafka.cluster import Cluster, in_background
from streams.kafka.registry import prepare_registry
from streams.kafka.row_codec import load_kernels
from streams.kafka.site_files import Numbering
from streams.stages import build_stage
from streams.topology import PLANNING_STAGES, PLANNING_TOPICS
from streams.worker import monitoring
from streams.worker.job import Job
from streams.worker.loop import Worker
from streams.worker.monitoring import Vitals

log = logging.getLogger("airside.worker")

SESSION_TIMEOUT_S = 3.0
"""For workers that have no spare, as in a replay."""
_BROKERS_LEAST_SESSION_S = 6.0
"""The least that a broker allows by default."""
_YOUNG_OBJECTS = 100_000
"""Python's default of 700 would have the garbage collector walk through every batch many times."""
_FIRST_BACKOFF_S, _LONGEST_BACKOFF_S = 0.05, 8.0


@contextlib.contextmanager
def hosted(
    cluster: Cluster,
    stages: Mapping[str, Vitals],
    sites: Sequence[Site],
    stop: threading.Event,
    session_timeout_s: float = SESSION_TIMEOUT_S,
) -> Iterator[None]:
    """They work until the block ends. If one fails it sets `stop`, and its error is raised at the end."""
    numbering = Numbering(cluster, sites)
    with ThreadPoolExecutor(len(stages) or 1) as pool:
        running = [
            pool.submit(run_worker, cluster, stage, sites, numbering, stop, vitals, session_timeout_s)
            for stage, vitals in stages.items()
        ]
        for outcome in running:
            outcome.add_done_callback(lambda _: stop.set())
        try:
            yield
        finally:
            stop.set()
    for outcome in running:
        outcome.result()


def run_worker(
    cluster: Cluster,
    stage: str,
    sites: Sequence[Site],
    numbering: Numbering,
    stop: threading.Event,
    vitals: Vitals | None = None,
    session_timeout_s: float = SESSION_TIMEOUT_S,
) -> None:
    """Work until `stop` is set, waiting for a Kafka or Redis that is down."""
    threading.current_thread().name = stage
    job = Job(cluster, stage, {site.name: site for site in sites}, session_timeout_s, vitals or Vitals())
    for site in sites:
        build_stage(stage, site).process(Batch())  # compile before the group expects any progress
        load_kernels(site)
    gc.freeze()  # a walk through all that numba has loaded takes as long as a commit
    gc.set_threshold(_YOUNG_OBJECTS)
    backoff_s = _FIRST_BACKOFF_S
    client = cluster.redis()
    while not stop.is_set():
        worker = None
        # The last worker's clients and their threads are held in cycles, and a sweep is rarely due by itself.
        in_background(gc.collect)
        try:
            prepare_registry()
            job.sites = {site.name: site for site in numbering.sites()}
            if stage in PLANNING_STAGES and not _await_planning_topics(job, stop):
                break
            with contextlib.closing(worker := Worker(job, client)):
                worker.join()
                while not stop.is_set():
                    worker.work_once()
        except (KafkaException, redis.RedisError, ServiceError) as error:
            backoff_s = _FIRST_BACKOFF_S if worker and worker.has_committed else backoff_s
            _recover(job, error, backoff_s)
            stop.wait(backoff_s)
            backoff_s = min(2 * backoff_s, _LONGEST_BACKOFF_S)
    log.info("%s: stopped, and its partitions handed over", stage)


def _await_planning_topics(job: Job, stop: threading.Event) -> bool:
    """A cluster of release 0.1.0 lacks them, which is a fault only if a site is set to monitor clearances."""
    is_told, is_needed = False, any(site.clearances.monitor for site in job.sites.values())
    while missing := [*map(job.cluster.topic, set(PLANNING_TOPICS) - job.cluster.partitions().keys())]:
        cause = f"Kafka has no topic {min(missing)}. For plans and clearances, run `airside topics create`"
        if is_needed:
            raise ServiceError(cause)
        if not is_told:
            log.info("%s: idle, as %s", job.stage, cause)
        is_told = True
        job.vitals.report("idle", is_ready=True)
        if stop.wait(_LONGEST_BACKOFF_S):
            return False
    return True


def _recover(job: Job, error: Exception, backoff_s: float) -> None:
    cause = f"Redis: {error}" if isinstance(error, redis.RedisError) else str(error)
    if isinstance(error, KafkaException) and isinstance(found := error.args[0], KafkaError):
        cause = f"Kafka: {found.str()}"
        if found.code() == KafkaError.INVALID_SESSION_TIMEOUT:
            refused_s = job.session_timeout_s
            job.session_timeout_s = min(3 * refused_s, _BROKERS_LEAST_SESSION_S)
            cause = (
                f"Kafka refuses a session timeout of {refused_s:g} s "
                f"(group.min.session.timeout.ms), so failover takes {job.session_timeout_s:g} s or more"
            )
    job.vitals.report(f"waiting: {cause}", is_ready=False)
    job.has_restarted = True
    monitoring.RESTARTS.labels(job.stage).inc()
    monitoring.PARTITIONS.labels(job.stage).set(0)
    log.warning("%s: %s. Starting again from the last commit in %.2g s", job.stage, cause, backoff_s)
