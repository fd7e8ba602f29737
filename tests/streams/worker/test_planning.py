"""Plans and clearances on a real cluster: the commands that give them, and one that lacks their topics."""

import socket
import threading
import time

import pytest
from confluent_kafka import TopicPartition
from prometheus_client import REGISTRY

from benchmarks.rigs.cluster import committed, flags, wait_for
from benchmarks.rigs.small_airport import T0_US
from schemas.errors import InputError, ServiceError
from schemas.records.batch import Batch
from schemas.records.rows import join_rows, pack_callsign
from schemas.records.surveillance import TRACK, TargetClass, TrackState
from streams.endpoints import parse_endpoint
from streams.formats.site_file import load_site
from streams.kafka.cluster import Cluster
from streams.kafka.local_services import free_port
from streams.kafka.messages import from_batch
from streams.kafka.publishing import Publisher
from streams.kafka.status import cluster_status
from streams.simulator.scenario_file import DEMO_SITE
from streams.sources.live.plans import LivePlans
from streams.stages import build_stage
from streams.topology import PLANNING_TOPICS
from streams.worker import planning_input
from streams.worker.checkpoint import Checkpoint
from streams.worker.hosting import hosted
from streams.worker.monitoring import Vitals
from streams.worker.planning_watch import watch_planning
from tests.streams.formats.test_plans import ADEXP, FPL, cat062
from tests.support.runs import command

SITE = load_site(DEMO_SITE)


def tick(time_us):
    """ACA123 is on final for 09, and TUG1 waits beside the runway."""
    rows = []
    for number, (callsign, address, x_m, y_m, vx_mps) in enumerate(
        (("ACA123", 0xC00001, -4000, 0, 70), ("TUG1", 0xABC123, -200, -150, 0)), 1
    ):
        row = TRACK.blank(1)
        fields = {"track_id": number, "time_us": time_us, "state": TrackState.CONFIRMED, "tick_targets": 2}
        fields |= {"callsign": pack_callsign(callsign), "address": address, "x_m": x_m, "y_m": y_m}
        fields |= {"vx_mps": vx_mps, "vy_mps": 0, "on_ground": not vx_mps, "lat": 0, "lon": 0}
        fields |= {
            "sigma_x_m": 3,
            "sigma_y_m": 3,
            "target_class": (TargetClass.VEHICLE, TargetClass.AIRCRAFT)[vx_mps > 0],
        }
        for name, value in fields.items():
            row[name] = value
        rows.append(row)
    return join_rows(rows)


def planning_needed(cluster, site):
    (stop := threading.Event()).set()
    watch_planning(cluster, [site], stop)
    return REGISTRY.get_sample_value("airside_planning_needed")


@pytest.mark.cluster
def test_a_conflicting_clearance_is_sent_only_when_forced(cluster, capsys):
    publisher = Publisher(cluster, SITE)

    def clear(*words):
        tracks, given = tick(time.time_ns() // 10**9 * 10**6 + 10**6), committed(cluster, "clearances")
        made = build_stage("clear", SITE).process(Batch(tracks=tracks, records={"Clearance": given}))
        publisher.send(*from_batch(Batch(tracks=tracks, records=made.records), SITE, "clear"))
        publisher.finish([])
        command("clear", "--site", DEMO_SITE, *flags(cluster), "--operator", "tower", *words)

    command("control", "--site", DEMO_SITE, *flags(cluster), "close", "27")
    with pytest.raises(InputError, match="was not sent"):
        clear("aca123", "land", "09")
    assert "Runway 09 is closed" in capsys.readouterr().err
    command("control", "--site", DEMO_SITE, *flags(cluster), "open", "09")
    clear("aca123", "land", "09")
    with pytest.raises(InputError, match="it conflicts, and was not sent"):
        clear("abc123", "cross", "27")
    assert "ACA123" in capsys.readouterr().err
    with pytest.raises(InputError, match="the map has no runway '18'"):
        clear("TUG1", "cross", "18")
    clear("abc123", "cross", "27", "--force")
    assert [
        (it["callsign"], it["address"], it["clearance"], it["operator"])
        for it in committed(cluster, "clearances")
    ] == [
        ("ACA123", None, "land", "tower"),
        (None, "ABC123", "cross", "tower"),
    ]
    command("tail", "flights", *flags(cluster))
    assert '"off_block_time": null' in capsys.readouterr().out
    assert "clear has no worker" in cluster_status(cluster)["problems"]
    assert planning_needed(cluster, SITE) == 1


@pytest.mark.cluster
def test_a_cluster_needs_the_planning_topics_only_for_plans_and_clearances(cluster, tmp_path, monkeypatch):
    assert "clear has no worker" not in cluster_status(cluster)["problems"]
    stages = cluster_status(cluster)["stages"]
    assert [name for name, stage in stages.items() if not stage["needed"]] == ["clear", "guide"]
    monitored = SITE.model_copy(update={"clearances": SITE.clearances.model_copy(update={"monitor": True})})
    assert [planning_needed(cluster, site) for site in (monitored, SITE)] == [1, 0]
    admin = cluster.admin()
    for deleted in admin.delete_topics([*map(cluster.topic, PLANNING_TOPICS)]).values():
        deleted.result(60)
    wait_for(lambda: not cluster.check_kafka().keys() & {*PLANNING_TOPICS}, "the topics to go")
    assert [*cluster_status(cluster)["stages"]] == ["associate", "fuse", "guard", "navigate", "land"]
    command("control", "--site", DEMO_SITE, *flags(cluster), "close", "09", "--operator", "tower")
    command("export", "--site", DEMO_SITE, *flags(cluster), "--asterix", tmp_path / "out.ast")
    monkeypatch.setattr(Cluster, "add_new_topics", Cluster.check_kafka)  # as where an ACL forbids it
    with hosted(cluster, {"clear": (vitals := Vitals())}, [SITE], threading.Event()):
        wait_for(lambda: vitals.is_ready, "the idle worker to be ready")
    with pytest.raises(ServiceError, match=r"no topic .*plans. `airside topics create` makes them all"):
        Publisher(cluster, SITE).publish(Batch(records={"FlightPlan": [{"time": T0_US, "callsign": "A1"}]}))


@pytest.mark.cluster
def test_a_stage_that_is_added_to_a_live_site_skips_its_past(cluster):
    producer, now_ms = cluster.producer(), time.time_ns() // 10**6
    for age_ms in (7_200_000, 3_600_000, 5000):
        producer.produce(cluster.topic("tracks"), b"", timestamp=now_ms - age_ms)
    producer.flush()
    associate = cluster.consumer(cluster.group("associate"))
    for live_us, wanted in ((T0_US, {}), (now_ms * 1000, {"tracks": 2})):
        metadata = Checkpoint(live_us=live_us).as_metadata({})
        associate.commit(
            offsets=[TopicPartition(cluster.topic("sensors.status"), 0, 0, metadata)], asynchronous=False
        )
        assert planning_input.first_offsets(cluster, "clear", 0) == wanted
    associate.close()


def test_plans_come_over_tcp_and_udp():
    stop, port, callsigns = threading.Event(), free_port(), []
    with socket.create_server(("127.0.0.1", 0)) as server, socket.socket(type=socket.SOCK_DGRAM) as udp:
        addresses = f"tcp://127.0.0.1:{server.getsockname()[1]}", f"udp://127.0.0.1:{port}"
        live = iter(LivePlans([parse_endpoint(it, ("tcp", "udp")) for it in addresses], stop))
        next(live)
        server.settimeout(30)
        with server.accept()[0] as circuit:
            circuit.sendall((FPL + ADEXP).encode())  # only a pause ends the second
            udp.sendto(cat062(80_000, b"214"), ("127.0.0.1", port))
            udp.sendto(b"(CNL-RYR1-LEBL2250-EGSS-0)", ("127.0.0.1", port))
            for _, plans in zip(range(150), live, strict=False):
                callsigns += [plan["callsign"] for plan in plans]
                if len(callsigns) == 4:
                    stop.set()
    assert sorted(callsigns) == ["BAW47X", "RYR1", "VLG1", "VLG12AB"]
