"""The site file's model: an airport, its sensors and its settings."""

import difflib
import reprlib
import tomllib
from functools import cached_property
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, Field, ValidationError, field_validator

from schemas.config.alerts import Alerts
from schemas.config.approach import Approach
from schemas.config.association import Association
from schemas.config.asterix_out import AsterixOut
from schemas.config.braking import Braking
from schemas.config.clearances import Clearances
from schemas.config.flights import Flights
from schemas.config.fusion import Fusion
from schemas.config.gateway import Gateway
from schemas.config.health import Health
from schemas.config.height import Height
from schemas.config.inertial import Inertial
from schemas.config.sensor import (
    Position,
    Sensor,
)
from schemas.config.sensor_tests import SensorTests
from schemas.config.table import Table
from schemas.config.timing import Timing
from schemas.config.verdicts import Verdicts
from schemas.config.voting import Voting
from schemas.errors import SiteError
from schemas.records.rows import pack_address

MAX_SENSORS = 24
_Model = TypeVar("_Model", bound=Table)


SensorName = Annotated[str, Field(pattern=r"^\w[\w.-]{0,31}$")]


class Site(Table):
    name: Annotated[str, Field(pattern=r"^\w[\w .'()-]{0,63}$")]
    """The site's name in every record."""
    origin: Position
    """`lat`, `lon` and the elevation `height_m`, which otherwise comes from the map or the traffic."""
    map: str | None = None
    """The airport's map, relative to the site file."""
    sensors: Annotated[dict[SensorName, Sensor], Field(min_length=1, max_length=MAX_SENSORS)]
    """Up to 24, each under a name of your choice."""
    fixed_transponders: list[str] = Field(default_factory=list)
    """Addresses, in six hex digits, of reference transponders that no sensor marks as such."""
    timing: Timing = Timing()
    association: Association = Association()
    fusion: Fusion = Fusion()
    sensor_tests: SensorTests = SensorTests()
    verdicts: Verdicts = Verdicts()
    alerts: Alerts = Alerts()
    flights: Flights = Flights()
    clearances: Clearances = Clearances()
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
    except RecursionError:
        raise SiteError(f"{source} is nested too deeply") from None
    except ValueError as error:
        raise SiteError(f"{source} is not valid TOML: {error!s:.100}") from None


def _explain(problem: Any, model: type[Table]) -> str:
    path = [str(part) for part in problem["loc"] if part != "[key]"]
    key, found = ".".join(path), reprlib.repr(problem["input"])
    match problem["type"]:
        case "missing":
            return f"{key} is missing"
        case "extra_forbidden":
            close = difflib.get_close_matches(path[-1].lower(), _keys(model), n=1)
            if close == path[-1:]:
                return f"{key} is not a known key: {path[-1]} belongs in another table"
            return f"{key} is not a known key" + (f"; did you mean {close[0]}?" if close else "")
        case "string_pattern_mismatch":
            return f"{key}: {found} must be a short name of letters, digits, '_', '.' and '-'"
        case "model_type" | "dict_type":
            return f"{key} must be a table, not {found:.60}"
        case "value_error":
            return f"{key}: {problem['ctx']['error']}".removeprefix(": ")
    return f"{key}: {problem['msg'].replace('Input should', 'must')}; found {found:.60}"


def _keys(annotation: Any) -> list[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        return [*fields, *(key for field in fields.values() for key in _keys(field.annotation))]
    return [key for argument in get_args(annotation) for key in _keys(argument)]
