"""Flight plans as the rows of a table."""

import re
from collections.abc import Iterator
from datetime import date

from schemas.errors import BadRecordError, InputError
from schemas.records.planning import FlightPlanRecord
from streams.formats.ledger import Ledger
from streams.formats.plans import icao
from streams.formats.plans.said import NOTICE_US
from streams.formats.plans.values import MINUTE_US, plan_of
from streams.formats.tables.cells import bare
from streams.formats.tables.typed import TIME_HEADINGS, Columns, Row, TypedTable
from streams.formats.tables.typed_times import TypedTimes

TAXI_OUT_US = 10 * MINUTE_US
"""Where a table gives only the take-off, the off-block time is estimated at this long before it."""
_OF_A_PLAN = (
    "aircraft_type", "wake", "departure", "destination", "movement", "runway", "stand",
    "off_block_time", "take_off_time", "landing_time",
)  # fmt: skip
COLUMNS = Columns(
    {
        "callsign": "arcid acid aircraftid aircraftidentification indicativo indicatif rufzeichen flight",
        "address": "icao24 icaoaddress arcaddr modesaddress modes hex",
        "time": TIME_HEADINGS,
        "date": "dof dateofflight eobd",
        "action": "",
        "plan_id": "ifplid",
        "squawk": "ssrcode ssr mode3a",
        "aircraft_type": "arctyp actype typecode icaotype tipoaeronave type aircraft",
        "wake": "wtc wktrc wakecategory waketurbulence waketurbulencecategory estela",
        "departure": "adep origin from dep origen",
        "destination": "ades dest to destino",
        "movement": "direction arrpdep",
        "off_block_time": "offblock tobt eobt sobt aobt etd std departuretime",
        "take_off_time": "takeoff ttot etot ctot atot atd horadespegue",
        "landing_time": "landing eldt aldt eta sta ata arrivaltime horaaterrizaje",
        "runway": "rwy pistadesp pistaarr pista",
        "stand": "gate parking parkingposition",
    },
    required=[["callsign", "address"], _OF_A_PLAN],
    expected="callsign or address, with such as aircraft_type, wake, runway, stand and off_block_time",
)
_TIMES = ("time", "off_block_time", "take_off_time", "landing_time")
_ACTIONS = icao.ACTIONS | {action.upper(): action for action in icao.ACTIONS.values()} | {"": "file"}
_HHMM = re.compile(r"(\d{1,4})(?:[.,]0)?")
"""A spreadsheet drops the leading zeros."""


def table_plans(
    table: TypedTable, ledger: Ledger, start_us: int, day: date | None
) -> Iterator[FlightPlanRecord]:
    cells = {line: _time_cells(row) for line, row in table.rows.items()}
    times = TypedTimes([cell for row in cells.values() for cell in row.values()], day)
    for line, row in table.rows.items():
        try:
            if (action := _ACTIONS.get(bare(row["action"]).upper())) is None:
                raise BadRecordError("bad_action", f"{row['action']!r:.40} is not an action on a plan")
            plan = plan_of(action, row, f"line {line}", ledger)
            _set_times(
                plan, {name: times.dated_us(it, start_us) for name, it in cells[line].items()}, start_us
            )
        except (BadRecordError, InputError) as error:
            ledger.drop(getattr(error, "reason", "bad_time"), f"line {line}: {error}")
        else:
            ledger.passed += 1
            yield plan


def _time_cells(row: Row) -> dict[str, str]:
    """A flight's times may be HHMM, and may have their date in a column of its own."""
    cells, day = {name: bare(row[name]) for name in _TIMES if bare(row[name])}, bare(row["date"])
    day = re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"20\1-\2-\3", day)
    for name, cell in cells.items():
        if name != "time" and (found := _HHMM.fullmatch(cell)):
            cell = "{:02d}:{:02d}".format(*divmod(int(found[1]), 100))
        cells[name] = f"{day} {cell}" if day and re.match(r"\d\d?:\d", cell) else cell
    return cells


def _set_times(plan: FlightPlanRecord, times_us: dict[str, int], start_us: int) -> None:
    if "take_off_time" in times_us:
        times_us.setdefault("off_block_time", times_us["take_off_time"] - TAXI_OUT_US)
    off_block_us, landing_us = times_us.get("off_block_time"), times_us.get("landing_time")
    plan["off_block_time"], plan["landing_time"] = off_block_us, landing_us
    own_us = [time_us for time_us in (off_block_us, landing_us) if time_us is not None]
    plan["time"] = times_us.get("time", min(own_us) - NOTICE_US if own_us else start_us)
    if len(own_us) == 1 and not (plan["movement"] or (plan["departure"] and plan["destination"])):
        plan["movement"] = "departure" if landing_us is None else "arrival"
