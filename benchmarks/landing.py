"""The figures of the approach radar, height and braking in docs/validation.md.

python -m benchmarks.landing [height] [height_faults] [braking] [approach]
"""

import sys
from collections import defaultdict

import numpy as np

import streams  # noqa: F401  sets where compiled kernels are cached
from benchmarks.rigs import height_faults as spoiling
from benchmarks.rigs import landing as trial
from benchmarks.rigs import radar_in_wind
from benchmarks.rigs.landing import column, rms, times_of
from processors.onboard.height.stage import LandingHeight
from schemas.config.braking import Braking
from streams.simulator.braking_trials import braking_trials
from streams.simulator.rollout import varied_rollouts

SEEDS = range(200, 240)
FAULTS = {"step": lambda t: 10.0 * (t >= 50)} | {
    f"ramp {rate}": lambda t, rate=rate: rate * (t - 50).clip(0) for rate in (1, 0.2, 0.05)
}


def height():
    for rule in ("weighted", "paper"):
        runs = [trial.height_run(seed, rule=rule) for seed in SEEDS]
        errors_m, alarms = [rms(run[1]) for run in runs], sum(len(run[2]) for run in runs)
        print(f"{rule}: RMS {rms(errors_m):.2f} m, worst run {max(errors_m):.2f} m, {alarms} alarms")
        for name in ("radio", "gnss"):
            for label, fault in FAULTS.items():
                runs = [trial.height_run(seed, f"{name}_height_m", fault, rule) for seed in SEEDS]
                told_s = [times_of(alarms)[0] - 50 if alarms else np.inf for *_, alarms in runs]
                worst_m = [np.abs(errors_m[10:]).max() for _, errors_m, _ in runs]
                other = "gnss" if name == "radio" else "radio"
                wrong = sum(any(other in height["excluded"] for height in run[0]) for run in runs)
                print(
                    f"  {name} {label}: alarm after {np.median(told_s):.1f} s (worst {max(told_s):.1f}), "
                    f"peak error {np.median(worst_m):.1f} m (worst {max(worst_m):.1f}), {wrong} misblamed"
                )
    for name in trial.APPROACHES:
        times_s, columns = trial.real_approach(name)
        made = LandingHeight(trial.onboard_site()).process(trial.telemetry(times_s, columns)).records
        apart_m = (column(made["Height"], "height_m") - columns["radio_height_m"])[
            columns["radio_height_m"] < 15
        ]
        print(
            f"real {name}: {len(made['Height'])} of {len(times_s)} rows; "
            f"below 15 m within {abs(apart_m).max():.2f} m of the radio; "
            f"last sigma {made['Height'][-1]['sigma_m']:.2f} m; "
            f"{len(made['OnboardAlarm'])} alarm steps"
        )


def height_faults():
    for label in ("STUCK", "FROZEN", "LOW_STEPS", "HIGH_STEPS"):
        faults = getattr(spoiling, label)
        safe = [sum(spoiling.lands_safely(name, fault) for fault in faults) for name in trial.APPROACHES]
        print(f"real approaches, {label}: {safe} of {len(faults)} each")
    shares = defaultdict(list)
    for name, kind, has_gnss, covered in spoiling.sweep(200, 400):
        for key in (
            "all",
            f"{'radio ramp' if (name, kind) == ('radio', 'ramp') else 'other'}, GNSS {has_gnss}",
        ):
            shares[key].append(covered)
    for key, runs in sorted(shares.items()):
        worst = min(covered.mean() for covered in runs)
        print(
            f"sweep, {key}: {len(runs)} runs, {np.hstack(runs).mean():.1%} within 3 sigmas, worst {worst:.0%}"
        )


def braking():
    settings, plain = (
        Braking(),
        "reverse_k0 = 1.0\nreverse_k1 = 1.0\nfriction_weight = 0.0\nspoilers_factor = 1.0",
    )
    trials = braking_trials(varied_rollouts(200, 300), settings)
    for unknown in ((), ("friction",), ("friction", "reverser")):
        for name in unknown:
            trials.motions[name] = np.nan
        errors_m = trials.mean_errors_m(settings)
        print(
            f"rolls without {unknown}: mean {errors_m.mean():.1f} m, worst {errors_m.max():.1f} m, "
            f"{(errors_m <= 25).mean():.0%} within 25 m"
        )
    outcomes = list(trial.slippery_rolls(200, 100))
    for spare_m in (-300, -50, 400):
        left_m = [left_m for its_m, left_m in outcomes if its_m == spare_m and left_m is not None]
        print(f"slippery, {spare_m} m spare: {len(left_m)} of 100 alarm; runway left then:", end=" ")
        print(np.percentile(left_m or [np.nan], [0, 50]).round())
    for label, text in (("corrected", ""), ("uncorrected", plain)):
        times_s, errors_m = trial.gulfstream_errors_m(f"[braking]\n{text}")
        late_m, early_m = errors_m[times_s >= 5], errors_m[times_s < 5]
        print(f"Gulfstream {label}: mean {abs(late_m).mean():.0f} m; first 5 s {early_m.mean():.0f} m")


def approach():
    for scan_s in (1.0, 2.0, 4.0):
        singer = trial.tuned_singer_deg(SEEDS, scan_s)
        aided = [trial.azimuth_errors_deg(SEEDS, scan_s=scan_s, loads=loads)[0] for loads in (True, False)]
        print(f"scan {scan_s} s: Singer {singer:.4f}°; load factors, register:", end=" ")
        print(*(f"{error:.4f}° ({singer / error:.2f})" for error in aided))
    singer = trial.tuned_singer_deg(SEEDS, 2.0)
    for wind_mps, heading in ((12, False), (12, True), (25, False)):
        error = trial.azimuth_errors_deg(SEEDS, wind_mps=wind_mps, heading=heading)[0]
        print(f"scan 2 s, wind {wind_mps} m/s, heading {heading}: {error:.4f}° ({singer / error:.2f})")
    for name, (aided, plain, sigmas) in radar_in_wind.case_errors_deg().items():
        print(f"{name}: {rms(plain) / rms(aided):.2f}; {(abs(aided) > 3 * sigmas).mean():.1%} uncovered")
    runs = [covered for _, covered in radar_in_wind.downlink_sweep(200, 200)]
    print(f"sweep: {np.hstack(runs).mean():.1%} within 3 sigmas, worst {min(map(np.mean, runs)):.0%}")
    made = trial.barcelona_radar_views()
    views = [view for view in made["Approach"] if view["miss_m"] is not None]
    every = np.array([column(views, "miss_m"), column(views, "singer_miss_m")])
    for name, misses_m in (trial.misses_in_turns_m(views) | {"all": every}).items():
        median, high = np.percentile(misses_m, [50, 95], axis=1).round()
        print(f"Barcelona {name}: {misses_m.shape[1]} plots; aided, Singer: median {median}, 95 % {high} m")
    print(sum(alarm["state"] == "raised" for alarm in made["OnboardAlarm"]), "downlinks doubted")


if __name__ == "__main__":
    for part in (height, height_faults, braking, approach):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
