"""Measures the figures of inertial navigation and voting in docs/validation.md.

python -m benchmarks.inertial [paper] [faults] [spoofs] [real] [voting]
"""

import sys
import time
from itertools import groupby
from unittest.mock import patch

import numpy as np

from benchmarks.rigs import gnss_faults
from benchmarks.rigs import inertial as support
from benchmarks.rigs.inertial import Run, distances_m, flight_of, position_errors_m, rms, simulate
from schemas.config.inertial import GRADES
from streams.simulator.inertial_cruise import EXPERIMENTS
from streams.simulator.inertial_flight import fault
from streams.simulator.inertial_scenarios import PAPER_TEXT

SEEDS = range(101, 111)


def attitude(name: str, vigour: float = 1.0) -> None:
    flight, errors, chi2, scales, speeds, positions = flight_of(200, 0, vigour), [], [], [], [], []
    for seed in SEEDS:
        records, (unit,) = simulate(flight, seed)
        half = support.until(records, 100)
        at_100_s = Run(half, PAPER_TEXT).stage.fleet["ABC001"].navigators[0].now
        scales.append(np.einsum("kii->ki", at_100_s.hybrid[18:].reshape(2, 3, 3) - unit.matrices))
        started_s = time.process_time()
        rows = Run(records, PAPER_TEXT).navigation.between(100)
        speeds.append(200 / (time.process_time() - started_s))
        errors += list(support.attitude_errors_deg(flight, rows))
        chi2 += list(rows["gnss_chi2"])
        positions += list(position_errors_m(flight, rows))
    tilt_deg = np.degrees(np.linalg.norm(at_100_s.root[:, :2], axis=0))
    left_percent = 100 * rms(scales).ravel() / GRADES["tactical"].scale
    print(f"{name}: roll, pitch, heading from 100 s: RMS {rms(errors)}, worst {np.max(errors, axis=0)} deg")
    print(f"  the filter's own sigma of tilt at 100 s {tilt_deg} deg")
    print(f"  scale errors left at 100 s, gyros and accelerometers: {left_percent} %")
    print(f"  chi-square {np.mean(chi2):.2f}; {rms(positions):.2f} m; {np.median(speeds):.0f}x real time")


def paper() -> None:
    attitude("manoeuvring")
    attitude("straight", vigour=0.0)
    with patch.dict(GRADES, tactical=GRADES["tactical"]._replace(scale=1e-4, misalignment_rad=1e-4)):
        attitude("scale and misalignment of 1e-4")


def faults() -> None:
    flight = flight_of(200)
    cases = {
        "0.1 s late": {"late_s": 0.1},
        **{f"height step of {m} m": {"faults": fault(flight, 120, 200, 0, 0, -m)} for m in (1, 20)},
    }
    for name, gnss in cases.items():
        for gate in ("", "gate_probability = 1e-300\n"):
            runs = [Run(simulate(flight, seed, **gnss)[0], PAPER_TEXT + gate) for seed in SEEDS]
            span = (20, 200) if "late_s" in gnss else (121, 125)
            chi2 = np.nanmean([run.navigation.between(*span)["gnss_chi2"] for run in runs])
            flagged = sum(bool(run.raised_s("gnss_fault")) for run in runs)
            print(f"{name}, gate {'off' if gate else 'on'}: chi-square {chi2:.1f}, {flagged} flagged")
    jammed = fault(flight, 140, 201, np.nan)
    for grade in GRADES:
        text = PAPER_TEXT.replace("tactical", grade)
        told = np.array([GRADES[grade].tilt_deg] * 2 + [GRADES[grade].heading_deg])
        last = [
            Run(simulate(flight, s, grade, told_deg=told, faults=jammed)[0], text).navigation.between(200)
            for s in SEEDS
        ]
        errors_m = [position_errors_m(flight, rows)[0] for rows in last]
        print(f"{grade}, 60 s jammed: {rms(errors_m):.1f} m, sigma {last[0]['sigma_horizontal_m'][0]:.1f} m")


def spoofs() -> None:
    runs = list(gnss_faults.sweep(101, 108))
    for grade in GRADES:
        for kind in gnss_faults.KINDS:
            covered, flagged, checked = np.hstack([run[2:] for run in runs if run[:2] == (grade, kind)])
            print(grade, kind, f"{covered.mean():.1%} covered, {(covered | flagged).mean():.1%} or flagged")
            print(f"  {(covered | ~checked).mean():.1%} covered or not gnss_checked")
        healthy = [gnss_faults.spoofed_run(seed, grade, "step", 0, 0, 0)[0] for seed in SEEDS]
        print(f"{grade}, sound: {sum(len(run.raised_s('gnss_fault')) for run in healthy)} alarms")
        print(f"  {np.hstack([run.navigation['gnss_checked'] for run in healthy]).mean():.0%} gnss_checked")


def real() -> None:
    for name in ("f450_glitch_log", "InputFilesPX4_search"):
        run = Run(support.drone_log(name), support.DRONE)
        print(name, run.outcomes, run.steps())
    records, fixes, reference = support.car_log()
    for delay_s in (0.0, 0.05, 0.1, 0.15):
        run = Run(records, f"[inertial]\noutput_period_s = 0.1\ngnss_delay_s = {delay_s}\n")
        rows = run.navigation.where(mode="hybrid")
        hybrid_m = rms(distances_m(rows["lat", "lon"], reference(rows.t)))
        receiver_m = rms(distances_m(fixes["gnss_lat", "gnss_lon"], reference(fixes.t - delay_s)))
        print(f"car, delay {delay_s} s: hybrid {hybrid_m:.3f} m, receiver {receiver_m:.3f} m")
    for tolerance in (0.02, 0.05, 0.1, 0.2, 0.3):
        run = Run(support.three_imus(), f"[voting]\ngyro_tolerance_radps = {tolerance}\n")
        print(
            f"three units, {tolerance} rad/s:",
            run.steps(),
            {(r["unit"], r["finding"]) for r in run.votes.records if r["finding"]},
        )


def voting() -> None:
    for experiment in EXPERIMENTS:
        for monitor in ("majority", "reference", "combined"):
            votes = Run(support.cruise(experiment), f'[voting]\nmonitor = "{monitor}"\n').votes
            changes = [
                (next(group)[0], *key) for key, group in groupby(support.choices(votes), lambda c: c[1:])
            ]
            print(
                f"{experiment}, {monitor}: {changes}; up to {np.nanmax(support.cruise_errors_m(votes)):.0f} m"
            )


if __name__ == "__main__":
    np.set_printoptions(precision=3, suppress=True)
    for part in (paper, faults, spoofs, real, voting):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
