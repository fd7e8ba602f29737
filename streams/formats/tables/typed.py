"""Small tables that people type, such as controls, clearances and flight plans. They are read whole."""

import csv
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from schemas.errors import InputError
from streams.formats.content import Content, as_text
from streams.formats.ledger import Ledger
from streams.formats.recognition import TABLES, recognise, table_blocks
from streams.formats.tables.units import plain

MAX_BYTES = 16 << 20
TIME_HEADINGS = "timestamp datetime timeutc utc utctime timestamputc datetimeutc"
_BROKEN_CELL = re.compile(r'(?<![^,;\t|\n])("[^",;\t|\n]*\n[^",;\t|]*")(.*)')
"""A quoted cell with a line break. One that holds a separator too may have swallowed a row."""

Row = dict[str, str]
"""Cells by column. One that the table lacks is empty."""


@dataclass(frozen=True)
class Columns:
    others: Mapping[str, str]
    """Each column, and its other headings in `plain` form, best first."""
    required: Sequence[Collection[str]]
    """A table has at least one column of each of these."""
    expected: str
    """The headings, as an error names them."""
    words: Collection[str] = ()
    """What only a row of data holds, and no title."""

    def of(self, headings: Sequence[str]) -> list[str | None] | None:
        """The column under each heading. None if these are not the headings."""
        names, columns = [*map(plain, headings)], dict[str, str]()
        for column, others in self.others.items():
            if name := next((name for name in (plain(column), *others.split()) if name in names), None):
                columns[name] = column
        if not all({*columns.values()} & {*group} for group in self.required):
            return None
        if any(names.count(name) > 1 for name in columns):
            raise InputError(f"expected the headings {self.expected}, each once")
        return [columns.get(name) for name in names]


@dataclass
class TypedTable:
    rows: dict[int, Row] = field(default_factory=dict)
    """By line."""
    headings: dict[str, str | None] = field(default_factory=dict)
    """Each heading, and the column that it is read as."""

    def add(self, line: int, columns: Columns, under: Sequence[str | None], cells: Sequence[str]) -> None:
        named = {column: cell.strip() for column, cell in zip(under, cells, strict=False) if column}
        row = self.rows[line] = dict.fromkeys(columns.others, "") | named
        if row.get("date") and re.match(r"\d\d?:\d", row["time"]):
            row["time"] = f"{row['date']} {row['time']}"


def typed_table(content: Content, columns: Columns) -> TypedTable:
    """A row that cannot be told into its cells is refused, and so is a file without the headings."""
    name = recognise(content)
    if name in TABLES and name != "CSV":
        return _structured(name, content, columns)
    text = as_text(content.whole(MAX_BYTES)).replace("\ufeff", "").replace("\xa0", " ")
    lines = _BROKEN_CELL.sub(_mended, "\n".join(text.splitlines())).split("\n")
    table, under, separator, first = TypedTable(), list[str | None](), ",", 0
    for number, line in enumerate(lines, 1):
        try:
            if line.lstrip().startswith(("#", "sep=", "```")) or not line.strip(',;\t" '):
                continue
            separator, first = separator if under else max(",;\t|", key=line.count), first or number
            cells = [
                cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            ]
            if named := columns.of(cells):
                under = named
                table.headings |= zip(cells, named, strict=True)
            elif under and any(cells[len(under) :]):
                raise InputError(
                    f"it has more cells than there are headings. Quote a cell with {separator!r}"
                )
            elif under:
                table.add(number, columns, under, cells)
            elif {cell.lower() for cell in cells} & {*columns.words}:
                raise InputError(f"expected the headings {columns.expected}, each once")
        except (InputError, csv.Error) as error:
            raise InputError(f"{content.path}, line {number}: {error}") from None
    if not first:
        raise InputError(f"{content.path} is empty. It needs the headings {columns.expected}")
    if not under:
        raise InputError(f"{content.path}, line {first}: expected the headings {columns.expected}, each once")
    return table


def _mended(row: re.Match[str]) -> str:
    """The lines after it keep their numbers."""
    return row[1].replace("\n", " ") + row[2] + "\n" * row[1].count("\n")


def _structured(name: str, content: Content, columns: Columns) -> TypedTable:
    """JSON may hold several rows on a line, so they go by their numbers."""
    table, ledger = TypedTable(), Ledger(str(content.path))
    for block in table_blocks(name, content, None, ledger):
        if (under := columns.of(block.headings)) is None:
            raise InputError(f"{content.path}: expected the columns {columns.expected}")
        table.headings |= zip(block.headings, under, strict=True)
        for cells in zip(*block.columns, strict=True):
            table.add(len(table.rows) + 1, columns, under, cells)
    if ledger.dropped or ledger.skipped or content.damage:
        raise InputError(next(iter(ledger.examples), f"{content.path} is damaged"))
    return table
