"""Reads a clearance against the map, or says why it cannot be held."""

import re

from processors.planning.clearances.mobile import CANCEL, DIRECTED_KINDS, GROUND_KINDS, LAND, Held
from processors.planning.plans.store import plain_callsign
from processors.planning.routing.places import plain
from processors.safety.layout import Layout, runway_of
from schemas.records.planning import ClearanceRecord, HeldClearanceRecord
from schemas.records.rows import ABSENT, pack_address

_MOST_CHARACTERS, _MOST_ROUTE_CHARACTERS = 200, 2000
_RUNWAY_WORD = re.compile(r"^\s*(?:runway|rwy)\s*", re.IGNORECASE)
_HOLD_SHORT = re.compile(r"(?:hold(?:ing)?[\s_-]*short|lahso)(?:\s+of)?[\s:]*(.*)", re.IGNORECASE)


def find_runway(layout: Layout, name: str | None) -> tuple[int, int]:
    """The runway and the direction that a name means. Both are `ABSENT` if unknown; the last for 13C/31C."""
    wanted = plain(_RUNWAY_WORD.sub("", name or "").replace("-", "/"))
    for direction, designator in enumerate(layout.direction_names if wanted else ()):
        if plain(designator) == wanted:
            return runway_of(direction), direction
    names = [plain(runway.name) for runway in layout.airport.runways]
    return names.index(wanted) if wanted and wanted in names else ABSENT, ABSENT


def runway_name(layout: Layout, runway: int, direction: int) -> str:
    return layout.airport.runways[runway].name if direction == ABSENT else layout.direction_names[direction]


def holds_short_of(layout: Layout, held: Held) -> int:
    """The runway before which a landing must stop, or `ABSENT`."""
    said = _HOLD_SHORT.search(held.condition or "") if held.kind == LAND else None
    return find_runway(layout, said[1])[0] if said else ABSENT


def objection(layout: Layout, clearance: ClearanceRecord) -> str | None:
    """Why a clearance cannot be held, whatever the traffic, if it cannot."""
    kind, address = clearance["clearance"], (clearance.get("address") or "").strip()
    if not (address or plain_callsign(clearance.get("callsign")) or clearance.get("track_id") is not None):
        return "it names nobody: give an address or a callsign"
    try:
        pack_address(address or "000000")
    except ValueError as error:
        return f"the address {address!r:.40} {error}"
    runway = (clearance.get("runway") or "").strip()
    if not runway:
        return None if kind in (*GROUND_KINDS, CANCEL) else f"{kind} needs a runway"
    if find_runway(layout, runway)[0] == ABSENT:
        runways = ", ".join(runway.name for runway in layout.airport.runways) or "none"
        return f"the map has no runway {runway!r:.80}. Its runways: {runways}"
    return None


def _text(text: str | None, most: int = _MOST_CHARACTERS) -> str | None:
    return (text or "").strip()[:most] or None


def as_held(layout: Layout, clearance: ClearanceRecord | HeldClearanceRecord) -> Held:
    kind = clearance["clearance"]
    runway, direction = find_runway(layout, clearance.get("runway"))
    return Held(
        clearance["time"],
        kind,
        runway_name=None if runway == ABSENT else runway_name(layout, runway, direction),
        holding_point=_text(clearance.get("holding_point")),
        route=_text(clearance.get("route"), _MOST_ROUTE_CHARACTERS),
        condition=_text(clearance.get("condition")),
        operator=_text(clearance.get("operator")),
        runway=runway,
        direction=direction if kind in (*DIRECTED_KINDS, *GROUND_KINDS) else ABSENT,
    )
