"""The `guard` stage: tracks and controls in; alerts, areas, flight events, notes and site-wide alarms out."""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from processors.core.alarm_board import Board, Concern
from processors.core.stage import Stage
from processors.core.state import Kept
from processors.geometry.airport_map import AirportMap
from processors.safety.flight_phase.flight import Phase
from processors.safety.flight_phase.traffic import Traffic
from processors.safety.health.findings import Findings
from processors.safety.health.widespread import KINDS, Widespread
from processors.safety.layout import Layout
from processors.safety.notes import Notes
from processors.safety.orders import Orders
from processors.safety.runway.alerts import ALERTS
from processors.safety.runway.conflicts import Conflicts
from processors.safety.runway.lost_targets import LostTargets, have_stopped
from processors.safety.runway.situation import Limits, Situation, Target
from processors.safety.ticks import Ticks, tick_bounds
from schemas.config.site import Site
from schemas.records.batch import Batch
from schemas.records.planning import Records
from schemas.records.rows import Rows
from schemas.records.surveillance import Alarm, TrackState
from schemas.records.typed import NotesRecord


class Guard(Stage):
    _ticks: Kept[Ticks]
    _orders: Kept[Orders]
    _traffic: Kept[Traffic]
    _lost: Kept[LostTargets]
    _notes: Kept[Notes]
    _alerts: Kept[Board]
    _health: Kept[Board]
    _picture: Kept[Board]
    _findings: Kept[Findings]

    def __init__(self, site: Site, airport: AirportMap) -> None:
        self._site, self._layout = site, Layout(airport, site.alerts)
        self._ticks, self._orders = Ticks(), Orders(self._layout)
        self._traffic, self._widespread = Traffic(site, self._layout), Widespread(site)
        self._alerts, self._health = Board(site.alerts.clear_s), Board(site.health.recovery_s)
        self._picture, self._findings = Board(site.health.recovery_s), Findings(site)
        self._lost, self._notes = LostTargets(self._layout, site.alerts), Notes(site, airport)
        self._follow(Batch().tracks)  # loads the kernel before any tick waits on it

    def process(self, batch: Batch) -> Batch:
        made = Batch(alarms=list(self._orders.receive(batch.records.get("Control", ()))))
        tracks = self._ticks.close(batch.tracks)
        while len(tracks):
            time_us = int(tracks["time_us"][0])
            for order in self._orders.obey(time_us):
                if order.action == "dismiss":
                    self._lost.dismiss(order.subject)
                    continue
                for board in (self._alerts, self._health, self._picture):
                    made.alarms.extend(board.acknowledge(time_us, order.subject, order.operator))
            waiting = self._orders.waiting
            count = np.searchsorted(tracks["time_us"], waiting[0].time_us) if waiting else len(tracks)
            made, tracks = made + self._watch(tracks[:count]), tracks[count:]
        for alarm in made.alarms:
            if alarm.kind in KINDS:
                self._findings.cover(alarm)
        made.alarms.extend(self._findings.judge(batch.records.get("Finding", ()), self._ticks.closed_us))
        made.alarms.sort(key=lambda alarm: alarm.time_us)
        return made

    def _limits(self) -> Limits:
        prefix = "low_visibility_" if self._orders.is_low_visibility else ""
        information_s, alarm_s, protected_m = (
            getattr(self._site.alerts, prefix + name) for name in Limits._fields
        )
        tick_s = self._site.timing.tick_s  # the next tick would be too late
        return Limits(information_s + tick_s, alarm_s + tick_s, protected_m)

    def _follow(self, tracks: Rows) -> tuple[Rows, Rows]:
        limits = self._limits()
        return self._traffic.follow(tracks, limits.protected_m, limits.information_s)

    def _watch(self, tracks: Rows) -> Batch:
        """Whole ticks, with no control between them."""
        seen, grounds = self._follow(tracks)
        records: Records = {
            "TrackArea": self._traffic.areas(seen),
            "FlightEvent": self._traffic.events(tracks, seen),
        }
        records = records if self._layout.airport.areas else {}
        obstacles, notes = self._remember(tracks, seen, grounds)
        if notes:
            records["Notes"] = notes
        return Batch(alarms=list(self._alarms(tracks, seen, obstacles)), records=records)

    def _remember(
        self, tracks: Rows, seen: Rows, grounds: Rows
    ) -> tuple[list[list[Target]], list[NotesRecord]]:
        """The obstacles that are no longer seen at each tick, and the notes."""
        bounds, has_stopped = tick_bounds(tracks), have_stopped(tracks, seen)
        times_us, grounds = tracks["time_us"][bounds[:-1]], grounds[bounds[1:] - 1]
        is_notable = self._notes.may_change(times_us, grounds) | np.logical_or.reduceat(
            has_stopped, bounds[:-1]
        )
        obstacles: list[list[Target]] = [[] for _ in times_us]
        notes = []
        for at, (first, end) in enumerate(pairwise(bounds.tolist())):
            if self._lost.lost or is_notable[at]:
                time_us = int(times_us[at])
                self._lost.follow(tracks[first:end], seen[first:end], has_stopped[first:end])
                obstacles[at] += self._lost.obstacles(time_us)
                notes += self._notes.at_tick(time_us, grounds[at], list(self._lost.notes()))
        return obstacles, notes

    def _alarms(self, tracks: Rows, seen: Rows, obstacles: list[list[Target]]) -> Iterator[Alarm]:
        site, bounds = self._site, tick_bounds(tracks)
        now = Situation(self._layout, site.alerts, site.flights, self._limits(), self._orders.closed)
        conflicts, starts = Conflicts(now), bounds[:-1]
        is_live = tracks["state"] != TrackState.ENDED
        columns = {
            name: (tracks if name in (tracks.dtype.names or ()) else seen)[name] for name in Target._fields
        }
        holds = np.column_stack([alert.condition(columns, now) for alert in ALERTS])
        # Only a tick with a movement or an alert is looked at target by target.
        is_subject = ((seen["phase"] >= Phase.APPROACH) | holds.any(axis=1)) & is_live
        is_busy = np.logical_or.reduceat(is_subject, starts)
        is_near_runway = ((seen["inside"] != 0) | (seen["entering"] != 0)) & is_live
        parties = np.flatnonzero((is_subject | is_near_runway) & np.repeat(is_busy, np.diff(bounds)))
        targets = list(
            map(Target._make, zip(*(column[parties].tolist() for column in columns.values()), strict=True))
        )
        alone: list[list[Concern]] = [[] for _ in targets]
        for party, which in np.argwhere(holds[parties]).tolist():
            alone[party].append(ALERTS[which].concern(targets[party], now))
        firsts = np.searchsorted(parties, bounds).tolist()
        troubled = self._widespread.troubled(tracks, seen)
        is_widespread = np.add.reduceat(troubled != 0, starts) >= site.health.many_targets
        is_short = np.diff(bounds) < tracks["tick_targets"][starts]
        is_last = ~np.logical_or.reduceat(is_live, starts) & ~is_short
        is_notable = (is_busy | is_widespread | is_short).tolist()
        boards = self._alerts, self._health, self._picture
        for at, (first, end) in enumerate(pairwise(bounds.tolist())):
            if not (is_notable[at] or self._alerts.open or self._health.open or self._picture.open):
                continue
            tick, time_us = tracks[first:end], int(tracks["time_us"][first])
            if self._alerts.open:
                for merger in tick[["track_id", "merged_into"]][tick["merged_into"] > 0].tolist():
                    self._alerts.rename(*merger)
            own = slice(firsts[at], firsts[at + 1])
            found = conflicts.find(targets[own] + obstacles[at])
            yield from self._alerts.post(time_us, chain(found, *alone[own]))
            if is_widespread[at] or self._health.open:
                concerns = self._widespread.find(tick, seen[first:end], troubled[first:end], self._health)
                yield from self._health.post(time_us, list(concerns))
            if is_short[at]:  # a target that is missing may still be there, so nothing clears
                yield from self._picture.post(time_us, [_incomplete(tick)])
            else:
                yield from (alarm for board in boards for alarm in board.sweep(time_us, bool(is_last[at])))


def _incomplete(tick: Rows) -> Concern:
    count = tick["tick_targets"][0]
    text = f"The picture lacks {count - len(tick)} of its {count} targets, so alerts may be missed"
    return Concern(("incomplete", 0, 0), "picture_incomplete", True, (), text)
