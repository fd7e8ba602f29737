"""Maps, `airside inspect` and `airside init`."""

import csv
import json
import shlex
import tomllib

import pytest
from pyproj import Geod, Transformer
from typer.testing import CliRunner

from benchmarks.rigs.checkout import shared
from schemas.errors import InputError
from streams.cli.main import app
from streams.formats.maps.reader import load_map
from streams.formats.site_file import load_site
from tests.support.files import block, frame, pcap, radar_plot, surface

SQUARE = [(8.0, 47.0), (8.4, 47.0), (8.4, 47.4), (8.0, 47.4), (8.0, 47.0)]
HOLE = [(8.1, 47.1), (8.2, 47.1), (8.2, 47.2), (8.1, 47.2), (8.1, 47.1)]


def airside(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def loaded(tmp_path, document):
    (tmp_path / "map").write_text(document if isinstance(document, str) else json.dumps(document))
    return load_map(tmp_path / "map")


def way(number, points, **tags):
    geometry = [{"lon": lon, "lat": lat} for lon, lat in points]
    return {"type": "way", "id": number, "ref": number, "geometry": geometry, "tags": tags}


def feature(kind, coordinates, /, **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def test_a_multipolygon_is_put_together_from_its_pieces(tmp_path):
    members = [way(1, SQUARE[:3]), way(2, HOLE), way(3, SQUARE[:1:-1]), {"type": "node", "ref": 9}]
    tags = {"aeroway": "apron", "type": "multipolygon"}
    (apron,) = loaded(
        tmp_path, {"elements": [{"type": "relation", "id": 1, "members": members, "tags": tags}]}
    )
    assert apron.geometry.area == pytest.approx(0.16 - 0.01)


def test_a_closed_way_is_an_area_unless_it_is_a_loop_of_taxiway(tmp_path):
    ways = [
        way(1, HOLE, aeroway="helipad"),
        way(2, HOLE, aeroway="taxiway"),
        way(3, HOLE, aeroway="taxiway", area="yes"),
    ]
    assert [f.geometry.geom_type for f in loaded(tmp_path, {"elements": ways})] == [
        "Polygon",
        "LineString",
        "Polygon",
    ]


def test_ways_that_name_their_nodes(tmp_path):
    runway = {"type": "way", "id": 1, "nodes": [1, 2], "tags": {"aeroway": "runway"}}
    nodes = [{"type": "node", "id": n, "lon": 8.0, "lat": 46.0 + n} for n in (1, 2)]
    assert list(loaded(tmp_path, {"elements": [runway, *nodes]})[0].geometry.coords) == [(8, 47), (8, 48)]
    with pytest.raises(InputError, match="out geom"):
        loaded(tmp_path, {"elements": [runway]})


@pytest.mark.parametrize(
    "properties",
    [{"AEROWAY": "Runway", "width": 60.0}, {"tags": {"aeroway": "runway", "width": "60"}},
     {"aeroway": "runway", "name": None, "other_tags": '"width"=>"60"'}],
)  # fmt: skip
def test_geojson_as_gis_programs_save_it(tmp_path, properties):
    swiss = [[*Transformer.from_crs(4326, 2056).transform(lat, lon), 420] for lon, lat in SQUARE[:2]]
    features = [feature("LineString", swiss, **properties), {"properties": {"a": 1}, "geometry": None}]
    (runway,) = loaded(tmp_path, {"crs": {"properties": {"name": "EPSG:2056"}}, "features": features})
    assert runway.tags == {"aeroway": "runway", "width": "60"}
    assert runway.geometry.bounds == pytest.approx((8.0, 47.0, 8.4, 47.0), abs=1e-7)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (feature("Point", [2683000, 1256000], aeroway="gate"), "feature 1 .* not a longitude and a latitude"),
        (feature("Point", [8, 47], kind="runway"), "nothing with a tag .* Its features have: kind"),
        ({"elements": [], "remark": "runtime error: Query timed out"}, "Overpass did not finish"),
        ("<?xml version='1.0'?><osm/>", "is XML"),
        ("[" * 100_000, "nested too deeply"),
        ({"name": "LSZH"}, "neither GeoJSON nor an Overpass answer"),
    ],
    ids=range(6),
)
def test_a_wrong_map_is_refused_with_its_cause(tmp_path, document, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, document)


@pytest.fixture
def capture(tmp_path):
    scans = [block(48, radar_plot(4 * n, sic=1), radar_plot(4 * n, sic=2)) for n in range(11)]
    (tmp_path / "all.pcap").write_bytes(pcap(map(frame, [*scans, block(10, surface(9)), block(8, b"abc")])))
    return tmp_path / "all.pcap"


def test_inspect_names_the_format_the_sensors_the_span_and_the_problems(capture):
    text = " ".join(airside("inspect", capture).split())
    assert "format pcap time 2016-05-10T00:00:00Z to 2016-05-10T00:00:40Z (0:00:40)" in text
    assert "radar 048 1.21-1.32 0/2 8600 11 0.3 1 4 s" in text and "smr 010 1.1 0/7 8600 1" in text
    assert "1 blocks of CAT008" in text and "problems 1 unsupported category" in text


def test_init_gives_each_source_in_a_capture_a_sensor_and_says_what_it_does_not_know(tmp_path, capture):
    loaded(tmp_path, feature("LineString", SQUARE[:2], aeroway="runway"))
    output = airside("init", "--map", tmp_path / "map", "--out", tmp_path / "site.toml", capture)
    site = tomllib.loads((tmp_path / "site.toml").read_text())
    assert site["origin"] == {"lat": 47.0, "lon": 8.2} and site["map"] == "map"
    assert site["sensors"]["radar2"] == {"kind": "radar", "select": {"sac": 0, "sic": 2}, "period_s": 4.0}
    assert list(site["sensors"]) == ["radar", "radar2", "smr"] and "Set sensors.smr.position" in output
    with pytest.raises(InputError, match="exists already"):
        airside("init", "--out", tmp_path / "site.toml", capture)


def test_init_says_when_the_map_and_a_recording_are_swapped(tmp_path, capture):
    loaded(tmp_path, feature("LineString", SQUARE[:2], aeroway="runway"))
    with pytest.raises(InputError, match=r"map is a map, but .*all\.pcap was given as the map"):
        airside("init", "--map", capture, "--out", tmp_path / "site.toml", tmp_path / "map")


def test_init_finds_where_barcelonas_sensors_measure_from(tmp_path):
    names = "map.geojson", "smr_cat010.ast", "mlat_cat010.ast", "adsb_cat021_v023.ast"
    airside("init", "--out", tmp_path, *(shared(f"data/barcelona/{name}") for name in names))
    found = tomllib.loads((tmp_path / "site.toml").read_text())["sensors"]
    surveyed = tomllib.loads(shared("data/barcelona/site.toml").read_text())
    for name, true in (("smr", surveyed["sensors"]["smr"]["position"]), ("mlat", surveyed["origin"])):
        position = found[name]["position"]
        assert Geod(ellps="WGS84").inv(true["lon"], true["lat"], position["lon"], position["lat"])[2] < 15


def test_zurich_goes_from_its_files_to_a_report_with_no_editing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    output = airside("init", "--map", shared("data/zurich/overpass.json"), shared("data/zurich/adsb.csv.gz"))
    airside(*shlex.split(output.partition("  airside ")[2]))
    adsb = json.loads((tmp_path / "out/summary.json").read_text())["sensors"]["adsb"]
    assert adsb["decoded"] == 17_132 == adsb["used"] + sum(adsb["dropped"].values())
    with (tmp_path / "out/tracks.csv").open() as file:
        addresses = [row["address"] for row in csv.DictReader(file)]
    tracked_s = len(addresses) * load_site(tmp_path / "site.toml").timing.tick_s
    assert len(set(addresses)) == 10 and tracked_s < 2 * 17_132  # so nothing fills 55 days of silence
    assert (tmp_path / "out/report.html").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("name", "cells", "kind"),
    [
        ("smr", ",,", "smr"),
        ("feed", ",,", "smr"),
        ("mlat", "ABC123,,20", "mlat"),
        ("mlat", "ABC123,8,", "adsb"),
    ],
)
def test_a_column_that_is_left_empty_says_nothing_of_the_sensor(tmp_path, name, cells, kind):
    rows = (f"2026-01-01T12:00:0{second}Z,47.000{second},8.5,{cells}" for second in range(9))
    (tmp_path / f"{name}.csv").write_text("\n".join(["time,lat,lon,address,nic,altitude_m", *rows]))
    airside("init", "--out", tmp_path / "site.toml", tmp_path / f"{name}.csv")
    assert [sensor.kind for sensor in load_site(tmp_path / "site.toml").sensors.values()] == [kind]
