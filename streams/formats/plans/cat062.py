"""The flight plans that another tracker has correlated with its tracks: I062/390.

subfield   2 callsign   3 plan number   5 type   6 wake   7 departure   8 destination   9 runway
           12 times: kind (5 bits), day (2), hour, minute, second   13 stand
"""

from collections.abc import Iterable, Iterator

from schemas.config.sensor import Editions
from schemas.errors import BadRecordError
from schemas.records.planning import FlightPlanRecord
from schemas.records.rows import ABSENT
from schemas.records.times import US_PER_S
from streams.formats.asterix.blocks import BlockReader, Found
from streams.formats.asterix.definitions import TRACKER_LAYOUTS, Form
from streams.formats.ledger import Ledger
from streams.formats.plans.values import HOUR_US, MINUTE_US, plan_of
from streams.formats.timeline import DAY_US, nearest_us

_LAYOUT = TRACKER_LAYOUTS[0]
_ITEM = _LAYOUT.index["390"]
_TEXTS = {
    2: "callsign",
    5: "aircraft_type",
    6: "wake",
    7: "departure",
    8: "destination",
    9: "runway",
    13: "stand",
}
_PLAN_NUMBER, _TIMES = 3, 12
_OFF_BLOCK_KINDS, _LANDING_KINDS = (3, 1, 0), (10, 9, 8)
"""The actual time, else the latest estimate."""
_DAYS = {0: 0, 1: -1, 2: 1}
_REPEAT_US = HOUR_US
"""Every update of a track repeats its plan. It is passed on when it changes, and after this long."""


def _subfields(item: bytes) -> dict[int, bytes]:
    """The scanner has checked the lengths."""
    at = next(at for at, octet in enumerate(item, 1) if not octet & 1)
    present = [number for number in range(7 * at) if item[number // 7] & 128 >> number % 7]
    found = {}
    for number in present:
        form, size = _LAYOUT.table[_ITEM, 1 + number].tolist()
        if form == Form.REPEATED:
            size, at = size * item[at], at + 1
        found[number + 1], at = item[at : at + size], at + size
    return found


def _times_us(octets: bytes, time_us: int) -> dict[int, int]:
    times_us = {}
    for kind, hour, minute, second in zip(*[iter(octets)] * 4, strict=True):
        if kind >> 1 & 3 in _DAYS and hour & 31 < 24 and minute & 63 < 60:
            midnight_us = (time_us // DAY_US + _DAYS[kind >> 1 & 3]) * DAY_US
            second_us = 0 if second & 128 else (second & 63) * US_PER_S
            times_us[kind >> 3] = midnight_us + (hour & 31) * HOUR_US + (minute & 63) * MINUTE_US + second_us
    return times_us


class TrackerPlans:
    def __init__(self, ledger: Ledger, is_live: bool = False) -> None:
        self._ledger, self._is_live = ledger, is_live
        self.blocks = BlockReader(Editions(), ledger, TRACKER_LAYOUTS)
        self._last: dict[tuple[int, int], tuple[FlightPlanRecord, int]] = {}
        """By source and track number: the plan, and when it was last passed on."""
        self._time_us: int | None = None

    def read(self, founds: Iterable[Found], near_us: int) -> Iterator[FlightPlanRecord]:
        """`near_us` is when the recording begins, or live, the present."""
        for found in founds:
            for chosen, items in found.by_category():
                if items.layout is not _LAYOUT:
                    continue
                self._ledger.formats.add("CAT062")
                codes = items.sources(), items.code("040", 0, 16), items.code("070", 0, 24)
                places = (found.records[part][chosen, _ITEM] for part in ("start", "size"))
                columns = (*codes, items.code("380", items.part("380", 0), 24), *places)
                for source, track, ticks, address, start, size in zip(*map(list, columns), strict=True):
                    if size:
                        item = found.data[start : start + size].tobytes()
                        yield from self._news((source, track), item, address, self._date(ticks, near_us))

    def _date(self, ticks: int, near_us: int) -> int:
        if not self._is_live and ticks != ABSENT:
            near_us = self._time_us = nearest_us(int(ticks) * US_PER_S // 128, self._time_us or near_us)
        return near_us

    def _news(
        self, key: tuple[int, int], item: bytes, address: int, time_us: int
    ) -> Iterator[FlightPlanRecord]:
        parts = _subfields(item)
        texts = {name: parts.get(at, b"").decode("latin-1").strip("\0 ") for at, name in _TEXTS.items()}
        texts["address"] = f"{address:06X}" if 0 < address < 0xFFFFFF else ""
        if number := int.from_bytes(parts.get(_PLAN_NUMBER, b"")) & (2**27 - 1):
            texts["plan_id"] = str(number)
        try:
            plan = plan_of("change", texts, f"track {key[1]}", self._ledger)
        except BadRecordError as error:
            self._ledger.drop(error.reason, f"track {key[1]}: {error}")
            return
        times_us = _times_us(parts.get(_TIMES, b""), time_us)
        plan["off_block_time"], plan["landing_time"] = (
            next((times_us[kind] for kind in kinds if kind in times_us), None)
            for kinds in (_OFF_BLOCK_KINDS, _LANDING_KINDS)
        )
        last, passed_us = self._last.get(key, (None, 0))
        if plan == last and abs(time_us - passed_us) < _REPEAT_US:
            self._ledger.skipped["repeated_plan"] += 1
            return
        self._last[key], self._ledger.passed = (plan, time_us), self._ledger.passed + 1
        is_known = last is not None and last["callsign"] == plan["callsign"]
        yield plan | {"time": time_us, "action": "change" if is_known else "file"}
