"""Each pair of clearances: where it conflicts, and the near misses. The pre-check must say the same."""

import pytest

from processors.planning.clearances.ground_pairs import GROUND_PAIRS
from processors.planning.clearances.pairs import PAIRS
from processors.planning.clearances.precheck import Precheck
from schemas.records.surveillance import TRACK, AlarmState, TargetClass, TrackState
from tests.support.clearing import (
    AIRPORT,
    RUNWAYS_ONLY,
    at_us,
    cleared,
    cleared_by,
    lander,
    lat_lon,
    leaver,
    picture,
    taxiing,
    told,
    track,
    waiting,
)
from tests.support.guard import Route

PRECHECK = Precheck(RUNWAYS_ONLY, AIRPORT)
FROM_27, ON_36 = (2,), (1, 1000, -300)
"""Turns of the traffic on 09. On 36 the intersection lies 1,800 m from the threshold."""


def holding(x_m, y_m, **options):
    return lambda callsign, number: waiting(x_m, y_m, callsign, number, **options)


def landing(threshold_s, turn=(0,)):
    return lambda callsign, number: lander(threshold_s, callsign, number, turn)


def departing(roll_s, turn=(0,)):
    return lambda callsign, number: leaver(roll_s, callsign, number, turn)


def moving(*points):
    return lambda callsign, number: taxiing(*points, callsign=callsign, number=number)


B, C, D = holding(-1450, 100), holding(-600, 100), holding(400, 100)
BEHIND_B, FACING_B, FACING_C = holding(-1450, 150), holding(-1450, -100), holding(-600, -100)
FAR_END, ON_09, MIDWAY = holding(1450, 100), holding(-1400, 0), holding(-600, 0)
TRUCK, FACING_TRUCK = (holding(-600, y_m, target_class=TargetClass.VEHICLE) for y_m in (100, -100))
CROSSED = moving((-600, 100, 8), (-600, -300, 8), (-600, -400, 2))
CROSSING = moving((-600, 100, 0), 40, (-600, 60, 8), (-600, -300, 8))
BEHIND = {"condition": "behind ONE"}
TAXI_B, TAXI_D = {"route": "A B1"}, {"route": "A D1"}
STAND_11, STAND_12, STAND_13 = (holding(x_m, 300) for x_m in (-330, -300, 100))

# ONE is cleared at 1 s, and TWO at 60 s. Each is a mobile, its clearance, its runway and any more fields.
CONFLICTS = {
    "same holding point": ((B, "line_up", "09"), (BEHIND_B, "line_up", "09")),
    "line-ups facing": ((B, "line_up", "09"), (FACING_B, "line_up", "09")),
    "line-ups at opposite ends": ((ON_09, "line_up", "09"), (FAR_END, "line_up", "27")),
    "opposite ends, by the runway's name": ((ON_09, "line_up", "09/27"), (FAR_END, "line_up", "09/27")),
    "crossing faces a line-up": ((C, "line_up", "09"), (FACING_C, "cross", "27")),
    "departure behind a line-up": ((MIDWAY, "line_up", "09"), (ON_09, "take_off", "09")),
    "departure at the entry of one lined up": ((ON_09, "line_up", "09"), (B, "take_off", "09")),
    "departure facing a line-up": ((ON_09, "line_up", "09"), (FAR_END, "take_off", "27")),
    "landing on a line-up": ((ON_09, "line_up", "09"), (landing(120), "land", "09")),
    "landing facing a line-up": ((B, "line_up", "09"), (landing(120, FROM_27), "land", "27")),
    "line-up faces a crossing": ((FACING_C, "cross", "09"), (C, "line_up", "09")),
    "crossings facing": ((C, "cross", "09"), (FACING_C, "cross", "09/27")),
    "an aircraft faces a vehicle": ((TRUCK, "enter", "09"), (FACING_C, "cross", "09")),
    "departure at a crosser": ((CROSSING, "cross", "09"), (ON_09, "take_off", "09")),
    "landing at a crosser": ((CROSSING, "cross", "27"), (landing(120), "land", "09")),
    "landing at a vehicle": ((MIDWAY, "enter", "09"), (landing(120), "land", "09")),
    "line-up ahead of a departure": ((ON_09, "take_off", "09"), (C, "line_up", "09")),
    "line-up at a named point ahead": (
        (ON_09, "take_off", "09"),
        (STAND_12, "line_up", "09", {"holding_point": "C1"}),
    ),
    "line-up facing a departure": ((departing(50), "take_off", "09"), (FAR_END, "line_up", "27")),
    "crossing ahead of a departure": ((departing(50), "take_off", "09"), (D, "cross", "09")),
    "two departures": ((departing(55), "take_off", "09"), (B, "take_off", "09")),
    "departures on crossing runways": (
        (departing(55), "take_off", "09"),
        (departing(99, ON_36), "take_off", "36"),
    ),
    "landing on a standing departure": ((ON_09, "take_off", "09"), (landing(120), "land", "09")),
    "landing close behind a departure": ((departing(55), "take_off", "09"), (landing(80), "land", "09")),
    "landing across a departure": ((ON_09, "take_off", "09"), (landing(120, ON_36), "land", "36")),
    "line-up ahead of a landing": ((landing(90), "land", "09"), (B, "line_up", "09")),
    "line-up facing a landing": ((landing(90), "land", "09"), (FAR_END, "line_up", "27")),
    "line-up behind somebody else": (
        (landing(90), "land", "09"),
        (B, "line_up", "09", {"condition": "behind XYZ"}),
    ),
    "crossing ahead of a landing": ((landing(90), "land", "09"), (C, "cross", "27")),
    "crossing ahead of a roll-out": ((landing(50), "land", "09"), (D, "cross", "09")),
    "departure ahead of a landing": ((landing(90), "land", "09"), (B, "take_off", "09")),
    "departure across a landing": ((landing(90, ON_36), "land", "36"), (ON_09, "take_off", "09")),
    "two landings": ((landing(70), "land", "09"), (landing(100), "land", "09")),
    "landings head-on": ((landing(65), "land", "09"), (landing(120, FROM_27), "land", "27")),
    "landings on crossing runways": ((landing(90), "land", "09"), (landing(100, ON_36), "land", "36")),
    "push-backs side by side": ((STAND_11, "push_back"), (STAND_12, "push_back")),
    "taxi behind a push-back": ((STAND_12, "push_back"), (holding(-100, 200), "taxi", None, TAXI_B)),
    "push-back ahead of a taxi": ((holding(-100, 200), "taxi", None, TAXI_B), (STAND_12, "push_back")),
    "taxis head-on": ((holding(200, 200), "taxi", None, TAXI_B), (holding(-900, 200), "taxi", None, TAXI_D)),
}
NEAR_MISSES = {
    "line-up in sequence": ((ON_09, "line_up", "09"), (B, "line_up", "09")),
    "line-up further down": ((B, "line_up", "09"), (C, "line_up", "09")),
    "conditional line-up": ((B, "line_up", "09"), (BEHIND_B, "line_up", "09", BEHIND)),
    "crossing away from a line-up": ((ON_09, "line_up", "09"), (FACING_C, "cross", "09")),
    "departure ahead of a line-up": ((B, "line_up", "09"), (MIDWAY, "take_off", "09")),
    "landing past a line-up": ((B, "line_up", "09"), (landing(50), "land", "09")),
    "line-up once the crosser has left": ((CROSSED, "cross", "09"), (FACING_C, "line_up", "09")),
    "line-up away from a crossing": ((FACING_C, "cross", "09"), (B, "line_up", "09")),
    "two vehicles": ((TRUCK, "cross", "09"), (FACING_TRUCK, "cross", "09")),
    "crossings from one side": ((CROSSING, "cross", "09"), (C, "cross", "09")),
    "departure once the crosser is clear": ((CROSSED, "cross", "09"), (ON_09, "take_off", "09")),
    "departure beyond a crossing": ((B, "cross", "09"), (MIDWAY, "take_off", "09")),
    "landing once the crosser has left": ((CROSSED, "cross", "09"), (landing(120), "land", "09")),
    "line-up behind a departure": ((ON_09, "take_off", "09"), (B, "line_up", "09")),
    "line-up from a queue": ((ON_09, "take_off", "09"), (holding(-1100, 200), "line_up", "09")),
    "crossing behind a departure": ((departing(28), "take_off", "09"), (C, "cross", "09")),
    "departure once the first flies": ((departing(15), "take_off", "09"), (B, "take_off", "09")),
    "departure past the intersection": (
        (departing(7), "take_off", "09"),
        (departing(99, ON_36), "take_off", "36"),
    ),
    "the departure will be gone": ((departing(45), "take_off", "09"), (landing(120), "land", "09")),
    "line-up behind a landing": ((landing(55), "land", "09"), (B, "line_up", "09")),
    "line-up on condition": ((landing(90), "land", "09"), (B, "line_up", "09", BEHIND)),
    "line-up beyond a slow landing": ((landing(20), "land", "09"), (FAR_END, "line_up", "27")),
    "crossing behind a landing": ((landing(40), "land", "09"), (C, "cross", "09")),
    "crossing on condition": (
        (landing(90), "land", "09"),
        (C, "cross", "09", {"condition": "behind the landing A320"}),
    ),
    "crossing beyond a slow landing": ((landing(20), "land", "09"), (FAR_END, "cross", "09")),
    "crossing of another runway": ((landing(90), "land", "09"), (holding(900, -900), "cross", "18")),
    "land and hold short": (
        (landing(90, ON_36), "land", "36", {"condition": "hold short of runway 27"}),
        (ON_09, "take_off", "09"),
    ),
    "departure once the landing has vacated": ((landing(-15), "land", "09"), (B, "take_off", "09")),
    "the first will have vacated": ((landing(45), "land", "09"), (landing(122), "land", "09")),
    "push-backs apart": ((STAND_11, "push_back"), (STAND_13, "push_back")),
    "taxi away from a push-back": ((STAND_12, "push_back"), (holding(-100, 200), "taxi", None, TAXI_D)),
    "push-back once the taxi is by": ((holding(-450, 200), "taxi", None, TAXI_B), (STAND_12, "push_back")),
    "push-back on condition": (
        (holding(-100, 200), "taxi", None, TAXI_B),
        (STAND_12, "push_back", None, BEHIND),
    ),
    "taxis in line": ((holding(200, 200), "taxi", None, TAXI_B), (holding(-900, 200), "taxi", None, TAXI_B)),
    "taxi held short of the other": (
        (holding(200, 200), "taxi", None, {"route": "A C1"}),
        (holding(-1200, 200), "taxi", None, {"route": f"A {lat_lon(-700, 200)}"}),
    ),
}


def played(one, two):
    """The stage's result, and what the pre-check said just before the second clearance."""
    parts, clearances = [], []
    for (mobile, kind, *rest), callsign, number, time_s in ((one, "ONE", 1, 1), (two, "TWO", 2, 60)):
        parts.append(mobile(callsign, number))
        clearances.append(cleared(time_s, callsign, kind, *rest[:1], **(rest[1] if rest[1:] else {})))
    result, tracks = cleared_by(parts, clearances), picture(*parts)
    flights = {it["flight_id"]: it for it in result.records["Flight"] if it["time"] < at_us(60)}
    before = TRACK.to_records(tracks[tracks["time_us"] == at_us(59)], RUNWAYS_ONLY.sensor_names)
    return result, PRECHECK.check(clearances[1], flights.values(), before)


@pytest.mark.parametrize("name", CONFLICTS)
def test_a_conflict_is_one_alarm_at_the_tick_of_the_second_clearance(name):
    one, two = CONFLICTS[name]
    result, cautions = played(one, two)
    assert told(result, "clearance_conflict") == [("clearance_conflict", 60)]
    alarm = next(alarm for alarm in result.alarms if alarm.kind == "clearance_conflict")
    assert alarm.alarm_id.startswith(f"clearance_conflict-{one[1]}-{two[1]}-") and alarm.track_ids == (2, 1)
    assert [(it.kind, it.text) for it in cautions] == [(alarm.kind, alarm.text)]


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_a_near_miss_is_quiet(name):
    result, cautions = played(*NEAR_MISSES[name])
    assert told(result, "clearance_conflict") == [] and cautions == []


@pytest.mark.parametrize("cases", [CONFLICTS, NEAR_MISSES])
def test_every_pair_has_a_case(cases):
    tried = {tuple(it[1].replace("enter", "cross") for it in pair) for pair in cases.values()}
    assert len(PAIRS) == 16 and tried == {(pair.held, pair.given) for pair in (*PAIRS, *GROUND_PAIRS)}


def test_a_conflict_ends_when_a_clearance_is_cancelled():
    clearances = [
        cleared(1, "ARR", "land", "09"),
        cleared(20, "TWO", "cross", "09"),
        cleared(30, "TWO", "cancel"),
    ]
    result = cleared_by([lander(60), waiting(-600, 100)], clearances)
    assert [(alarm.state, alarm.time_us) for alarm in result.alarms] == [
        (AlarmState.RAISED, at_us(20)),
        (AlarmState.CLEARED, at_us(32)),
    ]


def test_a_mobile_without_a_track_conflicts_since_nothing_shows_that_it_is_harmless():
    clearances = [cleared(1, "UNSEEN", "land", "09"), cleared(20, "TWO", "cross", "09")]
    result = cleared_by([waiting(-600, 100, until_s=200)], clearances)
    assert told(result) == [("clearance_conflict", 20), ("stationary", 140), ("clearance_unmatched", 181)]


def test_a_further_clearance_between_two_in_conflict_is_a_new_alarm():
    clearances = [
        cleared(1, "ONE", "line_up", "09"),
        cleared(10, "TWO", "line_up", "27"),
        cleared(30, "ONE", "take_off", "09"),
    ]
    result = cleared_by([ON_09("ONE", 1), FAR_END("TWO", 2)], clearances)
    assert told(result, "clearance_conflict") == [("clearance_conflict", 10), ("clearance_conflict", 30)]


def test_a_landing_that_is_still_fast_is_expected_to_slow_down():
    """It is 7.5 km out at 90 m/s, and crosses the threshold 65 s after the first."""
    route = Route((-9900, 0, 90), (-9000, 0, 90), (-7000, 0, 68), (-1500, 0, 68))
    second = track(route, "TWO", 2, lambda t: (-1200 - route(t)[0]) * 0.052)
    clearances = [cleared(1, "ARR", "land", "09"), cleared(10, "TWO", "land", "09")]
    assert told(cleared_by([lander(50), second], clearances), "clearance_conflict") == []


def test_a_crosser_whose_track_coasts_does_not_face_the_one_that_follows_it():
    first = taxiing((-600, 100, 8), (-600, 20, 8), (-600, 10, 0), 30, callsign="ONE", number=1)
    first["state"][13:-1] = TrackState.COASTING
    clearances = [cleared(0, "ONE", "cross", "09"), cleared(20, "TWO", "cross", "09")]
    assert told(cleared_by([first, C("TWO", 2)], clearances), "clearance_conflict") == []


def test_the_pre_check_says_why_a_clearance_would_not_be_held_or_checked():
    tracks = TRACK.to_records(waiting(-600, 100)[:1], RUNWAYS_ONLY.sensor_names)
    proposals = {
        "clearance_refused": cleared(1, "TWO", "cross", "31"),
        "clearance_unmatched": cleared(1, "TOO", "cross", "09"),
        "clearance_unchecked": cleared(1, "TWO", "taxi", route="A Q"),
    }
    for kind, proposed in proposals.items():
        assert [caution.kind for caution in PRECHECK.check(proposed, [], tracks)] == [kind]


@pytest.mark.parametrize("is_low_visibility", [False, True])
def test_the_pre_check_takes_the_protected_area_that_is_in_force(is_low_visibility):
    alerts = RUNWAYS_ONLY.alerts
    y_m = (alerts.protected_m + alerts.low_visibility_protected_m) / 2
    parts = holding(-1450, y_m)("ONE", 1)[:1], BEHIND_B("TWO", 2)[:1]
    tracks = [it for part in parts for it in TRACK.to_records(part, RUNWAYS_ONLY.sensor_names)]
    flight = {"flight_id": 1, "track_id": 1, "clearances": [cleared(0, "ONE", "line_up", "09")]}
    cautions = PRECHECK.check(cleared(1, "TWO", "line_up", "09"), [flight], tracks, is_low_visibility)
    assert [it.kind for it in cautions] == ["clearance_conflict"] * (not is_low_visibility)  # ONE has gone in


def test_a_taxi_path_blocks_nobody_once_its_track_is_long_gone():
    parts = moving((300, 200, 8), (200, 200, 8))("ONE", 1), holding(-1000, 200)("TWO", 2)
    clearances = [cleared(1, "ONE", "taxi", **TAXI_B), cleared(60, "TWO", "taxi", **TAXI_D)]
    assert told(cleared_by(parts, clearances), "clearance_conflict") == []


@pytest.mark.parametrize(
    ("clearance", "runway", "at_s", "is_told"),
    [
        *((kind, "09", 15, True) for kind in ("line_up", "take_off", "land")),
        *((kind, "09", 15, False) for kind in ("cross", "enter")),
        ("land", "36", 15, False),
        ("land", "09", 5, False),
        ("land", "09", 25, False),
    ],
)
def test_the_pre_check_tells_of_a_runway_while_it_is_closed(clearance, runway, at_s, is_told):
    orders = (10, "close", "27"), (12, "low_visibility", None), (20, "open", "09")
    controls = [{"site": "A", "time": at_us(s), "action": act, "subject": of} for s, act, of in orders]
    conditions = PRECHECK.conditions(controls, at_us(at_s))
    cautions = PRECHECK.check(cleared(at_s, "ONE", clearance, runway), [], [], *conditions)
    assert ("closed_runway_assigned" in [it.kind for it in cautions]) == is_told
    assert conditions[0] == (at_s > 12)
