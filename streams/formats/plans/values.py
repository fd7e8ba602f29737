"""A flight plan's values as the record holds them, whatever format they came in."""

import re
from collections.abc import Callable, Mapping
from typing import cast

from schemas.errors import BadRecordError
from schemas.records.planning import FlightPlanRecord
from schemas.records.times import US_PER_S
from streams.formats.ledger import Ledger
from streams.formats.tables import words
from streams.formats.tables.cells import CellError, bare

MINUTE_US = 60 * US_PER_S
HOUR_US = 60 * MINUTE_US
_NOT_SAID = ("ZZZZ", "AFIL")
"""ICAO's words for a type or an aerodrome that has no designator, and for a plan filed in the air."""
_WAKES = {
    "L": "LIGHT LIGERA LEICHT LEGER LÉGER",
    "M": "MEDIUM MEDIA MITTEL MOYEN",
    "H": "HEAVY PESADA SCHWER LOURD",
    "J": "SUPER SUPERHEAVY SUPERPESADA",
}
_MOVEMENTS = {"arrival": "A ARR ARRIVAL INBOUND", "departure": "D DEP DEPARTURE OUTBOUND"}
_RUNWAY = re.compile(r"(?:RUNWAY|RWY?|[A-Z]{4})?[ /_-]*(\d\d?)(?:[.,]0)? ?([LCR]?)")


def _matching(pattern: str) -> Callable[[str], str | None]:
    return lambda text: text if re.fullmatch(pattern, text) else None


def _one_of(meanings: Mapping[str, str]) -> Callable[[str], str | None]:
    known = {word: meaning for meaning, others in meanings.items() for word in (meaning, *others.split())}
    return lambda text: known.get(text.replace(" ", ""))


def runway(text: str) -> str | None:
    """LEBL-06R, RWY 6R and 06R are the same."""
    found = _RUNWAY.fullmatch(text.upper())
    return f"{int(found[1]):02d}{found[2]}" if found and 1 <= int(found[1]) <= 36 else None


def address(text: str) -> str | None:
    try:
        number = words.address(text, None)
    except CellError:
        return None
    return f"{number:06X}" if number is not None and number > 0 else None


def _squawk(text: str) -> str | None:
    found = re.fullmatch(r"A?([0-7]{1,4})(?:[.,]0)?", text)
    return found[1].zfill(4) if found else None


_READERS: dict[str, Callable[[str], str | None]] = {
    "plan_id": _matching(r"[ -~]{1,40}"),
    "callsign": lambda text: _matching(r"[A-Z0-9]{2,8}")(re.sub("[ -]", "", text)),
    "address": address,
    "squawk": _squawk,
    "aircraft_type": _matching(r"[A-Z][A-Z0-9]{1,3}"),
    "wake": _one_of(_WAKES),
    "departure": _matching(r"[A-Z][A-Z0-9]{3}"),
    "destination": _matching(r"[A-Z][A-Z0-9]{3}"),
    "movement": _one_of(_MOVEMENTS),
    "runway": runway,
    "stand": _matching(r"[^\x00-\x1f]{1,40}"),
}


def plan_of(action: str, texts: Mapping[str, str], where: str, ledger: Ledger) -> FlightPlanRecord:
    """Without its times. A value that cannot be read is left out and counted, since the rest is of use."""
    values = dict[str, str | None]()
    for name, read in _READERS.items():
        text = bare(texts.get(name, "")).upper()
        values[name] = read(text) if text and text not in _NOT_SAID else None
        if text and text not in _NOT_SAID and values[name] is None:
            blank(name, text, where, ledger)
    if not (values["callsign"] or values["address"] or (values["plan_id"] and action != "file")):
        raise BadRecordError("no_identity", "it names no flight")
    times = {"time": 0, "off_block_time": None, "landing_time": None}
    return cast(FlightPlanRecord, times | values | {"action": action})


def blank(name: str, text: str, where: str, ledger: Ledger) -> None:
    if not ledger.skipped[f"blanked_{name}"]:
        ledger.examples.append(f"{ledger.source}, {where}: {text!r:.60} is no {name}, and is left out")
    ledger.skipped[f"blanked_{name}"] += 1


def hhmm_us(text: str) -> int:
    """A time of day, as messages give it."""
    if not re.fullmatch(r"([01]\d|2[0-3])[0-5]\d|2400", text):
        raise BadRecordError("bad_time", f"{text!r:.20} is not a time as HHMM")
    return duration_us(text)


def duration_us(text: str) -> int:
    if not re.fullmatch(r"\d\d[0-5]\d", text):
        raise BadRecordError("bad_time", f"{text!r:.20} is not a duration as HHMM")
    return int(text[:2]) * HOUR_US + int(text[2:]) * MINUTE_US
