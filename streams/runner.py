"""The in-process runner: the same stages that the workers host, one after another."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import islice

from schemas.config.site import Site
from schemas.records.batch import Batch, as_batch
from schemas.records.rows import Rows, join_rows
from schemas.records.surveillance import FEED
from streams.stages import build_stage
from streams.topology import STAGES, check_routed

_MAX_BATCH_ROWS = 8192
_THREADED = ("associate", "fuse")
"""The first stages. Most of their time is in kernels, beside which other threads can run."""
_BATCHES_UNDER_WAY = 4


class Pipeline:
    def __init__(self, site: Site) -> None:
        self.stages = {name: build_stage(name, site) for name in STAGES}

    def process(self, batch: Batch) -> Batch:
        """The batch with everything that the stages made of it."""
        return self._through(self.stages, batch)

    def run(self, source: Iterable[Rows | Batch]) -> Generator[Batch, None, None]:
        """Each batch is given before the next is read."""
        yield from map(self.process, _cut(source))

    def run_overlapped(self, source: Iterable[Rows | Batch]) -> Generator[Batch, None, None]:
        """The same results sooner, for a source that may be read ahead. Close it if it is not used up.

        While the first stages work, the calling thread reads later batches and finishes earlier ones.
        """
        batches = _cut(source)
        yield from map(self.process, islice(batches, 1))  # it may compile, which Ctrl-C stops only here
        rest = [name for name in self.stages if name not in _THREADED]
        threads = {name: ThreadPoolExecutor(1, name) for name in _THREADED}
        latest: dict[str, Future[Batch]] = {}
        under_way = deque[Future[Batch]]()
        try:
            for batch in batches:
                given = Future[Batch]()
                given.set_result(batch)
                for name, thread in threads.items():
                    given = latest[name] = thread.submit(self._in_turn, name, given, latest.get(name))
                under_way.append(given)
                if len(under_way) > _BATCHES_UNDER_WAY:
                    yield self._through(rest, under_way.popleft().result())
            while under_way:
                yield self._through(rest, under_way.popleft().result())
        finally:
            for thread in threads.values():
                thread.shutdown(cancel_futures=True)

    def _in_turn(self, name: str, given: Future[Batch], before: Future[Batch] | None) -> Batch:
        if before:
            before.result()  # a stage that has failed is given no more
        return self._through([name], given.result())

    def _through(self, names: Iterable[str], batch: Batch) -> Batch:
        for name in names:
            made = self.stages[name].process(batch)
            check_routed(made)
            batch += made
        return batch


def gathered(source: Iterable[Rows | Batch]) -> Iterator[Rows | Batch]:
    """Feed rows in full batches, since each batch has a cost of its own. Any other batch passes as it is."""
    held = FEED.blank(0)
    for part in source:
        if isinstance(part, Batch):
            if len(held):
                yield held
            yield part
            held = held[:0]
            continue
        held = join_rows([held, part])
        if whole := len(held) - len(held) % _MAX_BATCH_ROWS:
            yield held[:whole]
            held = held[whole:]
    if len(held):
        yield held


def _cut(source: Iterable[Rows | Batch]) -> Iterator[Batch]:
    for batch in map(as_batch, source):
        while len(batch.feed) > _MAX_BATCH_ROWS and not batch.records:
            yield Batch(feed=batch.feed[:_MAX_BATCH_ROWS])
            batch = replace(batch, feed=batch.feed[_MAX_BATCH_ROWS:])
        yield batch
