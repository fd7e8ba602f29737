"""Checks a controller's clearances against the picture, and sends them."""

import threading
from functools import cached_property
from typing import cast

import numpy as np

from processors.geometry.frames import LocalFrame
from processors.planning.clearances.precheck import Caution, Precheck
from schemas.errors import InputError
from schemas.records.catalog import Record, current_schemas
from schemas.records.planning import ClearanceRecord, FlightRecord
from streams.console.state import ConsoleState, plain_text
from streams.console.tower import LEAD_US
from streams.formats.maps.reader import site_map

_TEXTS = ("address", "callsign", "runway", "holding_point", "condition")
CLEARANCE_KEYS = ("clearance", "track_id", "route", *_TEXTS)
_ROUTE_CHARACTERS = 2000
_FROZEN_S = 5.0
_FARTHEST_M = 100_000.0


class ObjectionError(Exception):
    """The order is sound, but the picture is not the one that its author saw."""

    def __init__(self, message: str, cautions: list[Record] | None = None) -> None:
        super().__init__(message)
        self.cautions = cautions or []


def _as_json(caution: Caution) -> Record:
    """Its `id` outlasts a change in the figures of its text."""
    parts = caution.kind, *sorted(caution.track_ids), *caution.places
    return {"id": "-".join(map(str, parts)), **caution._asdict()}


class Desk:
    def __init__(self, state: ConsoleState) -> None:
        self._state, self._busy = state, threading.Lock()

    @cached_property
    def _precheck(self) -> Precheck:
        return Precheck(self._state.site, site_map(self._state.site))

    def _record(self, said: Record) -> Record:
        field = next(it for it in current_schemas()["Clearance"]["fields"] if it["name"] == "clearance")
        if said.get("clearance") not in field["type"]["symbols"]:
            raise InputError(f"clearance must be one of: {', '.join(field['type']['symbols'])}")
        if (track_id := said.get("track_id")) is not None and not (
            type(track_id) is int and 0 < track_id < 2**63
        ):
            raise InputError("track_id must be a whole number above 0")
        if (now_us := self._state.picture.time_us) is None:
            raise InputError("there is no picture yet, so a clearance would have no time")
        return {
            "site": self._state.site.name,
            "time": now_us + LEAD_US,
            "clearance": said["clearance"],
            "track_id": track_id,
            "route": plain_text("route", said.get("route"), _ROUTE_CHARACTERS),
            **{key: plain_text(key, said.get(key)) for key in (*_TEXTS, "operator")},
        }

    def check(self, said: Record) -> Record:
        """What the clearance would conflict with, and the path that it would allow."""
        record, picture, playback = self._record(said), self._state.picture, self._state.playback
        with self._state.lock:
            flights, pending = picture.tower.flights, picture.tower.pending
            tracks, is_silent = picture.tracks, "clear" in picture.tower.silent
            conditions = picture.conditions()
        with self._busy:
            cautions, path = self._precheck.trial(
                cast(ClearanceRecord, record),
                cast(list[FlightRecord], flights),
                tracks.values(),
                cast(list[ClearanceRecord], pending),
                conditions["low_visibility"],
                conditions["closed"],
            )
        is_frozen = (picture.age_s or 0) > _FROZEN_S and not (playback and playback.paused)
        if (is_silent or is_frozen) and record["clearance"] != "cancel":
            what = "The picture is" if is_frozen else "The other clearances are"
            cautions.append(Caution("picture_stale", f"{what} not current, so a conflict may be missed"))
        return {
            "cautions": [*map(_as_json, cautions)],
            "path_x_m": [round(x_m, 1) for x_m in path.x_m] if path else [],
            "path_y_m": [round(y_m, 1) for y_m in path.y_m] if path else [],
            "limit": path and path.limit,
        }

    def give(self, said: Record) -> Record:
        """It is checked again now. `despite` has the id of each caution that its author has seen."""
        if not isinstance(despite := said.get("despite") or [], list):
            raise InputError("despite must be a list of the ids of cautions")
        cautions = self.check(said)["cautions"]
        if refused := [it["text"] for it in cautions if it["kind"] == "clearance_refused"]:
            raise InputError(refused[0])
        if unseen := [it["text"] for it in cautions if it["id"] not in despite]:
            raise ObjectionError(unseen[0], cautions)
        return self._send([self._record(said)])[0]

    def _send(self, records: list[Record]) -> list[Record]:
        self._state.send("Clearance", records)
        with self._state.lock:
            self._state.picture.version += 1
            for record in records:
                self._state.picture.tower.note_sent(record)
        return records

    def follow(self, said: Record) -> list[Record]:
        """Gives an option's clearances. It is named by its text, since its rank may have changed."""
        advice_id = plain_text("advice_id", said.get("advice_id"))
        with self._state.lock:
            advice = self._state.picture.tower.advice.records.get(advice_id)
        option = (
            next((it for it in advice["options"] if it["text"] == said.get("text")), None) if advice else None
        )
        if option is None:
            raise ObjectionError("that option is no longer offered")
        if not option["clearances"]:
            raise InputError("that option has no clearance to give: it is to be said by radio")
        return self._send(
            [self._record(it | {"operator": said.get("operator")}) for it in option["clearances"]]
        )

    def waypoint(self, x_m: str | None, y_m: str | None) -> Record:
        """A place on the map, as a route names it."""
        try:
            place_m = np.array([[float(x_m or "")], [float(y_m or "")]])
        except ValueError:
            place_m = np.array([np.nan])
        if not (abs(place_m) < _FARTHEST_M).all():
            raise InputError("x_m and y_m must be metres east and north of the site's origin")
        lat, lon = LocalFrame(self._state.site.origin).to_geodetic(*place_m)
        return {"text": f"{lat[0]:.6f},{lon[0]:.6f}"}
