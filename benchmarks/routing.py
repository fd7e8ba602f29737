"""How well `airside route` matches real taxiing: `python -m benchmarks.routing`.

The match is the share of a real path that lies within 20 m of the route planned between its ends.
A movement is never in the history that its route is planned with.
"""

import contextlib
import csv
import io
import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.rigs.checkout import airside, barcelona_files
from benchmarks.rigs.taxi_paths import barcelona_paths, barcelona_site, zurich_paths, zurich_site
from processors.geometry.frames import LocalFrame
from streams.cli.main import app
from streams.formats.site_file import load_site


def planned(site_file, path, *flags):
    """The match of the command's route with a real path, and the error of its taxi time in seconds."""
    frame = LocalFrame(load_site(site_file).origin)
    start, end = (
        f"{lat},{lon}" for lat, lon in zip(*frame.to_geodetic(*path.points[[0, -1]].T), strict=True)
    )
    arguments = ["--site", site_file, "--from", start, "--to", end, "--heading", path.heading_deg, *flags]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        app(["route", *map(str, arguments), "--json"], standalone_mode=False)
    feature = json.loads(printed.getvalue())
    lon, lat = np.array(feature["geometry"]["coordinates"]).T
    match = path.match(np.column_stack(frame.to_local(lat, lon)))
    return match, feature["properties"]["taxi_time_s"] - path.duration_s


def _history(run, folder, is_kept):
    """A run's folder with the ground tracks of some addresses only."""
    folder.mkdir(exist_ok=True)
    with (run / "tracks.csv").open() as whole, (folder / "tracks.csv").open("w") as part:
        rows = csv.DictReader(whole)
        writer = csv.DictWriter(part, rows.fieldnames)
        writer.writeheader()
        writer.writerows(row for row in rows if row["on_ground"] == "true" and is_kept(row["address"]))
    return "--history", folder


def _print(name, paths, results):
    matches, errors_s = np.array(results).T
    taxi_in_s = abs(errors_s[[path.is_arrival for path in paths]]).mean()
    timed = "" if name.startswith("Zurich") else f"{taxi_in_s:>17.0f}"
    print(f"{name:<52}{len(paths):>9}{matches.mean():>7.2f}{timed}", flush=True)


def main():
    print(f"{'':<52}movements  match  taxi-in error, s")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        site, run, part = barcelona_site(folder), folder / "run", folder / "history"
        paths = barcelona_paths(site)
        _print("Barcelona, no history", paths, [planned(site, path) for path in paths])
        whole = barcelona_paths(site, rolling=True)
        _print("  from and to 25 m/s on the runway", whole, [planned(site, path) for path in whole])
        airside("run", "--site", site, "--date", "2016-05-10", "--out", run, *barcelona_files(), check=True)
        others = [
            planned(site, it, *_history(run, part, lambda at, it=it: at not in ("", it.name))) for it in paths
        ]
        _print("  with every other aircraft as history", paths, others)
        halves = paths[: len(paths) // 2], paths[len(paths) // 2 :]
        for words, learned, tried in (("earlier", *halves), ("later", *halves[::-1])):
            flags = _history(run, part, {path.name for path in learned}.__contains__)
            _print(
                f"  one half, with the {words} half as history",
                tried,
                [planned(site, it, *flags) for it in tried],
            )
            _print("  the same half, without history", tried, [planned(site, it) for it in tried])
        site = barcelona_site(folder, "data/routing/LEBL.apt.dat")
        _print("Barcelona from apt.dat, no history", paths, [planned(site, path) for path in paths])
        site = zurich_site(folder)
        paths = zurich_paths(site)
        _print("Zurich, no history", paths, [planned(site, path) for path in paths])


if __name__ == "__main__":
    main()
