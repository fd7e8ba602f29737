import pytest

from processors.planning.guidance.mobiles import Mobile
from processors.planning.guidance.routes import Routes
from processors.planning.routing.places import Spot
from schemas.records.surveillance import AlarmState
from tests.support.guiding import AIRPORT, at, cleared, departs, going, guided, latest, waypoint

PLANS = departs(1, "27"), departs(2, "09")


def kinds(result):
    return [alarm.kind for alarm in result.alarms if alarm.state == AlarmState.RAISED]


def head_on(*more, until_s=12):
    """AC1 goes east on A. AC2 is on B, and is to go down N, west on A and up M.

    Its condition keeps `clear` quiet, so the alarm is left to `guide`.
    """
    tracks = (
        going(1, (-900, 200), (0, 200), until_s=until_s),
        going(2, (900, 400), (400, 400), until_s=until_s),
    )
    return guided(
        *tracks,
        plans=PLANS,
        clearances=[cleared(1, "A E E1"), cleared(2, "B N A M B W W1", condition="behind AC1"), *more],
    )


def test_a_head_on_is_predicted_where_they_would_meet_with_options_by_their_delay():
    result = head_on()
    advice = latest(result, "Advice")
    assert kinds(result) == ["taxi_head_on"] and advice["advice_id"] == result.alarms[0].alarm_id
    # Their ways are 1,300 and 700 m to the foot of N, so they meet some 300 m west of it, less for the turns.
    assert advice["y_m"] == 200 and 50 < advice["x_m"] < 250 and 80 < advice["in_s"] < 125
    assert {"reroute", "swap_priority", "hold"} == {option["action"] for option in advice["options"]}
    first, *others = advice["options"]
    assert (first["action"], first["track_id"]) == ("reroute", 2) and first["delay_s"] < 5
    assert all(option["delay_s"] > 20 for option in others)


@pytest.mark.parametrize("action", ["reroute", "hold", "swap_priority"])
def test_the_clearances_of_each_option_end_the_conflict(action):
    option = next(it for it in latest(head_on(until_s=4), "Advice")["options"] if it["action"] == action)
    result = head_on(*(it | {"time": at(5)} for it in option["clearances"]))
    assert [alarm.state for alarm in result.alarms] == [AlarmState.RAISED, AlarmState.CLEARED]
    assert latest(result, "Advice", kind="taxi_head_on")["has_ended"]
    view = latest(result, "Guidance", track_id=option["track_id"])
    limit = option["path_x_m"][-1], option["path_y_m"][-1]
    assert (view["route_x_m"][-1], view["route_y_m"][-1]) == pytest.approx(limit, abs=6)


@pytest.mark.parametrize(("from_m", "expected"), [(-620, ["taxi_merging"]), (-1100, [])])
def test_a_merge_is_a_conflict_only_if_both_get_there_together(from_m, expected):
    tracks = going(1, (from_m, 200), (0, 200)), going(2, (-400, 390), (-400, 200))
    assert kinds(guided(*tracks, clearances=[cleared(1, "A E E1"), cleared(2, "M A E E1")])) == expected


def test_a_queue_and_parallel_taxiways_are_no_conflict():
    tracks = going(1, (0, 200), (1, 200)), going(2, (-250, 200), (-70, 200)), going(3, (300, 400), (0, 400))
    clearances = [cleared(1, "A E E1"), cleared(2, "A E E1"), cleared(3, "B W W1")]
    result = guided(*tracks, clearances=clearances)
    assert not result.alarms and len(latest(result, "Lights")["segments"]) == 3


def test_two_that_face_each_other_between_junctions_are_a_deadlock_without_options():
    tracks = going(1, (-300, 200), (0, 200)), going(2, (300, 200), (0, 200))
    result = guided(*tracks, plans=PLANS, clearances=[cleared(1, "A E E1"), cleared(2, "A W W1")])
    assert kinds(result) == ["taxi_deadlock"] and latest(result, "Advice")["options"] == []


def test_one_turns_off_while_the_other_waits_for_that():
    tracks = going(1, (-200, 200), (0, 200), until_s=3), going(2, (900, 200), (0, 200), until_s=3)
    result = guided(*tracks, plans=PLANS, clearances=[cleared(1, "A E E1"), cleared(2, "A W W1")])
    (option, *_) = latest(result, "Advice")["options"]
    assert option["action"] == "reroute" and {it["track_id"] for it in option["clearances"]} == {1, 2}


def test_two_that_are_each_held_in_the_others_way_are_a_deadlock():
    tracks = going(1, (-700, 200), (-600, 200)), going(2, (700, 200), (600, 200))
    clearances = [cleared(1, waypoint(-600, 200)), cleared(2, waypoint(600, 200))]
    result = guided(*tracks, plans=PLANS, clearances=clearances)
    assert kinds(result) == ["taxi_deadlock"]


def test_one_that_is_held_is_released_once_the_other_has_passed():
    tracks = going(1, (0, 200), (900, 200), until_s=75), going(2, (400, 360), (400, 300), until_s=75)
    clearances = [cleared(1, "A E E1"), cleared(2, waypoint(400, 300))]
    result = guided(*tracks, plans=(departs(1, "27"), departs(2, "27")), clearances=clearances)
    released = [it for it in result.records["Advice"] if not it["has_ended"]][-1]
    assert not result.alarms and (released["kind"], released["track_ids"]) == ("continue", [2])
    assert released["options"][0]["clearances"][0]["route"].endswith("holding point E1")


def test_a_route_that_is_only_proposed_raises_nothing():
    tracks = going(1, (-300, 200), (0, 200)), going(2, (300, 200), (0, 200))
    assert not guided(*tracks, plans=PLANS, clearances=[cleared(1, "A E E1")]).alarms


def test_a_head_on_minutes_away_is_told_while_the_second_can_still_stop_short():
    tracks = (
        going(1, (-1150, 200), (0, 200), speed_mps=5.2, until_s=24),
        going(2, (1060, 400), (1200, 400), speed_mps=5.2, until_s=24),
    )
    clearances = [cleared(1, "A E E1", time_s=20), cleared(2, "B E A W W1", time_s=20)]
    advice = latest(guided(*tracks, plans=PLANS, clearances=clearances), "Advice", kind="taxi_head_on")
    assert advice["in_s"] > 180 and advice["options"]


@pytest.mark.parametrize(("until_s", "is_offered"), [(56, False), (66, True)])
def test_one_that_is_pushed_back_is_not_told_to_go_on_until_it_stands(until_s, is_offered):
    track = going(1, (-800, 490), (-800, 400), speed_mps=1.5, until_s=until_s)
    push = cleared(1, waypoint(-800, 400), clearance="push_back")
    result = guided(track, plans=[departs(1, "27")], clearances=[push])
    assert any(it["kind"] == "continue" for it in result.records.get("Advice", ())) == is_offered


def facing(west_m, east_m, until_s=4):
    """Both on A, and cleared along it."""
    tracks = (going(key, (x_m, 200), (0, 200), until_s=until_s) for key, x_m in ((1, west_m), (2, east_m)))
    return guided(*tracks, plans=PLANS, clearances=[cleared(1, "A E E1"), cleared(2, "A W W1")])


def test_a_head_on_that_clear_has_told_of_gets_its_options_and_no_second_alarm():
    result = facing(-900, 900)
    advice = latest(result, "Advice")
    assert not result.alarms and advice["advice_id"].startswith("clearance_conflict")
    assert advice["kind"] == "taxi_head_on" and advice["options"]


def test_each_option_is_cleared_by_its_own_words_among_ways_of_one_length():
    routes, mobile = Routes(AIRPORT), Mobile({"clearances": []})
    ways = [routes.router.route(Spot(-900, 200, 90), Spot(900, 400, 90), closed=[it]) for it in "MN"]
    words = [routes.words(mobile, it, 0.0, it.length_m) for it in ways]
    assert ways[0].length_m == pytest.approx(ways[1].length_m, abs=0.5)
    assert "N" in words[0].split() and "M" in words[1].split()
