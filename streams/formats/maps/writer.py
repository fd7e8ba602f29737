"""Writes map features as GeoJSON, which the reader takes back."""

import json
from collections.abc import Iterable

from shapely.geometry import mapping

from processors.geometry.features import MapFeature


def geojson_text(features: Iterable[MapFeature]) -> str:
    """A feature a line, so that two versions of a map can be compared."""
    lines = (
        json.dumps({"type": "Feature", "properties": dict(it.tags), "geometry": mapping(it.geometry)})
        for it in features
    )
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(lines) + "\n]}\n"
