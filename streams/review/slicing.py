"""Packs the minutes around an alarm into one file, and checks that they raise it again."""

import shutil
import zipfile
from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

import fastavro
import numpy as np
import tomlkit

from schemas.config.site import Site
from schemas.errors import InputError
from schemas.records.batch import Batch, as_batch
from schemas.records.catalog import Record
from schemas.records.rows import ABSENT, Rows, join_rows
from schemas.records.surveillance import FEED, Status
from schemas.records.times import US_PER_S
from streams.formats.archive.files import HOUR_FORMAT, HOUR_US, Span, envelope
from streams.formats.tables.csv_text import iso_times
from streams.formats.timeline import status_row
from streams.report.markup import clock
from streams.review.stored_run import StoredAlarm, StoredRun
from streams.run_folder import RunFolder
from streams.sinks.provenance import provenance, settings_of
from streams.sinks.staging import Staging
from streams.sinks.time_range import input_for, rows_within
from streams.sources.controls import WithControls
from streams.sources.in_force import Given
from streams.sources.planning import WithPlanning, archived_planning
from streams.sources.slice_file import INPUT_FOLDER, SITE_FILE, archived_input
from streams.topology import FEED_TOPICS, INPUT_TOPICS, STATUS_TOPIC, TOPICS, order_time_us

BEFORE_US, AFTER_US = 120 * US_PER_S, 60 * US_PER_S
_WARM_UPS_US = (120 * US_PER_S, 900 * US_PER_S, 7200 * US_PER_S)
"""Tried in turn. Most alarms need a track's last minute, but a sensor's faults are learnt slowly."""
_SAME_ALARM_US = 2 * US_PER_S
_CLOSING_US = 2 * US_PER_S


def pack_slice(run: StoredRun, alarm: StoredAlarm, path: Path) -> bool:
    """Whether the slice raises the alarm again."""
    step = alarm.worst
    shown = Span(step["time"] - BEFORE_US, step["time"] + AFTER_US)
    try:
        with TemporaryDirectory(prefix="airside-slice-") as scratch, Staging() as staging:
            for warm_up_us in _WARM_UPS_US:
                folder = Path(scratch, str(warm_up_us))
                kept = Span(shown.start_us - warm_up_us, shown.end_us)
                is_whole = _write_input(run.site, run.source(kept), kept, folder / INPUT_FOLDER)
                _write_planning(run.site, run.planning(kept), folder / INPUT_FOLDER)
                _write_run(run, shown, folder)
                if (is_reproduced := _holds(folder, step)) or is_whole:
                    break
            with zipfile.ZipFile(staging.add(path), "w", zipfile.ZIP_DEFLATED) as packed:
                for file in sorted(file for file in folder.rglob("*") if file.is_file()):
                    packed.write(file, file.relative_to(folder))
    except OSError as error:
        raise InputError(f"cannot write the slice {path}: {error.strerror}") from None
    return is_reproduced


def _write_input(site: Site, source: Iterable[Rows | Batch], span: Span, archive: Path) -> bool:
    """What arrived within the span, as an archive. Returns whether nothing came before it."""
    topics: dict[str, list[tuple[str, Record]]] = defaultdict(list)
    feeds, words, is_whole = [FEED.blank(0)], dict[tuple[int, int], Rows](), True
    for batch in map(as_batch, input_for(span, source)):
        earlier = batch.feed[batch.feed["arrival_time_us"] < span.start_us]
        for word in earlier[np.isin(earlier["status"], (Status.OPERATIONAL, Status.DEGRADED, Status.FAILED))]:
            words[word["sensor"], word["component"]] = word
        feeds.append(rows_within(batch.feed, span, "arrival_time_us"))
        is_whole &= not len(earlier)
        for name, records in batch.by_name.items():
            if TOPICS[
                INPUT_TOPICS[name]
            ].is_kept:  # a simulation gives these too, and the run has recorded them
                continue
            is_whole &= not records or records[0]["arrival_time"] >= span.start_us
            within = (record for record in records if span.holds(record["arrival_time"]))
            topics[INPUT_TOPICS[name]] += [(name, record | {"site": site.name}) for record in within]
    feed = _with_ends(join_rows(feeds), [*words.values()], span)
    records = FEED.to_records(feed, site.sensor_names, site=site.name)
    for record, is_report in zip(records, (feed["status"] == ABSENT).tolist(), strict=True):
        topic = site.sensors[record["sensor"]].declared.topic
        name = "Report" if is_report else "SensorStatus"
        topics[topic if topic in FEED_TOPICS else STATUS_TOPIC].append((name, record))
    if not any(topics.values()):
        raise InputError("the input holds nothing at the time of that alarm")
    for topic, named in topics.items():
        _write_topic(archive, topic, named)
    return is_whole


def _write_planning(site: Site, given: Given, archive: Path) -> None:
    topics: dict[str, list[tuple[str, Record]]] = defaultdict(list)
    for name, records in given.items():
        topics[INPUT_TOPICS[name]] += [(name, record | {"site": site.name}) for record in records]
    for topic, named in topics.items():
        _write_topic(archive, topic, named)


def _with_ends(feed: Rows, words: list[Rows], span: Span) -> Rows:
    """A sensor's last word on a fault of its own still holds. A feed that falls silent has not ended."""
    faults = np.array([word for word in words if word["status"] != Status.OPERATIONAL], FEED.dtype)
    faults["time_us"] = faults["arrival_time_us"] = span.start_us
    feed = join_rows([faults, feed])
    sensors = np.setdiff1d(feed["sensor"], feed["sensor"][feed["status"] == Status.FEED_ENDED])
    return join_rows(
        [feed, *(status_row(it, span.end_us + _CLOSING_US, Status.FEED_ENDED) for it in sensors)]
    )


def _write_topic(archive: Path, topic: str, named: list[tuple[str, Record]]) -> None:
    def hour(entry: Record) -> int:
        return order_time_us(entry["record"][1]) // HOUR_US

    entries = [{"offset": at, "record": (f"airside.{name}", it)} for at, (name, it) in enumerate(named)]
    for number, own in groupby(sorted(entries, key=hour), hour):
        path = archive / topic / clock(number * HOUR_US, HOUR_FORMAT) / "0-000000000000.avro"
        path.parent.mkdir(parents=True)
        with path.open("wb") as file:
            fastavro.writer(file, envelope(topic), own, codec="deflate", sync_interval=1 << 18)


def _write_run(run: StoredRun, span: Span, folder: Path) -> None:
    """No path of this machine goes into it."""
    site, settings = run.site, settings_of(run.site)
    if site.map:
        settings["map"] = "map" + "".join(Path(site.map).suffixes[-2:])
        shutil.copyfile(site.map, folder / settings["map"])
    (folder / SITE_FILE).write_text(tomlkit.dumps(settings), encoding="utf-8")
    start, end = iso_times(np.array([span.start_us, span.end_us]))
    inputs = [entry | {"path": Path(entry["path"]).name} for entry in run.summary.get("inputs", ())]
    made = provenance(site, [], start=start, end=end) | {"inputs": inputs, "settings": settings}
    controls = [control for control in run.controls if control["time"] < span.end_us]
    planning = archived_planning(folder / INPUT_FOLDER, site.name)
    source = WithControls(WithPlanning(archived_input(folder / INPUT_FOLDER, site), planning), controls)
    output = RunFolder(folder, "parquet", reports=True, smooth=bool(run.table("smoothed")), span=span)
    output.write(site, source, made)


def _holds(folder: Path, wanted: Record) -> bool:
    """Its tracks have other ids, so the alarm is known by its kind, its time and its targets' addresses."""
    with StoredRun(folder) as again:
        return any(
            all(step[key] == wanted[key] for key in ("kind", "severity", "sensor"))
            and abs(step["time"] - wanted["time"]) <= _SAME_ALARM_US
            and set(wanted["addresses"] or ()) <= set(step["addresses"])
            for step in (alarm.worst for alarm in again.alarms)
        )
