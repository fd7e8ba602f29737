"""The life of clearances: how they end, what they outlast, and what is said of those that are of no use."""

from functools import reduce
from operator import add

import numpy as np
import pytest

from benchmarks.rigs.small_airport import SITE
from processors.geometry.airport_map import AirportMap
from processors.planning.clearances.stage import Clear
from schemas.codec.wire import wire_codec
from schemas.records.batch import Batch
from schemas.records.rows import ABSENT
from schemas.records.surveillance import AlarmState
from tests.support.clearing import (
    AIRPORT,
    FEATURES,
    MONITORED,
    RUNWAYS_ONLY,
    at_us,
    batch_of,
    cleared,
    cleared_by,
    filed,
    flight_at,
    holds,
    lander,
    leaver,
    taxiing,
    told,
    track,
    waiting,
)
from tests.support.guard import Route, control

CROSSING = (-600, 100, 0), 20, (-600, 60, 8), (-600, -300, 8), (-600, -320, 0), 60
"""In the protected area from 30 s to 45 s."""


def test_clearances_end_as_the_tracks_fulfil_them():
    clearances = [
        cleared(1, "DEP", "taxi"),
        cleared(2, "DEP", "line_up", "09"),
        cleared(50, "DEP", "take_off", "09"),
        cleared(110, "ARR", "land", "09/27"),
        cleared(1, "TWO", "cross", "27", operator="tower"),
    ]
    result = cleared_by([leaver(60), lander(160), taxiing(*CROSSING)], clearances)
    assert [holds(result, "DEP", time_s) for time_s in (3, 45, 90, 125)] == [
        ["taxi", "line_up"],
        ["line_up"],
        ["take_off"],
        [],
    ]
    assert [holds(result, "TWO", time_s) for time_s in (44, 47)] == [["cross"], []]
    assert [holds(result, "ARR", time_s) for time_s in (215, 230)] == [["land"], []]
    assert flight_at(result, "ARR", 150)["runway"] == "09"
    assert flight_at(result, "TWO", 1)["clearances"][0]["operator"] == "tower"
    assert told(result) == []


def test_a_go_around_uses_up_the_landing_clearance():
    route = Route((-6000, 0, 70), (4000, 0, 70)).passing(-1500, 0, 60)
    aircraft = track(route, "ARR", 1, lambda t: np.where(t < 50, 250 - 3.7 * t, 65 + 10 * (t - 50)))
    result = cleared_by([aircraft], [cleared(1, "ARR", "land", "09")])
    assert (holds(result, "ARR", 49), holds(result, "ARR", 60), told(result)) == (["land"], [], [])


@pytest.mark.parametrize(
    ("route", "height"),
    [
        (Route((-9000, 0, 70), (4000, 0, 70)), lambda t: np.where(t < 50, 410 - 3.7 * t, 225 + 8 * (t - 50))),
        (Route((-9000, 0, 70), (-5000, 0, 70), (-5000, 8000, 70)), lambda t: np.maximum(410 - 3.7 * t, 200)),
    ],
    ids=["goes around far out", "turns away"],
)
def test_an_approach_that_is_given_up_early_frees_the_runway(route, height):
    result = cleared_by([track(route, "ARR", 1, height)], [cleared(1, "ARR", "land", "09")])
    assert (holds(result, "ARR", 45), holds(result, "ARR", 160), told(result)) == (["land"], [], [])


def test_a_rejected_take_off_still_claims_the_runway_but_may_not_roll_again():
    rejected = taxiing((-1400, 0, 0), 10, (-1000, 0, 40), (-700, 0, 0), 20, (-300, 0, 40))
    result = cleared_by([rejected], [cleared(0, "TWO", "take_off", "09")])
    assert holds(result, "TWO", 50) == ["line_up"] and [kind for kind, _ in told(result)] == [
        "no_clearance_take_off"
    ]


def test_a_crossing_is_not_used_up_by_brushing_the_protected_area():
    route = (-900, 75, 6), (-800, 50, 6), (-700, 80, 6), (-600, 100, 0), 60, (-600, 60, 8), (-600, -200, 8)
    assert told(cleared_by([taxiing(*route)], [cleared(0, "TWO", "cross", "09")]), "no_clearance_enter") == []


@pytest.mark.parametrize("kind", ["cross", "enter"])
def test_a_crossing_that_was_made_unseen_is_fulfilled(kind):
    parts = [taxiing(*CROSSING, span_s=(0, 22)), taxiing(*CROSSING, span_s=(55, 99), track_id=8)]
    result = cleared_by([*parts, waiting(0, 900, "ANY", 7)], [cleared(1, "TWO", kind, "09")])
    assert (holds(result, "TWO", 50), holds(result, "TWO", 56)) == ([kind], [])


def test_a_gap_in_a_track_does_not_raise_its_alarm_again():
    parts = [waiting(-600, 0, span_s=(0, 20)), waiting(-600, 0, span_s=(35, 60), track_id=8)]
    assert told(cleared_by([*parts, waiting(0, 900, "ANY", 7)])) == [("no_clearance_enter", 0)]


def test_a_departure_first_seen_at_lift_off_is_not_taken_for_an_uncleared_landing():
    result = cleared_by([leaver(60, span_s=(98, 140))], [cleared(50, "DEP", "take_off", "09")])
    assert told(result) == []


def test_a_departure_first_seen_at_lift_off_still_needs_a_clearance():
    result = cleared_by([leaver(60, span_s=(98, 140))], [cleared(50, "DEP", "line_up", "09")])
    assert [kind for kind, _ in told(result)] == ["no_clearance_take_off"]


def test_a_line_up_given_with_the_take_off_does_not_undo_it():
    assert (
        told(cleared_by([leaver()], [cleared(1, "DEP", kind, "09") for kind in ("take_off", "line_up")]))
        == []
    )


@pytest.mark.parametrize("whom", [{"callsign": "t-wo"}, {"callsign": None, "address": "abc003"}])
def test_a_clearance_waits_for_its_track(whom):
    result = cleared_by(
        [waiting(0, 900, "ANY", 7), taxiing(*CROSSING, span_s=(15, 99))],
        [cleared(1, "", "cross", "09") | whom],
    )
    assert told(result) == [] and holds(result, "TWO", 16) == ["cross"]
    last = {it["flight_id"]: it for it in result.records["Flight"] if it["time"] < at_us(20)}
    assert sorted(it["track_id"] for it in last.values() if not it["has_ended"]) == [3, 7]


@pytest.mark.parametrize(("ends_s", "resumes_s"), [(10, 25), (28, 24), (35, 38)])
def test_a_clearance_and_its_flight_outlast_a_change_of_track(ends_s, resumes_s):
    before = taxiing(*CROSSING, span_s=(0, ends_s))
    after = taxiing(*CROSSING, span_s=(resumes_s, 99), track_id=8)
    result = cleared_by([before, after], [cleared(1, "TWO", "cross", "09")], [filed("TWO", stand="12")])
    flights = result.records["Flight"]
    assert told(result) == [] and {it["flight_id"] for it in flights} == {1}
    assert (flight_at(result, "TWO", 42)["track_id"], flight_at(result, "TWO", 42)["stand"]) == (8, "12")


def test_a_clearance_follows_an_anonymous_track_into_the_one_that_it_is_merged_with():
    before = taxiing(*CROSSING, callsign=None, span_s=(0, 15))
    before["merged_into"][-1] = 8
    after = taxiing(*CROSSING, callsign=None, number=8, span_s=(10, 99))
    assert told(cleared_by([before, after], [cleared(1, None, "cross", "09", track_id=3)])) == []
    assert told(cleared_by([before, after])) == [("no_clearance_enter", pytest.approx(30, abs=2))]


def test_a_plan_gives_its_callsign_to_a_track_that_has_only_an_address():
    silent = taxiing(*CROSSING)
    silent["callsign"] = 0
    assert (
        told(cleared_by([silent], [cleared(1, "TWO", "cross", "09")], [filed("TWO", address="ABC003")])) == []
    )


@pytest.mark.parametrize(
    ("clearance", "words"),
    [
        (cleared(5, None, "cross", "09"), "names nobody"),
        (cleared(5, "TWO", "cross", "31C"), "no runway '31C'. Its runways: 09/27, 18/36"),
        (cleared(5, "TWO", "land"), "needs a runway"),
        (cleared(5, None, "taxi", address="XYZ"), "not six hex digits"),
        (cleared(5, None, "taxi", track_id=99), "no track 99"),
        (cleared(5, "TOO", "cancel"), "nobody of that name"),
        (cleared(5, "TWIN", "taxi"), "several tracks"),
        (cleared(-7200, "TWO", "taxi"), "too old"),
        (cleared(5, "TOO", "cross", "09"), "no track has that callsign"),
        (cleared(5, "TWO", "cross", "09", holding_point="Z9"), "no holding point 'Z9'"),
        (cleared(5, "TWO", "taxi", route="A Q"), "'Q'"),
    ],
)
def test_a_clearance_of_no_use_is_said_aloud(clearance, words):
    parts = [
        waiting(x_m, 200, name, at, 190 if words.startswith("no track has") else 40)
        for at, (x_m, name) in enumerate([(0, "TWO"), (99, "TWIN"), (900, "TWIN")], 1)
    ]
    (alarm,) = [it for it in cleared_by(parts, [clearance]).alarms if it.state == AlarmState.RAISED]
    assert words in alarm.text and alarm.kind.startswith("clearance_")


def test_monitoring_is_off_unless_the_site_or_a_record_turns_it_on():
    batch = batch_of([taxiing(*CROSSING)])
    stage = Clear(SITE, AIRPORT)
    result = stage.process(batch)
    assert (result.alarms, result.records) == ([], {}) and not len(stage.snapshot()["traffic.flights"])
    assert told(cleared_by([taxiing(*CROSSING)], [cleared(1, "TWO", "taxi")], site=SITE)) == [
        ("clearances_unmonitored", 1)
    ]
    for site, is_on in ((SITE, True), (MONITORED, False)):
        switch = Batch(records={"Monitoring": [{"time": at_us(-60), "is_on": is_on}]})
        assert len(told(Clear(site, AIRPORT).process(batch + switch), "no_clearance_enter")) == is_on


def test_low_visibility_widens_the_area_that_needs_a_clearance():
    parts = [taxiing((-600, 150, 4), (-600, 70, 0), 20)]
    assert told(cleared_by(parts)) == []
    assert len(told(cleared_by(parts, controls=[control(0, "low_visibility")]), "no_clearance_enter")) == 1


def test_an_alarm_is_acknowledged_by_a_control():
    parts = [taxiing(*CROSSING)]
    alarm_id = cleared_by(parts).alarms[0].alarm_id
    _, step, _ = cleared_by(parts, controls=[control(35, "acknowledge", alarm_id, "Ana")]).alarms
    assert (step.kind, step.time_us) == ("no_clearance_enter", at_us(35)) and step.text.endswith("by Ana")


def busy():
    parts = [
        lander(70),
        leaver(150, span_s=(0, 200)),
        taxiing(*CROSSING, span_s=(0, 25)),
        taxiing(*CROSSING, span_s=(28, 99), track_id=8),
        taxiing((-100, 200, 8), (-600, 200, 6), (-600, 500, 6), callsign="HVY", number=4),
        waiting(-300, 300, "PSH", 5),
        taxiing((400, 200, 8), (400, -200, 8), callsign=None, number=6, track_id=6),
    ]
    clearances = [
        cleared(3, "ARR", "land", "09"),
        cleared(4, "HVY", "taxi", route="A B1"),
        cleared(6, "PSH", "push_back"),
        cleared(20, "TWO", "cross", "09", holding_point="C1"),
        cleared(22, "TWO", "cross", "99"),
        cleared(60, "DEP", "line_up", "09", condition="behind ARR"),
        cleared(100, "PSH", "cancel"),
    ]
    plans = [filed("HVY", 2, aircraft_type="B77W", runway="36"), filed("ARR", 30, stand="12")]
    batch = batch_of(parts, clearances, plans, [control(1, "low_visibility"), control(50, "close", "B")])
    return batch + Batch(records={"Monitoring": [{"time": at_us(8), "is_on": True}]})


@pytest.mark.parametrize("is_early", [True, False])
def test_neither_the_cut_of_batches_nor_a_restore_changes_anything(is_early):
    """Records come all at once at the start, as from a file, or each just in time, as on Kafka."""
    batch = busy()
    whole = Clear(SITE, AIRPORT).process(batch)
    assert len({kind for kind, _ in told(whole)}) >= 10
    cuts = np.random.default_rng(int(is_early)).choice(len(batch.tracks), 40, replace=False)
    stage, made, last_us = Clear(SITE, AIRPORT), [], 0
    for tracks in np.split(batch.tracks, np.unique([1, *cuts[cuts > 0]])):
        until_us = np.inf if is_early else tracks["time_us"][-1]
        due = {
            name: [it for it in its if last_us < it["time"] <= until_us]
            for name, its in batch.by_name.items()
        }
        made.append(stage.process(Batch(tracks=tracks, records=due)))
        state, stage, last_us = stage.snapshot(), Clear(SITE, AIRPORT), until_us
        stage.restore(state)
    cut = reduce(add, made)
    assert cut.alarms == whole.alarms and cut.records == whole.records
    for flight in whole.records["Flight"]:
        record = flight | {"site": "Demo"}
        assert wire_codec().decode(wire_codec().encode("Flight", record)) == ("Flight", record)


def test_clearances_stay_in_force_when_the_map_gains_or_loses_a_runway():
    batch = batch_of(
        [taxiing(*CROSSING)], [cleared(1, "TWO", "cross", "27"), cleared(1, "TWO", "cross", "36")]
    )
    stage = Clear(RUNWAYS_ONLY, AirportMap(FEATURES[::-1], SITE.origin))
    stage.process(Batch(tracks=batch.tracks[:10], records=batch.records))
    edited = Clear(RUNWAYS_ONLY, AirportMap([FEATURES[0], *FEATURES[2:]], SITE.origin))
    edited.restore(stage.snapshot())
    result = edited.process(Batch(tracks=batch.tracks[10:]))
    assert told(result) == [] and holds(result, "TWO", 20) == ["cross"]


def test_a_rebuild_from_old_clearances_and_recent_tracks_holds_only_what_is_still_in_force():
    taxiing_in = taxiing(
        (400, 200, 8), (-900, 200, 8), span_s=(0, 60), callsign="ARR", number=1, merged_into=ABSENT
    )
    clearances = [
        cleared(-200, "ARR", "land", "09"),
        cleared(-90, "ARR", "taxi"),
        cleared(-30, "DEP", "line_up", "09"),
    ]
    result = cleared_by([taxiing_in, waiting(-1400, 0, "DEP", 2)], clearances, site=MONITORED)
    assert (holds(result, "ARR", 30), holds(result, "DEP", 30), told(result)) == (["taxi"], ["line_up"], [])
