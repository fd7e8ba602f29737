"""Hand-made feeds, and ways to run them."""

import os
import subprocess
import sys
from functools import reduce
from operator import add
from pathlib import Path

import numpy as np
import pytest

from processors.geometry.frames import LocalFrame
from schemas.records import FEED, US_PER_S, AlarmState, Status
from schemas.rows import join_rows
from schemas.site import parse_site
from streams.runtime.pipeline import Pipeline
from streams.sources.timeline import status_row
from tests.small_airport import SITE_FILE

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
T0_US = 1_700_000_000 * US_PER_S
AIRSIDE = [sys.executable, "-c", "from streams.cli.main import main; main()"]


def shared(relative):
    """A file of the real recordings. They must be there in CI; elsewhere the test is skipped."""
    path = SHARED / relative
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the recordings are not at {SHARED}")
    return path


def airside(*arguments, **options):
    return subprocess.run(
        [*AIRSIDE, *map(str, arguments)], capture_output=True, text=True, cwd=ROOT, **options
    )


def site_with(settings=""):
    return parse_site(SITE_FILE + settings)


SITE = site_with()


def straight(x_m=0.0, y_m=0.0, vx_mps=0.0, vy_mps=0.0):
    return lambda t: (x_m + vx_mps * t, y_m + vy_mps * t)


def moved(path, from_s, until_s=np.inf, north_m=0.0, north_mps=0.0):
    def shifted(t):
        x_m, y_m = path(t)
        return x_m, y_m + (north_m + north_mps * (t - from_s)) * ((t >= from_s) & (t < until_s))

    return shifted


def reports(
    sensor, path, start_s, end_s, period_s=1.0, delay_s=0.0, noise_m=1.5, seed=0, site=SITE, **fields
):
    """One sensor's reports of one path. Each sensor has its own phase within the second."""
    index = site.sensor_names.index(sensor)
    times_s = np.arange(start_s + 0.1 + 0.15 * index, end_s, period_s)
    noise = np.random.default_rng([seed, index]).normal(0, noise_m, (2, len(times_s)))
    x_m, y_m = path(times_s)
    rows = FEED.blank(len(times_s))
    rows["sensor"], rows["time_us"] = index, T0_US + np.rint(times_s * US_PER_S).astype(int)
    rows["arrival_time_us"] = rows["time_us"] + round(delay_s * US_PER_S)
    rows["lat"], rows["lon"] = LocalFrame(site.origin).to_geodetic(x_m + noise[0], y_m + noise[1])
    usual = {"adsb": {"on_ground": 1, "nic": 8, "nacp": 10}, "mlat": {"on_ground": 1}}
    for name, value in (usual.get(site.sensors[sensor].kind, {}) | fields).items():
        rows[name] = value
    return rows


def aircraft(path, start_s, end_s, address=0xABC001, number=1, seed=0, **paths):
    """Reports of all three sensors. A sensor may be given another path, or None."""
    identity = {"smr": {"track_number": number}, "mlat": {"address": address}, "adsb": {"address": address}}
    return join_rows(
        [
            reports(
                sensor,
                paths.get(sensor, path),
                start_s,
                end_s,
                0.5 if sensor == "adsb" else 1,
                seed=seed,
                **fields,
            )
            for sensor, fields in identity.items()
            if paths.get(sensor, path)
        ]
    )


def status(sensor, time_s, what, site=SITE):
    return status_row(site.sensor_names.index(sensor), T0_US + round(time_s * US_PER_S), what)


def feed_of(*parts, closing_s=2):
    feed = join_rows(parts)
    feed = feed[np.argsort(feed["arrival_time_us"], kind="stable")]
    return join_rows(
        [feed, status_row(0, feed["arrival_time_us"][-1] + closing_s * US_PER_S, Status.FEED_ENDED)]
    )


def run_batches(batches, site=SITE):
    return reduce(add, Pipeline(site).run(batches))


def run(*parts, site=SITE, closing_s=2):
    return run_batches([feed_of(*parts, closing_s=closing_s)], site)


def seconds(rows):
    return (rows["time_us"] - T0_US) / US_PER_S


def between(rows, start_s, end_s):
    return rows[(seconds(rows) >= start_s) & (seconds(rows) <= end_s)]


def errors_m(tracks, path):
    x_m, y_m = path(seconds(tracks))
    return np.hypot(tracks["x_m"] - x_m, tracks["y_m"] - y_m)


def raised(result, kind=None):
    return [
        alarm for alarm in result.alarms if alarm.state == AlarmState.RAISED and kind in (None, alarm.kind)
    ]


def alarm_s(alarm):
    return (alarm.time_us - T0_US) / US_PER_S


def bit(sensor, site=SITE):
    return 1 << site.sensor_names.index(sensor)


def barcelona_files(mlat="cat010"):
    names = {"smr": "smr_cat010", "mlat": f"mlat_{mlat}", "adsb": "adsb_cat021_v023"}
    return [f"{sensor}={shared(f'data/barcelona/{name}.ast')}" for sensor, name in names.items()]
