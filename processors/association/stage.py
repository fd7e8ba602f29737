"""Association: a site's feed in, one observation for each target and tick out."""

import numpy as np

from processors.association.bounds import bounded
from processors.association.candidates import CANDIDATE
from processors.association.registration.stage import Registration
from processors.association.screening import Screen, Screened
from processors.association.sensors import sensor_table
from processors.association.targets import PICTURE, TARGET, TARGET_EVENT, TargetEvent
from processors.association.ticks import run_ticks
from processors.core.rows import settings_row, with_room
from processors.core.state import Kept, State, Stateful, renamed, with_fields
from processors.geometry.airport_map import AirportMap
from schemas.config.sensor import HIGHEST_AERODROME_M
from schemas.config.sensor_kinds import Senses
from schemas.config.site import Site
from schemas.records.batch import PLACEMENT, Batch, tally_outcomes
from schemas.records.rows import ABSENT, Rows, join_rows
from schemas.records.surveillance import OBSERVATION, PLOT, Alarm, AlarmState, Observations, Outcome


def _from_0_1_0(state: State) -> State:
    state["targets"] = with_fields(state["targets"], views="local_tracks", rivals="alternates")
    places = {"clock_us": "clock.time_us", "held": "clock.held", "health": "health", "beacons": "beacons"}
    return renamed(state, {name: f"screen.{place}" for name, place in places.items()})


class Associate(Stateful):
    MIGRATIONS = (_from_0_1_0,)
    _screen: Kept[Screen]
    registration: Kept[Registration]
    _picture: Kept[Rows]
    _waiting: Kept[Rows]
    _early: Kept[Rows]

    def __init__(self, site: Site, airport: AirportMap) -> None:
        self._site, self._sensors = site, sensor_table(site)
        self._screen = Screen(site, self._sensors)
        self.registration = Registration(site, self._sensors, airport)
        ceiling_m = site.origin.height_m + site.association.surface_ceiling_m
        self._rules = settings_row(
            site.association,
            tick_us=self._screen.tick_us,
            ceiling_altitude_m=ceiling_m,
            unflagged_ceiling_m=ceiling_m if site.origin.has_height else HIGHEST_AERODROME_M,
            frozen_s=site.verdicts.frozen_s,
            has_fibre=Senses.SOUND in self._sensors["senses"],
        )
        self._picture = np.zeros(1, PICTURE)
        self._picture["next_track_id"] = 1
        self._targets = np.zeros(0, TARGET)
        self._waiting, self._early = np.zeros(0, CANDIDATE), np.zeros(0, CANDIDATE)

    @property
    def next_track_id(self) -> int:
        return int(self._picture["next_track_id"][0])

    @next_track_id.setter
    def next_track_id(self, track_id: int) -> None:
        self._picture["next_track_id"] = track_id

    def screen(self, feed: Rows) -> Screened:
        return self._screen.admit(feed)

    def associate(self, screened: Screened) -> Batch:
        plots, alarms = join_rows([self._waiting, screened.candidates]), screened.alarms
        open_tick = -(-self._screen.clock.time_us // self._screen.tick_us)
        closed = int(np.searchsorted(plots["tick"], open_tick))
        plots, self._waiting = plots[:closed], plots[closed:].copy()
        arrived = _order(plots)
        plots = plots.take(arrived)
        alarms = alarms + self.registration.register(plots)
        if len(self._early) or plots["is_restamped"].any():
            plots, arrived = self._due(plots.take(np.argsort(arrived)), open_tick)
        observations, events, given = self._close_ticks(plots, open_tick)
        observations.heads["distrusted"] = self.registration.distrusted(observations.heads["time_us"])
        observations, is_kept = bounded(observations)
        plots["dropped"][given[~is_kept]], given = Outcome.TOO_MANY_REPORTS, given[is_kept]
        dropped = plots["dropped"] != ABSENT
        tally = tally_outcomes(self._site.sensor_names, plots["sensor"][dropped], plots["dropped"][dropped])
        placements = np.full(len(plots), ABSENT, PLACEMENT)
        placements["report"], placements["dropped"] = arrived, plots["dropped"]
        placements["plot"][given] = np.arange(len(given))
        alarms += map(_alarm, events)
        return Batch(observations=observations, alarms=alarms, tally=tally, placements=placements)

    def _due(self, plots: Rows, open_tick: int) -> tuple[Rows, Rows]:
        """A plot whose corrected stamp lies ahead waits for its tick. The others, and their turns."""
        own_ticks = -(-plots["time_us"] // self._screen.tick_us)
        plots["tick"] = np.where(plots["is_restamped"], np.maximum(own_ticks, plots["tick"]), plots["tick"])
        plots = join_rows([self._early, plots])
        due = np.flatnonzero(plots["tick"] < open_tick)
        self._early, arrived = np.delete(plots, due), due[_order(plots[due])]
        return plots.take(arrived), arrived

    def _close_ticks(self, plots: Rows, open_tick: int) -> tuple[Observations, Rows, Rows]:
        """The observations, the events, and which of `plots` each of the observations' is."""
        picture = self._picture[0]
        picture["heads"] = picture["plots"] = picture["events"] = 0
        heads, events = np.zeros(len(plots), OBSERVATION.dtype), np.zeros(len(self._targets), TARGET_EVENT)
        order, first = np.empty(len(plots), np.int64), 0
        while True:
            first, room = run_ticks(
                picture,
                self._targets,
                plots,
                first,
                open_tick,
                self._sensors,
                self._rules,
                heads,
                order,
                events,
            )
            if not room:
                break
            if room > len(self._targets):  # most of it is never written, and so takes no memory
                self._targets = with_room(self.targets, 2 * room)
            heads = with_room(heads, picture["heads"] + room)
            events = with_room(events, picture["events"] + room)
        if (is_steered := plots["is_steered"]).any():
            plots["x_m"][is_steered] = plots["said_m"][is_steered].real
            plots["y_m"][is_steered] = plots["said_m"][is_steered].imag
        given = PLOT.blank(picture["plots"])
        for name in PLOT.dtype.names or ():
            given[name] = plots[name][order[: len(given)]]
        return (
            Observations(heads[: picture["heads"]], given),
            events[: picture["events"]],
            order[: len(given)],
        )

    @property
    def targets(self) -> Kept[Rows]:
        return self._targets[: self._picture["targets"][0]]

    @targets.setter
    def targets(self, targets: Rows) -> None:
        self._targets = targets


def _order(plots: Rows) -> Rows:
    """One in which it has no effect how sensors' equal arrival times were merged."""
    return np.lexsort((plots["sensor"], plots["time_us"], plots["tick"]))


def _alarm(event: TargetEvent) -> Alarm:
    return _twin_alarm(event) if event["twin_id"] else _ghost_alarm(event)


def _ghost_alarm(event: TargetEvent) -> Alarm:
    state, track_id = AlarmState(event["state"]), int(event["track_id"])
    finding = "only ADS-B reports it, where other sensors should see it. It may not exist"
    name = f"Track {track_id}" if event["address"] == ABSENT else f"{event['address']:06X}"
    if state == AlarmState.CLEARED:
        finding = "another sensor sees it now, or it is gone"
    return Alarm(
        time_us=int(event["time_us"]),
        alarm_id=f"adsb_ghost-{track_id}",
        kind="adsb_ghost",
        state=state,
        severity="alarm",
        track_ids=(track_id,),
        sensor=None,
        text=f"{name}: {finding}",
    )


def _twin_alarm(event: TargetEvent) -> Alarm:
    state, tracks = AlarmState(event["state"]), (int(event["twin_id"]), int(event["track_id"]))
    verb = "share" if state == AlarmState.RAISED else "no longer share"
    return Alarm(
        time_us=int(event["time_us"]),
        alarm_id=f"duplicate_address-{tracks[1]}",
        kind="duplicate_address",
        state=state,
        severity="alarm",
        track_ids=tracks,
        sensor=None,
        text=f"Tracks {tracks[0]} and {tracks[1]} {verb} the address {event['address']:06X}",
    )
