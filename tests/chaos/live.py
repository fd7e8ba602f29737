"""Faults that are timed, on a feed in real time."""

import signal
import threading
import time
from collections import Counter, defaultdict
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from benchmarks.rigs.cluster import committed, drain, wait_for
from schemas.codec.wire import wire_codec
from schemas.records.batch import Batch
from schemas.records.rows import ABSENT
from schemas.records.surveillance import Status
from schemas.records.times import US_PER_S
from streams.formats.timeline import status_row
from streams.kafka.publishing import feed_messages
from streams.kafka.reading import poll_partitions
from streams.topology import STAGES
from tests.chaos.airports import shifted
from tests.chaos.faults import wipe_redis


class Pace(NamedTuple):
    head_start_s: int = 15
    """So much of the feed is sent at once, so that there are tracks from the first."""
    step_us: int = 100_000
    current_s: float = 2.5
    """The picture counts as current if a new tick comes within this time."""


_BRISK = Pace()


class Picture:
    """The ticks on the tracks topic, when a reader had the whole of each, and what is done to the feed."""

    def __init__(self, shift_us, current_s):
        self.ticks, self.whole_at_s, self.alarms_at_s = defaultdict(list), {}, {}
        self.shift_us, self.keeps, self.clock_errors_s = shift_us, None, {}
        self.current_s = current_s
        self.extra, self.poison, self.sent_reports = [], [], 0
        """Reports to send beside the feed; others that will be set aside; and the count of sound ones."""

    def add(self, name, record):
        if name == "Track":
            self._add_track(record)
        else:
            self.alarms_at_s.setdefault(record["kind"], time.time())

    def first_alarm(self, kind, timeout_s=60):
        wait_for(lambda: kind in self.alarms_at_s, kind, timeout_s)
        return self.alarms_at_s[kind]

    def _add_track(self, track):
        tick = self.ticks[track["time"] / US_PER_S]
        tick.append(track)
        if len(tick) == track["tick_targets"]:
            self.whole_at_s[track["time"] / US_PER_S] = time.time()

    def next_whole(self, after_s, is_wanted=lambda tick: True):
        """When a reader first had a whole tick of a later time."""

        def times_s():
            whole = self.whole_at_s.copy().items()
            return [at_s for tick_s, at_s in whole if tick_s > after_s and is_wanted(self.ticks[tick_s])]

        wait_for(times_s, "a whole tick")
        return min(times_s())

    def gap_s(self, fault, for_s, is_current=False):
        """The longest wait between two whole ticks, from just before a fault until `for_s` after it."""
        if not is_current:
            self.wait_until_current()
        first_s = max(self.whole_at_s)
        fault()
        self.next_whole(time.time() + for_s)
        times_s = sorted(at_s for tick_s, at_s in self.whole_at_s.copy().items() if tick_s >= first_s)
        return max(np.diff(times_s))

    def wait_until_current(self):
        while (asked_s := time.time()) and self.next_whole(asked_s) > asked_s + self.current_s:
            pass


@contextmanager
def live_feed(fleet, is_settled=False, codec=None, has_telemetry=False, pace=_BRISK):
    airport, stop = fleet.airports[0], threading.Event()
    for stage in () if is_settled else STAGES:
        fleet.settle(stage)
    start_us = airport.seconds[0].feed["arrival_time_us"][0] // US_PER_S * US_PER_S
    shift_us = (int(time.time()) - pace.head_start_s) * US_PER_S - int(start_us)
    picture, producer = Picture(shift_us, pace.current_s), fleet.cluster.producer()

    def send(rows):
        """A producer whose clock is wrong gives Kafka a wrong time stamp too."""
        errors_s = picture.clock_errors_s
        picture.sent_reports += np.count_nonzero(rows["status"] == ABSENT)
        off_us = np.array([errors_s.get(name, 0) * US_PER_S for name in airport.site.sensor_names])[
            rows["sensor"]
        ]
        rows["time_us"] += off_us
        rows["arrival_time_us"] += off_us
        stamps_ms = (time.time_ns() // 1_000_000 + off_us // 1000).tolist()
        for message, stamp_ms in zip(feed_messages(rows, airport.site), stamps_ms, strict=True):
            value = codec.encode(*wire_codec().decode(message.value)) if codec else message.value
            producer.produce(fleet.cluster.topic(message.topic), value, message.key, timestamp=stamp_ms)
        producer.poll(0)

    def publish():
        for second in airport.seconds:
            batch = shifted(second, shift_us)
            for step in range(US_PER_S // pace.step_us):
                rows = batch.feed[batch.feed["arrival_time_us"] % US_PER_S // pace.step_us == step]
                if len(rows) and stop.wait(max(rows["arrival_time_us"][-1] / US_PER_S - time.time(), 0)):
                    return
                send(rows[keeps(rows)] if (keeps := picture.keeps) else rows)
                while picture.extra:
                    send(picture.extra.pop())
                while picture.poison:
                    send(picture.poison.pop())
                    picture.sent_reports -= 1
            if has_telemetry:
                fleet.publishers[0].publish(Batch(records=batch.records))

    def watch():
        starts = [
            TopicPartition(fleet.cluster.topic(name), 0, OFFSET_BEGINNING) for name in ("tracks", "alarms")
        ]
        for message in poll_partitions(fleet.cluster, starts, follow=True):
            if stop.is_set():
                return
            if message is not None:
                picture.add(*wire_codec().decode(message.value()))

    threads = [threading.Thread(target=task) for task in (publish, watch)]
    for thread in threads:
        thread.start()
    try:
        picture.wait_until_current()
        yield picture
    finally:
        stop.set()
        for thread in threads:
            thread.join()
        producer.flush(30)


def assert_nothing_lost_or_doubled(fleet, picture, harmless_loss=None, too_late=0):
    """After a live feed. Every report is counted once, every tick is whole, and no sensor is blamed."""
    cluster, end_us = fleet.cluster, time.time_ns() // 1000 + 2 * US_PER_S
    sensors = fleet.airports[0].site.sensors
    for at, name in enumerate(fleet.airports[0].site.sensor_names):
        if sensors[name].declared.gives_positions:
            fleet.publishers[0].publish(status_row(at, end_us, Status.FEED_ENDED))
    fleet.publishers[0].finish([])
    drain(cluster)
    outcomes = Counter()
    for tally in committed(cluster, "tallies"):
        outcomes[tally["outcome"]] += tally["count"] * sensors[tally["sensor"]].declared.gives_positions
    assert (outcomes.total(), outcomes["too_late"]) == (picture.sent_reports, too_late), (
        outcomes,
        picture.sent_reports,
    )
    tracks = committed(cluster, "tracks")
    sizes = Counter(track["time"] for track in tracks)
    assert len({(track["time"], track["track_id"]) for track in tracks}) == len(tracks), "a track is doubled"
    assert all(sizes[track["time"]] == track["tick_targets"] for track in tracks), "a tick is not whole"
    tick_us = round(fleet.airports[0].site.timing.tick_s * US_PER_S)
    assert set(np.diff(sorted(sizes))) == {tick_us}, "a tick is missing"
    for step in committed(cluster, "alarms"):
        is_blame = (
            step["kind"] in ("sensor_silent", "sensor_unusable", "clock_skew") and step["severity"] == "alarm"
        )
        is_loss = step["kind"] == "state_lost" and not (harmless_loss and harmless_loss in step["text"])
        assert not (is_blame or is_loss), step


def recovery_from_wipe_s(fleet, picture):
    """From the loss of Redis's data and of every worker's memory, to a tick with every target."""
    picture.wait_until_current()
    before = [track for track in picture.ticks[max(picture.whole_at_s)] if track["state"] == "confirmed"]
    fleet.spring("associate", "offsets sent", signal.SIGKILL, feed=lambda: None)  # its transaction stays open
    for member in [member for stage in STAGES for member in fleet.of(stage)]:
        member.signal(signal.SIGKILL)
        member.process.join()
    wipe_redis(fleet)
    wiped_s = time.time()
    for stage in STAGES:
        fleet.start(stage)

    def has_everyone(tick):
        """By address; a target without one must have a track near where it was heading."""
        addresses = {track["address"] for track in tick}
        return all(
            old["address"] in addresses if old["address"] else any(_continues(old, new) for new in tick)
            for old in before
        )

    back_s = picture.next_whole(wiped_s, has_everyone) - wiped_s
    assert len(before) > 3 and "state_lost" in {alarm["kind"] for alarm in committed(fleet.cluster, "alarms")}
    return back_s


def _continues(old, new):
    passed_s = (new["time"] - old["time"]) / US_PER_S
    return all(abs(old[f"{a}_m"] + old[f"v{a}_mps"] * passed_s - new[f"{a}_m"]) < 100 for a in "xy")


def delay_with_a_silent_sensor_s(fleet, picture, ticks=6):
    """The latest that a tick comes, while one sensor sends nothing, not even heartbeats."""
    picture.wait_until_current()
    mlat, silenced_s = fleet.airports[0].site.sensor_names.index("mlat"), time.time()
    picture.keeps = lambda rows: rows["sensor"] != mlat
    picture.next_whole(silenced_s + ticks)
    picture.keeps, last_s = None, max(picture.whole_at_s)
    assert not any("mlat" in track["sensors"] for track in picture.ticks[last_s])
    return max(at_s - tick_s for tick_s, at_s in picture.whole_at_s.copy().items() if tick_s > silenced_s)
