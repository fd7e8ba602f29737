"""The `fuse` stage: observations in; tracks, ADS-B verdicts and sensor alarms out."""

import numpy as np

from processors.association.sensors import channel_time_constants_s, sensor_table
from processors.core.rows import settings_row, with_room
from processors.core.stage import Stage
from processors.core.state import Kept, Parts
from processors.fusion.imm.models import new_scratch
from processors.fusion.imm.state import MEASUREMENT
from processors.fusion.integrity.alarms import STANDING_EVENT, standing_alarm
from processors.fusion.integrity.difference import errors_shape, forget_errors, new_comparison
from processors.fusion.integrity.sensor_tests import chi2_limits
from processors.fusion.observations import CURSOR, fuse_observations
from processors.fusion.store import STORED, Model, empty_store, find_slots
from processors.geometry.frames import LocalFrame
from schemas.config.sensor_kinds import Senses
from schemas.config.site import Site
from schemas.records.batch import Batch, tally_outcomes
from schemas.records.rows import ABSENT, Rows
from schemas.records.sensor_tests import SENSOR_TEST
from schemas.records.surveillance import (
    NO_TARGET,
    OBSERVATION,
    PLOT,
    TRACK,
    VERDICT,
    Observations,
    TrackState,
)
from schemas.records.times import US_PER_S

_ORPHAN_US = 5 * US_PER_S
"""Every live target is observed each tick. One that is not was lost with `associate`'s state."""


class Fuse(Stage):
    """`thresholds` is `threshold_table(site.verdicts)`, which takes seconds, so its caller may keep it."""

    def __init__(self, site: Site, thresholds: Rows) -> None:
        self._site, self._frame = site, LocalFrame(site.origin)
        sensors = sensor_table(site)
        tau_s = channel_time_constants_s(sensors)
        channels = len(tau_s)
        eta_limits, other_limits = chi2_limits(site.sensor_tests, channels)
        self._rules = settings_row(
            site.timing,
            site.fusion,
            site.sensor_tests,
            site.verdicts,
            uses_difference_filter=site.fusion.filter == "difference",
            has_fibre=Senses.SOUND in sensors["senses"],
            **other_limits,
        )
        stationary = np.zeros(errors_shape(channels))
        forget_errors(stationary, (1 << channels) - 1)
        scratch = (
            new_scratch(channels),
            new_comparison(channels),
            np.zeros(channels, MEASUREMENT),
            np.zeros(channels + 2, SENSOR_TEST.dtype),
        )
        self._model = Model(sensors, tau_s, eta_limits, thresholds, stationary, *scratch)
        self._store = empty_store(channels)

    def process(self, batch: Batch) -> Batch:
        result = self._fuse(batch.observations)
        orphans = self._orphans(batch.observations.heads)
        return result + self._fuse(orphans) if len(orphans.heads) else result

    def _fuse(self, observations: Observations) -> Batch:
        heads, plots = observations
        self._store, slots = find_slots(self._store, heads["track_id"])
        cursor, outcomes = np.zeros(1, CURSOR)[0], np.full(len(plots), ABSENT)
        tracks, verdicts, events = (
            TRACK.blank(len(heads)),
            VERDICT.blank(len(plots) + 1),
            np.zeros(0, STANDING_EVENT),
        )
        # Room for every test that could be made. Only the part that is written costs memory.
        tests = np.empty(len(heads) * len(self._model.tested), SENSOR_TEST.dtype)
        while not len(events) or cursor["head"] < len(heads):  # even an empty batch loads the kernel
            events = with_room(events, len(events) + 256)
            fuse_observations(
                cursor,
                heads,
                plots,
                slots,
                self._store,
                self._model,
                self._rules,
                outcomes,
                tracks,
                verdicts,
                events,
                tests,
            )
        tracks, names, counted = tracks[: cursor["tracks"]], self._site.sensor_names, outcomes != ABSENT
        tracks["lat"], tracks["lon"] = self._frame.to_geodetic(tracks["x_m"], tracks["y_m"])
        return Batch(
            tracks=tracks,
            verdicts=verdicts[: cursor["verdicts"]],
            alarms=[standing_alarm(event, names) for event in events[: cursor["events"]]],
            tally=tally_outcomes(names, plots["sensor"][counted], outcomes[counted]),
            plot_outcomes=outcomes,
            sensor_tests=tests[: cursor["tests"]],
        )

    def _orphans(self, heads: Rows) -> Observations:
        """Observations that end the targets which `associate` has forgotten, and so clear their alarms."""
        targets, now_us = self._store.targets, heads["time_us"].max(initial=0)
        lost = np.flatnonzero(
            (targets["track_id"] != NO_TARGET) & (targets["observed_us"] < now_us - _ORPHAN_US)
        )
        endings = OBSERVATION.blank(len(lost))
        endings["track_id"], endings["time_us"] = targets["track_id"][lost], targets["observed_us"][lost] + 1
        endings["state"], endings["shown"] = TrackState.ENDED, targets["is_shown"][lost]
        return Observations(endings, PLOT.blank(0))

    @property
    def _slots_in_use(self) -> Kept[Parts[Rows]]:
        held = np.flatnonzero(self._store.targets["track_id"])
        return {name: getattr(self._store, name).take(held, axis=0) for name in STORED}

    @_slots_in_use.setter
    def _slots_in_use(self, arrays: dict[str, Rows]) -> None:
        self._store = empty_store(len(self._model.tau_s), len(arrays["targets"]))
        for name, rows in arrays.items():
            if len(rows):
                getattr(self._store, name)[:] = rows
