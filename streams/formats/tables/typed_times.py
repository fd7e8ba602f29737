"""The times in a table that people type. They are few and far apart, and each may have a form of its own."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

from schemas.config.source import ColumnSource
from schemas.errors import InputError
from schemas.records.catalog import current_schemas
from schemas.records.times import NEVER_US
from streams.formats.tables.cells import CellError, bare
from streams.formats.tables.numbers import Numbers
from streams.formats.tables.times import Times
from streams.formats.timeline import DAY_US, nearest_us

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_RANGE_US = next(it["range"] for it in current_schemas()["Control"]["fields"] if it["name"] == "time")
_HOUR_AND_MINUTE = re.compile(r"(?<![\d:+-])\d\d?:\d\d(?![\d:.,])")
_SPREADSHEET_DAY = re.compile(r"[3-6]\d{4}[.,]\d+")
_LAST_TIME_OF_DAY_US = 365 * DAY_US
"""Times of day may run over midnights. No date is this early."""
_DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")
_NEAR_US = 30 * DAY_US


def microseconds(moment: datetime) -> int:
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH) // timedelta(microseconds=1)


def day_of(time_us: int) -> date:
    return (EPOCH + timedelta(microseconds=time_us)).date()


def iso_time_us(text: str) -> int | None:
    try:
        moment = datetime.fromisoformat(text) if _DATE_AND_TIME.match(text) else None
    except ValueError:
        return None
    return None if moment is None else possible_us(microseconds(moment), text)


def possible_us(time_us: int, text: str) -> int:
    if not _RANGE_US[0] <= time_us <= _RANGE_US[1]:
        raise InputError(f"the time {text} is not between 1970 and 2200")
    return time_us


def on_first_day_us(time_of_day_us: int, start_us: int) -> int:
    """A time of day is on the recording's first day, unless that is over 12 hours before it begins."""
    time_us = start_us - start_us % DAY_US + time_of_day_us
    return time_us + DAY_US * (start_us - time_us > DAY_US // 2)


class TypedTimes:
    """Reads a time as other tables do. All of `cells` settle the order of day and month."""

    def __init__(self, cells: Sequence[str], day: date | None) -> None:
        spelt = [*dict.fromkeys(it for it in cells if ":" in it and not _DATE_AND_TIME.match(it))]
        self._known: dict[str, int | CellError] = {}
        # A table may be all of the day before a recording's first, or of the next.
        for near in [day + timedelta(days) for days in (0, 1, -1)] if day else [None]:
            self._day = near
            try:
                self._known = dict(zip(spelt, self._read(spelt, None), strict=True))
                break
            except CellError as error:
                self._known = dict.fromkeys(spelt, error)

    def time_us(self, cell: str) -> int:
        """One that has only a time of day comes back in 1970."""
        # The rows are too far apart to tell a spreadsheet's days from seconds by their steps.
        time_us = self._read_us(cell, "days" if _SPREADSHEET_DAY.fullmatch(bare(cell)) else None)
        if _has_date(time_us, cell):
            return time_us
        if ":" not in cell:
            raise _unreadable(cell)
        return time_us % DAY_US

    def dated_us(self, cell: str, start_us: int, after_us: int | None = None) -> int:
        """For a recording that begins at `start_us`. Seconds count from its first midnight, and a time of
        day is on the day that puts it nearest to `after_us`, if that is given."""
        if _SPREADSHEET_DAY.fullmatch(bare(cell)) and abs(self._read_us(cell, "days") - start_us) < _NEAR_US:
            return self._read_us(cell, "days")
        if _has_date(time_us := self._read_us(cell, None), cell):
            return time_us
        if not 0 <= time_us < DAY_US and ":" not in cell:
            return start_us - start_us % DAY_US + time_us
        time_us %= DAY_US
        return on_first_day_us(time_us, start_us) if after_us is None else nearest_us(time_us, after_us)

    def _read_us(self, cell: str, unit: str | None) -> int:
        if (time_us := iso_time_us(bare(cell))) is not None:
            return time_us
        try:
            if isinstance(known := self._known.get(cell, NEVER_US), CellError):
                raise known
            time_us = self._read([cell], unit)[0] if known == NEVER_US else known
        except CellError as error:
            raise InputError(f"the time {error.cell!r:.80} {str(error).partition(', or set')[0]}") from None
        if time_us == NEVER_US:
            raise _unreadable(cell)
        return possible_us(time_us, cell)

    def _read(self, cells: Sequence[str], unit: str | None) -> list[int]:
        numbers = Numbers(set(), None, False, ())
        cells = [_HOUR_AND_MINUTE.sub(r"\g<0>:00", cell, count=1) for cell in cells]
        times_us: list[int] = Times(ColumnSource(), unit, numbers, self._day).read(cells).tolist()
        return times_us


def _has_date(time_us: int, cell: str) -> bool:
    return time_us >= _LAST_TIME_OF_DAY_US or bool(_DATE_AND_TIME.match(bare(cell)))


def _unreadable(cell: str) -> InputError:
    return InputError(f"the time {cell!r:.80} is not like 2016-05-10T22:30:00Z or 22:30:00")
