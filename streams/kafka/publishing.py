"""Publishes a site's feed to the sensor topics."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import repeat

from confluent_kafka import KafkaError, Message

from schemas.codec.batch_records import batch_records
from schemas.config.site import Site
from schemas.errors import ServiceError
from schemas.records.batch import Batch, Tally, as_batch
from schemas.records.rows import ABSENT, RowLayout, Rows
from schemas.records.surveillance import REPORT, SENSOR_STATUS
from streams.formats.ledger import Ledger
from streams.kafka.cluster import Cluster
from streams.kafka.messages import Outgoing, from_batch, from_rows, outgoing, send
from streams.kafka.row_codec import pays
from streams.topology import INPUT_TOPICS, PLANNING_TOPICS, order_time_us

_DELIVERY_TIMEOUT_MS = 120_000
_PAIRED_TOPICS = INPUT_TOPICS["Telemetry"], INPUT_TOPICS["RadarPlot"]
"""`navigate` merges them, but waits for neither. So they must reach Kafka in the order of their times."""
_PAIRED_WAIT_S = 1.0


def feed_messages(feed: Rows, site: Site) -> Iterator[Outgoing]:
    """Status goes on the sensor's own topic, so that it keeps its place among the reports."""
    is_report = feed["status"] == ABSENT
    topics = [site.sensors[sensor].declared.topic for sensor in site.sensor_names]

    def one_by_one(name: str, layout: RowLayout, rows: Rows) -> Iterator[Outgoing]:
        records = layout.to_records(rows, site.sensor_names, site=site.name)
        return map(outgoing, [topics[sensor] for sensor in rows["sensor"].tolist()], repeat(name), records)

    rows, statuses = feed.compress(is_report), one_by_one("SensorStatus", SENSOR_STATUS, feed[~is_report])
    if pays(len(rows)):
        reports = from_rows(
            [topics[sensor] for sensor in rows["sensor"].tolist()], None, "Report", site, rows
        )
    else:
        reports = one_by_one("Report", REPORT, rows)
    return (next(reports if next_is_report else statuses) for next_is_report in is_report.tolist())


def batch_messages(batch: Batch, site: Site) -> Iterator[Outgoing]:
    # These go first, so that an order is on its topic before the ticks that it governs.
    named = [[(name, record) for record in batch_records(batch, name, site)] for name in batch.records]
    for name, record in heapq.merge(*named, key=lambda pair: order_time_us(pair[1])):
        yield outgoing(INPUT_TOPICS[name], name, record)
    yield from feed_messages(batch.feed, site)


class Publisher:
    def __init__(self, cluster: Cluster, site: Site) -> None:
        self._topics = cluster.partitions().keys()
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
        batch = as_batch(part)
        if {INPUT_TOPICS[name] for name in batch.records} - self._topics:
            self._topics = self._cluster.partitions(PLANNING_TOPICS).keys()
        self.send(*batch_messages(batch, self._site))
        self._producer.poll(0)
        self._raise_failure()

    def send(self, *messages: Outgoing) -> None:
        first = 0
        for at, message in enumerate(messages):
            if message.topic in _PAIRED_TOPICS and message.topic != self._last_paired:
                send(self._producer, self._cluster, *messages[first:at])
                self._producer.flush(_PAIRED_WAIT_S)
                first, self._last_paired = at, message.topic
        send(self._producer, self._cluster, *messages[first:])

    def finish(self, ledgers: Sequence[tuple[str, Ledger]]) -> None:
        """Publish the counts of what the sources dropped, and wait until Kafka has everything."""
        tally = Tally()
        for sensor, ledger in ledgers:
            tally.update({(sensor, reason): count for reason, count in ledger.dropped.items()})
        self.send(*from_batch(Batch(tally=tally), self._site, "source"))
        self._producer.flush()
        self._raise_failure()

    def _raise_failure(self) -> None:
        if self._failures:
            raise ServiceError(f"Kafka did not take {len(self._failures)} records: {self._failures[0].str()}")
