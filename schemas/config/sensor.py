"""The site file's `[sensors.NAME]` tables."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, field_validator

from schemas.config.sensor_kinds import SENSOR_KINDS, SensorKind
from schemas.config.source import ColumnSource, Select
from schemas.config.table import Positive, Table

if TYPE_CHECKING:
    KindName = str
else:
    KindName = Literal[*SENSOR_KINDS]
Cat021Edition = Literal["0.23", "0.24", "0.25", "0.26", "2.1", "2.2", "2.3", "2.4", "2.5", "2.6", "2.7"]
HIGHEST_AERODROME_M = 5000.0
"""As a pressure altitude, with room for the weather."""


class Position(Table):
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]
    height_m: Annotated[float, Field(ge=-500, le=9000)] = 0.0

    @property
    def has_height(self) -> bool:
        """A height that was left out is unknown, and not sea level."""
        return "height_m" in self.model_fields_set


class Editions(Table):
    """Only CAT010 and CAT021 change their layout between these editions."""

    cat010: Literal["0.24", "1.1"] | None = None
    cat019: Literal["1.2", "1.3"] | None = None
    cat020: Literal["1.7", "1.8", "1.9", "1.10", "1.11"] | None = None
    cat021: Cat021Edition | None = None
    cat023: Literal["1.2", "1.3"] | None = None
    cat034: Literal["1.27", "1.28", "1.29"] | None = None
    cat048: Literal["1.21", "1.23", "1.27", "1.28", "1.29", "1.30", "1.31", "1.32"] | None = None


class SensorError(Table):
    """A sensor's error per axis. What is left out comes from its kind."""

    sigma_m: Annotated[float, Field(ge=0.01, le=1e5)] | None = None
    """The standard deviation on each axis."""
    tau_s: Positive | None = None
    """The correlation time."""
    white_fraction: Annotated[float, Field(ge=0, le=1)] | None = None
    """The uncorrelated part, as a fraction of sigma."""
    latency_sigma_s: Annotated[float, Field(ge=0, le=10)] | None = None
    """Uncertainty of its time stamps, which for ADS-B differ between aircraft."""
    airborne_sigma_per_km_m: Annotated[float, Field(ge=0, le=500)] | None = None
    """Growth of sigma with slant range, for a target not known to be on the ground."""
    bias_x_m: Annotated[float, Field(ge=-1000, le=1000)] = 0.0
    """A constant error east, which is corrected."""
    bias_y_m: Annotated[float, Field(ge=-1000, le=1000)] = 0.0
    """The same north."""
    latency_s: Annotated[float, Field(ge=-3, le=3)] = 0.0
    """How much older a position is than its time stamp."""
    offset_m: Annotated[float, Field(ge=-100, le=100)] = 0.0
    """How far behind an aircraft's antenna the sensor sees it."""
    offset_sigma_m: Annotated[float, Field(ge=0, le=100)] | None = None
    """How much that differs between aircraft; by default 15 % of it."""


_USUAL_OFFSET_SPREAD = 0.15
"""Aircraft differ in size, so a sensor's offset is known only to about this share."""


class Sensor(Table):
    kind: KindName
    """One of the kinds below. A site may have several of a kind."""
    position: Position | None = None
    """The origin of its own coordinates, if that is not the site's."""
    editions: Editions = Editions()
    """Such as `{ cat021 = "0.23" }`. Left out, the edition is detected."""
    error: SensorError = SensorError()
    """Its errors, as below."""
    select: Select = Select()
    """Which records of a shared file or feed are its own."""
    columns: dict[str, ColumnSource] = Field(default_factory=dict)
    """How its tables' columns are read."""
    period_s: Annotated[float, Field(ge=0.05, le=20)] = 1.0
    """The time between its reports of one target."""

    @field_validator("kind", mode="before")
    @classmethod
    def _as_usually_written(cls, kind: object) -> object:
        return kind.lower().replace("-", "") if isinstance(kind, str) else kind

    @property
    def declared(self) -> SensorKind:
        return SENSOR_KINDS[self.kind]

    def full_error(self) -> dict[str, float]:
        spread = {"offset_sigma_m": _USUAL_OFFSET_SPREAD * abs(self.error.offset_m)}
        return self.declared.error._asdict() | spread | self.error.model_dump(exclude_none=True)
