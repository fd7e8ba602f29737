"""The motion of a landing, a go-around and a take-off along a runway's centre line."""

import numpy as np

from processors.core.kernel import Floats
from processors.geometry.runways import Runway
from streams.simulator.motion import Motion, distances_m, drive, rounded
from streams.simulator.movers import STEP_S

EXIT_MPS = 8.0
_FLOWN_M, _TOUCHDOWN_M = 4000.0, 300.0
_APPROACH_MPS, _LIFT_OFF_MPS, _CLIMB_MPS = 70.0, 75.0, 90.0
_GLIDE_SLOPE, _CLIMB_SLOPE = 0.052, 0.12
_BRAKING_MPS2, _ROLLING_MPS2 = 2.2, 2.1
_GO_AROUND_S = 70.0


def along(runway: Runway, end: int) -> Floats:
    """The unit vector of a movement that begins at that end."""
    return np.asarray(np.multiply(runway.direction, 1 - 2 * end))


def landing(runway: Runway, end: int, slowed_at: Floats) -> Motion:
    points = rounded(np.array([runway.thresholds[end] - _FLOWN_M * along(runway, end), slowed_at]))
    limit_mps = np.full(len(points), _APPROACH_MPS)
    limit_mps[-1] = EXIT_MPS
    motion = drive(points, limit_mps, braking_mps2=_BRAKING_MPS2, stops=(False, False))
    motion[:, 2] = _GLIDE_SLOPE * (_FLOWN_M + _TOUCHDOWN_M - distances_m(motion[:, :2])).clip(0)
    return motion


def go_around(state: Floats) -> Motion:
    flown_m = _APPROACH_MPS * np.arange(STEP_S, _GO_AROUND_S, STEP_S)[:, None]
    return np.asarray(state + flown_m * (np.cos(state[3]), np.sin(state[3]), _CLIMB_SLOPE, 0.0))


def take_off(runway: Runway, end: int, place: Floats) -> Motion:
    points = rounded(np.array([place, runway.thresholds[1 - end] + _FLOWN_M / 2 * along(runway, end)]))
    motion = drive(points, _CLIMB_MPS, _ROLLING_MPS2, stops=(True, False))
    roll_m = min(_LIFT_OFF_MPS**2 / (2 * _ROLLING_MPS2), 0.7 * runway.length_m)
    motion[:, 2] = _CLIMB_SLOPE * (distances_m(motion[:, :2]) - roll_m).clip(0)
    return motion
