"""What the `guide` stage knows of each aircraft and vehicle."""

import math
from dataclasses import dataclass, field

import numpy as np

from processors.core.kernel import Floats
from processors.planning.resolution.movements import MOVING_MPS, USUAL_SPAN_M
from processors.planning.routing.aircraft import aircraft_type
from schemas.records.planning import FlightRecord

LANDING = ("approach", "flare", "rollout")
RUNWAY_CLEARANCES = ("line_up", "cross", "enter", "take_off")


@dataclass(frozen=True, order=True)
class Seen:
    """Fields of a track."""

    track_id: int
    address: int
    callsign: int
    target_class: int
    state: int
    lat: float
    lon: float
    x_m: float
    y_m: float
    vx_mps: float
    vy_mps: float

    @property
    def place(self) -> Floats:
        return np.array([self.x_m, self.y_m])

    @property
    def speed_mps(self) -> float:
        return math.hypot(self.vx_mps, self.vy_mps)

    @property
    def direction(self) -> Floats:
        return np.array([self.vx_mps, self.vy_mps], np.float64) / max(self.speed_mps, 1e-9)

    @property
    def is_moving(self) -> bool:
        return self.speed_mps >= MOVING_MPS


@dataclass
class Words:
    """The route of a clearance, as it was worded at one place."""

    at_m: float
    limit_m: float
    limit: tuple[float, float]
    text: str | None
    arcs: list[int] = field(default_factory=list)
    """Of the route. Two ways round a block have the same length and the same end."""


@dataclass
class Mobile:
    flight: FlightRecord
    heading_deg: float | None = None
    """Of its last clear movement."""
    path: list[tuple[float, float]] = field(default_factory=list)
    """Its whole route: what is cleared, and what is proposed beyond that."""
    along_m: float = 0.0
    cleared_m: float | None = None
    """Its latest limit, which outlasts the clearance. None if it was given none on this route."""
    pace: float = 1.0
    basis: str = ""
    """What its route was planned from, apart from the clearance."""
    closed: list[str] = field(default_factory=list)
    is_newly_cleared: bool = True
    has_deviated: bool = False
    """From the clearance that it still holds."""
    is_cut_short: bool = False
    """Its clearance leads onto a closed taxiway, so its route parts from that."""
    has_arrived: bool = False
    off_since_us: int | None = None
    reason: str = "plan"
    destination: str | None = None
    why_not: str | None = None
    """Why no route reaches its destination."""
    hold_s: float | None = None
    words: list[Words] = field(default_factory=list)

    @property
    def name(self) -> str:
        flight = self.flight
        return flight.get("callsign") or flight.get("address") or f"Track {flight.get('track_id')}"

    @property
    def phase(self) -> str | None:
        return self.flight.get("phase")

    @property
    def span_m(self) -> float | None:
        known = aircraft_type(self.flight.get("aircraft_type"))
        return known.span_m if known else None

    @property
    def likely_span_m(self) -> float:
        return self.span_m or {"H": 65.0, "J": 80.0}.get(self.flight.get("wake") or "", USUAL_SPAN_M)

    @property
    def cleared_path(self) -> Floats | None:
        """Only if the controller gave a route. The path of a bare push-back is a guess."""
        points = [*zip(self.flight.get("path_x_m", ()), self.flight.get("path_y_m", ()), strict=False)]
        has_route = any(held.get("route") for held in self.flight["clearances"])
        return np.array(points) if has_route and len(points) > 1 else None

    @property
    def is_cleared(self) -> bool:
        """Whether it holds a clearance along its route."""
        return self.cleared_m is not None and self.cleared_path is not None and not self.has_deviated

    def holds(self, *kinds: str) -> bool:
        return any(held["clearance"] in kinds for held in self.flight["clearances"])
