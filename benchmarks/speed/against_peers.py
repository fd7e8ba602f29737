"""`airside run` on Barcelona ten times over, beside two other trackers on the same reports."""

import tempfile
from datetime import date
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.rigs.checkout import barcelona_files, shared
from benchmarks.speed.common import Figure, cost_of, count_reports, whole_feed
from benchmarks.speed.quality import Tracked, follow, lasting_tracks
from benchmarks.speed.recordings import write_repeated
from schemas.records.rows import join_rows
from schemas.records.times import US_PER_S
from streams.formats.site_file import load_site
from streams.runner import Pipeline
from streams.sources.recording import Recording, parse_sensor_files

_TIMES, _EVERY_S = 10, 7280
"""The recording lasts 7,262 s, and each copy's tracks end before the next begins."""
_TURNS, _STRETCHES, _STRETCH_REPORTS = 3, 6, 1500


def _repeated_files(folder):
    for sensor, path in (argument.split("=") for argument in barcelona_files()):
        write_repeated(Path(path), folder / sensor, _TIMES, _EVERY_S)
        yield f"{sensor}={folder / sensor}"


def _track_by_airside(feed, site):
    tracks = join_rows([batch.tracks for batch in Pipeline(site).run([feed])])
    places_m = np.column_stack([tracks["x_m"], tracks["y_m"]])
    return Tracked(tracks["track_id"], tracks["time_us"] / US_PER_S, places_m)


def _quality(scope, tracked_parts, parts, site):
    counts = (follow(tracked, part, site) for tracked, part in zip(tracked_parts, parts, strict=True))
    reports, followed, targets, tracks = sum(counts)
    yield Figure(f"  {scope}: ground reports with a track within 50 m, %", 100 * followed / reports)
    yield Figure("    tracks for each target", tracks / targets)


def _quality_throughout(tracked, reports, stretches, site):
    yield Figure("  tracks of 3 s or more in the recording", len(list(lasting_tracks(tracked))))
    yield from _quality("in the recording", [tracked], [reports], site)
    yield from _quality("in Stone Soup's stretches", [tracked] * len(stretches), stretches, site)


def barcelona():
    from benchmarks.speed.sort import track_by_sort
    from benchmarks.speed.stone_soup import track_by_stone_soup

    site_file = shared("data/barcelona/site.toml")
    site = load_site(site_file)
    feed = whole_feed(Recording(site, parse_sensor_files(barcelona_files(), site), date(2016, 5, 10)))
    reports = feed[np.isfinite(feed["lat"])]
    # The whole recording would take Stone Soup minutes, so it gets stretches from all over it.
    stretches = [part[:_STRETCH_REPORTS] for part in np.array_split(reports, _STRETCHES)]
    costs, by_sort, by_stone_soup = [], [], {True: {}, False: {}}
    with tempfile.TemporaryDirectory() as folder:
        command = "run", "--site", site_file, "--date", "2016-05-10", "--out", Path(folder, "out")
        files = list(_repeated_files(Path(folder)))
        cost_of(*command, *barcelona_files())  # may compile
        once = cost_of(*command, *barcelona_files())
        for turn in range(_TURNS):  # they take turns, so that a noisy machine slows all
            costs.append(cost_of(*command, *files))
            by_sort.append(track_by_sort(reports, site))
            for fuses, results in by_stone_soup.items():
                for at in range(turn, _STRETCHES, _TURNS):
                    results[at] = track_by_stone_soup(stretches[at], site, fuses)
    wall_s, cpu_s, peak_mb = map(median, zip(*costs, strict=True))
    ours = _TIMES * count_reports(feed) / wall_s
    yield Figure("Barcelona, the whole command, s", once.wall_s, at_most=15)
    yield Figure("Barcelona ten times over, the whole command, s", wall_s)
    yield Figure("  cores used", cpu_s / wall_s)
    yield Figure("  peak MB", peak_mb)
    yield Figure("  reports a second", ours)
    yield from _quality_throughout(_track_by_airside(feed, site), reports, stretches, site)
    for fuses, results in by_stone_soup.items():
        cpus_s, tracked_parts = zip(*(results[at] for at in range(_STRETCHES)), strict=True)
        theirs = _STRETCHES * _STRETCH_REPORTS / sum(cpus_s)
        how = "tracking alone" if fuses else "tracking with a track for each sensor"
        yield Figure(f"Stone Soup's {how}, reports per CPU second", theirs)
        if fuses:
            headline = (
                "Barcelona ten times over, by the wall clock, against Stone Soup's tracking alone, times"
            )
            yield Figure("  Airside is faster, times", ours / theirs, at_least=300, headline=headline)
        else:
            yield Figure("  Airside is faster, times", ours / theirs)
        yield from _quality("in its stretches", tracked_parts, stretches, site)
    theirs = len(reports) / median(cpu_s for cpu_s, _ in by_sort)
    yield Figure("SORT's tracking alone, reports per CPU second", theirs)
    yield Figure("  Airside's share of that speed", ours / theirs)
    yield from _quality_throughout(by_sort[0][1], reports, stretches, site)
