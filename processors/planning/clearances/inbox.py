"""Plans, clearances and switches whose time has not come, and the notices about those that are of no use."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, Literal

from processors.core.state import Kept, Stateful
from schemas.records.batch import Batch
from schemas.records.surveillance import Alarm, AlarmState

_NAMES = ("Monitoring", "FlightPlan", "Clearance")
"""Of those with one time, in this order."""
_MOST_WAITING = 200_000


def notice(
    kind: str,
    subject: object,
    time_us: int,
    text: str,
    severity: Literal["information", "alarm"] = "alarm",
    track_id: int | None = None,
) -> Iterator[Alarm]:
    """Raised and cleared at once."""
    track_ids = () if track_id is None else (track_id,)
    for state in (AlarmState.RAISED, AlarmState.CLEARED):
        yield Alarm(time_us, f"{kind}-{subject}-{time_us}", kind, state, severity, track_ids, None, text)


class Inbox(Stateful):
    _waiting: Kept[list[tuple[str, dict[str, Any]]]]

    def __init__(self) -> None:
        self._waiting = []

    @property
    def next_us(self) -> int | None:
        return int(self._waiting[0][1]["time"]) if self._waiting else None

    def receive(self, batch: Batch) -> list[Alarm]:
        new = [(name, dict(record)) for name in _NAMES for record in batch.by_name.get(name, ())]
        if not new:
            return []
        self._waiting = sorted(self._waiting + new, key=lambda it: (it[1]["time"], _NAMES.index(it[0])))
        if (surplus := len(self._waiting) - _MOST_WAITING) <= 0:
            return []
        oldest, time_us = self._waiting[:surplus], self._waiting[surplus][1]["time"]
        self._waiting[:surplus] = [it for it in oldest if it[0] == "Monitoring"][-1:]
        text = (
            f"Too many plans and clearances are waiting for their time, so the oldest {surplus} are dropped"
        )
        return [*notice("clearance_refused", "surplus", time_us, text)]

    def due(self, time_us: int) -> dict[str, list[Any]]:
        """By their schemas' names, each in order of time."""
        count = bisect_right(self._waiting, time_us, key=lambda it: it[1]["time"])
        found: dict[str, list[Any]] = {name: [] for name in _NAMES}
        for name, record in self._waiting[:count]:
            found[name].append(record)
        del self._waiting[:count]
        return found
