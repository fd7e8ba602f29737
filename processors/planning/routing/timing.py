"""How long a path takes when nothing is in the way."""

import numpy as np

from processors.core.kernel import Floats
from processors.geometry.polylines import bearings_deg, points_at, resampled, turns_deg

STRAIGHT_MPS, TURN_MPS = 9.5, 4.0
_SIDEWAYS_MPS2, _CHANGE_MPS2 = 0.6, 0.25
_STEP_M, _CHORD_M = 5.0, 20.0
_CREEP_MPS = 1.0


def taxi_times_s(points: Floats, along_m: Floats, from_rest: bool) -> Floats:
    """At each point. The speed is limited by the bends, and changes gently between them. It ends at rest."""
    even, at_m = resampled(points, _STEP_M)
    behind, ahead = (points_at(even, at_m, at_m + step_m) for step_m in (-_CHORD_M, _CHORD_M))
    bend_rad = np.radians(turns_deg(bearings_deg(even - behind), bearings_deg(ahead - even)))
    bend_rad[[0, -1]] = 0
    limit_mps = np.sqrt(_SIDEWAYS_MPS2 * _CHORD_M / bend_rad.clip(1e-6)).clip(TURN_MPS, STRAIGHT_MPS)
    limit_mps[[0, -1]] = np.where((from_rest, True), _CREEP_MPS, limit_mps[[0, -1]])
    gained = 2 * _CHANGE_MPS2 * at_m  # the square of the speed changes by this, at most
    squared = np.minimum.accumulate(limit_mps**2 - gained) + gained
    speed_mps = np.sqrt(np.minimum.accumulate((squared + gained)[::-1])[::-1] - gained)
    steps_s = 2 * np.diff(at_m) / (speed_mps[1:] + speed_mps[:-1])
    return np.asarray(np.interp(along_m, at_m, np.append(0.0, steps_s.cumsum())))
