"""A worker of each stage is killed while a second one runs, under a feed in real time."""

import signal
import time

from benchmarks.rigs.cluster import wait_for
from streams.topology import STAGES
from tests.chaos.airports import with_live_timing
from tests.chaos.fleet import Fleet
from tests.chaos.live import assert_nothing_lost_or_doubled, live_feed
from tests.chaos.outages import verdict

LIMIT_S = 2
_MAKE_TRACKS = ("associate", "fuse")
_STEPS = ("produced", "offsets sent", "committed")


def kill_each_stage(services, airports, folder):
    """With the timing that `airside init` gives. The gap is in `tracks`, or in a later stage's commits."""
    with Fleet(services, [with_live_timing(airports[0])], folder) as fleet:
        with live_feed(fleet, has_telemetry=True) as picture:
            gaps_s = {
                stage: max(_gap_s(fleet, picture, stage, step) for step in _STEPS)
                if stage in _MAKE_TRACKS
                else _successors_commit_s(fleet, picture, stage)
                for stage in STAGES
            }
        assert_nothing_lost_or_doubled(fleet, picture)
    return verdict(gaps_s, LIMIT_S)


def kill_between_slow_ticks(fleet):
    """At one tick a second, ticks are 1 s apart anyway. So this counts from the kill to the next."""
    times_s = {}
    with live_feed(fleet) as picture:
        for stage in _MAKE_TRACKS:
            for step in _STEPS:
                _kill(fleet, _with_a_second(fleet, picture, stage), step)
                killed_s = time.time()
                times_s[stage] = max(picture.next_whole(killed_s) - killed_s, times_s.get(stage, 0))
    assert_nothing_lost_or_doubled(fleet, picture)
    return verdict(times_s, LIMIT_S, "from the kill to a later tick")


def _with_a_second(fleet, picture, stage):
    """Returns the second worker. As the newest, it holds the first partition."""
    second = fleet.start(stage)
    fleet.settle(stage)
    picture.wait_until_current()
    return second


def _kill(fleet, member, step):
    fleet.spring(member.stage, step, signal.SIGKILL, feed=lambda: None, among=[member])


def _gap_s(fleet, picture, stage, step):
    second = _with_a_second(fleet, picture, stage)
    return picture.gap_s(lambda: _kill(fleet, second, step), 0.5)


def _successors_commit_s(fleet, picture, stage):
    """From a kill, to the first commit of the worker that is left after it has taken over."""
    (first,) = fleet.of(stage)
    second = _with_a_second(fleet, picture, stage)
    if not fleet.is_sprung(second, "offsets sent", signal.SIGKILL, within_s=2):  # its partitions are idle
        second.signal(signal.SIGKILL)
    killed_s, taken_over = time.monotonic(), fleet.log.read_text().count(f"{stage}: working")
    wait_for(lambda: fleet.log.read_text().count(f"{stage}: working") > taken_over, stage, 30, 0.01)
    assert fleet.is_sprung(first, "committed", 0, within_s=30), f"{stage} does not commit"
    return time.monotonic() - killed_s
