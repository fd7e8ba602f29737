"""The picture's way from Kafka, and the orders' way to it.

The picture joins no consumer group. Every console needs all partitions, and must start from the
present and not from where it last stopped. A rebalance would also freeze it.
"""

import threading
import time
from collections.abc import Iterator, Sequence

from confluent_kafka import OFFSET_BEGINNING, KafkaError, TopicPartition

from schemas.codec.ranges import check_record
from schemas.codec.wire import wire_codec
from schemas.config.site import Site
from schemas.errors import BadRecordError, ServiceError
from schemas.records.catalog import Record
from schemas.records.times import US_PER_S
from streams.console.state import ConsoleState
from streams.console.tower import REPEATED_US
from streams.kafka.cluster import TIMEOUT_S, Cluster
from streams.kafka.messages import outgoing, send
from streams.kafka.reading import Place, read_partitions
from streams.kafka.registry import RegistryError, prepare_registry
from streams.topology import INPUT_TOPICS, TOPICS

_LASTING = ("controls", "alarms", "areas", "notes")
"""These tell only of changes, so the present is known only from their past."""
_PASSING = ("tracks", "observations", "verdicts", "events", "health")
_PLANNING = ("clearances", "flights", "routes", "advice", "guidance")
"""What stands in these is repeated each minute. A cluster of release 0.1.0 lacks them."""
_ORDER_TIMEOUT_MS = 4000
_AREAS_PAST_S = 12 * 3600


def read_record(topic: str, payload: bytes | None, site: Site) -> tuple[str, Record] | None:
    """None if it is another site's. Raises `BadRecordError`."""
    name, record = wire_codec().decode(payload)
    if name not in TOPICS[topic].records:
        raise BadRecordError("wrong_topic", f"a {name} does not belong on {topic}")
    if record["site"] != site.name:
        return None
    check_record(name, record, site.sensors)
    return name, record


class TopicFollower:
    """Opening it fixes where the present is, so nothing that is published afterwards is missed."""

    def __init__(self, cluster: Cluster, state: ConsoleState) -> None:
        self._cluster, self._state = cluster, state
        prepare_registry()
        counts = cluster.partitions((*_LASTING, *_PASSING))
        planning = tuple(topic for topic in _PLANNING if counts.get(topic))
        self._consumer = cluster.consumer(cluster.group("reader"), enable_partition_eof=False)

        def partitions(topics: tuple[str, ...], offset: int) -> Iterator[TopicPartition]:
            return (TopicPartition(cluster.topic(t), p, offset) for t in topics for p in range(counts[t]))

        def recent(topics: tuple[str, ...], past_s: float) -> list[TopicPartition]:
            since = list(partitions(topics, round((time.time() - past_s) * 1000)))
            return self._consumer.offsets_for_times(since, TIMEOUT_S) if since else []

        self._past = [
            *partitions(("controls", "alarms"), OFFSET_BEGINNING),
            *recent(("areas", "notes"), _AREAS_PAST_S),
            *recent(planning, REPEATED_US / US_PER_S),
        ]
        self._present = list(partitions((*_LASTING, *_PASSING, *planning), 0))
        for start in self._present:
            start.offset = self._consumer.get_watermark_offsets(start, TIMEOUT_S)[1]

    def run(self, stop: threading.Event) -> None:
        ends: dict[Place, int] = {(start.topic, start.partition): start.offset for start in self._present}
        try:
            for message in read_partitions(self._cluster, self._past, ends):
                if stop.is_set():
                    return
                self._take(message.topic(), message.value())
            self._consumer.assign(self._present)
            while not stop.is_set():
                for message in self._consumer.consume(2000, 0.1):
                    if message.error() is None:
                        self._take(message.topic(), message.value())
        finally:
            self._consumer.close()

    def _take(self, full_topic: str | None, payload: bytes | None) -> None:
        try:
            found = read_record(
                (full_topic or "").removeprefix(self._cluster.prefix), payload, self._state.site
            )
        except BadRecordError as error:
            self._state.unreadable[error.reason] += 1
            return
        except RegistryError:
            self._state.unreadable["registry_unavailable"] += 1
            return
        if found:
            self._state.add(found[0], [found[1]])


def send_orders(cluster: Cluster, name: str, records: Sequence[Record]) -> None:
    """Returns once Kafka has them. Orders are rare, so each call has a producer of its own."""
    outcomes: list[KafkaError | None] = []
    producer = cluster.producer(
        on_delivery=lambda error, _: outcomes.append(error), message_timeout_ms=_ORDER_TIMEOUT_MS
    )
    for record in records:
        send(producer, cluster, outgoing(INPUT_TOPICS[name], name, record))
    producer.flush(TIMEOUT_S)
    if outcomes != [None] * len(records):
        raise ServiceError("Kafka has not confirmed the order")
