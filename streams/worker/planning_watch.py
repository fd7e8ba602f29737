"""Tells Prometheus whether `clear` and `guide` are needed. Any worker does, as theirs may never start."""

import logging
import threading
from collections.abc import Sequence

from confluent_kafka import KafkaException

from schemas.config.site import Site
from schemas.errors import InputError, ServiceError
from streams.kafka.cluster import Cluster
from streams.kafka.status import has_had_plans_or_clearances
from streams.worker.monitoring import PLANNING_NEEDED

log = logging.getLogger("airside.worker")

_LOOK_EVERY_S = 30.0


def watch_planning(cluster: Cluster, sites: Sequence[Site], stop: threading.Event) -> None:
    """Returns once they are needed, which they then stay, or when `stop` is set."""
    is_needed = any(site.clearances.monitor for site in sites) or _is_given(cluster)
    while not is_needed and not stop.wait(_LOOK_EVERY_S):
        is_needed = _is_given(cluster)
    PLANNING_NEEDED.set(is_needed)


def _is_given(cluster: Cluster) -> bool:
    try:
        return has_had_plans_or_clearances(cluster, cluster.check_kafka())
    except (KafkaException, InputError, ServiceError) as error:  # the stages tell of Kafka's faults
        log.debug("Cannot tell whether there are plans or clearances: %s", error)
        return False
