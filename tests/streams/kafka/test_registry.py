"""Confluent's wire format, against a real Schema Registry."""

import json
import time
from collections import Counter

import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient, record_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from benchmarks.rigs.checkout import airside
from benchmarks.rigs.cluster import closed, drain, flags, publish, wait_for, worker
from benchmarks.rigs.small_airport import SITE
from schemas.codec.wire import wire_codec
from schemas.records.catalog import current_schemas
from schemas.records.surveillance import REPORT
from streams.kafka.reading import read_topic
from streams.kafka.registry import HttpRegistry, RegistryError
from tests.support.feeds import aircraft, moved, run_batches, straight
from tests.support.registry import schema_registry

pytestmark = pytest.mark.cluster
TAXI = straight(-300, 0, 10, 0)
FEED = closed(aircraft(TAXI, 0, 60, mlat=moved(TAXI, 30, north_m=60)))
CONTEXT = SerializationContext("topic", MessageField.VALUE)
NAMING = {"subject.name.strategy": record_subject_name_strategy}
NO_SUCH_ID = b"\0\0\0\x10\0 no such id"


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with schema_registry(tmp_path_factory.mktemp("registry")) as proxy:
        yield proxy


@pytest.fixture
def registry(running):
    running.fault = None
    return running


def without(name, field):
    schema = current_schemas()[name]
    return json.dumps(schema | {"fields": [other for other in schema["fields"] if other["name"] != field]})


def test_confluents_clients_feed_and_read_the_workers_though_the_registry_goes_away(
    cluster, site_file, registry, monkeypatch
):
    client = SchemaRegistryClient({"url": registry.target})
    producer, deserialize = cluster.producer(), AvroDeserializer(client, conf=NAMING)

    def read(topic):
        return [deserialize(message.value(), CONTEXT) for message in read_topic(cluster, topic)]

    def send(topic, *payloads):
        for payload in payloads:
            producer.produce(cluster.topic(topic), payload, b"Demo")
        producer.flush()

    is_radar = (FEED["sensor"] == SITE.sensor_names.index("smr")) & (FEED["status"] < 0)
    serialize = AvroSerializer(client, without("Report", "nacp"), conf=NAMING)
    older = [
        serialize(it, CONTEXT) for it in REPORT.to_records(FEED[is_radar], SITE.sensor_names, site="Demo")
    ]
    monkeypatch.setenv("AIRSIDE_REGISTRY", registry.url)
    with worker(cluster, site_file):
        monkeypatch.delenv("AIRSIDE_REGISTRY")
        send("sensors.smr", NO_SUCH_ID)
        wait_for(lambda: read("dead-letters"), "the dead letter")
        registry.fault = 404
        order = {"site": "Demo", "time": 0, "action": "low_visibility", "subject": None}
        unseen = AvroSerializer(client, without("Control", "operator"), conf=NAMING)(order, CONTEXT)
        send("controls", unseen)
        send("sensors.smr", *older)
        publish(cluster, SITE, FEED[~is_radar])
        drain(cluster)
        assert [track["x_m"] for track in read("tracks")] == run_batches([FEED]).tracks["x_m"].tolist()
        reasons = [letter["reason"] for letter in read("dead-letters")]
        assert reasons == ["unknown_schema", *["registry_unavailable"] * 3]  # three stages read controls
        registry.fault = None
        monkeypatch.setenv("AIRSIDE_REGISTRY", registry.url)
        time.sleep(1)  # the registry is asked once a second while it fails
        said = [airside("topics", "refeed", "registry_unavailable", *flags(cluster)).stdout for _ in range(2)]
        assert said == ["Fed 1 records again\n", "Fed 0 records again\n"]
        drain(cluster)
    assert [message.value() for message in read_topic(cluster, "controls")] == [unseen] * 2
    stages = Counter(letter["stage"] for letter in read("dead-letters"))
    assert stages == {"associate": 1, "guard": 1, "clear": 1, "guide": 1}
    assert wire_codec().registry is None


@pytest.mark.parametrize("fault", [403, 404, 502, "hang"])
def test_only_the_registrys_own_word_means_no_such_schema_and_trouble_is_waited_for_once(registry, fault):
    ours = HttpRegistry(registry.url)
    ours.prepare()
    known = ours.register(current_schemas()["Report"])
    registry.fault, began_s = fault, time.monotonic()
    for schema_id in range(1000, 1100):
        with pytest.raises(RegistryError):
            ours.find(schema_id)
    assert time.monotonic() - began_s < 2 and ours.find(known)["name"] == "Report"
    registry.fault = None
    assert HttpRegistry(registry.url).find(1000) is None
