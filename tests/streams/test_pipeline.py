"""What holds for the stages together: determinism, state, time and bounded memory."""

import threading
from collections import Counter
from contextlib import closing

import numpy as np
import pytest

from benchmarks.rigs.small_airport import SITE, feed_of, fixed_traffic, plain_simulation, site_with
from schemas.codec.batch_records import batch_records
from schemas.records.batch import Batch
from schemas.records.rows import ABSENT, join_rows
from schemas.records.surveillance import Validity
from streams.runner import Pipeline
from streams.simulator.sensors import START_US
from streams.topology import OUTPUT_TOPICS
from streams.worker.state_store import StateLostError, pack_state, unpack_state
from tests.support.feeds import aircraft, between, errors_m, raised, run, run_batches, straight

TAXI = straight(-300, 0, 10, 0)
SPOOFED_FROM_S = {"DEMO202": 120}


def demo_feed(seed=1):
    return join_rows(list(plain_simulation(SITE, fixed_traffic(), seed, SPOOFED_FROM_S)))


def outputs(batch):
    return {name: sorted(map(repr, batch_records(batch, name, SITE))) for name in OUTPUT_TOPICS}, batch.tally


@pytest.mark.parametrize("seed", [101, 102, 103])
def test_the_demo_follows_truth_and_catches_only_the_spoofer(seed):
    feed = demo_feed(seed)
    result = run_batches([feed])
    assert len(set(result.tracks["track_id"])) == 6
    assert result.tally.total() == (feed["status"] == ABSENT).sum()
    for mover in fixed_traffic():
        track = result.tracks[result.tracks["address"] == (mover.address or ABSENT)]
        track = track[(track["time_us"] - START_US) / 1e6 <= mover.times_s[-1]]
        x_m, y_m, height_m = mover.at((track["time_us"] - START_US) / 1e6)
        assert np.percentile(np.hypot(track["x_m"] - x_m, track["y_m"] - y_m)[height_m == 0], 90) < 15
        verdicts = result.verdicts[result.verdicts["address"] == (mover.address or ABSENT)]
        honest = (verdicts["time_us"] - START_US) / 1e6 < SPOOFED_FROM_S.get(mover.callsign, np.inf)
        assert Validity.INVALID not in verdicts["verdict"][honest]
        assert Validity.VALID not in verdicts["verdict"][~honest]
    (alarm,) = raised(result, "adsb_invalid")
    assert "DEMO202" in alarm.text and alarm.time_us - START_US <= 122e6


def test_neither_the_cut_of_batches_nor_a_restart_from_saved_state_changes_a_result():
    feed, sites = demo_feed(), {SITE.name: SITE}
    cuts = np.sort(np.random.default_rng(0).integers(0, len(feed), 120))
    pipeline, result = Pipeline(SITE), Batch()
    for part in np.split(feed, [1, 2, 3, *cuts]):
        result += pipeline.process(Batch(feed=part))
        saved = {
            name: pack_state({SITE.name: stage.snapshot()}, sites) for name, stage in pipeline.stages.items()
        }
        pipeline = Pipeline(SITE)
        for name, stage in pipeline.stages.items():
            stage.restore(unpack_state(saved[name], sites)[SITE.name])
    assert outputs(result) == outputs(run_batches([feed]))


def test_state_is_refused_when_it_is_damaged_or_the_sensors_have_changed():
    packed = pack_state({SITE.name: Pipeline(SITE).stages["fuse"].snapshot()}, {SITE.name: SITE})
    with pytest.raises(StateLostError, match="damaged"):
        unpack_state(packed[:-30], {SITE.name: SITE})
    with pytest.raises(StateLostError, match="sensors"):
        unpack_state(packed, {SITE.name: site_with('[sensors.aaa]\nkind = "smr"')})


@pytest.mark.parametrize("at", [0, 40])
def test_one_wild_arrival_time_does_not_move_the_clock(at):
    feed = feed_of(aircraft(TAXI, 0, 30))
    for name in ("time_us", "arrival_time_us"):
        feed[name][at] += 10**13
    result = run_batches(np.split(feed, [at + 1]))
    assert len(between(result.tracks, 3, 30)) == 28
    assert sum(count for (_, outcome), count in result.tally.items() if outcome == "impossible_time") == 1


def test_a_year_of_silence_is_skipped():
    later_s = 365 * 86400
    result = run(aircraft(TAXI, 0, 30), aircraft(lambda t: TAXI(t - later_s), later_s, later_s + 30))
    assert len(set(result.tracks["track_id"])) == 2 and len(result.tracks) < 100


def test_a_shorter_tick_gives_more_updates_of_the_same_track():
    tracks = between(run(aircraft(TAXI, 0, 30), site=site_with("[timing]\ntick_s = 0.25")).tracks, 5, 30)
    assert len(tracks) == 101 and set(tracks["track_id"]) == {1} and errors_m(tracks, TAXI).max() < 6


def test_ended_targets_leave_the_state():
    pipeline, sizes = Pipeline(SITE), []
    for number in range(12):
        start_s = 100 * number
        pipeline.process(
            Batch(feed=aircraft(TAXI, start_s, start_s + 30, address=1 + number, smr=None, mlat=None))
        )
        sizes.append(
            sum(part.nbytes for stage in pipeline.stages.values() for part in stage.snapshot().values())
        )
    assert len(set(sizes)) == 1


def test_overlapped_stages_give_the_same_batches_and_read_only_a_little_ahead():
    parts, read = np.array_split(demo_feed(), 40), []
    source = (read.append(part) or part for part in parts)
    overlapped = Pipeline(SITE).run_overlapped(source)
    for done, (found, wanted) in enumerate(zip(overlapped, Pipeline(SITE).run(parts), strict=True), 1):
        assert outputs(found) == outputs(wanted) and len(read) - done <= 4


@pytest.mark.parametrize("failing", ["source", "associate", "fuse", "guard", "writer"])
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_error_anywhere_ends_an_overlapped_run_and_its_threads(failing, error):
    pipeline, calls, threads = Pipeline(SITE), Counter(), set(threading.enumerate())

    def passing(place, batch):
        calls[place] += 1
        if place == failing and calls[place] == 8:
            raise error
        return batch

    for name, stage in pipeline.stages.items():
        stage.process = lambda batch, name=name, process=stage.process: process(passing(name, batch))
    source = (passing("source", part) for part in np.array_split(feed_of(aircraft(TAXI, 0, 60)), 30))
    with pytest.raises(error), closing(pipeline.run_overlapped(source)) as batches:
        for batch in batches:
            passing("writer", batch)
    assert calls[failing] == 8 and calls["source"] <= 12 and set(threading.enumerate()) <= threads
