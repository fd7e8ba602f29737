"""Writes the reference pages that follow from the settings and the schemas: `python -m docs.generate`."""

import ast
import inspect
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from schemas.config.sensor import Sensor, SensorError
from schemas.config.sensor_kinds import SENSOR_KINDS, UsualError
from schemas.config.site import Site
from schemas.config.table import Table
from schemas.records.catalog import current_schemas, is_timestamp
from streams.topology import DEAD_LETTERS, STAGES, TOPICS

_FOLDER = Path(__file__).parent
_SHOWN_RECORDS = ("Report", "Track", "Verdict", "Alarm")
"""Those that most programs write or read. For the others the page links to the schema."""
_MARK = "<!-- The rest of this page is written by `python -m docs.generate`. -->\n"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (headings, ["---"] * len(headings), *rows))


def _meanings(table: type[Table]) -> dict[str, str]:
    """The docstring under each field."""
    (declaration,) = ast.parse(inspect.getsource(table)).body
    assert isinstance(declaration, ast.ClassDef)
    return {
        ast.unparse(field.target): " ".join(ast.literal_eval(below.value).split())
        for field, below in pairwise(declaration.body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or isinstance(value, Table) or value in ([], {}):
        return ""
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def _keys(heading: str, table: type[Table], but: Iterable[str] = ()) -> str:
    meanings, fields = _meanings(table), {k: f for k, f in table.model_fields.items() if k not in but}
    if missing := fields.keys() - meanings.keys():
        raise LookupError(f"give these fields of {table.__name__} a docstring: {', '.join(sorted(missing))}")
    rows = ([f"`{key}`", _default(field), meanings[key]] for key, field in fields.items())
    return f"## {heading}\n\n{_table(['key', 'default', 'meaning'], rows)}"


def _settings() -> Iterator[str]:
    sections = {k: type(f.default) for k, f in Site.model_fields.items() if isinstance(f.default, Table)}
    yield _keys("The site", Site, but=sections)
    yield _keys("A sensor", Sensor)
    yield _keys("A sensor's `error`", SensorError)
    yield "The first five default to the values of the sensor's kind.\n"
    yield _table(
        ["kind", *(f"`{key}`" for key in UsualError._fields)],
        ([f"`{name}`", *(f"{value:g}" for value in kind.error)] for name, kind in SENSOR_KINDS.items()),
    )
    yield from (_keys(f"`[{name}]`", table) for name, table in sections.items())


def _type(avro: Any) -> str:
    match avro:
        case ["null", other]:
            return f"{_type(other)}?"
        case {"type": "enum", "symbols": symbols}:
            return ", ".join(f"`{symbol}`" for symbol in symbols).join("()")
        case {"type": "array", "items": items}:
            return f"{_type(items)}[]"
        case {"type": other}:
            return _type(other)
    return str(avro)


def _records() -> Iterator[str]:
    files = {json.loads(p.read_bytes())["name"]: p.name for p in (_FOLDER.parent / "schemas").glob("*.avsc")}
    yield "## Topics\n\n" + _table(
        ["topic", "records", "key", "read by"],
        (
            [
                f"`{name}`",
                ", ".join(f"[{record}](../../schemas/{files[record]})" for record in topic.records),
                "none" if name == DEAD_LETTERS else "/".join(filter(None, ("site", topic.key_field))),
                ", ".join(f"`{stage}`" for stage, spec in STAGES.items() if name in spec.reads),
            ]
            for name, topic in TOPICS.items()
        ),
    )
    for name in _SHOWN_RECORDS:
        schema = current_schemas()[name]
        rows = (
            [f"`{field['name']}`", "time" if is_timestamp(field) else _type(field["type"]), field["doc"]]
            for field in schema["fields"]
            if field["name"] != "site"
        )
        yield f"## {name}\n\n{schema['doc']}\n\n{_table(['field', 'type', 'meaning'], rows)}"


def pages() -> dict[Path, str]:
    """Each page as it should be. What stands above the mark is kept."""
    made = {_FOLDER / "reference/settings.md": _settings(), _FOLDER / "reference/records.md": _records()}
    return {
        path: "\n".join([path.read_text(encoding="utf-8").partition(_MARK)[0] + _MARK, *parts])
        for path, parts in made.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
