"""Merges feeds into one, in order of arrival."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from schemas.records.batch import Batch
from schemas.records.rows import Rows, join_rows
from schemas.records.times import NEVER_US
from streams.topology import order_time_us

_Part = TypeVar("_Part")


def _in_step(
    feeds: Sequence[Iterator[_Part]],
    last_us: Callable[[_Part], int | None],
    split: Callable[[_Part, int], tuple[_Part, _Part]],
) -> Iterator[list[_Part]]:
    """What each feed has up to the time that all have reached. At most one part of each is held."""
    held: dict[int, _Part] = {}
    spent = list(range(len(feeds)))
    while True:
        for index in spent:
            held.pop(index, None)
            if (part := next((part for part in feeds[index] if last_us(part) is not None), None)) is not None:
                held[index] = part
        if not held:
            return
        watermark_us = min(last_us(part) or 0 for part in held.values())
        ready = []
        for index in sorted(held):
            # The part that sets the watermark goes whole, so that one out of order cannot stall the merge.
            is_due = last_us(held[index]) == watermark_us
            before, held[index] = split(held[index], -NEVER_US if is_due else watermark_us)
            ready.append(before)
        spent = [index for index, part in held.items() if last_us(part) is None]
        yield ready


def _split_rows(rows: Rows, time_us: int, key: str) -> tuple[Rows, Rows]:
    count = np.searchsorted(rows[key], time_us, side="right")
    return rows[:count], rows[count:]


def _sorted_rows(parts: Sequence[Rows], key: str) -> Rows:
    merged = join_rows(parts)
    return merged.take(np.argsort(merged[key], kind="stable"))


def merge_feeds(feeds: Sequence[Iterator[Rows]], key: str = "arrival_time_us") -> Iterator[Rows]:
    """In each feed, `key` must not step back."""
    steps = _in_step(
        feeds, lambda rows: rows[key][-1] if len(rows) else None, lambda rows, at: _split_rows(rows, at, key)
    )
    return (_sorted_rows(parts, key) for parts in steps)


def _last_arrival_us(batch: Batch) -> int | None:
    lasts = [order_time_us(records[-1]) for records in batch.by_name.values() if records]
    return max([*lasts, *batch.feed["arrival_time_us"][-1:].tolist()], default=None)


def split_batch(batch: Batch, time_us: int) -> tuple[Batch, Batch]:
    before, after = (Batch(feed=rows) for rows in _split_rows(batch.feed, time_us, "arrival_time_us"))
    for name, records in batch.by_name.items():
        count = bisect_right(records, time_us, key=order_time_us)
        before.by_name[name], after.by_name[name] = records[:count], records[count:]
    return before, after


def merge_batches(feeds: Sequence[Iterator[Batch]]) -> Iterator[Batch]:
    """The same, for feeds that have other records beside their rows."""
    for parts in _in_step(feeds, _last_arrival_us, split_batch):
        merged = Batch(feed=_sorted_rows([part.feed for part in parts], "arrival_time_us"))
        for name in {name: None for part in parts for name, records in part.by_name.items() if records}:
            merged.by_name[name] = sorted(
                (r for part in parts for r in part.by_name.get(name, ())), key=order_time_us
            )
        yield merged
