"""Writes `typed.py` and `planning.py` from the Avro schemas: `python -m schemas.records.generate`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from schemas.records.catalog import Schema, current_schemas
from schemas.records.rows import RowLayout

_HEAD = '''"""The type of each Avro record and row. `generate.py` writes this file from the schemas."""

from typing import NotRequired

from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12
'''
_PLANNING_HEAD = '''"""The planning records, and all of a batch's. `generate.py` writes this file."""

from typing import NotRequired

from typing_extensions import TypedDict

from schemas.records import typed
'''
_PLANNING = ("Advice", "Clearance", "Flight", "FlightPlan", "Guidance", "Lights", "Monitoring", "Route")
"""These have a module of their own, which no kernel imports, so a change to them compiles nothing."""
_PLAIN = {"double": "float", "long": "int", "int": "int", "boolean": "bool", "string": "str", "enum": "str"}
_AS_ROWS = ("Report", "SensorStatus", "Observation", "Track", "Verdict")
"""A batch holds these as rows."""
_NOT_IN_RECORDS = ("Alarm", "Tally", "DeadLetter", "SiteFile")
_ALSO_ROWS = ("Telemetry", "RadarPlot")


def _annotation(avro: Any) -> str:
    if isinstance(avro, list):
        return f"{_annotation(avro[1])} | None"
    form = avro if isinstance(avro, str) else avro["type"]
    if form == "record":
        return f"{avro['name']}Record"
    return f"list[{_annotation(avro['items'])}]" if form == "array" else _PLAIN[form]


def _record(schema: Schema) -> Iterator[str]:
    for field in schema["fields"]:
        items = field["type"].get("items") if isinstance(field["type"], dict) else None
        if isinstance(items, dict) and items["type"] == "record":
            yield from _record(items)
    yield f"\n\nclass {schema['name']}Record(TypedDict):"
    for field in schema["fields"]:
        annotation = _annotation(field["type"])
        is_optional = field["name"] == "site" or "default" in field  # a batch belongs to one site
        yield f"    {field['name']}: " + (f"NotRequired[{annotation}]" if is_optional else annotation)


def _row(name: str, *schemas: Schema) -> Iterator[str]:
    yield f"\n\nclass {name}Row(TypedDict):"
    for column in RowLayout(*schemas).columns:
        yield f"    {column.name}: {'float' if column.form == 'double' else 'int'}"


def _by_name(names: list[str], base: str) -> Iterator[str]:
    yield from (line for name in names for line in _record(current_schemas()[name]))
    yield f"\n\nclass Records({base}, total=False):"
    yield from (f"    {name}: list[{name}Record]" for name in names)


def _typed_source() -> str:
    schemas = current_schemas()
    names = [name for name in schemas if name not in _AS_ROWS + _NOT_IN_RECORDS + _PLANNING]
    lines = [*_row("Feed", schemas["Report"], schemas["SensorStatus"])]
    lines += _row("Plot", schemas["Observation"]["fields"][-1]["type"]["items"])
    lines += (line for name in _AS_ROWS[2:] + _ALSO_ROWS for line in _row(name, schemas[name]))
    return _HEAD + "\n".join([*lines, *_by_name(names, "TypedDict")]) + "\n"


def sources() -> dict[Path, str]:
    planning = _PLANNING_HEAD + "\n".join(_by_name(sorted(_PLANNING), "typed.Records")) + "\n"
    here = Path(__file__)
    return {here.with_name("typed.py"): _typed_source(), here.with_name("planning.py"): planning}


if __name__ == "__main__":
    for path, source in sources().items():
        path.write_text(source, encoding="utf-8")
