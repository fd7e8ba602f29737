"""A stored run answers for any moment as the live console did, and its slices raise their alarms again."""

import json
import shutil
import time
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from benchmarks.rigs.checkout import ROOT, shared
from schemas.codec.batch_records import batch_records
from schemas.codec.wire import wire_codec
from schemas.errors import InputError
from schemas.records.batch import Batch
from schemas.records.rows import join_rows
from schemas.records.surveillance import TRACK, TrackState
from schemas.records.times import US_PER_S
from streams.archive.writer import Archive
from streams.console.access import open_access
from streams.console.in_process import LiveView
from streams.formats.site_file import load_site
from streams.review.moments import Moments
from streams.review.stored_run import StoredRun
from streams.runner import Pipeline
from streams.simulator.scenario_file import DEMO_SCENARIO, DEMO_SITE, load_scenario, simulate
from streams.simulator.sensors import START_US
from streams.sinks.provenance import provenance
from streams.sinks.staging import Staging
from streams.sinks.tables import Tables
from streams.sources.slice_file import archived_input
from tests.support.cases import CASES
from tests.support.console import call
from tests.support.runs import command, summary, table

SITE = load_site(DEMO_SITE)
MOMENT_US = START_US + 90 * US_PER_S


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    command("demo", "--out", folder, "--reports")
    return folder


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """The live console's answers, after the demo's first 90 s have come in one batch."""
    feed = join_rows(list(simulate(load_scenario(DEMO_SCENARIO), 1)))
    batch = Pipeline(SITE).process(Batch(feed=feed[feed["arrival_time_us"] < MOMENT_US + 500_000]))
    access = open_access("127.0.0.1", 0)
    with LiveView(SITE, access, 1, tmp_path_factory.mktemp("live")) as view:
        view.write(batch)
        picture = call(access.url, "api/picture")[1]["picture"]
        ids = {alarm["kind"]: alarm["alarm_id"] for alarm in picture["alarms"]}
        assert call(access.url, "api/evidence?alarm_id=none")[0] == 404
        return picture, {kind: call(access.url, f"api/evidence?alarm_id={it}")[1] for kind, it in ids.items()}


def test_a_live_alarm_keeps_the_evidence_of_its_own_moment(live):
    spoof, incursion = live[1]["adsb_invalid"], live[1]["runway_incursion"]
    assert spoof["time"] == spoof["alarm"]["time"] < MOMENT_US - 15 * US_PER_S
    assert "Excluded: adsb" in spoof["lines"][0] and "judged invalid: it is too far" in spoof["lines"][-1]
    off_m = int(spoof["lines"][-1].split("It was ")[1].split()[0])
    assert off_m == pytest.approx(400, abs=15)  # as the scenario moves it
    assert [line.split()[0] for line in incursion["lines"]] == ["ARR1", "FIRE1", "They"]


@pytest.mark.parametrize("table_format", ["csv", "avro", "parquet"])
def test_a_moment_of_a_stored_run_is_the_picture_that_was_live(demo, live, tmp_path, table_format):
    if table_format != "csv":
        command("demo", "--out", demo := tmp_path, "--format", table_format)
    with StoredRun(demo) as run:
        moments, (expected, evidence) = Moments(run), live
        moments.picture(MOMENT_US + 300 * US_PER_S)
        found = moments.picture(MOMENT_US).as_json()
        incursion = evidence["runway_incursion"]
        assert moments.evidence(incursion["alarm"]["alarm_id"], MOMENT_US)["lines"] == incursion["lines"]
    targets, wanted = ({it["track_id"]: it for it in picture["targets"]} for picture in (found, expected))
    assert targets.keys() == wanted.keys() and len(targets) > 5
    for track_id, target in targets.items():
        trail, wanted_trail = target.pop("trail"), wanted[track_id]["trail"]
        assert np.allclose(trail, wanted_trail, atol=1)
        for name, value in target.items():
            assert wanted[track_id][name] == (
                pytest.approx(value, abs=0.11) if type(value) is float else value
            )
    assert [it["text"] for it in found["alarms"]] == [it["text"] for it in expected["alarms"]]


def test_a_targets_history_shows_the_spoof_and_the_exclusion(demo):
    with StoredRun(demo) as run:
        spoof = run.alarm_named("adsb_invalid").worst
        history = Moments(run).history(spoof["track_ids"][0], spoof["time"])
    residuals, tracks = history["residuals"], history["tracks"]
    is_adsb, after_s = np.array(residuals["sensor"]) == "adsb", (np.array(residuals["time"]) - START_US) / 1e6
    distances_m = np.array(residuals["distance_m"])
    assert np.median(distances_m[is_adsb & (after_s < 70)]) < 10
    assert np.median(distances_m[is_adsb & (after_s > 70) & (after_s < 130)]) == pytest.approx(400, abs=10)
    first_us = next(
        at for at, names in zip(tracks["time"], tracks["excluded"], strict=True) if "adsb" in names
    )
    assert 70 <= (first_us - START_US) / US_PER_S <= 72
    tests = pd.DataFrame(history["tests"]).query("sensor == 'adsb'")
    has_failed, after_s = tests.statistic > tests.threshold, (tests.time - START_US) / US_PER_S
    assert has_failed[after_s.between(72, 129)].mean() > 0.95 and has_failed[after_s < 70].mean() < 0.1


@pytest.mark.parametrize("table_format", ["csv", "avro", "parquet"])
def test_a_note_is_shown_from_its_time_also_in_a_range_that_begins_later(tmp_path, table_format):
    midway = shared("data/incidents/midway")
    run = "run", "--site", midway / "site.toml", "--format", table_format, f"adsb={midway}/adsb.csv"
    command(*run, "--out", tmp_path / "whole")
    command(*run, "--out", tmp_path / "end", "--start", "2025-02-25T14:49:50Z")

    def lost(folder, clock):
        with StoredRun(tmp_path / folder) as stored:
            picture = Moments(stored).picture(pd.Timestamp(f"2025-02-25T{clock}Z").value // 1000)
        return [note["text"][:30] for note in picture.as_json()["notes"] if note["kind"] == "lost_on_runway"]

    assert lost("whole", "14:49:00") == []  # it is last heard at 14:49:04
    assert lost("whole", "14:49:55") == lost("end", "14:49:55") == ["LXJ560 stopped on runway 04L/2"]


def test_a_seek_in_a_day_is_quick_and_reads_little(tmp_path):
    targets, hours = 40, 24
    with Staging() as staging, Tables(tmp_path, SITE, "parquet", [], staging) as tables:
        for hour in range(hours):
            seconds = np.repeat(np.arange(3600) + 3600 * hour, targets)
            rows = TRACK.blank(len(seconds))
            rows["time_us"], rows["x_m"] = START_US + seconds * US_PER_S, seconds
            rows["track_id"], rows["state"] = 1 + np.arange(len(rows)) % targets, TrackState.CONFIRMED
            tables.write_rows("tracks", rows)
    (tmp_path / "summary.json").write_text(json.dumps(provenance(SITE, [])))
    with StoredRun(tmp_path) as run:
        moments, before_bytes, times_s = Moments(run), pa.total_allocated_bytes(), []
        for second in np.random.default_rng(1).integers(0, hours * 3600, 20).tolist():
            started_s = time.process_time()
            found = moments.picture(START_US + second * US_PER_S).as_json()["targets"]
            times_s.append(time.process_time() - started_s)
            assert [target["x_m"] for target in found] == [second] * targets
        held_bytes = pa.total_allocated_bytes() - before_bytes
    print(f"a seek takes {1000 * max(times_s):.0f} ms at most, and {held_bytes / 1e6:.0f} MB are held")
    assert max(times_s) < 0.5 and held_bytes < 30e6


def test_an_archive_opens_and_gives_a_slice(tmp_path):
    site_file, folder = ROOT / "tests/formats/0.1.0/Demo.toml", tmp_path / "archive"
    shutil.copytree(site_file.with_name("archive"), folder)
    with pytest.raises(InputError, match="Name its site file with --site"), StoredRun(folder):
        pass
    with pytest.raises(InputError, match="no track and no alarm"), StoredRun(folder, site_file) as run:
        Moments(run)
    site = load_site(site_file)
    made = sum(Pipeline(site).run(archived_input(folder, site)), Batch())
    with Archive(folder, "fixture") as archive:
        for topic, name in (("tracks", "Track"), ("alarms", "Alarm")):
            for offset, record in enumerate(batch_records(made, name, site)):
                archive.add(topic, 0, offset, 0, wire_codec().encode(name, record))
        archive.commit()
    with StoredRun(folder, site_file) as run:
        moments, alarm = Moments(run), run.alarm_named("adsb_invalid").worst
        assert alarm["text"] in [it["text"] for it in moments.picture(alarm["time"]).as_json()["alarms"]]
        assert moments.target(alarm["track_ids"][0], alarm["time"])["reports"].keys() == {"adsb", "mlat"}
    command("slice", folder, alarm["alarm_id"], "--site", site_file, "--out", tmp_path / "a.zip")
    with StoredRun(tmp_path / "a.zip") as run:
        assert run.alarm_named("adsb_invalid").worst["text"] == alarm["text"]


def raised(folder):
    return table(folder, "alarms").query("state == 'raised'")


def test_a_slice_raises_a_silence_again_and_names_no_path(demo, tmp_path, capsys):
    silence = raised(demo).query("kind == 'sensor_silent'").iloc[0]
    with pytest.raises(InputError, match="several alarms 'sensor_silent'"):
        command("slice", demo, "sensor_silent", "--out", tmp_path / "a.zip")
    command("slice", demo, silence.alarm_id, "--out", tmp_path / "a.zip")
    assert "It raises the alarm again" in capsys.readouterr().out
    command("run", "--out", tmp_path / "again", tmp_path / "a.zip")
    assert (silence.time, silence.text) in set(raised(tmp_path / "again")[["time", "text"]].itertuples(False))
    with zipfile.ZipFile(tmp_path / "a.zip") as packed:
        assert not any(str(ROOT).encode() in packed.read(name) for name in packed.namelist())


@pytest.fixture
def closure(tmp_path):
    """A run whose alarm needs an order that was given long before."""
    case = CASES / "threshold_node"
    (tmp_path / "adsb.csv").write_bytes((case / "adsb.csv").read_bytes())
    (tmp_path / "orders.csv").write_text("time,action,subject\n09:00:00,close,09\n")
    orders = "--controls", tmp_path / "orders.csv"
    command(
        "run", "--site", case / "site.toml", "--out", tmp_path / "out", *orders, f"adsb={tmp_path}/adsb.csv"
    )
    return raised(tmp_path / "out").query("kind == 'runway_closed'").alarm_id.iloc[0]


def test_a_slice_keeps_the_orders_and_can_be_sliced_again(tmp_path, closure):
    command("slice", tmp_path / "out", closure, "--out", tmp_path / "a.zip")
    (tmp_path / "adsb.csv").unlink()
    command("run", "--out", tmp_path / "again", tmp_path / "a.zip")
    again = raised(tmp_path / "again").query("kind == 'runway_closed'").alarm_id.iloc[0]
    assert summary(tmp_path / "again")["controls"][0]["action"] == "close"
    command("slice", tmp_path / "again", again, "--out", tmp_path / "b.zip")
    with StoredRun(tmp_path / "b.zip") as run:
        moments = Moments(run)
        assert moments.picture(moments.end_us).as_json()["closed"] == ["09/27"]


def test_what_cannot_be_opened_or_sliced_is_refused_by_its_cause(tmp_path, closure):
    def refused(message, *arguments):
        with pytest.raises(InputError, match=message):
            command(*arguments)

    out, packed = tmp_path / "out", tmp_path / "a.zip"
    refused(f"no alarm 'x'. It has:(?s:.*){closure}", "slice", out, "x", "--out", packed)
    for own in (tmp_path / "adsb.csv", out / "tracks.csv"):
        refused("would replace the input", "slice", out, closure, "--out", own)
    command("slice", out, closure, "--out", packed)
    refused("is a slice of", "run", "--site", DEMO_SITE, "--out", tmp_path / "again", packed)
    packed.write_bytes(packed.read_bytes()[:2000])
    refused("cannot unpack", "run", "--out", tmp_path / "again", packed)
    with (tmp_path / "adsb.csv").open("a") as file:
        file.write("\n")
    refused("has changed since the run", "slice", out, closure, "--out", packed)
    (out / "alarms.csv").write_text("time,alarm_id\nnoon,1\n")
    refused("cannot read the table alarms", "slice", out, closure, "--out", packed)
    (out / "summary.json").write_text('{"inputs": [{}]}')
    refused("summary.json of .* is damaged", "slice", out, closure, "--out", packed)
    refused("does not exist", "slice", tmp_path / "none", closure, "--out", packed)
    refused("cannot read the summary.json", "slice", tmp_path, closure, "--out", tmp_path / "c.zip")


def test_an_alarm_from_telemetry_alone_has_its_address_and_a_slice(tmp_path, capsys):
    command("simulate-onboard", "overrun", "--out", tmp_path)
    command(
        "run",
        "--site",
        tmp_path / "site.toml",
        "--out",
        tmp_path / "out",
        f"recorder={tmp_path}/recorder.csv",
    )
    alarms = table(tmp_path / "out", "alarms")
    assert list(alarms.addresses) == [text[:6] for text in alarms.text] == ["F00101"] * 2
    command("slice", tmp_path / "out", "overrun", "--out", tmp_path / "a.zip")
    assert "It raises the alarm again" in capsys.readouterr().out
