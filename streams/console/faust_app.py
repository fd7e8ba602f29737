"""The console on Kafka: a Faust app that keeps the windowed tables, and runs the picture and the page."""

import asyncio
import logging
import os
import re
import signal
import tempfile
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any
from zlib import crc32

import faust
from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.cimpl import NewTopic
from faust.windows import TumblingWindow

from schemas.config.site import Site
from schemas.errors import BadRecordError, ServiceError
from schemas.records.catalog import Record
from streams.console.access import Access
from streams.console.credentials import UnsupportedError, faust_credentials
from streams.console.faust_patches import read_committed_only
from streams.console.state import ConsoleState
from streams.console.topics import TopicFollower, read_record, send_orders
from streams.console.web import serving
from streams.kafka.cluster import TIMEOUT_S, Cluster
from streams.kafka.security import kafka_security
from streams.sinks.statistics import KEPT_WINDOWS, TABLES, WINDOW_S, count
from streams.topology import TOPICS

_COUNTED = {name: topic for topic, spec in TOPICS.items() for name in spec.records if name in TABLES}
_MAX_TAKEN = 2000
_CHANGELOG_MS = str(2 * KEPT_WINDOWS * WINDOW_S * 1000)


class _OnePartitionTable(faust.Table):  # type: ignore[misc]
    """Its keys sum over all of a topic's partitions, so its changelog follows none of them."""

    def partition_for_key(self, key: object) -> int:
        return 0


class _Minutes(TumblingWindow):  # type: ignore[misc]
    """Faust expires windows by the wall clock, which would empty the tables of a replayed recording."""

    latest_s = 0.0

    def stale(self, timestamp: float, _: float) -> bool:
        return bool(super().stale(timestamp, self.latest_s))


class FaustWindows:
    def __init__(self, app: Any, cluster: Cluster, site: Site) -> None:
        self._app, self._site = app, site
        self._minutes = _Minutes(WINDOW_S, expires=(KEPT_WINDOWS + 1) * WINDOW_S)
        partitions = cluster.partitions(_COUNTED.values())
        self._sources = {(cluster.topic(t), p) for t in _COUNTED.values() for p in range(partitions[t])}
        self._tables: dict[str, Any] = {}
        # Faust's committed offsets can lag far behind on transactional topics, so a restart reads again.
        self._counted_to = app.Table("counted-to", default=int, partitions=1)
        self.ready = False
        for name, topic in _COUNTED.items():
            table = TABLES[name][0]
            self._tables[table] = app.Table(table, default=int, partitions=1)
            self._tables[table].using_window(self._minutes)
            source = app.topic(cluster.topic(topic), key_serializer="raw", value_serializer="raw")
            app.agent(source, name=table)(self._agent(name, topic))
        _create_changelogs(
            cluster, [t.changelog_topic_name for t in (*self._tables.values(), self._counted_to)]
        )
        app.timer(0.5, name="ready")(self._check_ready)

    def _agent(self, name: str, topic: str) -> Callable[[Any], Awaitable[None]]:
        async def keep_table(stream: Any) -> None:
            table = self._tables[TABLES[name][0]]
            # In batches, so that the changelog takes a few writes a second and not one for each record.
            async for events in stream.take_events(_MAX_TAKEN, within=0.5):
                records: list[Record] = []
                reached: dict[str, int] = {}
                for event in events:
                    place, offset = f"{topic}/{event.message.partition}", event.message.offset
                    if offset < reached.get(place, self._counted_to.data.get(place, 0)):
                        continue
                    reached[place] = offset + 1
                    with suppress(BadRecordError):  # the picture reads the same topics, and counts these
                        records += (read_record(topic, event.value, self._site) or ())[1:]
                for (key, window_s), amount in count(name, records).items():
                    table[key, self._minutes.current(window_s)] += amount
                    self._minutes.latest_s = window_s
                for place, offset in reached.items():
                    self._counted_to[place] = offset

        return keep_table

    async def _check_ready(self, *_: object) -> None:
        """A console that shares its name with another is given only some partitions."""
        self.ready = not self._app.rebalancing and self._sources <= set(self._app.consumer.assignment())

    def get(self, table: str, key: str, window_s: int) -> int:
        return int(self._tables[table].data.get((key, self._minutes.current(window_s)), 0))


def _create_changelogs(cluster: Cluster, names: list[str]) -> None:
    """Faust would make them with one replica, and not with the broker's default."""
    admin, settings = cluster.admin(), {"cleanup.policy": "compact,delete", "retention.ms": _CHANGELOG_MS}
    existing = admin.list_topics(timeout=TIMEOUT_S).topics
    wanted = [NewTopic(name, 1, -1, config=settings) for name in names if name not in existing]
    for name, outcome in (admin.create_topics(wanted) if wanted else {}).items():
        try:
            outcome.result(6 * TIMEOUT_S)
        except KafkaException as error:
            if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise ServiceError(f"cannot create {name}: {error.args[0].str()}") from None


def _make_app(cluster: Cluster, site: Site, name: str, folder: str, credentials: Any) -> Any:
    plain_site = re.sub(r"[^A-Za-z0-9]", "-", site.name)
    if plain_site != site.name:
        plain_site += f"-{crc32(site.name.encode()):08x}"
    app = faust.App(
        cluster.group(f"console-{plain_site}-{name}"),
        broker=[f"kafka://{server.strip()}" for server in cluster.kafka.split(",")],
        broker_credentials=credentials,
        broker_session_timeout=10,
        broker_heartbeat_interval=2,
        consumer_auto_offset_reset="latest",
        Table=_OnePartitionTable,
        store="memory://",
        datadir=folder,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        stream_wait_empty=False,
        stream_recovery_delay=0,
        web_enabled=False,
    )
    read_committed_only(app)
    return app


def run_console(
    cluster: Cluster, site: Site, name: str, access: Access, on_serving: Callable[[], None]
) -> None:
    """Until SIGINT or SIGTERM."""
    logging.basicConfig(level=logging.ERROR, format="%(asctime)s %(levelname)s %(message)s")
    cluster.check_kafka()  # its errors name the setting that is wrong
    try:
        credentials, can_count = faust_credentials(kafka_security()), True
    except (UnsupportedError, OSError) as error:
        logging.error("The console runs without statistics, since Faust cannot connect: %s", error)
        credentials, can_count = None, False
    with tempfile.TemporaryDirectory(prefix="airside-console-") as folder:
        loop = asyncio.new_event_loop()
        asyncio.set_event_loop(loop)
        app = _make_app(cluster, site, name, folder, credentials)
        windows = FaustWindows(app, cluster, site)
        state = ConsoleState(site, windows, partial(send_orders, cluster))
        follower = TopicFollower(cluster, state)
        with serving(state, access):
            on_serving()
            loop.run_until_complete(_run(app if can_count else None, windows, follower))


async def _run(app: Any, windows: FaustWindows, follower: TopicFollower) -> None:
    stop = threading.Event()
    for ending in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(ending, stop.set)

    if app is None:
        await asyncio.to_thread(follower.run, stop)
        return

    async def keep_tables() -> None:
        """The picture matters more than the statistics, and goes on without them."""
        try:
            await app.start()
            await app.wait_until_stopped()
        finally:
            windows.ready = False
            if not stop.is_set():
                logging.error(
                    "The statistics have stopped, until the console is restarted: %r", app.crash_reason
                )

    tables = asyncio.create_task(keep_tables())
    try:
        await asyncio.to_thread(follower.run, stop)
    finally:
        _, stuck = await asyncio.wait([asyncio.create_task(app.stop())], timeout=2 * TIMEOUT_S)
        if stuck:  # without a broker Faust never stops, and its threads would keep the process alive
            logging.error("Kafka did not take the statistics' last counts")
            os._exit(1)
        tables.cancel()
