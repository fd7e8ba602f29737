"""A status counts for the source that sent it, and for no other.

One sensor may be several stations, each with several services. It has failed when all of them have. While
only some have, it is degraded, and their reports alone are left out.
"""

import numpy as np

from processors.core.kernel import Integers
from schemas.records.rows import ABSENT, Rows, blank_rows
from schemas.records.surveillance import Status
from streams.formats.timeline import nearest_us

_MAX_SOURCES = 1024
_SERVICES = 16
_STATION = 0
"""The `component` of a whole station. A service's is one more than its number."""


class Stations:
    def __init__(self) -> None:
        self._said: dict[int, dict[int, int]] = {}
        """By source and component, the last status."""
        self._reporting: set[tuple[int, int]] = set()
        """Each source and service that has sent a report."""
        self._failed: list[tuple[int, int]] = []
        self._overall, self._said_us = Status.OPERATIONAL, 0

    @property
    def has_reports(self) -> bool:
        return bool(self._reporting)

    def follow(self, rows: Rows, sources: Integers, services: Integers) -> tuple[Rows, Integers, Rows]:
        """The rows with each status made the whole sensor's; where each came from; and which may be used.

        Where a station's first report changes the sensor's status, a row that says so is put before it.
        """
        is_report, is_usable = rows["status"] == ABSENT, np.ones(len(rows), bool)
        reports = np.flatnonzero(is_report)
        firsts = reports[np.unique((sources * 512 + services)[reports], return_index=True)[1]]
        speaking = np.flatnonzero((rows["status"] >= Status.OPERATIONAL) & (rows["status"] <= Status.FAILED))
        events = sorted([*firsts.tolist(), *speaking.tolist()])
        news: dict[int, tuple[int, int]] = {}
        facts = is_report, sources, services, rows["component"], rows["status"], rows["time_us"]
        heard = zip(events, *(column[events].tolist() for column in facts), strict=True)
        overalls, start = [], 0
        for at, is_first_report, source, service, component, status, time_us in heard:
            self._leave_out_failed(slice(start, at), is_report, sources, services, is_usable)
            before, start = self._overall, at
            if is_first_report:
                self._hear_report(source, service)
                if self._overall != before:
                    news[at] = self._overall, self._not_before_last_status(time_us)
            else:
                self._hear_status(source, component, status, time_us)
                overalls.append(int(self._overall))
        self._leave_out_failed(slice(start, None), is_report, sources, services, is_usable)
        rows["component"][speaking], rows["status"][speaking] = _STATION, overalls
        origins = np.sort(np.r_[np.arange(len(rows)), np.array(list(news), np.int64)])
        if news:
            rows, is_usable = rows.take(origins), is_usable[origins]
            added = np.searchsorted(origins, list(news))
            rows[added], is_usable[added] = blank_rows(rows.dtype, 1), True
            rows["status"][added], rows["time_us"][added] = np.array(list(news.values())).T
        return rows, origins, is_usable

    def _leave_out_failed(
        self, span: slice, is_report: Rows, sources: Integers, services: Integers, is_usable: Rows
    ) -> None:
        for source, service in self._failed:
            is_usable[span] &= ~(is_report[span] & (sources[span] == source) & (services[span] == service))

    def _not_before_last_status(self, time_us: int) -> int:
        """A status that is older than the last is not believed."""
        return self._said_us if nearest_us(time_us, self._said_us) < self._said_us else time_us

    def _hear_report(self, source: int, service: int) -> None:
        if (source, service) not in self._reporting and len(self._reporting) < _MAX_SOURCES:
            self._reporting.add((source, service))
            self._review()

    def _hear_status(self, source: int, component: int, status: int, time_us: int) -> None:
        self._said_us = time_us
        is_new = self._said.get(source, {}).get(component) != status
        if is_new and (source in self._said or len(self._said) < _MAX_SOURCES):
            self._said.setdefault(source, {})[component] = status
            self._review()

    def _has_failed(self, source: int, service: int) -> bool:
        """A report that names no service fails with the last of its station's."""
        said = self._said.get(source, {})
        if said.get(_STATION) == Status.FAILED:
            return True
        if 0 <= service < _SERVICES:
            return said.get(service + 1) == Status.FAILED
        return {status for component, status in said.items() if component != _STATION} == {Status.FAILED}

    def _review(self) -> None:
        silent = self._said.keys() - {source for source, _ in self._reporting}
        parts = [*self._reporting, *((source, ABSENT) for source in silent)]
        self._failed = [part for part in parts if self._has_failed(*part)]
        is_sound = all(
            status == Status.OPERATIONAL for said in self._said.values() for status in said.values()
        )
        self._overall = Status.OPERATIONAL if is_sound else Status.DEGRADED
        if len(self._failed) == len(parts):
            self._overall, self._failed = Status.FAILED, []  # screening drops them, and gives their verdicts
