"""A live site's latest records, read once from the cluster."""

import time
from contextlib import suppress

from schemas.codec.wire import wire_codec
from schemas.errors import BadRecordError
from schemas.records.catalog import Record
from streams.kafka.cluster import Cluster
from streams.kafka.reading import read_partitions, read_topic, starts_at
from streams.topology import OUTPUT_TOPICS

_FRESH_S = {"Track": 5, "Flight": 70, "Lights": 70}
"""A track is told at each tick, and the others once a minute."""
_KEYS = {"Track": "track_id", "Flight": "flight_id", "Lights": "site"}


def present(cluster: Cluster, site: str, name: str) -> list[Record]:
    """The latest of each track, flight or of the lights, less those that have ended."""
    since_ms, latest = time.time_ns() // 1_000_000 - 1000 * _FRESH_S[name], dict[object, Record]()
    for message in read_partitions(cluster, starts_at(cluster, OUTPUT_TOPICS[name], since_ms)):
        with suppress(BadRecordError):
            found, record = wire_codec().decode(message.value())
            if found == name and record["site"] == site:
                latest[record[_KEYS[name]]] = record
    return [it for it in latest.values() if not (it.get("has_ended") or it.get("state") == "ended")]


def controls(cluster: Cluster, site: str) -> list[Record]:
    """All that the site has been given."""
    found = []
    for message in read_topic(cluster, "controls"):
        with suppress(BadRecordError):
            name, record = wire_codec().decode(message.value())
            if name == "Control" and record["site"] == site:
                found.append(record)
    return found
