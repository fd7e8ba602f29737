"""Plans and clearances into a run, and what its folder, a range of it and a slice keep of them."""

import json
from datetime import date, datetime

import pandas as pd
import pytest

from benchmarks.rigs.checkout import shared
from schemas.errors import InputError
from streams.archive.comparison import Run, compare_runs
from streams.formats.site_file import load_site
from streams.simulator.scenario_file import DEMO_SITE
from streams.sources.clearances import Clearances
from streams.sources.in_force import in_force
from tests.support.runs import command, summary, table

HEADINGS = "time,callsign,clearance,runway\n"


def us(text):
    return round(datetime.fromisoformat(f"2016-05-{text}Z").timestamp() * 1e6)


@pytest.fixture
def read(tmp_path):
    def read(text, day=None):
        (tmp_path / "given").write_text(text)
        return Clearances(load_site(DEMO_SITE)).read(tmp_path / "given", us("10T23:50"), day)

    return read


@pytest.mark.parametrize(
    "times",
    [
        ("2016-05-10T23:59:30Z", "2016-05-11 02:00:15+02:00"),
        ("23:59:30", "00:00:15"),
        ("1462924770", "1462924815.0"),
        ("1462924770000", "1462924815000"),
        ("86370", "86415"),
        ("86370.0", "15"),
        ("10/05/2016 23:59:30", "11/05/2016 00:00:15"),
        ("42500.99965277778", "42501.00017361111"),
    ],
)
def test_times_are_read_as_in_other_tables(read, times):
    found = read(HEADINGS + "".join(f"{time},AB1,land,09\n" for time in times), date(2016, 5, 10))
    assert [it["time"] for it in found] == [us("10T23:59:30"), us("11T00:00:15")]


def test_a_table_as_a_person_types_it_or_a_program_writes_it(read):
    typed = """```\n# Tower log\nUTC;ICAO24;Clearance;RWY;Holding point;Route;Condition;Controller
    23:55;34520f;Line-up;RWY 9;A1;;"behind\nVLG1";tower
    23:51:10;34520F;TAXI;;;41.3,2.1 A\n23:56;34520F;cancel"""
    taxi, line_up, cancel = found = read(typed)
    assert (taxi["route"], cancel["runway"]) == ("41.3,2.1 A", None)
    assert line_up == {
        "time": us("10T23:55"), "address": "34520F", "callsign": None, "track_id": None, "runway": "09",
        "clearance": "line_up", "holding_point": "A1", "route": None, "condition": "behind VLG1",
        "operator": "tower",
    }  # fmt: skip
    assert read(json.dumps(found)) == found


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty. It needs the headings time, address or callsign, clearance, runway"),
        ("23:55,AB1,land,09\n", "line 1: expected the headings"),
        (HEADINGS + "23:55,AB1,land,09\n23:56,AB1,hover,09\n", "line 3: the clearance 'hover' is not one of"),
        (HEADINGS + "23:55,AB1,land,18\n", "line 2: the map has no runway '18'"),
        (HEADINGS + "23:55,AB1,land,\n", "line 2: land needs a runway"),
        (HEADINGS + "23:55,,land,09\n", "line 2: it names nobody"),
        (HEADINGS + "soon,AB1,land,09\n", "line 2: the time 'soon'"),
        (HEADINGS + "23:55,AB1,taxi,09,41.3,2.1\n", "line 2: it has more cells than there are headings"),
        ("time,address,clearance,runway\n23:55,4512,land,09\n", "line 2: the address '4512' is not six hex"),
    ],
)
def test_a_slip_stops_the_run_at_its_line(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_only_what_the_flights_still_hold_is_in_force():
    def given(time, callsign):
        return {"time": us(time), "callsign": callsign, "clearance": "land", "runway": "09"}

    def flight(number, time, *held, has_ended=False):
        blank = dict.fromkeys(("holding_point", "route", "condition", "operator"))
        names = {"address": None, "callsign": f"AB{number}", "track_id": number, "has_ended": has_ended}
        return {"time": us(time), "flight_id": number, "clearances": [it | blank for it in held]} | names

    clearances = [given(f"10T22:{at}", f"AB{n}") for n, at in enumerate(("40", "56", "57", "59:59.5", "59"))]
    flights = [
        flight(0, "10T22:59", clearances[0]),
        *(flight(1, "10T22:59", clearances[1]), flight(1, "10T22:59:30")),
        *(flight(2, "10T22:59", clearances[2]), flight(2, "10T23:00")),
        flight(4, "10T22:59:30", clearances[4], has_ended=True),
    ]
    plans = [{"time": us("08T20:00")}, {"time": us("08T20:00"), "off_block_time": us("10T23:30")}]
    switches = [{"time": us(time), "is_on": True} for time in ("01T00:00", "02T00:00", "11T00:00")]
    everything = {"Clearance": clearances, "FlightPlan": plans, "Monitoring": switches}
    found = in_force(load_site(DEMO_SITE), everything, flights, us("10T23:00"))
    assert [it["callsign"] for it in found["Clearance"]] == ["AB0", "AB2", "AB3"]
    assert (found["FlightPlan"], found["Monitoring"]) == (plans[1:], switches[1:2])


@pytest.fixture
def midway(tmp_path):
    """Runs the incident with a plan, and with a crossing that is cleared against the landing."""
    data = shared("data/incidents/midway")
    (tmp_path / "plans.txt").write_text("(FPL-SWA2504-IS-B738/M-S/S-KOMA1330-N0450F350 DCT-KMDW0120-0)")
    (tmp_path / "clearances.csv").write_text(
        HEADINGS + "14:46:00,SWA2504,land,31C\n14:48:00,LXJ560,cross,31C\n"
    )

    def run(out, *flags):
        command("run", "--site", data / "site.toml", "--out", tmp_path / out, *flags, data / "adsb.csv")
        return tmp_path / out

    return run, ["--plans", tmp_path / "plans.txt", "--clearances", tmp_path / "clearances.csv"]


def raised(folder):
    alarms = table(folder, "alarms")
    return {(it.kind, f"{it.time:%X}") for it in alarms[alarms.state == "raised"].itertuples()}


def test_a_runs_tables_give_the_same_run_again_and_go_when_unused(midway, tmp_path):
    run, flags = midway
    first = run("first", *flags)
    assert ("clearance_conflict", "14:48:00") in raised(first)
    counts = summary(first)["planning"]
    assert (counts["plans"], counts["clearances"]) == ({"file": 1}, {"cross": 1, "land": 1})
    flights = table(first, "flights")
    assert set(flights[flights.callsign == "SWA2504"].aircraft_type.dropna()) == {"B738"}
    assert {it["clearance"] for held in flights.clearances for it in json.loads(held)} == {"land", "cross"}
    again = run("again", "--plans", first / "plan_log.csv", "--clearances", first / "clearance_log.csv")
    for name in ("alarms.csv", "flights.csv", "plan_log.csv", "clearance_log.csv"):
        assert (again / name).read_bytes() == (first / name).read_bytes()
    assert compare_runs(Run(first, None), Run(run("avro", *flags, "--format", "avro"), None))["same"]
    unplanned = compare_runs(Run(first, None), Run(run("again", *flags[2:]), None))
    assert not unplanned["same"] and unplanned["planning"]["flights"]["only_first"] > 0
    plain = run("again")
    assert not {"flights", "plan_log", "clearance_log"} & {path.stem for path in plain.iterdir()}
    assert "planning" not in summary(plain)


def test_a_file_without_rows_turns_the_monitoring_on(midway, tmp_path):
    run, _ = midway
    (tmp_path / "none.csv").write_text(HEADINGS)
    assert any(
        kind.startswith("no_clearance")
        for kind, _ in raised(run("out", "--clearances", tmp_path / "none.csv"))
    )


def test_a_users_own_table_is_never_replaced(midway, tmp_path):
    run, flags = midway
    (tmp_path / "flights.csv").write_text("mine")
    with pytest.raises(InputError, match="would replace a file that no run wrote"):
        run(".", *flags)
    assert (run(".") / "flights.csv").read_text() == "mine" and (tmp_path / "clearances.csv").exists()


def test_a_range_begins_with_what_its_flights_hold(midway):
    run, flags = midway
    flights = table(run("out", *flags, "--start", "2025-02-25T14:47:30Z", "--format", "parquet"), "flights")
    first = flights[flights.callsign == "SWA2504"].iloc[0]
    assert first.time == pd.Timestamp("2025-02-25T14:47:30Z") and first.clearances[0]["clearance"] == "land"


@pytest.mark.parametrize("table_format", ["csv", "avro"])
def test_a_slice_brings_its_plans_and_clearances(midway, tmp_path, table_format):
    run, flags = midway
    command(
        "slice",
        run("out", *flags, "--format", table_format),
        "clearance_conflict",
        "--out",
        tmp_path / "s.zip",
    )
    command("run", tmp_path / "s.zip", "--out", tmp_path / "again")
    assert ("clearance_conflict", "14:48:00") in raised(tmp_path / "again")
    assert "B738" in set(table(tmp_path / "again", "flights").aircraft_type)
