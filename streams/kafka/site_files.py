"""The configurations that a site has run with, as the `sites` topic keeps them."""

import contextlib
import json
import logging
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from pydantic import ValidationError

from schemas.codec.wire import MAX_RECORD_BYTES, wire_codec
from schemas.config.sensor import Sensor
from schemas.config.site import MAX_SENSORS, Site
from schemas.errors import BadRecordError, InputError
from schemas.records.catalog import Record
from streams.kafka.cluster import TIMEOUT_S, Cluster
from streams.kafka.messages import outgoing, send
from streams.kafka.reading import read_topic
from streams.topology import SITES_TOPIC

log = logging.getLogger("airside.worker")

_MAX_MAP_BYTES = MAX_RECORD_BYTES - 100_000


class NumberedSite(Site):
    """A site whose sensors keep the numbers that they first had, since stored state is full of those.

    A new sensor comes last. One that has left the site file stays, `retired`, and is never heard.
    """

    retired: frozenset[str] = frozenset()

    @cached_property
    def sensor_names(self) -> tuple[str, ...]:
        return tuple(self.sensors)

    def with_first(self, count: int) -> "NumberedSite":
        """As it was before the later sensors were added."""
        return _numbered(self, dict([*self.sensors.items()][:count]), frozenset())


def retired(site: Site) -> frozenset[str]:
    return site.retired if isinstance(site, NumberedSite) else frozenset()


def _numbered(site: Site, sensors: dict[str, Sensor], gone: frozenset[str]) -> NumberedSite:
    fields = {name: getattr(site, name) for name in Site.model_fields}
    return NumberedSite.model_construct(None, **(fields | {"sensors": sensors, "retired": gone}))


def numbered(site: Site, history: Sequence[Site]) -> NumberedSite:
    """`history` is every configuration of the site so far, in order."""
    sensors: dict[str, Sensor] = {}
    for past in (*history, site):
        own = {name: past.sensors[name] for name in past.sensor_names}
        has_other_kind = any(sensors.get(name, sensor).kind != sensor.kind for name, sensor in own.items())
        sensors = own if has_other_kind or len(sensors | own) > MAX_SENSORS else sensors | own
    return _numbered(site, sensors, frozenset(sensors.keys() - site.sensors.keys()))


def as_record(site: Site) -> Record:
    settings, packed = site.model_dump(mode="json", exclude_unset=True), None
    if site.map:
        settings["map"], packed = Path(site.map).name, zlib.compress(Path(site.map).read_bytes())
    return {
        "site": site.name,
        "time": time.time_ns() // 1000,
        "settings": json.dumps(settings, sort_keys=True),
        "map": packed if len(packed or b"") <= _MAX_MAP_BYTES else None,
    }


def from_record(record: Record, map_folder: Path) -> Site:
    try:
        site = Site.model_validate_json(record["settings"])
        if not site.map:
            return site
        if record["map"] is None:
            raise InputError(f"the map of {site.name} was too large to be recorded. Give --site")
        map_folder.mkdir(parents=True, exist_ok=True)
        (path := map_folder / Path(site.map).name).write_bytes(zlib.decompress(record["map"]))
    except (ValidationError, zlib.error) as error:
        raise InputError(f"the recorded site {record['site']} cannot be used. Give --site. {error}") from None
    return site.model_copy(update={"map": str(path)})


def record_and_number(cluster: Cluster, sites: Sequence[Site]) -> list[Site]:
    """Add the sites to the topic where they are news, and number their sensors by their past."""
    cluster.add_new_topics()
    if SITES_TOPIC not in cluster.partitions():
        log.warning("There is no topic %s, so a change of sensors would lose the state", SITES_TOPIC)
        return list(sites)
    records = [*_recorded(cluster)]
    latest = {record["site"]: (record["settings"], record["map"]) for record in records}
    if news := [it for it in map(as_record, sites) if latest.get(it["site"]) != (it["settings"], it["map"])]:
        producer = cluster.producer()
        send(producer, cluster, *(outgoing(SITES_TOPIC, "SiteFile", record) for record in news))
        producer.flush(TIMEOUT_S)
        records = [*_recorded(cluster)]  # another worker may have been quicker, and Kafka's order counts
    return [numbered(site, [*_sensors_in(records, site)]) for site in sites]


class Numbering:
    """The first of a process's workers to ask records the sites, and the others share its answer."""

    def __init__(self, cluster: Cluster, sites: Sequence[Site]) -> None:
        self._cluster, self._given, self._lock = cluster, sites, threading.Lock()
        self._numbered: list[Site] = []

    def sites(self) -> list[Site]:
        with self._lock:
            self._numbered = self._numbered or record_and_number(self._cluster, self._given)
            return self._numbered


def monitors_clearances(cluster: Cluster) -> bool:
    """Whether any site does, by the configuration that it has now."""
    latest = {record["site"]: record["settings"] for record in _recorded(cluster)}
    with contextlib.suppress(ValueError, AttributeError):
        return any(json.loads(text).get("clearances", {}).get("monitor") for text in latest.values())
    return False


def _recorded(cluster: Cluster) -> Iterator[Record]:
    for message in read_topic(cluster, SITES_TOPIC):
        with contextlib.suppress(BadRecordError):
            name, record = wire_codec().decode(message.value())
            if name == "SiteFile":
                yield record


def _sensors_in(records: Sequence[Record], site: Site) -> Iterator[Site]:
    """Only the sensors are read, so that a setting which this release lacks does not matter."""
    for record in records:
        with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
            if record["site"] == site.name:
                tables = json.loads(record["settings"])["sensors"]
                sensors = {name: Sensor(kind=table["kind"]) for name, table in sorted(tables.items())}
                yield _numbered(site, sensors, frozenset())
