"""What a stage's worker keeps from one membership of its group to the next."""

import math
import time
from dataclasses import dataclass, field

from schemas.config.site import Site
from streams.kafka.cluster import Cluster
from streams.worker.monitoring import Vitals
from streams.worker.versions import Versions

_AFTER_STALL_S = 2.0
"""Kafka holds the gateways up along with the worker, and they may be this much slower to recover."""


@dataclass
class Job:
    cluster: Cluster
    stage: str
    sites: dict[str, Site]
    session_timeout_s: float
    vitals: Vitals
    versions: dict[int, Versions] = field(default_factory=dict)
    started_ms: int = field(default_factory=lambda: time.time_ns() // 1_000_000)
    stalled_s: float = -math.inf
    """When Kafka last held it up."""
    has_restarted: bool = False
    last_id: str | None = None
    """The transactional id of its latest membership."""

    def note_stall(self) -> None:
        """Not too often, or slow commits would keep it waiting for a sensor that is truly silent."""
        if time.monotonic() - self.stalled_s > 2 * _AFTER_STALL_S:
            self.stalled_s = time.monotonic()

    @property
    def is_patient(self) -> bool:
        """Whether a quiet sensor may only be held up by Kafka."""
        return time.monotonic() - self.stalled_s < _AFTER_STALL_S
