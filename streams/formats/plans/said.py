"""What an ICAO or ADEXP message says, and the dates of its times, which it seldom gives."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

from schemas.errors import BadRecordError, InputError
from schemas.records.planning import FlightPlanRecord
from streams.formats.ledger import Ledger
from streams.formats.plans.values import HOUR_US, duration_us, hhmm_us, plan_of
from streams.formats.tables.typed_times import microseconds, on_first_day_us, possible_us
from streams.formats.timeline import DAY_US

NOTICE_US = 3 * HOUR_US
"""A plan that does not say when it was sent is known this long before its flight."""
_LATE_US = 2 * HOUR_US
"""How far before its message an estimate may lie, or after it a time that has passed."""


@dataclass
class Said:
    action: str
    texts: dict[str, str] = field(default_factory=dict)
    """By the record's fields."""
    day: str = ""
    """The date of flight, as YYMMDD."""
    off_block: str = ""
    elapsed: str = ""
    event: str = ""
    """When it took off or landed. Like the two before it, as HHMM."""
    event_day: str = ""
    is_delay: bool = False


def _midnight_us(day: str) -> int:
    try:
        if len(day) == 6:
            return possible_us(microseconds(datetime.strptime(day, "%y%m%d").replace(tzinfo=UTC)), day)
    except (ValueError, InputError):
        pass
    raise BadRecordError("bad_time", f"{day!r:.20} is not a date as YYMMDD")


def _next_us(time_of_day_us: int, earliest_us: int) -> int:
    return earliest_us + (time_of_day_us - earliest_us) % DAY_US


class Dating:
    """Dates one source's messages, in their order. Times without a date lie near `start_us`."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._earlier: dict[str | None, tuple[int, int | None]] = {}
        """By callsign, for a file: when its last message was known, and its last off-block time."""

    def plan(self, said: Said, where: str, sent_us: int | None, start_us: int) -> FlightPlanRecord:
        plan = plan_of(said.action, said.texts, where, self._ledger)
        known_us, filed_us = self._earlier.get(plan["callsign"], (None, None))
        if said.action == "file":
            known_us = filed_us = None
        if said.off_block:
            off_block_us = plan["off_block_time"] = _off_block_us(said, sent_us, filed_us, start_us)
            plan["landing_time"] = off_block_us + duration_us(said.elapsed) if said.elapsed else None
        event_us = _event_us(said, sent_us, filed_us, start_us) if said.event else None
        if said.action == "arrived":
            plan["landing_time"] = event_us
        planned_us = None if plan["off_block_time"] is None else plan["off_block_time"] - NOTICE_US
        plan["time"] = next(
            us for us in (sent_us, event_us, known_us, planned_us, start_us) if us is not None
        )
        if sent_us is None:
            self._earlier[plan["callsign"]] = plan["time"], plan["off_block_time"] or filed_us
        return plan


def _off_block_us(said: Said, sent_us: int | None, filed_us: int | None, start_us: int) -> int:
    of_day_us = hhmm_us(said.off_block)
    earliest_us = sent_us if sent_us is not None else filed_us
    if said.day:
        time_us = _midnight_us(said.day) + of_day_us
        # A delay over midnight still names the date for which the flight was filed.
        has_passed = said.is_delay and earliest_us is not None and earliest_us - time_us > DAY_US // 2
        return time_us + DAY_US * has_passed
    if earliest_us is None:
        return on_first_day_us(of_day_us, start_us)
    return _next_us(of_day_us, earliest_us - (_LATE_US if said.action == "file" else DAY_US // 4))


def _event_us(said: Said, sent_us: int | None, filed_us: int | None, start_us: int) -> int:
    of_day_us = hhmm_us(said.event)
    if said.event_day:
        return _midnight_us(said.event_day) + of_day_us
    if sent_us is not None:
        return _next_us(of_day_us, sent_us + _LATE_US - DAY_US)
    if filed_us is not None:
        return _next_us(of_day_us, filed_us - _LATE_US)
    return _midnight_us(said.day) + of_day_us if said.day else on_first_day_us(of_day_us, start_us)
