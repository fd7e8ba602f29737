"""Whatever leaves a runway unguarded is said, as a note that stands while its cause does. It is no alarm."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from processors.core.sets import contains
from processors.core.state import Kept, Stateful
from processors.geometry.airport_map import AirportMap
from processors.safety.flight_phase.ground import Ground
from schemas.config.site import Site
from schemas.records.rows import Rows
from schemas.records.times import NEVER_US, US_PER_S
from schemas.records.typed import NoteRecord, NotesRecord

_REPEAT_US = 60 * US_PER_S
"""For a reader that has just joined, or that holds notes from before a loss of state."""
_NONE_SEEN_US, _ONE_UNSEEN_US = 120 * US_PER_S, 1800 * US_PER_S
"""How long traffic is followed before it is news that no runway, or one runway, has shown a target."""


def note(kind: str, text: str, subject: str | None = None) -> NoteRecord:
    return {"kind": kind, "subject": subject, "text": text, "x_m": None, "y_m": None}


def first_notes(site: Site, airport: AirportMap) -> list[NoteRecord]:
    """What stands before any report."""
    return [*_site_notes(site, airport), *_elevation_notes(airport, site, math.nan)]


def _site_notes(site: Site, airport: AirportMap) -> list[NoteRecord]:
    kinds = [sensor.declared for sensor in site.sensors.values() if sensor.declared.gives_positions]
    if not kinds:
        return []
    if not airport.shapes:
        return [note("no_runway", "The site has no map, so no runway is guarded.")]
    notes = [note("map", doubt) for doubt in airport.doubts]
    if not airport.runways:
        text = "The map has no runway in use, so none is guarded. Is one tagged aeroway=runway?"
        return [note("no_runway", text), *notes]
    if not any(kind.sees_surface for kind in kinds):
        notes.append(note("runway_not_covered", "No sensor sees the surface, so no runway is guarded."))
    return notes


def _elevation_notes(airport: AirportMap, site: Site, datum_m: float) -> Iterator[NoteRecord]:
    if airport.runways and math.isnan(airport.elevation_m(site.origin)):
        how = "Until the traffic shows it, an arrival is recognised only while it descends"
        if not math.isnan(datum_m):
            how = f"The traffic puts it at about {round(datum_m, -1):.0f} m of pressure altitude"
        yield note("elevation", f"The aerodrome's elevation is unknown. {how}. Set origin.height_m.")


class Notes(Stateful):
    """Gives all notes that stand, when one comes or goes, and once a minute."""

    _first_us: Kept[int]
    _given_us: Kept[int]
    _given: Kept[list[str]]

    def __init__(self, site: Site, airport: AirportMap) -> None:
        self._site, self._airport = site, airport
        self._fixed = _site_notes(site, airport)
        self._first_us = self._given_us = NEVER_US
        self._given = []

    def may_change(self, times_us: Rows, grounds: Rows) -> Rows:
        """Of some ticks, each with the aerodrome as it then stands: those at which to call `at_tick`."""
        self._first_us = int(times_us[0]) if self._first_us == NEVER_US else self._first_us
        watched_us = times_us - self._first_us
        causes = [times_us // _REPEAT_US, watched_us >= _NONE_SEEN_US, watched_us >= _ONE_UNSEEN_US]
        causes += [
            np.isnan(grounds["datum_m"]),
            *(grounds[name] for name in ("covered", "lost_once", "lost_twice")),
        ]
        return np.append(True, np.diff(np.array(causes, np.int64)).any(axis=0))

    def at_tick(self, time_us: int, ground: Ground, others: Sequence[NoteRecord]) -> list[NotesRecord]:
        notes = [*self._fixed, *_elevation_notes(self._airport, self._site, float(ground["datum_m"]))]
        notes += [*self._coverage(time_us, ground), *others]
        # An estimate moves all the time, so only its coming is a change.
        gist = [
            f"{math.isnan(ground['datum_m'])}" if it["kind"] == "elevation" else it["text"] for it in notes
        ]
        is_due = (
            bool(notes or self._airport.runways) and time_us // _REPEAT_US != self._given_us // _REPEAT_US
        )
        if gist == self._given and not is_due:
            return []
        self._given, self._given_us = gist, time_us
        return [{"time": time_us, "notes": notes}]

    def _coverage(self, time_us: int, ground: Ground) -> Iterator[NoteRecord]:
        if any(it["kind"] == "runway_not_covered" for it in self._fixed):
            return
        covered, lost_once, lost_twice = (
            int(ground["covered"]),
            int(ground["lost_once"]),
            int(ground["lost_twice"]),
        )
        wait_us = _ONE_UNSEEN_US if covered else _NONE_SEEN_US
        for at, runway in enumerate(self._airport.runways):
            is_covered = contains(covered, at)
            if contains(lost_twice if is_covered else lost_once, at):
                text = (
                    f"Arrivals to runway {runway.name} are lost before they land: no sensor seems to cover it"
                )
            elif not is_covered and time_us - self._first_us >= wait_us:
                text = f"Nothing has been seen on runway {runway.name} yet: no sensor is known to cover it"
            else:
                continue
            yield note("runway_not_covered", f"{text}, so an obstacle there may be missed.", runway.name)
