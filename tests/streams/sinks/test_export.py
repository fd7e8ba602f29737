"""Our ASTERIX, as tshark and libasterix read it, and our GeoJSON."""

import json
import socket
from dataclasses import replace

import numpy as np
import pytest
import shapely

from benchmarks.rigs.small_airport import T0_US, feed_of, site_with
from schemas.errors import InputError
from schemas.records.batch import Batch
from schemas.records.rows import join_rows, pack_callsign
from schemas.records.surveillance import TRACK, Alarm, AlarmState, Status, TargetClass, TrackState
from schemas.records.times import US_PER_S
from streams.runner import Pipeline
from streams.sinks import geojson
from streams.sinks.asterix.output import AsterixOutput
from streams.sinks.asterix.service import MESSAGE_TYPES, AsterixService
from tests.support.export import by_libasterix, by_tshark, split_blocks
from tests.support.feeds import aircraft, bit, status, straight

SITE = site_with("\n[asterix_out]\nsac = 20\nsic = 129\nservice = 7\n")
T0_OF_DAY_S = 80_000
ORACLES = pytest.mark.parametrize("decode", [by_tshark, by_libasterix])


def track(track_id=1, time_s=0.0, **fields):
    rows = TRACK.blank(1)
    usual = {"track_id": track_id, "time_us": T0_US + round(time_s * US_PER_S), "state": TrackState.CONFIRMED}
    for name, value in (usual | fields).items():
        rows[name] = pack_callsign(value) if name == "callsign" else value
    return rows


def alarm(kind, time_s, state=AlarmState.RAISED, severity="alarm", track_ids=(1, 2)):
    return Alarm(T0_US + round(time_s * US_PER_S), kind, kind, state, severity, track_ids, None, "")


def blocks_of(*tracks, alarms=(), site=SITE):
    return list(AsterixService(site).blocks(Batch(tracks=join_rows(tracks), alarms=list(alarms))))


def of_category(records, category):
    return [record for record in records if record["category"] == category]


def assert_holds(record, wanted, tolerance=1e-9):
    assert {key: record.get(key) for key in wanted} == pytest.approx(wanted, abs=tolerance)


@ORACLES
def test_tracks_decode_to_the_values_meant(decode):
    taxiing = track(
        40_000, 0.5, lat=-33.9461, lon=-70.7858, x_m=-1234.2, y_m=2500.6, vx_mps=-12.3, vy_mps=7.6,
        sigma_x_m=2.1, sigma_y_m=3.9, on_ground=1, address=0x004512, callsign="VLG12AB", altitude_m=-76.2,
        sensors=bit("smr") | bit("mlat"), excluded=bit("adsb"),
    )  # fmt: skip
    far = track(
        2, 0.5, lat=64.5, lon=179.25, x_m=-250_000, y_m=40_000, vx_mps=240, sigma_x_m=400, sigma_y_m=1e6,
        on_ground=0, address=0xFEDCBA, altitude_m=11_582.4, sensors=bit("adsb"),
        state=TrackState.COASTING,
    )  # fmt: skip
    vehicle = {"target_class": TargetClass.VEHICLE, "sensors": bit("smr")}
    records = decode(
        blocks_of(taxiing, far, track(3, 0.5, **vehicle), track(3, 1, state=TrackState.ENDED, **vehicle))
    )
    source = {"010_SAC": 20, "010_SIC": 129, "015": 7}

    first, second, third, last = of_category(records, 11)
    assert_holds(first, {"041_LAT": -33.9461, "041_LON": -70.7858}, 90 / 2**31)
    assert_holds(first, source | {
        "000": 1, "140": T0_OF_DAY_S + 0.5, "042_X": -1234, "042_Y": 2501, "202_VX": -12.25, "202_VY": 7.5,
        "245_STI": 0, "245_TID": "VLG12AB", "380_ADR": 0x004512, "161_FTN": 40_000 - 32_767, "090": -2.5,
        "500_APC_X": 2.25, "500_APC_Y": 4, "300": None, "170_MON": 0, "170_GBS": 1, "170_CNF": 0,
        "170_TSB": 1, "170_TSE": 0, "170_CST": 0, "170_AFF": 1, "170_SIM": 0,
    })  # fmt: skip
    assert_holds(second, {
        "042_X": None, "245_TID": None, "380_ADR": 0xFEDCBA, "090": 380, "500_APC_X": 63.75, "170_MON": 1,
        "170_GBS": 0, "170_CST": 1, "170_AFF": 0,
    })  # fmt: skip
    assert_holds(third, {"380_ADR": None, "090": None, "300": 16, "161_FTN": 3, "170_TSB": 1})
    assert_holds(last, {"161_FTN": 3, "170_TSB": 0, "170_TSE": 1})

    first, second, third, last = of_category(records, 62)
    assert_holds(first, {"105_LAT": -33.9461, "105_LON": -70.7858}, 90 / 2**25)
    assert_holds(first, source | {
        "070": T0_OF_DAY_S + 0.5, "100_X": -1234, "100_Y": 2500.5, "185_VX": -12.25, "185_VY": 7.5,
        "380_ADR": 0x004512, "380_ID": "VLG12AB", "040": 40_000 - 32_767, "136": -2.5, "500_APC_X": 2.5,
        "500_APC_Y": 4, "300": None, "080_MON": 0, "080_CNF": 0, "080_TSB": 1, "080_TSE": 0, "080_AFF": 1,
        "080_CST": 0, "080_PSR": 0, "080_MDS": 0, "080_ADS": 1, "080_SFC": 1, "080_SIM": 0,
    })  # fmt: skip
    assert_holds(second, {
        "100_X": -250_000, "100_Y": 40_000, "185_VX": 240, "380_ID": None, "136": 380, "500_APC_X": 400,
        "500_APC_Y": 32_767.5, "080_MON": 1, "080_CST": 1, "080_PSR": 1, "080_SSR": 1,
        "080_ADS": 0, "080_SFC": 0,
    })  # fmt: skip
    assert_holds(third, {"380_ADR": None, "136": None, "300": 0})
    assert_holds(last, {"040": 3, "080_TSB": 0, "080_TSE": 1})


@ORACLES
def test_an_alert_is_raised_repeated_made_graver_and_ended(decode):
    tracks = [track(1, at, callsign="IBE31", on_ground=0) for at in range(5)]
    tracks += [track(2, at, callsign="FIRE1", on_ground=1) for at in range(5)]
    alarms = [
        alarm("runway_occupied", 0, severity="information"),
        alarm("sensor_silent", 1, track_ids=()),
        alarm("runway_occupied", 2, AlarmState.UPDATED),
        alarm("runway_occupied", 3, AlarmState.CLEARED),
        alarm("sensor_silent", 3, AlarmState.CLEARED, track_ids=()),
    ]
    records = decode(blocks_of(*tracks, alarms=alarms, site=SITE.model_copy(update={"map": "map.geojson"})))
    alerts = [record for record in of_category(records, 4) if record["000"] != 1]
    assert [(r["020"] - T0_OF_DAY_S, r["000"], r["040"], r.get("120_CC_CS")) for r in alerts] == [
        (0, 9, 1, 0), (1, 9, 1, 0), (2, 9, 1, 1), (3, 17, 1, None),
    ]  # fmt: skip
    wanted = {"010_SIC": 129, "030": 1, "035": 2, "170_AI1": "IBE31", "171_AI2": "FIRE1", "120_CC_TID": 2}
    assert_holds(alerts[2], wanted)
    assert [alert.get("120_CC_CP", alert.get("120_CC_CPC")) for alert in alerts[1:3]] == [0b000, 0b100]
    alive = [record for record in of_category(records, 4) if record["000"] == 1]
    assert [(r["060_RIMCA"], r["060_APW"], r["060_STCA"], r["060_DG"]) for r in alive] == [
        (1, 1, 0, degraded) for degraded in (0, 1, 1, 0, 0)
    ]
    assert [
        (r["030"] - T0_OF_DAY_S, r["000"], r["015"], r["040_NOGO"]) for r in of_category(records, 65)
    ] == [(at, 1, 7, degraded) for at, degraded in enumerate((0, 1, 1, 0, 0))]


@ORACLES
def test_each_kind_of_alarm_has_its_message_and_no_map_means_no_safety_net(decode):
    kinds = {
        "runway_incursion": 12, "runway_closed": 30, "runway_opposite": 11, "runway_crossing": 13,
        "area_restricted": 5, "area_closed": 15, "taxiway_take_off": 10, "taxiway_landing": 10,
    }  # fmt: skip
    alarms = [alarm(kind, 0, track_ids=(1,)) for kind in (*kinds, "duplicate_address")]
    site = SITE.model_copy(update={"map": None})
    *alerts, alive = of_category(decode(blocks_of(track(on_ground=1), alarms=alarms, site=site)), 4)
    assert [(alert["000"], alert["030"]) for alert in alerts] == [(n, 1) for n in kinds.values()]
    assert len({alert["040"] for alert in alerts}) == len(kinds) and alive["060_RIMCA"] == 0


PRESENCE = {
    #    000 010 020 030 035 040 060 100 120 170 171
    1: "  M   M   M   X   X   X   M   X   X   X   X",
    5: "  M   M   M   M   X   M   X   M   M   O   X",
    9: "  M   M   M   M   M   M   X   M   M   O   O",
    10: " M   M   M   M   X   M   X   M   M   O   X",
    11: " M   M   M   M   M   M   X   M   M   O   O",
    12: " M   M   M   M   M   M   X   M   M   O   O",
    13: " M   M   M   M   M   M   X   M   M   O   O",
    14: " M   M   M   M   M   M   X   M   O   O   O",
    15: " M   M   M   M   O   M   X   M   O   O   O",
    16: " M   M   M   M   X   M   X   M   O   O   X",
    17: " M   M   M   O   O   M   X   X   X   X   X",
    30: " M   M   M   M   O   M   X   O   O   O   O",
    38: " M   M   M   M   M   M   X   O   M   O   O",
    39: " M   M   M   M   X   M   X   O   M   O   X",
    40: " M   M   M   M   X   M   X   O   M   O   X",
    42: " M   M   M   M   X   M   X   M   O   O   X",
    43: " M   M   M   M   X   M   X   M   X   O   X",
}
"""Mandatory, optional and never present, by message type: the tables under I004/000 in edition 1.12."""


@ORACLES
@pytest.mark.parametrize(("track_ids", "places"), [((1, 2), ("07L", "20")), ((2, 1), ("07L",)), ((9,), ())])
def test_every_message_type_has_its_mandatory_items_and_none_that_it_must_not(decode, track_ids, places):
    kinds = [*MESSAGE_TYPES, "runway_occupied"]
    alarms = [replace(alarm(kind, 0, track_ids=track_ids), places=places) for kind in kinds]
    alarms += [
        alarm("runway_incursion", 0, track_ids=track_ids[::-1]),
        alarm(kinds[0], 1, AlarmState.CLEARED),
    ]
    tracks = track(1, callsign="A", on_ground=0), track(2, callsign="B", on_ground=1)
    records = of_category(decode(blocks_of(*tracks, alarms=alarms)), 4)
    assert {record["000"] for record in records} >= PRESENCE.keys() - ({12} if len(track_ids) < 2 else set())
    for record in records:
        present = {key[:3] for key in record}
        items = "000", "010", "020", "030", "035", "040", "060", "100", "120", "170", "171"
        for item, rule in zip(items, PRESENCE[record["000"]].split(), strict=True):
            assert rule == "O" or (item in present) == (rule == "M"), (record["000"], item)


@ORACLES
def test_an_alert_names_its_runways_or_its_area(decode):
    places = {"runway_crossing": ("07L", "20"), "runway_closed": ("25R",), "area_restricted": ("Fuel farm",)}
    alarms = [replace(alarm(kind, 0), places=names) for kind, names in places.items()]
    site = SITE.model_copy(update={"name": "LEBL"})
    crossing, closed, area, _ = of_category(decode(blocks_of(track(), track(2), alarms=alarms, site=site)), 4)
    assert (crossing["100_RT1"], crossing["100_RT2"], closed["100_RT1"]) == ("LEBL07L", "LEBL20", "LEBL25R")
    assert (area["100_AN"], area["120_CC_TID"], area["120_CC_CS"]) == ("FUEL FAR", 1, 1)


@ORACLES
def test_seeded_random_tracks_decode_to_within_half_a_unit(decode):
    random, count = np.random.default_rng(6), 100
    rows = join_rows([track(1 + at, random.uniform(0, 86_400)) for at in range(count)])
    rows = rows[np.argsort(rows["time_us"])]
    for name, limit in {
        "lat": 90,
        "lon": 180,
        "x_m": 32_000,
        "y_m": 32_000,
        "vx_mps": 8000,
        "vy_mps": 9,
    }.items():
        rows[name] = random.uniform(-limit, limit, count)
    rows["address"] = np.where(random.random(count) < 0.5, random.integers(1, 2**24, count), -1)
    names = ["".join(random.choice(list("ABCXYZ0189"), random.integers(0, 9))) for _ in range(count)]
    rows["callsign"] = [pack_callsign(name) for name in names]
    records = decode(blocks_of(rows))
    units = {
        11: {
            "041_LAT": 180 / 2**31,
            "041_LON": 180 / 2**31,
            "042_X": 1,
            "042_Y": 1,
            "202_VX": 0.25,
            "202_VY": 0.25,
        },
        62: {
            "105_LAT": 180 / 2**25,
            "105_LON": 180 / 2**25,
            "100_X": 0.5,
            "100_Y": 0.5,
            "185_VX": 0.25,
            "185_VY": 0.25,
        },
    }
    for category, (time_item, name_item) in {11: ("140", "245_TID"), 62: ("070", "380_ID")}.items():
        found = of_category(records, category)
        for (item, unit), name in zip(
            units[category].items(), ("lat", "lon", "x_m", "y_m", "vx_mps", "vy_mps"), strict=True
        ):
            np.testing.assert_allclose([r[item] for r in found], rows[name], atol=unit * 0.501, rtol=0)
        np.testing.assert_allclose(
            [r[time_item] for r in found], rows["time_us"] / 1e6 % 86_400, atol=1 / 255, rtol=0
        )
        assert [(r.get("380_ADR", -1), r.get(name_item, "")) for r in found] == [
            *zip(rows["address"], names, strict=True)
        ]


def test_track_numbers_wrap_without_colliding_and_overload_is_said():
    site = site_with("\n[asterix_out]\nmax_track_number = 2\ncategories = [62, 65]\n")
    tracks = [
        track(1, 0),
        track(3, 0),
        track(1, 1, state=TrackState.ENDED),
        track(3, 1),
        track(4, 1),
        track(4, 2),
    ]
    records = by_tshark(blocks_of(*tracks, site=site))
    assert [(r["040"], r["080_TSB"]) for r in of_category(records, 62)] == [
        (1, 1),
        (2, 1),
        (1, 0),
        (2, 0),
        (1, 1),
    ]
    assert [r["040_OVL"] for r in of_category(records, 65)] == [0, 1, 0]
    assert {r["category"] for r in records} == {62, 65}


def test_heartbeats_go_on_over_an_empty_airport_and_skip_a_recordings_silence():
    feed = join_rows([status("smr", at, Status.HEARTBEAT) for at in (0.2, 0.4, 1.2, 2.2, 3e6 + 0.2)])
    blocks = list(AsterixService(SITE).blocks(Batch(feed=feed)))
    assert [block[0] for block in blocks] == [4, 65] * 4


def test_heartbeats_outlive_an_absurd_time():
    service = AsterixService(SITE)
    counts = [
        len(list(service.blocks(Batch(feed=status("smr", at, Status.HEARTBEAT))))) for at in (1, 1e9, 2, 2, 3)
    ]
    assert counts == [2, 2, 2, 0, 2]


def test_the_cut_of_batches_changes_no_byte():
    feed = feed_of(aircraft(straight(vx_mps=8), 0, 20), aircraft(straight(500), 5, 12, 0xABC002, 2))
    outputs = []
    for parts in (1, 37):
        service = AsterixService(SITE)
        batches = Pipeline(SITE).run(np.array_split(feed, parts))
        outputs.append([block for batch in batches for block in service.blocks(batch)])
    assert outputs[0] == outputs[1] and len(outputs[0]) > 60


def test_udp_gets_the_files_blocks_in_datagrams_that_need_no_fragments(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(10)
        targets = [f"udp://127.0.0.1:{receiver.getsockname()[1]}", str(tmp_path / "out.ast")]
        with AsterixOutput(SITE, targets) as output:
            output.write(
                Batch(tracks=join_rows([track(1 + at, callsign="A", address=at) for at in range(100)]))
            )
        blocks = split_blocks((tmp_path / "out.ast").read_bytes())
        assert [receiver.recv(65_536) for _ in blocks] == blocks
    assert max(map(len, blocks)) <= 1400 and len(of_category(by_tshark(blocks), 11)) == 100


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("tcp://127.0.0.1:1", "must look like udp://HOST:PORT"),
        ("udp://127.0.0.1", "must look like"),
        ("udp://127.0.0.1:99999", "out of range"),
        ("udp://127.0.0.1:1?ttl=2", "only for a multicast group"),
        ("udp://239.0.0.1:1?tll=2", "'tll' is not an option"),
    ],
)
def test_a_wrong_address_is_refused_by_its_cause(target, cause):
    with pytest.raises(InputError, match=cause):
        AsterixOutput(SITE, [target])


def write_geojson(path, tracks):
    with geojson.GeoJsonTracks(path) as sink:
        for rows in tracks:
            sink.write(replace(Batch(), tracks=rows))
    return json.loads(path.read_text())["features"]


def test_geojson_has_a_line_for_each_track_cut_at_180_degrees(tmp_path):
    tracks = [track(1, at, lat=-16, lon=lon) for at, lon in enumerate((179.8, 179.9, -179.9, -179.8))]
    tracks += [
        track(2, 1, lat=41.25, lon=2.5, address=0x4E1234, callsign='A"B', target_class=TargetClass.VEHICLE)
    ]
    features = write_geojson(tmp_path / "t.geojson", tracks)
    assert [shapely.geometry.shape(feature["geometry"]).wkt for feature in features] == [
        "LINESTRING (179.8 -16, 179.9 -16)",
        "LINESTRING (-179.9 -16, -179.8 -16)",
        "POINT (2.5 41.25)",
    ]
    assert_holds(
        features[2]["properties"], {"address": "4E1234", "callsign": 'A"B', "target_class": "vehicle"}
    )
    assert [time[:19] for time in features[1]["properties"]["times"]] == [
        "2023-11-14T22:13:22",
        "2023-11-14T22:13:23",
    ]
    assert write_geojson(tmp_path / "empty.geojson", []) == []


def test_geojson_holds_a_bounded_number_of_positions_and_loses_none(tmp_path, monkeypatch):
    monkeypatch.setattr(geojson, "MAX_WAITING_POSITIONS", 5)
    features = write_geojson(tmp_path / "t.geojson", [track(1, at, lon=at) for at in range(30)])
    assert [lon for f in features for lon, _ in f["geometry"]["coordinates"]] == list(range(30))
    assert len(features) == 3
