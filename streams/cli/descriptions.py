"""What `airside inspect` prints."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import shapely
from rich.table import Table

from processors.geometry.airport_map import AirportMap, MapFeature
from schemas.config.sensor import Position
from schemas.errors import InputError
from schemas.records.times import US_PER_S
from streams.cli.terminal import out
from streams.formats.content import Content
from streams.formats.plans.reader import MESSAGES, PlanFile, format_of, is_plan_table, read_plans
from streams.formats.tables.csv_text import iso_times
from streams.formats.tables.typed_times import microseconds
from streams.site_setup.survey import Part, Survey
from streams.site_setup.survey import survey as survey_of

_MOST_EXAMPLES = 8
_MOST_FACT_CHARACTERS = 600


def _fact(name: str, text: str) -> None:
    if text:
        shown = "".join(letter if letter.isprintable() else "?" for letter in text[:_MOST_FACT_CHARACTERS])
        out.print(f"  {name:<10} {shown}{'...' * (len(text) > len(shown))}")


def _span(survey: Survey) -> str:
    if survey.span_us is None:
        return ""
    first, last = (
        f"{text[:19]}Z" if survey.dated else text[11:19] for text in iso_times(np.array(survey.span_us))
    )
    length = timedelta(seconds=round((survey.span_us[1] - survey.span_us[0]) / US_PER_S))
    silences = f", silent for a minute or more {survey.silences:,} times" if survey.silences else ""
    return f"{first} to {last} ({length}{silences})" + ("" if survey.dated else ", with no date")


def _cells(part: Part, survey: Survey) -> dict[str, str]:
    editions = survey.editions.get(part.category or 0, ("",))
    period_s = part.period_s
    return {
        "holds": part.what,
        "CAT": f"{part.category:03d}" if part.category else "",
        "edition": "-".join(dict.fromkeys((editions[0], editions[-1]))),
        "SAC/SIC": "{}/{}".format(*part.source) if part.source else "",
        "port": "" if part.port is None else str(part.port),
        "records": f"{part.records:,}",
        "a second": f"{part.records * US_PER_S / part.heard_us:,.1f}" if part.heard_us > US_PER_S else "",
        "targets": f"{len(part.targets):,}" if part.targets else "",
        "period": f"{period_s:.2g} s" if period_s else "",
    }


def _problems(survey: Survey) -> Iterator[str]:
    ledger = survey.ledger
    counts = ledger.dropped + ledger.skipped
    counts += Counter(no_position=sum(part.unplaced for part in survey.parts))
    counts += Counter(earlier_than_the_record_before=sum(part.steps_back for part in survey.parts))
    yield from (f"{count:,} {reason.replace('_', ' ')}" for reason, count in counts.most_common())
    if ledger.skipped_bytes:
        yield f"{ledger.skipped_bytes:,} bytes skipped in all"
    if any(part.what == "tracker" for part in survey.parts):
        yield "CAT062 is another tracker's output: as a sensor of kind tracker, it confirms nothing"
    yield from (text.removeprefix(ledger.source).lstrip(",: ") for text in ledger.examples[:_MOST_EXAMPLES])


def print_file(path: Path, day: date | None) -> None:
    """A recording or flight plans. Another tracker's output may be both."""
    start_us = microseconds(datetime.combine(day, time()) if day else datetime.now(UTC))
    try:
        survey = None if path.is_file() and format_of(Content(path)) == MESSAGES else survey_of(path, day)
    except InputError:
        if not (path.is_file() and is_plan_table(Content(path))):
            raise
        survey = None
    if survey is None:
        _print_plans(path, read_plans(path, start_us, day))
        return
    if path.is_file() and any(part.category == 62 for part in survey.parts):
        with suppress(InputError):
            count = len({plan["callsign"] for plan in read_plans(path, start_us).plans})
            survey.facts["plans"] = f"of {count:,} flights, in I062/390. Give the file with --plans too"
    print_survey(survey)


def _print_plans(path: Path, found: PlanFile) -> None:
    def counted(name: str) -> str:
        counts = Counter(str(value) for plan in found.plans if (value := plan.get(name)))
        return ", ".join(f"{value} ({count:,})" for value, count in counts.most_common(_MOST_EXAMPLES))

    out.print(str(path), style="bold")
    _fact("format", f"flight plans, as {' and '.join(sorted(found.ledger.formats))}")
    _fact("plans", f"{len(found.plans):,}, of {len({plan['callsign'] for plan in found.plans}):,} callsigns")
    if times_us := [
        us for plan in found.plans for us in (plan["off_block_time"], plan["landing_time"]) if us
    ]:
        _fact(
            "time", " to ".join(f"{it[:19]}Z" for it in iso_times(np.array([min(times_us), max(times_us)])))
        )
    _fact("columns", ", ".join(f"{heading} as {name}" for heading, name in found.headings.items() if name))
    _fact("not read", ", ".join(heading for heading, name in found.headings.items() if heading and not name))
    facts = {"actions": "action", "types": "aircraft_type", "from": "departure", "to": "destination"}
    for label, name in (facts | {"runways": "runway", "stands": "stand"}).items():
        _fact(label, counted(name))
    ledger = found.ledger
    problems = [
        f"{n:,} {reason.replace('_', ' ')}" for reason, n in (ledger.dropped + ledger.skipped).items()
    ]
    problems += [text.removeprefix(ledger.source).lstrip(",: ") for text in ledger.examples[:_MOST_EXAMPLES]]
    for at, problem in enumerate(problems or ["none"]):
        _fact("" if at else "problems", problem)
    out.print()


def print_survey(survey: Survey) -> None:
    out.print(str(survey.path), style="bold")
    _fact("format", survey.format)
    _fact("time", _span(survey))
    for name, text in survey.facts.items():
        _fact(name, text)
    places = {p.source: p.stated_position for p in survey.parts if p.source and p.stated_position}
    for (sac, sic), place in places.items():
        _fact("radar", f"{sac}/{sic} stands at {place.lat:.5f}, {place.lon:.5f}")
    for at, problem in enumerate(list(_problems(survey)) or ["none"]):
        _fact("" if at else "problems", problem)
    rows = [_cells(part, survey) for part in survey.parts]
    headings = [heading for heading in (rows[0] if rows else ()) if any(row[heading] for row in rows)]
    table = Table(box=None, padding=(0, 0, 0, 2))
    for heading in headings:
        table.add_column(heading, justify="left" if heading == "holds" else "right")
    for row in rows:
        table.add_row(*(row[heading] for heading in headings))
    out.print("", table, "", soft_wrap=False)


def print_map(path: Path, features: Sequence[MapFeature]) -> None:
    out.print(str(path), style="bold")
    lon, lat = np.median(shapely.get_coordinates([feature.geometry for feature in features]), axis=0)
    kinds = Counter(feature.tag("aeroway") or "other" for feature in features)
    _fact("format", f"a map, about {lat:.4f}, {lon:.4f}")
    _fact("features", ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common()))
    for at, runway in enumerate(AirportMap(features, Position(lat=float(lat), lon=float(lon))).runways):
        _fact("" if at else "runways", f"{runway.name}: {runway.length_m:,.0f} by {runway.width_m:.0f} m")
    out.print()
