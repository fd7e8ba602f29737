"""ADEXP, EUROCONTROL's messages: `-KEYWORD value`, with lists between `-BEGIN NAME` and `-END NAME`."""

import re

from schemas.errors import BadRecordError
from streams.formats.plans import icao
from streams.formats.plans.said import Said

ACTIONS = icao.ACTIONS | {f"I{kind}": action for kind, action in icao.ACTIONS.items()}
ACTIONS |= {"IAPL": "file", "IACH": "change"}
_TEXTS = {
    "IFPLID": "plan_id", "ARCID": "callsign", "CODE": "address", "ARCADDR": "address",
    "SSRCODE": "squawk",
    "ARCTYP": "aircraft_type", "WKTRC": "wake", "ADEP": "departure", "ADES": "destination",
}  # fmt: skip
_FIELD = re.compile(r"-\s*([A-Z0-9]+)([^-]*)")


def read_adexp(text: str) -> Said:
    fields, depth = dict[str, str](), 0
    for keyword, value in _FIELD.findall(text.upper()):
        depth += (keyword == "BEGIN") - (keyword == "END")
        if depth == 0:
            fields.setdefault(keyword, next(iter(value.split()), ""))
    if depth:
        raise BadRecordError("bad_message", "a list does not end")
    said = Said(
        ACTIONS[fields["TITLE"]], {name: fields[key] for key, name in _TEXTS.items() if key in fields}
    )
    if said.texts.get("squawk") == "REQ":  # it asks for a code
        del said.texts["squawk"]
    said.day, said.off_block, said.elapsed = (fields.get(key, "") for key in ("EOBD", "EOBT", "TTLEET"))
    said.day = said.day or fields.get("DOF", "")
    if said.action in ("departed", "arrived"):
        day, time = ("ADD", "ATD") if said.action == "departed" else ("ADA", "ATA")
        said.event_day, said.event = fields.get(day, ""), fields.get(time, "")
    return said
