"""The `guide` stage: tracks, flights, controls and alarms in; routes, advice, guidance and alarms out.

Flights and alarms are made by other stages from the same ticks, and on Kafka they may come before or after
them. So each is taken up after the tick of its time. Until a flight has come, the stage makes nothing.
"""

from dataclasses import fields
from itertools import pairwise

from processors.core.stage import Stage
from processors.core.state import Kept
from processors.geometry.airport_map import AirportMap
from processors.planning.clearances.kinds import CAT004_TYPES
from processors.planning.guidance.mobiles import Seen
from processors.planning.guidance.surface import Surface
from processors.safety.layout import Layout
from processors.safety.orders import Orders
from processors.safety.runway.alerts import ALERTS
from processors.safety.runway.conflicts import CONFLICT_KINDS
from processors.safety.ticks import Ticks, tick_bounds
from schemas.config.site import Site
from schemas.records.batch import Batch
from schemas.records.planning import FlightRecord
from schemas.records.surveillance import Alarm

_SAFETY_KINDS = {*CAT004_TYPES, *(it.kind for it in ALERTS), *(it.kind for it in CONFLICT_KINDS)}
"""Those of `clear` and `guard` that a pilot or a driver can act on."""


class Guide(Stage):
    _ticks: Kept[Ticks]
    _orders: Kept[Orders]
    _surface: Kept[Surface]
    _flights: Kept[list[FlightRecord]]
    _alarms: Kept[list[Alarm]]

    def __init__(self, site: Site, airport: AirportMap) -> None:
        self._layout = Layout(airport, site.alerts)
        self._ticks, self._orders, self._surface = Ticks(), Orders(self._layout), Surface(site, airport)
        self._flights, self._alarms = [], []

    def process(self, batch: Batch) -> Batch:
        list(self._orders.receive(batch.records.get("Control", ())))  # `guard` says which are refused
        self._flights = sorted([*self._flights, *batch.records.get("Flight", ())], key=lambda it: it["time"])
        self._alarms += (alarm for alarm in batch.alarms if alarm.kind in _SAFETY_KINDS)
        self._alarms.sort(key=lambda alarm: (alarm.time_us, alarm.alarm_id))
        tracks = batch.tracks
        if not (self._surface.is_active or self._flights):  # only the latest tick can come to matter
            tracks = tracks[tracks["time_us"] == tracks["time_us"].max(initial=0)]
        tracks = self._ticks.close(tracks)
        if not self._surface.is_active:
            tracks = tracks[tracks["time_us"] >= self._flights[0]["time"]] if self._flights else tracks[:0]
        columns = tracks[[field.name for field in fields(Seen)]]
        for first, end in pairwise(tick_bounds(tracks).tolist()):
            time_us = int(tracks["time_us"][first])
            self._take_up(time_us - 1)
            for order in self._orders.obey(time_us):
                if order.action == "acknowledge":
                    self._surface.acknowledge(time_us, order.subject, order.operator)
            closed = sorted({self._layout.places[place][1] for place in self._orders.closed})
            self._surface.at_tick([Seen(*row) for row in columns[first:end].tolist()], closed, time_us)
        self._take_up(self._ticks.closed_us)
        list(self._orders.obey(self._ticks.closed_us))  # those of the ticks before the first flight
        return self._surface.take_made()

    def _take_up(self, until_us: int) -> None:
        """In order of time, and flights first, since the advice for an alarm depends on them."""
        while True:
            flight_us = self._flights[0]["time"] if self._flights else until_us + 1
            alarm_us = self._alarms[0].time_us if self._alarms else until_us + 1
            if min(flight_us, alarm_us) > until_us:
                break
            if flight_us <= alarm_us:
                self._surface.take_flight(self._flights.pop(0))
            else:
                self._surface.take_alarm(self._alarms.pop(0))
