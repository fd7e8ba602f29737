"""The site file's `[timing]` table."""

from typing import Annotated

from pydantic import Field

from schemas.config.table import Table


class Timing(Table):
    tick_s: Annotated[float, Field(ge=0.05, le=1)] = 1.0
    """The time between a track's updates, from 0.05 to 1."""
    max_late_s: Annotated[float, Field(ge=0, le=30)] = 5.0
    """An older report is dropped."""
    max_ahead_s: Annotated[float, Field(ge=0, le=30)] = 2.0
    """A report further ahead of the clock is dropped."""
