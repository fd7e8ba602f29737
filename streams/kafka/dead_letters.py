"""Dead letters for what a stage fails on or makes too large, and the way back for those that can return."""

from collections import Counter
from collections.abc import Iterator, Sequence

from confluent_kafka import OFFSET_BEGINNING, KafkaException, TopicPartition

from schemas.codec.batch_records import batch_records
from schemas.codec.wire import MAX_RECORD_BYTES, wire_codec
from schemas.config.site import Site
from schemas.errors import BadRecordError, ServiceError
from schemas.records.catalog import Record
from streams.kafka.cluster import TIMEOUT_S, Cluster
from streams.kafka.messages import Item, Outgoing, letter_of, outgoing, send, to_batch
from streams.kafka.publishing import feed_messages
from streams.kafka.reading import read_partitions
from streams.topology import DEAD_LETTERS, FEED_RECORDS, SOURCE_TOPICS

REASONS = (
    *("not_avro", "unknown_schema", "registry_unavailable", "corrupt", "oversized", "bad_value"),
    *("unknown_site", "unknown_sensor", "wrong_topic", "wrong_partition", "future_arrival"),
    *("stage_failed", "oversized_output"),
)
_Place = tuple[str, int, int]
"""A record's topic, partition and offset."""


def within_bounds(
    messages: Sequence[Outgoing], counts: Counter[str], stage: str, prefix: str, partition: int
) -> Iterator[Outgoing]:
    """Kafka would refuse one that is too large, and with it the whole commit, for ever."""
    for message in messages:
        if len(message.value) > MAX_RECORD_BYTES:
            error = BadRecordError(
                "oversized_output", f"{stage} made a record of {len(message.value):,} bytes"
            )
            letter = letter_of(
                stage, (prefix + message.topic, partition, -1), message.key, message.value, error
            )
            counts[error.reason] += 1
            yield outgoing(DEAD_LETTERS, "DeadLetter", letter)
        else:
            yield message


def failed_record(item: Item, site: Site, cause: str, stage: str, prefix: str, partition: int) -> Outgoing:
    batch = to_batch([item])
    if item.name in FEED_RECORDS:
        (message,) = feed_messages(batch.feed, site)
    else:
        (message,) = (outgoing(item.topic, item.name, it) for it in batch_records(batch, item.name, site))
    place, error = (prefix + item.topic, partition, item.offset), BadRecordError("stage_failed", cause)
    return outgoing(DEAD_LETTERS, "DeadLetter", letter_of(stage, place, message.key, message.value, error))


def feed_again(cluster: Cluster, reason: str) -> Counter[str]:
    """Put the dead letters of one reason back on their topics, each once however often this is called.

    Returns how many were `fed`, and how many could not be, by cause.
    """
    group, topic = cluster.group(f"refeed-{reason}"), cluster.topic(DEAD_LETTERS)
    parts = [TopicPartition(topic, number) for number in range(cluster.partitions()[DEAD_LETTERS])]
    producer, consumer, counts = (
        cluster.producer(transactional_id=group),
        cluster.consumer(group),
        Counter[str](),
    )
    try:
        producer.init_transactions(TIMEOUT_S)
        done = {part.partition: part.offset for part in consumer.committed(parts, TIMEOUT_S)}
        # Each stage that reads a record writes a letter for it, so the earlier letters are read too.
        reached, fed, waiting = {}, set[_Place](), dict[_Place, Record]()
        for message in read_partitions(cluster, [TopicPartition(topic, n, OFFSET_BEGINNING) for n in done]):
            number, offset = message.partition() or 0, message.offset() or 0
            reached[number] = offset + 1
            if letter := _letter(message.value(), reason):
                place = letter["topic"], letter["partition"], letter["offset"]
                if offset < done[number]:
                    fed.add(place)
                elif letter["topic"].removeprefix(cluster.prefix) not in SOURCE_TOPICS:
                    counts["made by a stage"] += 1  # its tick has gone by, and other readers have had it
                else:
                    waiting.setdefault(place, letter)
        producer.begin_transaction()
        for letter in (letter for place, letter in waiting.items() if place not in fed):
            is_whole = bool(letter["value"]) and len(letter["value"]) >= letter["size_bytes"]
            counts["fed" if is_whole else "not kept whole"] += 1
            if is_whole:
                name = letter["topic"].removeprefix(cluster.prefix)
                send(producer, cluster, Outgoing(name, letter["key"], letter["value"]))
        if offsets := [TopicPartition(topic, number, offset) for number, offset in reached.items()]:
            producer.send_offsets_to_transaction(offsets, consumer.consumer_group_metadata(), TIMEOUT_S)
        producer.commit_transaction(TIMEOUT_S)
    except KafkaException as error:
        raise ServiceError(f"Kafka did not take the records: {error.args[0].str()}") from None
    finally:
        consumer.close()
    return counts


def _letter(payload: bytes | None, reason: str) -> Record | None:
    try:
        name, letter = wire_codec().decode(payload)
    except BadRecordError:
        return None
    return letter if name == "DeadLetter" and letter["reason"] == reason else None
