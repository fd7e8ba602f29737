"""Judges trajectories from their times and places alone. It shares no code with the planner.

A trajectory is [points, 3]: time, east and north, with straight and even motion between the points.
"""

import numpy as np
import shapely

_SLACK = 1e-3


def closest_m(first, second):
    """The exact least distance while both are moving or waiting, away from their stands and runways."""
    begin_s, end_s = max(first[0, 0], second[0, 0]), min(first[-1, 0], second[-1, 0])
    if end_s - begin_s < _SLACK:
        return np.inf
    times_s = np.unique(np.clip(np.concatenate([first[:, 0], second[:, 0]]), begin_s, end_s))
    apart = [
        np.interp(times_s, *first.T[[0, axis]]) - np.interp(times_s, *second.T[[0, axis]]) for axis in (1, 2)
    ]
    return shapely.LineString(np.column_stack(apart)).distance(shapely.Point(0, 0))


def losses_of_separation(trajectories, separation_m):
    """Each as two indices and a distance."""
    begins_s, ends_s = (np.array([it[end, 0] for it in trajectories]) for end in (0, -1))
    together = np.triu((begins_s[:, None] < ends_s) & (ends_s[:, None] > begins_s), 1)
    pairs = ((a, b, closest_m(trajectories[a], trajectories[b])) for a, b in np.argwhere(together).tolist())
    return [pair for pair in pairs if pair[2] < separation_m - _SLACK]


def faults(problem, trajectories, speeds_mps):
    """Whatever else makes a plan void: a wrong end, an early start, a jump, or a way over the grass."""
    lines = shapely.STRtree(
        [shapely.LineString([problem.nodes[e.start], problem.nodes[e.end]]) for e in problem.edges]
    )
    limits_mps = np.array([speeds_mps[edge.kind] for edge in problem.edges])
    found = []
    for at, (movement, points) in enumerate(zip(problem.movements, trajectories, strict=True)):
        ends = [problem.nodes[movement.start], problem.nodes[movement.end]]
        if not np.allclose(points[[0, -1], 1:], ends, rtol=0, atol=_SLACK):
            found.append((at, "wrong ends"))
        if points[-1 if movement.kind == "departure" else 0, 0] < movement.time_s - _SLACK:
            found.append((at, "too early"))
        legs = np.stack([points[:-1, 1:], points[1:, 1:]], axis=1)
        near, edges = lines.query(shapely.points(legs.mean(axis=1)), "dwithin", _SLACK)
        is_on_it = (shapely.distance(shapely.points(legs[near]), lines.geometries[edges, None]) < _SLACK).all(
            axis=1
        )
        allowed_mps = np.zeros(len(legs))
        np.maximum.at(allowed_mps, near[is_on_it], limits_mps[edges[is_on_it]])
        if not allowed_mps.all():
            found.append((at, "off the taxiways"))
        elif (np.hypot(*(legs[:, 1] - legs[:, 0]).T) > allowed_mps * np.diff(points[:, 0]) + _SLACK).any():
            found.append((at, "too fast"))
    return found
