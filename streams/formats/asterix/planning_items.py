"""The items that carry flight plans, stop bars and the classes of clearance alerts.

I011/390, I062/390   subfields 2 callsign, 5 type, 6 wake, 7 departure, 8 destination, 9 runway, 13 stand
I011/610             a count, then for each bank its number (4 bits) and 12 indicators, where 0 is on
I004/120             a table (4 bits) and a class within it (3 bits), by the type of message
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from schemas.records.catalog import Record
from streams.formats.asterix.packing import Field, Item

CONFLICTING_CLEARANCES, NO_CLEARANCE, NOT_MOVING = 38, 39, 40
MAX_HOLD_BARS = 16 * 12
_BANK_BARS = 12
_SUBFIELDS = {
    2: ("callsign", 7), 5: ("aircraft_type", 4), 6: ("wake", 1), 7: ("departure", 4), 8: ("destination", 4),
    9: ("runway", 3), 13: ("stand", 6),
}  # fmt: skip
_RUNWAY_PAIRS = {"line_up": 0, "cross": 1, "enter": 1, "take_off": 2, "land": 3}
_GROUND_PAIRS = {"push_back": 0, "taxi": 1}
_CLEARANCES = {"push_back": 0, "taxi": 1, "line_up": 2, "cross": 3, "enter": 4, "take_off": 5}
_LANDING_OR_ON_RUNWAY = 6
_NO_TABLE = 15
"""Table 0 of a conflict would say line-up against line-up."""


def letters(texts: Sequence[str], size: int) -> list[Field]:
    """Left-adjusted ASCII, cut to fit."""
    data = b"".join(text.encode("ascii", "replace")[:size].ljust(size) for text in texts)
    return [(column, 8) for column in np.frombuffer(data, np.uint8).reshape(-1, size).T]


def _fitting(flight: Record | None, name: str, size: int) -> str:
    """A name that was cut could be another's, so it is left out."""
    text: str = (flight and flight.get(name)) or ""
    if name == "runway":
        return text.zfill(2 + text[-1].isalpha()) if re.fullmatch(r"\d\d?[LCR]?", text) else ""
    return text if len(text) <= size and text.isascii() else ""


def flight_plans(flights: Sequence[Record | None]) -> list[Item]:
    """Item 390, with a flight for each track that has a plan."""
    parts = {}
    for number, (name, size) in _SUBFIELDS.items():
        texts = [_fitting(flight, name, size) for flight in flights]
        parts[number] = Item(letters(texts, size), np.not_equal(texts, ""))
    first, second = (
        sum(
            part.present << 7 - (number - 1) % 7 for number, part in parts.items() if (number > 7) == is_later
        )
        for is_later in (False, True)
    )
    specification = Item([(first | (second > 0), 8)], first + second > 0), Item([(second, 8)], second > 0)
    return [*specification, *parts.values()]


def hold_bars(is_lit: Mapping[int, bool]) -> Item:
    """Stop bar n is indicator n mod 12 + 1 of bank n div 12. An indicator without a stop bar is off."""
    banks = sorted({number // _BANK_BARS for number in is_lit})
    fields: list[Field] = [(len(banks), 8)]
    for bank in banks:
        fields += [(bank, 4), *((not is_lit.get(bank * _BANK_BARS + at), 1) for at in range(_BANK_BARS))]
    return Item(fields)


def clearance_class(message_type: int, clearances: Sequence[str]) -> tuple[int, int]:
    """The table and the class. `clearances` are the one held and the one given, or the one concerned."""
    first, second, *_ = *clearances, "", ""
    if message_type != CONFLICTING_CLEARANCES:
        return 1, _CLEARANCES.get(first, _LANDING_OR_ON_RUNWAY)
    for first_table, pairs in ((0, _RUNWAY_PAIRS), (4, _GROUND_PAIRS)):
        if first in pairs and second in pairs:
            return first_table + pairs[first], pairs[second]
    return _NO_TABLE, 0
