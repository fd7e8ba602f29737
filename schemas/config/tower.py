"""A scenario's `[[flights]]`, `[[clearances]]` and `[tower]`: traffic that goes by a controller's word."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.config.table import NotNegative, Table

Callsign = Annotated[str, Field(pattern=r"^[A-Z0-9]{1,8}$")]
Permission = Literal["push_back", "taxi", "line_up", "cross", "take_off", "land"]


class ControlledFlight(Table):
    """An aircraft or a vehicle that moves only as it is cleared, unless it is told to disobey."""

    callsign: Callsign
    """It also names the flight in `[[clearances]]` and `[[faults]]`."""
    start: Annotated[str, Field(alias="from")]
    """A stand, a holding point or LAT,LON; or a runway, to land on."""
    end: Annotated[str, Field(alias="to")]
    """A stand, a holding point or LAT,LON; or a runway, to take off from."""
    start_s: NotNegative = 0.0
    """When it appears. An arrival waits until its runway is free."""
    aircraft_type: str = "A320"
    """The ICAO type designator in its plan."""
    vehicle: bool = False
    """A vehicle has no plan, and is not pushed back."""
    route: str = ""
    """The route that it is cleared by. Without one, the planner's."""
    takes: str | None = None
    """To disobey: the route that it really takes."""
    without: list[Permission] = Field(default_factory=list)
    """To disobey: the clearances that it neither gets nor waits for."""
    reaction_s: NotNegative = 5.0
    """How long it takes to act on a clearance."""


class ScriptedClearance(Table):
    """One that the controller gives at a set time, whatever the traffic."""

    time_s: NotNegative
    """From the scenario's start."""
    callsign: Callsign
    """One of `[[flights]]`."""
    clearance: Literal[Permission, "cancel"]
    """What is allowed."""
    runway: str | None = None
    """By default the flight's own."""
    route: str | None = None
    """Of a taxi clearance."""


class Tower(Table):
    """The simulated controller."""

    heeds_alerts: bool = True
    """It follows the first option for a taxiway conflict, cancels a conflicting clearance, and gives a new
    route after a deviation."""
