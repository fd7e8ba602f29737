"""Publishes a sensor's reports to Airside, with confluent-kafka and fastavro alone: docs/how-to/producer.md.

    python producer.py KAFKA TOPIC SITE SENSOR SCHEMA_FOLDER

Each line of its input is one report: seconds since 1970, latitude, longitude and address, parted by commas.
"""

import io
import json
import queue
import sys
import threading
import time
from pathlib import Path

from confluent_kafka import Producer
from fastavro import parse_schema, schemaless_writer
from fastavro.schema import fingerprint, to_parsing_canonical_form

HEARTBEAT_S = 0.2


def encoder(path):
    """Avro's single-object encoding."""
    schema = parse_schema(json.loads(path.read_text(encoding="utf-8")))
    # fastavro gives the fingerprint's eight bytes in the order that is wanted, the lowest first.
    header = b"\xc3\x01" + bytes.fromhex(fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO"))

    def encode(record):
        body = io.BytesIO()
        schemaless_writer(body, schema, record)
        return header + body.getvalue()

    return encode


def read_input(lines):
    for line in sys.stdin:
        lines.put(line)
    lines.put(None)


def main(kafka, topic, site, sensor, folder):
    report, status = (encoder(Path(folder, name)) for name in ("report.avsc", "sensor_status.avsc"))
    failures, lines = [], queue.Queue(10_000)
    producer = Producer(
        {
            "bootstrap.servers": kafka,
            "partitioner": "murmur2_random",  # librdkafka's default would choose another partition
            "enable.idempotence": True,  # a retry then neither doubles a record nor changes their order
            "on_delivery": lambda error, _: error and failures.append(error),
        }
    )
    threading.Thread(target=read_input, args=(lines,), daemon=True).start()
    while not failures:
        try:
            line = lines.get(timeout=HEARTBEAT_S)
        except queue.Empty:
            line = ""
        if line is None:
            break
        now_us = time.time_ns() // 1000
        record = {"site": site, "sensor": sensor, "time": now_us, "arrival_time": now_us}
        if line.strip():
            time_s, lat, lon, address = line.strip().split(",")
            measured = {"time": round(float(time_s) * 1e6), "lat": float(lat), "lon": float(lon)}
            value = report(record | measured | {"address": address or None})
        else:
            value = status(record | {"status": "heartbeat"})
        producer.produce(topic, value, key=site)
        producer.poll(0)
    if producer.flush(30) or failures:
        sys.exit(f"Kafka did not take every record: {failures[0] if failures else 'no answer'}")


if __name__ == "__main__":
    main(*sys.argv[1:])
