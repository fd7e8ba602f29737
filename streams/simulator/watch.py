"""What a simulated controller does about the alerts and the advice of the `clear` and `guide` stages."""

import math
from collections.abc import Iterator, Sequence

from processors.geometry.airport_map import AirportMap
from schemas.config.site import Site
from schemas.records.batch import Batch
from schemas.records.catalog import Record
from schemas.records.rows import Rows, pack_callsign
from schemas.records.surveillance import TRACK, AlarmState, TargetClass, TrackState
from schemas.records.times import US_PER_S
from streams.simulator.movers import START_US, STEP_S
from streams.simulator.pilot import Order, Pilot
from streams.stages import build_stage

_CANCEL_S, _ADVICE_S, _NEW_ROUTE_S = 3, 8, 15
"""How long the controller takes over each."""
_SIGMA_M = 3.0


class Watch:
    def __init__(self, site: Site, airport: AirportMap) -> None:
        self._frame = airport.frame
        self._clear, self._guide = (build_stage(name, site) for name in ("clear", "guide"))
        self._pilots: dict[int, Pilot] = {}
        """By track id, which here is the address."""
        self._advice: dict[str, tuple[int, Record]] = {}
        self._last_runways: dict[str, str | None] = {}
        """By callsign: that of the latest clearance, if it was for one."""
        self._advised: set[int] = set()
        self._busy_until_s = 0

    def orders(
        self, time_s: int, present: Sequence[Pilot], given: dict[str, list[Record]]
    ) -> Iterator[tuple[float, Pilot, Order]]:
        """Each with the time at which it is to be given."""
        ended = [pilot for pilot in self._pilots.values() if pilot.is_done]
        self._pilots = {pilot.address: pilot for pilot in present}
        self._last_runways |= {it["callsign"]: it["runway"] for it in given.get("Clearance", ())}
        batch = Batch.of(given, tracks=self._tracks(time_s + 1, [*present, *ended]))
        batch += self._clear.process(batch)
        batch += self._guide.process(batch)
        for alarm in batch.alarms:
            if alarm.state == AlarmState.RAISED and (
                pilot := self._pilots.get(next(iter(alarm.track_ids), 0))
            ):
                if alarm.kind == "clearance_conflict" and (
                    runway := self._last_runways.get(pilot.flight.callsign)
                ):
                    yield time_s + _CANCEL_S, pilot, Order("cancel", runway)
                elif alarm.kind == "route_deviation":
                    yield time_s + _NEW_ROUTE_S, pilot, Order("taxi")
        for advice in batch.by_name.get("Advice", ()):
            since_s, _ = self._advice.pop(advice["advice_id"], (time_s, None))
            is_release = advice["kind"] == "continue" and self._advised.issuperset(advice["track_ids"])
            if (is_release or advice["kind"].startswith("taxi_")) and not advice["has_ended"]:
                self._advice[advice["advice_id"]] = since_s, advice
        yield from self._first_option(time_s)

    def _first_option(self, time_s: int) -> Iterator[tuple[float, Pilot, Order]]:
        """Of the most urgent advice. The next waits until the pilots have acted on this one."""
        ripe = [
            it for since_s, it in self._advice.values() if it["options"] and since_s + _ADVICE_S <= time_s
        ]
        if ripe and time_s >= self._busy_until_s:
            self._busy_until_s = time_s + _ADVICE_S
            urgent = min(ripe, key=lambda it: math.inf if it["in_s"] is None else it["in_s"])
            pilots = {pilot.flight.callsign: pilot for pilot in self._pilots.values()}
            for it in urgent["options"][0]["clearances"]:
                if pilot := pilots.get(it.get("callsign")) or self._pilots.get(it.get("track_id")):
                    self._advised.add(pilot.address)
                    yield time_s + 1, pilot, Order(it["clearance"], it.get("runway"), it.get("route"))

    def _tracks(self, time_s: int, pilots: Sequence[Pilot]) -> Rows:
        tracks = TRACK.blank(len(pilots))
        for track, pilot in zip(tracks, pilots, strict=True):
            before, now = pilot.states[-2:]
            track["x_m"], track["y_m"], track["on_ground"] = now[0], now[1], now[2] == 0
            track["vx_mps"], track["vy_mps"] = (now - before)[:2] / STEP_S
            track["track_id"] = track["address"] = pilot.address
            track["callsign"] = pack_callsign(pilot.flight.callsign)
            track["state"] = TrackState.ENDED if pilot.is_done else TrackState.CONFIRMED
            track["target_class"] = TargetClass.VEHICLE if pilot.flight.vehicle else TargetClass.AIRCRAFT
        tracks["time_us"], tracks["tick_targets"] = START_US + time_s * US_PER_S, len(tracks)
        tracks["lat"], tracks["lon"] = self._frame.to_geodetic(tracks["x_m"], tracks["y_m"])
        tracks["sigma_x_m"] = tracks["sigma_y_m"] = _SIGMA_M
        tracks["sensors"], tracks["excluded"], tracks["distrusted"] = 1, 0, 0
        return tracks
