"""The site file's model: an airport, its sensors and its settings."""

import difflib
import tomllib
from functools import cached_property
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, Field, ValidationError, field_validator

from schemas.errors import SiteError
from schemas.guard_settings import Alerts, Flights, Health
from schemas.inertial_settings import Inertial, Voting
from schemas.landing_settings import Approach, Braking, Height
from schemas.live_settings import AsterixOut, Gateway
from schemas.rows import pack_address
from schemas.settings import Association, Fusion, Positive, SensorTests, Table, Timing, Verdicts
from schemas.source_settings import ColumnSource, Select

SensorKind = Literal["smr", "mlat", "adsb", "acoustic", "radar", "telemetry"]
Cat021Edition = Literal["0.23", "0.24", "0.25", "0.26", "2.1", "2.2", "2.3", "2.4", "2.5", "2.6", "2.7"]
MAX_SENSORS = 24
_Model = TypeVar("_Model", bound=Table)


class Position(Table):
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]
    height_m: Annotated[float, Field(ge=-500, le=9000)] = 0.0


class Editions(Table):
    """Only CAT021 changes its layout between these editions."""

    cat010: Literal["1.1"] | None = None
    cat019: Literal["1.2", "1.3"] | None = None
    cat020: Literal["1.7", "1.8", "1.9", "1.10", "1.11"] | None = None
    cat021: Cat021Edition | None = None
    cat023: Literal["1.2", "1.3"] | None = None
    cat034: Literal["1.27", "1.28", "1.29"] | None = None
    cat048: Literal["1.21", "1.23", "1.27", "1.28", "1.29", "1.30", "1.31", "1.32"] | None = None


class SensorError(Table):
    """A sensor's error per axis. What is left out comes from `DEFAULT_ERRORS`."""

    sigma_m: Annotated[float, Field(ge=0.01, le=1e5)] | None = None
    tau_s: Positive | None = None
    white_fraction: Annotated[float, Field(ge=0, le=1)] | None = None
    latency_sigma_s: Annotated[float, Field(ge=0, le=10)] | None = None
    airborne_sigma_per_km_m: Annotated[float, Field(ge=0, le=500)] | None = None
    bias_x_m: Annotated[float, Field(ge=-1000, le=1000)] = 0.0
    bias_y_m: Annotated[float, Field(ge=-1000, le=1000)] = 0.0
    latency_s: Annotated[float, Field(ge=-3, le=3)] = 0.0
    offset_m: Annotated[float, Field(ge=-100, le=100)] = 0.0
    offset_sigma_m: Annotated[float, Field(ge=0, le=100)] | None = None


_USUAL_OFFSET_SPREAD = 0.15
"""Aircraft differ in size, so a sensor's offset is known only to about this share."""


def _error(sigma_m: float, tau_s: float, white: float, latency_s: float, per_km_m: float) -> SensorError:
    return SensorError(
        sigma_m=sigma_m,
        tau_s=tau_s,
        white_fraction=white,
        latency_sigma_s=latency_s,
        airborne_sigma_per_km_m=per_km_m,
    )


DEFAULT_ERRORS: dict[SensorKind, SensorError] = {
    "smr": _error(8.0, 25.0, 0.3, 0.1, 0.0),
    "mlat": _error(5.0, 25.0, 0.3, 0.1, 15.0),
    "adsb": _error(3.5, 60.0, 0.25, 0.6, 0.0),
    "acoustic": _error(10.0, 5.0, 0.3, 0.1, 0.0),
    "radar": _error(50.0, 10.0, 0.7, 0.1, 1.5),
    "telemetry": _error(3.5, 60.0, 0.25, 0.6, 0.0),
}


class Sensor(Table):
    kind: SensorKind
    position: Position | None = None
    editions: Editions = Editions()
    error: SensorError = SensorError()
    select: Select = Select()
    columns: dict[str, ColumnSource] = Field(default_factory=dict)
    period_s: Annotated[float, Field(ge=0.05, le=20)] = 1.0

    @field_validator("kind", mode="before")
    @classmethod
    def _as_usually_written(cls, kind: object) -> object:
        return kind.lower().replace("-", "") if isinstance(kind, str) else kind

    def full_error(self) -> dict[str, float]:
        spread = {"offset_sigma_m": _USUAL_OFFSET_SPREAD * abs(self.error.offset_m)}
        return DEFAULT_ERRORS[self.kind].model_dump() | spread | self.error.model_dump(exclude_none=True)


SensorName = Annotated[str, Field(pattern=r"^\w[\w.-]{0,31}$")]


class Site(Table):
    name: Annotated[str, Field(pattern=r"^\w[\w .'()-]{0,63}$")]
    origin: Position
    map: str | None = None
    sensors: Annotated[dict[SensorName, Sensor], Field(min_length=1, max_length=MAX_SENSORS)]
    fixed_transponders: list[str] = Field(default_factory=list)
    timing: Timing = Timing()
    association: Association = Association()
    fusion: Fusion = Fusion()
    sensor_tests: SensorTests = SensorTests()
    verdicts: Verdicts = Verdicts()
    alerts: Alerts = Alerts()
    flights: Flights = Flights()
    health: Health = Health()
    height: Height = Height()
    braking: Braking = Braking()
    approach: Approach = Approach()
    inertial: Inertial = Inertial()
    voting: Voting = Voting()
    gateway: Gateway = Gateway()
    asterix_out: AsterixOut = AsterixOut()

    @field_validator("fixed_transponders")
    @classmethod
    def _addresses(cls, addresses: list[str]) -> list[str]:
        for address in addresses:
            try:
                pack_address(address)
            except ValueError as error:
                raise ValueError(f"{address!r} {error}") from None
        return addresses

    @cached_property
    def sensor_names(self) -> tuple[str, ...]:
        """Sorted, so that the order of the file's tables changes no result and no stored state."""
        return tuple(sorted(self.sensors))


def parse_site(text: str, source: str = "the site file") -> Site:
    return parse_toml(Site, text, source)


def parse_toml(model: type[_Model], text: str, source: str) -> _Model:
    """Raises `SiteError`, naming each wrong key."""
    try:
        return model.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise SiteError(f"{source} is not valid TOML: {error}") from None
    except ValidationError as error:
        problems = (f"{source}: {_explain(problem, model)}" for problem in error.errors())
        raise SiteError("\n".join(problems)) from None


def _explain(problem: Any, model: type[Table]) -> str:
    path = [str(part) for part in problem["loc"] if part != "[key]"]
    key, found = ".".join(path), problem["input"]
    match problem["type"]:
        case "missing":
            return f"{key} is missing"
        case "extra_forbidden":
            close = difflib.get_close_matches(path[-1].lower(), _keys(model), n=1)
            if close == path[-1:]:
                return f"{key} is not a known key: {path[-1]} belongs in another table"
            return f"{key} is not a known key" + (f"; did you mean {close[0]}?" if close else "")
        case "string_pattern_mismatch":
            return f"{key}: {found!r} must be a short name of letters, digits, '_', '.' and '-'"
        case "model_type" | "dict_type":
            return f"{key} must be a table, not {found!r:.60}"
        case "value_error":
            return f"{key}: {problem['ctx']['error']}".removeprefix(": ")
    return f"{key}: {problem['msg'].replace('Input should', 'must')}; found {found!r:.60}"


def _keys(annotation: Any) -> list[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        return [*fields, *(key for field in fields.values() for key in _keys(field.annotation))]
    return [key for argument in get_args(annotation) for key in _keys(argument)]
