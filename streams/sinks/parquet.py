"""A table as Parquet, with the types of its Avro schema. It is loaded late, as pyarrow is slow to import."""

from collections.abc import Sequence
from functools import cache
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from schemas.records.catalog import Record
from schemas.records.rows import Column, Rows, field_values
from streams.sinks.table_schemas import table_columns, table_layout, table_schema

GROUP_ROWS = 16_384
"""A reader that wants one moment reads whole row groups, so they are kept small."""
TIME = pa.timestamp("us", "UTC")
_TYPES = {
    "double": pa.float64(), "long": pa.int64(), "int": pa.int32(), "boolean": pa.bool_(),
    "string": pa.string(), "enum": pa.string(), "timestamp-micros": TIME,
}  # fmt: skip


def _arrow_type(avro: Any) -> pa.DataType:
    if isinstance(avro, list):
        return _arrow_type(avro[1])
    if isinstance(avro, str):
        return _TYPES[avro]
    if avro["type"] == "array":
        return pa.list_(_arrow_type(avro["items"]))
    if avro["type"] == "record":
        return pa.struct([(field["name"], _arrow_type(field["type"])) for field in avro["fields"]])
    return _TYPES[avro.get("logicalType", avro["type"])]


@cache
def arrow_schema(table: str) -> pa.Schema:
    types = {field["name"]: field["type"] for field in table_schema(table)["fields"]}
    return pa.schema([(name, _arrow_type(types[name])) for name in table_columns(table)])


def _array(column: Column, stored: Rows, kind: pa.DataType, sensors: Sequence[str]) -> pa.Array:
    stored = np.ascontiguousarray(stored)
    if column.form == "double":
        return pa.array(stored, kind, mask=np.isnan(stored))
    if column.form in ("long", "int"):
        return pa.array(stored, kind, mask=stored == column.blank if column.nullable else None)
    distinct, where = np.unique(stored, return_inverse=True)
    return pa.array(field_values(column, distinct, sensors), kind).take(where)


class ParquetTable:
    def __init__(self, stream: BinaryIO, table: str, sensors: Sequence[str] = ()) -> None:
        self._table, self._schema, self._sensors = table, arrow_schema(table), sensors
        self._writer = pq.ParquetWriter(stream, self._schema, compression="zstd")
        self._held: list[pa.RecordBatch] = []
        self._count = 0

    def write_rows(self, rows: Rows) -> None:
        columns = {column.field: column for column in table_layout(self._table).columns}
        arrays = [
            _array(columns[field.name], rows[columns[field.name].name], field.type, self._sensors)
            for field in self._schema
        ]
        self.write_arrow(pa.record_batch(arrays, self._schema))

    def write_records(self, records: Sequence[Record]) -> None:
        self.write_arrow(pa.RecordBatch.from_pylist(records, self._schema))

    def write_arrow(self, batch: pa.RecordBatch) -> None:
        self._held.append(batch)
        self._count += len(batch)
        if self._count >= GROUP_ROWS:
            self._flush(self._count - self._count % GROUP_ROWS)

    def _flush(self, count: int) -> None:
        held = pa.Table.from_batches(self._held, self._schema)
        self._writer.write_table(held.slice(0, count).combine_chunks(), GROUP_ROWS)
        self._held, self._count = held.slice(count).to_batches(), self._count - count

    def close(self) -> None:
        with self._writer:
            if self._count:
                self._flush(self._count)
