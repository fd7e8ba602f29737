"""Plans, clearances and guidance through dying workers, then into an archive and through a replay."""

import signal
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from itertools import product

from benchmarks.rigs.cluster import committed, differences, flags, wait_for
from schemas.records.batch import Batch
from schemas.records.times import US_PER_S
from streams.archive.replay import replay_cluster
from streams.formats.tables.typed_times import EPOCH
from streams.sinks.asterix.service import AsterixService
from streams.topology import PLANNING_STAGES
from tests.chaos import faults
from tests.chaos.airports import airport
from tests.chaos.child import STEPS
from tests.chaos.fleet import Fleet
from tests.chaos.recording import succeed
from tests.support.export import by_tshark, split_blocks

DURATION_S, _RANGE_FROM_S, _BEHIND_S = 360, 200, 30
_RECORDS = ("Flight", "Route", "Guidance", "Lights")


def controlled_airport(folder, duration_s=DURATION_S):
    """The demo's traffic, under a controller who clears it without looking, so that much conflicts."""
    plain = airport(folder, "Tower", duration_s, crowd=0, seed=13)
    start_us = int(plain.seconds[0].feed["arrival_time_us"][0]) // US_PER_S * US_PER_S
    given = [{"Monitoring": [], "FlightPlan": [], "Clearance": []} for _ in plain.seconds]

    def give(second, name, **fields):
        if second < duration_s:
            given[second][name].append({"time": start_us + second * US_PER_S + 500_000, **fields})

    give(0, "Monitoring", is_on=True)
    for number, (prefix, movement) in product(range(1, 5), (("DEP", "departure"), ("ARR", "arrival"))):
        callsign, second = f"{prefix}{number}", 40 * number - 30
        plan = {
            "aircraft_type": "A320",
            "wake": "M",
            "runway": "09",
            "stand": str(number),
            "movement": movement,
        }
        give(number, "FlightPlan", callsign=callsign, **plan)
        kinds = (
            ("push_back", "taxi", "line_up", "take_off")
            if prefix == "DEP"
            else ("land", "cancel", "land", "taxi")
        )
        for turn, kind in enumerate(kinds):
            give(second + 45 * turn, "Clearance", callsign=callsign, clearance=kind, runway="09")
    seconds = []
    for own, second in zip(
        given, plain.seconds, strict=True
    ):  # without telemetry, which is other stages' work
        records = {"Control": second.records.get("Control")} | own
        seconds.append(Batch.of({name: held for name, held in records.items() if held}, feed=second.feed))
    return replace(plain, seconds=seconds)


def kill_and_hold(fleet, steps=(*STEPS, faults.ANY_MOMENT)):
    """Each of the two dies after each step. Then `clear` falls behind, which `guide` must wait out."""
    done = faults.kill_workers(fleet, [(stage, step) for step, stage in product(steps, PLANNING_STAGES)])
    fleet.spring("clear", "offsets sent", signal.SIGKILL)
    fleet.feed(_BEHIND_S)
    counts, admin = fleet.cluster.partitions(), fleet.cluster.admin()
    wait_for(lambda: not any(fleet.cluster.lags("guard", counts, admin).values()), "guard to pass clear")
    fleet.start("clear")
    return done


def _held(flights, time_us):
    """By callsign, the kinds of clearance that each holds at a time."""
    latest = {it["flight_id"]: it for it in flights if it["time"] <= time_us}
    live = (it for it in latest.values() if it["clearances"] and not it["has_ended"])
    return {it["callsign"]: [held["clearance"] for held in it["clearances"]] for it in live}


def _exported(fleet, folder):
    """Tracks with their plans, and stop bars. Alerts are numbered in the order in which they are read."""
    (tower,) = fleet.airports
    succeed("export", "--site", tower.site_file, "--asterix", folder / "out.ast", *flags(fleet.cluster))
    blocks = split_blocks((folder / "out.ast").read_bytes())
    own = AsterixService(tower.site).blocks(replace(tower.undisturbed, feed=Batch().feed))
    seen, wanted = (
        Counter(map(str, by_tshark([block for block in each if block[0] == 11]))) for each in (blocks, own)
    )
    assert any("390_TOA" in record for record in wanted) and any("610_0_BKN" in record for record in wanted)
    return [] if seen == wanted else [f"{(wanted - seen).total()} records of CAT011 were not exported"]


def _replayed(fleet, folder):
    (tower,), live = fleet.airports, fleet.cluster
    succeed("archive", "--out", folder / "archive", *flags(live))
    common = [
        "--site",
        tower.site_file,
        "--archive",
        folder / "archive",
        "--redis",
        live.redis_url,
        *flags(live),
    ]
    succeed("replay", "whole", *common)
    again = differences(replay_cluster(live, "whole"), [(tower.site, tower.undisturbed)])
    start_us = int(tower.undisturbed.tracks["time_us"][0]) + _RANGE_FROM_S * US_PER_S
    succeed("replay", "part", *common, "--start", (EPOCH + timedelta(microseconds=start_us)).isoformat())
    flights = committed(replay_cluster(live, "part"), "flights")
    held, wanted = _held(flights, flights[0]["time"]), _held(tower.undisturbed.records["Flight"], start_us)
    assert wanted, "nobody holds a clearance where the range begins"
    return [f"replayed: {line}" for line in again] + [f"a range began with {held}, not {wanted}"] * (
        held != wanted
    )


def survive(services, _, folder):
    tower = controlled_airport(folder)
    made = tower.undisturbed
    counts = {name: len(made.records.get(name, ())) for name in _RECORDS}
    assert all(counts.values()), f"the stages made too little to tell: {counts}"
    assert {"clearance_conflict", "no_clearance_enter"} <= {alarm.kind for alarm in made.alarms}
    with Fleet(services, [tower], folder) as fleet:
        done = kill_and_hold(fleet)
        found = fleet.finish()
    found += _exported(fleet, folder) + _replayed(fleet, folder)
    sizes = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    return not found, f"{done}; {sizes}: {'; '.join(found) or 'same output, exported and replayed too'}"


def lose_the_state(services, _, folder):
    """`clear` must come back with the clearances that were held, and none that was used or withdrawn."""
    tower = controlled_airport(folder)
    with Fleet(services, [tower], folder) as fleet:
        for _ in range(_RANGE_FROM_S // 20):
            fleet.feed(20)
            wait_for(lambda: fleet.cluster.lag("clear") < 50, "clear to keep up")
        fleet.spring("clear", "committed", signal.SIGKILL)
        with fleet.cluster.redis() as client:
            client.delete(*client.keys(f"{fleet.cluster.prefix}airside:state:clear:*"))
        lost_us = int(tower.seconds[fleet.fed_s].feed["arrival_time_us"][0])
        fleet.start("clear")
        fleet.finish()
    assert "state_lost" in {alarm["kind"] for alarm in committed(fleet.cluster, "alarms")}
    time_us = lost_us + 61 * US_PER_S
    held, wanted = (
        _held([it for it in flights if it["time"] > lost_us], time_us)
        for flights in (committed(fleet.cluster, "flights"), tower.undisturbed.records["Flight"])
    )
    assert wanted, "nobody holds a clearance"
    return (
        held == wanted,
        f"{len(held)} flights hold what they did" if held == wanted else f"{held}, not {wanted}",
    )
