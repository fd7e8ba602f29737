"""A scenario's controlled flights, played out between their pilots and a simulated controller.

The controller gives each clearance when it is asked for, and a runway to one user at a time. It does not look
ahead on the taxiways. For that it has the `clear` and `guide` stages, which are shown the true positions.
"""

import math
from typing import NamedTuple

import numpy as np

from processors.geometry.airport_map import AirportMap
from processors.geometry.taxiways import Stand
from processors.planning.routing.aircraft import aircraft_type
from processors.planning.routing.places import RouteError, RunwayEnd, plain
from processors.planning.routing.router import router_of
from schemas.config.scenario import Scenario
from schemas.config.site import Site
from schemas.errors import InputError
from schemas.records.catalog import Record
from schemas.records.surveillance import TargetClass
from schemas.records.times import US_PER_S
from streams.simulator.motion import joined
from streams.simulator.movers import START_US, STEP_S, Mover
from streams.simulator.pilot import Order, Pilot
from streams.simulator.watch import Watch

_FIRST_ADDRESS = 0xF10001
_OVERTIME_S = 3


class Played(NamedTuple):
    movers: list[Mover]
    records: dict[str, list[Record]]
    """The plans and the clearances, by the name of their record."""


class Controller:
    def __init__(self, site: Site, airport: AirportMap, scenario: Scenario) -> None:
        self._site, self._airport, self._scenario = site, airport, scenario
        self._pilots: dict[str, Pilot] = {}
        for address, flight in enumerate(scenario.flights, _FIRST_ADDRESS):
            try:
                pilot = self._pilots[flight.callsign] = Pilot(flight, router_of(airport), address)
            except RouteError as error:
                raise InputError(f"the flight {flight.callsign}: {error}") from None
            ends = [isinstance(end, RunwayEnd) for end in (pilot.start, pilot.end)]
            if all(ends) or (any(ends) and flight.vehicle):
                raise InputError(
                    f"the flight {flight.callsign} needs a place off the runways to go from or to"
                )
        self._began_s: dict[Pilot, int] = {}
        self._due = [
            (it.time_s, pilot, Order(it.clearance, it.runway or self._own(pilot, it.clearance), it.route))
            for it in scenario.clearances
            for pilot in [self._pilots[it.callsign]]
        ]
        self._unheard: list[tuple[float, Pilot, Order]] = []
        self._records: dict[str, list[Record]] = {"FlightPlan": [], "Clearance": [], "Monitoring": []}
        self._fresh: dict[str, list[Record]] = {}

    def play(self) -> Played:
        watch = Watch(self._site, self._airport) if self._scenario.tower.heeds_alerts else None
        self._write("Monitoring", 0, {"is_on": True})
        for pilot in self._pilots.values():
            if not pilot.flight.vehicle:
                self._write("FlightPlan", 0, _plan(pilot))
        for time_s in range(int(self._scenario.duration_s) + _OVERTIME_S):
            if len(self._began_s) == len(self._pilots) and all(it.is_done for it in self._began_s):
                break
            try:
                self._second(time_s)
                if watch:
                    self._due += watch.orders(time_s, self._present, self._fresh)
            except RouteError as error:
                raise InputError(f"the scenario cannot be played at {time_s} s: {error}") from None
            self._fresh = {}
        return Played([_mover(*pair) for pair in self._began_s.items()], self._records)

    @property
    def _present(self) -> list[Pilot]:
        return [pilot for pilot in self._began_s if not pilot.is_done]

    def _second(self, time_s: int) -> None:
        for pilot in self._pilots.values():
            if (
                pilot not in self._began_s
                and pilot.flight.start_s <= time_s
                and self._may_have(pilot, pilot.wants())
            ):
                self._began_s[pilot] = time_s
            is_listening = all(other is not pilot for _, other, _ in self._unheard)
            if (
                pilot in self._present
                and is_listening
                and (order := pilot.wants())
                and self._may_have(pilot, order)
            ):
                self._give(time_s, pilot, order, is_assumed=order.kind in pilot.flight.without)
        for _, pilot, order in [it for it in self._due if it[0] <= time_s]:
            self._give(time_s, pilot, order, is_assumed=False)
        self._due = [it for it in self._due if it[0] > time_s]
        heard = [it for it in self._unheard if it[0] <= time_s and it[1] in self._began_s]
        for _, pilot, order in heard:
            pilot.obey(order, self._runway(order.runway))
        self._unheard = [it for it in self._unheard if it not in heard]
        for _ in range(round(1 / STEP_S)):
            taxiing = [it for pilot in self._present if (it := pilot.on_taxiway)]
            for pilot in self._present:
                pilot.step(taxiing)

    def _may_have(self, pilot: Pilot, order: Order | None) -> bool:
        """Not while another has that runway or one that crosses it."""
        if (
            order is None
            or (wanted := self._runway(order.runway)) is None
            or order.kind in pilot.flight.without
        ):
            return True
        held = [at for other in self._present if other is not pilot for at in other.runways_held]
        promised = [self._runway(it.runway) for _, other, it in self._unheard if other is not pilot]
        outlines = self._airport.outlines
        return not any(at is not None and outlines[at].intersects(outlines[wanted]) for at in held + promised)

    def _give(self, time_s: int, pilot: Pilot, order: Order, is_assumed: bool) -> None:
        if order.kind == "taxi" and not order.route:
            order = pilot.taxi_order()
        self._runway(order.runway)
        if order.kind == "cancel":  # it overtakes what the pilot has not yet acted on
            self._unheard = [
                it for it in self._unheard if it[1] is not pilot or order.runway not in (None, it[2].runway)
            ]
        self._unheard.append((time_s + pilot.flight.reaction_s * (order.kind != "land"), pilot, order))
        if not is_assumed:
            given = {"clearance": order.kind, "runway": order.runway, "route": order.route}
            self._write("Clearance", time_s, _identity(pilot) | given | {"operator": "simulator"})

    def _write(self, name: str, time_s: int, fields: Record) -> None:
        record = {"site": self._site.name, "time": START_US + time_s * US_PER_S} | fields
        self._records[name].append(record)
        self._fresh.setdefault(name, []).append(record)

    @staticmethod
    def _own(pilot: Pilot, kind: str) -> str | None:
        return pilot.own_runway if kind in ("line_up", "take_off", "land", "cross") else None

    def _runway(self, name: str | None) -> int | None:
        for at, runway in enumerate(self._airport.runways if name else ()):
            if plain(name or "") in map(plain, (runway.name, *runway.designators)):
                return at
        if name:
            raise RouteError(f"the map has no runway {name!r:.40}")
        return None


def _identity(pilot: Pilot) -> Record:
    return {"address": f"{pilot.address:06X}", "callsign": pilot.flight.callsign}


def _plan(pilot: Pilot) -> Record:
    flight, is_arrival = pilot.flight, isinstance(pilot.start, RunwayEnd)
    stand, size = pilot.end if is_arrival else pilot.start, aircraft_type(flight.aircraft_type)
    return _identity(pilot) | {
        "action": "file",
        "aircraft_type": flight.aircraft_type,
        "wake": size and size.wake,
        "movement": "arrival" if is_arrival else "departure",
        "landing_time" if is_arrival else "off_block_time": START_US
        + math.ceil(flight.start_s / 60 + 1) * 60 * US_PER_S,
        "runway": pilot.own_runway,
        "stand": stand.name if isinstance(stand, Stand) else None,
    }


def _mover(pilot: Pilot, began_s: int) -> Mover:
    x_m, y_m, height_m, heading_rad = joined(np.array(pilot.states)).T
    times_s = began_s + STEP_S * np.arange(len(x_m))
    kind = TargetClass.VEHICLE if pilot.flight.vehicle else TargetClass.AIRCRAFT
    parks = pilot.is_done and not height_m[-1]
    return Mover(pilot.flight.callsign, pilot.address, kind, times_s, x_m, y_m, height_m, heading_rad, parks)
