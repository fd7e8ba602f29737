"""Checks the output of a live run, which has no undisturbed run to be compared with."""

from collections import Counter, defaultdict
from operator import attrgetter

from benchmarks.rigs.cluster import BAD_RECORDS, committed
from streams.kafka.messages import Reader, from_batch, to_batch
from streams.kafka.reading import read_topic
from streams.stages import build_stage
from streams.topology import OUTPUT_TOPICS

_RECOMPUTED = {"fuse": ("observations", "tracks", "verdicts"), "navigate": ("sensors.telemetry", "heights")}
"""Stages that merge nothing here, each with its input and then its outputs. Kafka's order fixes those."""
_BATCH = 5000


def faults_in_output(cluster, site, letters):
    """`letters` counts the dead letters that there must be, by stage and reason."""
    written = {topic: _written(cluster, topic) for topic in set(OUTPUT_TOPICS.values())}
    for topic, records in written.items():
        if doubled := records.total() - len(records):
            yield f"{topic}: {doubled} doubled"
    for stage, (source, *topics) in _RECOMPUTED.items():
        made = _in_process(cluster, site, stage, source)
        for topic in topics:
            lost, extra = (made[topic] - written[topic]).total(), (written[topic] - made[topic]).total()
            print(f"{topic}: {written[topic].total():,} records compared with a run in process")
            if lost or extra or not made[topic]:
                yield f"{topic}: {lost} lost, {extra} doubled or changed, of {made[topic].total()}"
    if (
        found := Counter((it["stage"], it["reason"]) for it in committed(cluster, "dead-letters"))
    ) != letters:
        yield f"dead letters: {dict(letters - found)} missing, {dict(found - letters)} too many"
    yield from _alarms_out_of_turn(cluster)


def _written(cluster, topic):
    values = (message.value() for message in read_topic(cluster, topic))
    return Counter(value for value in values if value not in BAD_RECORDS.values())


def _in_process(cluster, site, name, topic):
    """A stage for each partition, fed with what Kafka holds."""
    reader, made = Reader(name, {site.name: site}, cluster.partitions()), defaultdict(Counter)
    partitions = defaultdict(list)
    for message in read_topic(cluster, topic):
        partitions[message.partition()].append(message)
    for messages in partitions.values():
        stage, items = (
            build_stage(name, site),
            [*filter(attrgetter("site"), reader.read_all(topic, messages, 0))],
        )
        for at in range(0, len(items), _BATCH):
            for record in from_batch(stage.process(to_batch(items[at : at + _BATCH])), site, name):
                made[record.topic][record.value] += 1
    return made


def _alarms_out_of_turn(cluster):
    """A step that was lost or doubled shows as an alarm that is raised while open, or changes while not."""
    open_ids, steps = set(), committed(cluster, "alarms")
    for step in steps:
        if (step["state"] == "raised") == (step["alarm_id"] in open_ids):
            yield f"an alarm's step is out of turn: {step}"
        (open_ids.discard if step["state"] == "cleared" else open_ids.add)(step["alarm_id"])
    print(f"alarms raised: {dict(Counter(step['kind'] for step in steps if step['state'] == 'raised'))}")
