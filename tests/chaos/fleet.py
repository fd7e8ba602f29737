"""Worker processes on topics of their own, and the feed that keeps them busy."""

import multiprocessing
import os
import signal
import time
import uuid
from dataclasses import dataclass, replace

from benchmarks.rigs.cluster import differences, drain, flags, wait_for
from streams.kafka.publishing import Publisher
from streams.topology import STAGES
from tests.chaos import child

_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload([child.__name__])


@dataclass
class Member:
    stage: str
    process: multiprocessing.Process
    trap: object

    def signal(self, number):
        os.kill(self.process.pid, number)

    def stop(self):
        self.signal(signal.SIGTERM)
        self.process.join(60)
        assert self.process.exitcode == 0


class Fleet:
    def __init__(self, services, airports, folder, session_timeout_s=1.0):
        self.services, self.airports, self.session_timeout_s = services, airports, session_timeout_s
        self.cluster = replace(services.cluster, prefix=f"c{uuid.uuid4().hex[:8]}.")
        self.cluster.create_topics(target_partitions=3, site_partitions=1)
        self.log = folder / f"{self.cluster.prefix}log"
        self.members, self.fed_s = [], 0
        self.publishers = [Publisher(self.cluster, airport.site) for airport in airports]

    def __enter__(self):
        for stage in STAGES:
            self.start(stage)
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        for member in self.members:
            member.process.kill()
            member.process.join()

    def start(self, stage):
        sites = [argument for airport in self.airports for argument in ("--site", str(airport.site_file))]
        arguments = ["worker", stage, *sites, *flags(self.cluster), "--redis", self.cluster.redis_url]
        arguments += ["--session-timeout", str(self.session_timeout_s)]
        trap = _PROCESSES.RawArray("i", 2)
        settings = {name: value for name, value in os.environ.items() if name.startswith("AIRSIDE_")}
        process = _PROCESSES.Process(target=child.work, args=(arguments, settings, trap, self.log))
        member = Member(stage, process, trap)
        member.process.start()
        self.members.append(member)
        return member

    def log_stacks(self):
        """Have each worker write where it stands, which is all that a hung one can say."""
        for member in [member for stage in STAGES for member in self.of(stage)]:
            with self.log.open("a") as log:
                log.write(f"{member.stage} stands at:\n")
            member.signal(signal.SIGUSR1)
            time.sleep(0.3)

    def of(self, stage):
        return [member for member in self.members if member.stage == stage and member.process.is_alive()]

    def settle(self, stage):
        """Wait until the group is exactly the stage's living workers."""

        def is_settled():
            held = self.cluster.workers(stage).values()
            return len(held) == len(self.of(stage)) and any(held)

        wait_for(is_settled, f"{stage}'s workers to join", every_s=0.5)

    def feed(self, seconds=1):
        for _ in range(seconds):
            assert self.fed_s < len(self.airports[0].seconds), "the feed ran out before the faults did"
            for airport, publisher in zip(self.airports, self.publishers, strict=True):
                publisher.publish(airport.seconds[self.fed_s])
            self.fed_s += 1

    def spring(self, stage, step, signal_number, feed=None, among=None):
        """Have a worker of the stage signal itself after that step of a commit. Returns that worker."""
        armed, number = among or self.of(stage), list(child.STEPS).index(step) + 1
        for member in armed:
            member.trap[1], member.trap[0] = signal_number, number
        began_s = fed_s = time.monotonic() - 1
        while not (sprung := [member for member in armed if not member.trap[0]]):
            assert time.monotonic() - began_s < 120, f"{stage} never reached {step!r}"
            if time.monotonic() - fed_s >= 1:
                (feed or self.feed)()
                fed_s = time.monotonic()
            time.sleep(0.01)
        for member in armed:
            member.trap[0] = 0
        if signal_number == signal.SIGKILL:
            sprung[0].process.join()
            assert sprung[0].process.exitcode == -signal.SIGKILL
        return sprung[0]

    def is_sprung(self, member, step, signal_number, within_s):
        """For a live feed. False if the worker did not come to that step in time."""
        member.trap[1], member.trap[0] = signal_number, list(child.STEPS).index(step) + 1
        deadline_s = time.monotonic() + within_s
        while member.trap[0] and time.monotonic() < deadline_s:
            time.sleep(0.01)
        is_armed, member.trap[0] = member.trap[0], 0
        return not is_armed

    def finish(self, ignored_kinds=()):
        """Feed the rest, and say how the output differs from the undisturbed run's."""
        self.feed(len(self.airports[0].seconds) - self.fed_s)
        for publisher in self.publishers:
            publisher.finish([])
        drain(self.cluster, timeout_s=600)
        crashed = [m.stage for m in self.members if m.process.exitcode not in (None, 0, -signal.SIGKILL)]
        expected = [(airport.site, airport.undisturbed) for airport in self.airports]
        return [f"{stage} crashed" for stage in crashed] + differences(self.cluster, expected, ignored_kinds)
