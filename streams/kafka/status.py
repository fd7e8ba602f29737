"""The state of a whole cluster, as Kafka and Redis tell it."""

from collections import Counter
from typing import Any, cast

import redis
from confluent_kafka import TopicPartition

from schemas.codec.wire import wire_codec
from schemas.errors import BadRecordError, ServiceError
from streams.kafka.cluster import Cluster
from streams.kafka.reading import read_partitions
from streams.kafka.site_files import monitors_clearances
from streams.topology import DEAD_LETTERS, INPUT_TOPICS, PLANNING_STAGES, PLANNING_TOPICS, SITES_TOPIC, STAGES

RECENT_DEAD_LETTERS = 1000
"""How many offsets back, in each partition, the dead letters are counted."""


def cluster_status(cluster: Cluster) -> dict[str, Any]:
    counts, admin, problems = cluster.partitions(), cluster.admin(), []
    try:
        cluster.check_redis()
        state_bytes = _state_bytes(cluster)
    except (ServiceError, redis.RedisError) as error:
        problems.append(str(error))
        state_bytes = {}
    stages, is_planning = {}, _is_planning(cluster, counts)
    if is_planning and (missing := [topic for topic in PLANNING_TOPICS if topic not in counts]):
        problems.append(
            f"Kafka has no topic {cluster.topic(missing[0])}. `airside topics create` makes them all"
        )
    for stage, spec in STAGES.items():
        if not counts.keys() >= {*spec.reads}:
            continue
        held, is_needed = cluster.workers(stage).values(), is_planning or stage not in PLANNING_STAGES
        stages[stage] = {
            "workers": sum(map(bool, held)),
            "spares": sum(not partitions for partitions in held),
            "partitions": counts[spec.reads[0]],
            "lag": sum(cluster.lags(stage, counts, admin).values()),
            "state_bytes": state_bytes.get(stage),
            "needed": is_needed,
        }
        problems += [f"{stage} has no worker"] * (is_needed and not any(held))
    ends = cluster.extents({DEAD_LETTERS: counts[DEAD_LETTERS]}, admin)
    starts = [
        TopicPartition(cluster.topic(topic), partition, max(low, high - RECENT_DEAD_LETTERS))
        for (topic, partition), (low, high) in ends.items()
        if high > low
    ]
    reasons = Counter(_reason(message.value()) for message in read_partitions(cluster, starts))
    return {"stages": stages, "dead_letters": dict(reasons), "problems": problems}


def _is_planning(cluster: Cluster, counts: dict[str, int]) -> bool:
    """Whether any site has had a plan or a clearance, or is set to monitor them."""
    return has_had_plans_or_clearances(cluster, counts) or (
        SITES_TOPIC in counts and monitors_clearances(cluster)
    )


def has_had_plans_or_clearances(cluster: Cluster, counts: dict[str, int]) -> bool:
    given = {it: counts[it] for it in PLANNING_TOPICS if it in counts and it in INPUT_TOPICS.values()}
    return bool(given) and any(high for _, high in cluster.extents(given, cluster.admin()).values())


def _reason(payload: bytes | None) -> str:
    try:
        return str(wire_codec().decode(payload)[1].get("reason"))
    except BadRecordError as error:
        return error.reason


def _state_bytes(cluster: Cluster) -> dict[str, int]:
    with cluster.redis() as client:
        return {
            stage: sum(
                cast(int, client.hstrlen(key, version))
                for key in client.scan_iter(f"{cluster.prefix}airside:state:{stage}:*")
                for version in cast(list[str], client.hkeys(key))
            )
            for stage in STAGES
        }
