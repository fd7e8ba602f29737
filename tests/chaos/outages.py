"""Servers that fail and records that are poison, under a feed in real time. Each is timed by the longest
that a reader waits between two whole ticks, which is 1 s when all is well."""

import os
import signal
import time
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np

from benchmarks.rigs.cluster import committed, wait_for
from schemas.codec.wire import wire_codec
from schemas.records.rows import ABSENT
from schemas.records.times import US_PER_S
from streams.kafka.registry import attach_registry
from streams.topology import STAGES
from tests.chaos.airports import with_live_timing
from tests.chaos.child import CRASHING_ADDRESS
from tests.chaos.fleet import Fleet
from tests.chaos.live import assert_nothing_lost_or_doubled, live_feed
from tests.chaos.replicated import BROKERS, Brokers, Sentinels
from tests.support.registry import schema_registry

BROKER_LIMIT_S, REDIS_LIMIT_S, POISON_LIMIT_S, CRASH_LIMIT_S = 5, 1.5, 2, 10
BURST = 18_000


def verdict(gaps_s, limit_s, measure="gaps"):
    figures = ", ".join(f"{what} {gap_s:.1f} s" for what, gap_s in gaps_s.items())
    return max(
        gaps_s.values()
    ) <= limit_s, f"nothing lost or doubled; {measure}: {figures} (limit {limit_s} s)"


@contextmanager
def running(servers, airports, folder):
    try:
        servers.start()
        with Fleet(servers, airports, folder) as fleet:
            yield fleet
    finally:
        servers.stop()


def kill_each_broker(services, airports, folder):
    """With the timing that `airside init` gives."""
    brokers, gaps_s = Brokers(folder / "brokers", services.cluster.redis_url), {}
    with running(brokers, [with_live_timing(airports[0])], folder) as fleet:
        with live_feed(fleet) as picture:
            for node in (*BROKERS, None):
                name, server = (
                    (f"broker {node}" if node else "active controller"),
                    node or brokers.controller(),
                )
                gaps_s[name] = picture.gap_s(brokers.servers[server].kill, 5)
                brokers.start()
        assert_nothing_lost_or_doubled(fleet, picture)
    return verdict(gaps_s, BROKER_LIMIT_S)


def kill_the_primary(services, airports, folder):
    sentinels = Sentinels(folder / "sentinels", services.cluster.kafka)
    with running(sentinels, airports, folder) as fleet:
        with live_feed(fleet) as picture:
            gap_s = picture.gap_s(sentinels.servers["primary"].kill, 6)
            _hand_over(fleet, picture)
        # The replica may lack the last version, which the worker then writes again and tells of.
        assert_nothing_lost_or_doubled(fleet, picture, "written again from memory")
    return verdict({"primary killed": gap_s}, REDIS_LIMIT_S)


def stop_redis(fleet, for_s=60):
    """First it hangs, and then it is gone."""
    server = fleet.services.redis
    with live_feed(fleet) as picture:
        try:
            gaps_s = {"hung": picture.gap_s(lambda: os.kill(server.pid(), signal.SIGSTOP), for_s / 4)}
            gaps_s["gone"] = picture.gap_s(server.kill, for_s * 3 / 4)
        finally:
            server.kill()
            fleet.services.start()
        gaps_s["back"] = picture.gap_s(lambda: None, 3)
        _hand_over(fleet, picture)
    # Redis syncs its log once a second, so it may come back without the version that it was last given.
    assert_nothing_lost_or_doubled(fleet, picture, "written again from memory")
    told = [step["state"] for step in committed(fleet.cluster, "alarms") if step["kind"] == "state_unsaved"]
    assert told == ["raised", "cleared"], told
    return verdict(gaps_s, REDIS_LIMIT_S)


def _hand_over(fleet, picture):
    """New workers find the state, so it has been saved."""
    for stage in ("associate", "fuse"):
        (old,) = fleet.of(stage)
        fleet.start(stage)
        fleet.settle(stage)
        old.stop()
    picture.next_whole(time.time() + 1)


def one_report(airport, address=None):
    """Of ADS-B, and of this moment."""
    feed, adsb = airport.seconds[60].feed, airport.site.sensor_names.index("adsb")
    report = feed[(feed["sensor"] == adsb) & (feed["status"] == ABSENT)][:1].copy()
    report["time_us"] = report["arrival_time_us"] = time.time_ns() // 1000
    report["address"] = address or report["address"]
    return report


def late_burst(airport, count=BURST):
    burst = np.repeat(one_report(airport), count)
    burst["time_us"] -= 60 * US_PER_S + np.arange(count)
    return burst


def unknown_schema_record(schema_id):
    return b"\0" + schema_id.to_bytes(4, "big") + b"record"


def crash(fleet):
    """A report ends the process of each worker that takes it. They are started again, as by a supervisor."""

    def is_set_aside():
        if len(fleet.of("associate")) < 2:
            fleet.start("associate")
        return committed(fleet.cluster, "dead-letters")

    def send():
        picture.poison.append(one_report(fleet.airports[0], CRASHING_ADDRESS))
        wait_for(is_set_aside, "the dead letter", 60, 0.5)

    with live_feed(fleet) as picture:
        fleet.start("associate")
        fleet.settle("associate")
        gap_s = picture.gap_s(send, 2)
    assert_nothing_lost_or_doubled(fleet, picture)
    (letter,) = committed(fleet.cluster, "dead-letters")
    assert wire_codec().decode(letter["value"])[1]["address"] == f"{CRASHING_ADDRESS:06X}"
    crashes = sum(member.process.exitcode == -signal.SIGSEGV for member in fleet.members)
    return verdict({f"set aside after {crashes} crashes": gap_s}, CRASH_LIMIT_S)


def poison(services, airports, folder):
    """A burst of late ADS-B, then a record with an unknown schema id during each fault of the registry."""
    with ExitStack() as stack:
        registry = stack.enter_context(schema_registry(folder))
        stack.enter_context(mock.patch.dict(os.environ, AIRSIDE_REGISTRY=registry.url))
        stack.callback(setattr, wire_codec(), "registry", None)
        attach_registry()
        fleet = stack.enter_context(Fleet(services, airports, folder))
        producer = fleet.cluster.producer()

        def send_unknown(fault, schema_id):
            registry.fault = fault
            producer.produce(fleet.cluster.topic("sensors.mlat"), unknown_schema_record(schema_id), b"Busy")

        with live_feed(fleet) as picture:
            gaps_s = {
                f"registry {fault}": picture.gap_s(lambda it=(fault, 7000 + at): send_unknown(*it), 2)
                for at, fault in enumerate((403, 404, "hang"))
            }
            registry.fault = None
            wait_for(lambda: len(committed(fleet.cluster, "dead-letters")) == 3, "the dead letters", 10)
        assert_nothing_lost_or_doubled(fleet, picture)
        assert {it["reason"] for it in committed(fleet.cluster, "dead-letters")} == {"registry_unavailable"}
    with Fleet(services, airports, folder) as fleet:
        with live_feed(fleet) as picture:
            gaps_s["burst"] = picture.gap_s(lambda: picture.extra.append(late_burst(airports[0])), 4)
        assert_nothing_lost_or_doubled(fleet, picture, too_late=BURST)
        assert all(fleet.of(stage) for stage in STAGES) and not committed(fleet.cluster, "dead-letters")
    return verdict(gaps_s, POISON_LIMIT_S)
