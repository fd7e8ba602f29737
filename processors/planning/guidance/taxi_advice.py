"""Forecasts the taxiways, raises their conflicts, and words the options as clearances."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from processors.core.alarm_board import Board, Concern
from processors.planning.guidance.mobiles import RUNWAY_CLEARANCES, Mobile, Seen
from processors.planning.guidance.paths import as_lists, part
from processors.planning.guidance.routes import Routes
from processors.planning.guidance.traffic import on_route, unrouted
from processors.planning.resolution.conflicts import Conflict
from processors.planning.resolution.forecast import Forecast
from processors.planning.resolution.kinds import DEADLOCK, HEAD_ON, MERGING
from processors.planning.resolution.movements import SPACING_M, Movement
from processors.planning.resolution.options import Option, Resolver
from schemas.records.planning import AdviceRecord, AdvisedClearanceRecord, OptionRecord
from schemas.records.surveillance import Alarm

_WARNING_S, _ALARM_S = 60.0, 20.0
"""Before the first of them enters the stretch that they contest, and before they meet."""
_HORIZON_S = 180.0
"""No forecast is trusted further ahead."""
_RELEASE_S = 25.0
"""A held mobile is told to go on no sooner than this before it reaches its limit."""
_AT_HOLD_M = 25.0
_MOST_RESOLVED = 6
"""Later conflicts get their options in their turn."""
_WHAT = {HEAD_ON: "will meet head-on", MERGING: "will come too close", DEADLOCK: "will block each other"}


def addressed(mobile: Mobile, clearance: str) -> AdvisedClearanceRecord:
    flight = mobile.flight
    return {
        "address": flight.get("address"),
        "callsign": flight.get("callsign"),
        "track_id": flight.get("track_id"),
        "clearance": clearance,
        "runway": None,
        "route": None,
    }


class TaxiAdvice:
    """Of one tick."""

    def __init__(self, routes: Routes, mobiles: Mapping[int, Mobile], tick: list[Seen], time_us: int) -> None:
        self._routes, self._mobiles, self._time_us = routes, mobiles, time_us
        found = (on_route(routes, mobiles, it) for it in tick if it.track_id in mobiles)
        routed = {it.track_id: it for it in found if it}
        self.waiting = [it for it in routed.values() if not it.is_cleared and not it.speed_mps]
        """For their first clearance."""
        movements = {key: it for key, it in routed.items() if it.is_cleared or it.speed_mps}
        others = (
            unrouted(routes, mobiles, [it for it in tick if it.track_id not in movements]) if routed else ()
        )
        self.forecast = Forecast([*movements.values(), *others])
        self._resolver = Resolver(
            self.forecast, lambda own, point: routes.detours(mobiles[own.track_id], own, point)
        )

    def advise(
        self, board: Board, before: list[AdviceRecord], alerts: Iterable[Alarm] = ()
    ) -> tuple[list[Alarm], list[AdviceRecord]]:
        """One cause has one alarm: a conflict that `clear` has told of gets its own only when graver."""
        movements, alarms, advice = self.forecast.movements, [], list[AdviceRecord]()
        told = {
            frozenset(it.track_ids): it.alarm_id
            for it in alerts
            if it.kind == "clearance_conflict" and not it.places  # those of a runway name it
        }
        for conflict in self._resolver.conflicts:
            keys = frozenset(conflict.track_ids)
            earlier = [it for it in before if it["kind"] in _WHAT and keys == set(it["track_ids"])]
            is_open = any((kind, *sorted(keys)[:-3:-1]) in board.open for kind in _WHAT)
            is_sure = conflict.in_s <= _HORIZON_S or conflict.trapped_s <= _WARNING_S
            is_due = (conflict.entry_s <= _WARNING_S and is_sure) or earlier or is_open
            if not is_due or not all(movements[it].is_cleared for it in keys):
                continue
            firsts = (it["options"][0] for it in earlier if it["options"])
            leading = next(((it["action"], it["track_id"]) for it in firsts), None)
            options = self._resolver.options(conflict, leading) if len(advice) < _MOST_RESOLVED else []
            conflict = self._as_told(conflict, options, board)
            concern, own = self._concern(conflict), movements[conflict.track_ids[0]]
            if keys in told and not (concern.is_alarm or is_open):
                alarm_id = told[keys]
            else:
                alarms += board.post(self._time_us, [concern])
                alarm_id = board.open[concern.key].alarm.alarm_id
            record = self._advice(alarm_id, conflict.kind, conflict.track_ids, concern.text, options)
            (record["x_m"],), (record["y_m"],) = as_lists(own.course.points[conflict.points[0]])
            record["in_s"] = round(conflict.in_s, 1)
            advice.append(record)
        return alarms, [*advice, *self._releases()]

    def _as_told(self, conflict: Conflict, options: list[Option], board: Board) -> Conflict:
        """Two that are cleared towards each other are not yet locked while one of them can turn off."""
        keys = sorted(conflict.track_ids, reverse=True)
        is_held = any(self.forecast.movements[key].is_held for key in keys)
        is_avoidable = options and len(keys) == 2 and not is_held and (DEADLOCK, *keys) not in board.open
        return conflict._replace(kind=HEAD_ON) if conflict.kind == DEADLOCK and is_avoidable else conflict

    def _releases(self) -> Iterator[AdviceRecord]:
        for key, own in self.forecast.movements.items():
            is_due = self.forecast.times_s[key][own.limit] <= _RELEASE_S or self._mobiles[key].is_cut_short
            is_free = is_due and own.is_cleared and not self._awaits_runway(own)
            if is_free and (option := self._resolver.release(own)):
                record = self._advice(
                    f"continue-{key}", "continue", (key,), f"{own.name} may go on", [option]
                )
                yield from [record] if record["options"] else []

    def _awaits_runway(self, own: Movement) -> bool:
        """Its limit is a runway's holding point. To "go on" from there would be taken for a crossing."""
        is_there = any(
            -_AT_HOLD_M < it.hold_m - _limit_m(own) < _AT_HOLD_M for it in own.course.route.entries
        )
        return is_there and not self._mobiles[own.track_id].holds(*RUNWAY_CLEARANCES)

    def _concern(self, conflict: Conflict) -> Concern:
        parties = [self.forecast.movements[key] for key in conflict.track_ids]
        place = _taxiway(parties[0], conflict.points[0])
        text = f"{' and '.join(it.name for it in parties)} {_WHAT[conflict.kind]}{place and f' on {place}'}"
        first, second = sorted(conflict.track_ids)[:-3:-1]
        is_alarm = conflict.kind == DEADLOCK or conflict.in_s <= _ALARM_S
        places = (place,) if place else ()
        return Concern(
            (conflict.kind, first, second), conflict.kind, is_alarm, conflict.track_ids, text, None, places
        )

    def _advice(
        self, advice_id: str, kind: str, track_ids: tuple[int, ...], text: str, options: list[Option]
    ) -> AdviceRecord:
        return {
            "time": self._time_us,
            "advice_id": advice_id,
            "kind": kind,
            "has_ended": False,
            "track_ids": list(track_ids),
            "text": text,
            "x_m": None,
            "y_m": None,
            "in_s": None,
            "options": [record for option in options if (record := self._option(option))],
        }

    def _option(self, option: Option) -> OptionRecord | None:
        """None if no words would clear just that."""
        clearances, words = [], []
        for it in option.changes:
            mobile = self._mobiles[it.track_id]
            clearance = addressed(mobile, "taxi" if it.limit > it.at else "cancel")
            if it.limit > it.at:
                clearance["route"] = self._routes.words(
                    mobile, it.course.route, it.at * SPACING_M, _limit_m(it)
                )
                if clearance["route"] is None:
                    return None
            clearances.append(clearance)
            words.append(self._in_words(it, option.action))
        own = option.changes[0]
        path_x_m, path_y_m = as_lists(part(own.course.route, own.at * SPACING_M, _limit_m(own)))
        return {
            "action": option.action,
            "track_id": own.track_id,
            "text": "; ".join(words),
            "delay_s": round(option.delay_s, 1),
            "path_x_m": path_x_m,
            "path_y_m": path_y_m,
            "clearances": clearances,
        }

    def _in_words(self, it: Movement, action: str) -> str:
        if it.limit == it.at:
            return f"{it.name} holds {'on its stand' if it.course.is_on_stand[it.at] else 'position'}"
        if it.is_held:
            here, ahead = (
                _taxiway(it, it.limit),
                [name for m, name in it.course.route.taxiways if m > _limit_m(it)],
            )
            where = f" on {here}" if here else f" short of {ahead[0]}" if ahead else ""
            return f"{it.name} {'moves up and ' if action == 'continue' else ''}holds{where}"
        via = " ".join(name for at_m, name in it.course.route.taxiways if at_m > it.at * SPACING_M)
        destination = self._mobiles[it.track_id].destination
        verb = "takes another route" if action == "reroute" else "continues"
        return f"{it.name} {verb}{f' to {destination}' if destination else ''}{via and f' via {via}'}"


def _limit_m(it: Movement) -> float:
    return it.limit * SPACING_M if it.is_held else it.course.route.length_m


def _taxiway(it: Movement, point: int) -> str:
    """The name of the one at a point of its course, if it has one."""
    route = it.course.route
    leg = int(np.searchsorted(route.leg_starts_m[1:-1], point * SPACING_M))
    return route.edges[leg].name if route.legs and route.edges[leg].kind != "stand" else ""
