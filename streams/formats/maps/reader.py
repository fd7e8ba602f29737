"""Reads an airport map: GeoJSON or an Overpass answer in JSON, with OpenStreetMap's tags, or apt.dat."""

import json
import logging
import re
import resource
from collections import Counter
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from processors.core.kernel import Floats
from processors.geometry.airport_map import AirportMap, MapFeature
from schemas.config.sensor import Position
from schemas.config.site import Site
from schemas.errors import InputError
from streams.formats.content import Content, as_text, encoding_of
from streams.formats.maps.apt_dat import apt_features, is_apt_dat

MAX_MAP_BYTES = 128 << 20
_BYTES_PER_VALUE = 150
"""What each number or text of a map takes in memory while it is read."""
_FARTHEST_MAP_M, _EARTH_RADIUS_M = 100_000.0, 6_371_000.0
_LINEAR = ("runway", "taxiway", "taxilane", "stopway", "parking_position", "holding_position", "jet_bridge")
"""A closed way with one of these `aeroway` values is a loop, unless it is tagged as an area."""
_MALFORMED = (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError, ShapelyError)
_HEAD_BYTES = 1 << 16
_MAP_MARK = re.compile(r'"(elements|features|coordinates)"\s*:\s*\[')
_REMARK_LINE = re.compile(r"^[ \t]*(//|#|```).*", re.MULTILINE)
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_OTHER_TAG = re.compile(r'"([^"]+)"=>"([^"]*)"')

Json = dict[str, Any]


def is_map(path: Path) -> bool:
    head = Content(path).start[:_HEAD_BYTES] if path.is_file() else b""
    start = head.decode(encoding_of(head), "replace")  # quick, even on binary data
    return is_apt_dat(start) or (start.lstrip().startswith(("{", "[")) and bool(_MAP_MARK.search(start)))


def load_map(path: Path | str) -> list[MapFeature]:
    """Every tagged feature, in longitude and latitude. Raises `InputError`."""
    return _features(Path(path), Content(Path(path)).whole(MAX_MAP_BYTES))


def site_map(site: Site) -> AirportMap:
    """Empty if the site has no map. Several stages and sinks ask for it, and share one."""
    raw = Content(Path(site.map)).whole(MAX_MAP_BYTES) if site.map else b""
    return _airport(site.map, raw, site.origin)


@lru_cache(maxsize=1)
def _airport(path: str | None, raw: bytes, origin: Position) -> AirportMap:
    features = _features(Path(path), raw, origin) if path else []
    if features:
        _check_near(features, origin, str(path))
    return AirportMap(features, origin)


def _check_near(features: list[MapFeature], origin: Position, path: str) -> None:
    """A map of some other place would guard nothing, and say nothing."""
    runways = [feature for feature in features if feature.aeroway == "runway"]
    lon, lat = shapely.get_coordinates([feature.geometry for feature in runways or features]).T
    if (away_m := _least_distance_m(lat, lon, origin)) > _FARTHEST_MAP_M:
        advice = "Is it the right airport's, and is the site's origin right?"
        if _least_distance_m(lon, lat, origin) <= _FARTHEST_MAP_M:
            advice = "Its latitudes and longitudes are swapped: GeoJSON has the longitude first."
        raise InputError(f"the map {path} lies {away_m / 1000:,.0f} km from the site's origin. {advice}")


def _least_distance_m(lat: Floats, lon: Floats, origin: Position) -> float:
    """On a sphere, since a plane is no use so far off."""
    lat, east, origin_lat = np.radians(lat), np.radians(lon - origin.lon), np.radians(origin.lat)
    cosine = np.sin(lat) * np.sin(origin_lat) + np.cos(lat) * np.cos(origin_lat) * np.cos(east)
    return float(_EARTH_RADIUS_M * np.arccos(np.clip(cosine.max(), -1, 1)))


def _features(path: Path, raw: bytes, near: Position | None = None) -> list[MapFeature]:
    if is_apt_dat(as_text(raw[:_HEAD_BYTES])):
        try:
            return [
                it for tags, shape in apt_features(as_text(raw), near) for it in _feature(_tags(tags), shape)
            ]
        except (InputError, *_MALFORMED) as error:
            raise InputError(f"the map {path}, read as apt.dat: {error!s:.200}") from None
    document = _parse(path, raw)
    is_overpass = isinstance(document, dict) and "elements" in document
    try:
        features = list(_overpass(document) if is_overpass else _geojson(document))
    except InputError as error:
        raise InputError(f"the map {path}: {error}") from None
    except (*_MALFORMED, RecursionError):
        raise InputError(f"the map {path} is neither GeoJSON nor an Overpass answer") from None
    if not any(feature.aeroway for feature in features):
        keys = Counter(key for feature in features for key in feature.tags).most_common(8)
        found = f"Its features have: {', '.join(key for key, _ in keys)}" if keys else "It has no features"
        raise InputError(f'the map {path} has nothing with a tag such as "aeroway": "runway". {found}.')
    return features


@cache
def _warn_of_encoding(path: Path) -> None:
    message = "Note: the map %s is not UTF-8, so its names are read as Windows-1252. Save it as UTF-8."
    logging.getLogger(__name__).warning(message, path)


def _check_memory(path: Path, raw: bytes) -> None:
    """Beforehand, since the geometry library crashes when it runs out. Half is left for all else."""
    limit_bytes, needed_bytes = resource.getrlimit(resource.RLIMIT_AS)[0], _BYTES_PER_VALUE * raw.count(b",")
    if limit_bytes != resource.RLIM_INFINITY and needed_bytes > limit_bytes / 2:
        raise InputError(
            f"the map {path} would take about {needed_bytes >> 20:,} MiB to read, and this process may use "
            f"only {limit_bytes >> 20:,} MiB in all. Cut it down to the aerodrome."
        )


def _parse(path: Path, raw: bytes) -> Any:
    _check_memory(path, raw)
    if encoding_of(raw) == "utf-8-sig" and raw.decode(errors="ignore").encode() != raw:
        _warn_of_encoding(path)
    text = _REMARK_LINE.sub("", as_text(raw)).strip().replace("\x1e", "")
    if not text:
        raise InputError(f"the map {path} is empty")
    if text.startswith("<"):
        raise InputError(f"the map {path} is XML. Save it as GeoJSON, or ask Overpass for [out:json].")
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in text.splitlines() if line.strip()]  # a feature a line
    except ValueError as error:
        raise InputError(f"the map {path} is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError(f"the map {path} is nested too deeply") from None


def _tags(properties: Json | None) -> dict[str, str]:
    """osmtogeojson nests tags under `tags`, and GDAL packs them into `other_tags`."""
    flat = {key.strip().lower(): value for key, value in (properties or {}).items()}
    if isinstance(flat.get("tags"), dict):
        flat |= _tags(flat.pop("tags"))
    if isinstance(flat.get("other_tags"), str):
        flat |= _OTHER_TAG.findall(flat.pop("other_tags"))
    tags = {}
    for key, value in flat.items():
        if isinstance(value, bool):
            value = "yes" if value else "no"
        if isinstance(value, str | int | float) and value == value:
            text = f"{value:.12g}" if isinstance(value, float) else _UNPRINTABLE.sub(" ", str(value)).strip()
            if text:
                tags[key] = text.lower() if key in ("aeroway", "area:aeroway", "area", "runway") else text
    return tags


def _feature(tags: dict[str, str], geometry: Any) -> Iterator[MapFeature]:
    if not tags or geometry is None or geometry.is_empty:
        return
    points = shapely.get_coordinates(geometry)
    outside = ~(abs(points) <= (180, 90)).all(axis=1)
    if outside.any():
        raise ValueError(f"{points[outside][0].tolist()} is not a longitude and a latitude, in that order")
    geometry = shapely.force_2d(geometry)
    if not geometry.is_valid:
        geometry = shapely.make_valid(geometry, method="structure", keep_collapsed=False)
    for part in geometry.geoms if geometry.geom_type == "GeometryCollection" else [geometry]:
        if not part.is_empty:
            yield MapFeature(tags, part)


def _geojson(document: Any) -> Iterator[MapFeature]:
    if isinstance(document, list):
        document = {"features": document}
    projection = _projection(document)
    for number, entry in enumerate([document] if "geometry" in document else document["features"], 1):
        try:
            with np.errstate(invalid="ignore"):
                geometry = entry.get("geometry") and shape(entry["geometry"])
            if geometry and projection:
                geometry = shapely.transform(geometry, projection.transform, interleaved=False)
            yield from _feature(_tags(entry.get("properties")), geometry or None)
        except _MALFORMED as error:
            raise InputError(f"feature {number} is malformed: {error!s:.200}") from None


def _projection(document: Json) -> Any:
    """GIS programs still save projected coordinates, and name their system in `crs`."""
    name = (document.get("crs") or {}).get("properties", {}).get("name")
    if not name:
        return None
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(name, "OGC:CRS84", always_xy=True)
    except ProjError:
        raise InputError(f"its crs {name!r:.80} is unknown. Save it in WGS-84.") from None


def _overpass(answer: Json) -> Iterator[MapFeature]:
    if "error" in str(answer.get("remark", "")):
        raise InputError(f"Overpass did not finish it: {answer['remark']:.200}")
    known: dict[tuple[str, int], Json] = {}
    for element in answer["elements"]:  # `>; out skel` lists an element again, without its tags
        known.setdefault((element["type"], element["id"]), {}).update(element)
    for (kind, number), element in known.items():
        tags = _tags(element.get("tags"))
        try:
            yield from _feature(tags, _element_geometry(element, tags, known) if tags else None)
        except _MALFORMED as error:
            raise InputError(f"{kind} {number} is malformed: {error!s:.200}") from None


def _points(way: Json, known: dict[tuple[str, int], Json]) -> list[tuple[float, float]]:
    nodes = way.get("geometry") or [known.get(("node", node)) for node in way.get("nodes", ())]
    if not any(nodes):
        raise InputError("its ways have no coordinates. End the Overpass query with `out geom;`.")
    return [(float(node["lon"]), float(node["lat"])) for node in nodes if node]


def _element_geometry(element: Json, tags: dict[str, str], known: dict[tuple[str, int], Json]) -> Any:
    if element["type"] == "node":
        return shapely.Point(float(element["lon"]), float(element["lat"]))
    if element["type"] == "way":
        points = _points(element, known)
        is_area = tags.get("area", "no" if tags.get("aeroway") in _LINEAR else "yes") != "no"
        if len(points) > 3 and points[0] == points[-1] and (is_area or tags.get("aeroway") == "runway"):
            return shapely.Polygon(points)
        return shapely.LineString(points) if len(points) > 1 else None
    ways = [
        member if "geometry" in member else known.get(("way", member["ref"]))
        for member in element.get("members", ())
        if member["type"] == "way"
    ]
    lines = shapely.MultiLineString([line for way in ways if way and len(line := _points(way, known)) > 1])
    if tags.get("type") in ("multipolygon", "boundary"):
        return shapely.build_area(shapely.node(lines))  # rings come in pieces; one inside another is a hole
    return shapely.line_merge(lines)
