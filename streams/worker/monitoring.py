"""A worker's Prometheus metrics, and its health and readiness over HTTP."""

import json
import threading
import time
from collections import Counter as Tally
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from operator import attrgetter
from typing import Any

import numpy as np
from prometheus_client import CONTENT_TYPE_LATEST, Counter, Gauge, Histogram, generate_latest

from schemas.config.site import Site
from schemas.errors import InputError
from schemas.records.surveillance import FEED, TRACK, AlarmState, Status, TrackState
from schemas.records.times import US_PER_S
from streams.kafka.messages import Item, by_site, field_reader
from streams.worker.lanes import is_live
from streams.worker.unit import Work

STUCK_S = 120.0
"""A stage whose loop has not come round for this long is not healthy. Waiting for Kafka is."""
_BUCKETS_S = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 60)

RECORDS_IN = Counter("airside_records_in", "Records processed and committed.", ["stage", "record"])
RECORDS_OUT = Counter("airside_records_out", "Records written and committed.", ["stage", "topic"])
DEAD_LETTERS = Counter("airside_dead_letters", "Records that could not be read.", ["stage", "reason"])
REPORTS = Counter("airside_reports", "Reports used, or dropped by reason.", ["site", "sensor", "outcome"])
EXCLUSIONS = Counter(
    "airside_excluded_track_updates", "Track updates with the sensor set aside.", ["site", "sensor"]
)
ALARMS = Counter("airside_alarms_raised", "Alarms raised.", ["site", "kind"])
RESTARTS = Counter("airside_restarts", "Times the stage started again from its last commit.", ["stage"])
LATENCY = Histogram(
    "airside_latency_seconds",
    "For each commit, from the writing of its oldest input record to the commit's end.",
    ["stage"],
    buckets=_BUCKETS_S,
)
LAG = Gauge("airside_lag_offsets", "Offsets not yet processed in this worker's partitions.", ["stage"])
WAITING = Gauge("airside_waiting_records", "Records read, and held for their turn.", ["stage"])
BEHIND = Gauge("airside_behind", "1 while the stage cannot keep up with its input.", ["stage"])
PARTITIONS = Gauge("airside_partitions", "Partitions held. 0 is a spare.", ["stage"])
STATE_BYTES = Gauge("airside_state_bytes", "Size of the state last written to Redis.", ["stage"])
UNSAVED = Gauge("airside_state_unsaved_seconds", "For how long Redis has not taken the state.", ["stage"])
SKEW = Gauge(
    "airside_clock_skew_seconds", "A live feed's arrival time less Kafka's stamp.", ["site", "sensor"]
)
PICTURE_TIME = Gauge("airside_picture_time_seconds", "The last live tick, while it has tracks.", ["site"])
PLANNING_NEEDED = Gauge(
    "airside_planning_needed", "1 once a site has had a plan or a clearance, or is set to monitor them."
)
_sensor, _status, _arrival_us = (field_reader(FEED, name) for name in ("sensor", "status", "arrival_time_us"))
_track_state = field_reader(TRACK, "state")
_SKEW_SAMPLE = 200


def note_times(stage: str, items: Sequence[Item], sites: Mapping[str, Site], now_us: int) -> None:
    if stage == "associate":
        # The first of each, since Kafka's stamp on a batch is that of its first record.
        fed = (it for it in items[:_SKEW_SAMPLE][::-1] if it.site and _status(it) < Status.WORKER_HEARTBEAT)
        for (site, sensor), item in {(str(it.site), _sensor(it)): it for it in fed}.items():
            if is_live(item.time_us, now_us):
                skew_s = (_arrival_us(item) - item.written_ms * 1000) / US_PER_S
                SKEW.labels(site, sites[site].sensor_names[sensor]).set(skew_s)
    elif stage == "guard":
        for name, its_items in by_site(it for it in items if it.name == "Track").items():
            last_us = its_items[-1].time_us
            goes_on = any(it.time_us == last_us and _track_state(it) != TrackState.ENDED for it in its_items)
            if goes_on and is_live(last_us, now_us):
                PICTURE_TIME.labels(name).set(last_us / US_PER_S)
            else:  # an empty airport has no ticks
                PICTURE_TIME.remove(name)


def forget_times(stage: str) -> None:
    """A worker that has handed its partitions over must not go on showing their last values."""
    if gauge := {"associate": SKEW, "guard": PICTURE_TIME}.get(stage):
        gauge.clear()


def count_work(stage: str, work: Work, sites: dict[str, Site]) -> None:
    for name, count in work.taken.items():
        RECORDS_IN.labels(stage, name).inc(count)
    for reason, count in work.unreadable.items():
        DEAD_LETTERS.labels(stage, reason).inc(count)
    for topic, count in Tally(map(attrgetter("topic"), work.messages)).items():
        RECORDS_OUT.labels(stage, topic).inc(count)
    for site, made in work.made.items():
        for (sensor, outcome), count in made.tally.items():
            REPORTS.labels(site, sensor, outcome).inc(count)
        for bit, sensor in enumerate(sites[site].sensor_names if len(made.tracks) else ()):
            EXCLUSIONS.labels(site, sensor).inc(int(np.count_nonzero(made.tracks["excluded"] >> bit & 1)))
        for alarm in made.alarms:
            ALARMS.labels(site, alarm.kind).inc(alarm.state == AlarmState.RAISED)


@dataclass
class Vitals:
    """How one stage of this process is doing."""

    doing: str = "starting"
    is_ready: bool = False
    seen_s: float = field(default_factory=time.monotonic)

    def report(self, doing: str, is_ready: bool) -> None:
        self.doing, self.is_ready, self.seen_s = doing, is_ready, time.monotonic()

    @property
    def is_healthy(self) -> bool:
        return self.doing == "starting" or time.monotonic() - self.seen_s < STUCK_S


def serve(address: str, stages: dict[str, Vitals]) -> ThreadingHTTPServer:
    """Answer /metrics, /healthz and /readyz in the background."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            checks = {
                "/healthz": all(vitals.is_healthy for vitals in stages.values()),
                "/readyz": all(vitals.is_ready and vitals.is_healthy for vitals in stages.values()),
            }
            path = self.path.partition("?")[0]
            if path == "/metrics":
                self._answer(200, CONTENT_TYPE_LATEST, generate_latest())
            elif path in checks:
                body = json.dumps({name: vitals.doing for name, vitals in stages.items()})
                self._answer(200 if checks[path] else 503, "application/json", body.encode())
            else:
                self._answer(404, "text/plain", b"There are /metrics, /healthz and /readyz.\n")

        def _answer(self, status: int, content_type: str, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any) -> None:
            pass

    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 65536):
        raise InputError(f"--http must be PORT or HOST:PORT, not {address!r}")
    try:
        server = ThreadingHTTPServer((host or "127.0.0.1", int(port)), Handler)
    except OSError as error:
        raise InputError(f"cannot listen on {address}: {error.strerror}") from None
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server
