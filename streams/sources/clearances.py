"""Clearances: one from the command line, or a table of them to go with a recording."""

from datetime import date
from operator import itemgetter
from pathlib import Path

from processors.planning.clearances.checks import objection
from processors.safety.layout import Layout
from schemas.config.site import Site
from schemas.errors import InputError
from schemas.records.catalog import current_schemas
from schemas.records.planning import ClearanceRecord
from streams.formats.content import Content
from streams.formats.maps.reader import site_map
from streams.formats.plans import values
from streams.formats.tables.cells import bare
from streams.formats.tables.typed import TIME_HEADINGS, Columns, Row, typed_table
from streams.formats.tables.typed_times import TypedTimes, day_of
from streams.formats.tables.units import plain

KINDS: list[str] = next(
    field["type"]["symbols"]
    for field in current_schemas()["Clearance"]["fields"]
    if field["name"] == "clearance"
)
_SPELLINGS = {plain(kind): kind for kind in KINDS} | {
    "push": "push_back", "lineupandwait": "line_up", "crossing": "cross", "landing": "land",
}  # fmt: skip
COLUMNS = Columns(
    {
        "time": TIME_HEADINGS,
        "date": "",
        "address": "icao24 icaoaddress aircraftaddress modesaddress hex",
        "callsign": "flight",
        "track_id": "",
        "clearance": "",
        "runway": "rwy",
        "holding_point": "holdingposition holdpoint hold",
        "route": "taxiroute via",
        "condition": "",
        "operator": "controller author",
    },
    required=[["time"], ["clearance"], ["address", "callsign", "track_id"]],
    expected="time, address or callsign, clearance, runway",
    words=KINDS,
)


class Clearances:
    """Checks clearances against the site's map, so that a slip is caught by the one who made it."""

    def __init__(self, site: Site) -> None:
        self._layout = Layout(site_map(site), site.alerts)
        self.notes: list[str] = []

    def make(self, time_us: int, row: Row) -> ClearanceRecord:
        """`row` has any of the table's columns."""
        cells = {column: bare(row.get(column, "")) or None for column in COLUMNS.others}
        if (kind := _SPELLINGS.get(plain(cells["clearance"] or ""))) is None:
            raise InputError(f"the clearance {row['clearance']!r:.80} is not one of {', '.join(KINDS)}")
        address, track, runway = cells["address"], cells["track_id"], cells["runway"]
        if address and not values.address(address):
            raise InputError(
                f"the address {address!r:.80} is not six hex digits. In a spreadsheet, keep it as text"
            )
        if track and not (track := track.removesuffix(".0")).isdecimal():
            raise InputError(f"the track_id {track!r:.80} is not a whole number")
        clearance: ClearanceRecord = {
            "time": time_us,
            "address": address and values.address(address),
            "callsign": cells["callsign"] and cells["callsign"].upper(),
            "track_id": int(track[:18]) if track else None,
            "clearance": kind,
            "runway": runway and (values.runway(runway) or runway.upper()),
            "holding_point": cells["holding_point"],
            "route": cells["route"],
            "condition": cells["condition"],
            "operator": cells["operator"],
        }
        if why := objection(self._layout, clearance):
            raise InputError(why)
        return clearance

    def read(self, path: Path, start_us: int, day: date | None = None) -> list[ClearanceRecord]:
        """A line that cannot be read stops the run: going on would hide a conflict, or blame a pilot."""
        table, clearances = typed_table(Content(path), COLUMNS), list[ClearanceRecord]()
        times = TypedTimes([row["time"] for row in table.rows.values()], day or day_of(start_us))
        for number, row in table.rows.items():
            try:
                time_us = times.dated_us(
                    row["time"], start_us, clearances[-1]["time"] if clearances else None
                )
                clearances.append(self.make(time_us, row))
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error}") from None
        if unread := [heading for heading, column in table.headings.items() if heading and not column]:
            self.notes.append(f"{path}: these columns are not read: {', '.join(unread):.200}")
        return sorted(clearances, key=itemgetter("time"))
