"""A site file or a release that changes worker by worker, under a feed in real time."""

import json
import os
import subprocess
import sys
import time
from dataclasses import replace

from benchmarks.rigs.checkout import ROOT
from benchmarks.rigs.cluster import committed, flags, wait_for
from schemas.codec.wire import WireCodec
from streams.cache.folders import cache_folder
from streams.topology import STAGES, TOPICS
from tests.chaos.fleet import Fleet
from tests.chaos.live import assert_nothing_lost_or_doubled, live_feed
from tests.chaos.outages import verdict

LIMIT_S = 2
FIRST_RELEASE = "e44ca7b"
_FIRST_STAGES = ("associate", "fuse", "guard", "navigate", "land")
_KEPT = ROOT / "tests/formats/0.1.0"


def _roll(fleet, picture, old_stages, stop_old):
    """From the last stage to the first. Returns the longest gap."""

    def replace_each():
        for stage in reversed(STAGES):
            fleet.start(stage)
            if stage in old_stages:
                wait_for(lambda: len(fleet.cluster.workers(stage)) == 2, f"a second {stage}")  # noqa: B023
                stop_old(stage)
            fleet.settle(stage)

    picture.wait_until_current()
    before = {it["track_id"]: it["address"] for it in picture.ticks[max(picture.whole_at_s)] if it["address"]}
    gap_s = picture.gap_s(replace_each, 3)
    after = {it["address"]: it["track_id"] for it in picture.ticks[max(picture.whole_at_s)]}
    kept = [after[address] == track_id for track_id, address in before.items() if address in after]
    assert len(kept) > len(before) / 2 and all(kept), "a track has a new id"
    return gap_s


def add_a_sensor(fleet):
    with live_feed(fleet) as picture:
        airport, old = fleet.airports[0], {stage: fleet.of(stage)[0] for stage in STAGES}
        changed = airport.site_file.with_stem("changed")
        changed.write_text(airport.site_file.read_text() + '\n[sensors.added]\nkind = "smr"\n')
        fleet.airports = [replace(airport, site_file=changed), *fleet.airports[1:]]
        gap_s = _roll(fleet, picture, old, lambda stage: old[stage].stop())
        wait_for(lambda: "added" in {it["sensor"] for it in committed(fleet.cluster, "health")}, "its health")
    assert_nothing_lost_or_doubled(fleet, picture)
    return verdict({"same ids, rolling": gap_s}, LIMIT_S)


def upgrade(services, airports, folder):
    """Release 0.1.0 comes out of the repository's history, and compiles its own kernels first."""
    source = subprocess.run(
        ["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True, check=True
    ).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)
    fleet, old = Fleet(services, airports[:1], folder), {}
    admin = fleet.cluster.admin()
    first_topics = {it["topic"] for it in json.loads((_KEPT / "records.json").read_text())}
    for outcome in admin.delete_topics([*map(fleet.cluster.topic, TOPICS.keys() - first_topics)]).values():
        outcome.result()
    settings = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    settings |= {"PYTHONPATH": str(folder), "AIRSIDE_CACHE": str(cache_folder() / "first-release")}

    def is_up():
        assert all(process.poll() is None for process in old.values()), "release 0.1.0 did not start"
        return all(map(fleet.cluster.busy_workers, old))

    try:
        for stage in _FIRST_STAGES:
            command = [sys.executable, "-c", "from streams.cli.main import main; main()", "worker", stage]
            command += [
                "--site",
                airports[0].site_file,
                "--redis",
                fleet.cluster.redis_url,
                *flags(fleet.cluster),
            ]
            with fleet.log.open("ab") as log:
                old[stage] = subprocess.Popen(command, cwd=folder, env=settings, stderr=log)
        wait_for(is_up, "release 0.1.0", 600, 2)
        with live_feed(fleet, is_settled=True, codec=_first_codec()) as picture:
            time.sleep(5)
            fleet.cluster.create_topics(target_partitions=3, site_partitions=1)
            gap_s = _roll(fleet, picture, old, lambda stage: (old[stage].terminate(), old[stage].wait(60)))
        assert_nothing_lost_or_doubled(fleet, picture)
    finally:
        fleet.stop()
        for process in old.values():
            process.kill()
            process.wait()
    return verdict({"same ids, rolling": gap_s}, LIMIT_S)


def _first_codec():
    """Gateways are upgraded last, so the feed is in the schemas of 0.1.0."""
    return WireCodec(json.loads((_KEPT / "schemas.json").read_text()).values())
