"""A table on disk that is read by time, a few row groups at once."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from schemas.errors import InputError
from schemas.records.catalog import Record
from schemas.records.times import NEVER_US

_CACHED_GROUPS = 8


def _plain(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_list(kind):
        return pa.list_(_plain(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct(plain_times(kind))
    return pa.int64() if pa.types.is_timestamp(kind) else kind


def plain_times(fields: Iterable[pa.Field]) -> pa.Schema:
    """With whole numbers in place of time stamps, at any depth."""
    return pa.schema([(field.name, _plain(field.type)) for field in fields])


class TimeTable:
    """Its rows need only be roughly in order. Every time comes back in microseconds."""

    def __init__(self, path: Path) -> None:
        self._path, self._file = path, pq.ParquetFile(path)
        metadata, self._schema = self._file.metadata, plain_times(self._file.schema_arrow)
        leaf = [column.path for column in self._file.schema].index("time")
        statistics = (metadata.row_group(at).column(leaf).statistics for at in range(metadata.num_row_groups))
        spans = [(it.min_raw, it.max_raw) if it.has_min_max else (-NEVER_US, NEVER_US) for it in statistics]
        self._firsts_us, self._lasts_us = np.array(spans, np.int64).reshape(-1, 2).T
        self._group = lru_cache(_CACHED_GROUPS)(self._read_group)

    def close(self) -> None:
        self._file.close()

    @property
    def ends_us(self) -> list[int]:
        """Its first and last time, or nothing if it is empty."""
        return [int(self._firsts_us.min()), int(self._lasts_us.max())] if len(self._firsts_us) else []

    def _read_group(self, at: int) -> pa.Table:
        try:
            return self._file.read_row_group(at, use_threads=False).cast(self._schema)
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{self._path} is damaged: {error!s:.200}") from None

    def backwards(self, after_us: int, until_us: int) -> Iterator[pa.Table]:
        """The rows later than one time and not later than another, group by group from the last."""
        for at in np.flatnonzero((self._lasts_us > after_us) & (self._firsts_us <= until_us))[::-1].tolist():
            rows = self._group(at)
            yield rows.filter(
                pc.and_(pc.greater(rows["time"], after_us), pc.less_equal(rows["time"], until_us))
            )

    def last(self, until_us: int) -> list[Record]:
        """The latest row by then, if there is one. The table must be in order."""
        found = (rows for rows in self.backwards(NEVER_US, until_us) if len(rows))
        return next((list(rows[-1:].to_pylist()) for rows in found), [])

    def between(self, after_us: int, until_us: int) -> pa.Table:
        parts = list(self.backwards(after_us, until_us))[::-1]
        return pa.concat_tables([self._schema.empty_table(), *parts]).sort_by("time")


def where(rows: pa.Table, column: str, value: object) -> pa.Table:
    return rows.filter(pc.equal(rows[column], value))


def last_of_each(rows: pa.Table, column: str) -> list[Record]:
    keys = rows[column].fill_null(0).to_numpy()
    from_end = np.unique(keys[::-1], return_index=True)[1]
    return list(rows.take(np.sort(len(keys) - 1 - from_end)).to_pylist())
