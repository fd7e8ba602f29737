"""The calls of a Confluent Schema Registry that the wire codec needs."""

import base64
import contextlib
import json
import math
import threading
import time
from concurrent.futures import Future
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote, urlsplit
from urllib.request import Request, urlopen

from schemas.codec.wire import wire_codec
from schemas.errors import InputError, ServiceError
from schemas.records.catalog import Schema, current_schemas
from streams.kafka.security import setting

_TIMEOUT_S = 10.0
_HURRIED_WAIT_S = 0.5
_RETRY_S = 1.0
_NO_SUCH_SCHEMA = 40403
"""The registry's own code. A plain 404 may be a proxy's, and says nothing about the schema."""
_MISSING_S, _MAX_MISSING = 10.0, 10_000
"""An id that the registry lacks is not asked for again for this long."""


class RegistryError(ServiceError):
    """The registry gave no answer, so the record may well be sound."""


class HttpRegistry:
    """A subject is named after its record, since one topic can hold several kinds."""

    def __init__(self, url: str, user_info: str | None = None) -> None:
        if not url.startswith(("http://", "https://")) or "@" in urlsplit(url).netloc:
            raise InputError(
                "AIRSIDE_REGISTRY must be https://HOST:PORT, with USER:PASSWORD in AIRSIDE_REGISTRY_LOGIN"
            )
        self._url, self._user_info = url.rstrip("/"), user_info
        self._ids: dict[str, int] = {}
        self._schemas: dict[int, Schema | None] = {}
        self._missing_s: dict[int, float] = {}
        self._lock, self._wait_s = threading.Lock(), _TIMEOUT_S
        self._overdue: Future[None] | None = None
        self._failure, self._failed_s = "", -math.inf

    def prepare(self) -> None:
        """Learn now all that a live process will need, and from here on hardly wait for an answer."""
        with self._lock:
            if self._wait_s == _HURRIED_WAIT_S:
                return
            for schema in current_schemas().values():
                self.register(schema)
            with contextlib.suppress(RegistryError, KeyError, TypeError):  # listing may be forbidden
                self._learn_producers()
            self._wait_s = _HURRIED_WAIT_S

    def _learn_producers(self) -> None:
        for subject in self._call("/subjects"):
            if "airside." in subject or "sensors." in subject:
                path = f"/subjects/{quote(subject, safe='')}/versions"
                for version in self._call(path):
                    answer = self._call(f"{path}/{version}")
                    self._schemas.setdefault(answer["id"], _avro_schema(answer))

    def register(self, schema: Schema) -> int:
        subject = f"{schema['namespace']}.{schema['name']}"
        if subject not in self._ids:
            answer = self._call(f"/subjects/{subject}/versions", {"schema": json.dumps(schema)})
            if not isinstance(answer, dict) or not isinstance(answer.get("id"), int):
                raise RegistryError(f"{self._url} does not answer as a Schema Registry does")
            self._ids[subject], self._schemas[answer["id"]] = answer["id"], schema
        return self._ids[subject]

    def find(self, schema_id: int) -> Schema | None:
        """None if the registry says that it has no such Avro schema. Raises `RegistryError`."""
        with self._lock:  # stages that read one topic ask together, and must share the first one's answer
            is_missing = time.monotonic() - self._missing_s.get(schema_id, -math.inf) < _MISSING_S
            if schema_id not in self._schemas and not is_missing:
                self._ask(schema_id)
        return self._schemas.get(schema_id)

    def _ask(self, schema_id: int) -> None:
        """While the registry is in trouble, a live process has only one question open at a time."""
        is_asked = self._overdue is not None and not self._overdue.done()
        is_failing = self._failure and (is_asked or time.monotonic() - self._failed_s < _RETRY_S)
        if is_failing and self._wait_s == _HURRIED_WAIT_S:
            raise RegistryError(self._failure)
        self._overdue = fetching = self._fetching(schema_id)
        try:
            fetching.result(self._wait_s)
        except TimeoutError:
            self._fail(f"the Schema Registry at {self._url} does not answer within {self._wait_s:g} s")
            raise RegistryError(self._failure) from None

    def _fail(self, failure: str) -> None:
        self._failure, self._failed_s = failure, time.monotonic()

    def _fetching(self, schema_id: int) -> Future[None]:
        outcome: Future[None] = Future()

        def fetch() -> None:
            try:
                self._fetch(schema_id)
            except RegistryError as error:
                self._fail(str(error))
                outcome.set_exception(error)
            else:
                self._failure = ""
                outcome.set_result(None)

        threading.Thread(target=fetch, daemon=True).start()
        return outcome

    def _fetch(self, schema_id: int) -> None:
        if (answer := self._call(f"/schemas/ids/{schema_id}")) is None:
            self._missing_s = {} if len(self._missing_s) >= _MAX_MISSING else self._missing_s
            self._missing_s[schema_id] = time.monotonic()
        elif isinstance(answer, dict) and "schema" in answer:
            self._schemas[schema_id] = _avro_schema(answer)
        else:
            raise RegistryError(f"{self._url} does not answer as a Schema Registry does")

    def _call(self, path: str, body: dict[str, str] | None = None) -> Any:
        """None if there is no such schema."""
        request = Request(self._url + path, json.dumps(body).encode() if body else None)
        request.add_header("Content-Type", "application/vnd.schemaregistry.v1+json")
        if self._user_info:
            login = base64.b64encode(self._user_info.encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {login}")
        try:
            try:
                with urlopen(request, timeout=_TIMEOUT_S) as response:
                    return json.load(response)
            except HTTPError as error:
                status, detail = error.code, error.read(1 << 16).decode(errors="replace")
        except (OSError, ValueError, HTTPException) as error:
            raise RegistryError(f"the Schema Registry at {self._url} does not answer: {error}") from None
        with contextlib.suppress(ValueError, KeyError, TypeError):
            if status == 404 and json.loads(detail)["error_code"] == _NO_SUCH_SCHEMA:
                return None
        raise RegistryError(f"the Schema Registry refused {path}: {status} {detail:.300}")


def _avro_schema(answer: dict[str, Any]) -> Schema | None:
    with contextlib.suppress(ValueError, TypeError):
        schema = json.loads(answer["schema"])
        if (answer.get("schemaType") or "AVRO") == "AVRO" and isinstance(schema, dict):
            return schema
    return None


def attach_registry() -> None:
    """With AIRSIDE_REGISTRY set, this process writes Confluent's wire format, and reads both."""
    if (url := setting("AIRSIDE_REGISTRY")) and wire_codec().registry is None:
        wire_codec().registry = HttpRegistry(url, setting("AIRSIDE_REGISTRY_LOGIN"))


def prepare_registry() -> None:
    """For a process that must go on while the registry is away."""
    if isinstance(registry := wire_codec().registry, HttpRegistry):
        registry.prepare()
