"""Where Kafka and Redis are, and the clients and topics that Airside uses on them."""

import contextlib
import logging
import re
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

import redis
from confluent_kafka import (
    Consumer,
    IsolationLevel,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    OffsetSpec,
    ResourceType,
)
from confluent_kafka.cimpl import NewTopic

from schemas.errors import InputError, ServiceError
from streams.kafka.redis_client import connect
from streams.kafka.registry import attach_registry
from streams.kafka.security import kafka_security
from streams.topology import (
    FEED_TOPICS,
    OUTPUT_TOPICS,
    PLANNING_TOPICS,
    SITES_TOPIC,
    STAGES,
    STATUS_TOPIC,
    TOPICS,
)

TIMEOUT_S = 10.0
HURRIED = {"reconnect_backoff_ms": 20}
"""A new client waits half of this for each broker that it needs. It is not for one that may have to wait for
Kafka, which would try as often."""
_FIRST_WAIT_S = 0.3
_HINT = "`airside services start` starts a local one"
_STAMPED, _BROKERS_STAMP = (*FEED_TOPICS, STATUS_TOPIC), {"message.timestamp.type": "LogAppendTime"}
"""The broker stamps the feeds, so that a producer's wrong clock shows."""
_NEEDED = tuple(topic for topic in TOPICS if topic not in (SITES_TOPIC, *PLANNING_TOPICS))
"""Those of release 0.1.0. The others are for a change of sensors, and for plans and clearances."""
NO_COORDINATOR_YET = (
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.NOT_COORDINATOR,
)
_Client = TypeVar("_Client")
_Result = TypeVar("_Result")
_client_log = logging.getLogger("airside.kafka")
_client_log.addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Cluster:
    kafka: str
    redis_url: str = field(default="", repr=False)
    prefix: str = ""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9._-]{0,100}", self.prefix):
            raise InputError(f"the prefix {self.prefix!r} may hold only letters, digits, '.', '_' and '-'")
        attach_registry()

    @property
    def is_replay(self) -> bool:
        return bool(re.search(r"replay-[\w-]+\.$", self.prefix))

    def topic(self, name: str) -> str:
        return self.prefix + name

    def group(self, stage: str) -> str:
        return f"{self.prefix}airside-{stage}"

    def _client(self, make: Callable[[dict[str, Any]], _Client], settings: dict[str, Any]) -> _Client:
        common = {
            "bootstrap.servers": self.kafka,
            "logger": _client_log,
            "socket.nagle.disable": True,
            "reconnect.backoff.max.ms": 500,
            "retry.backoff.max.ms": 250,  # also how soon a partition's new leader is looked for
        }
        try:
            return make(common | kafka_security() | settings)
        except KafkaException as error:
            raise InputError(f"an AIRSIDE_KAFKA_ setting is wrong: {error.args[0].str()}") from None

    def producer(self, **settings: Any) -> Producer:
        # murmur2 is what Java clients use, so a key means the same partition to every producer.
        ours = {"enable.idempotence": True, "partitioner": "murmur2_random", "compression.type": "lz4"}
        return self._client(Producer, ours | _dotted(settings))

    def transactional_producer(self, transactional_id: str, **settings: Any) -> Producer:
        """Ready for a transaction. Any earlier holder of the id is fenced, and its transaction aborted."""
        producer = self.producer(
            transactional_id=transactional_id, retry_backoff_ms=10, **HURRIED, **settings
        )
        # Without a connection the client would sleep for 0.5 s. The first answer may come over the
        # bootstrap connection, which it then drops.
        for _ in range(2):
            producer.list_topics(self.topic(STATUS_TOPIC), TIMEOUT_S)
        producer.init_transactions(TIMEOUT_S)
        return producer

    def consumer(self, group: str, **settings: Any) -> Consumer:
        ours = {
            "group.id": group,
            "isolation.level": "read_committed",
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "earliest",
            "fetch.wait.max.ms": 100,
            "fetch.queue.backoff.ms": 10,
            "queued.max.messages.kbytes": 16384,
            "queued.min.messages": 30_000,
        }
        return self._client(Consumer, ours | _dotted(settings))

    def admin(self, **settings: Any) -> AdminClient:
        return self._client(AdminClient, _dotted(settings))

    def redis(self) -> redis.Redis:
        return connect(self.redis_url, TIMEOUT_S)

    def check_redis(self) -> None:
        try:
            with self.redis() as client:
                client.ping()
        except redis.AuthenticationError as error:
            raise ServiceError(f"Redis refuses the login: {error} See AIRSIDE_REDIS_PASSWORD") from None
        except redis.RedisError as error:
            raise ServiceError(f"Redis does not answer: {error} {_HINT}") from None

    def check_kafka(self, timeout_s: float = TIMEOUT_S) -> dict[str, int]:
        """The partitions of each of Airside's topics that exists."""
        errors: list[KafkaError] = []
        admin = self.admin(error_cb=errors.append)
        try:
            found = admin.list_topics(timeout=timeout_s).topics
        except KafkaException:
            admin.poll(0)
            if refusals := [e for e in errors if e.code() in (KafkaError._AUTHENTICATION, KafkaError._SSL)]:
                raise ServiceError(f"cannot log in to Kafka: {refusals[0].str()}") from None
            raise ServiceError(f"Kafka does not answer at {self.kafka}. {_HINT}") from None
        return {name: len(found[self.topic(name)].partitions) for name in TOPICS if self.topic(name) in found}

    def partitions(self, needed: Iterable[str] = _NEEDED) -> dict[str, int]:
        counts = self.check_kafka()
        if missing := [self.topic(name) for name in needed if not counts.get(name)]:
            raise ServiceError(f"Kafka has no topic {missing[0]}. `airside topics create` makes them all")
        return counts

    def add_new_topics(self) -> dict[str, int]:
        """Give a cluster of an earlier release the topics that it lacks, where that is allowed."""
        counts, kinds = self.check_kafka(), (OUTPUT_TOPICS["Observation"], OUTPUT_TOPICS["Track"])
        if counts.keys() >= set(kinds) and counts.keys() != TOPICS.keys():
            with contextlib.suppress(ServiceError):
                self.create_topics(counts[kinds[0]], counts[kinds[1]])
            return self.check_kafka()
        return counts

    def create_topics(self, target_partitions: int, site_partitions: int, replicas: int = -1) -> list[str]:
        """Returns those that were new. -1 replicas takes the broker's default."""
        existing, admin = self.check_kafka(), self.admin()
        wanted = [
            NewTopic(
                self.topic(name),
                target_partitions if topic.key_field else site_partitions,
                replicas,
                config=({"retention.ms": "-1"} if topic.is_kept else {})
                | (_BROKERS_STAMP if name in _STAMPED else {})
                | ({"min.insync.replicas": "2"} if replicas >= 3 else {}),
            )
            for name, topic in TOPICS.items()
            if name not in existing
        ]
        for name, outcome in (admin.create_topics(wanted) if wanted else {}).items():
            try:
                outcome.result(6 * TIMEOUT_S)
            except KafkaException as error:
                if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise ServiceError(f"cannot create {name}: {error.args[0].str()}") from None
        self._set(admin, [name for name in _STAMPED if name in existing], _BROKERS_STAMP)
        self._await_leaders(admin)
        return [topic.topic for topic in wanted]

    def _set(self, admin: AdminClient, topics: Iterable[str], settings: dict[str, str]) -> None:
        """Of topics that an earlier release made. Everything works without, so a refusal is only told."""
        for topic in map(self.topic, topics):
            entries = [
                ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
                for name, value in settings.items()
            ]
            resource = ConfigResource(ResourceType.TOPIC, topic, incremental_configs=entries)
            try:
                admin.incremental_alter_configs([resource])[resource].result(TIMEOUT_S)
            except (KafkaException, TimeoutError) as error:
                logging.getLogger("airside").warning("cannot set %s on %s: %s", settings, topic, error)

    def _await_leaders(self, admin: AdminClient) -> None:
        """Brokers learn of a new topic a moment after the controller, and open its logs later still.
        Only a partition's working leader gives its offsets."""
        deadline_s = time.monotonic() + 3 * TIMEOUT_S
        while True:
            try:
                self.extents(self.partitions(TOPICS), admin)
                return
            except ServiceError:
                if time.monotonic() > deadline_s:
                    raise
                time.sleep(0.05)

    def drop(self) -> bool:
        """Delete every topic, group and Redis key under the prefix. False if there was no topic."""
        names, admin = [self.topic(name) for name in self.check_kafka()], self.admin()
        if busy := [stage for stage in STAGES if self.workers(stage)]:
            raise ServiceError(f"{self.group(busy[0])} still has workers. Stop them first")
        self.check_redis()
        with self.redis() as client:
            for key in client.scan_iter(f"{self.prefix}airside:*"):
                client.delete(key)
        outcomes = admin.delete_consumer_groups([self.group(stage) for stage in STAGES])
        for name, outcome in (outcomes | (admin.delete_topics(names) if names else {})).items():
            try:
                outcome.result(6 * TIMEOUT_S)
            except KafkaException as error:
                if error.args[0].code() != KafkaError.GROUP_ID_NOT_FOUND:
                    raise ServiceError(f"cannot delete {name}: {error.args[0].str()}") from None
        return bool(names)

    def workers(self, stage: str) -> dict[str, set[int]]:
        """The partitions of each member of the stage's group, by its client id."""
        admin = self.admin(**HURRIED)
        try:
            group = admin.describe_consumer_groups([self.group(stage)])[self.group(stage)].result(TIMEOUT_S)
        except KafkaException as error:
            if error.args[0].code() in NO_COORDINATOR_YET:
                return {}
            raise ServiceError(f"cannot describe {self.group(stage)}: {error.args[0].str()}") from None
        except TimeoutError:
            raise ServiceError(f"Kafka at {self.kafka} stopped answering") from None
        return {
            member.client_id: {part.partition for part in member.assignment.topic_partitions}
            for member in group.members
        }

    def busy_workers(self, stage: str) -> int:
        """How many of the stage's workers hold a partition."""
        return sum(map(bool, self.workers(stage).values()))

    def extents(
        self, counts: dict[str, int], admin: AdminClient, is_settled: bool = False
    ) -> dict[tuple[str, int], tuple[int, int]]:
        """The first offset of each partition, and the one after its last. If `is_settled`, it ends
        at its first open transaction, as it does for a reader."""
        specs = OffsetSpec.earliest(), OffsetSpec.latest()  # type: ignore[no-untyped-call]
        lows, highs = self._offsets(counts, admin, specs, is_settled)
        return {place: (lows[place], highs[place]) for place in lows}

    def ends(self, counts: dict[str, int], admin: AdminClient) -> dict[tuple[str, int], int]:
        """The offset after each partition's last."""
        return self._offsets(counts, admin, [OffsetSpec.latest()], False)[0]  # type: ignore[no-untyped-call]

    def _offsets(
        self, counts: dict[str, int], admin: AdminClient, specs: Iterable[OffsetSpec], is_settled: bool
    ) -> list[dict[tuple[str, int], int]]:
        level = IsolationLevel.READ_COMMITTED if is_settled else IsolationLevel.READ_UNCOMMITTED
        places = [(name, partition) for name, count in counts.items() for partition in range(count)]
        parts = [TopicPartition(self.topic(name), partition) for name, partition in places]
        began_s = time.monotonic()
        while True:
            wait_s = _FIRST_WAIT_S + (time.monotonic() - began_s) / 8  # longer each time, for a slow broker
            try:
                asked = [
                    admin.list_offsets(dict.fromkeys(parts, spec), isolation_level=level) for spec in specs
                ]
                offsets = ([found[part].result(wait_s).offset for part in parts] for found in asked)
                return [dict(zip(places, its, strict=True)) for its in offsets]
            except (KafkaException, TimeoutError) as error:
                if time.monotonic() - began_s > TIMEOUT_S:
                    cause = str(error) or "no answer"
                    raise ServiceError(f"Kafka at {self.kafka} did not give its offsets: {cause}") from None
            # The client would wait for a dead leader until it is back, so look for the new one.
            time.sleep(0.05)
            with contextlib.suppress(KafkaException):
                admin.list_topics(timeout=wait_s)

    def commits(self, stage: str, counts: dict[str, int]) -> list[TopicPartition]:
        """The stage's committed offsets, without waiting for an open transaction."""
        places = [(name, partition) for name in STAGES[stage].reads for partition in range(counts[name])]
        # The admin client's call for this crashes the process while a group has no coordinator.
        consumer = self.consumer(self.group(stage), isolation_level="read_uncommitted")
        try:
            return consumer.committed([TopicPartition(self.topic(name), p) for name, p in places], TIMEOUT_S)
        except KafkaException as error:
            if error.args[0].code() not in NO_COORDINATOR_YET:
                raise ServiceError(f"cannot find the offsets of {self.group(stage)}: {error}") from None
            return []
        finally:
            consumer.close()

    def lags(self, stage: str, counts: dict[str, int], admin: AdminClient) -> dict[str, int]:
        """By topic, how many offsets the stage has yet to commit. An open transaction is not done."""
        lags = dict.fromkeys(STAGES[stage].reads, 0)
        offsets = {(part.topic, part.partition): part.offset for part in self.commits(stage, counts)}
        for (name, p), (low, high) in self.extents({name: counts[name] for name in lags}, admin).items():
            lags[name] += high - max(low, offsets.get((self.topic(name), p), 0))
        return lags

    def lag(self, stage: str) -> int:
        return sum(self.lags(stage, self.partitions(), self.admin()).values())


def in_background(call: Callable[[], _Result]) -> Future[_Result]:
    """In a thread that never holds up the end of the process."""
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name=threading.current_thread().name, daemon=True).start()
    return outcome


def within_timeout(call: Callable[[], _Result], purpose: str, timeout_s: float = TIMEOUT_S) -> _Result:
    """For the client's calls that can block for ever after a broker restarts, whatever timeout they are
    given. Such a call is left behind in its thread, so its client must not be used again."""
    try:
        return in_background(call).result(timeout_s)
    except TimeoutError:
        raise ServiceError(f"{purpose} within {timeout_s:g} s") from None


def _dotted(settings: dict[str, Any]) -> dict[str, Any]:
    """librdkafka's settings have dots in their names, and the Python client's callbacks do not."""
    return {name if callable(value) else name.replace("_", "."): value for name, value in settings.items()}
