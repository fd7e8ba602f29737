"""What differs between two runs. Track ids are not compared, since one change renumbers all that follow."""

import csv
import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from fastavro import reader
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from schemas.errors import InputError
from schemas.records.catalog import Record
from streams.formats.archive.files import EPOCH, partitions_of
from streams.formats.archive.marks import is_archive

SAME_TARGET_M = 100.0
"""Two runs' positions at one time are of one target only if they are nearer than this."""
SAME_PLACE_M = 0.02
"""A CSV table rounds positions, so that less than this is no difference."""
_PLANNING_FIELDS = {
    "flights": ("address", "callsign", "aircraft_type", "wake", "runway", "stand", "limit"),
    "routes": ("address", "callsign", "state", "destination", "route"),
    "advice": ("kind",),
}
"""What is compared of the tables that only a run with plans or clearances has."""


def _records(run: Path, table: str, site: str | None) -> Iterator[Record]:
    """From an archive, or from the folder of `airside run`. Times are in whole milliseconds."""
    sites = set()
    for record in _stored(run, table):
        if site in (None, record.get("site", site)):
            sites.add(record.get("site"))
            if len(sites) > 1:
                raise InputError(f"{run} holds several sites. Name one with --site-name")
            time = record["time"]
            time = datetime.fromisoformat(time) if isinstance(time, str) else time
            time_us = time if isinstance(time, int) else (time - EPOCH) // timedelta(microseconds=1)
            yield record | {"time": time_us // 1000}


def _stored(run: Path, table: str) -> Iterator[Any]:
    if run.is_dir() and is_archive(run):
        yield from (stored.record for stream in partitions_of(run, table) for stored in stream if stored.name)
    elif (path := run / f"{table}.csv").is_file():
        with path.open(encoding="utf-8-sig", newline="") as text:
            yield from csv.DictReader(text)
    elif (path := run / f"{table}.avro").is_file():
        with path.open("rb") as file:
            yield from reader(file)
    elif (path := run / f"{table}.parquet").is_file():
        from pyarrow.parquet import ParquetFile

        yield from (record for batch in ParquetFile(path).iter_batches() for record in batch.to_pylist())
    elif table not in _PLANNING_FIELDS:
        raise InputError(f"{run} is neither an archive nor the folder of a run: it has no {table} table")


class Run:
    def __init__(self, path: Path, site: str | None) -> None:
        self.places: dict[int, list[tuple[float, float]]] = defaultdict(list)
        self.track_ids: set[int] = set()
        self.verdicts: dict[tuple[int, str], list[str]] = defaultdict(list)
        self.alarms: dict[tuple[int, str, str], list[str]] = defaultdict(list)
        self.planning: dict[str, Counter[tuple[object, ...]]] = {}
        try:
            for track in _records(path, "tracks", site):
                self.places[track["time"]].append((float(track["x_m"]), float(track["y_m"])))
                self.track_ids.add(int(track["track_id"]))
            for verdict in _records(path, "verdicts", site):
                self.verdicts[verdict["time"], verdict["address"] or ""].append(verdict["verdict"])
            for alarm in _records(path, "alarms", site):
                if alarm["state"] == "raised":
                    self.alarms[alarm["time"], alarm["kind"], alarm["sensor"] or ""].append(alarm["text"])
            for table in _PLANNING_FIELDS:
                self.planning[table] = Counter(_gist(table, it) for it in _records(path, table, site))
        except (OSError, KeyError, ValueError, TypeError, EOFError, csv.Error) as error:
            raise InputError(f"{path} has a table that is not as Airside wrote it: {error!r:.200}") from None


def _gist(table: str, record: Record) -> tuple[object, ...]:
    listed = record.get("clearances") or record.get("options") or []
    parts = json.loads(listed) if isinstance(listed, str) else listed
    words = (part.get(name) for part in parts for name in ("clearance", "runway", "action"))
    return record["time"], *(record[name] or None for name in _PLANNING_FIELDS[table]), *words


def _compare_planning(first: Run, second: Run) -> dict[str, Any]:
    pairs = ((table, first.planning[table], second.planning[table]) for table in _PLANNING_FIELDS)
    return {
        table: {
            "records": [one.total(), other.total()],
            "only_first": (one - other).total(),
            "only_second": (other - one).total(),
        }
        for table, one, other in pairs
        if one or other
    }


def compare_runs(first: Run, second: Run) -> dict[str, Any]:
    tracks, verdicts = _compare_tracks(first, second), _compare_verdicts(first, second)
    alarms = {"only_first": _only_in(first, second), "only_second": _only_in(second, first)}
    differences = [tracks["moved"], tracks["only_first"], tracks["only_second"], verdicts["changed"]]
    planning = _compare_planning(first, second)
    differences += [it["only_first"] + it["only_second"] for it in planning.values()]
    same = not any([*differences, *alarms.values()]) and len(set(tracks["tracks"])) == 1
    raised = [sum(map(len, run.alarms.values())) for run in (first, second)]
    found = {"same": same, "tracks": tracks, "verdicts": verdicts, "alarms": {"raised": raised} | alarms}
    return found | ({"planning": planning} if planning else {})


def _compare_tracks(first: Run, second: Run) -> dict[str, Any]:
    paired = [np.zeros(0)]
    for time_ms in first.places.keys() & second.places.keys():
        distances_m = cdist(first.places[time_ms], second.places[time_ms])
        # Squares would let a chain of neighbours each shift by one, in place of one pair going unmatched.
        best_m = distances_m[linear_sum_assignment(np.minimum(distances_m, SAME_TARGET_M))]
        paired.append(best_m[best_m < SAME_TARGET_M])
    apart_m = np.concatenate(paired)
    updates = [sum(map(len, run.places.values())) for run in (first, second)]
    spread = np.percentile(apart_m, [50, 95, 100]) if len(apart_m) else np.zeros(3)
    return {
        "tracks": [len(first.track_ids), len(second.track_ids)],
        "updates": updates,
        "only_first": updates[0] - len(apart_m),
        "only_second": updates[1] - len(apart_m),
        "moved": int((apart_m > SAME_PLACE_M).sum()),
        "apart_m": dict(zip(("median", "p95", "max"), spread.round(2).tolist(), strict=True)),
    }


def _compare_verdicts(first: Run, second: Run) -> dict[str, Any]:
    changed: Counter[str] = Counter()
    for key in first.verdicts.keys() | second.verdicts.keys():
        before, after = (Counter(run.verdicts.get(key, ())) for run in (first, second))
        gone, new = sorted((before - after).elements()), sorted((after - before).elements())
        gone, new = gone + ["none"] * (len(new) - len(gone)), new + ["none"] * (len(gone) - len(new))
        changed.update(f"{old} -> {fresh}" for old, fresh in zip(gone, new, strict=True))
    counts = [sum(map(len, run.verdicts.values())) for run in (first, second)]
    return {"verdicts": counts, "changed": dict(sorted(changed.items()))}


def _only_in(run: Run, other: Run) -> list[dict[str, str]]:
    return [
        {
            "time": f"{(EPOCH + timedelta(milliseconds=key[0])):%Y-%m-%dT%H:%M:%SZ}",
            "kind": key[1],
            "text": text,
        }
        for key, texts in sorted(run.alarms.items())
        for text in texts[len(other.alarms.get(key, ())) :]
    ]
