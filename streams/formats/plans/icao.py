"""ICAO's ATS messages (Doc 4444, appendix 3). Hyphens part the fields, which go by number.

FPL             3  7  8  9  10  13  15  16  18
CHG             3  7  13  16  18  22...
DLA, CNL, DEP   3  7  13  16  18
ARR             3  7  13  16, only if it diverted  17

7 callsign/squawk   9 type/wake   13 departure, time   16 destination, elapsed time   17 arrival, time
18 other information, as KEY/text   22 an amendment, as NUMBER/new field
"""

import re

from schemas.errors import BadRecordError
from streams.formats.plans.said import Said

ACTIONS = {
    "FPL": "file", "CHG": "change", "DLA": "change", "CNL": "cancel", "DEP": "departed", "ARR": "arrived",
}  # fmt: skip
_AERODROME = re.compile(r"([A-Z][A-Z0-9]{3}) ?(\d{4})?(?: .*)?")
_TYPE = re.compile(r"\d{0,2}([A-Z][A-Z0-9]{1,3}) ?/ ?([A-Z])")
_AMENDMENT = re.compile(r"(\d\d?) ?/ ?(.*)")


def read_icao(text: str) -> Said:
    """`text` is what stands between the brackets."""
    kind, *fields = (" ".join(part.split()) for part in text.upper().split("-"))
    kind = kind[:3]
    said = Said(ACTIONS[kind], is_delay=kind == "DLA")
    if len(fields) < (7 if kind == "FPL" else 3):
        raise BadRecordError("bad_message", f"this {kind} has too few fields")
    _field_7(said, fields[0])
    if kind == "FPL":
        _field_9(said, fields[2])
        _field_13(said, fields[4])
        _field_16(said, fields[6])
        _field_18(said, " ".join(fields[7:]))
    elif kind == "ARR":
        _arrival(said, fields)
    else:
        _field_13(said, fields[1])
        _field_16(said, fields[2])
        _field_18(said, " ".join(field for field in fields[3:] if not _AMENDMENT.match(field)))
    if kind == "DEP":
        said.event, said.off_block = said.off_block, ""
    for field in fields[3:] if kind == "CHG" else ():
        if (amendment := _AMENDMENT.match(field)) and (amend := _AMENDED.get(int(amendment[1]))):
            amend(said, amendment[2])
    return said


def _aerodrome(number: int, text: str) -> tuple[str, str]:
    if not (found := _AERODROME.fullmatch(text)):
        raise BadRecordError("bad_message", f"field {number}, {text!r:.40}, is not an aerodrome and a time")
    return found[1], found[2] or ""


def _field_7(said: Said, text: str) -> None:
    said.texts["callsign"], _, said.texts["squawk"] = text.partition("/")


def _field_9(said: Said, text: str) -> None:
    if not (found := _TYPE.fullmatch(text)):
        raise BadRecordError("bad_message", f"field 9, {text!r:.40}, is not like A320/M")
    said.texts["aircraft_type"], said.texts["wake"] = found.groups()


def _field_13(said: Said, text: str) -> None:
    said.texts["departure"], said.off_block = _aerodrome(13, text)


def _field_16(said: Said, text: str) -> None:
    said.texts["destination"], said.elapsed = _aerodrome(16, text)


def _field_18(said: Said, text: str) -> None:
    other = dict(re.findall(r"(?<![A-Z])(DOF|CODE|IFPLID)/ ?([A-Z0-9]+)", text))
    said.day = other.get("DOF", said.day)
    said.texts |= {
        name: other[key] for key, name in (("CODE", "address"), ("IFPLID", "plan_id")) if key in other
    }


def _arrival(said: Said, fields: list[str]) -> None:
    """It names the plan by the destination that was filed."""
    _field_13(said, fields[1])
    places = [field for field in fields[2:4] if _AERODROME.fullmatch(field)]
    _field_18(said, " ".join(fields[2 + len(places) :]))
    said.texts["destination"], _ = _aerodrome(17, fields[2])
    _, said.event = _aerodrome(17, places[-1])
    if not said.event:
        raise BadRecordError("bad_message", "field 17 has no time of arrival")


_AMENDED = {7: _field_7, 9: _field_9, 13: _field_13, 16: _field_16, 18: _field_18}
