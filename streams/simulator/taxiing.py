"""An aircraft that obeys taxi clearances, step by step.

Like a pilot, it keeps its distance behind whoever is ahead on its path and going its way. It gives way to
nobody else, so crossing, merging and opposite traffic is the controller's to keep apart.
"""

import math
from collections.abc import Iterable

import numpy as np

from processors.core.kernel import Floats
from processors.geometry.polylines import distances_m, points_at, resampled

GAP_M = 65.0
_SPACING_M, _CHORD_M, _LOOK_M, _JOIN_M = 2.0, 15.0, 200.0, 150.0
_SPEEDING_MPS2, _BRAKING_MPS2, _HARD_BRAKING_MPS2, _SIDEWAYS_MPS2 = 0.5, 0.7, 2.0, 0.9
_TURN_MPS, _PUSH_BACK_MPS = 3.0, 1.5
_ON_PATH_M, _SAME_WAY = 10.0, math.cos(math.radians(60))


class Taxiing:
    def __init__(self, place: Floats, heading_rad: float, cruise_mps: float, speed_mps: float = 0.0) -> None:
        self.place, self.cruise_mps, self.speed_mps = np.array(place, float), cruise_mps, speed_mps
        self.heading_rad = heading_rad
        """The way that it moves, from east to north."""
        self._leaders: set[Taxiing] = set()
        self.follow(np.array([self.place, self.place + _SPACING_M * self._direction]))
        self.stop()

    @property
    def velocity_mps(self) -> Floats:
        return self.speed_mps * self._direction

    @property
    def left_m(self) -> float:
        """To its clearance limit."""
        return self._limit_m - self._at_m

    @property
    def has_arrived(self) -> bool:
        return self.left_m < _SPACING_M and self.speed_mps == 0

    @property
    def _direction(self) -> Floats:
        return np.array([math.cos(self.heading_rad), math.sin(self.heading_rad)])

    def follow(self, path: Floats, push_back_m: float = 0.0) -> None:
        """Join a cleared path [points, 2] near its start, and go to its end. A tug pushes it at first."""
        points, along_m = resampled(path, _SPACING_M)
        nearest = int(np.argmin(np.hypot(*(points[along_m <= _JOIN_M] - self.place).T)))
        self._points = np.vstack([self.place, points[min(nearest + 2, len(points) - 1) :]])
        self._along_m = along_m = distances_m(self._points)
        self._at_m, self._limit_m = 0.0, float(along_m[-1])
        if nearest == len(points) - 1:
            self._limit_m = 0.0  # it is there, or beyond
        behind, ahead = (points_at(self._points, along_m, along_m + m) for m in (-_CHORD_M, _CHORD_M))
        self._headings_rad = np.unwrap(np.arctan2(*(ahead - behind).T[::-1]))
        turned_rad = np.subtract(*(np.interp(along_m + m, along_m, self._headings_rad) for m in (-5, 5)))
        self._limits_mps = np.sqrt(_SIDEWAYS_MPS2 * 10 / abs(turned_rad).clip(1e-6)).clip(_TURN_MPS)
        self._limits_mps[along_m < push_back_m] = _PUSH_BACK_MPS

    def stop(self) -> None:
        """As soon as it can without braking hard."""
        self._limit_m = min(self._limit_m, self._at_m + self.speed_mps**2 / (2 * _BRAKING_MPS2))

    def step(self, step_s: float, others: Iterable["Taxiing"] = ()) -> None:
        """`others` are those on the taxiways; leave out the parked ones."""
        ahead = slice(*np.searchsorted(self._along_m, [self._at_m, self._at_m + _LOOK_M]))
        to_go_m = self._along_m[ahead] - self._at_m
        free_m = max(min(self.left_m, self._room_m(ahead, others)), 0.0)
        squares = self._limits_mps[ahead] ** 2 + 2 * _BRAKING_MPS2 * to_go_m
        wanted_mps = math.sqrt(squares.min(initial=min(self.cruise_mps**2, 2 * _BRAKING_MPS2 * free_m)))
        wanted_mps = min(wanted_mps, free_m / step_s, self.speed_mps + _SPEEDING_MPS2 * step_s)
        self.speed_mps = max(
            wanted_mps if free_m > 0.1 else 0.0, self.speed_mps - _HARD_BRAKING_MPS2 * step_s
        )
        if not self.speed_mps:
            return
        self._at_m += self.speed_mps * step_s
        if self._at_m > self._along_m[-1]:  # a limit that came too late is overrun
            self.place = self.place + self.velocity_mps * step_s
        else:
            self.place = points_at(self._points, self._along_m, np.array([self._at_m]))[0]
            self.heading_rad = float(np.interp(self._at_m, self._along_m, self._headings_rad))

    def _room_m(self, ahead: slice, others: Iterable["Taxiing"]) -> float:
        """How far it can go behind its leaders. One that turns off leads until it is out of the way."""
        room_m, leaders, points = math.inf, set(), self._points[ahead]
        for other in others if len(points) else ():
            if other is self or math.dist(other.place, self.place) > _LOOK_M + GAP_M:
                continue
            away_m = np.hypot(*(points - other.place).T)
            nearest = int(away_m.argmin())
            is_same_way = math.cos(self._headings_rad[ahead][nearest] - other.heading_rad) > _SAME_WAY
            is_ahead = away_m[nearest] < _ON_PATH_M and is_same_way and self not in other._leaders
            if nearest and away_m[nearest] < GAP_M and (is_ahead or other in self._leaders):
                leaders.add(other)
                room_m = min(
                    room_m, self._along_m[ahead][np.argmax(away_m < GAP_M)] - self._at_m - _SPACING_M
                )
        self._leaders = leaders
        return room_m
