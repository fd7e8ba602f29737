"""Plans six days of Manchester's movements: `python -m benchmarks.taxi.manchester`.

A departure is ready at its time at the runway less its unimpeded taxi time, and any other at its start
time. Delay is arrival after the unimpeded time. The file's times are in whole minutes, so some arrivals leave
the runway at one place and moment; the later one's wait is delay too. Parked aircraft are no obstacles.
"""

import math
import time
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.taxi import checker
from benchmarks.taxi.manchester_file import SPEEDS_MPS, read
from processors.geometry.polylines import bearings_deg, turns_deg
from processors.planning.routing.costs import MAX_TURN_DEG
from processors.planning.scheduling.order import orders
from processors.planning.scheduling.planner import Request, Schedule, quickest

_STEP_M, _MOST_SWAPS = 30.0, 3
_FORGET_S = 1800.0
METHODS = {
    "first come, first served on shortest paths": {"reroutes": False, "swaps": 0},
    "first come, first served on any path": {"reroutes": True, "swaps": 0},
    "any path, with a search over the order": {"reroutes": True, "swaps": _MOST_SWAPS},
}


class Plan(NamedTuple):
    schedule: Schedule
    delay_s: float
    blocks: dict[int, tuple[float, float]]
    """When it is within the separation of each piece of taxiway."""


class Network:
    """Edges are cut into pieces. Piece `p` is step `2 * p` one way, and `2 * p + 1` the other."""

    def __init__(self, problem):
        self.ends, self.duration_s, self.leaving, is_lead_in = [], [], {}, []
        for edge in problem.edges:
            start, end = problem.nodes[edge.start], problem.nodes[edge.end]
            points = np.linspace(start, end, math.ceil(math.dist(start, end) / _STEP_M) + 1).tolist()
            for piece in pairwise(map(tuple, points)):
                for ends in (piece, piece[::-1]):
                    self.leaving.setdefault(ends[0], []).append(len(self.ends))
                    self.ends.append(ends)
                    is_lead_in.append(edge.kind == "gate")
                    self.duration_s.append(math.dist(*ends) / SPEEDS_MPS[edge.kind])
        headings_deg = bearings_deg(np.diff(self.ends, axis=1)[:, 0])

        def may_turn(step, after):
            is_gentle = turns_deg(headings_deg[step], headings_deg[after]) <= MAX_TURN_DEG
            return after != step ^ 1 and (is_gentle or is_lead_in[step] != is_lead_in[after])

        self.successors = [
            [after for after in self.leaving[end] if may_turn(step, after)]
            for step, (_, end) in enumerate(self.ends)
        ]
        pieces = shapely.linestrings(self.ends[::2])
        tree = shapely.STRtree(pieces)
        self.near = [tree.query(piece, "dwithin", problem.separation_m).tolist() for piece in pieces]
        after, before = np.array([(it, step) for step, its in enumerate(self.successors) for it in its]).T
        self._backwards = coo_array(
            (np.take(self.duration_s, after), (after, before)), [len(self.ends)] * 2
        ).tocsr()
        self.remaining_s = cache(self._remaining_s)

    def _remaining_s(self, end):
        return dijkstra(
            self._backwards, indices=[step ^ 1 for step in self.leaving[end]], min_only=True
        ).tolist()


class Planner:
    def __init__(self, problem, reroutes, swaps):
        self._problem, self.network, self._reroutes, self._swaps = problem, Network(problem), reroutes, swaps
        self._unimpeded, self._active, self.plans = {}, {}, {}

    def unimpeded_s(self, movement):
        start, remaining_s = (
            self._problem.nodes[movement.start],
            self.network.remaining_s(self._problem.nodes[movement.end]),
        )
        return min(self.network.duration_s[step] + remaining_s[step] for step in self.network.leaving[start])

    def ready_s(self, movement):
        return movement.time_s - (self.unimpeded_s(movement) if movement.kind == "departure" else 0)

    def add(self, which):
        movement, network, nodes = self._problem.movements[which], self.network, self._problem.nodes
        starts, remaining_s = network.leaving[nodes[movement.start]], network.remaining_s(nodes[movement.end])
        request = Request(starts, network.successors, network.duration_s, remaining_s, self.ready_s(movement))
        alone = quickest(request, lambda step: ())
        if not self._reroutes:
            successors = {step: [after] for step, after in pairwise(alone.steps)}
            request = replace(request, starts=alone.steps[:1], successors=successors)
        self._unimpeded[which] = request, alone
        # One that ended long ago can be met by none that may yet be planned again.
        self._active = {
            key: plan
            for key, plan in self._active.items()
            if plan.schedule.times_s[-1] > request.ready_s - _FORGET_S
        }
        *_, best = orders(which, self._active, self._plan, partial(self._blockers, alone))
        self._active |= best
        self.plans |= best

    def _blockers(self, alone):
        found = (
            key
            for step, (entry_s, exit_s) in zip(alone.steps, pairwise(alone.times_s), strict=True)
            for key, plan in self._active.items()
            if (times_s := plan.blocks.get(step // 2)) and times_s[0] < exit_s and entry_s < times_s[1]
        )
        return list(dict.fromkeys(found))[: self._swaps]

    def _plan(self, which, others, most_s):
        request, alone = self._unimpeded[which]
        blocks = [plan.blocks for plan in others.values() if plan.schedule.times_s[-1] > request.ready_s]
        schedule = quickest(
            request,
            lambda step: [its[step // 2] for its in blocks if step // 2 in its],
            alone.times_s[-1] + most_s,
        )
        if schedule is None:
            return None
        if self._problem.movements[which].kind != "arrival":
            schedule = schedule.held_at_start(request.duration_s)
        own = {}
        for step, (entry_s, exit_s) in zip(schedule.steps, pairwise(schedule.times_s), strict=True):
            for piece in self.network.near[step // 2]:
                own[piece] = own[piece][0] if piece in own else entry_s, exit_s
        return Plan(schedule, schedule.times_s[-1] - alone.times_s[-1], own)

    def trajectory(self, which):
        schedule, points = self.plans[which].schedule, []
        for step, entry_s in zip(schedule.steps, schedule.times_s, strict=False):
            start, end = self.network.ends[step]
            points += [(entry_s, *start), (entry_s + self.network.duration_s[step], *end)]
        return np.array(points)


def plan_all(problem, reroutes=True, swaps=_MOST_SWAPS):
    """The trajectories, and each movement's delay, wait before it starts, unimpeded time and CPU time."""
    planner, movements = Planner(problem, reroutes, swaps), problem.movements
    ready_s, cpu_s = [], []
    for movement in movements:
        began_s = time.process_time()
        ready_s.append(planner.ready_s(movement))
        cpu_s.append(time.process_time() - began_s)
    for which in np.argsort(ready_s, kind="stable").tolist():
        began_s = time.process_time()
        planner.add(which)
        cpu_s[which] += time.process_time() - began_s
    trajectories = [planner.trajectory(which) for which in range(len(movements))]
    unimpeded_s = np.array([planner.unimpeded_s(movement) for movement in movements])
    begins_s, ends_s = (np.array([it[end, 0] for it in trajectories]) for end in (0, -1))
    return trajectories, ends_s - ready_s - unimpeded_s, begins_s - ready_s, unimpeded_s, np.array(cpu_s)


def main():
    problem, is_sound = read(), True
    is_arrival = np.array([movement.kind == "arrival" for movement in problem.movements])
    for name, method in METHODS.items():
        trajectories, delay_s, held_s, unimpeded_s, cpu_s = plan_all(problem, **method)
        losses = checker.losses_of_separation(trajectories, problem.separation_m)
        faults = checker.faults(problem, trajectories, SPEEDS_MPS)
        is_sound &= not losses and not faults
        print(
            f"{name}: {len(trajectories)} movements, {len(losses)} losses of separation, {len(faults)} faults"
        )
        print(
            f"  delay: mean {delay_s.mean():.1f} s, {delay_s.sum() / unimpeded_s.sum():.1%} of the unimpeded "
            f"{unimpeded_s.mean():.0f} s; 99 % {np.percentile(delay_s, 99):.0f} s; most {delay_s.max():.0f} s"
        )
        print(
            f"  of it, on stand {held_s[~is_arrival].sum() / delay_s.sum():.0%}, "
            f"before leaving the runway {held_s[is_arrival].sum() / delay_s.sum():.0%}"
        )
        median_ms, high_ms, most_ms = np.percentile(cpu_s, [50, 99, 100]) * 1000
        print(f"  CPU for each: median {median_ms:.1f} ms, 99 % {high_ms:.0f} ms, most {most_ms:.0f} ms")
    return 0 if is_sound else 1


if __name__ == "__main__":
    raise SystemExit(main())
