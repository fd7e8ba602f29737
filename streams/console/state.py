"""What the web server answers from. One thread writes records into it while another reads."""

import json
import secrets
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from processors.safety.layout import Layout
from processors.safety.notes import first_notes
from processors.safety.orders import objection
from schemas.config.site import Site
from schemas.errors import InputError
from schemas.records.catalog import Record, current_schemas
from schemas.records.times import US_PER_S
from schemas.records.typed import ControlRecord
from streams.console.mobile import mobile_view
from streams.console.picture import Picture
from streams.console.playback import Playback
from streams.console.tower import LEAD_US
from streams.sinks.chart import draw_chart, site_map
from streams.sinks.statistics import Windows, statistics_as_json

_MAX_CHARACTERS = 200
Send = Callable[[str, Sequence[Record]], None]
"""Delivers records of the schema named."""


def to_json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def site_as_json(site: Site, run: str) -> Record:
    """`run` tells a page that the console has been started again."""
    sensors = [{"name": name, "kind": sensor.kind} for name, sensor in site.sensors.items()]
    return {"name": site.name, "run": run, "sensors": sensors, "chart": draw_chart(site_map(site))}


class ConsoleState:
    def __init__(
        self,
        site: Site,
        windows: Windows,
        send: Send,
        playback: Playback | None = None,
    ) -> None:
        """Only a recording has a `playback`."""
        self.site, self.playback, self._windows, self.send = site, playback, windows, send
        airport = site_map(site)
        self._layout = Layout(airport, site.alerts)
        self.picture, self.lock = Picture(self._layout, first_notes(site, airport)), threading.Lock()
        self.unreadable: Counter[str] = Counter()
        self._run = secrets.token_hex(4)
        self._rendered = "", ""
        self._site_json = to_json(site_as_json(site, self._run))

    def add(self, name: str, records: Iterable[Record]) -> None:
        with self.lock:
            for record in records:
                self.picture.add(name, record)

    def site_json(self) -> str:
        return self._site_json

    def picture_json(self, known_version: str | None) -> str:
        """The picture itself is left out if the client has it already, and is made once for all clients."""
        with self.lock:
            version, now_us = f"{self._run}-{self.picture.version}", self.picture.time_us
            age_s = self.picture.age_s
            if version not in (known_version, self._rendered[0]):
                self._rendered = version, to_json(self.picture.as_json())
            picture = "null" if version == known_version else self._rendered[1]
        status = {"version": version, **self._status(now_us, age_s)}
        return f'{to_json(status)[:-1]},"picture":{picture}}}'

    def _status(self, now_us: int | None, age_s: float | None) -> Record:
        return {
            "age_s": age_s,
            "delay_s": None if self.playback or now_us is None else time.time() - now_us / US_PER_S,
            "playback": self.playback and self.playback.as_json(),
        }

    def mobile_json(self, name: str) -> str:
        with self.lock:
            status = self._status(self.picture.time_us, self.picture.age_s)
            return to_json(status | mobile_view(self.picture, name))

    def target_json(self, track_id: int) -> str | None:
        with self.lock:
            target = self.picture.target_as_json(track_id)
        return None if target is None else to_json(target)

    def evidence_json(self, alarm_id: str) -> str | None:
        with self.lock:
            evidence = self.picture.evidence.get(alarm_id)
        return None if evidence is None else to_json(evidence)

    def statistics_json(self) -> str:
        statistics = statistics_as_json(self._windows, self.site, self.picture.time_us or 0)
        return to_json(statistics | {"unreadable": dict(self.unreadable)})

    def control(self, action: object, subject: object, operator: object) -> ControlRecord:
        """Check an order, and send it."""
        actions = next(f for f in current_schemas()["Control"]["fields"] if f["name"] == "action")
        if action not in actions["type"]["symbols"]:
            raise InputError(f"action must be one of: {', '.join(actions['type']['symbols'])}")
        named = plain_text("subject", subject)
        if why := objection(self._layout, str(action), named):
            raise InputError(why)
        with self.lock:
            now_us = self.picture.time_us
            rose_us = self.picture.rose_us(named or "")
        if action == "acknowledge" and rose_us is None:
            raise InputError(f"there is no open alarm {subject!r:.80}")
        if now_us is None:
            raise InputError("there is no picture yet, so an order would have no time")
        control: ControlRecord = {
            "site": self.site.name,
            "time": max(now_us + LEAD_US, rose_us or now_us),
            "action": str(action),
            "subject": named,
            "operator": plain_text("operator", operator),
        }
        self.send("Control", [dict(control)])
        return control


def plain_text(key: str, value: object, most: int = _MAX_CHARACTERS) -> str | None:
    if value is None or (isinstance(value, str) and value.isprintable() and len(value) <= most):
        return (value or "").strip() or None
    raise InputError(f"{key} must be a text of up to {most} printable characters")
