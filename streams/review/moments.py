"""The console's picture at any moment of a stored run, built from the last seconds before it."""

from collections import Counter
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from processors.geometry.frames import LocalFrame
from processors.safety.layout import Layout
from processors.safety.notes import first_notes
from schemas.errors import InputError
from schemas.records.catalog import Record
from schemas.records.times import NEVER_US, US_PER_S
from streams.console.mobile import mobile_view
from streams.console.picture import RECENT, TRAIL_DOTS, TRAIL_STEP_US, Picture
from streams.console.tower import GUIDED_US, REPEATED_US
from streams.formats.maps.reader import site_map
from streams.review.stored_run import StoredAlarm, StoredRun
from streams.review.time_table import last_of_each, plain_times, where
from streams.sinks.evidence import MAX_TARGETS
from streams.sinks.parquet import arrow_schema
from streams.sinks.statistics import (
    KEPT_WINDOWS,
    RECENT_WINDOWS,
    WINDOW_S,
    MemoryWindows,
    statistics_as_json,
    window_of,
)
from streams.sinks.table_schemas import NOTES_TABLE, PLANNING_TABLES

_TABLES = (
    "tracks",
    "verdicts",
    "alarms",
    "events",
    "areas",
    "health",
    "reports",
    "smoothed",
    "sensor_tests",
    NOTES_TABLE,
    *PLANNING_TABLES,
)
_REPEATED = ("flights", "routes", "advice")
_MEMORY_US = (TRAIL_DOTS + 1) * TRAIL_STEP_US
_PLOTS_US = 10 * US_PER_S
_PATH_US = 30 * US_PER_S
_HISTORY_US = 60 * US_PER_S


class Moments:
    def __init__(self, run: StoredRun) -> None:
        self.run, self._site, airport = run, run.site, site_map(run.site)
        self._layout, self._notes = Layout(airport, run.site.alerts), first_notes(run.site, airport)
        self._frame, self._tick_us = LocalFrame(run.site.origin), round(run.site.timing.tick_s * US_PER_S)
        self._tables = {name: table for name in _TABLES if (table := run.table(name))}
        self.picture = lru_cache(2)(self._picture)
        self._raised_us = np.array([alarm.steps[0]["time"] for alarm in run.alarms], np.int64)
        self._cleared_us = np.array([alarm.cleared_us or -NEVER_US for alarm in run.alarms], np.int64)
        ends_us = [*self._tables["tracks"].ends_us, *self._tables["alarms"].ends_us]
        if not ends_us:
            raise InputError(f"{run.path} has no track and no alarm of the site {run.site.name}")
        self.start_us, self.end_us = min(ends_us), max(ends_us)

    def _rows(self, table: str, after_us: int, until_us: int) -> pa.Table:
        if table in self._tables:
            return self._tables[table].between(after_us, until_us)
        return plain_times(arrow_schema(table)).empty_table()

    def _last(self, table: str, time_us: int) -> list[Record]:
        return self._tables[table].last(time_us) if table in self._tables else []

    def timeline(self) -> Record:
        def listed(alarm: StoredAlarm) -> Record:
            told = {name: alarm.worst[name] for name in ("alarm_id", "time", "kind", "severity", "text")}
            return told | {"raised": alarm.steps[0]["time"], "cleared": alarm.cleared_us}

        return {
            "start": self.start_us,
            "end": self.end_us,
            "tick": self._tick_us,
            "alarms": list(map(listed, self.run.alarms)),
            "has_reports": "reports" in self._tables,
            "has_tests": "sensor_tests" in self._tables,
            "has_smoothed": "smoothed" in self._tables,
        }

    def _picture(self, time_us: int) -> Picture:
        since_us = time_us - _MEMORY_US
        tracks, verdicts = (self._rows(name, since_us, time_us) for name in ("tracks", "verdicts"))
        times_us = tracks["time"].to_numpy()
        is_dot = (times_us + self._tick_us) // TRAIL_STEP_US != times_us // TRAIL_STEP_US
        lasts = last_of_each(tracks, "track_id")
        dots = tracks.filter(is_dot).select(["time", "track_id", "x_m", "y_m", "state"]).to_pylist()
        records = {
            "Control": [dict(control) for control in self.run.controls if control["time"] <= time_us],
            "SensorHealth": self._rows("health", since_us, time_us).to_pylist(),
            "Track": [*dots, *lasts],
            "Verdict": last_of_each(where(verdicts, "verdict", "invalid"), "track_id")
            + last_of_each(verdicts, "track_id"),
            "TrackArea": self._areas({track["track_id"] for track in lasts}, time_us),
            "FlightEvent": self._rows("events", time_us - 3600 * US_PER_S, time_us)[-RECENT:].to_pylist(),
            "Alarm": self._steps(time_us),
            "Notes": self._last(NOTES_TABLE, time_us),
            **self._planning(time_us),
        }
        picture = Picture(self._layout, self._notes)
        for name, own in records.items():
            for record in own:
                picture.add(name, record)
        picture.advance(time_us)
        return picture

    def _planning(self, time_us: int) -> dict[str, list[Record]]:
        flights, routes, advice = (self._rows(it, time_us - REPEATED_US, time_us) for it in _REPEATED)
        return {
            "Flight": last_of_each(flights, "flight_id") or self._last("flights", time_us),
            "Route": last_of_each(routes, "track_id"),
            "Advice": advice.to_pylist(),
            "Lights": self._last("lights", time_us),
        }

    def mobile(self, name: str, time_us: int) -> Record:
        picture = self._picture(time_us)
        for guidance in last_of_each(self._rows("guidance", time_us - GUIDED_US, time_us), "track_id"):
            picture.add("Guidance", guidance)
        return mobile_view(picture, name)

    def _areas(self, track_ids: set[int], time_us: int) -> list[Record]:
        """An area is stated only when it changes, which may be hours ago."""
        areas: list[Record] = []
        for rows in self._tables["areas"].backwards(NEVER_US, time_us) if "areas" in self._tables else ():
            if not (missing := track_ids - {area["track_id"] for area in areas}):
                break
            areas += last_of_each(rows.filter(pc.is_in(rows["track_id"], pa.array(missing))), "track_id")
        return areas

    def _steps(self, time_us: int) -> list[Record]:
        """Of the alarms that stand, and of the last that were cleared."""
        cleared = np.flatnonzero(self._cleared_us <= time_us)
        cleared = cleared[np.argsort(self._cleared_us[cleared], kind="stable")][-RECENT:]
        standing = np.flatnonzero((self._raised_us <= time_us) & (self._cleared_us > time_us))
        alarms = (self.run.alarms[at] for at in (*cleared, *standing))
        return [step for alarm in alarms for step in alarm.steps if step["time"] <= time_us]

    def _plots(self, rows: pa.Table) -> pa.Table:
        rows = rows.filter(pc.is_valid(rows["lat"]))
        x_m, y_m = self._frame.to_local(rows["lat"].to_numpy(), rows["lon"].to_numpy())
        rows = rows.select(["time", "sensor", "outcome"])
        return rows.append_column("x_m", pa.array(x_m.round(2))).append_column("y_m", pa.array(y_m.round(2)))

    def _plots_of(self, track: Record, after_us: int, until_us: int) -> pa.Table:
        """An archive does not say which track a report was given to, so there its address must."""
        reports = self._rows("reports", after_us, until_us)
        by_address = where(reports.filter(pc.is_null(reports["outcome"])), "address", track["address"] or "")
        return self._plots(pa.concat_tables([where(reports, "track_id", track["track_id"]), by_address]))

    def _with_plots(self, time_us: int, track_ids: list[int]) -> Picture:
        picture = self._picture(time_us)
        for target in filter(None, map(picture.target_as_json, track_ids)):
            plots = self._plots_of(target["track"], time_us - _MEMORY_US, time_us).to_pylist()
            picture.add("Observation", target["track"] | {"shown": True, "plots": plots})
        return picture

    def target(self, track_id: int, time_us: int) -> Record | None:
        if (target := self.picture(time_us).target_as_json(track_id)) is None:
            return None
        plots = self._plots_of(target["track"], time_us - _MEMORY_US, time_us)
        sensors = sorted(plots["sensor"].unique().to_pylist())
        return target | {
            "reports": {name: where(plots, "sensor", name)[-10:].to_pylist() for name in sensors}
        }

    def evidence(self, alarm_id: str, time_us: int) -> Record | None:
        """Of the last alarm of that id by then, as it stood at the severity that it then had."""
        raised = (alarm for alarm in reversed(self.run.alarms) if alarm.steps[0]["time"] <= time_us)
        if (alarm := next((it for it in raised if it.steps[0]["alarm_id"] == alarm_id), None)) is None:
            return None
        step = alarm.worst if alarm.worst["time"] <= time_us else alarm.steps[0]
        return self._with_plots(step["time"], step["track_ids"][:MAX_TARGETS]).explained(step)

    def statistics(self, time_us: int) -> Record:
        def recent(table: str, windows: int) -> pa.Table:
            return self._rows(table, (window_of(time_us) - (windows - 1) * WINDOW_S) * US_PER_S - 1, time_us)

        windows = MemoryWindows()
        windows.add("SensorHealth", recent("health", RECENT_WINDOWS).to_pylist(), time_us)
        windows.add("FlightEvent", recent("events", KEPT_WINDOWS).to_pylist(), time_us)
        counts = recent("verdicts", RECENT_WINDOWS)["verdict"].value_counts().to_pylist()
        verdicts = Counter({entry["values"]: entry["counts"] for entry in counts})
        statistics = statistics_as_json(windows, self._site, time_us)
        return statistics | {"verdicts": {name: verdicts[name] for name in statistics["verdicts"]}}

    def plots(self, time_us: int) -> Record:
        """Every report of the last seconds, by column."""
        return dict(self._plots(self._rows("reports", time_us - _PLOTS_US, time_us)).to_pydict())

    def smoothed(self, time_us: int) -> list[list[list[float]]]:
        """Each target's smoothed path around the moment."""
        rows = self._rows("smoothed", time_us - _PATH_US, time_us + _PATH_US).sort_by("track_id")
        places = np.column_stack([rows["x_m"].to_numpy(), rows["y_m"].to_numpy()]).round(1)
        cuts = np.flatnonzero(np.diff(rows["track_id"].to_numpy())) + 1
        return [path.tolist() for path in np.split(places, cuts) if len(path)]

    def history(self, track_id: int, time_us: int) -> Record:
        """One target over the minute before and the minute after, by column."""
        span = time_us - _HISTORY_US, time_us + _HISTORY_US
        tracks, verdicts, tests = (
            where(self._rows(name, *span), "track_id", track_id)
            for name in ("tracks", "verdicts", "sensor_tests")
        )
        residuals: Record = {"time": [], "sensor": [], "outcome": [], "distance_m": []}
        if len(tracks):
            times_us, plots = tracks["time"].to_numpy(), self._plots_of(tracks[-1:].to_pylist()[0], *span)
            at_us = plots["time"].to_numpy()
            plots = plots.filter((at_us >= times_us[0]) & (at_us <= times_us[-1]))
            east_m, north_m = (
                plots[axis].to_numpy()
                - np.interp(plots["time"].to_numpy(), times_us, tracks[axis].to_numpy())
                for axis in ("x_m", "y_m")
            )
            residuals = plots.select(["time", "sensor", "outcome"]).to_pydict()
            residuals["distance_m"] = np.hypot(east_m, north_m).round(1).tolist()
        return {
            "start": span[0],
            "end": span[1],
            "residuals": residuals,
            "verdicts": verdicts.select(["time", "verdict", "distance_m", "threshold_m"]).to_pydict(),
            "tests": tests.drop_columns("track_id").to_pydict(),
            "tracks": tracks.select(["time", "sensors", "excluded"]).to_pydict(),
        }
