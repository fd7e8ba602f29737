"""Runs a feed through the in-process pipeline, and writes the tables, summary.json and report.html."""

import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from schemas.config.site import Site
from schemas.errors import InputError
from schemas.records.batch import Batch
from schemas.records.catalog import Record
from schemas.records.rows import Rows
from streams.formats.archive.files import ALL_TIME, Span
from streams.report.page import Report
from streams.runner import Pipeline, gathered
from streams.sinks.reports import ReportOutcomes, placed_verdicts, refused_reports
from streams.sinks.sink import Sink
from streams.sinks.staging import Staging
from streams.sinks.summary import Summary
from streams.sinks.table_files import TableFormat
from streams.sinks.tables import Tables, outdated_tables, table_paths
from streams.sinks.time_range import TimeRange, input_for, rows_within
from streams.sources.slice_file import SUMMARY_FILE
from streams.sources.source import Source

if TYPE_CHECKING:
    from streams.sinks.smoothing import Smoothing

REPORT_FILE = "report.html"


@dataclass(frozen=True)
class RunFolder:
    path: Path
    table_format: TableFormat = "csv"
    reports: bool = False
    smooth: bool = False
    span: Span = ALL_TIME

    @property
    def _extras(self) -> list[str]:
        return ["reports", "sensor_tests"] * self.reports + ["smoothed"] * self.smooth

    def outputs(self) -> list[Path]:
        """Every file that a run writes or removes there."""
        try:
            outdated = outdated_tables(self.path, self.table_format, self._extras)
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
        tables = table_paths(self.path, self.table_format, self._extras).values()
        return [self.path, *tables, *outdated, self.path / SUMMARY_FILE, self.path / REPORT_FILE]

    def _smoothing(self, site: Site) -> "Smoothing | None":
        if not self.smooth:
            return None
        from streams.sinks.smoothing import Smoothing  # slow to import

        return Smoothing(site, self.span)

    def write(
        self,
        site: Site,
        source: Source,
        provenance: Record,
        sinks: Sequence[Sink] = (),
        feed: Iterable[Rows | Batch] | None = None,
        on_batch: Callable[[], object] = tuple,
    ) -> tuple[Summary, Record]:
        """`feed` stands in for the source's own records. Returns what summary.json holds, too."""
        summary, report, is_whole = Summary(site, self.span), Report(site), self.span == ALL_TIME
        pipeline, outcomes, time_range = Pipeline(site), ReportOutcomes(), TimeRange(site, self.span)
        is_paced = feed not in (None, source) or getattr(source, "is_live", False)
        run = pipeline.run if is_paced else pipeline.run_overlapped
        feed, smoothing = source if feed is None else feed, self._smoothing(site)
        if not is_whole:
            feed = input_for(self.span, feed, smoothing.lookahead_us if smoothing else 0)
        elif not is_paced:
            feed = gathered(feed)
        try:
            with Staging() as staging:
                with ExitStack() as stack:
                    self.path.mkdir(parents=True, exist_ok=True)
                    tables = stack.enter_context(
                        Tables(self.path, site, self.table_format, self._extras, staging)
                    )
                    writers = [tables, *map(stack.enter_context, sinks), report]
                    for batch in stack.enter_context(closing(run(feed))):
                        summary.add_controls(batch)
                        tables.write_given(batch, self.span.end_us)
                        tables.write_rows("verdicts", rows_within(placed_verdicts(batch, site), self.span))
                        if self.reports:
                            tables.write_rows("sensor_tests", rows_within(batch.sensor_tests, self.span))
                        for rows in smoothing.add(batch) if smoothing else ():
                            tables.write_rows("smoothed", rows)
                        if self.reports or not is_whole:
                            reports = outcomes.settled(batch)
                            tables.write_rows("reports", rows_within(reports, self.span, "arrival_time_us"))
                            batch = batch if is_whole else time_range.within(batch, reports)
                        for writer in writers:
                            writer.write(batch)
                        summary.add(batch)
                        on_batch()
                    for rows in smoothing.finish() if smoothing else ():
                        tables.write_rows("smoothed", rows)
                    tables.write_records("reports", refused_reports(site, source.ledgers) if is_whole else ())
                counts = summary.as_json(source.ledgers, source.notes) | provenance
                text = json.dumps(counts, indent=2) + "\n"
                staging.add(self.path / SUMMARY_FILE).write_text(text, encoding="utf-8")
                report.save(staging.add(self.path / REPORT_FILE), counts)
        except OSError as error:
            raise InputError(f"cannot write to {error.filename or self.path}: {error.strerror}") from None
        return summary, counts
