"""The faults of the soak. Each is a method, which leaves what is still broken for `mend`."""

import os
import signal
import time
from collections import Counter
from contextlib import suppress

from benchmarks.rigs.cluster import BAD_RECORDS, committed, wait_for
from streams.kafka.messages import send
from streams.kafka.publishing import feed_messages
from streams.topology import FEED_TOPICS, STAGES
from tests.chaos.child import FAILING_ADDRESS, STEPS
from tests.chaos.faults import wipe_redis
from tests.chaos.outages import BURST, late_burst, one_report, unknown_schema_record
from tests.chaos.replicated import BROKERS

SHARES = {
    **{"kill_worker": 12, "pause_worker": 4, "hand_over": 3, "kill_broker": 3, "kill_controller": 1},
    **{"kill_primary": 2, "hang_redis": 2, "wipe_redis": 2, "break_registry": 3},
    **{"garbage": 3, "failing_record": 3, "burst": 2},
}
"""How often each comes in a round of forty."""
_BUSY_STAGES = ("associate", "fuse")
"""They are in the way of every track, so they get more than their share."""
_BURST_PARTS = 6


class Faults:
    def __init__(self, fleet, picture, brokers, sentinels, registry, chance):
        self.fleet, self._picture, self._chance = fleet, picture, chance
        self._brokers, self._sentinels, self._registry = brokers, sentinels, registry
        self._producer, self._airport = fleet.cluster.producer(), fleet.airports[0]
        self.elders = {stage: fleet.of(stage)[0] for stage in STAGES}
        self.letters, self.late_reports = Counter(), 0
        """What must be in the dead letters, by stage and reason, and how many reports must be too late."""
        self.detail, self._mending = "", None

    def mend(self):
        if self._mending:
            self._mending()
        self._mending = None

    def _second_worker(self):
        self.detail = stage = self._chance.choice([*STAGES, *_BUSY_STAGES, *_BUSY_STAGES])
        second = self.fleet.start(stage)
        self.fleet.settle(stage)
        return second

    def _signal_within_a_commit(self, member, number):
        """Or at any moment, which is also all that there is for one whose partitions are idle."""
        step, wait_s = self._chance.choice([*STEPS, None]), self._chance.uniform(0, 1)
        if step and self.fleet.is_sprung(member, step, number, within_s=3):
            self.detail += f" after {step}"
        else:
            time.sleep(wait_s)
            with suppress(ProcessLookupError):  # the trap sprang as it was disarmed
                member.signal(number)

    def kill_worker(self):
        second = self._second_worker()
        self._signal_within_a_commit(second, signal.SIGKILL)
        second.process.join()
        assert second.process.exitcode == -signal.SIGKILL, f"{second.stage} ended by itself"
        self._mending = lambda: self.fleet.settle(second.stage)

    def pause_worker(self):
        """It wakes after the other has taken over, and works until it is stopped."""
        second, for_s = self._second_worker(), self._chance.uniform(1, 5)
        self._signal_within_a_commit(second, signal.SIGSTOP)
        time.sleep(for_s)
        second.signal(signal.SIGCONT)
        time.sleep(2)
        second.stop()
        self._mending = lambda: self.fleet.settle(second.stage)

    def hand_over(self):
        second = self._second_worker()
        time.sleep(self._chance.uniform(0, 3))
        second.stop()

    def kill_broker(self):
        self._kill_node(self._chance.choice(BROKERS))

    def kill_controller(self):
        self._kill_node(self._brokers.controller())

    def _kill_node(self, node):
        self.detail, self._mending = str(node), self._brokers.start
        self._brokers.servers[node].kill()

    def kill_primary(self):
        self.detail = self._sentinels.primary()
        self._sentinels.servers[self.detail].kill()
        self._mending = self._sentinels.mend

    def hang_redis(self):
        pid, for_s = self._sentinels.servers[self._sentinels.primary()].pid(), self._chance.uniform(0.2, 6)
        self.detail = f"for {for_s:.1f} s"
        os.kill(pid, signal.SIGSTOP)
        time.sleep(for_s)
        os.kill(pid, signal.SIGCONT)
        self._mending = self._sentinels.mend

    def wipe_redis(self):
        self.detail = ""
        wipe_redis(self.fleet)
        time.sleep(2)

    def _expect_letter(self, stage, reason):
        self.letters[stage, reason] += 1
        self.detail = reason

    def _send(self, topic, payload):
        self._producer.produce(self.fleet.cluster.topic(topic), payload, self._airport.site.name.encode())
        assert not self._producer.flush(60)

    def break_registry(self):
        self._registry.fault = fault = self._chance.choice((403, 404, 503, "hang"))
        self._send("sensors.mlat", unknown_schema_record(self._chance.randrange(10**6, 10**9)))
        self._expect_letter("associate", "registry_unavailable")
        self.detail = str(fault)
        self._mending = self._mend_registry

    def _mend_registry(self):
        cluster = self.fleet.cluster
        wait_for(lambda: len(committed(cluster, "dead-letters")) >= self.letters.total(), "it", every_s=1)
        self._registry.fault = None

    def garbage(self):
        topic = self._chance.choice([*FEED_TOPICS, "sensors.telemetry", "controls", "observations"])
        reason = self._chance.choice([*BAD_RECORDS])
        self._send(topic, BAD_RECORDS[reason])
        for stage in (stage for stage, spec in STAGES.items() if topic in spec.reads):
            self._expect_letter(stage, reason)

    def failing_record(self):
        self._picture.poison.append(one_report(self._airport, FAILING_ADDRESS))
        self._expect_letter("associate", "stage_failed")

    def burst(self):
        """From a producer of its own, so that the feed goes on meanwhile."""
        self.detail, self.late_reports = "", self.late_reports + BURST
        for _ in range(_BURST_PARTS):
            messages = feed_messages(late_burst(self._airport, BURST // _BURST_PARTS), self._airport.site)
            send(self._producer, self.fleet.cluster, *messages)
        assert not self._producer.flush(60)
