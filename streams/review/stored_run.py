"""A finished run's folder, an archive or a slice: its site, its tables, its alarms and its input."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self, cast

import pyarrow as pa
from pydantic import ValidationError

from schemas.config.site import Site
from schemas.errors import InputError
from schemas.records.catalog import Record
from schemas.records.times import NEVER_US
from schemas.records.typed import ControlRecord
from streams.formats.archive.files import ALL_TIME, Span
from streams.formats.archive.marks import is_archive
from streams.formats.site_file import load_site
from streams.formats.tables.typed_times import iso_time_us
from streams.review.conversion import archive_batches, archived_records, file_batches, save
from streams.review.time_table import TimeTable
from streams.simulator.demo import Demo
from streams.sinks.provenance import checksum
from streams.sinks.table_files import FORMATS
from streams.sinks.table_schemas import GIVEN_TABLES
from streams.sources.controls import recorded_controls
from streams.sources.in_force import TOLD_AGAIN_US, Given, for_new_tracks, in_force
from streams.sources.planning import archived_planning
from streams.sources.recording import Recording, SensorFile
from streams.sources.slice_file import INPUT_FOLDER, archived_input, is_slice, read_summary, unpacked
from streams.sources.source import Source

_ALARMS_SHOWN = 20
_NEEDED = ("tracks", "alarms")


@dataclass
class StoredAlarm:
    """One alarm, from being raised to being cleared."""

    steps: list[Record] = field(default_factory=list)

    @property
    def worst(self) -> Record:
        """Its first step of the gravest severity."""
        standing = (step for step in self.steps if step["state"] != "cleared")
        return next((step for step in standing if step["severity"] == "alarm"), self.steps[0])

    @property
    def cleared_us(self) -> int | None:
        return self.steps[-1]["time"] if self.steps[-1]["state"] == "cleared" else None


class StoredRun:
    """`span` chooses the hours of an archive."""

    def __init__(self, path: Path, site_file: Path | None = None, span: Span = ALL_TIME) -> None:
        self.path, self.site_file, self._span = path, site_file, span
        self._tables: dict[str, TimeTable | None] = {}

    def __enter__(self) -> Self:
        with ExitStack() as opened:
            self._opened = opened
            self._scratch = Path(opened.enter_context(TemporaryDirectory(prefix="airside-review-")))
            self._folder = opened.enter_context(unpacked(self.path)) if is_slice(self.path) else self.path
            if not self._folder.is_dir():
                what = "is not" if self.path.exists() else "does not exist. Name"
                raise InputError(f"{self.path} {what} the folder of a run, an archive or a slice")
            self._is_archive = is_archive(self._folder)
            if self._span != ALL_TIME and not self._is_archive:
                raise InputError("--start and --end choose a part of an archive. A run opens whole")
            self.summary = {} if self._is_archive else read_summary(self._folder, self.path)
            self.site = load_site(self.site_file) if self.site_file else self._recorded_site()
            self._opened = opened.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def _recorded_site(self) -> Site:
        if "settings" not in self.summary:
            raise InputError(f"{self.path} does not record its settings. Name its site file with --site")
        try:
            site = Site.model_validate(self.summary["settings"])
        except ValidationError as error:
            key = ".".join(map(str, error.errors()[0]["loc"]))
            raise InputError(
                f"this version does not know the setting {key} of {self.path}. Give --site"
            ) from None
        if site.map is None:
            return site
        path = self._folder / (site.map if self._folder == self.path else Path(site.map).name)
        if not path.is_file() and (entries := self._inputs("slice")):  # the run was of a slice, with its map
            path = self._unpacked(entries[0]) / path.name
        if not path.is_file():
            raise InputError(
                f"the map of {self.path} is no longer at {site.map}. Give a site file with --site"
            )
        return site.model_copy(update={"map": str(path)})

    def _inputs(self, role: str) -> list[Record]:
        return [entry for entry in self.summary.get("inputs", ()) if entry["role"] == role]

    def _unpacked(self, entry: Record) -> Path:
        return self._opened.enter_context(unpacked(_unchanged(entry)))

    def table(self, name: str) -> TimeTable | None:
        """None if the run has no such table. One that is not Parquet is first copied to a temporary file."""
        if name not in self._tables:
            try:
                path = self._as_parquet(name)
                table = self._tables[name] = TimeTable(path) if path else None
            except (OSError, ValueError, EOFError, KeyError, pa.ArrowException) as error:
                raise InputError(f"cannot read the table {name} of {self.path}: {error!s:.200}") from None
            if table:
                self._opened.callback(table.close)
        return self._tables[name]

    def _as_parquet(self, name: str) -> Path | None:
        copy = self._scratch / f"{name}.parquet"
        if self._is_archive and name not in ("smoothed", "sensor_tests"):
            return save(archive_batches(self._folder, name, self.site.name, self._span), name, copy)
        for path in (self._folder / f"{name}.{suffix}" for suffix in FORMATS[::-1]):
            if path.is_file():
                return path if path.suffix == ".parquet" else save(file_batches(path, name), name, copy)
        if name in _NEEDED:
            raise InputError(f"{self.path} has no table {name}")
        return None

    @cached_property
    def alarms(self) -> list[StoredAlarm]:
        """In the order in which they were raised."""
        alarms, standing = list[StoredAlarm](), dict[str, StoredAlarm]()
        for step in cast(TimeTable, self.table("alarms")).between(NEVER_US, -NEVER_US).to_pylist():
            if step["alarm_id"] not in standing:
                alarms.append(standing.setdefault(step["alarm_id"], StoredAlarm()))
            standing[step["alarm_id"]].steps.append(step)
            if step["state"] == "cleared":
                del standing[step["alarm_id"]]
        return alarms

    def alarm_named(self, name: str) -> StoredAlarm:
        """The first of that id, or the only one of that kind."""
        of_kind = [alarm for alarm in self.alarms if alarm.worst["kind"] == name]
        if found := [alarm for alarm in self.alarms if alarm.worst["alarm_id"] == name] or of_kind * (
            len(of_kind) == 1
        ):
            return found[0]
        steps = [alarm.worst for alarm in of_kind or self.alarms]
        listed = "".join(f"\n  {step['alarm_id']}  {step['text']}" for step in steps[:_ALARMS_SHOWN])
        more = f"\n  and {len(steps) - _ALARMS_SHOWN:,} more" * (len(steps) > _ALARMS_SHOWN)
        what = "several alarms" if of_kind else "no alarm"
        raise InputError(f"{self.path} has {what} {name!r}. It has:{listed or ' none'}{more}")

    @cached_property
    def controls(self) -> list[ControlRecord]:
        if self._is_archive:
            records = archived_records(self._folder, ["controls"], "Control", self.site.name, ALL_TIME)
            return cast(list[ControlRecord], list(records))
        return recorded_controls(self.summary, self.path)

    def planning(self, span: Span) -> Given:
        """The plans and clearances within the span, after those that hold where it begins."""
        if self._is_archive:
            given = archived_planning(self._folder, self.site.name)
        else:
            given = {
                name: self._records(table, NEVER_US, -NEVER_US) or [] for table, name in GIVEN_TABLES.items()
            }
            try:
                switches = self.summary.get("planning", {}).get("monitoring", ())
                given["Monitoring"] = [
                    {"time": iso_time_us(it["time"]) or 0, "is_on": bool(it["is_on"])} for it in switches
                ]
            except (KeyError, TypeError, AttributeError):
                raise InputError(f"the planning in the summary.json of {self.path} is damaged") from None
        if not any(given.values()):
            return {}
        first_us, *_ = *cast(TimeTable, self.table("tracks")).ends_us, NEVER_US
        is_cut = self._span != ALL_TIME or "start" in self.summary.get("options", {})
        flights = self._records("flights", span.start_us - TOLD_AGAIN_US, span.start_us)
        # Of the time before a run's own range, or before its first track, its flights say nothing.
        before = in_force(self.site, given, flights if span.start_us > first_us else None, span.start_us)
        found = {
            name: [*own, *(it for it in given.get(name, ()) if span.holds(it["time"]))]
            for name, own in before.items()
        }
        if is_cut or span.start_us > first_us:
            found["Clearance"] = for_new_tracks(found["Clearance"])
        return found

    def _records(self, name: str, after_us: int, until_us: int) -> list[Record] | None:
        table = self.table(name)
        return list(table.between(after_us, until_us).to_pylist()) if table else None

    @property
    def input_paths(self) -> list[Path]:
        """Every file that it is read from, or was made from."""
        own = [*self.path.iterdir()] if self.path.is_dir() else []
        named = [self.site_file, self.site.map, *(entry["path"] for entry in self.summary.get("inputs", ()))]
        return [self.path, *(path for path in own if not is_slice(path)), *map(Path, filter(None, named))]

    def source(self, span: Span) -> Source:
        """Its input again, which covers at least `span`."""
        options = self.summary.get("options", {})
        if self._is_archive:
            return archived_input(self._folder, self.site, span)
        if is_archive(self._folder / INPUT_FOLDER):
            return archived_input(self._folder / INPUT_FOLDER, self.site)
        if "demo_seed" in options:
            return Demo(options["demo_seed"])
        if entries := self._inputs("slice"):
            return archived_input(self._unpacked(entries[0]) / INPUT_FOLDER, self.site)
        if not (
            files := [SensorFile(entry["sensor"], _unchanged(entry)) for entry in self._inputs("recording")]
        ):
            raise InputError(f"{self.path} names no recording: it is of live feeds, or of an earlier release")
        if unknown := {file.sensor for file in files} - set(self.site.sensors):
            raise InputError(f"the site file has no sensor {min(unknown)!r}, which the run had")
        return Recording(
            self.site, files, date.fromisoformat(options["date"]) if "date" in options else None, span
        )


def _unchanged(entry: Record) -> Path:
    path = Path(entry["path"])
    if not (path.is_file() or is_archive(path)):
        raise InputError(f"the run's input is no longer at {path}")
    if checksum(path) != entry["sha256"]:
        raise InputError(f"{path} has changed since the run")
    return path
