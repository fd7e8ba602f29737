"""What a route may begin at, pass and end at, and their names."""

import difflib
import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from processors.geometry.taxiways import Hold, Stand, TaxiGraph
from schemas.errors import InputError

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)"
LAT_LON = re.compile(rf"({_NUMBER})\s*,\s*({_NUMBER})")
_KIND = re.compile(
    r"(?:(?P<runway>runway|rwy)|(?P<stand>stand|gate)|(?P<hold>holding[ _]?(?:point|position)|hold|hp)"
    r"|(?P<taxiway>taxiway|twy))[\s:]*(?P<name>.+)",
    re.IGNORECASE,
)
_ALPHABET = """alfa alpha bravo charlie delta echo foxtrot golf hotel india juliet juliett kilo lima mike
    november oscar papa quebec romeo sierra tango uniform victor whiskey whisky xray x-ray yankee zulu"""
_LETTERS = {word: word[0] for word in _ALPHABET.split()}
_ENDS = "runway", "stand", "hold"
_WORDS = {"runway": "runway", "stand": "stand", "hold": "holding point", "taxiway": "taxiway"}


class RouteError(InputError):
    """A place is unknown, or no way leads to it."""


@dataclass(frozen=True)
class Spot:
    x_m: float
    y_m: float
    heading_deg: float | None = None
    """Clockwise from true north. Only a route's start has one."""


@dataclass(frozen=True)
class RunwayEnd:
    """A runway in one direction. A route from it begins at an exit; one to it ends lined up."""

    runway: int
    end: int


@dataclass(frozen=True)
class Taxiway:
    name: str


@dataclass(frozen=True)
class HoldingPoint:
    """Every holding position of one name. A route takes whichever suits it."""

    holds: tuple[Hold, ...]


Place = Spot | Stand | RunwayEnd | HoldingPoint | Taxiway


def plain(name: str) -> str:
    """So that "Echo 4" is "E4", and "7L" is "07L"."""
    words = "".join(_LETTERS.get(word, word) for word in name.casefold().split())
    return "/".join(sorted(part.lstrip("0") or part for part in words.split("/")))


class Places:
    def __init__(self, graph: TaxiGraph) -> None:
        self._airport = graph.airport
        holds = defaultdict(list)
        for hold in graph.holds:
            holds[plain(hold.name)].append(hold)
        self._named: dict[str, dict[str, Place]] = {
            "runway": {
                plain(name): RunwayEnd(at, end)
                for at, runway in enumerate(graph.airport.runways)
                for end, name in enumerate(runway.designators)
            },
            "stand": {plain(s.name): s for s in sorted(graph.stands, key=lambda s: s.node is None)[::-1]},
            "hold": {name: HoldingPoint(tuple(alike)) for name, alike in holds.items()},
            "taxiway": {
                plain(e.name): Taxiway(e.name) for e in graph.edges if e.kind in ("taxiway", "taxilane")
            },
        }
        self._stands = {stand.name.upper(): stand for stand in graph.stands}
        for named in self._named.values():
            named.pop("", None)

    def find(self, text: str, kinds: tuple[str, ...] = tuple(_WORDS)) -> Place | None:
        """`LAT,LON`, or a name. A bare name is of the first of `kinds` that has it; "stand 20" says which."""
        text = text.strip()
        if pair := LAT_LON.fullmatch(text):
            return self.spot(float(pair[1]), float(pair[2]))
        tries = [(kind, text) for kind in kinds]
        if said := _KIND.fullmatch(text):
            tries += [(kind, said["name"]) for kind in _WORDS if said[kind]]
        return next(filter(None, (self._named[kind].get(plain(name)) for kind, name in tries)), None)

    def place(self, text: str, kinds: tuple[str, ...] = tuple(_WORDS)) -> Place:
        """As `find`, but raises `RouteError`."""
        if found := self.find(text, kinds):
            return found
        known = {name: self.name(place) for kind in kinds for name, place in self._named[kind].items()}
        close = [known[name] for name in difflib.get_close_matches(plain(text[:80]), known)]
        *some, last = (_WORDS[kind] for kind in kinds)
        what = f"{', '.join(some)} or {last}" if some else last
        advice = f" Did you mean {' or '.join(close)}?" if close else ""
        raise RouteError(f"the map has no {what} {text!r:.80}.{advice}")

    def ends(self, start: str, end: str, heading_deg: float | None = None) -> tuple[Place, Place]:
        """A name that both a runway and a stand have is the runway's, unless the other end is a runway."""
        first, last = (self.place(text, _ENDS) for text in (start, end))
        if isinstance(first, RunwayEnd) and isinstance(last, RunwayEnd):
            stands = [self._stands.get(text.strip().upper()) for text in (start, end)]
            first, last = (stands[0], last) if stands[0] else (first, stands[1] or last)
        return replace(first, heading_deg=heading_deg) if isinstance(first, Spot) else first, last

    def spot(self, lat: float, lon: float) -> Spot:
        if abs(lat) > 90 or abs(lon) > 180:
            raise RouteError(f"{lat:g},{lon:g} is not a latitude and a longitude, in that order")
        x_m, y_m = self._airport.frame.to_local(np.array([lat]), np.array([lon]))
        return Spot(float(x_m[0]), float(y_m[0]))

    def name(self, place: Place) -> str:
        """Text that `place` reads back."""
        match place:
            case RunwayEnd(runway, end):
                return f"runway {self._airport.runways[runway].designators[end]}"
            case Stand(name, point):
                return f"stand {name}" if name else self.name(Spot(*point))
            case HoldingPoint((hold, *_)):
                return f"holding point {hold.name}" if hold.name else self.name(Spot(*hold.point))
            case Taxiway(name):
                return name
            case Spot(x_m, y_m) if math.isfinite(x_m + y_m):
                lat, lon = self._airport.frame.to_geodetic(np.array([x_m]), np.array([y_m]))
                return f"{lat[0]:.6f},{lon[0]:.6f}"
        return "an unknown position"
