"""What the planning stages begin with, when they have no state: on a first start, or after its loss."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress

from pydantic import ValidationError

from schemas.config.site import Site
from schemas.records.catalog import Record
from streams.kafka.cluster import Cluster
from streams.kafka.messages import Item, Reader, by_site
from streams.kafka.reading import read_partitions, starts_at
from streams.sources.in_force import GIVEN_RECORDS, TOLD_AGAIN_US, in_force
from streams.topology import INPUT_TOPICS, OUTPUT_TOPICS, PLANNING_STAGES, TOPICS
from streams.worker.checkpoint import Checkpoint
from streams.worker.lanes import is_live

_TRACKS, _FLIGHTS = OUTPUT_TOPICS["Track"], OUTPUT_TOPICS["Flight"]
_PRESENT_MS = 60_000


def first_offsets(cluster: Cluster, stage: str, partition: int) -> dict[str, int]:
    """A stage that is added to a live site must not judge the days of tracks that Kafka retains."""
    if stage not in PLANNING_STAGES:
        return {}
    counts, now_us, latest_us = cluster.partitions(), time.time_ns() // 1000, 0
    for part in cluster.commits("associate", counts):
        with suppress(ValidationError):
            if part.partition == partition:
                latest_us = max(latest_us, Checkpoint.model_validate_json(part.metadata or "").live_us)
    if not is_live(latest_us, now_us):
        return {}
    _, end = cluster.extents({_TRACKS: counts[_TRACKS]}, cluster.admin())[_TRACKS, partition]
    starts = starts_at(cluster, _TRACKS, now_us // 1000 - _PRESENT_MS)
    return {_TRACKS: next((start.offset for start in starts if start.partition == partition), end)}


def without_fulfilled(
    cluster: Cluster, reader: Reader, partition: int, sites: Mapping[str, Site], items: Sequence[Item]
) -> list[Item]:
    """Of the plans and clearances from before a warm-up, only those that held when it begins."""
    passing = [item for item in items if item.site and not TOPICS[item.topic].is_kept]
    if not (passing and any(item.name in GIVEN_RECORDS for item in items)):
        return list(items)
    since_ms = min(item.written_ms for item in passing) - TOLD_AGAIN_US // 1000
    starts = [start for start in starts_at(cluster, _FLIGHTS, since_ms) if start.partition == partition]
    flights = by_site(reader.read(_FLIGHTS, message, 0) for message in read_partitions(cluster, starts))
    starts_us = {site: min(item.time_us for item in own) for site, own in by_site(passing).items() if site}
    kept, earlier = [], {site: defaultdict[str, list[Record]](list) for site in starts_us}
    for item in items:
        if item.name in GIVEN_RECORDS and item.site in starts_us and item.time_us < starts_us[item.site]:
            earlier[item.site][item.name].append(item.body)
        else:
            kept.append(item)
    for site, start_us in starts_us.items():
        told = (item.body for item in flights.get(site, ()))
        for name, records in in_force(sites[site], earlier[site], told, start_us).items():
            kept += (Item(0, it["time"], site, name, it, topic=INPUT_TOPICS[name]) for it in records)
    return sorted(kept, key=lambda item: item.time_us)
