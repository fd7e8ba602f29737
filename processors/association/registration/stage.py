"""Registration as a step of `associate`: plots in; the same plots, corrected or in doubt, and alarms out."""

from itertools import combinations_with_replacement

import numpy as np

from processors.association.registration.alarms import FaultAlarms
from processors.association.registration.coverage import CELL, CELLS
from processors.association.registration.decision import Decision
from processors.association.registration.figures import FIGURES
from processors.association.registration.misalignment import NONE, Fit, start_from
from processors.association.registration.own_past import OWN_PAST
from processors.association.registration.pairs import PAIR, Pair
from processors.association.registration.pavement import off_pavement
from processors.association.registration.trails import CENSUS, TRAIL, trails_of_homes
from processors.association.registration.treatment import TREATMENT
from processors.association.registration.vote import Fault, Vote
from processors.association.registration.watch import CURSOR, DONE, NEEDS_ROOM, Watch, watch_ticks
from processors.core.rows import settings_row, with_room
from processors.core.state import Kept, Stateful
from processors.geometry.airport_map import AirportMap
from schemas.config.sensor_kinds import Senses
from schemas.config.site import Site
from schemas.records.rows import ABSENT, Rows, blank_rows
from schemas.records.surveillance import Alarm, Trust
from schemas.records.times import US_PER_S

_MAP_PERIOD_S = 5


def _new_pairs(sensors: Rows) -> Rows:
    """Receivers of ADS-B repeat one another, so they make no pair. One with addresses is put first."""
    is_adsb = sensors["senses"] == Senses.BROADCAST
    order = np.argsort(~(is_adsb | (sensors["senses"] == Senses.TRANSPONDER)), kind="stable").tolist()
    sides = [
        (a, b)
        for a, b in combinations_with_replacement(order, 2)
        if a == b or not (is_adsb[a] and is_adsb[b])
    ]
    pairs = blank_rows(PAIR, len(sides))
    for pair, (a, b) in zip(pairs, sides, strict=True):
        pair["a"], pair["b"], pair["has_adsb"] = a, b, is_adsb[a] or is_adsb[b]
        radars = [sensors[at] for at in (a, b) if sensors[at]["is_radar"]]
        pair["model"]["can_turn"] = bool(radars)
        pair["model"]["centre_m"] = complex(radars[-1]["x_m"], radars[-1]["y_m"]) if radars else 0j
        start_from.py_func(pair["model"], Fit(NONE, 0j, 0j, 0.0))  # type: ignore[attr-defined]
    return pairs


class Registration(Stateful):
    _census: Kept[Rows]
    _pairs: Kept[Rows]
    _pasts: Kept[Rows]
    _treatments: Kept[Rows]
    _coverage: Kept[Rows]
    _faults: Kept[dict[int, Fault]]
    _alarms: Kept[FaultAlarms]
    _off_map: Kept[dict[int, int]]
    _inherited_homes: Kept[list[tuple[int, float, float]]]
    figures: Kept[Rows]
    """In order of time, with a column for each sensor."""

    def __init__(self, site: Site, sensors: Rows, airport: AirportMap) -> None:
        self._site, self._sensors, self._airport, count = site, sensors, airport, len(sensors)
        self._tick_us = round(site.timing.tick_s * US_PER_S)
        self._rules = settings_row(
            site.health,
            tick_us=self._tick_us,
            harmless_m=site.sensor_tests.harmless_m,
            honest_lag_s=site.verdicts.honest_lag_s,
            max_range_m=site.association.max_range_m,
        )
        self._census, self._trails, self._pairs = (
            blank_rows(CENSUS, 1),
            np.zeros(0, TRAIL),
            _new_pairs(sensors),
        )
        self._pasts, self._treatments = blank_rows(OWN_PAST, count), blank_rows(TREATMENT, count)
        self._coverage = blank_rows(CELL, count * CELLS).reshape(count, CELLS)
        self._faults, self._off_map, self._alarms = {}, {}, FaultAlarms(site)
        self.figures, self._inherited_homes = np.zeros((0, count), FIGURES), []

    @property
    def trails(self) -> Kept[Rows]:
        return self._trails[: self._census["trails"][0]]

    @trails.setter
    def trails(self, trails: Rows) -> None:
        self._trails = trails

    def _after_restoring(self) -> None:
        if self._inherited_homes:
            self._trails = trails_of_homes(self._inherited_homes, self._sensors)
            self._census["trails"] = self._census["last_id"] = len(self._trails)
            self._inherited_homes = []

    def register(self, plots: Rows) -> list[Alarm]:
        """Treat the plots of whole ticks, in place. They are sorted by tick and time."""
        cursor, figures, alarms = np.zeros(1, CURSOR)[0], self.figures, list[Alarm]()
        cursor["figures"] = len(figures)
        while True:
            watch = Watch(
                self._sensors, self._trails, self._pairs, self._pasts, self._treatments, self._coverage
            )
            need = watch_ticks(cursor, self._census[0], watch, plots, figures, self._rules)
            if need == DONE:
                self.figures = figures[: cursor["figures"]]
                return alarms
            if need == NEEDS_ROOM:
                self._trails = with_room(self._trails, self._census["trails"][0] + 16)
                figures = with_room(figures, cursor["figures"] + 16)
            else:
                second = int(self._census["second"][0])
                vote = Vote(watch, second, self._on_the_map, self._site.health.drift_s)
                self._faults = vote.faults(self._faults)
                Decision(self._site, watch, self._faults, second).write_treatments()
                time_us = int(plots[cursor["treated"]]["tick"]) * self._tick_us
                alarms += self._alarms.tell(watch, self._faults, second, time_us)
                self._treatments["is_watched"] = self._alarms.awaits_relapse

    def distrusted(self, times_us: Rows) -> Rows:
        """At each time, the mask of the sensors that are set aside or disputed."""
        masks = (self.figures["trust"] >= Trust.DISPUTED) @ (1 << np.arange(len(self._sensors)))
        return np.append(0, masks)[np.searchsorted(self.figures["time_us"][:, 0], times_us, "right")]

    def forget_figures(self, before_us: int) -> None:
        """All but those that were in force then, and later ones."""
        first = max(int(np.searchsorted(self.figures["time_us"][:, 0], before_us)) - 1, 0)
        self.figures = self.figures[first:].copy()

    def _on_the_map(self, pair: Pair) -> int | None:
        key = int(pair["a"] * len(self._sensors) + pair["b"])
        if self._census["second"][0] % _MAP_PERIOD_S == 0 or self._census["second"][0] == pair["since_s"]:
            off_map = off_pavement(self._airport, self.trails, pair)
            self._off_map[key] = ABSENT if off_map is None else off_map
        return None if self._off_map.get(key, ABSENT) == ABSENT else self._off_map[key]
