"""Operators' controls: one from the command line, or a table of them to go with a recording."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from processors.safety.layout import Layout
from processors.safety.orders import objection
from schemas.config.site import Site
from schemas.errors import InputError
from schemas.records.batch import Batch
from schemas.records.catalog import Record, current_schemas
from schemas.records.rows import Rows
from schemas.records.typed import ControlRecord
from streams.formats.content import Content
from streams.formats.ledger import Ledger
from streams.formats.maps.reader import site_map
from streams.formats.tables.typed import TIME_HEADINGS, Columns, typed_table
from streams.formats.tables.typed_times import TypedTimes, iso_time_us, on_first_day_us
from streams.formats.timeline import DAY_US

if TYPE_CHECKING:
    from streams.sources.source import Source

_FIELDS = {field["name"]: field for field in current_schemas()["Control"]["fields"]}
ACTIONS: list[str] = _FIELDS["action"]["type"]["symbols"]
_COLUMNS = Columns(
    {"time": TIME_HEADINGS, "date": "", "action": "", "subject": "", "operator": ""},
    required=[["time"], ["action"]],
    expected="time, action, subject, operator",
    words=ACTIONS,
)


class Controls:
    """Checks controls against the site's map, so that a slip is caught by the one who made it."""

    def __init__(self, site: Site) -> None:
        self._layout = Layout(site_map(site), site.alerts)

    def make(self, time: str, action: str, subject: str | None, operator: str | None) -> ControlRecord:
        if (time_us := iso_time_us(time)) is None:
            raise InputError(f"the time {time!r:.80} is not like 2016-05-10T22:30:00Z")
        return self._control(time_us, action, subject, operator)

    def _control(self, time_us: int, action: str, subject: str | None, operator: str | None) -> ControlRecord:
        action = re.sub("[ -]", "_", action.strip().lower())
        if action not in ACTIONS:
            raise InputError(f"the action {action!r:.80} is not one of {', '.join(ACTIONS)}")
        if why := objection(self._layout, action, subject):
            raise InputError(why)
        return {"time": time_us, "action": action, "subject": subject or None, "operator": operator or None}

    def read(self, path: Path, day: date | None = None) -> list[ControlRecord]:
        """A line that cannot be read stops the run: going on would leave a closed runway unguarded.

        A control that has only a time of day comes back with a time in 1970, for `WithControls` to date.
        """
        rows, controls = typed_table(Content(path), _COLUMNS).rows, []
        clock = TypedTimes([row["time"] for row in rows.values()], day)
        for number, row in rows.items():
            try:
                time_us = clock.time_us(row["time"])
                controls.append(self._control(time_us, row["action"], row["subject"], row["operator"]))
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error}") from None
        return controls


def recorded_controls(summary: Record, path: Path) -> list[ControlRecord]:
    """Those that a run was given, from its summary.json."""
    try:
        controls = [it | {"time": iso_time_us(it["time"])} for it in summary.get("controls", ())]
        if all(it["time"] is not None and it["action"] in ACTIONS for it in controls):
            return controls
    except (KeyError, TypeError):
        pass
    raise InputError(f"the controls in the summary.json of {path} are damaged")


class WithControls:
    """A source, led by its controls. The guard keeps each until its time."""

    def __init__(self, source: "Source", controls: list[ControlRecord]) -> None:
        self._source, self._controls, self.notes = source, controls, source.notes
        self.is_live = getattr(source, "is_live", False)

    def __iter__(self) -> Iterator[Rows | Batch]:
        last_us, parts, firsts = None, iter(self._source), []
        for part in parts if any(0 <= control["time"] < DAY_US for control in self._controls) else ():
            firsts.append(part)
            if len(feed := part.feed if isinstance(part, Batch) else part):
                self._date_controls(int(feed["arrival_time_us"][0]))
                break
        for part in chain([Batch(records={"Control": self._controls})], firsts, parts):
            feed = part.feed if isinstance(part, Batch) else part
            last_us = int(feed["arrival_time_us"][-1]) if len(feed) else last_us
            yield part
        if late := sum(last_us is not None and control["time"] > last_us for control in self._controls):
            self.notes.append(
                f"{late} of the controls are later than the last report, and had no effect. Is --date right?"
            )

    def _date_controls(self, start_us: int) -> None:
        for control in self._controls:
            if 0 <= control["time"] < DAY_US:
                control["time"] = on_first_day_us(control["time"], start_us)

    @property
    def fraction_read(self) -> float:
        return self._source.fraction_read

    @property
    def ledgers(self) -> Sequence[tuple[str, Ledger]]:
        return self._source.ledgers
