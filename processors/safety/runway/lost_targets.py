"""What stops on a runway is still there when its track ends, until it is seen to leave or is dismissed.

A new track that appears at the place is its heir. While that lasts it stands for the lost target, and
once it leaves, so has the target. One with a transponder has left when its address is heard anywhere.
If it was still moving when coverage lost it, it has also left once a movement has passed the place.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processors.core.kernel import kernel
from processors.core.sets import contains
from processors.core.state import Kept, Stateful
from processors.safety.flight_phase.flight import FLIGHT, Phase
from processors.safety.flight_phase.protected_areas import STOPPING_MPS
from processors.safety.layout import Layout
from processors.safety.notes import note
from processors.safety.orders import dismissed_track
from processors.safety.runway.situation import Target, name_of
from schemas.config.alerts import Alerts
from schemas.records.rows import ABSENT, Rows
from schemas.records.surveillance import TRACK, TrackState
from schemas.records.times import NEVER_US, US_PER_S
from schemas.records.typed import NoteRecord

_PROVED_M, _PROVED_US = 60.0, 30 * US_PER_S
"""An anonymous track is no clutter if it came from this far, or lasted this long."""
_SAME_BODY_M = 45.0
_MOST = 100
"""The oldest is kept in a flood, since it is the one that nothing has explained."""
_BLANK_TARGET = Target._make([0] * len(Target._fields))


@dataclass
class Lost:
    track_id: int
    address: int
    callsign: int
    target_class: int
    x_m: float
    y_m: float
    time_us: int
    runways: list[str]
    is_presumed: bool
    heir_id: int = 0


def have_stopped(tracks: Rows, flights: Rows) -> Rows:
    """Which tracks end as if their target had stopped on a runway."""
    travel_m = np.hypot(
        flights["seen_x_m"] - flights["first_x_m"], flights["seen_y_m"] - flights["first_y_m"]
    )
    is_proved = (travel_m >= _PROVED_M) | (flights["seen_us"] - flights["first_us"] >= _PROVED_US)
    is_slow = (flights["speed_mps"] <= STOPPING_MPS) & flights["is_grounded"] & ~flights["is_leaving"]
    has_ended = (tracks["state"] == TrackState.ENDED) & (tracks["merged_into"] <= 0)
    return np.asarray(
        has_ended & is_slow & (flights["seen_inside"] != 0) & (is_proved | (tracks["address"] != ABSENT))
    )


@kernel
def _has_gone(
    tracks: Rows, flights: Rows, address: int, place_m: complex, is_presumed: bool, echo_m: float
) -> bool:
    """Whether its address is heard, or a movement passes where it was only presumed to be."""
    for at in range(len(tracks)):
        track, flight = tracks[at], flights[at]
        if address != ABSENT and track["address"] == address and track["state"] == TrackState.CONFIRMED:
            return True
        is_rolling = Phase.FLARE.value <= flight["phase"] <= Phase.TAKE_OFF.value
        away_m = abs(complex(track["x_m"], track["y_m"]) - place_m)
        if is_presumed and is_rolling and away_m < echo_m / 2 + flight["speed_mps"] / 2:
            return True
    return False


@kernel
def _heir_id(
    tracks: Rows, flights: Rows, track_id: int, address: int, place_m: complex, lost_us: int, echo_m: float
) -> int:
    """The nearest track that may be the lost target, or 0."""
    has_just_ended = False
    for track in tracks:
        has_just_ended |= track["track_id"] == track_id
    heir_id, least_m = 0, math.inf
    for at in range(len(tracks)):
        track, flight = tracks[at], flights[at]
        away_m = abs(complex(track["x_m"], track["y_m"]) - place_m)
        born_m = abs(complex(flight["first_x_m"], flight["first_y_m"]) - place_m)
        is_born_there = flight["first_us"] >= lost_us and born_m < echo_m
        is_born_there &= track["address"] == ABSENT or address == ABSENT
        # An aircraft can have two echoes, and be left with one.
        is_its_body = away_m < _SAME_BODY_M and flight["speed_mps"] <= STOPPING_MPS
        is_its_body &= has_just_ended and address == ABSENT
        is_seen = track["state"] == TrackState.CONFIRMED and flight["is_grounded"]
        may_leave = flight["inside"] != 0 or flight["speed_mps"] > STOPPING_MPS / 2
        if is_seen and may_leave and (is_born_there or is_its_body) and away_m < least_m:
            heir_id, least_m = track["track_id"], away_m
    return heir_id


class LostTargets(Stateful):
    lost: Kept[list[Lost]]

    def __init__(self, layout: Layout, settings: Alerts) -> None:
        self._layout, self._echo_m = layout, float(settings.echo_m)
        self._names = [runway.name for runway in layout.airport.runways]
        self.lost = []
        nobody = Lost(0, ABSENT, 0, ABSENT, 0.0, 0.0, NEVER_US, [], is_presumed=False)
        self._is_still_there(nobody, TRACK.blank(0), np.zeros(0, FLIGHT))  # so that no tick waits to load it

    def follow(self, tracks: Rows, flights: Rows, has_stopped: Rows) -> None:
        """Take one whole tick."""
        self.lost = [it for it in self.lost if self._is_still_there(it, tracks, flights)]
        for track, flight in ((tracks[at], flights[at]) for at in has_stopped.nonzero()[0]):
            is_halted = track["vx_mps"] == track["vy_mps"] == 0  # else it has coasted on
            x_m, y_m = (track[["x_m", "y_m"]] if is_halted else flight[["seen_x_m", "seen_y_m"]]).item()
            is_known = any(
                not it.heir_id and math.hypot(it.x_m - x_m, it.y_m - y_m) < _SAME_BODY_M for it in self.lost
            )
            if len(self.lost) < _MOST and not (is_known and track["address"] == ABSENT):
                track_id, address, callsign, kind = track[
                    ["track_id", "address", "callsign", "target_class"]
                ].item()
                runways = [name for at, name in enumerate(self._names) if contains(flight["seen_inside"], at)]
                is_presumed = address != ABSENT and not flight["has_stood"]
                lost = Lost(
                    track_id, address, callsign, kind, x_m, y_m, int(flight["seen_us"]), runways, is_presumed
                )
                if self._is_still_there(lost, tracks, flights):
                    self.lost.append(lost)

    def _is_still_there(self, lost: Lost, tracks: Rows, flights: Rows) -> bool:
        place_m = complex(lost.x_m, lost.y_m)
        if _has_gone(tracks, flights, lost.address, place_m, lost.is_presumed, self._echo_m):
            return False
        lost.heir_id = lost.heir_id or _heir_id(
            tracks, flights, lost.track_id, lost.address, place_m, lost.time_us, self._echo_m
        )
        for at in np.flatnonzero(tracks["track_id"] == lost.heir_id) if lost.heir_id else ():
            state, away_m = (
                int(tracks["state"][at]),
                abs(complex(tracks["x_m"][at], tracks["y_m"][at]) - place_m),
            )
            if state == TrackState.ENDED:
                lost.heir_id = max(int(tracks["merged_into"][at]), 0)
            elif state == TrackState.CONFIRMED and (not flights["inside"][at] or away_m > self._echo_m):
                return False
        return True

    def dismiss(self, subject: str) -> None:
        track_id = dismissed_track(subject)
        runways = {self._layout.places[place][1] for place in self._layout.named(subject)}
        self.lost = [it for it in self.lost if it.track_id != track_id and not runways & {*it.runways}]

    def obstacles(self, time_us: int) -> Iterator[Target]:
        for it in self.lost:
            if not it.heir_id:
                yield _BLANK_TARGET._replace(
                    track_id=it.track_id,
                    address=it.address,
                    callsign=it.callsign,
                    target_class=it.target_class,
                    x_m=it.x_m,
                    y_m=it.y_m,
                    time_us=time_us,
                    first_us=NEVER_US,
                    entered_us=NEVER_US,
                    phase=Phase.SURFACE,
                    direction=ABSENT,
                    inside=sum(1 << at for at, name in enumerate(self._names) if name in it.runways),
                    has_ended=True,
                )

    def notes(self) -> Iterator[NoteRecord]:
        for it in self.lost:
            if not it.heir_id:
                at = np.datetime64(it.time_us // US_PER_S, "s").item()
                name = name_of(it.track_id, it.address, it.callsign)
                text = (
                    f"{name} stopped on runway {' and '.join(it.runways)}, "
                    f"and has not been seen since {at:%H:%M:%S}. It counts as an obstacle until it is seen "
                    f"to leave, or until the control: dismiss track {it.track_id}."
                )
                yield {**note("lost_on_runway", text, f"track {it.track_id}"), "x_m": it.x_m, "y_m": it.y_m}

    def _after_restoring(self) -> None:
        self.lost = [it for it in self.lost if {*it.runways} & {*self._names}]  # the map may have changed
