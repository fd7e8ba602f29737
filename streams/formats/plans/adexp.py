"""ADEXP, EUROCONTROL's messages: `-KEYWORD value`, with lists between `-BEGIN NAME` and `-END NAME`."""

import re

from schemas.errors import BadRecordError
from streams.formats.plans.said import Said

ACTIONS = {
    "IFPL": "file", "IAPL": "file", "ICHG": "change", "IACH": "change", "IDLA": "change", "ICNL": "cancel",
    "IDEP": "departed", "IARR": "arrived",
}  # fmt: skip
_TEXTS = {
    "IFPLID": "plan_id", "ARCID": "callsign", "ARCADDR": "address", "SSRCODE": "squawk",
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
    title = fields["TITLE"]
    said = Said(ACTIONS[title], {name: fields[key] for key, name in _TEXTS.items() if key in fields})
    if said.texts.get("squawk") == "REQ":  # it asks for a code
        del said.texts["squawk"]
    said.day, said.off_block, said.elapsed = (fields.get(key, "") for key in ("EOBD", "EOBT", "TTLEET"))
    if title in ("IDEP", "IARR"):
        day, time = ("ADD", "ATD") if title == "IDEP" else ("ADA", "ATA")
        said.event_day, said.event = fields.get(day, ""), fields.get(time, "")
    return said
