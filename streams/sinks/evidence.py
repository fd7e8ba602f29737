"""What Airside knew when it raised an alarm, in plain words. The console and the report share it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from processors.planning.clearances.kinds import CAT004_TYPES
from schemas.records.catalog import Record
from schemas.records.times import US_PER_S

MAX_TARGETS = 4
"""An alarm about a whole sensor may name hundreds."""
_KT_PER_MPS = 3600 / 1852
_STANDING_MPS = 1.0
_RECENT_S = 5.0
_SIGMAS_95 = math.sqrt(-2 * math.log(0.05))
_REASONS = {
    "within_threshold": "it agrees with the other sensors",
    "beyond_threshold": "it is too far from where the other sensors see the target",
    "beyond_honest_error": "it is further from the other sensors than any honest error",
    "no_reference": "no independent sensor sees the target",
    "budgets_not_met": "the other sensors are too coarse to test the accuracy that it claims",
    "no_containment": "it claims no accuracy that could be tested",
    "not_traffic": "it comes from a fixed or test transmitter",
    "sensor_failed": "its receiver reports that it has failed",
    "too_late": "it came too late",
    "unusable_report": "the report could not be used",
    "impossible_speed": "its speed is impossible at its altitude",
    "jump": "it has jumped further than any aircraft could",
    "frozen": "it repeats one position, though the target must be moving",
    "reference_disputed": "the other sensors disagree among themselves",
}
_OF_MOVEMENT = ("runway", "taxi", "area", *CAT004_TYPES)
"""How the kinds of alarm begin that are about what a target does, and not about its sensors."""
_AREAS = {
    "approach": "on the approach to {}",
    "protected_area": "in the protected area of {}",
    "holding_point": "at holding point {}",
    "restricted": "in restricted area {}",
    "airborne": "in the air",
    "unmapped": "outside the mapped areas",
}
_FIGURES = {
    "bias_x_m": "{:+.0f} m east",
    "bias_y_m": "{:+.0f} m north",
    "rotation_deg": "turned by {:+.2f}°",
    "clock_offset_s": "clock {:+.1f} s",
}


class Sighting(NamedTuple):
    """One target at the alarm's time. `verdict` is its last invalid one, and `plots` each sensor's last."""

    track: Record
    area: Record | None
    verdict: Record | None
    plots: Mapping[str, Record]


def name_of(track: Record) -> str:
    return str(track["callsign"] or track["address"] or f"Track {track['track_id']}")


def plain_reason(reason: str) -> str:
    return _REASONS.get(reason, reason.replace("_", " "))


def _velocity(track: Record) -> complex:
    return complex(track["vx_mps"], track["vy_mps"])


def _place(record: Record) -> complex:
    return complex(record["x_m"], record["y_m"])


def _whereabouts(track: Record, area: Record | None) -> str:
    speed_mps = abs(_velocity(track))
    motion = "standing" if speed_mps < _STANDING_MPS else f"moving at {speed_mps * _KT_PER_MPS:.0f} kt"
    where = ""
    if area:
        words = _AREAS.get(
            area["kind"], f"on {area['kind']} {{}}" if area["name"] else f"on the {area['kind']}"
        )
        is_named_so = area["kind"] in (area["name"] or "").lower()
        where = " " + (f"on {area['name']}" if is_named_so else words.format(area["name"] or "").strip())
    error_m = _SIGMAS_95 * max(track["sigma_x_m"], track["sigma_y_m"])
    seen = f"seen by {', '.join(track['sensors'])}" if track["sensors"] else "seen by no sensor"
    if track["state"] == "ended":
        return f"{name_of(track)} was last seen {motion}{where}."
    excluded = f" Excluded: {', '.join(track['excluded'])}." if track["excluded"] else ""
    return f"{name_of(track)} was {motion}{where}, {seen} and known to {error_m:,.0f} m.{excluded}"


def _sensors_word(track: Record, verdict: Record | None, plots: Mapping[str, Record]) -> Iterator[str]:
    offsets = []
    for sensor, plot in sorted(plots.items()):
        age_s = (track["time"] - plot["time"]) / US_PER_S
        if age_s <= _RECENT_S or sensor in track["excluded"]:
            off_m = abs(_place(plot) + _velocity(track) * age_s - _place(track))
            offsets.append(f"{sensor} {off_m:,.0f} m" + f" ({age_s:.0f} s earlier)" * (age_s > _RECENT_S))
    if offsets:
        yield f"Each sensor's last report was this far from its track: {', '.join(offsets)}."
    if verdict:
        figures, off_m, limit_m = "", verdict["distance_m"], verdict["threshold_m"]
        if off_m is not None and limit_m is not None:
            figures = f" It was {off_m:,.0f} m off, and the limit was {limit_m:,.0f} m."
        yield f"Its ADS-B position was judged invalid: {plain_reason(verdict['reason'])}.{figures}"


def _separation(first: Record, second: Record) -> str:
    apart_m = _place(second) - _place(first)
    relative_mps = _velocity(second) - _velocity(first)
    closing_mps = -(relative_mps * apart_m.conjugate()).real / max(abs(apart_m), 1.0)
    trend = f", and closing at {closing_mps * _KT_PER_MPS:.0f} kt" if closing_mps >= _STANDING_MPS else ""
    return f"They were {abs(apart_m):,.0f} m apart{trend}."


def _health(health: Record, time_us: int) -> Iterator[str]:
    age_s, name = (time_us - health["time"]) / US_PER_S, health["sensor"]
    when = f"{age_s:,.0f} s earlier" if age_s >= 1 else "At that time"
    if health["period_s"]:
        yield f"{when}, {name} had sent {health['reports']:,} reports in {health['period_s']:.0f} s."
    if health["state"] != "working":
        yield f"Its state was: {health['state']}."
    if health.get("against") and health.get("trust") != "trusted":
        figures = (
            words.format(health[key]) for key, words in _FIGURES.items() if health.get(key) is not None
        )
        yield f"Measured against {health['against']}: {', '.join(figures)}."


def evidence(alarm: Record, sightings: Sequence[Sighting], health: Record | None) -> list[str]:
    """`sightings` are of its first `MAX_TARGETS`. `health` is the last word on the sensor that it names."""
    lines = []
    for track, area, verdict, plots in sightings:
        lines.append(_whereabouts(track, area))
        if not alarm["kind"].startswith(_OF_MOVEMENT):
            lines += _sensors_word(track, verdict, plots)
    if len(alarm["track_ids"]) == len(sightings) == 2:
        lines.append(_separation(sightings[0].track, sightings[1].track))
    if (more := len(alarm["track_ids"]) - MAX_TARGETS) > 0:
        lines.append(f"It names {more:,} more targets.")
    return [*lines, *(_health(health, alarm["time"]) if health and len(alarm["track_ids"]) != 1 else ())]


def _held(clearance: Record, time_us: int) -> str:
    parts = {"": "runway", "via ": "route", "at ": "holding_point", " ": "condition"}
    words = [f"{lead}{clearance[key]}".strip() for lead, key in parts.items() if clearance.get(key)]
    author = f" by {clearance['operator']}" if clearance.get("operator") else ""
    age_s = max(time_us - clearance["time"], 0) / US_PER_S
    said = " ".join([clearance["clearance"].replace("_", " "), *words])
    return f"{said} (given {age_s:,.0f} s before{author})"


def clearances_held(alarm: Record, sightings: Sequence[Sighting], flights: Iterable[Record]) -> Iterator[str]:
    """Nothing at a site that has no flights."""
    by_track = {flight["track_id"]: flight for flight in flights}
    for track, *_ in sightings if alarm["kind"].startswith(_OF_MOVEMENT) else ():
        if flight := by_track.get(track["track_id"]):
            held = "; ".join(_held(clearance, alarm["time"]) for clearance in flight["clearances"])
            yield f"{name_of(track)} held {'these clearances: ' + held if held else 'no clearance'}."
