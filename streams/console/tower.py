"""The picture's flights, routes, advice and lights. A site without plans or clearances has none."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable
from operator import itemgetter
from typing import Any

from schemas.records.catalog import Record
from schemas.records.times import NEVER_US, US_PER_S

LEAD_US = 2 * US_PER_S
"""An order takes effect this far ahead of the picture, so that it reaches its stage before its tick does.
A replay then obeys it at the same tick."""
REPEATED_US = 70 * US_PER_S
"""A record that stands is repeated each minute. One that is older was lost with its stage's state."""
GUIDED_US = 60 * US_PER_S
"""For how long a mobile's last view is kept, to be shown as stale."""
_ECHO_US = 3 * US_PER_S
"""On Kafka a clearance may show in its flight this long after its tick has shown in the tracks."""
_MOST_HELD, _MOST_AHEAD = 20_000, 200_000
_TIME = itemgetter("time")


class _Latest:
    """The last record for each value of a field, until one ends it."""

    def __init__(self, key: str, kept_us: int) -> None:
        self._key, self._kept_us = key, kept_us
        self.records: dict[Any, Record] = {}
        self.heard_us: int | None = None

    def add(self, record: Record) -> None:
        self.heard_us = max(record["time"], self.heard_us or NEVER_US)
        self.records.pop(record[self._key], None)
        if not (record.get("has_ended") or record.get("state") == "ended"):
            self.records[record[self._key]] = record
        if len(self.records) > _MOST_HELD:
            del self.records[next(iter(self.records))]

    def forget(self, now_us: int) -> None:
        self.records = {key: it for key, it in self.records.items() if it["time"] > now_us - self._kept_us}


def _is_guided(flight: Record) -> bool:
    is_named = flight.get("address") or flight.get("callsign")
    return bool(is_named and flight.get("track_id") and flight.get("phase") == "surface")


class Tower:
    def __init__(self) -> None:
        self._now_us = self._awaited_us = NEVER_US
        self._flights, self._routes = _Latest("flight_id", REPEATED_US), _Latest("track_id", REPEATED_US)
        self.advice, self.guidance = _Latest("advice_id", REPEATED_US), _Latest("track_id", GUIDED_US)
        self._lights: Record | None = None
        self._on_ground_us: int | None = None
        """Since when there has always been a flight on the ground, which `guide` owes a view each second."""
        self._given: list[Record] = []
        """In order of time. A recording's are all there from its start."""
        self.readers: dict[str, Callable[[Record], None]] = {
            "Clearance": self._clearance,
            "Flight": self._flight,
            "Route": self._routes.add,
            "Advice": self.advice.add,
            "Guidance": self.guidance.add,
            "Lights": self._new_lights,
        }

    def _clearance(self, clearance: Record) -> None:
        at = bisect_left(self._given, clearance["time"], key=_TIME)
        if clearance not in self._given[at : bisect_right(self._given, clearance["time"], key=_TIME)]:
            insort(self._given, clearance, key=_TIME)
        del self._given[_MOST_AHEAD:]

    def _flight(self, flight: Record) -> None:
        self._flights.add(flight)
        if not any(map(_is_guided, self._flights.records.values())):
            self._on_ground_us = None
        elif self._on_ground_us is None:
            self._on_ground_us = flight["time"]

    def _new_lights(self, lights: Record) -> None:
        self._lights = lights

    def advance(self, time_us: int) -> None:
        """To the tick of the latest track."""
        self._now_us = time_us
        del self._given[: bisect_right(self._given, time_us - _ECHO_US, key=_TIME)]
        # While `clear` is silent, its last word on who is cleared is better than none.
        self._flights.forget(self._flights.heard_us or NEVER_US)
        for latest in (self._routes, self.advice, self.guidance):
            latest.forget(time_us)

    @property
    def flights(self) -> list[Record]:
        return list(self._flights.records.values())

    @property
    def pending(self) -> list[Record]:
        """The clearances that have just been given, and that no flight shows yet."""
        shown = {
            (it["time"], it["clearance"], flight["track_id"])
            for flight in self.flights
            for it in flight["clearances"]
        }
        shown |= {(time_us, kind, None) for time_us, kind, _ in shown}
        due = self._given[: bisect_right(self._given, self._now_us + LEAD_US + US_PER_S, key=_TIME)]
        due = [
            it for it in due if it["clearance"] != "cancel" or it["time"] > self._now_us
        ]  # it leaves no trace
        return [it for it in due if (it["time"], it["clearance"], it.get("track_id")) not in shown]

    @property
    def lights(self) -> Record:
        """Dark while `guide` is silent, since an old green line would lead a mobile on."""
        if self._lights is None or "guide" in self.silent:
            return {"segments": [], "stop_bars": []}
        return {name: self._lights[name] for name in ("segments", "stop_bars")}

    def note_sent(self, clearance: Record) -> None:
        """It counts for the next pre-check at once. It was checked itself, so `clear` must answer it."""
        self._clearance(clearance)
        if clearance["clearance"] != "cancel" and (self._flights.heard_us or NEVER_US) >= self._awaited_us:
            self._awaited_us = clearance["time"]

    @property
    def silent(self) -> list[str]:
        """The stages that have let an answer or a minute's repetition pass, while tracks went on."""
        heard_us, overdue_us = self._flights.heard_us or NEVER_US, self._now_us - REPEATED_US
        is_unanswered = heard_us < self._awaited_us < self._now_us - _ECHO_US
        is_unguided = (
            self._on_ground_us is not None
            and max(self._on_ground_us, self.guidance.heard_us or NEVER_US) < overdue_us
        )
        is_silent = {
            "clear": is_unanswered or (self._flights.records and heard_us < overdue_us),
            "guide": is_unguided or (self._lights and self._lights["time"] < overdue_us),
        }
        return [stage for stage in is_silent if is_silent[stage]]

    def as_json(self) -> Record:
        if self._flights.heard_us is None and self._awaited_us == NEVER_US:
            return {}
        return {
            "tower": {
                "flights": self.flights,
                "pending": self.pending,
                "routes": list(self._routes.records.values()),
                "advice": list(self.advice.records.values()),
                "silent": self.silent,
                **self.lights,
            }
        }
