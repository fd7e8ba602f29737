"""What a clearance would conflict with, before it is given. It applies the stage's own tables."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, cast

from processors.geometry.airport_map import AirportMap
from processors.planning.clearances.catc import all_conflicts
from processors.planning.clearances.checks import as_held, find_runway, objection
from processors.planning.clearances.claims import claims
from processors.planning.clearances.fulfilment import give
from processors.planning.clearances.mobile import CANCEL, DIRECTED_KINDS, GROUND_KINDS, Fix, Held, Mobile
from processors.planning.clearances.mobiles import addressed, unseen
from processors.planning.clearances.path import Path
from processors.planning.clearances.places import Places
from processors.planning.clearances.runways import Runways, layout_of
from processors.planning.plans.store import plain_callsign
from processors.planning.routing.places import RouteError
from processors.safety.flight_phase.flight import Phase
from processors.safety.orders import Orders, outlived
from schemas.config.site import Site
from schemas.records.catalog import Record
from schemas.records.planning import ClearanceRecord, FlightRecord
from schemas.records.rows import ABSENT
from schemas.records.surveillance import TargetClass
from schemas.records.typed import ControlRecord

Track = Mapping[str, Any]
"""A Track record, as Avro sees it."""


class Caution(NamedTuple):
    kind: str
    """That of the alarm which the clearance would raise."""
    text: str
    track_ids: tuple[int, ...] = ()
    places: tuple[str, ...] = ()


class Trial(NamedTuple):
    cautions: list[Caution]
    path: Path | None = None
    """What a push-back or taxi clearance would allow."""


class Precheck:
    def __init__(self, site: Site, airport: AirportMap) -> None:
        self._site, self._layout = site, layout_of(airport, site.alerts)
        self._runways, self._places = Runways(self._layout), Places(self._layout)

    def conditions(self, controls: Sequence[Record], time_us: int) -> tuple[bool, list[str]]:
        """Whether the visibility is low, and the names of what is closed, by a site's history of controls."""
        orders, spent = Orders(self._layout), outlived(controls, time_us)
        due = (it for at, it in enumerate(controls) if at not in spent and it["time"] <= time_us)
        _ = *orders.receive(cast(Iterable[ControlRecord], due)), *orders.obey(time_us)
        return orders.is_low_visibility, [self._layout.places[place][1] for place in sorted(orders.closed)]

    def check(
        self,
        proposed: ClearanceRecord,
        flights: Iterable[FlightRecord],
        tracks: Iterable[Track],
        is_low_visibility: bool = False,
        closed: Iterable[str] = (),
    ) -> list[Caution]:
        """`flights` and `tracks` are the latest record of each."""
        return self.trial(proposed, flights, tracks, (), is_low_visibility, closed).cautions

    def trial(
        self,
        proposed: ClearanceRecord,
        flights: Iterable[FlightRecord],
        tracks: Iterable[Track],
        pending: Iterable[ClearanceRecord] = (),
        is_low_visibility: bool = False,
        closed: Iterable[str] = (),
    ) -> Trial:
        """`pending` are too recent for `flights` to hold them. A cancel among them is not relied on."""
        if why := objection(self._layout, proposed):
            return Trial([Caution("clearance_refused", f"It would be refused: {why}")])
        by_id = {track["track_id"]: track for track in tracks if track.get("state") != "ended"}
        live = [flight for flight in flights if not flight.get("has_ended")]
        mobiles = [self._mobile(flight, by_id.pop(flight.get("track_id"), None)) for flight in live]
        mobiles += [self._mobile(_bare_flight(track), track) for track in by_id.values()]
        for earlier in pending:
            if earlier["clearance"] != CANCEL and not objection(self._layout, earlier):
                for holder in addressed(mobiles, earlier)[:1]:
                    self._give(holder, as_held(self._layout, earlier), live)
        found, cautions = addressed(mobiles, proposed), []
        mobile = found[0] if found else unseen(0, proposed)
        if mobile is None or len(found) > 1:
            why = "several tracks have that name" if found else "there is no such track"
            return Trial([Caution("clearance_refused", f"It would be refused: {why}")])
        if mobile.track_id is None:
            cautions.append(Caution("clearance_unmatched", f"No track is {mobile.name} now"))
        held = as_held(self._layout, proposed)
        if held.kind in DIRECTED_KINDS and any(held.runway in self._layout.named(name) for name in closed):
            runway = str(held.runway_name)
            cautions.append(Caution("closed_runway_assigned", f"Runway {runway} is closed", (), (runway,)))
        held.time_us = max([held.time_us, *(it.time_us + 1 for other in mobiles for it in other.given)])
        if why := self._give(mobile, held, live):
            cautions.append(Caution("clearance_unchecked", why))
        mobiles = mobiles if found else [*mobiles, mobile]
        alerts = self._site.alerts
        protected_m = alerts.low_visibility_protected_m if is_low_visibility else alerts.protected_m
        all_claims = claims(self._runways, mobiles, protected_m, time_us=0)
        conflicts = [
            Caution("clearance_conflict", conflict.text, conflict.track_ids, conflict.places)
            for conflict in all_conflicts(self._layout, all_claims, mobiles)
            if conflict.given is held
        ]
        return Trial([*conflicts, *cautions], mobile.path if held.kind in GROUND_KINDS else None)

    def _give(self, mobile: Mobile, held: Held, flights: list[FlightRecord]) -> str | None:
        """Returns what of it cannot be checked."""
        give(mobile, held)
        plan = next((it for it in flights if it["flight_id"] == mobile.flight_id), None)
        if plan and plan.get("movement") == "arrival":
            stand, runway = plan.get("stand"), None
        else:
            stand, runway = None, plan.get("runway") if plan else None
        return None if held.kind == CANCEL else self._places.place(mobile, held, stand, runway)

    def _mobile(self, flight: FlightRecord, track: Track | None) -> Mobile:
        mobile = Mobile(
            flight["flight_id"], flight.get("track_id"), flight.get("address"), flight.get("callsign")
        )
        mobile.fix = self._fix(flight, track) if track else None
        for record in flight["clearances"]:
            held = as_held(self._layout, record)
            held.has_begun = record.get("has_begun", False)
            with suppress(RouteError):
                held.point = self._places.holding_point(held, mobile.fix.point if mobile.fix else None)
            if held.runway != ABSENT or not record.get("runway"):
                mobile.given.append(held)
        if flight.get("path_x_m") and mobile.fix:
            mobile.path = Path(list(flight["path_x_m"]), list(flight["path_y_m"]))
            mobile.path.follow(*mobile.fix.point)
        return mobile

    def _fix(self, flight: FlightRecord, track: Track) -> Fix:
        phase = Phase[(flight.get("phase") or "surface").upper()]
        direction = find_runway(self._layout, flight.get("phase_runway"))[1]
        kind = track.get("target_class")
        return Fix(
            x_m=track["x_m"],
            y_m=track["y_m"],
            vx_mps=track["vx_mps"],
            vy_mps=track["vy_mps"],
            speed_mps=math.hypot(track["vx_mps"], track["vy_mps"]),
            phase=Phase.SURFACE if phase >= Phase.LINED_UP and direction == ABSENT else phase,
            direction=direction,
            target_class=TargetClass[kind.upper()] if kind else ABSENT,
            time_us=0,
            seen_us=0,
            track_id=track["track_id"],
        )


def _bare_flight(track: Track) -> FlightRecord:
    """For a track that has no Flight record yet."""
    return {
        "time": 0,
        "flight_id": -track["track_id"],
        "track_id": track["track_id"],
        "address": track.get("address"),
        "callsign": plain_callsign(track.get("callsign")) or None,
        "phase": "flying" if track.get("on_ground") is False else "surface",
        "clearances": [],
    }
