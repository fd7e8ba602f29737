"""The output tables of a run. Each holds a topic's records, some with columns that only a table has."""

from functools import cache

from schemas.records.catalog import Schema, current_schemas
from schemas.records.rows import RowLayout
from schemas.records.sensor_tests import SENSOR_TEST_SCHEMA
from schemas.records.surveillance import Outcome

TABLES = {
    "tracks": "Track",
    "verdicts": "Verdict",
    "alarms": "Alarm",
    "heights": "Height",
    "braking": "Braking",
    "approach": "Approach",
    "navigation": "Navigation",
    "votes": "Vote",
    "events": "FlightEvent",
    "areas": "TrackArea",
    "health": "SensorHealth",
}
"""Those that every run writes, each with the name of its record."""
OPTIONAL_TABLES = {"reports": "Report", "smoothed": "Track", "sensor_tests": "SensorTest"}
GIVEN_TABLES = {"plan_log": "FlightPlan", "clearance_log": "Clearance"}
"""What the run was given. They are not named for their topics, since a user's own files often are."""
PLANNING_TABLES = {
    "flights": "Flight",
    "routes": "Route",
    "advice": "Advice",
    "guidance": "Guidance",
    "lights": "Lights",
}
"""Each of these, and of those before, is written only if it has a record."""
NOTES_TABLE = "standing_notes"
"""It is written from the first note on."""
NESTED_TABLES = GIVEN_TABLES | PLANNING_TABLES | {NOTES_TABLE: "Notes"}
"""In CSV their lists are JSON."""
RECORD_NAMES = TABLES | OPTIONAL_TABLES | NESTED_TABLES
_ONLY_IN_AVRO = ("site", "tick_targets")
_FIRST_IN_REPORTS = ("site", "time", "sensor", "address", "lat", "lon", "track_id", "outcome")


def _optional(name: str, avro: str, doc: str) -> Schema:
    return {"name": name, "type": ["null", avro], "default": None, "doc": doc}


def _texts(name: str, doc: str) -> Schema:
    return {"name": name, "type": {"type": "array", "items": "string"}, "default": [], "doc": doc}


def _position(of: str) -> list[Schema]:
    return [
        _optional(name, "double", f"WGS-84 {word} of {of}, in degrees.")
        for name, word in (("lat", "latitude"), ("lon", "longitude"))
    ]


_OUTCOME = {"type": "enum", "name": "Outcome", "symbols": [outcome.name.lower() for outcome in Outcome]}
_ADDED = {
    "verdicts": _position("the position that was tested"),
    "alarms": [
        _texts("addresses", "The addresses of the targets that have one."),
        _texts("callsigns", "The callsigns of the targets that have one."),
        *_position("the first target at this step"),
    ],
    "reports": [
        _optional("track_id", "long", "The target that it was given to."),
        {"name": "outcome", "type": _OUTCOME, "doc": "Either used, or the reason for dropping it."},
    ],
}


def _extended(table: str) -> Schema:
    schema = SENSOR_TEST_SCHEMA if table == "sensor_tests" else current_schemas()[RECORD_NAMES[table]]
    fields = schema["fields"] + _ADDED.get(table, [])
    if table == "reports":  # its outcome says what its flags led to
        fields = [field for field in fields if field["type"] != "boolean"]
        fields = sorted(fields, key=lambda field: (*_FIRST_IN_REPORTS, field["name"]).index(field["name"]))
    return schema | {"fields": fields}


def _of_any_report(field: Schema) -> Schema:
    """Of a report that its reader refused, only the sensor and the reason are known."""
    if field["name"] == "outcome":
        return field | {"type": "string"}
    if field["name"] in ("site", "sensor") or isinstance(field["type"], list):
        return field
    return field | {"type": ["null", field["type"]], "default": None}


@cache
def table_schema(table: str) -> Schema:
    schema = _extended(table)
    return schema | {"fields": [*map(_of_any_report, schema["fields"])]} if table == "reports" else schema


@cache
def table_layout(table: str) -> RowLayout:
    """Of a table whose records are held as rows."""
    return RowLayout(_extended(table))


def time_columns(table: str) -> list[str]:
    types = ((field["name"], field["type"]) for field in table_schema(table)["fields"])
    plain = ((name, kind[-1] if isinstance(kind, list) else kind) for name, kind in types)
    return [name for name, kind in plain if isinstance(kind, dict) and "logicalType" in kind]


def table_columns(table: str) -> list[str]:
    """Those of CSV and Parquet."""
    return [field["name"] for field in table_schema(table)["fields"] if field["name"] not in _ONLY_IN_AVRO]
