"""The site file's `[asterix_out]` table."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.config.table import Positive, Table

Octet = Annotated[int, Field(ge=0, le=255)]


class AsterixOut(Table):
    sac: Octet = 0
    """The system area code. CAT011 expects 0."""
    sic: Octet = 1
    """The system identification code."""
    service: Octet = 1
    """The service identification."""
    categories: Annotated[list[Literal[4, 11, 62, 65]], Field(min_length=1)] = Field(default=[4, 11, 62, 65])
    """Which categories to send."""
    max_track_number: Annotated[int, Field(ge=1, le=32_767)] = 32_767
    """Set 4095 for a receiver of CAT011 edition 1.2."""
    stalled_s: Positive = 10.0
    """With `--follow`, how long a stage may stall before the heartbeats say so."""
