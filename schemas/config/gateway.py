"""The site file's `[gateway]` table."""

from typing import Annotated

from pydantic import Field

from schemas.config.table import Positive, Table


class Gateway(Table):
    heartbeat_s: Annotated[float, Field(ge=0.05, le=10)] = 0.2
    """After this long without a record, a heartbeat moves the sensor's time on."""
    duplicate_window_s: Annotated[float, Field(gt=0, le=60)] = 10.0
    """A copy of a decoded report within this time is a `duplicate`."""
    max_reports_per_s: Annotated[int, Field(ge=1, le=1_000_000)] = 20_000
    """Each sensor's rate limit. It is not applied with `--date`."""
    buffer_records: Annotated[int, Field(ge=1, le=10_000_000)] = 500_000
    """Records held in memory while Kafka is away."""
    reconnect_silence_s: Positive = 90.0
    """A TCP connection silent for this long is opened again."""
    replay_silence_s: Positive = 30.0
    """With `--date`, the replay has ended when every feed is silent for this long."""
