"""python -m benchmarks.proof [--first-seed N] [--seeds COUNT] [TRIAL ...]

Prints a Markdown table for each trial. The exit code is 1 if any goal is missed.
"""

import argparse
import sys
import time

import streams  # noqa: F401  It tells numba where compiled kernels are kept, so it must come first.
from benchmarks.proof import accuracy, calibration, integrity

TRIALS = {
    "picture": accuracy.picture,
    "gain": accuracy.gain,
    "rates": integrity.rates,
    "steps": integrity.steps,
    "drags": integrity.drags,
    "blackout": accuracy.blackout,
    "calibration": calibration.calibration,
    "long-calibration": calibration.long_calibration,
}


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("trials", nargs="*", metavar="TRIAL", help=", ".join(TRIALS))
    parser.add_argument("--first-seed", type=int, default=3001, help="Seeds under 3000 are for tuning.")
    parser.add_argument("--seeds", type=int, default=20)
    arguments, all_hold = parser.parse_args(), True
    if set(arguments.trials) - set(TRIALS) or arguments.seeds < 1:
        parser.error(f"give at least one seed, and trials from: {', '.join(TRIALS)}")
    for name in arguments.trials or TRIALS:
        started_s = time.process_time()
        print(f"## {name}\n\n| | measured | goal | holds |\n| --- | --- | --- | --- |")
        for finding in TRIALS[name](range(arguments.first_seed, arguments.first_seed + arguments.seeds)):
            holds = "" if finding.holds is None else "yes" if finding.holds else "**no**"
            all_hold &= holds != "**no**"
            print(f"| {finding.what} | {finding.measured} | {finding.goal} | {holds} |", flush=True)
        print(f"\n{time.process_time() - started_s:.0f} s of CPU\n")
    return 0 if all_hold else 1


sys.exit(main())
