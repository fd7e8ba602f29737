"""Each row of the conformance table: what raises it, and a near miss. Nothing else may be raised."""

import numpy as np
import pytest

from processors.planning.clearances.conformance import RULES
from processors.planning.clearances.kinds import CAT004_TYPES
from schemas.records.rows import ABSENT
from schemas.records.surveillance import TargetClass
from tests.support.clearing import (
    MONITORED,
    at_us,
    cleared,
    cleared_by,
    filed,
    lander,
    lat_lon,
    leaver,
    taxiing,
    track,
    waiting,
)
from tests.support.guard import Route, control

INFO, ALARM = "information", "alarm"
ON_36 = 1, 1000, -300
TRUCK = {"target_class": TargetClass.VEHICLE}


def stopping_landing(wait_s):
    points = (-6000, 0, 70), (-1200, 0, 70), (300, 0, 0), wait_s, (400, 0, 8), (400, 150, 8)
    return lander(40, route=lambda at_s: Route(*points).passing(-1500, 0, at_s))


def going_around():
    route = Route((-6000, 0, 70), (4000, 0, 70)).passing(-1500, 0, 60)
    return track(route, "ARR", 1, lambda t: np.where(t < 15, 300 - 3.7 * t, 245 + 10 * (t - 15)))


def jumping(rows, from_s, to_s, north_m):
    rows = rows.copy()
    rows["y_m"][(rows["time_us"] >= at_us(from_s)) & (rows["time_us"] < at_us(to_s))] += north_m
    return rows


PUSHED = taxiing((-300, 300, 0), 20, (-300, 290, 1.5), (-300, 210, 1.5), (-300, 200, 0), 40)
ALONG_A = taxiing((-100, 200, 0), 10, (-150, 200, 8), (-900, 200, 8))
INTO_C = (-400, 200, 8), (-600, 200, 6)
TO_C1 = taxiing(*INTO_C, (-600, 110, 0), 20)
PAST_C1 = taxiing(*INTO_C, (-600, 75, 0), 20)
ACROSS = taxiing((-600, 100, 0), 20, (-600, 60, 8), (-600, -200, 8))
IN_A_GAP = [
    taxiing((-600, 100, 0), 20, (-600, 60, 8), (-600, -200, 8), span_s=span_s, track_id=track_id)
    for span_s, track_id in (((0, 20), 3), ((52, 99), 8))
]
UP_N = taxiing(*INTO_C, (-600, 500, 6))
ALONG_09 = (-600, 100, 6), (-600, 0, 6), (-500, 0, 10), (1200, 0, 10)
LAND, TAXI_IN = cleared(1, "ARR", "land", "09"), cleared(1, "ARR", "taxi")
LINE_UP, TAKE_OFF = cleared(1, "DEP", "line_up", "09"), cleared(50, "DEP", "take_off", "09")
HEAVY, MEDIUM = ([filed("TWO", aircraft_type=name, runway="09")] for name in ("B77W", "A320"))


def two(clearance, runway=None, time_s=0, **fields):
    return cleared(time_s, "TWO", clearance, runway, **fields)


def case(parts, clearances, *expected, plans=(), controls=()):
    """`expected` has each step but the clearing: its kind, its severity, and about when."""
    return parts, clearances, plans, controls, expected


CASES = {
    "leaves its route": case([UP_N], [two("taxi", route="A B1")], ("route_deviation", INFO, 36)),
    "leaves its route for a runway": case(
        [TO_C1], [two("taxi", route="A B1")], ("route_deviation", INFO, 37), ("route_deviation", ALARM, 39)
    ),
    "follows its route": case([TO_C1], [two("taxi", route="A C1")]),
    "its track jumps off its route": case([jumping(ALONG_A, 40, 46, 70)], [two("taxi", route="A B1")]),
    "pushes back uncleared": case([PUSHED], [], ("no_clearance_push_back", INFO, 41)),
    "pushes back": case([PUSHED], [two("push_back")]),
    "taxis uncleared": case([ALONG_A], [], ("no_clearance_taxi", INFO, 25)),
    "taxis": case([ALONG_A], [two("taxi")]),
    "a vehicle drives": case([taxiing((-100, 200, 8), (-900, 200, 8), **TRUCK)], []),
    "taxis on from a push-back": case(
        [taxiing((-300, 300, 1.5), (-300, 200, 1.5), (-400, 200, 8), (-900, 200, 8))],
        [two("push_back")],
        ("no_clearance_taxi", INFO, 105),
    ),
    "passes its limit": case(
        [ALONG_A], [two("taxi", route=lat_lon(-500, 200))], ("no_clearance_taxi", INFO, 70)
    ),
    "waits at its limit": case(
        [taxiing((-100, 200, 8), (-510, 200, 0), 150)], [two("taxi", route=lat_lon(-500, 200))]
    ),
    "crosses uncleared": case([ACROSS], [two("taxi")], ("no_clearance_enter", ALARM, 30)),
    "crosses": case([ACROSS], [two("cross", "27")]),
    "crosses after a cancel": case(
        [ACROSS],
        [two("cross", "09"), two("cancel", "27", 10), two("taxi", None, 11)],
        ("no_clearance_enter", ALARM, 30),
    ),
    "crosses twice on one clearance": case(
        [
            taxiing(
                (-600, 100, 8), (-600, -100, 8), (-600, -120, 0), 40, (-600, -100, 8), (-600, 100, 8), **TRUCK
            )
        ],
        [two("cross", "09")],
        ("no_clearance_enter", ALARM, 77),
    ),
    "turns straight back over the runway": case(
        [taxiing((-600, 100, 8), (-600, -85, 8), (-600, -95, 0), 2, (-600, -85, 8), (-600, 100, 8))],
        [two("cross", "09")],
        ("no_clearance_enter", ALARM, 33),
    ),
    "crosses uncleared in a gap": case(
        [*IN_A_GAP, waiting(0, 900, "ANY", 7)], [two("taxi")], ("no_clearance_enter", ALARM, 52)
    ),
    "crosses in a gap": case([*IN_A_GAP, waiting(0, 900, "ANY", 7)], [two("cross", "09")]),
    "a vague track heads for the runway": case(
        [taxiing((-600, 300, 24), (-600, 70, 24), sigma_x_m=100.0)], [two("taxi")]
    ),
    "taxis at another aerodrome": case([taxiing((-6000, 5000, 8), (-6800, 5000, 8))], []),
    "waits where two protected areas overlap": case([waiting(955, 45, until_s=60)], [two("line_up", "09")]),
    "waits there while the other is in use": case(
        [waiting(955, 45, until_s=60), waiting(1000, -1700, "DEP", 2, 60)],
        [two("line_up", "09"), cleared(0, "DEP", "line_up", "36")],
        ("no_clearance_enter", ALARM, 0),
    ),
    "rejects its take-off before an intersection": case(
        [taxiing((-400, 0, 0), 5, (200, 0, 45), (700, 0, 8), (1200, 0, 8))], [two("take_off", "09")]
    ),
    "one of unknown class inspects the runway": case(
        [taxiing((-1400, 0, 0), 5, (-1200, 0, 24), (0, 0, 24), target_class=ABSENT)], [two("enter", "09")]
    ),
    "one of unknown class, cleared to enter, takes off": case(
        [taxiing((-1400, 0, 0), 5, (-500, 0, 60), target_class=ABSENT)],
        [two("enter", "09")],
        ("no_clearance_take_off", ALARM, 22),
    ),
    "an echo stands where another is cleared to land": case(
        [waiting(-600, 0, None, until_s=40), lander(90, span_s=(0, 40))],
        [LAND],
        ("no_clearance_enter", ALARM, 10),
    ),
    "crosses before its condition": case(
        [ACROSS, lander(60)],
        [LAND, two("cross", "09", 2, condition="behind ARR")],
        ("no_clearance_enter", ALARM, 30),
    ),
    "crosses after its condition": case(
        [ACROSS, lander(5)], [LAND | {"time": at_us(0)}, two("cross", "09", 2, condition="behind ARR")]
    ),
    "taxis along one runway, across another": case(
        [taxiing(*ALONG_09)], [two("enter", "09")], ("no_clearance_enter", ALARM, 172)
    ),
    "a vehicle inspects a whole runway": case([taxiing(*ALONG_09, **TRUCK)], [two("enter", "09")]),
    "a vehicle inspects it across a runway in use": case(
        [taxiing(*ALONG_09, **TRUCK), waiting(1000, -1700, "DEP", 2, 200)],
        [two("enter", "09"), cleared(0, "DEP", "line_up", "36")],
        ("no_clearance_enter", ALARM, 172),
    ),
    "an echo comes from outside": case(
        [taxiing((-600, 200, 8), (-600, -200, 8), callsign=None)], [], ("no_clearance_enter", ALARM, 17)
    ),
    "an echo is cleared by its track": case(
        [taxiing((-600, 200, 8), (-600, -100, 8), callsign=None)],
        [cleared(1, None, "cross", "09", track_id=3)],
    ),
    "clutter on the runway": case([waiting(-600, 0, None)], []),
    "rolls uncleared": case([leaver()], [LINE_UP], ("no_clearance_take_off", ALARM, 67)),
    "rolls after a cancel": case(
        [leaver()], [LINE_UP, TAKE_OFF, cleared(55, "DEP", "cancel")], ("no_clearance_take_off", ALARM, 67)
    ),
    "departs": case([leaver()], [LINE_UP, TAKE_OFF]),
    "departs without a halt": case([leaver()], [cleared(1, "DEP", "take_off", "09/27")]),
    "lands uncleared": case(
        [lander()], [TAXI_IN], ("no_clearance_land", INFO, 30), ("no_clearance_land", ALARM, 45)
    ),
    "is cleared to land late": case([lander()], [cleared(29, "ARR", "land", "09"), TAXI_IN]),
    "goes around in time": case([going_around()], []),
    "does not taxi": case([waiting(-100, 200)], [two("taxi")], ("stationary", INFO, 90)),
    "does not line up": case([waiting(-1450, 100)], [two("line_up", "09")], ("stationary", INFO, 120)),
    "does not roll": case([waiting(-1400, 0)], [two("take_off", "09")], ("stationary", ALARM, 120)),
    "stops in a queue": case([taxiing((-100, 200, 8), (-300, 200, 0), 200)], [two("taxi")]),
    "waits lined up": case([waiting(-1400, 0, until_s=200)], [two("line_up", "09")]),
    "stops while vacating": case([stopping_landing(30)], [LAND], ("stationary", ALARM, 103)),
    "pauses while vacating": case([stopping_landing(3)], [LAND]),
    "approaches another runway": case(
        [lander(turn=ON_36, span_s=(0, 100))],
        [LAND, TAXI_IN],
        ("wrong_runway", INFO, 30),
        ("wrong_runway", ALARM, 45),
    ),
    "approaches a runway that is not its plan's": case(
        [lander(80)],
        [cleared(40, "ARR", "land", "09"), TAXI_IN],
        ("wrong_runway", INFO, 20),
        plans=[filed("ARR", runway="36", movement="arrival")],
    ),
    "is cleared for another than its plan's": case(
        [lander(80)], [LAND, TAXI_IN], plans=[filed("ARR", runway="36", movement="arrival")]
    ),
    "lines up on another runway": case(
        [taxiing((-1450, 0, 4), (-1400, 0, 4), (-1390, 0, 0), 20)],
        [two("line_up", "36")],
        ("wrong_runway", ALARM, 0),
    ),
    "takes off the other way": case(
        [leaver()], [cleared(1, "DEP", "take_off", "27")], ("wrong_runway", ALARM, 67)
    ),
    "backtracks": case([taxiing((-600, 100, 6), (-600, 0, 6), (-1400, 0, 8))], [two("line_up", "09")]),
    "crosses a stop bar": case([PAST_C1], [two("taxi", route="A C1")], ("stop_bar_crossed", ALARM, 58)),
    "crosses a stop bar, with no route": case(
        [PAST_C1], [two("taxi", holding_point="C1")], ("stop_bar_crossed", ALARM, 58)
    ),
    "passes a bar that is off": case([PAST_C1], [two("taxi", route="A C1"), two("cross", "09", 30)]),
    "is assigned a narrow runway": case(
        [waiting(-100, 200)],
        [],
        ("unsuitable_runway", INFO, 0),
        plans=[filed("TWO", aircraft_type="A320", runway="36")],
    ),
    "lands on a narrow runway": case(
        [lander(turn=ON_36, span_s=(0, 70))],
        [cleared(1, "ARR", "land", "36")],
        ("unsuitable_runway", INFO, 1),
        ("unsuitable_runway", ALARM, 30),
        plans=[filed("ARR", aircraft_type="A320")],
    ),
    "fits a narrow runway": case(
        [waiting(-100, 200)], [], plans=[filed("TWO", aircraft_type="C172", runway="36")]
    ),
    "takes a narrow taxiway": case(
        [UP_N],
        [two("taxi", route=f"A {lat_lon(-600, 550)}")],
        ("unsuitable_taxiway", INFO, 0),
        ("unsuitable_taxiway", ALARM, 32),
        plans=HEAVY,
    ),
    "fits a narrow taxiway": case([UP_N], [two("taxi", route=f"A {lat_lon(-600, 550)}")], plans=MEDIUM),
    "passes a narrow taxiway's end": case([ALONG_A], [two("taxi", route="A B1")], plans=HEAVY),
    "is assigned a closed runway": case(
        [waiting(-100, 200)],
        [],
        ("closed_runway_assigned", INFO, 10),
        plans=MEDIUM,
        controls=[control(10, "close", "27")],
    ),
    "another runway is closed": case(
        [waiting(-100, 200)], [], plans=MEDIUM, controls=[control(10, "close", "36")]
    ),
    "is routed by a closed taxiway": case(
        [ALONG_A],
        [two("taxi", route="A B1")],
        ("closed_taxiway_on_route", INFO, 10),
        controls=[control(10, "close", "B")],
    ),
    "passes a closed taxiway's end": case(
        [ALONG_A], [two("taxi", route="A B1")], controls=[control(10, "close", "C")]
    ),
    "its stand is taken": case(
        [lander(), waiting(100, 300)],
        [LAND, TAXI_IN],
        ("stand_occupied", INFO, 0),
        plans=[filed("ARR", stand="13")],
    ),
    "another stand is taken": case(
        [lander(), waiting(100, 300)], [LAND, TAXI_IN], plans=[filed("ARR", stand="12")]
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_conformance(name):
    *given, expected = CASES[name]
    steps = [alarm for alarm in cleared_by(*given, site=MONITORED).alarms if alarm.state.name != "CLEARED"]
    assert [(it.kind, it.severity, (it.time_us - at_us(0)) / 1e6) for it in steps] == [
        (kind, severity, pytest.approx(time_s, abs=3)) for kind, severity, time_s in expected
    ]


def test_every_rule_is_raised_by_a_case_and_has_a_cat004_type():
    kinds = {kind for *_, expected in CASES.values() for kind, *_ in expected}
    assert kinds == {rule.kind for rule in RULES} == CAT004_TYPES.keys() - {"clearance_conflict"}
