"""Applies both tables at a tick, and turns what they find into concerns for the alarm board."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from processors.core.alarm_board import Board, Concern
from processors.planning.clearances.catc import all_conflicts, cleared_to
from processors.planning.clearances.conformance import RULES, findings
from processors.planning.clearances.entering import awaited
from processors.planning.clearances.ground_pairs import gives_way
from processors.planning.clearances.mobile import GROUND_KINDS, Fix, Mobile
from processors.planning.clearances.scene import Scene
from processors.safety.flight_phase.flight import Phase
from schemas.records.surveillance import Alarm
from schemas.records.times import US_PER_S

_GAP_US = 20 * US_PER_S
_OWN_KINDS = {rule.kind for rule in RULES}
_UNMATCHED_S = 180.0
"""How long a clearance waits for a track before that is said. It may be given outside coverage."""


def plain_kinds(alarms: Iterable[Alarm]) -> Iterator[Alarm]:
    """The board makes an alarm's id from its kind, so the details that an id has ride on that until here."""
    return (replace(alarm, kind=alarm.kind.partition("-")[0]) for alarm in alarms)


def in_doubt(mobile: Mobile, text: str) -> Concern:
    track_ids = () if mobile.track_id is None else (mobile.track_id,)
    return Concern(("plan_ambiguous", mobile.flight_id, 0), "plan_ambiguous", False, track_ids, text)


def note_conditions(now: Scene) -> None:
    """One that waits as it was told to is not late."""
    for claim in now.claims:
        if awaited(claim, now):
            claim.held.waited_us = now.time_us
    for mobile in now.mobiles:
        for held in mobile.given:
            if held.condition and held.kind in GROUND_KINDS:
                is_waiting = any(it.held(*GROUND_KINDS) and gives_way(held, it) for it in now.mobiles)
                held.waited_us = now.time_us if is_waiting else held.waited_us


def _may_offend(it: Mobile, fix: Fix) -> bool:
    """Most are parked or far away, and need not go through the table."""
    is_at_runway = fix.inside or fix.entering or fix.phase >= Phase.LINED_UP
    return bool(is_at_runway or it.given or it.plan_number or it.offence or it.crossed_unseen)


def keep_unseen(board: Board, mobiles: Iterable[Mobile], time_us: int) -> None:
    """A gap in a track shows nothing to have ended, so its mobile's own alarms stand for a while."""
    lost = {
        it.flight_id
        for it in mobiles
        if it.track_id is None and it.fix and time_us - it.fix.time_us < _GAP_US
    }
    for (cause, flight_id, _), entry in board.open.items():
        if flight_id in lost and cause in _OWN_KINDS:
            entry.found_us = time_us


def concerns(now: Scene) -> Iterator[Concern]:
    for conflict in all_conflicts(now.runways.layout, now.claims, now.mobiles):
        ids = conflict.holder.flight_id, conflict.taker.flight_id
        kind = f"clearance_conflict-{conflict.held.kind}-{conflict.given.kind}"
        # A further clearance is a further mistake, which an acknowledged alarm must not hide.
        cause = f"{'runway' if conflict.is_on_runway else 'ground'}-{conflict.given.time_us}"
        key = cause, max(ids), min(ids)
        yield Concern(
            key, kind, conflict.is_on_runway, conflict.track_ids, conflict.text, None, conflict.places
        )
    for it in now.mobiles:
        if it.fix is None:
            yield from _unmatched(it, now)
        elif it.track_id is not None and _may_offend(it, it.fix):
            for kind, found in findings(it, it.fix, now):
                key, places = (kind, it.flight_id, found.runway + 1), (found.place,) if found.place else ()
                kind += f"-{found.detail}" if found.detail else ""
                yield Concern(
                    key, kind, found.is_alarm, (it.track_id, *found.others), found.text, None, places
                )


def _unmatched(it: Mobile, now: Scene) -> Iterator[Concern]:
    for held in it.held()[-1:]:
        if now.since_s(it.given[0].waited_us) >= _UNMATCHED_S:
            text = f"{it.name} is cleared to {cleared_to(held)}, but no track has that callsign or address"
            key, places = ("clearance_unmatched", it.flight_id, 0), tuple(filter(None, [held.runway_name]))
            yield Concern(key, "clearance_unmatched", False, (), text, None, places)
