"""Who is who: keeps one mobile for each aircraft or vehicle, whatever becomes of its tracks."""

import math
from collections.abc import Iterable, Sequence

from processors.core.state import Kept, Stateful
from processors.planning.clearances.fulfilment import give, outlasts_loss
from processors.planning.clearances.mobile import Fix, Mobile
from processors.planning.plans.store import plain_callsign
from schemas.records.planning import ClearanceRecord
from schemas.records.rows import ABSENT, unpack_callsign
from schemas.records.times import NEVER_US, US_PER_S

_SPLIT_M = 300.0
"""Two tracks with one address are one target's, unless both are seen and further apart than this."""
_MISSING_US = 30 * US_PER_S
"""A track that no tick has had for this long has ended unseen, as when a worker's state is lost."""
_REMEMBERED_US = 120 * US_PER_S


def _address(clearance: ClearanceRecord) -> str | None:
    return (clearance.get("address") or "").strip().upper() or None


def addressed(mobiles: Iterable[Mobile], clearance: ClearanceRecord) -> list[Mobile]:
    """Whom a clearance is for: by track, else by address, else by callsign. Those with a track come first."""
    mobiles, callsign = list(mobiles), plain_callsign(clearance.get("callsign")) or None
    keys = {"track_id": clearance.get("track_id"), "address": _address(clearance), "callsign": callsign}
    for is_tracked in (True, False):
        for name, value in keys.items():
            found = [
                it
                for it in mobiles
                if value is not None
                and getattr(it, name) == value
                and (it.track_id is not None) == is_tracked
            ]
            if found:
                return [it for it in found if callsign and it.callsign == callsign] or found
    return []


def unseen(flight_id: int, clearance: ClearanceRecord) -> Mobile | None:
    """A mobile for a clearance that comes before its track. One for a track that is gone has none."""
    mobile = Mobile(flight_id, None, _address(clearance), plain_callsign(clearance.get("callsign")) or None)
    return None if mobile.is_anonymous else mobile


class Mobiles(Stateful):
    all: Kept[list[Mobile]]
    next_flight_id: Kept[int]

    def __init__(self) -> None:
        self.all, self.next_flight_id = [], 1
        self.ended: list[Mobile] = []
        """Those that have gone at this tick."""

    def add(self, mobile: Mobile) -> Mobile:
        self.all.append(mobile)
        self.next_flight_id += 1
        return mobile

    def follow(self, fixes: Sequence[Fix], time_us: int) -> None:
        self.ended = []
        by_track = {it.track_id: it for it in self.all if it.track_id is not None}
        for fix in fixes:
            if mobile := by_track.get(fix.track_id):
                _place(mobile, fix)
        for mobile in by_track.values():
            fix = mobile.fix or Fix(0, 0, 0, 0, 0, 0, 0, 0, NEVER_US, NEVER_US)
            if fix.has_ended or time_us - fix.time_us > _MISSING_US:
                mobile.track_id = None
                if successor := by_track.get(fix.merged_into):
                    self._join(mobile, successor)
                elif fix.merged_into > 0:
                    mobile.track_id, fix.has_ended = fix.merged_into, False
        by_track = {it.track_id: it for it in self.all if it.track_id is not None}
        for fix in fixes:
            if fix.has_ended:
                continue
            if mobile := by_track.get(fix.track_id) or self._for_new_track(fix):
                _place(mobile, fix)

    def _for_new_track(self, fix: Fix) -> Mobile | None:
        address = None if fix.address == ABSENT else f"{fix.address:06X}"
        twin = next((it for it in self.all if address and it.address == address), None)
        if twin is None:
            return self.add(Mobile(self.next_flight_id))
        if twin.track_id is None or twin.fix is None or (fix.is_seen and not twin.fix.is_seen):
            return twin
        is_another = fix.is_seen and math.dist(fix.point, twin.fix.point) > _SPLIT_M
        return self.add(Mobile(self.next_flight_id)) if is_another else None

    def adopt(self) -> None:
        """Give what was cleared without a track to the one track that now has its address or callsign."""
        tracked = [it for it in self.all if it.track_id is not None]
        for waiting in [it for it in self.all if it.track_id is None and it.given]:
            found = [it for it in tracked if waiting.address and it.address == waiting.address]
            if not found and (waiting.fix is None or waiting.address is None):
                found = [it for it in tracked if waiting.callsign and it.callsign == waiting.callsign]
            if len(found) == 1:
                self._join(waiting, found[0])

    def _join(self, lost: Mobile, tracked: Mobile) -> None:
        """The two are one. It keeps the number of the older."""
        given = sorted(lost.given + tracked.given, key=lambda held: held.time_us)
        path, tracked.given = tracked.path or lost.path, []
        for held in given:
            give(tracked, held)
        tracked.path = path
        tracked.plan_number = tracked.plan_number or lost.plan_number
        tracked.address, tracked.callsign = tracked.address or lost.address, tracked.callsign or lost.callsign
        if lost.flight_id < tracked.flight_id:
            lost.flight_id, tracked.flight_id = tracked.flight_id, lost.flight_id
            lost.told, tracked.told = tracked.told, lost.told
        self._end([lost])

    def forget(self, time_us: int) -> None:
        gone = []
        for mobile in self.all:
            if mobile.track_id is None:
                since_us = mobile.fix.time_us if mobile.fix else NEVER_US
                mobile.given = [held for held in mobile.given if outlasts_loss(held, since_us, time_us)]
                if mobile.is_anonymous or not (mobile.held() or time_us - since_us < _REMEMBERED_US):
                    gone.append(mobile)
        self._end(gone)

    def _end(self, gone: list[Mobile]) -> None:
        if gone:
            self.all = [it for it in self.all if not any(it is other for other in gone)]
            self.ended += gone


def _place(mobile: Mobile, fix: Fix) -> None:
    if mobile.fix is fix:
        return
    if mobile.fix is None or (mobile.fix.address, mobile.fix.callsign) != (fix.address, fix.callsign):
        mobile.address = mobile.address if fix.address == ABSENT else f"{fix.address:06X}"
        mobile.callsign = plain_callsign(unpack_callsign(fix.callsign)) or mobile.callsign
    mobile.track_id, mobile.fix = fix.track_id, fix
    mobile.has_parked |= fix.parked_at != ABSENT
