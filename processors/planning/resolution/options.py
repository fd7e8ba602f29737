"""Ways to resolve a conflict. Each is a change of some clearances, and is tried in a forecast of its own."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from processors.planning.resolution.conflicts import Conflict, conflicts
from processors.planning.resolution.forecast import Forecast
from processors.planning.resolution.kinds import DEADLOCK
from processors.planning.resolution.movements import Movement

Detours = Callable[[Movement, int], Iterator[Movement]]
"""The same mobile on other courses, which keep off a point of its present one."""
_MOST_HELD = 3
_DETOUR_S = 20.0
"""In the ranking, a new route costs this much more than a hold, since it must be read out and read back."""
_STEADY_S = 5.0
"""The first option stays first until another is this much better."""
_WORTH_MOVING = 5
"""A held mobile is not moved up by fewer points."""


class Option(NamedTuple):
    action: str
    changes: list[Movement]
    """As they are then cleared. The first is the one that the option is about."""
    delay_s: float


class Resolver:
    def __init__(self, forecast: Forecast, detours: Detours) -> None:
        self._forecast, self._detours = forecast, detours
        self.conflicts = conflicts(forecast)
        self._known = {frozenset(it.track_ids) for it in self.conflicts}

    def options(self, conflict: Conflict, leading: tuple[str, int] | None = None) -> list[Option]:
        """The least delay first. To hold the one that would get there first is to swap their priority.

        `leading` is the action and the track of the option that was first before.
        """
        found, parties = [], [self._forecast.movements[key] for key in conflict.track_ids]
        for own, point in zip(parties, conflict.points, strict=True):
            is_first = own is parties[0] and conflict.kind != DEADLOCK
            found.append(self._holding("swap_priority" if is_first else "hold", [], own, conflict))
            other = parties[own is parties[0]]
            detours = (
                self._checked("reroute", [it], conflict) or self._holding("reroute", [it], other, conflict)
                for it in self._detours(own, point)
            )
            found.append(next(filter(None, detours), None))

        def cost_s(it: Option) -> float:
            is_leading = (it.action, it.changes[0].track_id) == leading
            return it.delay_s + _DETOUR_S * (it.action == "reroute") - _STEADY_S * is_leading

        return sorted(filter(None, found), key=cost_s)

    def release(self, own: Movement) -> Option | None:
        """How much further a held mobile may be cleared now."""
        plan = self._forecast.onward.get(own.track_id)
        if plan is None or own.must_stand or plan.hold < min(own.limit + _WORTH_MOVING, own.course.last):
            return None
        return self._checked("continue", [replace(own, limit=plan.hold)], None)

    def _holding(
        self, action: str, rerouted: list[Movement], own: Movement, conflict: Conflict
    ) -> Option | None:
        """Plan it after all others. Whoever its waiting then gets in the way of is planned after it."""
        present, stopped = self._forecast.movements, [own]
        for _ in range(_MOST_HELD):
            onward = self._with([*rerouted, *(replace(it, limit=it.first_stop) for it in stopped)]).onward
            limits = [onward[it.track_id].hold if it.track_id in onward else it.first_stop for it in stopped]
            changes = [
                replace(it, limit=limit)
                for it, limit in zip(stopped, limits, strict=True)
                if limit != it.limit
            ]
            if not changes:
                return None
            changes = [*rerouted, *changes]
            after = self._with(changes)
            if not (faults := self._faults(after, changes, conflict)):
                return self._option(action, changes, after)
            keys = {*conflict.track_ids, *(it.track_id for it in stopped)}
            more = [present[key] for it in faults for key in it.track_ids if key not in keys]
            if not more or not more[0].is_cleared:
                return None
            stopped.append(more[0])
        return None

    def _checked(self, action: str, changes: list[Movement], conflict: Conflict | None) -> Option | None:
        after = self._with(changes)
        return None if self._faults(after, changes, conflict) else self._option(action, changes, after)

    def _with(self, changes: list[Movement]) -> Forecast:
        return Forecast((self._forecast.movements | {it.track_id: it for it in changes}).values())

    def _faults(self, after: Forecast, changes: list[Movement], conflict: Conflict | None) -> list[Conflict]:
        """Other mobiles' conflicts may stay, since they have options of their own."""
        changed, target = {it.track_id for it in changes}, frozenset(conflict.track_ids if conflict else ())
        return [
            it
            for it in conflicts(after)
            if (keys := frozenset(it.track_ids)) & changed or keys not in self._known or keys == target
        ]

    def _option(self, action: str, changes: list[Movement], after: Forecast) -> Option | None:
        """None if it leaves a mobile without a way to its destination."""
        finishes_s = {key: (self._forecast.finish_s(key), after.finish_s(key)) for key in after.movements}
        if any(after.finish_s(it.track_id) == math.inf for it in changes):
            return None
        delay_s = sum(then_s - now_s for now_s, then_s in finishes_s.values() if now_s < math.inf)
        return Option(action, changes, max(delay_s, 0.0)) if delay_s < math.inf else None
