"""What a worker finds when it takes over, on a real Kafka and Redis: state or input gone, or an error."""

import threading
import time
import weakref
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import pytest
from confluent_kafka import TopicPartition

from benchmarks.rigs.cluster import closed, committed, drain, publish, wait_for
from benchmarks.rigs.small_airport import SITE, T0_US
from schemas.errors import ServiceError
from schemas.records.times import US_PER_S
from streams.topology import STAGES
from streams.worker.hosting import hosted
from streams.worker.loop import Worker
from streams.worker.monitoring import Vitals
from tests.support.feeds import aircraft, moved, run_batches, straight

pytestmark = pytest.mark.cluster


@contextmanager
def working(cluster, stages=STAGES):
    with hosted(cluster, {stage: Vitals() for stage in stages}, [SITE], threading.Event()):
        yield


def arriving(feed, from_s, until_s):
    times_s = (feed["arrival_time_us"] - T0_US) / US_PER_S
    return feed[(times_s >= from_s) & (times_s < until_s)]


def open_alarms(cluster):
    """The kind of each, by its id. No step may come out of turn."""
    kinds = {}
    for step in committed(cluster, "alarms"):
        assert (step["state"] == "raised") == (step["alarm_id"] not in kinds), step
        kinds[step["alarm_id"]] = step["kind"]
        if step["state"] == "cleared":
            del kinds[step["alarm_id"]]
    return kinds


def test_after_a_rebuild_the_alarms_that_hold_are_open_and_the_others_are_cleared(cluster):
    path = straight(0, 0, 5, 0)
    spoofed = aircraft(path, 0, 220, adsb=moved(path, 10, 190, north_m=150))
    feed, client = closed(spoofed), cluster.redis()
    undisturbed = run_batches([feed]).alarms
    assert [step.state.name for step in undisturbed if step.kind == "sensor_excluded"] == [
        "RAISED",
        "CLEARED",
    ]

    def work_through(*times_s):
        """In several commits, so that the alarm's beginning drops out of the input that warms up."""
        with working(cluster):
            for from_s, until_s in pairwise(times_s):
                publish(cluster, SITE, arriving(feed, from_s, until_s))
                due_us = T0_US + (until_s - 3) * US_PER_S
                wait_for(lambda: any(t["time"] > due_us for t in committed(cluster, "tracks")), "tracks")  # noqa: B023
            wait_for(lambda: cluster.lag("guard") == 0, "the guard")
        return open_alarms(cluster)

    first = work_through(0, 20, 55, 90, 125)
    assert list(first.values()) == ["sensor_excluded"]
    client.delete(f"{cluster.prefix}airside:state:guard:0")
    assert work_through(125, 135) == first  # the guard only passes it on, and `fuse` still finds it
    client.delete(*client.keys(f"{cluster.prefix}*"))
    after = work_through(135, 170)
    assert not after.keys() & first.keys() and after
    with working(cluster):
        publish(cluster, SITE, arriving(feed, 170, 300))
        drain(cluster)
    assert open_alarms(cluster) == {}


def test_a_redis_error_during_a_take_over_is_waited_out_and_deleted_input_is_told(cluster, caplog):
    feed, key = closed(aircraft(straight(), 0, 20)), f"{cluster.prefix}airside:workers:associate"
    cluster.redis().set(key, "not a set")
    publish(cluster, SITE, arriving(feed, 0, 10))
    with working(cluster, ["associate"]):
        wait_for(lambda: "associate: Redis: WRONGTYPE" in caplog.text, "the complaint", 30)
        cluster.redis().delete(key)
        wait_for(lambda: committed(cluster, "observations"), "output", 30)
    publish(cluster, SITE, arriving(feed, 10, 30))
    admin = cluster.admin()
    for outcome in admin.delete_records([TopicPartition(cluster.topic("sensors.smr"), 0, 15)]).values():
        outcome.result()
    with working(cluster, ["associate"]):
        wait_for(lambda: "to 14 before associate had processed them" in caplog.text, "the warning", 30)


def test_starting_again_leaves_no_kafka_clients_behind(cluster, monkeypatch):
    workers = []

    def failing(worker):
        workers.append(weakref.ref(worker))
        if len(workers) <= 3:
            raise ServiceError("a fault of Kafka's")
        time.sleep(0.05)

    monkeypatch.setattr(Worker, "work_once", failing)
    with working(cluster, ["associate"]):
        wait_for(lambda: len(workers) > 3, "three restarts")
        wait_for(lambda: not any(held() for held in workers[:3]), "their workers to be freed", 10)


def test_topics_can_be_read_as_soon_as_they_are_created(cluster):
    fresh = replace(cluster, prefix=f"{cluster.prefix}fresh.")
    consumer, admin = fresh.consumer(fresh.group("reader")), fresh.admin()
    fresh.create_topics(target_partitions=4, site_partitions=1)
    assert set(fresh.extents(fresh.partitions(), admin).values()) == {(0, 0)}
    assert consumer.get_watermark_offsets(TopicPartition(fresh.topic("votes"), 3), 10) == (0, 0)
    consumer.close()
    fresh.drop()
