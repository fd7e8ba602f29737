"""The small inputs whose alerts 0.1.0 lost, or raised falsely. All are dated 2025-03-01, from 10:00:00."""

import json
import re
import shutil

import numpy as np
import pytest

from benchmarks.rigs.checkout import airside
from schemas.errors import InputError
from streams.formats.maps.reader import site_map
from streams.formats.site_file import load_site
from streams.site_setup.site_draft import draft_site
from streams.site_setup.survey import survey
from streams.sources.recording import SensorFile
from tests.support.cases import CASES, run_case, run_files
from tests.support.feeds import raised

START_US = 1_740_823_200 * 10**6
TOLD = [(14, "runway_occupied", "information"), (29, "runway_occupied", "alarm")]
"""The arrival is 3,150 m out at 70 m/s: 45 s. The levels come at the last tick before 30 and 15 s."""


def told(result):
    return [((alarm.time_us - START_US) / 1e6, alarm.kind, alarm.severity) for alarm in result.alarms]


def told_by_the_second(result):
    """A drafted site has a shorter tick, so its last before each limit is later in the same second."""
    return [(time_s // 1, *rest) for time_s, *rest in told(result)]


def drafted(folder, tmp_path, **tags):
    """The site that `airside init` writes, with more tags on the map's first feature."""
    chart = json.loads((CASES / folder / "map.geojson").read_text())
    chart["features"][0]["properties"] |= tags
    (tmp_path / "map.geojson").write_text(json.dumps(chart))
    found = survey(CASES / folder / "adsb.csv", None)
    (tmp_path / "site.toml").write_text(
        draft_site([("adsb", found)], tmp_path / "map.geojson", tmp_path).text
    )
    return load_site(tmp_path / "site.toml")


@pytest.mark.parametrize("name", ["control.csv", "spike.csv"])
def test_two_wild_altitudes_make_no_go_around(name):
    result, _ = run_case("altitude_spike", adsb=name)
    assert told(result) == TOLD and not result.records["FlightEvent"]


def test_init_finds_the_elevation_from_an_approach(tmp_path):
    site = drafted("no_elevation", tmp_path)
    assert site.origin.height_m == pytest.approx(
        (2550 - 600) * 0.3048, abs=15
    )  # the other cases begin at 600 ft
    assert told_by_the_second(run_case("no_elevation", site, adsb="adsb.csv")[0]) == TOLD


@pytest.mark.parametrize("ele", ["1650 m", "5413 ft", "1650", "1,650 m", "5,413'", "1650,0", "1650 m AMSL"])
def test_an_elevation_is_read_with_its_unit(tmp_path, ele):
    assert drafted("no_elevation", tmp_path, ele=ele).origin.height_m == pytest.approx(1650, abs=0.2)


def test_without_an_elevation_the_arrival_is_guarded_and_a_note_stands_everywhere(tmp_path):
    shutil.copytree(CASES / "no_elevation", tmp_path, dirs_exist_ok=True)
    site = (
        'name = "A"\norigin = { lat = 50.0, lon = 8.0 }\nmap = "map.geojson"\n[sensors.adsb]\nkind = "adsb"\n'
    )
    (tmp_path / "site.toml").write_text(site)
    out = tmp_path / "out"
    done = airside("run", "--site", tmp_path / "site.toml", "--out", out, f"adsb={tmp_path / 'adsb.csv'}")
    summary = json.loads((out / "summary.json").read_text())
    assert summary["alarms"] == {"runway_occupied": 1}
    for text in (done.stderr, summary["notes"][0], (out / "report.html").read_text()):
        assert int(re.search(r"elevation is unknown. The traffic puts it at about (\d+) m", text)[1]) in (
            590,
            600,
        )


def test_a_map_with_latitude_and_longitude_swapped_is_refused():
    with pytest.raises(InputError, match=r"swap\.geojson lies 5,8\d\d km from .* swapped"):
        run_case("map_elsewhere", load_site(CASES / "map_elsewhere/swapped.toml"), adsb="inc.csv")


def test_a_runway_drawn_as_an_area(tmp_path):
    site = drafted("runway_as_area", tmp_path)
    assert [runway.name for runway in site_map(site).runways] == ["09/27"]
    assert told_by_the_second(run_case("runway_as_area", site, adsb="adsb.csv")[0]) == TOLD


def test_a_threshold_node_and_a_holding_position_line():
    assert told(run_case("threshold_node", adsb="adsb.csv")[0]) == TOLD
    result, _ = run_case(
        "threshold_node", load_site(CASES / "threshold_node/site-hold.toml"), adsb="hold.csv"
    )
    assert [(area["kind"], area["name"]) for area in result.records["TrackArea"]] == [("holding_point", "A1")]


@pytest.mark.parametrize(
    ("files", "third_s", "speed_mps"),
    [({"adsb": "adsb.csv"}, 2, 231.5), ({"radar": "radar-far.ast"}, 10, 262.0)],
)
def test_a_fast_target_without_a_ground_flag_has_its_speed_from_the_third_report(files, third_s, speed_mps):
    result, summary = run_case("fast_target", **files)
    times_s, places_m = (
        (result.tracks["time_us"] - START_US) / 1e6,
        result.tracks["x_m"] + 1j * result.tracks["y_m"],
    )
    speeds_mps = np.hypot(result.tracks["vx_mps"], result.tracks["vy_mps"])
    assert speeds_mps[times_s >= third_s] == pytest.approx(speed_mps, rel=0.03)
    assert not any("outlier" in sensor["dropped"] for sensor in summary["sensors"].values())
    plots = result.observations.plots  # they are exact, and lie on one line
    line = np.polyfit((plots["time_us"] - START_US) / 1e6, plots["x_m"] + 1j * plots["y_m"], 1)
    assert (abs(places_m - np.polyval(line, times_s)) < result.tracks["sigma_x_m"]).all()


def test_a_take_off_with_uneven_stamps_is_no_overrun():
    result, _ = run_case("take_off_overrun", adsb="adsb.csv")
    assert not result.alarms and "Braking" not in result.records
    assert [event["event"] for event in result.records["FlightEvent"]] == ["line_up", "take_off"]


def test_one_aircrafts_stale_rows_are_no_silent_sensor():
    result, summary = run_case("repeated_rows", adsb="adsb.csv")
    lines = (CASES / "repeated_rows/adsb.csv").read_text().splitlines()[1:]
    repeats = len(lines) - len({line.rpartition(",")[2] for line in lines})
    assert not result.alarms and summary["sensors"]["adsb"]["dropped"]["extrapolated"] == repeats > 5


def test_a_listed_transmitter_with_an_anonymous_address_is_no_obstacle():
    site = load_site(CASES / "reference_transmitter/site.toml")
    result, summary = run_files(site, [SensorFile("adsb", CASES / "reference_transmitter/cf1.bin")])
    assert not raised(result) and summary["sensors"]["adsb"]["dropped"]["fixed_transponder"] == 40
