"""A recording with its flight plans and clearances."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import chain
from operator import itemgetter
from pathlib import Path

from schemas.config.site import Site
from schemas.records.batch import Batch, as_batch, outer_arrivals_us
from schemas.records.catalog import Record
from schemas.records.rows import Rows
from streams.formats.archive.files import partitions_of
from streams.formats.ledger import Ledger
from streams.formats.plans.reader import read_plans
from streams.formats.plans.values import HOUR_US, MINUTE_US
from streams.formats.tables.typed_times import microseconds
from streams.sources.clearances import Clearances
from streams.sources.in_force import GIVEN_TOPICS, Given
from streams.sources.source import Source

_STALE_US = HOUR_US
"""A clearance this long before the first report is probably misdated."""
_FLIGHT_US = 24 * HOUR_US
"""No plan that is of a recording's traffic was made longer before it."""


class WithPlanning:
    """A source, led by its plans and clearances. The `clear` stage keeps each until its time."""

    def __init__(self, source: Source, records: Given | None = None) -> None:
        self._source, self.notes, self.is_live = source, source.notes, getattr(source, "is_live", False)
        self.records = {name: list(own) for name, own in (records or {}).items() if own}
        self._parts: Iterator[Rows | Batch] = iter(source)
        self._start_us: int | None = None
        self.counts: dict[Path, Record] = {}
        """Of each file of plans: how many it has, and those that were dropped, by reason."""

    def read(self, site: Site, plans: Sequence[Path], clearances: Path | None, day: date | None) -> None:
        """Each takes the place of the records of its kind. Their times are dated by the first report."""
        start_us = self._start_us = self._first_us(day)
        if plans:
            self.records["FlightPlan"] = []
        for path in plans:
            found = read_plans(path, start_us, day)
            self.records["FlightPlan"] += map(dict, found.plans)
            ledger = found.ledger
            self.counts[path] = {"decoded": ledger.decoded, "dropped": dict(ledger.dropped.most_common())}
            self.counts[path]["skipped"] = dict(+ledger.skipped)
            self.notes += ledger.examples
        if clearances:
            reader = Clearances(site)
            given = self.records["Clearance"] = [*map(dict, reader.read(clearances, start_us, day))]
            from_us = min([start_us - MINUTE_US, *(record["time"] for record in given[:1])])
            self.records["Monitoring"] = [{"time": from_us, "is_on": True}]
            self.notes += reader.notes

    def _first_us(self, day: date | None) -> int:
        firsts, first_us = [], None
        for part in () if self.is_live else self._parts:
            firsts.append(part)
            if (first_us := min(outer_arrivals_us(as_batch(part)), default=None)) is not None:
                break
        self._parts = chain(firsts, self._parts)
        if first_us is None and day:
            return microseconds(datetime.combine(day, datetime.min.time()))
        return time.time_ns() // 1000 if first_us is None else first_us

    def __iter__(self) -> Iterator[Rows | Batch]:
        last_us = None
        if self.records:
            yield Batch.of({name: sorted(own, key=itemgetter("time")) for name, own in self.records.items()})
        for part in self._parts:
            last_us = max(outer_arrivals_us(as_batch(part)), default=last_us)
            yield part
        if self._start_us is not None and last_us is not None and not self.is_live:
            self.notes += self._misdated(self._start_us, last_us)

    def _misdated(self, start_us: int, last_us: int) -> Iterator[str]:
        clearances, plans = (self.records.get(name, []) for name in ("Clearance", "FlightPlan"))
        if late := sum(record["time"] > last_us for record in clearances):
            yield f"{late} of the clearances are after the last report, and had no effect. Is --date right?"
        if early := sum(record["time"] < start_us - _STALE_US for record in clearances):
            yield f"{early} of the clearances are over an hour before the first report. Are they in UTC?"
        if plans and not any(start_us - _FLIGHT_US < record["time"] <= last_us for record in plans):
            yield "None of the flight plans is of the recording's time. Is --date right?"

    @property
    def fraction_read(self) -> float:
        return self._source.fraction_read

    @property
    def ledgers(self) -> Sequence[tuple[str, Ledger]]:
        return self._source.ledgers


def archived_planning(archive: Path, site: str) -> dict[str, list[Record]]:
    """A site's plans and clearances in an archive, by the name of their record."""
    found = defaultdict[str, list[Record]](list)
    for topic in GIVEN_TOPICS:
        for stored in chain(*partitions_of(archive, topic)):
            if stored.name and stored.record["site"] == site:
                found[stored.name].append(stored.record)
    return dict(found)
