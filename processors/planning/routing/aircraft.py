"""The size and wake category of common aircraft, by ICAO type designator."""

import re
from typing import NamedTuple

from processors.geometry.centre_lines import CODE_SPANS_M
from processors.geometry.runways import Runway
from schemas.errors import InputError

_TYPES = {
    "L": """
        C152 10.2 8, C172 11 8, C182 11 9, C208 15.9 12, P28A 10.7 7, DA40 11.9 8, DA42 13.6 9, SR22 11.7 8,
        TBM9 12.8 11, PC12 16.3 14, BE20 16.6 13, B350 17.7 14, C510 13.2 12, C525 14.3 13, C25A 15.2 15,
        C25B 16.3 16, E50P 12.3 13, DHC6 19.8 16, D228 17 17, L410 20 14""",
    "M": """E55P 15.9 16, PC24 17 17, C56X 17.2 16, C680 19.3 19, C68A 22 19, C750 19.5 22, LJ45 14.6 18,
        LJ60 13.4 18, H25B 15.7 16, CL30 19.5 21, CL35 21 21, CL60 19.6 21, F2TH 21.4 20, F900 21.4 20,
        FA7X 26.2 23, FA8X 26.3 24, GLF4 23.7 27, GLF5 28.5 29, GLF6 30.4 30, GLEX 28.7 30, GL5T 28.7 30,
        GL7T 31.7 34, B190 17.7 18, SW4 17.4 18, SF34 21.4 20, SB20 24.8 27, JS41 18.4 19, D328 21 21,
        AT43 24.6 23, AT45 24.6 23, AT46 24.6 23, AT72 27.1 27, AT75 27.1 27, AT76 27.1 27, DH8A 25.9 22,
        DH8B 25.9 22, DH8C 27.4 26, DH8D 28.4 33, F50 29 25, F70 28.1 31, F100 28.1 36, CRJ1 21.2 27,
        CRJ2 21.2 27, CRJ7 23.2 32, CRJ9 24.9 36, CRJX 26.2 39, E135 20 26, E145 20 30, E35L 21.2 26,
        E170 26 30, E75S 26 32, E75L 28.7 32, E190 28.7 36, E195 28.7 39, E290 33.7 36, E295 35.1 42,
        B462 26.3 29, B463 26.3 31, RJ85 26.3 29, RJ1H 26.3 31, SU95 27.8 30, BCS1 35.1 35, BCS3 35.1 39,
        A318 34.1 31, A319 35.8 34, A320 35.8 38, A321 35.8 45, A19N 35.8 34, A20N 35.8 38, A21N 35.8 45,
        B712 28.4 38, B733 28.9 33, B734 28.9 36, B735 28.9 31, B736 34.3 31, B737 35.8 34, B738 35.8 40,
        B739 35.8 42, B37M 35.9 36, B38M 35.9 40, B39M 35.9 42, B3XM 35.9 44, C919 35.8 39, MD82 32.9 45,
        MD83 32.9 45, MD88 32.9 45, MD90 32.9 47, B752 38.1 47, B753 38.1 54, C130 40.4 30, C30J 40.4 34""",
    "H": """A306 44.8 54, A310 43.9 47, A332 60.3 59, A333 60.3 64, A338 64 59, A339 64 64, A342 60.3 59,
        A343 60.3 64, A345 63.5 68, A346 63.5 75, A359 64.8 67, A35K 64.8 74, A400 42.4 45, B762 47.6 49,
        B763 47.6 55, B764 51.9 61, B772 60.9 64, B773 60.9 74, B77L 64.8 64, B77W 64.8 74, B778 71.8 71,
        B779 71.8 77, B788 60.1 57, B789 60.1 63, B78X 60.1 68, B742 59.6 71, B744 64.4 71, B748 68.4 76,
        DC10 50.4 55, MD11 51.7 62, IL76 50.5 47, IL96 60.1 55, C17 51.8 53, A124 73.3 69""",
    "J": "A388 79.8 73",
}
"""By wake category: the designator, the wingspan and the length, in metres."""
_RUNWAY_WIDTHS_M = {"A": 0.0, "B": 18.0, "C": 30.0, "D": 45.0, "E": 45.0, "F": 45.0}
_WIDTH_ROUNDING_M = 1.0


class AircraftType(NamedTuple):
    designator: str
    span_m: float
    length_m: float
    wake: str
    """L, M, H or J."""

    @property
    def code(self) -> str:
        """The code letter of ICAO Annex 14."""
        return next((code for code, span_m in CODE_SPANS_M.items() if self.span_m < span_m), "F")

    def fits(self, runway: Runway) -> bool:
        """By the runway's width alone."""
        return runway.width_m + _WIDTH_ROUNDING_M >= _RUNWAY_WIDTHS_M[self.code]


TYPES = {
    designator: AircraftType(designator, float(span_m), float(length_m), wake)
    for wake, listed in _TYPES.items()
    for designator, span_m, length_m in map(str.split, listed.split(","))
}


def aircraft_type(designator: str | None) -> AircraftType | None:
    return TYPES.get((designator or "").strip().upper())


def span_m(text: str | None) -> float:
    """Of a type designator, or a number of metres; 0 if there is neither. Raises `InputError`."""
    if known := aircraft_type(text):
        return known.span_m
    if text and not (found := re.fullmatch(r"\s*(\d{1,3}(?:\.\d+)?)\s*m?\s*", text)):
        raise InputError(f"the aircraft type {text!r:.40} is unknown. Give its wingspan in metres instead.")
    return float(found[1]) if text and found else 0.0
