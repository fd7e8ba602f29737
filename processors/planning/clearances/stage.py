"""The `clear` stage: tracks, controls, plans and clearances in; flights and alarms out."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from processors.core.alarm_board import Board
from processors.core.stage import Stage
from processors.core.state import Kept
from processors.geometry.airport_map import AirportMap
from processors.planning.clearances.checks import as_held, find_runway, objection
from processors.planning.clearances.claims import claims
from processors.planning.clearances.entering import follow_gaps
from processors.planning.clearances.flights import correlate, flight_record, gist
from processors.planning.clearances.fulfilment import Fulfilment, give
from processors.planning.clearances.inbox import Inbox, notice
from processors.planning.clearances.mobile import CANCEL, GROUND_KINDS, Fix, Mobile
from processors.planning.clearances.mobiles import Mobiles, addressed, unseen
from processors.planning.clearances.monitor import (
    concerns,
    in_doubt,
    keep_unseen,
    note_conditions,
    plain_kinds,
)
from processors.planning.clearances.on_taxiways import follow_taxiing
from processors.planning.clearances.places import Places
from processors.planning.clearances.runways import Runways, layout_of
from processors.planning.clearances.scene import Scene
from processors.planning.plans.store import HOUR_US, Plans
from processors.safety.flight_phase.flight import Phase
from processors.safety.flight_phase.traffic import Traffic
from processors.safety.orders import Orders
from processors.safety.ticks import Ticks, tick_bounds
from schemas.config.site import Site
from schemas.records.batch import Batch
from schemas.records.planning import ClearanceRecord, FlightRecord
from schemas.records.rows import ABSENT, Rows
from schemas.records.surveillance import Alarm
from schemas.records.times import NEVER_US, US_PER_S

_REPEAT_US = 60 * US_PER_S
"""For a reader that has just joined."""
_STALE_US, _STALE_GROUND_US = 600 * US_PER_S, HOUR_US
"""A clearance that is this old when the stage first meets it has been used, or is wrongly dated."""
_FIX_FIELDS = [field.name for field in fields(Fix)]


class Clear(Stage):
    _inbox: Kept[Inbox]
    _ticks: Kept[Ticks]
    _orders: Kept[Orders]
    _traffic: Kept[Traffic]
    _plans: Kept[Plans]
    _mobiles: Kept[Mobiles]
    _board: Kept[Board]
    _is_active: Kept[bool]
    _switch: Kept[int]
    """1 or 0 as the last Monitoring record says; `ABSENT` while the site file decides."""
    _last_us: Kept[int]
    _unmonitored_us: Kept[int]
    _direction_names: Kept[list[str]]

    def __init__(self, site: Site, airport: AirportMap) -> None:
        self._site, self._layout = site, layout_of(airport, site.alerts)
        self._inbox, self._ticks, self._orders = Inbox(), Ticks(), Orders(self._layout)
        self._traffic, self._runways = Traffic(site, self._layout), Runways(self._layout)
        self._plans = Plans(site.clearances.aerodrome or site.name.upper())
        self._mobiles, self._board = Mobiles(), Board(site.alerts.clear_s)
        self._fulfilment, self._direction_names = Fulfilment(self._runways), self._layout.direction_names
        self._is_active, self._switch = False, ABSENT
        self._last_us = self._unmonitored_us = NEVER_US

    @cached_property
    def _places(self) -> Places:
        return Places(self._layout)

    @property
    def _is_monitoring(self) -> bool:
        return self._site.clearances.monitor if self._switch == ABSENT else bool(self._switch)

    @property
    def _protected_m(self) -> float:
        alerts = self._site.alerts
        return alerts.low_visibility_protected_m if self._orders.is_low_visibility else alerts.protected_m

    def process(self, batch: Batch) -> Batch:
        alarms, flights = self._inbox.receive(batch), list[FlightRecord]()
        list(self._orders.receive(batch.records.get("Control", ())))  # the guard tells of refusals
        tracks = self._ticks.close(self._in_use(batch.tracks))
        while len(tracks):
            time_us = int(tracks["time_us"][0])
            for order in self._orders.obey(time_us):
                if order.action == "acknowledge":
                    alarms += self._board.acknowledge(time_us, order.subject, order.operator)
            waiting = self._orders.waiting
            count = np.searchsorted(tracks["time_us"], waiting[0].time_us) if waiting else len(tracks)
            for time_us, fixes in self._fixes(tracks[:count]):
                alarms += self._at_tick(time_us, fixes)
                flights += self._flights(time_us)
            tracks = tracks[count:]
        return Batch(alarms=[*plain_kinds(alarms)], records={"Flight": flights} if flights else {})

    def _in_use(self, tracks: Rows) -> Rows:
        """A site pays nothing until its first plan or clearance is due, or its monitoring is on."""
        if self._is_active or self._is_monitoring or not len(tracks):
            return tracks
        first_us = self._inbox.next_us
        is_due = tracks["time_us"] >= (np.inf if first_us is None else first_us)
        first = int(np.argmax(is_due)) if is_due.any() else len(tracks)
        if first and self._orders.waiting:
            list(self._orders.obey(int(tracks["time_us"][first - 1])))
        self._is_active = first < len(tracks)
        return tracks[first:]

    def _fixes(self, tracks: Rows) -> Iterator[tuple[int, list[Fix]]]:
        """Whole ticks, with no control between them."""
        warning_s = self._site.alerts.information_s + self._site.timing.tick_s
        seen, _ = self._traffic.follow(tracks, self._protected_m, warning_s)
        columns = ((tracks if name in (tracks.dtype.names or ()) else seen)[name] for name in _FIX_FIELDS)
        fixes = list(map(Fix, *(column.tolist() for column in columns)))
        for first, end in pairwise(tick_bounds(tracks).tolist()):
            yield fixes[first].time_us, fixes[first:end]

    def _at_tick(self, time_us: int, fixes: Sequence[Fix]) -> Iterator[Alarm]:
        self._is_active, due = True, self._inbox.due(time_us)
        for switch in due["Monitoring"]:
            self._switch = int(switch["is_on"])
        for number, message in enumerate(due["FlightPlan"]):
            if why := self._plans.receive(message):
                yield from notice(
                    "plan_refused", number, time_us, f"Flight plan refused: {why}", "information"
                )
        if time_us // _REPEAT_US != self._last_us // _REPEAT_US:
            self._plans.forget_old(time_us)
        self._mobiles.follow(fixes, time_us)
        doubts = [in_doubt(*it) for it in correlate(self._plans, self._mobiles.all, time_us)]
        self._mobiles.adopt()
        yield from self._give(due["Clearance"], time_us)
        self._mobiles.forget(time_us)
        mobiles = self._mobiles.all
        for mobile in mobiles:
            yield from self._follow(mobile, time_us)
        now = Scene(
            *(self._site, self._runways, self._places, self._plans, time_us, self._protected_m),
            closed=self._orders.closed,
            mobiles=mobiles,
            claims=claims(self._runways, mobiles, self._protected_m, time_us),
        )
        note_conditions(now)
        for mobile in mobiles:
            if mobile.fix and mobile.fix.time_us == time_us and (mobile.given or not mobile.is_anonymous):
                follow_gaps(mobile, mobile.fix, now)
                follow_taxiing(mobile, mobile.fix, now)
        yield from self._board.post(time_us, [*doubts, *(concerns(now) if self._is_monitoring else ())])
        if self._board.open:
            keep_unseen(self._board, mobiles, time_us)
        yield from self._board.sweep(time_us, at_once=all(fix.has_ended for fix in fixes))

    def _give(self, clearances: Sequence[ClearanceRecord], time_us: int) -> Iterator[Alarm]:
        """Whoever gave a clearance that is not held must not believe that it is."""
        stale = 0
        for number, clearance in enumerate(clearances):
            kind = clearance["clearance"]
            if time_us - clearance["time"] > (
                _STALE_GROUND_US if kind in (*GROUND_KINDS, CANCEL) else _STALE_US
            ):
                stale += 1
            elif why := objection(self._layout, clearance) or self._give_one(clearance, time_us):
                whom = clearance.get("callsign") or clearance.get("address") or "nobody"
                text = f"The {kind} clearance for {whom:.20} is refused: {why}"
                yield from notice("clearance_refused", number, time_us, text)
        if stale:
            text = (
                f"Clearances that were too old to be in force are ignored: {stale}. Are their times in UTC?"
            )
            yield from notice("clearance_refused", "old", time_us, text, "information")
        if clearances and not self._is_monitoring and time_us - self._unmonitored_us > HOUR_US:
            self._unmonitored_us = time_us
            text = "Clearances are given, but not monitored. Set clearances.monitor in the site file"
            yield from notice("clearances_unmonitored", 0, time_us, text, "information")

    def _give_one(self, clearance: ClearanceRecord, time_us: int) -> str | None:
        found = addressed(self._mobiles.all, clearance)
        if len(found) > 1:
            return "several tracks have that name, so give its address or its track"
        if not found and clearance["clearance"] == CANCEL:
            return "nobody of that name is tracked or cleared"
        mobile = found[0] if found else unseen(self._mobiles.next_flight_id, clearance)
        if mobile is None:
            return f"there is no track {clearance.get('track_id')}"
        held = replace(as_held(self._layout, clearance), waited_us=time_us)
        give(mobile if found else self._mobiles.add(mobile), held)
        return None

    def _follow(self, mobile: Mobile, time_us: int) -> Iterator[Alarm]:
        fix = mobile.fix
        for held in mobile.given:
            if not held.is_placed:
                plan = self._plans.by_number.get(mobile.plan_number or 0)
                is_arrival = plan is not None and self._plans.movement(plan) == "arrival"
                goal = (None, None) if not plan else (plan.stand, None) if is_arrival else (None, plan.runway)
                if why := self._places.place(mobile, held, *goal):
                    subject = f"{mobile.flight_id}-{held.kind}"
                    yield from notice(
                        "clearance_unchecked", subject, time_us, why, "information", mobile.track_id
                    )
        if fix and fix.time_us == time_us:
            if fix.phase in (Phase.TAKE_OFF, Phase.APPROACH, Phase.SURFACE):
                mobile.is_leaving = fix.phase == Phase.TAKE_OFF
            if mobile.given:
                self._fulfilment.follow(mobile, fix, self._protected_m)

    def _flights(self, time_us: int) -> Iterator[FlightRecord]:
        is_due, self._last_us = time_us // _REPEAT_US != self._last_us // _REPEAT_US, time_us
        for mobile in self._mobiles.ended:
            if mobile.told is not None:
                yield flight_record(self._layout, self._plans, mobile, time_us) | {"has_ended": True}
        for mobile in self._mobiles.all:
            is_of_note = mobile.given or mobile.told is not None or not mobile.is_anonymous
            if is_of_note and mobile.track_id is None and not mobile.held():
                if mobile.told is not None:
                    yield flight_record(self._layout, self._plans, mobile, time_us) | {"has_ended": True}
                mobile.told = None
            elif is_of_note and ((told := gist(mobile, self._plans)) != mobile.told or is_due):
                mobile.told = told
                yield flight_record(self._layout, self._plans, mobile, time_us)

    def _after_restoring(self) -> None:
        """Clearances go by their runways' names, so that they stay in force when the map is edited."""
        if self._direction_names == self._layout.direction_names:
            return
        self._direction_names = self._layout.direction_names
        for mobile in self._mobiles.all:
            for held in mobile.given:
                held.runway, direction = find_runway(self._layout, held.runway_name)
                held.direction = ABSENT if held.direction == ABSENT else direction
            mobile.given = [it for it in mobile.given if it.runway != ABSENT or it.kind in GROUND_KINDS]
            mobile.fix, mobile.intruded, mobile.crossed_unseen = None, [], []
