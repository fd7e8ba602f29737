"""Hours of 60 movements, with the advice ignored and followed: `python -m benchmarks.taxi.closed_loop`."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.rigs.checkout import ROOT, shared
from benchmarks.rigs.taxi_hour import Hour
from streams.formats.site_file import load_site

_COUNT = 60


def airport(name):
    """The site, and the runways of its arrivals and of its departures."""
    if name == "demo":  # one taxiway along the runway, which is used both ways at once
        return load_site(ROOT / "streams/simulator/demo_site.toml"), ["09", "27"], ["09", "27"]
    site = load_site(Path(shared("data/barcelona/site.toml")))
    return (
        site.model_copy(update={"map": str(shared("data/barcelona/centre_lines.geojson"))}),
        ["07L"],
        ["07R"],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--airport", choices=("demo", "barcelona"), default="demo")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 106))
    parser.add_argument("--followed-only", action="store_true")
    parser.add_argument("--no-crossings", action="store_true", help="use no stand that lies across a runway")
    options, is_sound = parser.parse_args(), True
    for seed in options.seeds:
        for follows in (True,) if options.followed_only else (False, True):
            hour = Hour(*airport(options.airport), seed, follows, _COUNT, crosses=not options.no_crossings)
            outcome, waits_s = hour.run(), hour.tower.waits_s
            is_sound &= not follows or (not outcome.conflicts and len(outcome.taxi_s) == _COUNT)
            print(
                f"seed {seed}, advice {'followed' if follows else 'ignored'}: "
                f"{len(outcome.conflicts)} conflicts, "
                f"closest {min(outcome.closest_m.values()):.0f} m; {len(outcome.taxi_s)} arrived, "
                f"in {np.mean(outcome.taxi_s):.0f} s on average; CPU {sum(outcome.cpu_s):.0f} s, "
                f"99 % of ticks {np.percentile(outcome.cpu_s, 99) * 1000:.0f} ms\n"
                f"  {len(waits_s)} crossings, cleared up to {max(waits_s, default=0)} s after the call\n"
                f"  options {dict(outcome.followed)}\n  alarms {dict(outcome.alarms)}",
                flush=True,
            )
    return 0 if is_sound else 1


if __name__ == "__main__":
    raise SystemExit(main())
