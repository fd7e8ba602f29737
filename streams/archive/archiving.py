"""Copies topics into an archive, from where it has got to."""

import logging
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from confluent_kafka import KafkaException, TopicCollection, TopicPartition

from schemas.errors import InputError, ServiceError
from streams.archive.writer import Archive
from streams.kafka.cluster import TIMEOUT_S, Cluster
from streams.kafka.reading import poll_partitions
from streams.topology import PLANNING_TOPICS, SITES_TOPIC

log = logging.getLogger("airside.archive")


def archive_topics(
    cluster: Cluster, topics: Sequence[str], folder: Path, every_s: float | None, stop: threading.Event
) -> int:
    """Up to each topic's present end; or, closing files `every_s`, until `stop`. Returns the records."""
    cluster.add_new_topics()
    counts = {
        topic: count
        for topic, count in cluster.partitions(set(topics) - {SITES_TOPIC, *PLANNING_TOPICS}).items()
        if topic in topics
    }
    try:
        with Archive(folder, _source(cluster)) as archive:
            starts = _starts(cluster, counts, archive)
            committed_s = time.monotonic()
            for message in poll_partitions(cluster, starts, follow=every_s is not None):
                if message is not None:
                    topic = str(message.topic()).removeprefix(cluster.prefix)
                    place = message.partition() or 0, message.offset() or 0
                    archive.add(topic, *place, message.timestamp()[1], message.value())
                if stop.is_set():
                    break
                if every_s is not None and time.monotonic() - committed_s >= every_s:
                    archive.commit()
                    committed_s = time.monotonic()
            archive.commit()
            return archive.records
    except OSError as error:
        raise InputError(f"cannot write to {error.filename or folder}: {error.strerror}") from None


def _source(cluster: Cluster) -> str:
    """Topics that were deleted and made again have new ids, and their offsets mean something else."""
    admin, name = cluster.admin(), cluster.topic("tracks")
    try:
        found = admin.describe_topics(TopicCollection([name]))[name].result(TIMEOUT_S)
    except (KafkaException, TimeoutError) as error:
        raise ServiceError(f"cannot describe {name}: {error}") from None
    return f"{name} {found.topic_id}"


def _starts(cluster: Cluster, counts: dict[str, int], archive: Archive) -> list[TopicPartition]:
    starts = []
    for (topic, partition), (low, high) in cluster.extents(counts, cluster.admin()).items():
        position = archive.position(topic, partition)
        if position > high:
            raise InputError(f"the archive is ahead of {topic}, partition {partition}. Use a new folder")
        if 0 < position < low:
            log.warning(
                "%s, partition %d: Kafka deleted offsets %d to %d before they were archived",
                *(topic, partition, position, low - 1),
            )
        starts.append(TopicPartition(cluster.topic(topic), partition, max(position, low)))
    return starts
