"""What the ASTERIX service knows of flight plans, stop bars and the monitoring of clearances."""

import logging
from collections import deque

from schemas.config.site import Site
from schemas.records.batch import Batch
from schemas.records.catalog import Record
from schemas.records.surveillance import Alarm
from schemas.records.times import NEVER_US, US_PER_S
from streams.formats.asterix.planning_items import MAX_HOLD_BARS

_log = logging.getLogger("airside.export")
_FOLLOWED = ("Flight", "Lights", "Monitoring")
_STALE_LIGHTS_US = 90 * US_PER_S
"""They are told once a minute, so after this long their state is unknown."""


def clearances_of(alarm: Alarm) -> list[str]:
    """Those that a clearance alert is about, as its kind or its id names them."""
    if alarm.kind.startswith("no_clearance_"):
        return [alarm.kind.removeprefix("no_clearance_")]
    return alarm.alarm_id.split("-")[1:3]


class Planning:
    def __init__(self, site: Site) -> None:
        self.is_monitoring = site.clearances.monitor
        self.plans: dict[int, Record] = {}
        """By track id: the flights that have a plan."""
        self._track_ids: dict[int, int] = {}
        self._waiting: deque[tuple[str, Record]] = deque()
        self._is_lit: dict[int, bool] = {}
        self._lights_us, self._has_warned = NEVER_US, False

    def receive(self, batch: Batch) -> list[int]:
        """Returns the times at which the lights are told."""
        if news := [(name, record) for name in _FOLLOWED for record in batch.by_name.get(name, ())]:
            self._waiting = deque(sorted([*self._waiting, *news], key=lambda entry: entry[1]["time"]))
        return [record["time"] for name, record in news if name == "Lights"]

    def advance(self, time_us: int) -> bool:
        """Whether a stop bar has changed."""
        before = self._is_lit
        while self._waiting and self._waiting[0][1]["time"] <= time_us:
            name, record = self._waiting.popleft()
            if name == "Flight":
                self._follow(record)
            elif name == "Lights":
                self._light(record)
            else:
                self.is_monitoring = record["is_on"]
        return before is not self._is_lit and before != self._is_lit

    def stop_bars(self, time_us: int) -> dict[int, bool]:
        """Whether each is lit, by its number."""
        return self._is_lit if time_us - self._lights_us < _STALE_LIGHTS_US else {}

    def _follow(self, flight: Record) -> None:
        before = self._track_ids.pop(flight["flight_id"], 0)
        if self.plans.get(before, {}).get("flight_id") == flight["flight_id"]:
            del self.plans[before]
        if flight.get("plan_id") is not None and flight.get("track_id") and not flight.get("has_ended"):
            self._track_ids[flight["flight_id"]], self.plans[flight["track_id"]] = flight["track_id"], flight

    def _light(self, lights: Record) -> None:
        bars = {bar["number"]: bar["is_lit"] for bar in lights["stop_bars"] if bar.get("number") is not None}
        self._is_lit = {number: is_lit for number, is_lit in bars.items() if 0 <= number < MAX_HOLD_BARS}
        self._lights_us = lights["time"]
        if len(bars) > len(self._is_lit) and not self._has_warned:
            self._has_warned = True
            _log.warning("I011/610 holds only the first %d of the %d stop bars", MAX_HOLD_BARS, len(bars))
