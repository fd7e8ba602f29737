"""Rows and records as CSV text."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from processors.core.kernel import Floats, Integers, kernel
from schemas.records.rows import Column, RowLayout, Rows, field_values

_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_NUMBER_BYTES = 21
_POWERS_OF_TEN = 10 ** np.arange(19)
_MINUS, _POINT, _ZERO, _COMMA, _NEWLINE = b"-.0,\n"


def _iso(times_us: Rows) -> Rows:
    return np.datetime_as_string(times_us.astype("datetime64[us]"), unit="us", timezone="UTC")


def iso_times(times_us: Rows) -> list[str]:
    distinct, where = np.unique(times_us, return_inverse=True)
    return list(_iso(distinct).astype(object)[where])


def cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list | tuple):
        value = "+".join(map(str, value))
    text = str(value)
    if isinstance(value, str) and text.startswith(("=", "+", "-", "@", "\t", "\r")):
        text = "'" + text  # a spreadsheet would run it as a formula
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _decimals(column: Column) -> int:
    """Fine enough for a centimetre; 0 for a column that is not a length, a speed or an angle."""
    if column.form == "double" and column.name.rpartition("_")[2] in ("lat", "lon"):
        return 7
    return 2 if column.form == "double" and column.name.endswith(("_m", "_mps", "_deg")) else 0


def record_cells(name: str, values: Sequence[Any]) -> list[str]:
    """One column. Onboard estimates are finer than surveillance, so they keep a millimetre."""
    form = ".3f" if name.endswith(("_m", "_mps", "_deg", "_s")) else ".6g"
    form = ".8f" if name.rpartition("_")[2] in ("lat", "lon") else form
    plain = {None: ""} | {text: cell(text) for text in {value for value in values if isinstance(value, str)}}

    def written(value: Any) -> str:
        if isinstance(value, float):
            return format(value, form)
        return plain[value] if value is None or isinstance(value, str) else cell(value)

    return list(map(written, values))


def _distinct(stored: Rows) -> tuple[Rows, Rows]:
    """The values that occur, and where each row's is among them. Narrow codes need no sorting."""
    if stored.dtype != np.int8:
        return np.unique(stored, return_inverse=True)
    codes = stored.view(np.uint8).astype(np.intp)
    occurs = np.bincount(codes) > 0
    return np.flatnonzero(occurs).astype(np.int8), (occurs.cumsum() - 1)[codes]


def _texts(column: Column, distinct: Rows, sensors: Sequence[str]) -> list[str]:
    if column.name != column.field:
        return _iso(distinct).tolist()  # type: ignore[no-any-return]
    if column.form == "double":
        return [f"{value:.3g}" if value == value else "" for value in distinct.tolist()]
    return list(map(cell, field_values(column, distinct, sensors)))


def csv_lines(layout: RowLayout, fields: Sequence[str], rows: Rows, sensors: Sequence[str]) -> str:
    """A measurement is written digit by digit. Any other cell is looked up, so each text is made once."""
    by_field = {column.field: column for column in layout.columns}
    cells, decimals = np.empty((len(rows), len(fields))), np.zeros(len(fields), np.int64)
    texts, widest = list[bytes](), 0
    for at, column in enumerate(by_field[field] for field in fields):
        stored, decimals[at] = rows[column.name], _decimals(column)
        if decimals[at]:
            cells[:, at], widest = np.rint(stored * 10.0 ** decimals[at]), widest + _NUMBER_BYTES
        else:
            distinct, where = _distinct(stored)
            own = [text.encode() for text in _texts(column, distinct, sensors)]
            cells[:, at], widest = len(texts) + where, widest + 1 + max(map(len, own), default=0)
            texts += own
    ends, lines = np.cumsum([0, *map(len, texts)]), np.empty(len(rows) * widest, np.uint8)
    size = _write_lines(cells, decimals, np.frombuffer(b"".join(texts), np.uint8), ends, lines)
    return lines[:size].tobytes().decode()


@kernel
def _write_lines(cells: Floats, decimals: Integers, texts: Rows, ends: Integers, lines: Rows) -> int:
    at = 0
    for row in range(len(cells)):
        for column in range(len(decimals)):
            value = cells[row, column]
            if not decimals[column]:
                for index in range(ends[int(value)], ends[int(value) + 1]):
                    lines[at] = texts[index]
                    at = at + 1
            elif abs(value) < 1e18:  # NaN leaves the cell empty
                lines[at] = _MINUS
                at = at + int(value < 0)
                rest = int(abs(value))
                digits = decimals[column] + 1
                while rest >= _POWERS_OF_TEN[digits]:
                    digits += 1
                for place in range(digits + 1):
                    is_point = place == decimals[column]
                    lines[at + digits - place] = _POINT if is_point else _ZERO + rest % 10
                    rest = rest if is_point else rest // 10
                at += digits + 1
            lines[at] = _COMMA
            at = at + 1
        lines[at - 1] = _NEWLINE
    return at
