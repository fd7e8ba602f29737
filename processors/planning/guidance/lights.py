"""Follow-the-greens: the centre line ahead of each cleared mobile, and the stop bars."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from processors.geometry.runways import Runway
from processors.geometry.taxiways import Hold
from processors.planning.guidance.mobiles import RUNWAY_CLEARANCES, Mobile, Seen
from processors.planning.guidance.paths import as_lists, part, spot_at
from processors.planning.guidance.routes import AT_LIMIT_M, Routes
from processors.planning.routing.places import plain
from schemas.records.planning import LightsRecord, LitSegmentRecord, StopBarRecord

_LIT_M, _SEGMENT_M = 300.0, 50.0
_AT_BAR_M, _BEFORE_BAR_M, _PASSED_M = 15.0, 150.0, 20.0
_USING_RUNWAY = ("approach", "flare", "lined_up", "take_off")


class Stop(NamedTuple):
    at_m: float
    """Along the mobile's route."""
    words: str


class Lighting:
    def __init__(self, routes: Routes) -> None:
        self._routes = routes

    @cached_property
    def _bars(self) -> list[StopBarRecord]:
        """One for each holding position. Those of a runway are lit unless someone may pass."""
        graph, bars = self._routes.router.graph, list[StopBarRecord]()
        for number, hold in enumerate(graph.holds):
            heading_deg = graph.leaving_deg[np.argmax(graph.tails == hold.node)]
            bars.append(
                _bar(hold.point, heading_deg)
                | {"number": number, "name": hold.name or None, "is_lit": hold.runway is not None}
            )
        return bars

    def stop(self, mobile: Mobile, mobiles: Mapping[int, Mobile]) -> Stop | None:
        """Its clearance limit, or the stop bar of a runway before that which it may not enter."""
        if not mobile.path or mobile.cleared_m is None or mobile.along_m > mobile.cleared_m + AT_LIMIT_M:
            return None
        route, limit_m = self._routes.of(mobile)[0], mobile.cleared_m
        for entry in route.entries:
            if not mobile.along_m - _PASSED_M < entry.hold_m <= limit_m + _AT_BAR_M:
                continue
            runway = route.graph.airport.runways[entry.runway]
            if not may_enter(mobile, runway, mobiles):
                return Stop(entry.hold_m, f"short of runway {runway.name}")
            limit_m = max(limit_m, entry.leave_m)
        if limit_m > route.length_m - AT_LIMIT_M and mobile.destination and not mobile.why_not:
            return Stop(limit_m, mobile.destination)
        return Stop(limit_m, "the clearance limit")

    def lights(
        self, mobiles: Mapping[int, Mobile], tick: Mapping[int, Seen], stops: Mapping[int, Stop], time_us: int
    ) -> LightsRecord:
        bars, holds, segments = list(self._bars), self._routes.router.graph.holds, []
        for key, mobile in mobiles.items():
            if key in tick and (number := self._passable(mobile, tick[key], holds, mobiles)) is not None:
                bars[number] = bars[number] | {"is_lit": False, "track_id": key}
        for key, stop in stops.items():
            route = self._routes.of(mobiles[key])[0]
            first_m = mobiles[key].along_m // _SEGMENT_M * _SEGMENT_M
            last_m = min(first_m + _SEGMENT_M + _LIT_M, stop.at_m)
            if mobiles[key].along_m < stop.at_m - _AT_BAR_M:
                legs = zip(route.legs, route.leg_starts_m, route.leg_starts_m[1:], strict=False)
                edges = [
                    int(leg.arc // 2)
                    for leg, from_m, to_m in legs
                    if from_m < last_m - 1 and to_m > first_m + 1
                ]
                x_m, y_m = as_lists(part(route, first_m, last_m))
                segments.append(LitSegmentRecord(track_id=key, edges=edges, x_m=x_m, y_m=y_m))
            if last_m == stop.at_m and stop.words != mobiles[key].destination:
                mapped = [holds.index(hold) for at_m, hold in route.holds if abs(at_m - last_m) <= _AT_BAR_M]
                limit = spot_at(route, last_m)
                if not mapped:
                    bars.append(_bar((limit.x_m, limit.y_m), limit.heading_deg or 0.0) | {"track_id": key})
                elif bars[mapped[0]]["track_id"] is None:  # else the one ahead of it may pass
                    bars[mapped[0]] = bars[mapped[0]] | {"is_lit": True, "track_id": key}
        return {"time": time_us, "segments": segments, "stop_bars": bars}

    def _passable(
        self, mobile: Mobile, seen: Seen, holds: list[Hold], mobiles: Mapping[int, Mobile]
    ) -> int | None:
        """The stop bar that is dark for it: the nearest of its route, or of all, until it has passed."""
        if mobile.phase != "surface" or not mobile.holds(*RUNWAY_CLEARANCES):
            return None
        on_route = (
            [hold for _, hold in self._routes.of(mobile)[0].holds]
            if mobile.path and mobile.cleared_m is not None
            else holds
        )
        runways, found = self._routes.router.graph.airport.runways, []
        for hold in on_route:
            away_m = math.dist(hold.point, (seen.x_m, seen.y_m))
            if (
                hold.runway is None
                or away_m > _BEFORE_BAR_M
                or not may_enter(mobile, runways[hold.runway], mobiles)
            ):
                continue
            own_m, its_m = (
                float(runways[hold.runway].locate(*np.array(place))[1])
                for place in ((seen.x_m, seen.y_m), hold.point)
            )
            if own_m * its_m > 0:
                found.append((away_m, holds.index(hold), abs(own_m) > abs(its_m) - _PASSED_M))
        return min(found)[1] if found and min(found)[2] else None


def may_enter(mobile: Mobile, it: Runway, mobiles: Mapping[int, Mobile]) -> bool:
    """A conditional clearance counts once the one that it names is out of the way."""
    for held in mobile.flight["clearances"]:
        if held["clearance"] in RUNWAY_CLEARANCES and plain(held.get("runway") or "") in map(
            plain, (it.name, *it.designators)
        ):
            words = (held.get("condition") or "").upper().split()
            if not any(
                other.name.upper() in words and other.phase in _USING_RUNWAY for other in mobiles.values()
            ):
                return True
    return False


def _bar(point: tuple[float, float], heading_deg: float) -> StopBarRecord:
    return {
        "number": None,
        "name": None,
        "x_m": round(point[0], 1),
        "y_m": round(point[1], 1),
        "heading_deg": round(float(heading_deg), 1),
        "is_lit": True,
        "track_id": None,
    }
