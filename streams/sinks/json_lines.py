"""A topic's records as JSON, with ISO 8601 times and bytes in hex."""

import json
import math
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any

from schemas.codec.wire import wire_codec
from schemas.errors import BadRecordError
from schemas.records.catalog import current_schemas, is_timestamp

_EPOCH = datetime.fromtimestamp(0, UTC)


@cache
def _time_fields() -> set[str]:
    return {
        field["name"]
        for schema in current_schemas().values()
        for field in schema["fields"]
        if is_timestamp(field)
    }


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(key, item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(name, item) for item in value]
    if name in _time_fields() and value is not None and abs(value) < 2**55:
        return (_EPOCH + timedelta(microseconds=value)).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value.hex() if isinstance(value, bytes) else value


def json_line(payload: bytes | None) -> str:
    """`record` names the schema. A record that cannot be read gives a line that says why."""
    try:
        name, record = wire_codec().decode(payload)
    except BadRecordError as error:
        return json.dumps({"record": None, "reason": error.reason, "detail": str(error)})
    return json.dumps({"record": name} | _plain("", record))
