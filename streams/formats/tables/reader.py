"""Turns a table's cells into rows of the record that its sensor sends. Its schema names the fields."""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial
from itertools import compress

import numpy as np

from processors.core.kernel import Floats
from processors.geometry.frames import LocalFrame
from schemas.config.site import MAX_SENSORS, Site
from schemas.errors import InputError, SiteError
from schemas.records.catalog import current_schemas
from schemas.records.rows import ABSENT, Column, RowLayout, Rows
from schemas.records.surveillance import FEED, REPORT
from schemas.records.times import NEVER_US
from streams.formats.addresses import set_non_icao
from streams.formats.asterix.items import east_north
from streams.formats.ledger import Ledger
from streams.formats.tables import words
from streams.formats.tables.cells import Block, CellError, bare, only_rows
from streams.formats.tables.dialects import Dialects
from streams.formats.tables.headings import Headings, Match
from streams.formats.tables.numbers import UNREADABLE, Numbers
from streams.formats.tables.times import Times
from streams.formats.tables.units import plain, units_of

TELEMETRY_RECORDS = ("Telemetry", "Inertial")
_NOT_FROM_CELLS = ("sensor", "time", "arrival_time")
_ROW_FIELDS = ("time", "date", "sensor")
_REPORT_NUMBERS = ("x_m", "y_m", "ground_speed_mps", "track_deg")
"""Not in a report, but they give its position or its velocity."""
_LEAST_CELLS_TO_JUDGE = 1000
_SUMMARY_ROW = re.compile(r"\s*(grand )?(total|sum|mean|average|count|min|max)", re.IGNORECASE)


def layout_of(record: str) -> RowLayout:
    return FEED if record == "Report" else RowLayout(current_schemas()[record])


def _value_columns(record: str) -> list[Column]:
    columns = (REPORT if record == "Report" else layout_of(record)).columns
    return [column for column in columns if column.field not in _NOT_FROM_CELLS]


def _fields(record: str) -> list[str]:
    extra = (*_REPORT_NUMBERS, "position_time") if record == "Report" else ()
    return [*_ROW_FIELDS, *(column.field for column in _value_columns(record)), *extra]


class TableReader:
    """One sensor's table. `record` and `times` are settled once `rows` has given its first batch."""

    def __init__(self, site: Site, sensor: str, ledger: Ledger, day: date | None) -> None:
        self._site, self._name, self._ledger, self._day = site, sensor, ledger, day
        self._sensor, self._key = site.sensors[sensor], f"sensors.{sensor}.columns"
        records = TELEMETRY_RECORDS if self._sensor.kind == "telemetry" else ("Report",)
        fields = {record: _fields(record) for record in records if record in current_schemas()}
        known = [field for names in fields.values() for field in names]
        for field in self._sensor.columns.keys() - set(known):
            close = difflib.get_close_matches(field.lower(), known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"they are {', '.join(dict.fromkeys(known))}"
            raise SiteError(f"{self._key}.{field} is not a field of a {self._sensor.kind} sensor; {hint}")
        self._headings = {
            record: Headings(names, self._sensor.columns, self._key) for record, names in fields.items()
        }
        self.record = records[0]
        self.repeats_positions = False
        """Whether it is a table of state vectors, which repeats a position until the next one comes."""
        self._marks: set[str] = set()
        self._numbers: dict[str, Numbers] = {}
        self.times: dict[str, Times] = {}
        self._read: Counter[str] = Counter()
        self._unread: Counter[str] = Counter()
        self._first_unread: dict[str, str] = {}
        self._matches: dict[str, Match] = {}
        self.columns: dict[str, str | None] = {}
        """Each heading, and the field that it is read as."""
        self.sensor_names: set[str] = set()
        """Those in a `sensor` column, of the rows that were taken."""

    @property
    def fields(self) -> set[str]:
        return set(self._matches)

    @property
    def score(self) -> Callable[[Sequence[str]], int] | None:
        """None if the site file gives every column by its position."""
        names = [source.name for source in self._sensor.columns.values() if source.name is not None]
        if "time" in self._sensor.columns and names and all(isinstance(name, int) for name in names):
            return None
        return lambda row: max(headings.score(row) for headings in self._headings.values())

    def rows(self, blocks: Iterable[Block]) -> Iterator[Rows]:
        headings, dialects = None, Dialects(self._sensor.kind, self._ledger)
        for block in map(dialects.explained, blocks) if self.record == "Report" else blocks:
            if block.headings != headings:
                self._match(block, is_first=headings is None)
                headings = block.headings
            if block.lines:
                yield self._rows(block)
            self._judge(_LEAST_CELLS_TO_JUDGE)
        self._judge(1)
        if dialects.flight_number is not None and "address" not in self._matches:
            self._ledger.note(
                "Flightradar24 gives no address, so its track may break in gaps. If you know it, "
                f'set {self._key}.address = {{ value = "ABC123" }}.'
            )
        if len(self.sensor_names) > 1:
            self._ledger.note(
                f"the rows of {', '.join(sorted(self.sensor_names)):.200} are all taken as {self._name}. "
                f"To choose, list its names in {self._key}.sensor.true."
            )

    def _match(self, block: Block, is_first: bool) -> None:
        found = {name: each.match(block, self._ledger.source) for name, each in self._headings.items()}
        if is_first:
            self.record = max(found, key=lambda record: len(found[record]))
        self._layout, self._columns = layout_of(self.record), _value_columns(self.record)
        matches, headings = found[self.record], self._headings[self.record]
        if "time" not in matches and "date" in matches:
            matches["time"] = matches.pop("date")
        position = ["x_m", "y_m"] if "x_m" in matches and "lat" not in matches else ["lat", "lon"]
        required = ["time", *(position if self.record == "Report" else ["address"])]
        if problem := headings.missing(matches, required, block):
            raise InputError(f"{self._ledger.source} {problem}")
        if self.record != "Report" and not matches.keys() - {*_ROW_FIELDS, "address"}:
            fields = ", ".join(column.field for column in self._columns if column.field != "address")
            raise InputError(
                f"{self._ledger.source} has none of the columns {fields}. Map them in {self._key}."
            )
        for note in headings.without_unit(matches, block):
            self._ledger.note(note)
        for other in found.keys() - {self.record}:
            if unread := sorted(found[other].keys() - matches.keys()):
                self._ledger.note(f"it is read as {self.record}, which has no {', '.join(unread)}")
        is_of_states = self.record == "Report" and "icao24" in map(plain, block.headings)
        self.repeats_positions = is_of_states and "position_time" not in matches
        self._matches = matches
        read_as = {m.column: field + (f" (in {m.unit})" if m.unit else "") for field, m in matches.items()}
        self.columns = {heading: read_as.get(at) for at, heading in enumerate(block.headings) if heading}

    def _cells(self, block: Block, field: str) -> Sequence[str]:
        match = self._matches[field]
        if match.column is None:
            return [str(match.source.value)] * len(block.lines)
        return block.columns[match.column]

    def _where(self, block: Block, field: str, cell: str, at: int | None = None) -> str:
        cells, column = self._cells(block, field), self._matches[field].column
        if at is None:
            at = next((at for at, other in enumerate(cells) if bare(other) == bare(cell)), 0)
        heading = field if column is None else block.headings[column].strip() or f"column {column + 1}"
        return f"line {block.lines[at]}: {heading} {cell!r:.60}"

    @contextmanager
    def _refusing(self, block: Block, field: str) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            problem = str(error).replace("{key}", f"{self._key}.{field}")
            where = self._where(block, field, error.cell)
            raise InputError(f"{self._ledger.source}, {where} {problem}.") from None

    def _count(self, block: Block, field: str, read: Rows, unread: Rows) -> None:
        self._read[field] += int(read.sum())
        self._unread[field] += int(unread.sum())
        if unread.any() and field not in self._first_unread:
            at = int(unread.argmax())
            self._first_unread[field] = self._where(block, field, self._cells(block, field)[at], at)
            self._ledger.note(f"{self._first_unread[field]} cannot be read")

    def _judge(self, least_cells: int) -> None:
        """A few bad cells are damage. A column of them is a misunderstanding."""
        for field, unread in self._unread.items():
            if unread >= least_cells and unread > self._read[field] and field != "callsign":
                remedy = "format" if field == "time" else "true" if field in self._truths else "name"
                raise InputError(
                    f"{self._ledger.source}, {self._first_unread[field]} cannot be read as {field}, "
                    f"nor can most of its column. "
                    f"See {self._key}.{field}.{remedy} in docs/reference/tables.md."
                )
        misshapen = self._ledger.dropped["wrong_cell_count"]
        if misshapen >= least_cells and misshapen > self._read["time"]:
            raise InputError(
                f"{self._ledger.examples[0]}, as in most rows. Does a cell hold the separator, such as a "
                "decimal comma, without quotes?"
            )

    @property
    def _truths(self) -> list[str]:
        return [column.field for column in self._columns if column.form == "boolean"]

    def _number_reader(self, field: str) -> Numbers:
        if field not in self._numbers:
            is_coordinate = field.rpartition("_")[2] in ("lat", "lon")
            match, units = self._matches[field], units_of(field)
            names = [name for name, size in units.items() if size == units.get(match.unit or "", 1)]
            self._numbers[field] = Numbers(self._marks, match.source.decimal, is_coordinate, names)
        return self._numbers[field]

    def _rows(self, block: Block) -> Rows:
        block = self._own_rows(block)
        numeric = [column.field for column in self._columns if column.form in ("double", "int", "long")]
        numeric = [field for field in (*numeric, *_REPORT_NUMBERS) if field in self._matches]
        for field in numeric:
            self._number_reader(field).learn(self._cells(block, field))
        block, times_us, written_us = self._timed(block, numeric)
        rows = self._layout.blank(len(times_us))
        rows["time_us"] = times_us
        if self.record == "Report" and "position_time" in self._matches:
            rows["arrival_time_us"] = written_us  # for `restamp_repeats`
        numbers = {field: self._read_numbers(block, field) for field in dict.fromkeys(numeric)}
        has_address, has_value = np.ones(len(rows), bool), np.full(len(rows), self.record == "Report")
        for column in self._columns:
            if column.field in numbers:
                known = self._store(block, rows, column, numbers[column.field])
            elif column.field in self._matches:
                values, unread = self._read_words(block, column)
                known = values != ABSENT
                rows[column.name][known] = values[known]
                if column.form == "address":
                    has_address &= ~unread if column.nullable else known
                    continue
                self._ledger.blank(column.field, unread)
            else:
                continue
            has_value |= known
        if self.record == "Report":
            self._complete(rows, numbers)
            self._type_addresses(block, rows)
        rows = self._ledger.keep(rows, has_address, "bad_address")
        return self._ledger.keep(rows, has_value[has_address], "no_value")

    def _type_addresses(self, block: Block, rows: Rows) -> None:
        """Receivers put ~ before an address that is not ICAO's."""
        is_non_icao = (rows["address"] == ABSENT) & (rows["non_icao_address"] != ABSENT)
        rows["address"][is_non_icao] = rows["non_icao_address"][is_non_icao]
        if "address" in self._matches and "~" in "".join(cells := self._cells(block, "address")):
            is_non_icao |= ["~" in cell for cell in cells]
        set_non_icao(rows, is_non_icao)

    def _own_rows(self, block: Block) -> Block:
        """Leave out the rows that a `sensor` column gives to another of the site's sensors."""
        if "sensor" not in self._matches:
            return block
        match, cells = self._matches["sensor"], self._cells(block, "sensor")
        others = {name.casefold() for name in self._site.sensors} - {self._name.casefold()}
        if match.source.true:
            own = [words.truth(cell, match.source.true, False) == 1 for cell in cells]
        else:
            own = [cell.strip().casefold() not in others for cell in cells]
        self._ledger.skipped += Counter(other_sensor=own.count(False))
        if len(self.sensor_names) <= MAX_SENSORS and not match.source.true:
            self.sensor_names |= {cell.strip() for cell in compress(cells, own)} - {"", *block.headings}
        return only_rows(block, own)

    def _time_column(self, block: Block, field: str) -> Rows:
        match, cells = self._matches[field], self._cells(block, field)
        if field not in self.times:
            self.times[field] = Times(match.source, match.unit, self._number_reader(field), self._day)
        if field == "time" and "date" in self._matches:
            cells = [
                f"{day} {cell}" if re.match(r"\s*\d\d?:\d", cell) else cell
                for day, cell in zip(self._cells(block, "date"), cells, strict=True)
            ]
        with self._refusing(block, field):
            return self.times[field].read(cells)

    def _timed(self, block: Block, numeric: Sequence[str]) -> tuple[Block, Rows, Rows]:
        """The rows that have a time, when each was measured, and when it was written.

        One with no number at all is a title, a unit or a remark.
        """
        times_us = written_us = self._time_column(block, "time")
        timed = times_us != NEVER_US
        is_data, columns = np.zeros(len(timed), bool), [self._cells(block, f) for f in ("time", *numeric)]
        for at in np.flatnonzero(~timed).tolist():
            has_number = any(re.match(r"\s*[-+.,]?\d", cells[at]) for cells in columns)
            is_data[at] = has_number and not _SUMMARY_ROW.match(columns[0][at])
        self._count(block, "time", timed, is_data)
        self._ledger.dropped += Counter(impossible_time=int(is_data.sum()))
        self._ledger.skipped += Counter(not_a_record=int((~timed & ~is_data).sum()))
        if "position_time" in self._matches:
            measured_us = self._time_column(block, "position_time")
            if self.times["position_time"].dated == self.times["time"].dated:
                times_us = np.where(measured_us == NEVER_US, times_us, measured_us)
        return only_rows(block, timed.tolist()), times_us[timed], written_us[timed]

    def _read_numbers(self, block: Block, field: str) -> Floats:
        match = self._matches[field]
        with self._refusing(block, field):
            values = self._numbers[field].read(self._cells(block, field))
        unread = abs(values) == UNREADABLE
        self._count(block, field, np.isfinite(values), unread)
        self._ledger.blank(field, unread)
        size = units_of(field)[match.unit] if match.unit else 1.0
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(unread, np.nan, values * (size * match.source.scale) + match.source.offset)

    def _store(self, block: Block, rows: Rows, column: Column, values: Floats) -> Rows:
        """Store the values that are possible, and say which they are."""
        most = 1e300 if column.form == "double" else 2**31 - 1
        low, high = column.limits or (-most, most)
        if self.record == "Report" and column.field in ("lat", "lon"):
            low, high = -np.inf, np.inf  # the whole report is dropped for it, later
        possible = (values >= low) & (values <= high)
        if column.form != "double":
            possible &= values == np.rint(values)
        impossible = ~possible & ~np.isnan(values)
        if impossible.any() and not self._ledger.skipped[f"blanked_{column.field}"]:
            at = int(impossible.argmax())
            where = self._where(block, column.field, self._cells(block, column.field)[at], at)
            self._ledger.note(f"{where} is no {column.field} from {low:g} to {high:g}")
        self._ledger.blank(column.field, impossible)
        rows[column.name][possible] = values[possible]
        return possible

    def _read_words(self, block: Block, column: Column) -> tuple[Rows, Rows]:
        match, cells = self._matches[column.field], self._cells(block, column.field)
        is_of_ground = column.field in ("on_ground", "weight_on_wheels")
        readers: dict[str, Callable[[str], int | None]] = {
            "address": partial(words.address, unit=match.unit),
            "callsign": words.callsign,
            "boolean": partial(words.truth, true=match.source.true, is_of_ground=is_of_ground),
            "enum": partial(words.symbol, symbols=column.symbols),
        }
        with self._refusing(block, column.field):
            meanings = {cell: readers[column.form](cell) for cell in dict.fromkeys(cells)}
        codes = {cell: ABSENT - 1 if meaning is None else meaning for cell, meaning in meanings.items()}
        values = np.array([codes[cell] for cell in cells], np.int64)
        self._count(block, column.field, values > ABSENT, values < ABSENT)
        return np.maximum(values, ABSENT), values < ABSENT

    def _complete(self, rows: Rows, numbers: dict[str, Floats]) -> None:
        if "lat" not in numbers:
            frame = LocalFrame(self._sensor.position or self._site.origin)
            placed = np.maximum(abs(numbers["x_m"]), abs(numbers["y_m"])) < 1e7
            rows["lat"][placed], rows["lon"][placed] = frame.to_geodetic(
                numbers["x_m"][placed], numbers["y_m"][placed]
            )
        half_placed = np.isnan(rows["lat"]) | np.isnan(rows["lon"])
        rows["lat"][half_placed] = rows["lon"][half_placed] = np.nan
        if "vx_mps" not in numbers and numbers.keys() >= {"ground_speed_mps", "track_deg"}:
            with np.errstate(invalid="ignore"):
                rows["vx_mps"], rows["vy_mps"] = east_north(numbers["ground_speed_mps"], numbers["track_deg"])
