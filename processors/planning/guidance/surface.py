"""The airport's surface as `guide` follows it, tick by tick, and the records that it makes of that."""

from dataclasses import replace

from processors.core.alarm_board import Board
from processors.core.state import Kept, Stateful
from processors.geometry.airport_map import AirportMap
from processors.planning.guidance.lights import Lighting, Stop
from processors.planning.guidance.mobiles import Mobile, Seen
from processors.planning.guidance.news import News
from processors.planning.guidance.records import guidance_record, route_gist, route_record
from processors.planning.guidance.routes import Routes
from processors.planning.guidance.runway_advice import runway_advice
from processors.planning.guidance.taxi_advice import TaxiAdvice
from schemas.config.site import Site
from schemas.records.batch import Batch
from schemas.records.planning import AdviceRecord, FlightRecord
from schemas.records.surveillance import Alarm, AlarmState, TrackState
from schemas.records.times import NEVER_US, US_PER_S

_FORECAST_US, _WAIT_US, _GUIDANCE_US = 2 * US_PER_S, 10 * US_PER_S, US_PER_S
"""How often the taxiways are forecast, waits on stand are worked out, and each mobile is sent its view."""
_FORGOTTEN_US = 180 * US_PER_S
"""A flight is repeated each minute, so one that is silent for this long has ended unheard."""
_NEWS_S = 10.0


class Surface(Stateful):
    is_active: Kept[bool]
    _has_clearances: Kept[bool]
    _time_us: Kept[int]
    _tick: Kept[dict[int, Seen]]
    _mobiles: Kept[dict[int, Mobile]]
    _alerts: Kept[dict[str, Alarm]]
    _board: Kept[Board]
    _taxi_advice: Kept[list[AdviceRecord]]
    _standing: Kept[dict[str, AdviceRecord]]
    _news: Kept[News]

    def __init__(self, site: Site, airport: AirportMap) -> None:
        self._runways, self._routes = airport.runways, Routes(airport)
        self._lighting, self._board, self._news = Lighting(self._routes), Board(site.alerts.clear_s), News()
        self.is_active = self._has_clearances = False
        self._time_us, self._made = NEVER_US, Batch()
        self._tick, self._mobiles, self._alerts, self._taxi_advice, self._standing = {}, {}, {}, [], {}

    def take_made(self) -> Batch:
        made, self._made = self._made, Batch()
        return made

    def take_flight(self, flight: FlightRecord) -> None:
        self.is_active, track_id = True, None if flight.get("has_ended") else flight.get("track_id")
        self._has_clearances |= bool(flight["clearances"])
        for key, mobile in list(self._mobiles.items()):
            if mobile.flight["flight_id"] == flight["flight_id"] and key != track_id:
                self._drop(key, flight["time"])
        if track_id is not None:
            mobile = self._mobiles.setdefault(track_id, Mobile(flight))
            mobile.is_newly_cleared |= any(
                flight.get(it) != mobile.flight.get(it) for it in ("path_x_m", "path_y_m")
            )
            mobile.flight = flight

    def take_alarm(self, alarm: Alarm) -> None:
        """Its advice, and the views of those concerned, do not wait for the next tick."""
        self._note(alarm)
        if self.is_active and alarm.time_us == self._time_us:
            self._advise()
            for key in alarm.track_ids if alarm.state != AlarmState.CLEARED else ():
                self._guide(key)

    def acknowledge(self, time_us: int, alarm_id: str, operator: str) -> None:
        self._made.alarms.extend(self._board.acknowledge(time_us, alarm_id, operator))

    def at_tick(self, tick: list[Seen], closed: list[str], time_us: int) -> None:
        last_us, self._time_us = self._time_us, time_us
        self._tick = {it.track_id: it for it in tick if it.state != TrackState.ENDED}
        if not self.is_active:
            return
        has_changed, ended = len(self._tick) < len(tick), {it.track_id for it in tick} - self._tick.keys()
        for key, mobile in list(self._mobiles.items()):
            if key in self._tick:
                has_changed |= mobile.is_newly_cleared
                self._routes.follow(mobile, self._tick[key], closed, time_us)
            elif key in ended or time_us - mobile.flight["time"] > _FORGOTTEN_US:
                self._drop(key, time_us)
        if has_changed or time_us // _FORECAST_US > last_us // _FORECAST_US:
            self._forecast(time_us // _WAIT_US > last_us // _WAIT_US)
        self._alerts = {key: it for key, it in self._alerts.items() if self._tick.keys() & it.track_ids}
        self._advise()
        for key, mobile in self._mobiles.items():
            self._tell_route(key, mobile, time_us)
            if time_us // _GUIDANCE_US > last_us // _GUIDANCE_US:
                self._guide(key)
        if self._has_clearances:
            self._light()

    def _drop(self, key: int, time_us: int) -> None:
        mobile = self._mobiles.pop(key)
        self._routes.forget(mobile)
        self._tell_route(key, replace(mobile, path=[], why_not=None, cleared_m=None, hold_s=None), time_us)

    def _note(self, alarm: Alarm) -> None:
        self._alerts[alarm.alarm_id] = alarm
        if alarm.state == AlarmState.CLEARED:
            del self._alerts[alarm.alarm_id]

    def _forecast(self, with_waits: bool) -> None:
        alarms, self._taxi_advice = list[Alarm](), []
        mobiles = self._mobiles.values()
        if any(it.cleared_m is not None or (with_waits and it.path) for it in mobiles):
            taxiways = TaxiAdvice(self._routes, self._mobiles, list(self._tick.values()), self._time_us)
            alarms, self._taxi_advice = taxiways.advise(
                self._board, list(self._standing.values()), self._alerts.values()
            )
            waiting = {it.track_id: it for it in taxiways.waiting}
            for key, mobile in self._mobiles.items():
                if key not in waiting:
                    mobile.hold_s = None
                elif with_waits or mobile.hold_s is None:
                    wait_s = taxiways.forecast.wait_s(waiting[key])
                    mobile.hold_s = None if wait_s is None else float(round(wait_s))
        for alarm in [*alarms, *self._board.sweep(self._time_us, not self._tick)]:
            self._note(alarm)
            self._made.alarms.append(alarm)

    def _advise(self) -> None:
        now = (
            runway_advice(it, self._runways, self._mobiles, self._tick, self._time_us, self._alerts.values())
            for it in self._alerts.values()
        )
        standing = {it["advice_id"]: it for it in (*self._taxi_advice, *filter(None, now))}
        for key, advice in self._standing.items():
            if key not in standing and self._news.withdraw(f"advice {key}"):
                self._say(advice | {"has_ended": True, "options": []})
        for key, advice in standing.items():
            options = [
                (it["text"], it["clearances"], (it.get("delay_s") or 0.0) // _NEWS_S)
                for it in advice["options"]
            ]
            if self._news.is_due(
                f"advice {key}", (options, (advice.get("in_s") or 0.0) // _NEWS_S), self._time_us
            ):
                self._say(advice)
        self._standing = standing

    def _say(self, advice: AdviceRecord) -> None:
        self._made.records.setdefault("Advice", []).append(advice | {"time": self._time_us})

    def _tell_route(self, key: int, mobile: Mobile, time_us: int) -> None:
        subject = f"route {key}"
        gist = route_gist(self._routes, mobile)
        if self._news.is_due(subject, gist, time_us) if gist else self._news.withdraw(subject):
            self._made.records.setdefault("Route", []).append(
                route_record(self._routes, mobile, key, time_us)
            )

    def _guide(self, key: int) -> None:
        if key not in self._tick or key not in self._mobiles:
            return
        mobile, alerts = self._mobiles[key], [it for it in self._alerts.values() if key in it.track_ids]
        is_known = (
            mobile.flight.get("address") or mobile.flight.get("callsign") or mobile.flight["clearances"]
        )
        if is_known and (alerts or mobile.phase not in ("flying", "climb")):
            stop = self._lighting.stop(mobile, self._mobiles)
            view = guidance_record(
                self._routes, mobile, self._tick[key], stop, self._tick.values(), alerts, self._time_us
            )
            self._made.records.setdefault("Guidance", []).append(view)

    def _light(self) -> None:
        stops: dict[int, Stop] = {}
        for key, mobile in self._mobiles.items():
            if key in self._tick and (stop := self._lighting.stop(mobile, self._mobiles)):
                stops[key] = stop
        lights = self._lighting.lights(self._mobiles, self._tick, stops, self._time_us)
        changed = [it for it in lights["stop_bars"] if it.get("track_id") is not None]
        if self._news.is_due("lights", (lights["segments"], changed), self._time_us):
            self._made.records.setdefault("Lights", []).append(lights)
