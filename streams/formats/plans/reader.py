"""A file of flight plans, in whatever format it is."""

import re
from dataclasses import dataclass, field
from datetime import date
from operator import itemgetter
from pathlib import Path

from schemas.errors import InputError
from schemas.records.planning import FlightPlanRecord
from streams.formats.content import Content, as_text
from streams.formats.ledger import Ledger
from streams.formats.pcap.captures import datagram_batches
from streams.formats.plans.cat062 import TrackerPlans
from streams.formats.plans.messages import Messages, has_messages
from streams.formats.plans.table import COLUMNS, table_plans
from streams.formats.recognition import CAPTURES, SAMPLE_BYTES, TABLES, recognise, table_blocks
from streams.formats.tables.typed import MAX_BYTES, typed_table
from streams.formats.tables.typed_times import day_of
from streams.formats.tables.units import plain

MESSAGES = "messages"


@dataclass
class PlanFile:
    ledger: Ledger
    plans: list[FlightPlanRecord] = field(default_factory=list)
    """In order of time."""
    headings: dict[str, str | None] = field(default_factory=dict)
    """Of a table: each heading, and the column that it is read as."""


def format_of(content: Content) -> str:
    """The control characters of an AFTN envelope make text look like ASTERIX."""
    name = recognise(content)
    is_text = name in ("CSV", "ASTERIX") and content.start[:1] != bytes([62])
    return MESSAGES if is_text and has_messages(as_text(content.start[:SAMPLE_BYTES])) else name


def is_plan_table(content: Content) -> bool:
    """A table with a plan's columns and no position."""
    name = format_of(content)
    if name not in TABLES:
        return False
    try:
        blocks = table_blocks(
            name, content, lambda row: len(COLUMNS.of(row) or ()), Ledger(str(content.path))
        )
        headings = next((block.headings for block in blocks), ())
        is_placed = any(re.match("lat|xm|position|radio|baro", plain(heading)) for heading in headings)
        return bool(COLUMNS.of(headings)) and not is_placed
    except InputError:
        return False


def read_plans(path: Path, start_us: int, day: date | None = None) -> PlanFile:
    """For a recording that begins at `start_us`. A file of which most cannot be read is refused."""
    content, found = Content(path), PlanFile(Ledger(str(path)))
    name, ledger = format_of(content), found.ledger
    if name == MESSAGES:
        found.plans += Messages(ledger).read(as_text(content.whole(4 * MAX_BYTES)), start_us)
    elif name in TABLES:
        table = typed_table(content, COLUMNS)
        if "clearance" in map(plain, table.headings):
            raise InputError(f"{path} is a table of clearances, and not of flight plans")
        ledger.formats.add(name)
        found.headings = table.headings
        found.plans += table_plans(table, ledger, start_us, day or day_of(start_us))
    elif name in ("ASTERIX", *CAPTURES):
        found.plans += _tracker_plans(name, content, ledger, start_us)
    else:
        raise InputError(f"{path} is {name}, which holds no flight plans")
    if ledger.dropped.total() > ledger.passed:
        cause = next(filter(lambda example: "is left out" not in example, ledger.examples))
        raise InputError(
            f"{cause}. {ledger.dropped.total():,} of its {ledger.decoded:,} plans cannot be read"
        )
    if not found.plans and name not in TABLES:
        raise InputError(f"{path} holds no flight plan: no FPL or its like, no ADEXP and no I062/390")
    if content.damage:
        ledger.note(content.damage)
    found.plans.sort(key=itemgetter("time"))
    return found


def _tracker_plans(name: str, content: Content, ledger: Ledger, start_us: int) -> list[FlightPlanRecord]:
    reader = TrackerPlans(ledger)
    if name not in CAPTURES:
        return [*reader.read(reader.blocks.stream(content.chunks()), start_us)]
    batches = datagram_batches(name, content.chunks(), ledger)
    payloads = ([datagram.payload for datagram in batch.datagrams] for batch in batches)
    return [plan for each in payloads for plan in reader.read(reader.blocks.datagrams(each), start_us)]
