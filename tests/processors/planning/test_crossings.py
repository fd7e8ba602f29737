"""Taxiway conflicts where taxiway S comes from the south, crosses the runway and meets A at the foot of M."""

import numpy as np
import pytest

from benchmarks.rigs.small_airport import SITE
from processors.geometry.airport_map import AirportMap
from tests.support.guard import feature, line
from tests.support.guiding import FEATURES, cleared, departs, going, guided, latest, waypoint

AIRPORT = AirportMap([*FEATURES, feature(line((-400, -900), (-400, 200)), "taxiway", ref="S")], SITE.origin)


@pytest.mark.parametrize(("may_cross", "expected"), [(False, {"taxi_merging"}), (True, set())])
def test_one_that_waits_for_a_runway_may_come_late_to_the_junction_beyond(may_cross, expected):
    """AC2 needs some 40 s to reach A, which AC1 passes after 105 s."""
    tracks = going(1, (600, 200), (0, 200), until_s=6), going(2, (-400, -104), (-400, -95), until_s=6)
    clearances = [cleared(1, "A W W1"), cleared(2, f"S M {waypoint(-400, 390)}")]
    crossing = [cleared(2, clearance="cross", runway="09")] * may_cross
    result = guided(*tracks, clearances=clearances + crossing, airport=AIRPORT)
    assert {alarm.kind for alarm in result.alarms} == expected


def test_no_new_route_leads_along_the_runway():
    """The only other way for AC1 is down W and 800 m along the runway."""
    tracks = going(1, (200, 200), (0, 200), until_s=4), going(2, (-400, -400), (-400, 0), until_s=4)
    clearances = [cleared(1, f"A S {waypoint(-400, -800)}"), cleared(2, "S A E E1")]
    result = guided(*tracks, plans=[departs(2, "27")], clearances=clearances, airport=AIRPORT)
    options = latest(result, "Advice")["options"]
    assert options
    for option in options:
        x_m, y_m = np.array(option["path_x_m"]), np.array(option["path_y_m"])
        assert (abs(x_m[abs(y_m) < 20] + 400) < 20).all(), option["text"]
