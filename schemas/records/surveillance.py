"""The typed records that stages take and give. Each field is described in its `.avsc` file.

x is east and y is north of the site's origin. An enum's values are its Avro symbols' indices.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, NamedTuple

from schemas.records.catalog import Record, current_schemas
from schemas.records.rows import RowLayout, Rows


class Status(IntEnum):
    HEARTBEAT = 0
    OPERATIONAL = 1
    DEGRADED = 2
    FAILED = 3
    FEED_ENDED = 4
    WORKER_HEARTBEAT = 5
    REFUSED = 6


class TargetClass(IntEnum):
    AIRCRAFT = 0
    VEHICLE = 1
    HELICOPTER = 2


class TrackState(IntEnum):
    TENTATIVE = 0
    CONFIRMED = 1
    COASTING = 2
    ENDED = 3


class Outcome(IntEnum):
    """What became of a report. docs/reference/outputs.md explains each."""

    USED = 0
    UNCONFIRMED = 1
    NO_POSITION = 2
    IMPOSSIBLE_POSITION = 3
    IMPOSSIBLE_TIME = 4
    OUT_OF_RANGE = 5
    TOO_LATE = 6
    DUPLICATE = 7
    EXTRAPOLATED = 8
    FLAGGED_BAD = 9
    FIXED_TRANSPONDER = 10
    TEST_TARGET = 11
    SENSOR_FAILED = 12
    TOO_MANY_TARGETS = 13
    OUTLIER = 14
    EXCLUDED = 15
    INVALID = 16
    TOO_MANY_REPORTS = 17
    """It is only counted. No record carries it, so readers that hold the released schema need not know it."""


class Validity(IntEnum):
    VALID = 0
    INVALID = 1
    UNVERIFIED = 2


class Reason(IntEnum):
    WITHIN_THRESHOLD = 0
    BEYOND_THRESHOLD = 1
    BEYOND_HONEST_ERROR = 2
    NO_REFERENCE = 3
    BUDGETS_NOT_MET = 4
    NO_CONTAINMENT = 5
    NOT_TRAFFIC = 6
    SENSOR_FAILED = 7
    TOO_LATE = 8
    UNUSABLE_REPORT = 9
    IMPOSSIBLE_SPEED = 10
    JUMP = 11
    FROZEN = 12
    REFERENCE_DISPUTED = 13


class Trust(IntEnum):
    TRUSTED = 0
    CORRECTED = 1
    DISPUTED = 2
    SET_ASIDE = 3


class AlarmState(IntEnum):
    RAISED = 0
    UPDATED = 1
    CLEARED = 2


_SCHEMAS = current_schemas()

FEED = RowLayout(_SCHEMAS["Report"], _SCHEMAS["SensorStatus"])
"""What a sensor sends, in order of arrival. A row whose `status` is absent is a report."""
REPORT = RowLayout(_SCHEMAS["Report"])
SENSOR_STATUS = RowLayout(_SCHEMAS["SensorStatus"])
OBSERVATION = RowLayout(_SCHEMAS["Observation"])
PLOT = RowLayout(_SCHEMAS["Observation"]["fields"][-1]["type"]["items"])
TRACK = RowLayout(_SCHEMAS["Track"])
VERDICT = RowLayout(_SCHEMAS["Verdict"])

NO_TARGET = 0
"""The track id of an observation that only carries dropped ADS-B positions to their verdicts."""


class Observations(NamedTuple):
    """Each of `heads` owns the next `heads["plots"]` rows of `plots`."""

    heads: Rows
    plots: Rows


@dataclass(frozen=True)
class Alarm:
    time_us: int
    alarm_id: str
    kind: str
    state: AlarmState
    severity: Literal["information", "alarm"]
    track_ids: tuple[int, ...]
    sensor: str | None
    text: str
    places: tuple[str, ...] = ()

    def to_record(self, site: str) -> Record:
        return {
            "site": site,
            "time": self.time_us,
            "alarm_id": self.alarm_id,
            "kind": self.kind,
            "state": self.state.name.lower(),
            "severity": self.severity,
            "track_ids": list(self.track_ids),
            "sensor": self.sensor,
            "text": self.text,
            "places": list(self.places),
        }
