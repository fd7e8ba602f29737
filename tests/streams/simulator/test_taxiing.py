import math

import numpy as np
import pytest

from streams.simulator.taxiing import GAP_M, Taxiing


def going(*path, cruise_mps=9.0):
    east, north = np.subtract(path[1], path[0])
    mover = Taxiing(path[0], math.atan2(north, east), cruise_mps)
    mover.follow(np.array(path, float))
    return mover


def least_apart_m(first, second, seconds=200):
    apart_m = []
    for _ in range(2 * seconds):
        for mover in (first, second):
            mover.step(0.5, (first, second))
        apart_m.append(math.dist(first.place, second.place))
    return min(apart_m)


def test_it_slows_for_a_corner_and_stops_at_its_limit():
    mover, speeds = going((0, 0), (400, 0), (400, 300)), {}
    for _ in range(300):
        mover.step(0.5)
        speeds[math.dist(mover.place, (400, 0))] = mover.speed_mps
    assert mover.has_arrived and mover.place == pytest.approx((400, 300), abs=1)
    assert max(speeds.values()) == 9 and speeds[min(speeds)] < 5


def test_it_queues_behind_one_that_goes_its_way():
    leader, follower = going((150, 0), (500, 0), cruise_mps=5), going((0, 0), (900, 0))
    assert least_apart_m(leader, follower) == pytest.approx(GAP_M, abs=4) and not follower.has_arrived


def test_it_gives_no_way_to_opposite_traffic():
    assert least_apart_m(going((0, 0), (600, 0)), going((600, 0), (0, 0))) < 10
