"""The site file's `[clearances]` table."""

from typing import Annotated

from pydantic import Field

from schemas.config.table import Table


class Clearances(Table):
    monitor: bool = False
    """Raise alarms for conflicting clearances, and for whoever acts without one."""
    aerodrome: Annotated[str, Field(pattern=r"^[A-Z]{4}$")] | None = None
    """The ICAO location indicator, which tells arrivals' plans from departures'. Else the site's name."""
    monitor_taxiing: bool = True
    """Tell of aircraft that push back or taxi without a clearance. Off if those are not entered."""
