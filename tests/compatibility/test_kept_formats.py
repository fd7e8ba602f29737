"""This version reads what each release stored, and what it stores itself."""

import copy
import json

import avro.schema
import pytest
from avro.compatibility import ReaderWriterCompatibilityChecker

from schemas.codec.wire import wire_codec
from schemas.records.batch import Batch
from schemas.records.catalog import current_schemas, without_logical_types
from schemas.records.rows import join_rows
from streams.formats.archive.files import partitions_of
from streams.formats.ledger import Ledger
from streams.formats.site_file import load_site
from streams.runner import Pipeline
from streams.sources.archive import archived_feed
from streams.topology import TOPICS
from streams.worker.checkpoint import Checkpoint
from streams.worker.state_store import unpack_state
from tests.compatibility.kept import FOLDER, plain_json, write_fixtures

RELEASES = sorted(path.parent.name for path in FOLDER.glob("*/schemas.json"))


@pytest.fixture(scope="module", params=[*RELEASES, "this tree"])
def kept(request, tmp_path_factory):
    if request.param in RELEASES:
        return FOLDER / request.param
    write_fixtures(folder := tmp_path_factory.mktemp("formats"))
    return folder


def read(path):
    return json.loads(path.read_text())


def enums(node):
    if isinstance(node, dict) and node.get("type") == "enum":
        yield node["name"], node["symbols"]
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from enums(child)


def incompatibilities(old, new):
    """By Apache's own rules, in both directions, since users' programs hold the old schema."""
    parsed = [avro.schema.parse(json.dumps(without_logical_types(schema))) for schema in (old, new)]
    check = ReaderWriterCompatibilityChecker().get_compatibility
    found = [*check(parsed[1], parsed[0]).messages]
    backward = check(parsed[0], parsed[1])
    if any(kind.name != "missing_enum_symbols" for kind in backward.incompatibilities):
        found += backward.messages
    symbols = dict(enums(new))  # stored state holds a symbol's index
    return found + [name for name, was in enums(old) if symbols.get(name, was)[: len(was)] != was]


def test_no_schema_has_changed_incompatibly(kept):
    for name, old in read(kept / "schemas.json").items():
        assert incompatibilities(old, current_schemas()[name]) == [], name


@pytest.mark.parametrize(
    ("change", "is_allowed"),
    [
        (lambda fields: fields.append({"name": "extra", "type": ["null", "int"], "default": None}), True),
        (lambda fields: fields[4]["type"]["symbols"].append("shelved"), True),
        (lambda fields: fields.append({"name": "extra", "type": "int"}), False),
        (lambda fields: fields.pop(2), False),
        (lambda fields: fields[2].update(type="long"), False),
        (lambda fields: fields[4]["type"]["symbols"].reverse(), False),
    ],
)
def test_the_check_knows_a_safe_change_from_a_breaking_one(change, is_allowed):
    new = copy.deepcopy(old := current_schemas()["Alarm"])
    change(new["fields"])
    assert (incompatibilities(old, new) == []) == is_allowed


def holds(found, stored):
    """A later version may have more fields."""
    if isinstance(stored, dict):
        return all(holds(found[name], value) for name, value in stored.items())
    return all(map(holds, found, stored)) if isinstance(stored, list) else found == stored


def test_each_topics_records_are_read_with_their_values(kept):
    """If a fingerprint is unknown, the old schema was not copied to schemas/retired."""
    for sample in read(kept / "records.json"):
        name, record = wire_codec().decode(bytes.fromhex(sample["payload"]))
        assert name == sample["record"] and name in TOPICS[sample["topic"]].records
        assert holds(json.loads(plain_json(record)), sample["fields"]), name


def test_the_checkpoint_is_read(kept):
    checkpoint = Checkpoint.model_validate_json(read(kept / "facts.json")["checkpoint"])
    assert (checkpoint.version, checkpoint.next_track_ids) == ("1-kept", {"Demo": 42})
    assert checkpoint.bookmarks["Demo"].covers(7, 0) and not checkpoint.bookmarks["Demo"].covers(8, 0)


def test_the_stages_go_on_from_the_state_with_the_archived_input(kept):
    site, facts = load_site(kept / "Demo.toml"), read(kept / "facts.json")
    stored = [s for topic in TOPICS for stream in partitions_of(kept / "archive", topic) for s in stream]
    assert len(stored) == facts["archived_records"] and all(s.name for s in stored)
    pipeline = Pipeline(site)
    for path in kept.glob("state-*.npz*"):
        state = unpack_state(path.read_bytes(), {"Demo": site})["Demo"]
        pipeline.stages[path.name.partition(".")[0].removeprefix("state-")].restore(state)
    parts = [
        part for name in site.sensors for part in archived_feed(kept / "archive", site, name, Ledger(name))
    ]
    feed = join_rows([part.feed for part in parts])
    tracks = pipeline.process(Batch(feed=feed[feed["arrival_time_us"].argsort(kind="stable")])).tracks
    found = {
        row["track_id"]: (row["x_m"], row["y_m"]) for row in tracks if row["time_us"] == facts["next_tick_us"]
    }
    assert len(facts["next_tracks"]) > 2
    for track_id, *place_m in facts["next_tracks"]:
        assert found[track_id] == pytest.approx(place_m, abs=10)  # a later filter may weigh reports otherwise
