"""Flight plans, stop bars and clearance alerts in our ASTERIX, as tshark and libasterix read it."""

from dataclasses import replace

from benchmarks.rigs.small_airport import T0_US
from schemas.records.batch import Batch
from schemas.records.rows import join_rows
from schemas.records.times import US_PER_S
from streams.formats.plans.reader import read_plans
from streams.sinks.asterix.service import AsterixService
from tests.streams.sinks.test_export import ORACLES, SITE, T0_OF_DAY_S, alarm, of_category, track

PLAN = {
    "callsign": "VLG2PF", "aircraft_type": "A320", "wake": "M", "departure": "LEBL", "destination": "LFPG",
    "runway": "06R", "stand": "214",
}  # fmt: skip
MAPPED = SITE.model_copy(update={"name": "LEBL", "map": "map.geojson"})


def at(time_s, **fields):
    return {"time": T0_US + time_s * US_PER_S, **fields}


def sent(records, alarms=(), seconds=3):
    tracks = join_rows([track(number, second) for second in range(seconds) for number in (1, 2)])
    return list(AsterixService(MAPPED).blocks(Batch.of(records, tracks=tracks, alarms=list(alarms))))


def plan_texts(record):
    return [
        chr(int(value)) if key == "390_WTC" and not isinstance(value, str) else value
        for key, value in record.items()
        if key.startswith("390_")
    ]


@ORACLES
def test_a_track_carries_its_plan_from_its_correlation_to_its_end(decode):
    flights = [
        at(0, flight_id=5, track_id=1, plan_id=None, callsign="NOPLAN"),
        at(1, flight_id=7, track_id=2, plan_id="1", **PLAN),
        at(2, flight_id=7, track_id=1, plan_id="1", callsign="VLG2PF", stand="TOO LONG"),
        at(3, flight_id=7, track_id=1, plan_id="1", callsign="VLG2PF", has_ended=True),
    ]
    records = decode(sent({"Flight": flights}, seconds=4))
    for category, status, runway in ((11, "170_FPC", ["06R"]), (62, "080_FPC", [*"06R"])):
        own = of_category(records, category)
        whole = ["VLG2PF", "A320", "M", "LEBL", "LFPG", *runway, "214"]
        assert [*map(plan_texts, own)] == [[], [], [], whole, ["VLG2PF"], [], [], []]
        assert [record[status] for record in own] == [0, 0, 0, 1, 1, 0, 0, 0]


def test_our_own_tracks_are_a_source_of_plans(tmp_path):
    (tmp_path / "out.ast").write_bytes(
        b"".join(sent({"Flight": [at(1, flight_id=7, track_id=2, plan_id="1", **PLAN)]}))
    )
    (plan,) = read_plans(tmp_path / "out.ast", T0_US).plans
    assert {key: plan[key] for key in ("time", *PLAN)} == at(1, **PLAN)


@ORACLES
def test_a_lit_stop_bar_is_a_zero_in_its_bank(decode):
    def lights(time_s, *lit):
        bars = [{"number": number, "is_lit": number in lit} for number in range(14)]
        return at(time_s, segments=[], stop_bars=[*bars, {"number": None, "is_lit": True}])

    records = of_category(decode(sent({"Lights": [lights(1, 0, 13), lights(2, 11)]})), 11)
    statuses = [record for record in records if record["000"] == 7]
    assert [record["140"] - T0_OF_DAY_S for record in statuses] == [1, 2]
    zeros = [[key for key in it if key[:3] == "610" and "_I" in key and not it[key]] for it in statuses]
    assert zeros == [["610_0_I1", "610_1_I2"], ["610_0_I12"]]
    assert [statuses[0][f"610_{bank}_BKN"] for bank in (0, 1)] == [0, 1]


@ORACLES
def test_clearance_alerts_have_their_class_and_their_place(decode):
    """The tables and classes are those under I004/120 in edition 1.12."""
    wanted = {
        ("clearance_conflict-land-cross-3", "25R"): (38, 3, 1, {"100_RT1": "LEBL25R"}),
        ("clearance_conflict-enter-take_off-4", "25R"): (38, 1, 2, {"100_RT1": "LEBL25R"}),
        ("clearance_conflict-taxi-push_back-5", ""): (38, 5, 0, {}),
        ("no_clearance_take_off", "07L"): (39, 1, 5, {"100_RT1": "LEBL07L"}),
        ("no_clearance_land", "07L"): (39, 1, 6, {"100_RT1": "LEBL07L"}),
        ("stationary-line_up-6", "07L"): (40, 1, 2, {"100_RT1": "LEBL07L"}),
        ("stop_bar_crossed", "S1"): (16, 2, 4, {"100_SB": "S1"}),
        ("stand_occupied", "21"): (43, None, None, {"100_G": "21"}),
    }
    alarms = [replace(alarm(name.split("-")[0], 0), alarm_id=name, places=(place,)) for name, place in wanted]
    records = of_category(decode(sent({"Monitoring": [at(1, is_on=True)]}, alarms, seconds=2)), 4)
    assert [
        (
            it["000"],
            it.get("120_CC_TID"),
            it.get("120_CC_CP", it.get("120_CC_CPC")),
            {key: it[key] for key in it if key[:3] == "100"},
        )
        for it in records[: len(wanted)]
    ] == [*wanted.values()]
    alive = [record for record in records if record["000"] == 1]
    functions = "CATC", "NOCLR", "NOMOV", "NOH", "WRTY", "STOCC"
    assert [[it.get(f"060_{name}") for name in functions] for it in alive] == [[None] * 6, [1, 1, 1, 0, 1, 1]]
