"""The path that a push-back or taxi clearance allows, and how far along it the mobile has come."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from processors.core.kernel import Floats
from processors.geometry.polylines import distances_m, points_at, stretch

_BEHIND_M, _AHEAD_M, _NEAR_M = 50.0, 200.0, 50.0
"""A route may come back near itself, so a mobile is sought first around where it was."""


@dataclass
class Narrow:
    from_m: float
    to_m: float
    name: str
    max_span_m: float


@dataclass
class Path:
    x_m: list[float]
    y_m: list[float]
    limit: str | None = None
    """Its end in words, if the mobile must stop there."""
    ends_at_stop_bar: bool = False
    narrows: list[Narrow] = field(default_factory=list)
    done_m: float = 0.0
    away_m: float = 0.0

    @cached_property
    def points(self) -> Floats:
        return np.column_stack([self.x_m, self.y_m])

    @cached_property
    def along_m(self) -> Floats:
        return distances_m(self.points)

    @property
    def left_m(self) -> float:
        return float(self.along_m[-1]) - self.done_m

    def ahead(self) -> Floats:
        return stretch(self.points, self.along_m, self.done_m, float(self.along_m[-1]))

    def last_heading(self, over_m: float) -> tuple[float, float]:
        """A unit vector."""
        before = points_at(self.points, self.along_m, np.array([max(self.along_m[-1] - over_m, 0.0)]))[0]
        step = self.points[-1] - before
        east, north = (step / max(float(np.hypot(*step)), 1e-9)).tolist()
        return east, north

    def follow(self, x_m: float, y_m: float) -> None:
        steps, lengths_m = np.diff(self.points, axis=0), np.diff(self.along_m)
        offsets = (x_m, y_m) - self.points[:-1]
        shares = np.clip((offsets * steps).sum(axis=1) / np.maximum(lengths_m**2, 1e-9), 0.0, 1.0)
        away_m = np.hypot(*(offsets - shares[:, None] * steps).T)
        at_m = self.along_m[:-1] + shares * lengths_m
        is_around = (at_m >= self.done_m - _BEHIND_M) & (at_m <= self.done_m + _AHEAD_M) & (away_m < _NEAR_M)
        best = int(np.argmin(np.where(is_around, away_m, np.inf) if is_around.any() else away_m))
        self.away_m = float(away_m[best])
        if self.away_m < _NEAR_M:
            self.done_m = float(at_m[best])

    @cached_property
    def _bounds(self) -> tuple[float, float, float, float]:
        return min(self.x_m), min(self.y_m), max(self.x_m), max(self.y_m)

    def reaches(self, other: "Path", within_m: float) -> bool:
        """Whether the boxes around the two come this near."""
        ours, theirs = self._bounds, other._bounds
        return all(max(ours[at] - theirs[at + 2], theirs[at] - ours[at + 2]) < within_m for at in (0, 1))
