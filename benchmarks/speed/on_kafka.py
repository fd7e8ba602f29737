"""Throughput and latency with the workers, the broker, Redis and the load all on this machine."""

import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
from confluent_kafka import OFFSET_BEGINNING, Message, TopicPartition

from benchmarks.speed import rig
from benchmarks.speed.common import Figure, busy_airport, count_reports, whole_feed
from schemas.codec.wire import wire_codec
from schemas.config.scenario import Fault
from schemas.records.rows import ABSENT
from schemas.records.times import US_PER_S
from streams.formats.site_file import load_site
from streams.kafka.messages import Outgoing
from streams.kafka.publishing import Publisher, feed_messages
from streams.kafka.reading import poll_partitions, read_topic
from streams.kafka.row_codec import load_kernels
from streams.runner import Pipeline
from streams.simulator.output import live, shift_to_now_us
from streams.simulator.scenario_file import DEMO_SITE
from streams.site_setup.site_draft import LIVE_TIMING
from streams.topology import FEED_TOPICS, STAGES
from streams.worker.ownership import checkpoint_of

_BUSY_TARGETS, _BUSY_S = 2000, 60
_SECOND_RADAR = '[sensors.smr2]\nkind = "smr"\nerror = { sigma_m = 6.0, tau_s = 28.0, offset_m = 10.0 }\n'
_LAG_SPAN_S = 10
_PEAK_MEMORY = f"A worker's peak memory at {_BUSY_TARGETS:,} targets, MB"
_LIVE_TARGETS, _LIVE_S = 500, 50
_WARM_UP_S = 10


@contextmanager
def _demo_site_with(more, period_s=None):
    with tempfile.TemporaryDirectory() as folder:
        site_file = Path(folder, "site.toml")
        text = DEMO_SITE.read_text().replace('map = "', f'map = "{DEMO_SITE.parent}/') + more
        site_file.write_text(text.replace("kind = ", f"period_s = {period_s}\nkind = ") if period_s else text)
        load_kernels(load_site(site_file))
        yield site_file


def throughput():
    # The most targets that can be simulated give 20,000 reports/s only with five sensors, each every 0.4 s.
    with _demo_site_with(_SECOND_RADAR, period_s=0.4) as site_file, rig.services() as local:
        feed = whole_feed(busy_airport(_BUSY_TARGETS, _BUSY_S, load_site(site_file)))
        yield from _sustained(local, site_file, feed)
        yield from _backlog(local, site_file, feed)


def _publish_live(cluster, site, feed):
    """Each record at its arrival time. Returns the reports' arrival times and when each was published."""
    publisher, arrivals_us, published_s = Publisher(cluster, site), [], []
    for rows in live([feed], shift_to_now_us(), site):
        arrivals_us.append(rows["arrival_time_us"][rows["status"] == ABSENT])
        published_s.append(time.time())
        publisher.publish(rows)
    publisher.finish([])
    return np.concatenate(arrivals_us), np.repeat(published_s, [*map(len, arrivals_us)])


def _tick_ages(cluster, site):
    """Ten times a second: the time, and the age of the last tick that every stage has committed."""
    with rig.last_stages(cluster) as stages:
        while True:
            tick_s = min(stage.tick_us(site) for stage in stages) / US_PER_S
            yield (time.time(), time.time() - tick_s) if tick_s else None
            time.sleep(0.1)


def _shares(cores):
    return [Figure(f"    cores: {name}", share) for name, share in cores.items()]


def _memory(pids, headline=""):
    peaks_mb = {stage: max(map(rig.peak_mb, its)) for stage, its in pids.items()}
    return [
        Figure(f"    peak MB: {stage}", peak_mb, at_most=400, headline=headline)
        for stage, peak_mb in peaks_mb.items()
    ]


def _states(cluster, site, duration_s):
    """A stage's share is its number of versions times the size of its last. Redis counts the total."""
    ticks, counts = duration_s / site.timing.tick_s, cluster.partitions()
    with cluster.redis() as client:
        for stage in STAGES:
            commits = [part for part in cluster.commits(stage, counts) if part.metadata]
            written = 0
            for partition, saved in {part.partition: checkpoint_of(part) for part in commits}.items():
                key = f"{cluster.prefix}airside:state:{stage}:{partition}"
                written += saved.sequence * client.hstrlen(key, str(saved.version))
            yield Figure(f"    MB to Redis a tick: {stage}", written / ticks / 1e6)
        yield Figure("    MB to Redis a tick: all", client.info()["total_net_input_bytes"] / ticks / 1e6)
        client.config_resetstat()


def _sustained(local, site_file, feed):
    site, cluster = load_site(site_file), rig.own_topics(local)
    with rig.workers(cluster, site_file, STAGES) as pids, rig.collected(_tick_ages(cluster, site)) as ages:
        meter = rig.Meter(pids | rig.servers(local))
        _, published_s = _publish_live(cluster, site, feed)
        (_, cores), memory = meter.read(), _memory(pids, _PEAK_MEMORY)
        times_s, ages_s = np.array(ages).T
    rate = len(published_s) / np.ptp(published_s)
    yield Figure(
        f"Live through all stages, {_BUSY_TARGETS} targets: reports/s",
        rate,
        at_least=20_000,
        headline="Live through Kafka, all stages, reports/s",
    )
    spans = np.minimum((times_s - published_s[0]) // _LAG_SPAN_S, _BUSY_S // _LAG_SPAN_S - 1)
    lags_s = [ages_s[spans == span].mean() for span in range(_BUSY_S // _LAG_SPAN_S)]
    for span, lag_s in enumerate(lags_s):
        yield Figure(f"  mean age of the last finished tick, from {span * _LAG_SPAN_S} s on, s", lag_s)
    # A pipeline that is short of this rate by one part in 200 would exceed it.
    yield Figure("  its growth from the second span to the last, s", lags_s[-1] - lags_s[1], at_most=0.2)
    yield from (*_shares(cores), *memory, *_states(cluster, site, _BUSY_S))


def _send(cluster, site, messages):
    publisher = Publisher(cluster, site)
    publisher.send(*messages)
    publisher.finish([])


def _backlog(local, site_file, feed):
    """The same feed as quickly as it can be sent, until its last tick is committed by the last stages."""
    site = load_site(site_file)
    cluster, reports, messages = rig.own_topics(local), count_reports(feed), list(feed_messages(feed, site))
    last_tick_us = (feed["arrival_time_us"].max() - 1) // US_PER_S * US_PER_S
    with rig.workers(cluster, site_file, [*STAGES, "fuse"]) as pids, rig.last_stages(cluster) as stages:
        meter = rig.Meter(pids | rig.servers(local))
        _send(cluster, site, messages)
        for stage in stages:
            stage.await_tick(site, last_tick_us)
        (ours_s, cores), memory = meter.read(), _memory(pids, _PEAK_MEMORY)
    yield Figure(
        "A backlog through all stages, with two fuse workers, reports/s", reports / ours_s, at_least=20_000
    )
    yield from (*_shares(cores), *memory)
    for codec, at_least in (("batch", 0.5), ("fastavro", None)):
        bare_s = _pass_through_s(site_file, cluster, rig.own_topics(local), codec)
        yield Figure(f"  a pass-through with the {codec} codec, reports/s", reports / bare_s)
        yield Figure("    all stages' share of that", bare_s / ours_s, at_least=at_least)
    yield Figure(
        "  the stages' own work, in process, reports per CPU second", reports / _own_cpu_s(site, feed)
    )
    yield from _fuse_alone(local, site_file, cluster, reports)


def _own_cpu_s(site, feed):
    pipeline, started_s = Pipeline(site), None
    for _ in pipeline.run([feed[:0], feed]):
        started_s = started_s or time.process_time()  # the empty batch loads the kernels
    return time.process_time() - started_s


def _pass_through_s(site_file, source, target, codec):
    command = sys.executable, "-m", "benchmarks.speed.pass_through", codec, site_file, source.kafka
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        copiers = [
            stack.enter_context(subprocess.Popen([*command, source.prefix, target.prefix, *topics], **pipes))
            for topics in (FEED_TOPICS, ["observations"], ["tracks", "verdicts"])
        ]
        assert all(copier.stdout.readline() == "ready\n" for copier in copiers)
        started_s = time.perf_counter()
        for copier in copiers:
            print(file=copier.stdin, flush=True)
        assert all(copier.stdout.readline() == "done\n" for copier in copiers)
        return time.perf_counter() - started_s


def _fuse_alone(local, site_file, source, reports):
    read = sorted(read_topic(source, "observations"), key=Message.offset)  # so both partitions fill together
    observed = [Outgoing("observations", message.key(), message.value()) for message in read]
    times_s = []
    for count in (1, 2):
        cluster = rig.own_topics(local)
        with (
            rig.workers(cluster, site_file, ["fuse"] * count) as pids,
            closing(rig.Commits(cluster, "fuse")) as commits,
        ):
            meter = rig.Meter(pids | rig.servers(local))
            _send(cluster, load_site(site_file), observed)
            commits.await_end()
            (elapsed_s, cores), memory = meter.read(), _memory(pids)
        times_s.append(elapsed_s)
        yield Figure(f"fuse alone with {count} worker(s), reports/s", reports / elapsed_s)
        yield from (*_shares(cores), *memory)
    yield Figure("  gain from the second", times_s[0] / times_s[1], at_least=1.6)


def latency():
    with rig.services() as local:
        for settings in ("", LIVE_TIMING.read_text()):
            with _demo_site_with(settings) as site_file:
                yield from _live_delays(local, site_file, has_goals=bool(settings))


def _spoofed_feed(site):
    """A few positions at a time are displaced, each for a moment, so that alarms keep coming."""
    names = busy_airport(_LIVE_TARGETS, _LIVE_S, site).fleet.names[-300:]
    starts_s = np.arange(_WARM_UP_S, _LIVE_S - 5, 0.7).tolist()
    spoofs = [
        Fault(kind="step", target=name, start_s=start_s, duration_s=3.0, size_m=400.0)
        for name, start_s in zip(names[::5], starts_s, strict=False)
    ]
    return whole_feed(busy_airport(_LIVE_TARGETS, _LIVE_S, site, spoofs))


def _committed(cluster):
    """Each track and alarm, with the time at which a `read_committed` reader got it."""
    starts = [TopicPartition(cluster.topic(topic), 0, OFFSET_BEGINNING) for topic in ("tracks", "alarms")]
    for message in poll_partitions(cluster, starts, follow=True):
        yield None if message is None else (time.time(), message.value())


def _live_delays(local, site_file, has_goals):
    site, cluster = load_site(site_file), rig.own_topics(local)
    feed, tick_us = _spoofed_feed(site), round(site.timing.tick_s * US_PER_S)
    with rig.workers(cluster, site_file, STAGES) as pids, rig.collected(_committed(cluster)) as seen:
        meter = rig.Meter(pids | rig.servers(local))
        arrivals_us, published_s = _publish_live(cluster, site, feed)
        (_, cores), memory = meter.read(), _memory(pids)
        time.sleep(2)
    rate = len(published_s) / np.ptp(published_s)
    settings = f"tick {site.timing.tick_s} s, heartbeat {site.gateway.heartbeat_s} s"
    yield Figure(f"Live, {_LIVE_TARGETS} targets, {settings}: reports/s", rate, at_least=2000)
    ticks_us = -(-arrivals_us // tick_us) * tick_us
    counted = (ticks_us > ticks_us[0] + _WARM_UP_S * US_PER_S) & (ticks_us < ticks_us[-1])
    delays = _delays_s(ticks_us[counted].tolist(), published_s[counted].tolist(), tick_us, seen)
    for (name, delays_s), goal_s in zip(delays.items(), (0.3, 0.5), strict=True):
        median_s, worst_s = np.percentile(delays_s, [50, 99], method="higher")
        yield Figure(f"  published report to committed {name}, median of {len(delays_s):,}, s", median_s)
        goal = {"at_most": goal_s, "headline": f"Published report to committed {name}, 99 %, s"}
        yield Figure("    99th percentile, s", worst_s, **goal if has_goals else {})
    yield from (*_shares(cores), *memory, *_states(cluster, site, _LIVE_S))


def _delays_s(ticks_us, published_s, tick_us, seen):
    """A report counts as shown once the last track of its tick is. An alarm counts from the first
    report of the tick that its time falls in, since any of them may be its cause."""
    first_published_s = dict(zip(ticks_us[::-1], published_s[::-1], strict=True))
    whole_s, alarms_s = {}, []
    for seen_s, payload in seen:
        name, record = wire_codec().decode(payload)
        its_tick_us = -(-record["time"] // tick_us) * tick_us
        if name == "Track":
            whole_s[its_tick_us] = seen_s
        elif its_tick_us in first_published_s:
            alarms_s.append(seen_s - first_published_s[its_tick_us])
    tracks_s = [whole_s.get(tick, np.inf) - at_s for tick, at_s in zip(ticks_us, published_s, strict=True)]
    return {"track": tracks_s, "alarm": alarms_s}
