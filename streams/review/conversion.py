"""Copies a run's CSV or Avro table, or an archive's topics, to Parquet, which can be read by time."""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import fastavro
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from schemas.records.catalog import Record
from streams.formats.archive.files import Span, in_time_order, partitions_of
from streams.sinks.parquet import GROUP_ROWS, ParquetTable, arrow_schema
from streams.sinks.table_schemas import NESTED_TABLES, RECORD_NAMES
from streams.topology import FEED_TOPICS, INPUT_TOPICS, OUTPUT_TOPICS


def _from_text(column: pa.Array, kind: pa.DataType, table: str) -> pa.Array:
    if pa.types.is_list(kind) and table in NESTED_TABLES:
        return pa.array([json.loads(text or "[]") for text in column.to_pylist()], kind)
    if pa.types.is_list(kind):
        items = pc.split_pattern(column, "+").cast(kind)
        return items.fill_null(pa.scalar([], kind))
    if pa.types.is_string(kind) and pc.any(pc.starts_with(column, "'")).as_py():
        return pc.replace_substring_regex(column, r"^'([-=+@])", r"\1")  # which kept it from a spreadsheet
    return column


def _csv_batches(path: Path, table: str) -> Iterator[pa.RecordBatch]:
    schema = arrow_schema(table)
    options = csv.ConvertOptions(
        column_types={it.name: pa.string() if pa.types.is_list(it.type) else it.type for it in schema},
        null_values=[""],
        strings_can_be_null=True,
        include_columns=schema.names,
        include_missing_columns=True,  # an earlier release wrote fewer
    )
    with csv.open_csv(path, convert_options=options) as reader:
        for batch in reader:
            if batch["time"].null_count and table != "reports":
                raise ValueError("a row has no time")
            yield pa.record_batch([_from_text(batch[it.name], it.type, table) for it in schema], schema)


def _record_batches(records: Iterable[Record], table: str) -> Iterator[pa.RecordBatch]:
    records = iter(records)
    while chunk := list(islice(records, GROUP_ROWS)):
        yield pa.RecordBatch.from_pylist(chunk, arrow_schema(table))


def file_batches(path: Path, table: str) -> Iterator[pa.RecordBatch]:
    if path.suffix == ".csv":
        yield from _csv_batches(path, table)
        return
    with path.open("rb") as file:
        yield from _record_batches(fastavro.reader(file), table)  # type: ignore[arg-type]


def archived_records(
    archive: Path, topics: Iterable[str], name: str, site: str, span: Span
) -> Iterator[Record]:
    streams = [stream for topic in topics for stream in partitions_of(archive, topic, span)]
    own = [(it for it in stream if it.name == name and it.record["site"] == site) for stream in streams]
    return (stored.record for _, stored in in_time_order(own))


def archive_batches(archive: Path, table: str, site: str, span: Span) -> Iterator[pa.RecordBatch]:
    name = RECORD_NAMES[table]
    topics = FEED_TOPICS if table == "reports" else [(INPUT_TOPICS | OUTPUT_TOPICS)[name]]
    return _record_batches(archived_records(archive, topics, name, site, span), table)


def save(batches: Iterable[pa.RecordBatch], table: str, path: Path) -> Path:
    with path.open("wb") as stream:
        file = ParquetTable(stream, table)
        try:
            for batch in batches:
                file.write_arrow(batch)
        finally:
            file.close()
    return path
