"""`python -m tests.chaos.soak`: an hour of live traffic under random faults, which a seed fixes.

It runs three brokers, Redis with Sentinel and a Schema Registry. One worker of each stage is never killed,
so that a leak has the whole run to show in.
"""

import argparse
import os
import random
import re
import shutil
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np

import streams  # noqa: F401  sets where compiled kernels are cached, which must come before numba loads
from streams.kafka.registry import attach_registry, prepare_registry
from streams.topology import STAGES
from tests.chaos import audit
from tests.chaos.airports import steady_airport
from tests.chaos.fleet import Fleet
from tests.chaos.live import Pace, assert_nothing_lost_or_doubled, live_feed
from tests.chaos.random_faults import SHARES, Faults
from tests.chaos.replicated import Brokers, Sentinels
from tests.support.registry import schema_registry

_SPARE_TRAFFIC_S = 1800
"""For a run whose faults take longer than their turns."""
_PACE = Pace(head_start_s=-2, step_us=500_000, current_s=5.0)
"""So that it can share a machine, the feed comes in few batches, and a picture this late will do."""
_MOST_GROWTH, _NOISE_MB = 0.05, 5.0
"""Memory is flat if the last quarter's median is within this share, or this much, of the second's."""


def _resident_mb(pid):
    return int(re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def _memory_mb(elders, cluster):
    with cluster.redis() as client:
        redis_mb = client.info("memory")["used_memory_dataset"] / 2**20
    return {stage: _resident_mb(elder.process.pid) for stage, elder in elders.items()} | {"Redis": redis_mb}


def _growth(samples):
    """The first quarter is left out: in it buffers fill, and the traffic builds up."""
    for name in samples[0]:
        quarters = np.array_split([sample[name] for sample in samples], 4)
        early_mb, late_mb = np.median(quarters[1]), np.median(quarters[3])
        print(f"memory of {name}, MB by quarter: {', '.join(f'{np.median(it):.1f}' for it in quarters)}")
        if late_mb - early_mb > max(_MOST_GROWTH * early_mb, _NOISE_MB):
            yield f"the memory of {name} grew from {early_mb:.0f} to {late_mb:.0f} MB"


def _inflict(faults, picture, kinds, duration_s):
    """Each in its turn, once the picture has got over the last. Returns the memory after each."""
    began_s, gaps_s, samples = time.monotonic(), defaultdict(list), []
    for number, kind in enumerate(kinds, 1):
        gap_s = picture.gap_s(getattr(faults, kind), 0, is_current=True)
        faults.mend()
        gaps_s[kind].append(gap_s)
        samples.append(_memory_mb(faults.elders, faults.fleet.cluster))
        told = f"{number} {kind} {faults.detail}: gap {gap_s:.1f} s, {sum(samples[-1].values()):.0f} MB"
        print(time.strftime("%T"), told, flush=True)
        time.sleep(max(began_s + duration_s * number / len(kinds) - time.monotonic(), 0))
    print(f"{len(samples)} faults in {(time.monotonic() - began_s) / 60:.1f} minutes")
    for kind, its in sorted(gaps_s.items()):
        print(f"{kind:18}{len(its):4} times; gap: median {np.median(its):.1f} s, longest {max(its):.1f} s")
    return samples


def soak(folder, duration_s, count, seed):
    """Returns what went wrong."""
    chance = random.Random(seed)
    deck = [*Counter(SHARES).elements()]
    kinds = [kind for _ in range(0, count, len(deck)) for kind in chance.sample(deck, len(deck))][:count]
    airport = steady_airport(folder, duration_s + _SPARE_TRAFFIC_S, seed)
    with ExitStack() as stack:
        sentinels = Sentinels(folder / "sentinels", "")
        brokers = Brokers(folder / "brokers", sentinels.cluster.redis_url)
        for servers in (sentinels, brokers):
            stack.callback(servers.stop)
            servers.start()
        registry = stack.enter_context(schema_registry(folder))
        stack.enter_context(mock.patch.dict(os.environ, AIRSIDE_REGISTRY=registry.url))
        attach_registry()
        prepare_registry()
        fleet = stack.enter_context(Fleet(brokers, [airport], folder))
        with live_feed(fleet, has_telemetry=True, pace=_PACE) as picture:
            faults = Faults(fleet, picture, brokers, sentinels, registry, chance)
            samples = _inflict(faults, picture, kinds, duration_s)
            picture.wait_until_current()
        picture.sent_reports += faults.late_reports
        found = list(_growth(samples))
        try:
            # Redis's replica may lack the last version, which the worker then writes again and tells of.
            assert_nothing_lost_or_doubled(fleet, picture, "written again from memory", faults.late_reports)
        except AssertionError as error:
            found.append(str(error))
        found += [f"{stage} ended" for stage in STAGES if not faults.elders[stage].process.is_alive()]
        found += audit.faults_in_output(fleet.cluster, airport.site, faults.letters)
        print(f"{picture.sent_reports:,} reports, {len(picture.whole_at_s):,} ticks")
        return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options, folder = parser.parse_args(), Path(tempfile.mkdtemp(prefix="airside-soak-"))
    print(f"The logs are in {folder}", flush=True)
    if found := soak(folder, 60 * options.minutes, options.faults, options.seed):
        sys.exit("\n".join(["FAIL", *found]))
    print("ok: nothing lost, nothing doubled, and flat memory")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
