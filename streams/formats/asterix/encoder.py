"""Tracks, alerts and heartbeats in each category. docs/reference/asterix-out.md lists the items."""

import re
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from schemas.config.sensor_kinds import Senses
from schemas.config.site import Site
from schemas.records.catalog import Record
from schemas.records.rows import ABSENT, Rows
from schemas.records.surveillance import TargetClass, TrackState
from streams.formats.asterix.categories import FLIGHT_LEVEL_M
from streams.formats.asterix.packing import (
    Field,
    Item,
    pack_records,
    rounded_up,
    signed,
    six_bit_text,
    time_of_day,
)
from streams.formats.asterix.planning_items import (
    CONFLICTING_CLEARANCES,
    NOT_MOVING,
    clearance_class,
    flight_plans,
    hold_bars,
    letters,
)

ALIVE, END_OF_CONFLICT = 1, 17
_AREA_PROXIMITY, _WRONG_RUNWAY, _TAXIWAY_SEPARATION, _TAXIWAY_MOVEMENT = 5, 10, 14, 15
_STOP_BAR_OVERRUN, _STAND_OCCUPIED = 16, 43
_CLEARANCE_MESSAGES = range(CONFLICTING_CLEARANCES, NOT_MOVING + 1)
_HOLD_BAR_STATUS = 7
_RUNWAY_MESSAGES = range(9, 17)
_PAIR_MESSAGES = (9, 11, 12, 13, 14, CONFLICTING_CLEARANCES)
"""They must name a second track. Those that Airside sends of the others never do."""
_DESIGNATOR = re.compile(r"\d\d[LCR]?")
_UNKNOWN_FLEET = {11: 16, 62: 0}
"""Item 300, by category."""
_MORE: Field = (1, 1)
_LAST: Field = (0, 1)

Plans = Sequence[Record | None]
"""The flight of each track that has a plan. Empty if none has."""


class Service(IntEnum):
    """I065/040 NOGO."""

    OPERATIONAL = 0
    DEGRADED = 1
    NOT_CONNECTED = 2


class Alert(NamedTuple):
    time_us: int
    message_type: int
    number: int
    is_severe: bool
    track_numbers: tuple[int, int]
    """0, which no track has, where there is none."""
    callsigns: tuple[int, int]
    places: tuple[str, str]
    """Runways or areas; empty where there is none."""
    clearances: Sequence[str] = ()


class Encoder:
    def __init__(self, site: Site) -> None:
        self._site, settings = site, site.asterix_out
        self._source = Item([(settings.sac, 8), (settings.sic, 8)])
        self._service = Item([(settings.service, 8)])

    def _of_kind(self, masks: Rows, senses: Senses) -> Rows:
        sensors = enumerate(self._site.sensor_names)
        return (
            masks & sum(1 << at for at, name in sensors if self._site.sensors[name].declared.senses == senses)
        ).astype(bool)

    def _silent_kinds(self, tracks: Rows) -> list[Field]:
        """PSR, SSR, MDS and ADS."""
        groups = Senses.ECHO, Senses.TRANSPONDER, Senses.TRANSPONDER, Senses.BROADCAST
        return [(~self._of_kind(tracks["sensors"], senses), 1) for senses in groups]

    def cat011(self, tracks: Rows, numbers: Rows, are_first: Rows, plans: Plans = ()) -> list[bytes]:
        status = [
            *((np.bitwise_count(tracks["sensors"]) == 1, 1), (tracks["on_ground"] == 1, 1), (0, 5), _MORE),
            *((0, 1), (tracks["state"] == TrackState.ENDED, 1), (are_first, 1), (0, 4), _MORE),
            *((0, 2), (tracks["state"] == TrackState.COASTING, 1), _correlated(plans)),
            *((self._of_kind(tracks["excluded"], Senses.BROADCAST), 1), (0, 2), _LAST),
        ]  # Decoders disagree on the bits of the next octet, so it is not sent.
        is_near = np.maximum(abs(tracks["x_m"]), abs(tracks["y_m"])) < 32_766
        items: dict[int, Item | list[Item]] = {
            1: self._source,
            2: Item([(1, 8)]),
            3: self._service,
            4: Item([time_of_day(tracks["time_us"])]),
            5: Item([signed(tracks[name], 180 / 2**31, 32) for name in ("lat", "lon")]),
            6: Item([signed(tracks[name], 1.0, 16) for name in ("x_m", "y_m")], is_near),
            7: _velocity(tracks),
            10: Item([(0, 8), six_bit_text(tracks["callsign"])], tracks["callsign"] != 0),
            11: Item([(0x40, 8), (tracks["address"], 24)], tracks["address"] != ABSENT),
            12: Item([(numbers, 16)]),
            13: Item(status),
            16: _flight_level(tracks),
            21: flight_plans(plans) if plans else [],
            22: _vehicle(tracks, 11),
            24: _accuracy(tracks, 0.25, 8),
        }
        return pack_records(len(tracks), items)

    def cat062(self, tracks: Rows, numbers: Rows, are_first: Rows, plans: Plans = ()) -> list[bytes]:
        status = [
            *((np.bitwise_count(tracks["sensors"]) == 1, 1), (0, 6), _MORE),
            *((0, 1), (tracks["state"] == TrackState.ENDED, 1), (are_first, 1), _correlated(plans)),
            *((self._of_kind(tracks["excluded"], Senses.BROADCAST), 1), (0, 2), _MORE),
            *((0, 7), _MORE),
            *((tracks["state"] == TrackState.COASTING, 1), *self._silent_kinds(tracks), (0, 2), _MORE),
            *((0, 7), _MORE),
            *((0, 3), (tracks["on_ground"] == 1, 1), (0, 3), _LAST),
        ]
        has_address, has_callsign = tracks["address"] != ABSENT, tracks["callsign"] != 0
        lon = np.where(tracks["lon"] >= 180 - 90 / 2**25, -180.0, tracks["lon"])
        is_near = np.maximum(abs(tracks["x_m"]), abs(tracks["y_m"])) < 2**22 - 1
        identity = [
            Item([(has_address, 1), (has_callsign, 1), (0, 6)], has_address | has_callsign),
            Item([(tracks["address"], 24)], has_address),
            Item([six_bit_text(tracks["callsign"])], has_callsign),
        ]
        items: dict[int, Item | list[Item]] = {
            1: self._source,
            3: self._service,
            4: Item([time_of_day(tracks["time_us"])]),
            5: Item([signed(degrees, 180 / 2**25, 32) for degrees in (tracks["lat"], lon)]),
            6: Item([signed(tracks[name], 0.5, 24) for name in ("x_m", "y_m")], is_near),
            7: _velocity(tracks),
            11: identity,
            12: Item([(numbers, 16)]),
            13: Item(status),
            17: _flight_level(tracks),
            21: flight_plans(plans) if plans else [],
            23: _vehicle(tracks, 62),
            27: _accuracy(tracks, 0.5, 16),
        }
        return pack_records(len(tracks), items)

    def hold_bars(self, time_us: int, is_lit: Mapping[int, bool]) -> list[bytes]:
        items = {
            1: self._source,
            2: Item([(_HOLD_BAR_STATUS, 8)]),
            3: self._service,
            4: Item([time_of_day(time_us)]),
            27: hold_bars(is_lit),
        }
        return pack_records(1, items)

    def _designators(self, names: Rows, types: Rows) -> list[Field]:
        """A runway's follows the location indicator, if that is the site's name: EGLL09L."""
        indicator = self._site.name if re.fullmatch("[A-Z]{4}", self._site.name) else ""
        return letters(
            [
                indicator + name
                if _DESIGNATOR.fullmatch(name)
                and kind not in (_WRONG_RUNWAY, _TAXIWAY_SEPARATION, _TAXIWAY_MOVEMENT)
                else name
                for name, kind in zip(names.tolist(), types.tolist(), strict=True)
            ],
            7,
        )

    def _area_definition(self, types: Rows, places: Rows) -> list[Item]:
        """I004/100: an area's name, one or two runways or taxiways, a stop bar or a stand."""
        is_open = (types != END_OF_CONFLICT) & ((places[:, 0] != "") | ~np.isin(types, _CLEARANCE_MESSAGES))
        has_bar, has_stand = types == _STOP_BAR_OVERRUN, types == _STAND_OCCUPIED
        has_name = np.isin(types, (_AREA_PROXIMITY, _TAXIWAY_MOVEMENT))
        has_first = is_open & (types != _AREA_PROXIMITY) & ~has_bar & ~has_stand
        has_second = is_open & (places[:, 1] != "")
        names = [int.from_bytes(name.encode("ascii", "replace")[:8], "little") for name in places[:, 0]]
        return [
            Item(
                [
                    (has_name, 1),
                    (0, 1),
                    (has_first, 1),
                    (has_second, 1),
                    (has_bar, 1),
                    (has_stand, 1),
                    (0, 2),
                ],
                is_open,
            ),
            Item([six_bit_text(np.array(names))], has_name),
            Item(self._designators(places[:, 0], types), has_first),
            Item(self._designators(places[:, 1], types), has_second),
            Item(letters(places[:, 0].tolist(), 7), has_bar | has_stand),
        ]

    def alerts(self, alerts: Sequence[Alert]) -> list[bytes]:
        times_us, types, numbers, are_severe, tracks, callsigns, places = map(
            np.array, zip(*(alert[:-1] for alert in alerts), strict=True)
        )
        is_open = types != END_OF_CONFLICT
        # I004/120 names a table of classes. That of RIMCAS holds the stage, and that of areas the severity.
        table = np.select([np.isin(types, _RUNWAY_MESSAGES), types == _AREA_PROXIMITY], [2, 1])
        classes = np.array([0, 0b010, 0b100])[table] * are_severe
        for at in np.flatnonzero(np.isin(types, _CLEARANCE_MESSAGES)).tolist():
            table[at], classes[at] = clearance_class(types[at], alerts[at].clearances)
        items: dict[int, Item | list[Item]] = {
            1: self._source,
            2: Item([(types, 8)]),
            4: Item([time_of_day(times_us)]),
            5: Item([(numbers, 16)]),
            10: Item(
                [(0x40, 8), (table, 4), (classes, 3), (are_severe, 1)], is_open & (types != _STAND_OCCUPIED)
            ),
            15: self._area_definition(types, places),
        }
        for at, (number_place, identity_place) in enumerate(((8, 9), (16, 17))):
            is_party = np.isin(types, _PAIR_MESSAGES) if at else is_open
            items[number_place] = Item([(tracks[:, at], 16)], is_party)
            octets = [callsigns[:, at] >> shift & 255 for shift in range(0, 56, 8)]
            identity = [(0x80, 8), *((np.maximum(letter, ord(" ")), 8) for letter in octets)]
            fits = (callsigns[:, at] != 0) & (callsigns[:, at] >> 56 == 0)
            items[identity_place] = Item(identity, is_party & fits)
        return pack_records(len(alerts), items)

    def alive(self, times_us: Rows, services: Rows, overloaded: Rows, monitoring: Rows) -> list[bytes]:
        """CAT004. The safety nets need a map."""
        running = (services != Service.NOT_CONNECTED) & (self._site.map is not None)
        status = [
            *((0, 4), (running, 1), (0, 2), _MORE),
            *(
                (0, 1),
                (running, 1),
                (0, 2),
                (services != Service.OPERATIONAL, 1),
                (0, 1),
                (overloaded, 1),
                (is_clearing := running & (monitoring == 1), 1),
            ),
        ]
        # The seventh octet: CATC, NOCLR, NOMOV, then WRTY and STOCC.
        functions = [Item(status), Item([*[(0, 7), _MORE] * 4, (0b1110110, 7), _LAST], is_clearing)]
        items = {1: self._source, 2: Item([(ALIVE, 8)]), 4: Item([time_of_day(times_us)])}
        return pack_records(len(times_us), {**items, 7: functions})

    def cat065(self, times_us: Rows, services: Rows, overloaded: Rows, _: Rows) -> list[bytes]:
        items = {
            1: self._source,
            2: Item([(1, 8)]),
            3: self._service,
            4: Item([time_of_day(times_us)]),
            6: Item([(services, 2), (overloaded, 1), (0, 5)]),
        }
        return pack_records(len(times_us), items)


def _velocity(tracks: Rows) -> Item:
    return Item([signed(tracks[name], 0.25, 16) for name in ("vx_mps", "vy_mps")])


def _flight_level(tracks: Rows) -> Item:
    return Item([signed(tracks["altitude_m"], FLIGHT_LEVEL_M / 4, 16)], ~np.isnan(tracks["altitude_m"]))


def _correlated(plans: Plans) -> Field:
    return np.array([plan is not None for plan in plans] or 0), 1


def _vehicle(tracks: Rows, category: int) -> Item:
    return Item([(_UNKNOWN_FLEET[category], 8)], tracks["target_class"] == TargetClass.VEHICLE)


def _accuracy(tracks: Rows, unit_m: float, bits: int) -> Item:
    return Item([(0x80, 8), *(rounded_up(tracks[name], unit_m, bits) for name in ("sigma_x_m", "sigma_y_m"))])
