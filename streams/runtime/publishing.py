"""Publishes a site's feed to the sensor topics."""

import heapq
from collections.abc import Iterator, Sequence

from confluent_kafka import KafkaError, Message

from schemas.batch import Batch, Tally, as_batch, batch_records
from schemas.errors import ServiceError
from schemas.records import REPORT, SENSOR_STATUS
from schemas.rows import ABSENT, Rows
from schemas.site import Site
from streams.runtime.cluster import Cluster
from streams.runtime.messages import Outgoing, from_batch, order_time_us, outgoing, send
from streams.sources.ledger import Ledger
from streams.topology import INPUT_TOPICS

_DELIVERY_TIMEOUT_MS = 120_000
_PAIRED_TOPICS = INPUT_TOPICS["Telemetry"], INPUT_TOPICS["RadarPlot"]
"""`navigate` merges them, but waits for neither. So they must reach Kafka in the order of their times."""
_PAIRED_WAIT_S = 1.0


def feed_messages(feed: Rows, site: Site) -> Iterator[Outgoing]:
    """Status goes on the sensor's own topic, so that it keeps its place among the reports."""
    is_report = feed["status"] == ABSENT
    reports = iter(REPORT.to_records(feed[is_report], site.sensor_names, site=site.name))
    statuses = iter(SENSOR_STATUS.to_records(feed[~is_report], site.sensor_names, site=site.name))
    for next_is_report in is_report.tolist():
        name, record = ("Report", next(reports)) if next_is_report else ("SensorStatus", next(statuses))
        yield outgoing(f"sensors.{site.sensors[record['sensor']].kind}", name, record)


def batch_messages(batch: Batch, site: Site) -> Iterator[Outgoing]:
    # These go first, so that an order is on its topic before the ticks that it governs.
    named = [[(name, record) for record in batch_records(batch, name, site)] for name in batch.records]
    for name, record in heapq.merge(*named, key=lambda pair: order_time_us(pair[1])):
        yield outgoing(INPUT_TOPICS[name], name, record)
    yield from feed_messages(batch.feed, site)


class Publisher:
    def __init__(self, cluster: Cluster, site: Site) -> None:
        cluster.partitions()
        self._cluster, self._site = cluster, site
        self._failures: list[KafkaError] = []
        self._last_paired: str | None = None
        self._producer = cluster.producer(
            on_delivery=self._delivered,
            delivery_report_only_error=True,
            message_timeout_ms=_DELIVERY_TIMEOUT_MS,
        )

    def _delivered(self, error: KafkaError | None, _: Message) -> None:
        self._failures += [error] if error else []

    def publish(self, part: Rows | Batch) -> None:
        for message in batch_messages(as_batch(part), self._site):
            self.send(message)
        self._producer.poll(0)
        self._raise_failure()

    def send(self, message: Outgoing) -> None:
        if message.topic in _PAIRED_TOPICS and message.topic != self._last_paired:
            self._producer.flush(_PAIRED_WAIT_S)
            self._last_paired = message.topic
        send(self._producer, self._cluster, message)

    def finish(self, ledgers: Sequence[tuple[str, Ledger]]) -> None:
        """Publish the counts of what the sources dropped, and wait until Kafka has everything."""
        tally = Tally()
        for sensor, ledger in ledgers:
            tally.update({(sensor, reason): count for reason, count in ledger.dropped.items()})
        for message in from_batch(Batch(tally=tally), self._site, "source"):
            self.send(message)
        self._producer.flush()
        self._raise_failure()

    def _raise_failure(self) -> None:
        if self._failures:
            raise ServiceError(f"Kafka did not take {len(self._failures)} records: {self._failures[0].str()}")
