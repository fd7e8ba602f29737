"""The options for flight plans and clearances."""

from pathlib import Path
from typing import Annotated

from typer import Option

PlanFiles = Annotated[
    list[Path] | None,
    Option("--plans", metavar="FILE", help="Flight plans: a table, ICAO messages, ADEXP or CAT062."),
]
ClearancesFile = Annotated[
    Path | None,
    Option(
        "--clearances",
        metavar="FILE",
        help="A table of time, address or callsign, clearance, runway. It turns their monitoring on.",
    ),
]
