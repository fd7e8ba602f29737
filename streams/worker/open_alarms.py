"""After a rebuild, brings the alarms that stand open on the topics into line with the rebuilt state.

The rebuilt stage will never clear an alarm that it has forgotten, and believes that it has raised
those that it found while warming up. Each step's header says which stage and partition wrote it.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from schemas.codec.batch_records import batch_records
from schemas.codec.wire import wire_codec
from schemas.config.site import Site
from schemas.errors import BadRecordError
from schemas.records.batch import Batch
from schemas.records.catalog import Record
from streams.kafka.cluster import Cluster
from streams.kafka.messages import ALARM_RECORDS, ORIGIN_HEADER, Outgoing, origin_of, outgoing
from streams.kafka.reading import await_transactions, read_partitions
from streams.topology import OUTPUT_TOPICS, STAGES

_ONBOARD_TOPICS = {"navigate": ("onboard",), "land": ("onboard", "alarms")}
_SURFACE_TOPICS = ("findings", "alarms")
"""Where a stage writes alarms, and where those come from that it only passes on."""

Key = tuple[str, str]
"""A site and an alarm's id."""


class Step(NamedTuple):
    name: str
    record: Record


def amendments(
    cluster: Cluster,
    stage: str,
    partition: int,
    sites: Mapping[str, Site],
    warmed: Mapping[str, Batch],
    last_us: Mapping[str, int],
) -> Iterator[Outgoing]:
    """`warmed` is what the stage made of each site's input up to `last_us`, none of which was sent."""
    origin = origin_of(stage, partition)
    published, passed_on = _published(cluster, stage, origin)
    believed = _still_open(
        Step(name, record)
        for site, made in warmed.items()
        for name in ALARM_RECORDS
        for record in batch_records(made, name, sites[site])
    )
    # An alarm that is only passed on is cleared by the stage that found it.
    forgotten = [step for key, step in published.items() if key not in believed and key not in passed_on]
    untold = [step for key, step in believed.items() if key not in published]
    for state, steps in (("raised", untold), ("cleared", forgotten)):
        for name, record in steps:
            changes = {"state": state, "time": max(record["time"], last_us.get(record["site"], 0))}
            if state == "cleared":
                changes["text"] = f"Ended by a loss of state, and raised anew if it holds: {record['text']}"
            if (sensor := record["sensor"]) and name != "Alarm" and not _knows(sites, record["site"], sensor):
                name, changes = "Alarm", changes | {"track_ids": []}  # the next stage would refuse it
            yield outgoing(OUTPUT_TOPICS[name], name, record | changes, origin)


def retirements(
    cluster: Cluster, stage: str, partition: int, gone: Collection[str], time_us: int
) -> Iterator[Outgoing]:
    """Ends the alarms about the sensors, named as `site/sensor`, that have left their site files."""
    origin = origin_of(stage, partition)
    for name, record in _published(cluster, stage, origin)[0].values():
        if name == "Alarm" and f"{record['site']}/{record['sensor']}" in gone:
            text = f"Ended, as the sensor has been removed: {record['text']}"
            changes = {"state": "cleared", "time": max(record["time"], time_us), "text": text}
            yield outgoing(OUTPUT_TOPICS[name], name, record | changes, origin)


def _knows(sites: Mapping[str, Site], site: str, sensor: str) -> bool:
    return site in sites and sensor in sites[site].sensors


def _still_open(steps: Iterable[Step]) -> dict[Key, Step]:
    latest: dict[Key, Step] = {}
    for step in steps:
        key = step.record["site"], step.record["alarm_id"]
        latest[key] = step
        if step.record["state"] == "cleared":
            del latest[key]
    return latest


def _published(cluster: Cluster, stage: str, origin: bytes) -> tuple[dict[Key, Step], set[Key]]:
    """The alarms that this origin has left open, and every alarm in the stage's input."""
    topics, partitions = _ONBOARD_TOPICS.get(stage, _SURFACE_TOPICS), cluster.partitions()
    await_transactions(cluster, topics)
    inputs, passed_on = {cluster.topic(topic) for topic in STAGES[stage].reads}, set[Key]()
    starts = [
        TopicPartition(cluster.topic(topic), partition, OFFSET_BEGINNING)
        for topic in topics
        for partition in range(partitions[topic])
    ]

    def own_steps() -> Iterator[Step]:
        for message in read_partitions(cluster, starts):
            writer, is_input = dict(message.headers() or ()).get(ORIGIN_HEADER), message.topic() in inputs
            if writer == origin or (writer and is_input):
                try:
                    step = Step(*wire_codec().decode(message.value()))
                except BadRecordError:
                    continue
                if step.name in ALARM_RECORDS and writer != origin:
                    passed_on.add((step.record["site"], step.record["alarm_id"]))
                elif step.name in ALARM_RECORDS:
                    yield step

    return _still_open(own_steps()), passed_on
