"""Clearances over real recordings: three accidents or near ones, and an ordinary night at Barcelona."""

from datetime import date
from functools import cache

import pandas as pd
import pytest

from benchmarks.rigs.checkout import barcelona_files, shared
from benchmarks.rigs.derived_clearances import derived
from schemas.records.batch import Batch
from schemas.records.surveillance import AlarmState
from streams.formats.maps.reader import site_map
from streams.formats.site_file import load_site
from streams.sources.recording import Recording, parse_sensor_files
from streams.stages import build_stage
from tests.support.feeds import run_batches
from tests.support.runs import command, table

FILES = {
    "midway": ["adsb=adsb.csv"],
    "haneda": ["adsb=adsb_jal516.csv", "adsb=ja722a_reconstructed.csv"],
    "laguardia": ["adsb=adsb_jza646.csv", "smr=truck_reconstructed_smr.csv"],
}
MIDWAY = """\
2025-02-25T14:46:30Z,SWA2504,land,31C
2025-02-25T14:46:40Z,LXJ560,taxi,
2025-02-25T14:46:40Z,LXJ560,enter,4L
2025-02-25T14:46:40Z,LXJ560,cross,31L
"""


def raised(folder, incident, rows):
    """The alarms about clearances, by `airside run`."""
    (folder / "cleared.csv").write_text("time,callsign,clearance,runway\n" + rows)
    data = shared(f"data/incidents/{incident}")
    files = [file.replace("=", f"={data}/") for file in FILES[incident]]
    command(
        "run",
        "--site",
        data / "site.toml",
        "--clearances",
        folder / "cleared.csv",
        "--out",
        folder / "out",
        *files,
    )
    alarms = table(folder / "out", "alarms")
    return alarms[(alarms.state == "raised") & ~alarms.kind.str.startswith("runway_")]


def test_midways_crossing_is_uncleared(tmp_path):
    (alarm,) = raised(tmp_path, "midway", MIDWAY).itertuples()
    assert (alarm.kind, alarm.severity) == ("no_clearance_enter", "alarm")
    assert (
        "LXJ560" in alarm.text
        and "13C/31C" in alarm.text
        and alarm.time <= pd.Timestamp("2025-02-25T14:48:12Z")
    )


@pytest.mark.parametrize("runway", ["31C", "13C", "13C/31C"])
def test_a_crossing_clearance_against_midways_landing_conflicts_at_once(tmp_path, runway):
    (alarm,) = raised(
        tmp_path, "midway", MIDWAY + f"2025-02-25T14:47:45.3Z,LXJ560,cross,{runway}\n"
    ).itertuples()
    assert (alarm.kind, alarm.time) == ("clearance_conflict", pd.Timestamp("2025-02-25T14:47:46Z"))


def test_hanedas_line_up_is_uncleared_from_its_first_report(tmp_path):
    rows = "2024-01-02T08:44:56Z,JAL516,land,34R\n2024-01-02T08:45:11Z,JA722A,taxi,34R\n"
    (alarm,) = raised(tmp_path, "haneda", rows).itertuples()
    assert (alarm.kind, alarm.time) == ("no_clearance_enter", pd.Timestamp("2024-01-02T08:46:47Z"))


def test_hanedas_aircraft_is_uncleared_though_only_a_radar_sees_it(tmp_path):
    data = shared("data/incidents/haneda")
    echoes = pd.read_csv(data / "ja722a_reconstructed.csv")[["time", "lat", "lon"]]
    echoes.to_csv(tmp_path / "smr.csv", index=False)
    site = (data / "site.toml").read_text().replace("map.geojson", str(data / "map.geojson"))
    (tmp_path / "site.toml").write_text(site + '\n[sensors.smr]\nkind = "smr"\n')
    (tmp_path / "c.csv").write_text("time,callsign,clearance,runway\n2024-01-02T08:44:56Z,JAL516,land,34R\n")
    files = f"adsb={data}/adsb_jal516.csv", f"smr={tmp_path}/smr.csv"
    options = "--site", tmp_path / "site.toml", "--clearances", tmp_path / "c.csv", "--out", tmp_path / "out"
    command("run", *options, *files)
    alarms = table(tmp_path / "out", "alarms")
    assert alarms[alarms.kind == "no_clearance_enter"].time.min() <= pd.Timestamp("2024-01-02T08:47:12Z")


def test_laguardias_truck_is_uncleared_before_it_is_on_the_runway(tmp_path):
    (alarm,) = raised(tmp_path, "laguardia", "2026-03-23T03:36:45Z,JZA646,land,4\n").itertuples()
    assert alarm.kind == "no_clearance_enter" and alarm.time <= pd.Timestamp("2026-03-23T03:37:17Z")


def test_a_file_with_only_a_header_turns_the_monitoring_on(tmp_path):
    assert set(raised(tmp_path, "haneda", "").kind) == {"no_clearance_enter", "no_clearance_land"}


@cache
def barcelona_tracks():
    site = load_site(shared("data/barcelona/site.toml"))
    return run_batches(
        Recording(site, parse_sensor_files(barcelona_files(), site), date(2016, 5, 10)), site
    ).tracks


@pytest.mark.parametrize(
    ("map_file", "lead_s", "by"), [("map.geojson", 25, "callsign"), ("centre_lines.geojson", 5, "address")]
)
def test_correct_clearances_at_barcelona_raise_nothing(map_file, lead_s, by):
    """`python -m benchmarks.clearances` tries more ways."""
    site = load_site(shared("data/barcelona/site.toml"))
    site, tracks = (
        site.model_copy(update={"map": str(shared(f"data/barcelona/{map_file}"))}),
        barcelona_tracks(),
    )
    events = build_stage("guard", site).process(Batch(tracks=tracks)).records["FlightEvent"]
    clearances = derived(tracks, events, site_map(site), lead_s, by)
    assert len(clearances) > 80
    records = {"Clearance": clearances, "Monitoring": [{"time": 0, "is_on": True}]}
    alarms = build_stage("clear", site).process(Batch(tracks=tracks, records=records)).alarms
    assert [alarm.text for alarm in alarms if alarm.state == AlarmState.RAISED] == []
