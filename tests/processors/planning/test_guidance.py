import math

import numpy as np
import pytest
import shapely

from benchmarks.rigs.small_airport import SITE
from processors.geometry.airport_map import AirportMap
from processors.planning.clearances.kinds import CAT004_TYPES
from processors.planning.guidance.mobiles import Mobile, Seen
from processors.planning.guidance.runway_advice import runway_advice
from processors.planning.guidance.stage import Guide
from schemas.codec.batch_records import batch_records
from schemas.codec.wire import wire_codec
from schemas.records.batch import Batch
from schemas.records.surveillance import Alarm, AlarmState, TrackState
from tests.support.guard import control, feature, line
from tests.support.guiding import AIRPORT, FEATURES, at, cleared, departs, going, guided, latest, waypoint

ON_STAND = (-800, 490), (-800, 490.1)


def passes(route, x_m, y_m):
    return any(math.dist(it, (x_m, y_m)) < 5 for it in zip(route["path_x_m"], route["path_y_m"], strict=True))


def alarm(time_s, *track_ids, kind="runway_incursion", state=AlarmState.RAISED):
    return Alarm(at(time_s), kind, kind, state, "alarm", track_ids, None, "Words", ("09",))


def test_without_flights_it_makes_nothing():
    tracks = going(1, (0, 200), (500, 200))
    tracks["tick_targets"] = 1
    made = Guide(SITE, AIRPORT).process(Batch(tracks=tracks, alarms=[alarm(3, 1)]))
    assert not made.records and not made.alarms


def test_a_planned_flight_has_a_route_whose_words_clear_it():
    proposed = latest(guided(going(1, *ON_STAND), plans=[departs(1, "09")]), "Route")
    assert (proposed["state"], proposed["destination"], proposed["hold_s"]) == ("proposed", "runway 09", 0)
    assert proposed["length_m"] == pytest.approx(90 + 400 + 400, abs=5)
    result = guided(
        going(1, *ON_STAND), plans=[departs(1, "09")], clearances=[cleared(1, proposed["route"], 3)]
    )
    assert latest(result, "Route")["state"] == "cleared"
    assert latest(result, "Route")["cleared_m"] == pytest.approx(90 + 400 + 305, abs=5)


def test_a_departure_is_advised_to_wait_on_its_stand_for_opposite_traffic():
    tracks = going(1, *ON_STAND), going(2, (-1190, 400), (0, 400))
    result = guided(*tracks, plans=[departs(1, "09")], clearances=[cleared(2, "B E E1")])
    assert 25 < latest(result, "Route", track_id=1)["hold_s"] < 70  # the other passes the stand 33 s later


def test_a_closure_leads_a_cleared_route_round_and_ends_its_guidance_before_the_turn():
    track, clearances = going(1, (-900, 400), (0, 400)), [cleared(1, "B M A E E1")]
    result = guided(
        track, plans=[departs(1, "27")], clearances=clearances, controls=[control(5, "close", "M")]
    )
    before, after = result.records["Route"][0], latest(result, "Route")
    assert before["state"] == "cleared" and passes(before, -400, 200)
    assert (after["state"], after["reason"]) == ("proposed", "closure") and not passes(after, -400, 200)
    assert -500 < latest(result, "Guidance")["route_x_m"][-1] < -420
    assert latest(result, "Advice")["options"][0]["clearances"][0]["route"].endswith("holding point E1")


def test_a_deviation_gives_a_new_proposal_and_puts_the_lights_out():
    track = going(1, (-450, 400), (0, 400), until_s=20)
    result = guided(track, plans=[departs(1, "27")], clearances=[cleared(1, "B M A E E1")])
    route = latest(result, "Route")
    assert (route["state"], route["reason"], route["path_y_m"][0]) == ("proposed", "deviation", 400)
    assert result.records["Lights"][0]["segments"]
    assert latest(result, "Lights")["segments"] == latest(result, "Guidance")["route_x_m"] == []


@pytest.mark.parametrize(
    ("runway", "controls", "why"),
    [("36", [], "no runway '36'"), ("09", [control(0, "close", "27")], "closed")],
)
def test_it_says_why_there_is_no_route(runway, controls, why):
    route = latest(guided(going(1, *ON_STAND), plans=[departs(1, runway)], controls=controls), "Route")
    assert route["state"] == "unreachable" and why in route["text"]


def test_some_300_m_of_centre_line_are_lit_ahead():
    (lit,) = latest(guided(going(1, (0, 200), (500, 200)), clearances=[cleared(1, "A E E1")]), "Lights")[
        "segments"
    ]
    assert 58 <= lit["x_m"][0] <= 108 and 408 <= lit["x_m"][-1] <= 458 and set(lit["y_m"]) == {200}


def test_a_stop_bar_is_lit_until_the_runway_is_cleared():
    clearances = [cleared(1, "W W1"), cleared(1, time_s=8, clearance="line_up", runway="09")]
    result = guided(going(1, (-1200, 160), (-1200, 110)), plans=[departs(1, "09")], clearances=clearances)
    before, after = (
        {it["name"]: it["is_lit"] for it in result.records["Lights"][end]["stop_bars"]} for end in (0, -1)
    )
    assert before == {"W1": True, "E1": True} and after == {"W1": False, "E1": True}
    held = latest(result, "Guidance", time=at(7))
    assert held["stop_in_m"] == pytest.approx(15, abs=3) and held["limit"] == "short of runway 09/27"


def test_a_limit_keeps_its_stop_bar_while_one_without_a_plan_waits_there():
    result = guided(going(1, (0, 200), (50, 200)), clearances=[cleared(1, waypoint(60, 200))])
    bar = latest(result, "Lights")["stop_bars"][-1]
    assert (bar["number"], bar["is_lit"], bar["track_id"], round(bar["x_m"])) == (None, True, 1, 60)


def test_a_mobile_sees_near_traffic_and_only_its_own_alerts_at_once():
    tracks = (
        going(1, (0, 200), (9, 200)),
        going(2, (300, 400), (309, 400)),
        going(3, (1100, 400), (1109, 400)),
    )
    alarms = [alarm(4, 1), alarm(4, 1, kind="adsb_mismatch"), alarm(8, 1, state=AlarmState.CLEARED)]
    result = guided(*tracks, clearances=[cleared(1, "A E E1")], alarms=alarms)
    view = latest(result, "Guidance", track_id=1, time=at(4))
    assert [it["callsign"] for it in view["traffic"]] == ["AC2"]
    assert [it["kind"] for it in view["alerts"]] == ["runway_incursion"]
    assert not latest(result, "Guidance", track_id=2, time=at(5))["alerts"]
    assert not latest(result, "Guidance", track_id=1)["alerts"] and latest(result, "Advice")["has_ended"]
    for name in ("Route", "Advice", "Guidance", "Lights"):
        for record in batch_records(result, name, SITE):
            assert wire_codec().decode(wire_codec().encode(name, record)) == (name, record)


@pytest.mark.parametrize(
    ("phase", "mover", "other", "expected"),
    [
        ("approach", (-2500, 0, 70, 0), (0, 110, 0, -8), [("stop", 2), ("go_around", 1)]),
        ("approach", (-2500, 0, 70, 0), (0, 30, 0, -8), [("go_around", 1), ("continue", 2)]),
        ("take_off", (-900, 0, 30, 0), (600, 0, 0, 0), [("stop", 1), ("continue", 2)]),
        ("take_off", (100, 0, 70, 0), (600, 0, 0, 0), [("continue", 2), ("continue", 1)]),
        ("rollout", (-300, 0, 40, 0), (200, 0, 0, 0), [("stop", 1), ("continue", 2)]),
    ],
)
def test_who_should_stop_or_go_around(phase, mover, other, expected):
    tick = {key: Seen(key, key, 0, 0, 1, np.nan, np.nan, *it) for key, it in ((1, mover), (2, other))}
    flights = ({"track_id": key, "phase": it, "clearances": []} for key, it in ((1, phase), (2, "surface")))
    mobiles = {it["track_id"]: Mobile(it) for it in flights}
    advice = runway_advice(alarm(0, 1, 2), AIRPORT.runways, mobiles, tick, at(0))
    assert [(it["action"], it["track_id"]) for it in advice["options"]] == expected


@pytest.mark.parametrize(
    "kind", [kind for kind in CAT004_TYPES if kind.endswith(("_enter", "_land", "_take_off"))]
)
def test_using_a_runway_without_a_clearance_gets_advice(kind):
    result = guided(going(1, (-1200, 190), (-1200, 0)), alarms=[alarm(3, 1, kind=kind)])
    assert result.records["Advice"][0]["options"][0]["action"] == "stop"


def test_a_mobile_is_told_the_same_under_each_of_its_alerts():
    tracks = going(1, (-1200, 5), (-1200, 4.9)), going(2, (600, 0), (0, 0))
    result = guided(*tracks, alarms=[alarm(3, 1, kind="no_clearance_enter"), alarm(3, 1, 2)])
    told = (latest(result, "Advice", kind=kind) for kind in ("no_clearance_enter", "runway_incursion"))
    assert {it["action"] for advice in told for it in advice["options"] if it["track_id"] == 1} == {
        "continue"
    }


def test_a_track_that_coasts_past_a_turn_has_not_deviated():
    track = going(1, (-450, 400), (0, 400), until_s=20)
    track["state"][4:] = TrackState.COASTING
    result = guided(track, plans=[departs(1, "27")], clearances=[cleared(1, "B M A E E1")])
    assert {it["state"] for it in result.records["Route"]} == {"cleared"}


@pytest.mark.parametrize("may_cross", [False, True])
def test_one_that_holds_short_of_a_runway_may_go_on_only_once_it_may_cross(may_cross):
    south = feature(line((400, 200), (400, -400)), "taxiway", ref="S")
    holds = (
        feature(shapely.Point(400, y_m), "holding_position", ref=it) for it, y_m in (("S1", -95), ("S2", 95))
    )
    airport = AirportMap([*FEATURES, south, *holds], SITE.origin)
    clearances = [cleared(1, "S S1"), *[cleared(1, None, 1, "cross", runway="09")] * may_cross]
    result = guided(
        going(1, (400, -180), (400, -110)), plans=[departs(1, "27")], clearances=clearances, airport=airport
    )
    assert bool(result.records.get("Advice")) == may_cross
