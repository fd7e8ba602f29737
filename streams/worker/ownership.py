"""Takes over a partition: finds its checkpoint, and loads or rebuilds its state."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence

from confluent_kafka import OFFSET_BEGINNING, TopicPartition
from pydantic import ValidationError

from processors.safety.orders import outlived
from schemas.codec.wire import wire_codec
from schemas.config.site import Site
from schemas.errors import BadRecordError
from schemas.records.catalog import Record
from schemas.records.surveillance import NO_TARGET
from streams.kafka.cluster import Cluster
from streams.kafka.messages import Item, Outgoing, Reader, outgoing
from streams.kafka.reading import Place, await_transactions, read_partitions, starts_at
from streams.kafka.site_files import retired
from streams.topology import OUTPUT_TOPICS, STAGES, TOPICS
from streams.worker.checkpoint import Checkpoint
from streams.worker.inbox import Inbox
from streams.worker.open_alarms import amendments, retirements
from streams.worker.planning_input import first_offsets, without_fulfilled
from streams.worker.probation import Probation
from streams.worker.state_store import StateLostError
from streams.worker.unit import Unit
from streams.worker.versions import Versions

log = logging.getLogger("airside.worker")


def warn_of_deleted_input(
    stage: str, offsets: Mapping[tuple[str, int], int], extents: Mapping[tuple[str, int], tuple[int, int]]
) -> None:
    """The client goes on from the oldest record that is left, without a word."""
    for place, offset in offsets.items():
        if 0 <= offset < (low := extents[place][0]):
            log.warning(
                "%s, partition %d: Kafka deleted offsets %d to %d before %s had processed them",
                *(*place, offset, low - 1, stage),
            )


def take_over(
    cluster: Cluster,
    versions: Versions,
    probation: Probation,
    stage: str,
    sites: Mapping[str, Site],
    reader: Reader,
    committed: Sequence[TopicPartition],
) -> Unit:
    """`committed` holds the committed offset of one partition of each of the stage's topics."""
    partition, reads = committed[0].partition, STAGES[stage].reads
    parts = {part.topic.removeprefix(cluster.prefix): part for part in committed if part.offset >= 0}
    offsets = {topic: part.offset for topic, part in parts.items()}
    checkpoints = {topic: checkpoint_of(part) for topic, part in parts.items()}
    checkpoint = max(checkpoints.values(), key=lambda found: found.sequence, default=Checkpoint())
    if not parts:
        offsets = first_offsets(cluster, stage, partition)
        checkpoint = Checkpoint(rebuild_from=offsets, marked=offsets)
    if not any(TOPICS[topic].key_field for topic in reads):
        sites = {name: site for name, site in sites.items() if reader.homes[name] == partition}
    bookmarks = {topic: found.bookmarks for topic, found in checkpoints.items()}
    inbox = Inbox(reads, sites, offsets, bookmarks)
    unit = Unit(
        stage, partition, sites, inbox, versions, probation, checkpoint, cluster.prefix, cluster.is_replay
    )
    try:
        unit.load()
        if checkpoint.saved_at:
            unit.inbox = Inbox(reads, sites, checkpoint.saved_at, {})
        gone = sorted(f"{name}/{sensor}" for name, site in sites.items() for sensor in retired(site))
        if news := set(gone) - set(checkpoint.retired):
            unit.owed += retirements(cluster, stage, partition, news, checkpoint.live_us)
        unit.checkpoint = checkpoint.model_copy(update={"retired": gone})
    except StateLostError as loss:
        log.warning(
            "%s, partition %d: rebuilding state %s, since %s", stage, partition, checkpoint.version, loss
        )
        recent = _recent_input(cluster, reader, partition, checkpoints, offsets)
        warmed = unit.rebuild(without_fulfilled(cluster, reader, partition, sites, recent), str(loss))
        unit.owed += _endings(cluster, checkpoint.observed_ms)
        unit.owed += amendments(cluster, stage, partition, sites, warmed, unit.last_us)
    return unit


def end_forgotten_alarms(cluster: Cluster, stage: str, sites: Mapping[str, Site], unit: Unit) -> None:
    """Of the sites whose state the unit has just given up, once all that it made has been committed."""
    keys = {site.encode() for site in unit.begun_afresh}
    steps = amendments(cluster, stage, unit.partition, sites, unit.begun_afresh, unit.last_us)
    unit.owed += [step for step in steps if step.key in keys]
    unit.begun_afresh = {}


def checkpoint_of(part: TopicPartition) -> Checkpoint:
    try:
        return Checkpoint.model_validate_json(part.metadata or "")
    except ValidationError:
        log.warning(
            "%s, partition %d: its offset was set by hand and names no state", part.topic, part.partition
        )
        return Checkpoint()


def _recent_input(
    cluster: Cluster,
    reader: Reader,
    partition: int,
    checkpoints: Mapping[str, Checkpoint],
    offsets: Mapping[str, int],
) -> list[Item]:
    """The last of what has been processed: before the committed offsets, or within a bookmark."""
    starts, ends = [], dict[Place, int]()
    for topic, found in checkpoints.items():
        name, marks = cluster.topic(topic), found.bookmarks.values()
        recent = {} if TOPICS[topic].is_kept else found.rebuild_from
        starts.append(TopicPartition(name, partition, recent.get(topic, OFFSET_BEGINNING)))
        ends[name, partition] = max([offsets[topic], *(offset for mark in marks for offset, _ in mark.done)])
    items = []
    for message in read_partitions(cluster, starts, ends):
        topic = str(message.topic()).removeprefix(cluster.prefix)
        item = reader.read(topic, message, time.time_ns() // 1000)
        mark = checkpoints[topic].bookmarks.get(item.site or "")
        if item.offset < offsets[topic] or (mark and mark.covers(item.offset, item.time_us)):
            items.append(item)
    controls, others = (
        [item for item in items if (item.name == "Control") == wanted] for wanted in (True, False)
    )
    recent_us = (item.time_us for item in others if item.site and not TOPICS[item.topic].is_kept)
    spent = outlived([item.body for item in controls], min(recent_us, default=0))
    return sorted(
        [item for at, item in enumerate(controls) if at not in spent] + others, key=lambda item: item.time_us
    )


def _endings(cluster: Cluster, observed_ms: Mapping[str, int]) -> Iterator[Outgoing]:
    """Observations that end the tracks which were alive in each site's last tick that was written."""
    topic = OUTPUT_TOPICS["Observation"]
    if observed_ms:
        await_transactions(cluster, [topic])
    for site, since_ms in observed_ms.items():
        last: dict[int, Record] = {}
        for message in read_partitions(cluster, starts_at(cluster, topic, since_ms)):
            try:
                name, record = wire_codec().decode(message.value())
            except BadRecordError:
                continue  # `fuse` sends it to the dead letters
            if name == "Observation" and record["site"] == site and record["track_id"] != NO_TARGET:
                last[record["track_id"]] = record
        for _, record in sorted(last.items()):
            if record["state"] != "ended":
                changes = {"time": record["time"] + 1, "state": "ended", "tick_targets": 0, "plots": []}
                yield outgoing(topic, "Observation", record | changes)
