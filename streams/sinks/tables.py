"""The output tables of a run."""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from itertools import dropwhile, islice
from pathlib import Path
from typing import Self

from schemas.codec.batch_records import batch_records
from schemas.config.site import Site
from schemas.errors import InputError
from schemas.records.batch import ROW_PARTS, Batch
from schemas.records.catalog import Record
from schemas.records.rows import Rows
from streams.sinks.alarm_targets import AlarmTargets
from streams.sinks.staging import Staging
from streams.sinks.table_files import FORMATS, TableFile, TableFormat, is_own_table, open_table
from streams.sinks.table_schemas import GIVEN_TABLES, NOTES_TABLE, PLANNING_TABLES, RECORD_NAMES, TABLES

_CHUNK_RECORDS = 8192


def table_paths(folder: Path, table_format: TableFormat, extras: Sequence[str]) -> dict[str, Path]:
    """`extras` are the optional tables that are wanted."""
    return {table: folder / f"{table}.{table_format}" for table in (*TABLES, *extras)}


def outdated_tables(folder: Path, table_format: TableFormat, extras: Sequence[str]) -> list[Path]:
    """Those that an earlier run wrote there, and that this one will not replace."""
    replaced = table_paths(folder, table_format, extras).values()
    paths = ((table, folder / f"{table}.{suffix}") for table in RECORD_NAMES for suffix in FORMATS)
    return [
        path for table, path in paths if path not in replaced and path.is_file() and is_own_table(table, path)
    ]


class Tables:
    """Stages give their alarms in no common order, so those wait in a temporary file until the end."""

    def __init__(
        self, folder: Path, site: Site, table_format: TableFormat, extras: Sequence[str], staging: Staging
    ) -> None:
        self._folder, self._site, self._staging = folder, site, staging
        self._format, self._extras = table_format, extras
        self._files: dict[str, TableFile] = {}
        self._targets = AlarmTargets()

    def __enter__(self) -> Self:
        with ExitStack() as opened:
            for table, path in table_paths(self._folder, self._format, self._extras).items():
                self._open(table, path, opened)
            self._alarms = opened.enter_context(closing(sqlite3.connect("")))
            self._alarms.execute("create table steps (time, alarm_id, record)")
            self._opened = opened.pop_all()
        return self

    def _open(self, table: str, path: Path, opened: ExitStack) -> None:
        stream = opened.enter_context(self._staging.add(path).open("wb"))
        self._files[table] = open_table(stream, table, self._format, self._site)
        opened.callback(self._files[table].close)

    def __exit__(self, failure: type[BaseException] | None, error: BaseException | None, _: object) -> None:
        with self._opened:
            if isinstance(error, sqlite3.Error):
                raise InputError(f"cannot keep the alarms in a temporary file: {error}") from None
            if failure is None:
                for path in outdated_tables(self._folder, self._format, [*self._files]):
                    self._staging.remove(path)
                steps = self._alarms.execute("select record from steps order by time, alarm_id, rowid")
                self.write_records("alarms", (json.loads(record) for (record,) in steps))

    def write(self, batch: Batch) -> None:
        """All but the tables of rows that a batch does not hold as they are written."""
        self._targets.add(batch)
        for alarm in batch.alarms:
            record = json.dumps(alarm.to_record(self._site.name) | self._targets.columns(alarm), default=int)
            self._alarms.execute(
                "insert into steps values (?, ?, ?)", (int(alarm.time_us), alarm.alarm_id, record)
            )
        self.write_rows("tracks", batch.tracks)
        for table, name in TABLES.items():
            if name != "Alarm" and name not in ROW_PARTS:
                self.write_records(table, batch_records(batch, name, self._site))
        for table, name in PLANNING_TABLES.items():
            self._write_if_any(table, batch.by_name.get(name))
        notes = batch.by_name.get("Notes", [])
        if NOTES_TABLE not in self._files:
            notes = list(dropwhile(lambda record: not record["notes"], notes))
        self._write_if_any(NOTES_TABLE, notes)

    def write_given(self, batch: Batch, end_us: int) -> None:
        """Plans and clearances. Those before a range of time hold within it too."""
        for table, name in GIVEN_TABLES.items():
            self._write_if_any(table, [it for it in batch.by_name.get(name, ()) if it["time"] < end_us])

    def _write_if_any(self, table: str, records: Sequence[Record] | None) -> None:
        if records and table not in self._files:
            path = self._folder / f"{table}.{self._format}"
            if path.is_file() and not is_own_table(table, path):
                raise InputError(f"cannot write to {path}: that would replace a file that no run wrote")
            self._open(table, path, self._opened)
        self.write_records(table, records or ())

    def write_rows(self, table: str, rows: Rows) -> None:
        if len(rows) and table in self._files:
            self._files[table].write_rows(rows)

    def write_records(self, table: str, records: Iterable[Record]) -> None:
        records = iter(records)
        while table in self._files and (chunk := list(islice(records, _CHUNK_RECORDS))):
            self._files[table].write_records(chunk)
