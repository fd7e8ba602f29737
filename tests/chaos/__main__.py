"""`make chaos`: every fault at full length, on a real Kafka and Redis.

Name some to run only those. The hour of random faults is `python -m tests.chaos.soak`.
"""

import shutil
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import streams  # noqa: F401  sets where compiled kernels are cached, which must come before numba loads
from benchmarks.rigs.checkout import SHARED
from streams.kafka.local_services import LocalServices, free_port
from tests.chaos import changes, clocks, failover, faults, live, outages, planning, recording
from tests.chaos.airports import two_airports
from tests.chaos.fleet import Fleet

DURATION_S, CROWD = 480, 100
RECOVERY_LIMIT_S, SILENCE_LIMIT_S = 10, 2


def on_a_fleet(check):
    def run(services, airports, folder):
        with Fleet(services, airports, folder) as fleet:
            try:
                return check(fleet)
            except AssertionError:
                fleet.log_stacks()
                raise

    return run


def same_output(fault, ignored_kinds=()):
    def check(fleet):
        done = fault(fleet)
        found = fleet.finish(ignored_kinds)
        return not found, f"{done}: {'; '.join(found) or 'same output'}"

    return on_a_fleet(check)


def timed(measure, limit_s, what):
    def check(fleet):
        with live.live_feed(fleet) as picture:
            times_s = measure(fleet, picture)
        figures = ", ".join(f"{time_s:.1f}" for time_s in times_s)
        return max(times_s) <= limit_s, f"{what} {figures} s (limit {limit_s} s)"

    return on_a_fleet(check)


CHECKS = {
    "kill": same_output(faults.kill_workers),
    "pause": same_output(faults.pause_workers),
    "scale": same_output(faults.scale_fuse),
    "restart": same_output(faults.restart_servers),
    "garbage": same_output(faults.send_bad_records),
    "wipe": same_output(faults.wipe_redis_alone, ["state_lost"]),
    "wipe-and-kill": timed(lambda *run: [live.recovery_from_wipe_s(*run)], RECOVERY_LIMIT_S, "all back in"),
    "failover": failover.kill_each_stage,
    "failover-1s": on_a_fleet(failover.kill_between_slow_ticks),
    "silence": timed(lambda *run: [live.delay_with_a_silent_sensor_s(*run)], SILENCE_LIMIT_S, "ticks within"),
    "clocks": on_a_fleet(clocks.wrong_clocks),
    "poison": outages.poison,
    "crash": on_a_fleet(outages.crash),
    "planning": planning.survive,
    "planning-wipe": planning.lose_the_state,
    "new-sensor": on_a_fleet(changes.add_a_sensor),
    "sentinel": outages.kill_the_primary,
    "redis": on_a_fleet(outages.stop_redis),
    "brokers": outages.kill_each_broker,
    "upgrade": changes.upgrade,
    "barcelona": on_a_fleet(recording.publish_archive_and_replay),
}


@cache
def simulated(folder):
    airports = two_airports(folder, DURATION_S, CROWD)
    for airport in airports:
        made = airport.undisturbed
        records = sum(len(part.feed) + sum(map(len, part.records.values())) for part in airport.seconds)
        counts = f"{len(made.tracks):,} track updates, {len(made.verdicts):,} verdicts"
        print(f"{airport.site.name}: {records:,} records give {counts}, {len(made.alarms)} alarm steps")
    return airports


def main(names):
    if unknown := set(names) - set(CHECKS):
        sys.exit(f"There is no fault {unknown.pop()}. There are: {', '.join(CHECKS)}")
    folder, failures = Path(tempfile.mkdtemp(prefix="airside-chaos-")), 0
    services = LocalServices(folder / "services", free_port(), free_port())
    services.start()
    try:
        for name in names or CHECKS:
            if name == "barcelona" and not (SHARED / "data/barcelona").is_dir():
                print(f"skip {name:14}the recordings are not at {SHARED}")
                continue
            airports = recording.barcelona() if name == "barcelona" else simulated(folder)
            began_s = time.monotonic()
            (own_folder := folder / name).mkdir(exist_ok=True)
            try:
                has_passed, outcome = CHECKS[name](services, airports, own_folder)
            except AssertionError as error:
                has_passed, outcome = False, f"{error} (logs: {own_folder})"
            failures += not has_passed
            spent_s = time.monotonic() - began_s
            print(f"{'ok  ' if has_passed else 'FAIL'} {name:14}{spent_s:4.0f} s  {outcome}", flush=True)
    finally:
        services.stop()
    if failures:
        sys.exit(f"{failures} failed. The logs are in {folder}")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main(sys.argv[1:])
