"""One site's stage in a worker. A record that makes it fail is found and set aside, and the rest go on."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from processors.core.stage import NumbersTracks, Stage, parts_of
from processors.core.state import State
from schemas.config.site import Site
from schemas.errors import ServiceError
from schemas.records.batch import Batch
from streams.kafka.messages import Item, Outgoing, from_batch, to_batch
from streams.stages import build_stage
from streams.worker.probation import Probation, try_in_a_copy
from streams.worker.sensor_changes import without_retired

log = logging.getLogger("airside.worker")

_FAILURES_IN_A_ROW = 10
"""After so many, the fault may be in the state and not in the records."""


@dataclass
class Result:
    made: Batch = field(default_factory=Batch)
    messages: list[Outgoing] = field(default_factory=list)
    failed: list[tuple[Item, str]] = field(default_factory=list)
    made_afresh: Batch | None = None
    """If the state had to be given up: what has been made since."""


class SiteStage:
    def __init__(
        self, name: str, site: Site, partition: int, next_track_id: int, probation: Probation
    ) -> None:
        self._probation = probation
        self._name, self._site, self._partition = name, site, partition
        self._unsaved: list[Item] = []
        self._failures = 0
        self._afresh_id: int | None = None
        """The next track id, if it has started afresh since the last snapshot."""
        self.stage = self._built(next_track_id)

    def _built(self, next_track_id: int | None, state: State | None = None) -> Stage:
        stage = build_stage(self._name, self._site)
        for part in parts_of(stage):
            if isinstance(part, NumbersTracks):
                part.next_track_id = next_track_id or 1
        if state:
            stage.restore(state)
        return stage

    @property
    def next_track_id(self) -> int | None:
        return next((it.next_track_id for it in parts_of(self.stage) if isinstance(it, NumbersTracks)), None)

    def snapshot(self) -> State:
        """For a new version, which `process` may ask to have back."""
        self._unsaved, self._afresh_id = [], None
        return self.stage.snapshot()

    def catch_up(self, items: Sequence[Item]) -> Batch:
        """On input whose output is committed already."""
        self._unsaved += items
        return self._run(items)

    def _run(self, items: Sequence[Item]) -> Batch:
        batch = to_batch(items)
        self._probation.before_work()
        if self._probation.needs_trials:
            try_in_a_copy(lambda: [*from_batch(self.stage.process(batch), self._site, self._name)])
        return without_retired(self.stage.process(batch), self._site)

    def process(self, items: Sequence[Item], saved: Callable[[], tuple[int, State | None]]) -> Result:
        """`saved` gives the next track id and the state at the last `snapshot`."""
        result = Result()
        try:
            self._attempt(items, result)
        except ServiceError:
            raise
        except Exception:
            log.exception("%s: failed on %d records of %s", self._name, len(items), self._site.name)
            self.stage = self._built(self._afresh_id) if self._afresh_id else self._built(*saved())
            if self._unsaved:
                self.stage.process(to_batch(self._unsaved))
            self._search(items, result)
        return result

    def _attempt(self, items: Sequence[Item], result: Result) -> None:
        made = self._run(items)
        messages = [*from_batch(made, self._site, self._name, self._partition)]
        result.made, result.messages = result.made + made, result.messages + messages
        result.made_afresh = result.made_afresh and result.made_afresh + made
        self._unsaved += items
        self._failures = 0

    def _search(self, items: Sequence[Item], result: Result) -> None:
        """By halves. The cut of batches changes no result, so the others give what they would have."""
        before = {name: rows.copy() for name, rows in self.stage.snapshot().items()}
        try:
            self._attempt(items, result)
            return
        except ServiceError:
            raise
        except Exception as error:
            cause = f"{error!r:.500}"
        self.stage = self._built(None, before)
        if len(items) > 1:
            self._search(items[: len(items) // 2], result)
            self._search(items[len(items) // 2 :], result)
            return
        self._failures += 1
        if self._failures < _FAILURES_IN_A_ROW or not self._start_afresh(items, result):
            result.failed.append((items[0], cause))

    def _start_afresh(self, items: Sequence[Item], result: Result) -> bool:
        """Only if a stage without state can take the record."""
        troubled, made_afresh, next_id = self.stage, result.made_afresh, self.next_track_id or 1
        self.stage, result.made_afresh = self._built(next_id), Batch()
        try:
            self._attempt(items, result)
        except Exception:
            self.stage, result.made_afresh = troubled, made_afresh
            return False
        self._unsaved, self._afresh_id = [*items], next_id
        return True
