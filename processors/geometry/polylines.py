"""Arithmetic on polylines, which are arrays of east and north in metres."""

import numpy as np

from processors.core.kernel import Floats


def distances_m(points: Floats) -> Floats:
    """Along the line, to each point."""
    steps = points[1:] - points[:-1]
    return np.concatenate([[0.0], np.hypot(steps[:, 0], steps[:, 1]).cumsum()])


def points_at(points: Floats, along_m: Floats, at_m: Floats) -> Floats:
    return np.column_stack([np.interp(at_m, along_m, points[:, 0]), np.interp(at_m, along_m, points[:, 1])])


def stretch(points: Floats, along_m: Floats, from_m: float, to_m: float) -> Floats:
    ends = points_at(points, along_m, np.array([from_m, to_m]))
    return np.concatenate([ends[:1], points[(along_m > from_m) & (along_m < to_m)], ends[1:]])


def resampled(points: Floats, step_m: float) -> tuple[Floats, Floats]:
    """Evenly spaced points, at most `step_m` apart, and their distances along the line."""
    along_m = distances_m(points)
    at_m = np.linspace(0, along_m[-1], max(int(np.ceil(along_m[-1] / step_m)), 1) + 1)
    return points_at(points, along_m, at_m), at_m


def bearings_deg(steps: Floats) -> Floats:
    """Clockwise from north."""
    return np.asarray(np.degrees(np.arctan2(steps[..., 0], steps[..., 1])) % 360)


def turns_deg(from_deg: Floats | float, to_deg: Floats | float) -> Floats:
    """The size of each change of heading, from 0 to 180."""
    return np.asarray(np.abs((np.subtract(to_deg, from_deg) + 180) % 360 - 180))
