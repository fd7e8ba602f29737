"""A simulation as files, or as a feed that keeps pace with the clock."""

import csv
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from processors.geometry.frames import LocalFrame
from schemas.config.site import Site
from schemas.errors import InputError
from schemas.records.catalog import Record
from schemas.records.rows import ABSENT, Rows, join_rows
from schemas.records.surveillance import FEED, Status
from schemas.records.times import US_PER_S
from streams.formats.tables.csv_text import csv_lines, iso_times
from streams.formats.timeline import status_row
from streams.simulator.sensors import START_US, Simulation

_COLUMNS = ("time", "lat", "lon", "address", "callsign", "track_number", "on_ground", "nic", "nacp")
_MORE_COLUMNS = ("altitude_m", "target_class")
_TRUTH_HEADER = "time,target,address,lat,lon,vx_mps,vy_mps,on_ground,required\n"
PLANNING_FILES = {
    "plans": (
        "FlightPlan",
        "time callsign address aircraft_type wake movement runway stand off_block_time landing_time",
    ),
    "clearances": ("Clearance", "time address callsign clearance runway route operator"),
}
_TRUTH_STRETCH_S = 60
_PACE_US = US_PER_S // 20


def write_reports(
    simulation: Simulation, folder: Path, staged: Callable[[Path], Path] = Path
) -> dict[str, Path]:
    """One table a sensor, in order of arrival. `staged` says where each is to be written for now."""
    names = simulation.site.sensor_names
    columns: tuple[str, ...] = (*_COLUMNS, *_MORE_COLUMNS)
    if any(sensor.stale_rows for sensor in simulation.scenario.sensors.values()):
        columns = (*columns, "extrapolated")
    paths = {name: folder / f"{name}.csv" for name, _ in simulation.ledgers}
    if "truth" in paths:
        raise InputError("a sensor named truth would overwrite truth.csv")
    with ExitStack() as stack:
        files = {
            name: stack.enter_context(staged(path).open("w", encoding="utf-8"))
            for name, path in paths.items()
        }
        for file in files.values():
            file.write(",".join(columns) + "\n")
        for rows in simulation:
            for name, file in files.items():
                own = rows[(rows["sensor"] == names.index(name)) & (rows["status"] == ABSENT)]
                file.write(csv_lines(FEED, columns, own, names))
    return paths


def write_truth(simulation: Simulation, path: Path, shift_us: int = 0) -> None:
    frame, names = LocalFrame(simulation.site.origin), simulation.fleet.names
    with path.open("w", encoding="utf-8") as file:
        file.write(_TRUTH_HEADER)
        for start_s in range(0, int(simulation.scenario.duration_s) + _TRUTH_STRETCH_S, _TRUTH_STRETCH_S):
            rows = simulation.truth(start_s, start_s + _TRUTH_STRETCH_S)
            lats, lons = frame.to_geodetic(rows["x_m"], rows["y_m"])
            times = iso_times(rows["time_us"] + shift_us)
            for row, at, lat, lon in zip(rows.tolist(), times, lats, lons, strict=True):
                _, target, address, _, _, vx_mps, vy_mps, on_ground, required = row
                code = "" if address == ABSENT else f"{address:06X}"
                file.write(
                    f"{at},{names[target]},{code},{lat:.7f},{lon:.7f},"
                    f"{vx_mps:.2f},{vy_mps:.2f},{str(on_ground).lower()},{str(required).lower()}\n"
                )


def write_planning(simulation: Simulation, folder: Path, staged: Callable[[Path], Path]) -> dict[str, Path]:
    """The tables that `airside run` takes with the flags of the same names, if there are such flights."""
    paths = {}
    for table, (name, columns) in PLANNING_FILES.items() if simulation.planning else ():
        if not (records := simulation.planning[name]) and name == "FlightPlan":
            continue
        paths[table] = folder / f"{table}.csv"
        with staged(paths[table]).open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, columns.split(), extrasaction="ignore", lineterminator="\n")
            writer.writeheader()
            for it in records:
                writer.writerow(
                    it | {key: iso_times(np.array([it[key]]))[0] for key in it if key.endswith("time")}
                )
    return paths


def shift_to_now_us() -> int:
    """What moves a simulation's start to the next whole second."""
    return (int(time.time()) + 1) * US_PER_S - START_US


def shifted(rows: Rows, shift_us: int) -> Rows:
    rows = rows.copy()
    rows["time_us"] += shift_us
    rows["arrival_time_us"] += shift_us
    return rows


def shifted_records(records: dict[str, list[Record]], shift_us: int) -> dict[str, list[Record]]:
    return {
        name: [it | {key: it[key] + shift_us for key in it if key.endswith("time")} for it in own]
        for name, own in records.items()
    }


def live(feed: Iterable[Rows], shift_us: int, site: Site) -> Iterator[Rows]:
    """The feed moved in time, as a gateway gives it: in steps, with heartbeats for the quiet sensors."""
    spoke_us, step_us = np.full(len(site.sensors), -np.inf), None
    for rows in filter(len, feed):
        rows = shifted(rows, shift_us)
        step_us = step_us or int(rows["arrival_time_us"][0]) // _PACE_US * _PACE_US
        while len(rows):
            step_us += _PACE_US
            part, rows = np.split(rows, [np.searchsorted(rows["arrival_time_us"], step_us)])
            spoke_us[part["sensor"]] = np.where(part["status"] == Status.FEED_ENDED, np.inf, step_us)
            quiet = np.flatnonzero(step_us - spoke_us >= site.gateway.heartbeat_s * US_PER_S)
            spoke_us[quiet] = step_us
            time.sleep(max(0.0, step_us / US_PER_S - time.time()))
            yield join_rows([part, *(status_row(int(at), step_us - 1, Status.HEARTBEAT) for at in quiet)])
