"""Which plan a track gets."""

import pytest

from benchmarks.rigs.small_airport import site_with
from tests.support.clearing import at_us, cleared_by, filed, flight_at, lander, leaver, taxiing, told, waiting

SITE = site_with('[clearances]\naerodrome = "LEBL"\n')
HOUR_S = 3600


def out(stand, off_block_s=0, callsign="TWO", **fields):
    fields = {"departure": "LEBL", "destination": "EDDF", "stand": stand} | fields
    return filed(callsign, off_block_time=at_us(off_block_s), **fields)


def inbound(stand, callsign="TWO", **fields):
    return filed(
        callsign,
        departure="EDDF",
        destination="LEBL",
        stand=stand,
        off_block_time=at_us(-2 * HOUR_S),
        **fields,
    )


def planned(parts, *plans):
    return cleared_by(parts, plans=plans, site=SITE)


@pytest.mark.parametrize(
    ("plans", "stand"),
    [
        ([out("1")], "1"),
        ([out("1", callsign="two ")], "1"),
        ([out("1", callsign="OTHER")], None),
        ([out("1", callsign=None, address="abc003")], "1"),
        ([out("1", callsign="NEXT", address="ABC003")], None),
        ([out("1", address="FFFFFF")], "1"),
        ([out("1", 0, plan_id="a"), out("2", 60, plan_id="b", address="ABC003")], "2"),
        ([out("1", -3 * HOUR_S), out("2", 600), out("3", 2 * HOUR_S)], "2"),
        ([out("1", 3 * HOUR_S)], None),
        ([out("1", -7 * HOUR_S)], None),
        ([inbound("1"), out("2")], "2"),
        ([inbound("1")], None),
        ([out("1"), out("2", 600)], "2"),
        ([out("1", 3 * HOUR_S), out(None, 600, action="change")], "1"),
        ([out("1"), filed("TWO", 5, action="change", stand="2")], "2"),
        ([out("1", plan_id="AA1"), filed(None, 5, action="change", plan_id="AA1", stand="2")], "2"),
        ([out("1"), filed("TWO", 5, action="cancel")], None),
        ([out("1"), filed("TWO", 5, action="cancel", departure="EDDF")], "1"),
        ([out("1"), out("2", 4 * HOUR_S), out(None, 4 * HOUR_S, action="cancel")], "1"),
    ],
)
def test_the_plan_of_an_aircraft_at_its_stand(plans, stand):
    result = planned([waiting(-300, 300, until_s=15)], *plans)
    assert flight_at(result, "TWO", 10)["stand"] == stand and told(result) == []


def test_a_label_has_type_wake_runway_and_stand_from_several_messages():
    plans = (
        inbound(None, "ARR", aircraft_type="b77w", squawk="4711"),
        filed("ARR", 9, runway="09", stand="12"),
    )
    flight = flight_at(planned([lander()], *plans, out("1", callsign="ARR", time_s=20)), "ARR", 130)
    assert {
        name: flight[name] for name in ("aircraft_type", "wake", "runway", "stand", "squawk", "movement")
    } == {
        "aircraft_type": "B77W",
        "wake": "H",
        "runway": "09",
        "stand": "12",
        "squawk": "4711",
        "movement": "arrival",
    }


def test_a_departure_keeps_its_plan_in_the_air():
    result = planned([leaver()], out("1", callsign="DEP"), inbound("2", "DEP"))
    assert {it["stand"] for it in result.records["Flight"]} == {"1"}


def test_at_its_stand_an_arrival_takes_its_next_plan():
    route = (
        (-6000, 0, 70),
        (-1200, 0, 70),
        (300, 0, 12),
        (400, 0, 8),
        (400, 200, 8),
        (100, 200, 6),
        (100, 300, 0),
        60,
    )
    aircraft = taxiing(*route)
    aircraft["on_ground"] = (aircraft["x_m"] > -1200) | (aircraft["y_m"] > 0)
    aircraft["altitude_m"] += 0.05 * (-1200 - aircraft["x_m"]).clip(0)
    result = planned([aircraft], inbound("13"), out("13", HOUR_S))
    assert [flight_at(result, "TWO", time_s)["movement"] for time_s in (10, 180, 260)] == [
        "arrival",
        "arrival",
        "departure",
    ]


def test_two_plans_that_fit_alike_give_none_until_one_is_cancelled():
    plans = out("1", plan_id="a"), out("2", 300, plan_id="b"), filed(None, 20, action="cancel", plan_id="a")
    result = planned([waiting(-300, 300, until_s=30)], *plans)
    assert told(result) == [("plan_ambiguous", 0)]
    assert [flight_at(result, "TWO", time_s)["stand"] for time_s in (10, 25)] == [None, "2"]


def test_two_tracks_with_one_callsign_are_told_apart_by_the_plans_address():
    parts = [waiting(-300, 300, until_s=10), waiting(100, 300, number=4, until_s=10)]
    assert told(planned(parts, out("1"))) == [("plan_ambiguous", 0)]
    flights = planned(parts, out("1", address="ABC004")).records["Flight"]
    assert {it["track_id"] for it in flights if it["stand"] and not it["has_ended"]} == {4}


def test_a_plan_that_names_nobody_is_said_aloud():
    assert told(planned([waiting(0, 200, until_s=5)], filed(None, stand="1"))) == [("plan_refused", 0)]


@pytest.mark.parametrize(
    ("plans", "movement"),
    [
        ([inbound("13")], "arrival"),
        ([inbound("13"), out("13", 600)], "departure"),
        ([inbound("13", landing_time=at_us(-120)), out("13", HOUR_S)], "arrival"),
        ([inbound("13", landing_time=at_us(-HOUR_S)), out("13", -300)], "departure"),
    ],
)
def test_the_plan_of_an_aircraft_that_is_first_seen_taxiing(plans, movement):
    result = planned([taxiing((400, 200, 8), (250, 200, 8))], *plans)
    assert flight_at(result, "TWO", 10)["movement"] == movement


def test_an_aircraft_that_leaves_its_stand_gets_no_arrivals_plan():
    result = planned([taxiing((-300, 300, 0), 15, (-300, 260, 5), (-300, 200, 5))], inbound("13"))
    assert {it["movement"] for it in result.records["Flight"]} == {None}
