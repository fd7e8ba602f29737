"""One output table, in each of the formats."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO, Literal, Protocol

import numpy as np
from fastavro import parse_schema
from fastavro.write import Writer

from schemas.config.site import Site
from schemas.records.catalog import Record
from schemas.records.rows import Rows
from streams.formats.tables.csv_text import csv_lines, iso_times, record_cells
from streams.sinks.table_schemas import (
    NESTED_TABLES,
    RECORD_NAMES,
    table_columns,
    table_layout,
    table_schema,
    time_columns,
)

TableFormat = Literal["csv", "avro", "parquet"]
FORMATS: tuple[TableFormat, ...] = "csv", "avro", "parquet"
_HEADER_BYTES = 1 << 15


class TableFile(Protocol):
    def write_rows(self, rows: Rows) -> None: ...

    def write_records(self, records: Sequence[Record]) -> None: ...

    def close(self) -> None: ...


class _CsvTable:
    def __init__(self, stream: BinaryIO, table: str, site: Site) -> None:
        self._stream, self._table, self._site, self._columns = stream, table, site, table_columns(table)
        stream.write((",".join(self._columns) + "\n").encode())

    def write_rows(self, rows: Rows) -> None:
        lines = csv_lines(table_layout(self._table), self._columns, rows, self._site.sensor_names)
        self._stream.write(lines.encode())

    def write_records(self, records: Sequence[Record]) -> None:
        times = iter(iso_times(np.array([record["time"] for record in records if "time" in record], int)))
        columns = [
            [next(times) if name in record else "" for record in records]
            if name == "time"
            else record_cells(name, [record.get(name) for record in records])
            for name in self._columns
        ]
        self._stream.write("".join(",".join(line) + "\n" for line in zip(*columns, strict=True)).encode())

    def close(self) -> None:
        pass


class _PlanningCsvTable(_CsvTable):
    """Its records have several times, and lists, which are written as JSON."""

    def write_records(self, records: Sequence[Record]) -> None:
        rows = [
            {name: _as_json(value) if isinstance(value, list) else value for name, value in record.items()}
            for record in records
        ]
        for name in set(time_columns(self._table)) - {"time"}:
            dated = [row for row in rows if row.get(name) is not None]
            for row, text in zip(dated, iso_times(np.array([row[name] for row in dated], int)), strict=True):
                row[name] = text
        super().write_records(rows)


def _as_json(values: list[Any]) -> str:
    return json.dumps(_rounded(values), separators=(",", ":"), ensure_ascii=False, default=int)


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(part) for name, part in value.items()}
    if isinstance(value, list):
        return [*map(_rounded, value)]
    return round(value, 2) if isinstance(value, float) else value


class _AvroTable:
    def __init__(self, stream: BinaryIO, table: str, site: Site) -> None:
        self._writer = Writer(stream, parse_schema(table_schema(table)), codec="deflate")
        self._table, self._site = table, site

    def write_rows(self, rows: Rows) -> None:
        self.write_records(table_layout(self._table).to_records(rows, self._site.sensor_names))

    def write_records(self, records: Sequence[Record]) -> None:
        for record in records:
            self._writer.write(record | {"site": self._site.name})

    def close(self) -> None:
        self._writer.flush()


def open_table(stream: BinaryIO, table: str, table_format: TableFormat, site: Site) -> TableFile:
    if table_format == "parquet":
        from streams.sinks.parquet import ParquetTable

        return ParquetTable(stream, table, site.sensor_names)
    if table_format == "avro":
        return _AvroTable(stream, table, site)
    return (_PlanningCsvTable if table in NESTED_TABLES else _CsvTable)(stream, table, site)


def is_own_table(table: str, path: Path) -> bool:
    """Whether a run wrote this file. A user's own may have the same name."""
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES)
    if path.suffix == ".avro":
        return start.startswith(b"Obj\x01") and f'"airside.{RECORD_NAMES[table]}"'.encode() in start
    if path.suffix == ".parquet":
        return start.startswith(b"PAR1") and _is_own_parquet(table, path)
    return _are_own(table, start.partition(b"\n")[0].decode(errors="replace").split(","))


def _is_own_parquet(table: str, path: Path) -> bool:
    import pyarrow.parquet as pq

    try:
        schema = pq.read_schema(path)
    except (ValueError, OSError):
        return False
    return not schema.metadata and _are_own(table, schema.names)  # pandas signs what it writes


def _are_own(table: str, headings: list[str]) -> bool:
    columns = table_columns(table)
    return (
        len(headings) >= min(4, len(columns)) and headings == columns[: len(headings)]
    )  # a release only adds
