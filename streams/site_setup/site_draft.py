"""Drafts a commented site file from a map and some surveyed recordings."""

import json
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

from processors.geometry.airport_map import AirportMap, MapFeature
from processors.geometry.frames import LocalFrame
from schemas.config.sensor import Position
from schemas.config.sensor_kinds import SENSOR_KINDS
from schemas.config.site import MAX_SENSORS
from schemas.errors import InputError
from schemas.records.rows import ABSENT, Rows, join_rows
from schemas.records.surveillance import FEED
from streams.formats.maps.reader import load_map
from streams.site_setup.elevation import elevation_from_traffic_m
from streams.site_setup.placement import find_position
from streams.site_setup.survey import Part, Survey

LIVE_TIMING = Path(__file__).with_name("live_timing.toml")
_FAR_FROM_MAP_M = 300_000.0
_LEAST_SHARE = 0.002
"""A source with less of a file's reports than this is taken for damage."""
_KIND_WORDS = {"ads-b": "adsb", "wam": "mlat", "fibre": "acoustic"} | {k: k for k in SENSOR_KINDS}


@dataclass
class _Sensor:
    name: str
    kind: str
    survey: Survey
    part: Part
    is_guessed: bool = False
    select: dict[str, int] = field(default_factory=dict)


@dataclass
class Draft:
    text: str
    files: list[tuple[str, Path]]
    """Each sensor, and its recording."""
    doubts: list[str]
    needs_date: bool


def _kind_named(text: str) -> str | None:
    return next((kind for word, kind in _KIND_WORDS.items() if word in text.lower()), None)


def _table_sensors(given: str | None, survey: Survey) -> Iterator[_Sensor]:
    """Addresses or altitudes are taken for ADS-B, the least trusted kind, unless it is named otherwise."""
    assert survey.table
    part, names = survey.parts[0], sorted(survey.table.sensor_names)
    # By values and not by headings: one layout often serves every sensor, with some columns left empty.
    is_report = part.what != "telemetry"
    has_quality = is_report and any((part.sample[name] != ABSENT).any() for name in ("nic", "nacp"))
    is_cooperative = is_report and (
        (part.sample["address"] != ABSENT).any() or np.isfinite(part.sample["altitude_m"]).any()
    )
    for name in names if len(names) > 1 and not given else [given or ""]:
        stated = part.what if part.what in SENSOR_KINDS else _kind_named(name)
        kind = stated or ("adsb" if has_quality else _kind_named(survey.path.name))
        if is_report and kind in (None, "telemetry"):
            kind = "adsb" if is_cooperative else "smr"
        yield _Sensor(name, str(kind), survey, part, is_guessed=not stated and kind != "adsb")


def _sensors(given: str | None, survey: Survey) -> Iterator[_Sensor]:
    if survey.table:
        yield from _table_sensors(given, survey)
        return
    parts = [part for part in survey.parts if part.what in SENSOR_KINDS]
    least = _LEAST_SHARE * sum(part.records for part in parts)
    # One source on two ports is one sensor on two networks, and ground stations make one ADS-B sensor.
    distinct = {
        (part.what, None if part.what == "adsb" else part.source): part
        for part in sorted(parts, key=lambda part: part.records)
        if part.records >= least
    }
    if not distinct:
        raise InputError(f"{survey.path} holds no reports of a sensor. See `airside inspect`.")
    for (kind, source), part in sorted(distinct.items(), key=str):
        select = dict(zip(("sac", "sic"), source, strict=True)) if source and len(distinct) > 1 else {}
        if len({p.category for p in parts if (p.what, p.source) == (kind, source)}) > 1:
            select["category"] = part.category or 0
        yield _Sensor(given or "" if len(distinct) == 1 else "", kind, survey, part, select=select)


def _named(sensors: list[_Sensor]) -> list[_Sensor]:
    """Files that were given one name are one sensor's."""
    taken = {sensor.name for sensor in sensors}
    for sensor in sensors:
        if not sensor.name:
            names = (sensor.kind + str(number) * (number > 1) for number in range(1, len(sensors) + 2))
            sensor.name = next(name for name in names if name not in taken)
            taken.add(sensor.name)
    if len(taken - {""}) > MAX_SENSORS:
        raise InputError(f"the recordings hold more sensors than the limit of {MAX_SENSORS} for a site")
    return sensors


def _placed(part: Part) -> Rows:
    is_placed = "lat" in (part.sample.dtype.names or ()) and not part.is_relative
    return (
        part.sample[(abs(part.sample["lat"]) <= 90) & (abs(part.sample["lon"]) <= 180)]
        if is_placed
        else part.sample[:0]
    )


def _middle(lat: Rows, lon: Rows) -> Position:
    """The median, also across the date line."""
    east = float(np.median((lon - lon[0] + 180) % 360 - 180) + lon[0])
    return Position(lat=round(float(np.median(lat)), 6), lon=round((east + 180) % 360 - 180, 6))


def _origin(features: Sequence[MapFeature], sensors: Sequence[_Sensor]) -> tuple[Position, str]:
    runways = [feature for feature in features if feature.aeroway == "runway"]
    if features:
        points = shapely.get_coordinates([feature.geometry for feature in runways or features])
        return _middle(points[:, 1], points[:, 0]), "the middle of the map's " + (
            "runways" if runways else "features"
        )
    for sensor in sensors:
        if len(rows := _placed(sensor.part)):
            on_ground = rows[rows["on_ground"] == 1]
            rows = on_ground if len(on_ground) else rows
            return _middle(rows["lat"], rows["lon"]), f"the middle of the reports of {sensor.name}"
    for part in (part for sensor in sensors for part in sensor.survey.parts):
        if part.stated_position:
            return part.stated_position, "the position that a radar states"
    raise InputError("no recording says where on earth it was made. Give a map with --map.")


def _origin_lines(
    origin: Position, airport: AirportMap, sensors: Sequence[_Sensor], doubts: list[str]
) -> Iterator[str]:
    elevation_m: float | None = airport.elevation_m(origin)
    if math.isnan(airport.elevation_m(origin)):
        samples = [
            rows for sensor in sensors if len(rows := _placed(sensor.part)) and rows.dtype == FEED.dtype
        ]
        elevation_m = (
            elevation_from_traffic_m(join_rows(samples), airport.runways, origin) if samples else None
        )
        if elevation_m is not None:
            yield "# Its height comes from the traffic's pressure altitudes. A published one is better."
        elif airport.runways:
            yield "# Its height_m, the aerodrome's elevation, is NOT KNOWN."
            doubts.append(
                "neither the map nor the traffic gives the aerodrome's elevation. Set origin.height_m."
            )
    yield f"origin = {_position(origin, elevation_m)}"


def _quoted(text: str) -> str:
    return json.dumps(text.encode(errors="replace").decode(), ensure_ascii=False)


def _position(position: Position, height_m: float | None = None) -> str:
    height = "" if height_m is None else f", height_m = {height_m:.1f}"
    return f"{{ lat = {position.lat:.6f}, lon = {position.lon:.6f}{height} }}"


def _position_lines(
    sensor: _Sensor, sensors: Sequence[_Sensor], origin: Position, doubts: list[str]
) -> Iterator[str]:
    for part in sensor.survey.parts:
        if part.source == sensor.part.source and (stated := part.stated_position):
            yield f"position = {_position(stated, stated.height_m)}  # as the radar states it"
            return
    for other in sensors if sensor.kind != "radar" else ():
        placed = _placed(other.part)
        if len(placed) and (found := find_position(sensor.part.sample, placed, origin)):
            yield f"# Found by matching its reports with those of {other.name}. A survey is better."
            yield f"position = {_position(found)}"
            return
    doubts.append(
        f"{sensor.name} measures from its own position, which no recording gives. Set "
        f"sensors.{sensor.name}.position, or its reports are placed about the site's origin."
    )
    yield "# Its reports are measured from this point, which is NOT KNOWN. Without it, the origin is used."
    yield f"# position = {_position(origin)}"


def _sensor_lines(
    sensor: _Sensor, sensors: Sequence[_Sensor], origin: Position, doubts: list[str]
) -> Iterator[str]:
    part, survey = sensor.part, sensor.survey
    category = f" CAT{part.category:03d}" if part.category else ""
    source = ", SAC/SIC {}/{}".format(*part.source) if part.source else ""
    yield f"\n# {_quoted(survey.path.name)}: {survey.format}{category}{source}, {part.records:,} records."
    yield f"[sensors.{sensor.name if re.fullmatch('[A-Za-z0-9_-]+', sensor.name) else _quoted(sensor.name)}]"
    yield f'kind = "{sensor.kind}"  # one of {", ".join(SENSOR_KINDS)}'
    if sensor.is_guessed:
        doubts.append(
            f"{survey.path} does not say what made it. Check that {sensor.name} is of kind {sensor.kind}."
        )
    if sensor.select:
        keys = ", ".join(f"{key} = {value}" for key, value in sensor.select.items())
        yield f"select = {{ {keys} }}  # its records, in a file that holds others too"
    if part.is_relative:
        yield from _position_lines(sensor, sensors, origin, doubts)
    if part.category == 21:
        yield f'# editions = {{ cat021 = "{survey.editions[21][-1]}" }}  # found from the data if left out'
    if sensor.kind != "telemetry":
        if (period_s := part.period_s) and 1.5 < period_s <= 20:
            yield f"period_s = {period_s:.1f}  # between two reports of a target, as measured"
        usual = SENSOR_KINDS[sensor.kind].error
        yield f"# error = {{ sigma_m = {usual.sigma_m}, tau_s = {usual.tau_s} }}  # per axis; the default"


def draft_site(surveys: Sequence[tuple[str | None, Survey]], map_path: Path | None, folder: Path) -> Draft:
    """`surveys` pairs each recording with the name given to its sensor. The file will be in `folder`."""
    features = load_map(map_path) if map_path else []
    sensors = _named([sensor for name, survey in surveys for sensor in _sensors(name, survey)])
    origin, why = _origin(features, sensors)
    airport = AirportMap(features, origin)
    doubts = list(airport.doubts)
    if map_path and not airport.runways:
        doubts.append(f"the map {map_path} has no runway in use, so none will be guarded.")
    codes = [feature.tag("icao") for feature in features if re.fullmatch("[A-Z]{4}", feature.tag("icao"))]
    name = codes[0] if codes else (map_path or surveys[0][1].path).resolve().parent.name
    lines = [
        "# Drafted by `airside init`. docs/reference/settings.md explains every key.",
        f"name = {_quoted(re.sub(r'[^A-Za-z0-9_-]+', ' ', name).strip(' -')[:64] or 'site')}",
        f"\n# x is east and y north of this point: {why}.",
        *_origin_lines(origin, airport, sensors, doubts),
    ]
    if map_path:
        runways = ", ".join(runway.name for runway in airport.runways) or "none"
        relative = os.path.relpath(map_path.resolve(), folder.resolve())
        lines += [f"\n# Runways found: {runways}."]
        lines += [f"map = {_quoted(str(map_path.resolve()) if relative.startswith('../..') else relative)}"]
    for sensor in {sensor.name: sensor for sensor in sensors}.values():
        lines += _sensor_lines(sensor, sensors, origin, doubts)
        rows = _placed(sensor.part)
        if (
            len(rows)
            and np.hypot(*LocalFrame(origin).to_local(rows["lat"], rows["lon"])).min() > _FAR_FROM_MAP_M
        ):
            doubts.append(f"the reports of {sensor.name} are far from the origin. Is it the right airport?")
    files = [(sensor.name, sensor.survey.path) for sensor in sensors]
    return Draft(
        "\n".join([*lines, LIVE_TIMING.read_text()]),
        files,
        doubts,
        not any(survey.dated for _, survey in surveys),
    )
