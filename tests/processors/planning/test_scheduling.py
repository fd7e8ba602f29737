import math

import numpy as np
import pytest

from benchmarks.taxi import checker
from benchmarks.taxi.manchester import plan_all
from benchmarks.taxi.manchester_file import SPEEDS_MPS, read
from processors.planning.scheduling.planner import Request, quickest

# Step 0 leads to 1 or to the longer 2, and both to 3.
FORK = Request([0], [[1, 2], [3], [3], []], [10, 10, 30, 10], [20, 10, 10, 0], 0.0)


def planned(blocked, request=FORK):
    return quickest(request, lambda step: blocked.get(step, ()))


def test_it_waits_or_goes_round_whichever_is_quicker():
    assert planned({1: [(5, 25)]}).times_s == [0, 25, 35, 45]
    assert planned({1: [(5, 35)]}).steps == [0, 2, 3]
    assert planned({3: [(0, math.inf)]}) is None


def test_it_waits_only_where_nobody_comes():
    schedule = planned({3: [(0, 100)], 1: [(40, 60)], 2: [(40, 95)], 0: [(20, 45)]})
    assert schedule.times_s == [45, 60, 100, 110]
    assert schedule.held_at_start(FORK.duration_s).times_s == [80, 90, 100, 110]


@pytest.fixture(scope="module")
def morning():
    problem = read()
    problem = problem._replace(movements=problem.movements[40:160])
    return problem, *plan_all(problem)[:2]


def test_a_morning_at_manchester_keeps_its_separation_with_less_delay_than_fixed_paths(morning):
    problem, trajectories, delay_s = morning
    assert checker.losses_of_separation(trajectories, 60) == []
    assert checker.faults(problem, trajectories, SPEEDS_MPS) == []
    assert delay_s.min() > -1e-6 and delay_s.sum() < plan_all(problem, reroutes=False, swaps=0)[1].sum() / 2


def test_the_checker_finds_a_near_miss_between_two_points():
    east = np.array([(0, -500, 0), (100, 500, 0)], float)
    for aside_m, count in ((59.9, 1), (60.1, 0)):
        west = np.array([(0, 500, aside_m), (100, -500, aside_m)])
        assert len(checker.losses_of_separation([east, west], 60)) == count


def test_the_checker_finds_what_is_planted_in_a_sound_plan(morning):
    problem, trajectories, _ = morning
    first = next(at for at, it in enumerate(problem.movements) if it.kind == "arrival")
    own = trajectories[first]
    assert checker.losses_of_separation([*trajectories, own + np.array([5, 0, 0])], 60)
    hurried, astray = own.copy(), own.copy()
    hurried[:, 0] = own[0, 0] + 0.9 * (own[:, 0] - own[0, 0])
    astray[20, 1] += 3
    planted = {
        "too fast": hurried,
        "off the taxiways": astray,
        "wrong ends": own[:-2],
        "too early": own - (999, 0, 0),
    }
    for fault, points in planted.items():
        assert checker.faults(
            problem._replace(movements=[problem.movements[first]]), [points], SPEEDS_MPS
        ) == [(0, fault)]
