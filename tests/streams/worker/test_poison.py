"""Nothing that a stage is given or makes stops it for good, on a real Kafka and Redis."""

import os
import signal
import threading
from collections import Counter
from itertools import product

import numpy as np
import pytest

from benchmarks.rigs.cluster import closed, committed, differences, drain, publish, wait_for
from benchmarks.rigs.small_airport import SITE
from processors.association import bounds
from processors.safety.health.watched import WatchedAssociation
from schemas.codec.wire import wire_codec
from schemas.records.surveillance import Status
from schemas.records.times import US_PER_S
from streams.topology import STAGES
from streams.worker import probation
from streams.worker.hosting import hosted
from streams.worker.monitoring import Vitals
from tests.support.feeds import aircraft, reports, run_batches, seconds, status, straight

pytestmark = pytest.mark.cluster
TAXI, POISON = straight(-300, 0, 10, 0), 0xBAD001


def working(cluster):
    return hosted(cluster, {stage: Vitals() for stage in STAGES}, [SITE], threading.Event())


def burst(is_late):
    rows = reports("adsb", straight(0, 900), 10.1, 10.9, period_s=1e-5, address=0xABC002)[:18_000]
    rows["time_us"] -= 60 * US_PER_S * is_late
    return rows


def test_a_burst_of_late_reports_gets_every_verdict_and_one_of_a_target_is_cut_and_counted(cluster):
    feed = closed(aircraft(TAXI, 0, 20), burst(is_late=True), burst(is_late=False))
    made = run_batches([feed])
    assert made.tally["adsb", "too_late"] == 18_000 and made.tally.total() == len(feed) - 3
    assert made.tally["adsb", "too_many_reports"] == 18_000 - bounds.MAX_PLOTS
    assert np.count_nonzero(seconds(made.verdicts) < 0) == 18_000
    with working(cluster):
        publish(cluster, SITE, feed)
        drain(cluster)
    assert differences(cluster, [(SITE, made)]) == [] and not committed(cluster, "dead-letters")


def test_an_output_that_is_too_large_all_the_same_is_a_dead_letter(cluster, monkeypatch):
    monkeypatch.setattr(bounds, "MAX_PLOTS", 10**6)
    with working(cluster):
        publish(cluster, SITE, closed(aircraft(TAXI, 0, 20), burst(is_late=True)))
        drain(cluster)
    assert [letter["reason"] for letter in committed(cluster, "dead-letters")] == ["oversized_output"]
    assert len(committed(cluster, "tracks")) == len(run_batches([closed(aircraft(TAXI, 0, 20))]).tracks)


def test_records_that_make_a_stage_fail_are_set_aside_and_change_nothing_else(cluster, monkeypatch):
    good, process = closed(aircraft(TAXI, 0, 40)), WatchedAssociation.process
    feed, made = closed(good[:-3], reports("mlat", TAXI, 22, 25, address=POISON)), run_batches([good])

    def failing(stage, batch):
        made = process(stage, batch)  # first, so that the state is spoilt
        assert POISON not in batch.feed["address"], "a fault of ours"
        return made

    monkeypatch.setattr(WatchedAssociation, "process", failing)
    with working(cluster):
        publish(cluster, SITE, feed[:60])
        wait_for(lambda: committed(cluster, "tracks"), "a commit")
        publish(cluster, SITE, feed[60:])
        drain(cluster)
    letters = committed(cluster, "dead-letters")
    assert differences(cluster, [(SITE, made)]) == []
    assert [wire_codec().decode(letter["value"])[1]["address"] for letter in letters] == ["BAD001"] * 3
    assert {(it["reason"], it["topic"]) for it in letters} == {
        ("stage_failed", cluster.topic("sensors.mlat"))
    }


def test_after_a_worker_died_at_once_a_record_that_ends_the_process_is_set_aside(cluster, monkeypatch):
    good, process, own_pid = closed(aircraft(TAXI, 0, 10)), WatchedAssociation.process, os.getpid()

    def crashing(stage, batch):
        if POISON in batch.feed["address"] and os.getpid() != own_pid:
            signal.raise_signal(signal.SIGKILL)
        return process(stage, batch)

    monkeypatch.setattr(WatchedAssociation, "process", crashing)
    monkeypatch.setattr(probation, "PROBATION_S", 600)
    probation.Probation(cluster.redis(), cluster.prefix, "associate", 0).before_work()  # and it never ends
    publish(cluster, SITE, closed(good[:-3], reports("mlat", TAXI, 5, 6, address=POISON)))
    with hosted(cluster, {"associate": Vitals()}, [SITE], threading.Event()):
        wait_for(lambda: not cluster.lag("associate"), "the end")
    (letter,) = committed(cluster, "dead-letters")
    assert wire_codec().decode(letter["value"])[1]["address"] == "BAD001" and "SIGKILL" in letter["detail"]
    observed = committed(cluster, "observations")
    assert sum(len(it["plots"]) for it in observed) == len(run_batches([good]).observations.plots) == 40
    assert not cluster.redis().keys(f"{cluster.prefix}airside:probation:*")


def test_a_state_on_which_every_record_fails_is_given_up_and_its_alarms_end(cluster, monkeypatch):
    feed, process = (
        closed(aircraft(TAXI, 0, 60), status("mlat", 10, Status.DEGRADED)),
        WatchedAssociation.process,
    )

    def failing(stage, batch):
        has_a_spoilt_track = 1 in stage._associate.targets["track_id"]
        made = process(stage, batch)
        has_a_spoilt_track |= 1 in stage._associate.targets["track_id"]
        assert not (has_a_spoilt_track and (seconds(batch.feed) > 30).any()), "a fault of ours"
        return made

    monkeypatch.setattr(WatchedAssociation, "process", failing)
    with hosted(cluster, {"associate": Vitals(), "fuse": Vitals()}, [SITE], threading.Event()):
        publish(cluster, SITE, feed)
        wait_for(lambda: len(committed(cluster, "alarms")) >= 4, "the alarms", 60)
        wait_for(lambda: not cluster.lag("associate") and not cluster.lag("fuse"), "the end")
    steps = [(step["kind"], step["state"]) for step in committed(cluster, "alarms")]
    assert Counter(steps) == Counter(product(("sensor_status", "state_lost"), ("raised", "cleared")))
    tracks = committed(cluster, "tracks")
    assert len(committed(cluster, "dead-letters")) == 9 and {track["track_id"] for track in tracks} == {1, 2}
    assert max(track["time"] for track in tracks) >= feed["time_us"][-4]
