"""Writes what this version stores, as fixtures that every later version must read.

python -m tests.compatibility.kept    writes tests/formats/<version>/. Never run it for a released version.
"""

import json
import shutil
import tomllib

import streams  # noqa: F401  sets where compiled kernels are cached, which must come before numba loads
from benchmarks.rigs.checkout import ROOT
from benchmarks.rigs.small_airport import T0_US
from schemas.codec.wire import wire_codec
from schemas.records.batch import Batch
from schemas.records.catalog import current_schemas, is_timestamp
from schemas.records.times import US_PER_S
from streams.archive.writer import Archive
from streams.kafka.publishing import batch_messages
from streams.runner import Pipeline
from streams.topology import TOPICS
from streams.worker.checkpoint import Bookmark, Checkpoint
from streams.worker.state_store import pack_state
from tests.chaos.airports import airport

FOLDER = ROOT / "tests" / "formats"
_BEFORE_S, _AFTER_S = 120, 10


def sample(avro, field):
    """A value of that type, with every optional part present."""
    if isinstance(avro, list):
        return sample(avro[-1], field)
    kind = avro if isinstance(avro, str) else avro["type"]
    if kind == "record":
        return {part["name"]: sample(part["type"], part) for part in avro["fields"]}
    if kind in ("enum", "array"):
        return avro["symbols"][-1] if kind == "enum" else [sample(avro["items"], field)]
    if is_timestamp({"type": avro}):
        return T0_US
    number = len(field["name"])
    plain = {"string": field["name"], "boolean": True, "bytes": b"\xff", "int": number, "long": number}
    return plain.get(kind, number + 0.5)


def plain_json(value):
    return json.dumps(value, indent=1, default=bytes.hex) + "\n"


def write_fixtures(folder):
    """The state is taken after `_BEFORE_S` of traffic, and the archive holds the input that follows."""
    shutil.rmtree(folder, ignore_errors=True)
    demo = airport(folder, "Demo", _BEFORE_S + _AFTER_S, crowd=0, seed=1)
    schemas = {name: current_schemas()[name] for topic in TOPICS.values() for name in topic.records}
    (folder / "schemas.json").write_text(plain_json(schemas))
    records = [
        (name, record, sample(schemas[record], {})) for name, t in TOPICS.items() for record in t.records
    ]
    samples = [
        {"topic": topic, "record": name, "fields": fields, "payload": wire_codec().encode(name, fields)}
        for topic, name, fields in records
    ]
    (folder / "records.json").write_text(plain_json(samples))

    pipeline = Pipeline(demo.site)
    tracks = pipeline.process(sum(demo.seconds[:_BEFORE_S], Batch())).tracks
    for name, stage in pipeline.stages.items():
        (folder / f"state-{name}.npz.zst").write_bytes(
            pack_state({"Demo": stage.snapshot()}, {"Demo": demo.site})
        )
    messages = list(batch_messages(sum(demo.seconds[_BEFORE_S:], Batch()), demo.site))
    with Archive(folder / "archive", "fixture") as archive:
        for offset, message in enumerate(messages):
            archive.add(message.topic, 0, offset, 0, message.value)
        archive.commit()
    (folder / "archive" / ".lock").unlink()
    later = pipeline.process(sum(demo.seconds[_BEFORE_S:], Batch())).tracks
    next_us = int(tracks["time_us"].max()) + US_PER_S
    checkpoint = Checkpoint().following({"tracks": 7}, T0_US, {"Demo": 42}, {"Demo": 9})
    facts = {
        "archived_records": len(messages),
        "next_tick_us": next_us,
        "next_tracks": later[later["time_us"] == next_us][["track_id", "x_m", "y_m"]].tolist(),
        "checkpoint": checkpoint.model_copy(update={"version": "1-kept"}).as_metadata(
            {"Demo": Bookmark(done=[(8, T0_US)], tick_us=T0_US)}
        ),
    }
    (folder / "facts.json").write_text(plain_json(facts))


if __name__ == "__main__":
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    write_fixtures(FOLDER / version)
    print(f"Wrote {FOLDER / version}")
