"""Says what a run of a simulation made of each fault: what was caught, and how fast."""

from collections.abc import Iterator
from contextlib import AbstractContextManager

import numpy as np

from processors.assessment.matching import Comparison, compare
from processors.assessment.scores import errors_m, score
from schemas.config.scenario import Fault
from schemas.records.batch import Batch
from schemas.records.rows import Rows, join_rows
from schemas.records.surveillance import Alarm, AlarmState
from schemas.records.times import US_PER_S
from streams.simulator.scenario_file import site_map
from streams.simulator.sensors import START_US, Simulation

_KEPT_WITHIN_M = 40.0


def kept_through(comparison: Comparison, start_s: float, end_s: float) -> Rows:
    """For each row of truth in a span: 1 if its target keeps its track and identity within 40 m, else 0.

    NaN outside the span, and for a target that had no track on the ground when the span began.
    """
    truth, tracks = comparison.truth, comparison.tracks
    at_s, kept = (truth["time_us"] - START_US) / US_PER_S, np.full(len(truth), np.nan)
    is_right = (abs(errors_m(comparison)) <= _KEPT_WITHIN_M) & (tracks["address"] == truth["address"])
    for at in np.flatnonzero((at_s == np.floor(start_s)) & comparison.is_matched):
        own = (truth["target"] == truth["target"][at]) & (at_s > start_s) & (at_s <= end_s)
        kept[own] = (is_right & (tracks["track_id"] == tracks["track_id"][at]))[own]
    return kept


class Caught(AbstractContextManager["Caught"]):
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._tracks, self._alarms = simulation, [Batch().tracks], list[Alarm]()

    def __exit__(self, *_: object) -> None:
        pass

    def write(self, batch: Batch) -> None:
        self._tracks.append(batch.tracks)
        self._alarms += [alarm for alarm in batch.alarms if alarm.state == AlarmState.RAISED]

    def lines(self) -> Iterator[str]:
        tracks, truth = join_rows(self._tracks), self._simulation.truth()
        tracks = tracks[tracks["time_us"] <= truth["time_us"].max()]  # the demo goes on with other traffic
        if not len(tracks):
            return
        truth = truth[truth["time_us"] <= tracks["time_us"].max()]  # the run may have been stopped early
        comparison = compare(truth, tracks, site_map(self._simulation.site))
        yield "Against the simulator's truth"
        for fault in self._simulation.scenario.faults:
            if START_US + fault.start_s * US_PER_S < tracks["time_us"].max():
                minutes, seconds = divmod(int(fault.start_s), 60)
                yield f"  12:{minutes:02}:{seconds:02}  {self._story(fault, tracks, comparison)}"
        scores = score([comparison])
        if (error_m := scores.position_95_m["manoeuvring"]) is not None:
            yield f"  Blackout included, 95 % of manoeuvring-area positions were within {error_m:.1f} m."

    def _story(self, fault: Fault, tracks: Rows, comparison: Comparison) -> str:
        fleet = self._simulation.fleet
        if fault.kind == "jam":
            kept = kept_through(comparison, fault.start_s, fault.end_s)
            share = f"{100 * np.nanmean(kept):.0f} %" if np.isfinite(kept).any() else "none"
            found = self._alarm(fault, "sensor_", None)
            return (
                f"All radio was jammed for {fault.duration_s:g} s: {found}. On the "
                f"fibre alone, {share} of updates kept their identity within {_KEPT_WITHIN_M:g} m."
            )
        target = fleet.names.index(fault.target) if fault.target else int(fleet.is_ghost.argmax())
        found = self._alarm(
            fault, "adsb_", set(tracks["track_id"][tracks["address"] == fleet.address[target]])
        )
        if fault.kind == "ghost":
            return f"ADS-B invented an aircraft: {found}."
        at_s = (comparison.truth["time_us"] - START_US) / US_PER_S
        during = (comparison.truth["target"] == target) & (at_s >= fault.start_s) & (at_s <= fault.end_s)
        worst_m = abs(errors_m(comparison)[during]).max(initial=0)
        lie = f"{fault.target}'s ADS-B was moved by {fault.size_m:g} m"
        return f"{lie}: {found}. Its track stayed within {worst_m:.0f} m."

    def _alarm(self, fault: Fault, kind: str, track_ids: set[int] | None) -> str:
        for alarm in self._alarms:
            after_s = (alarm.time_us - START_US) / US_PER_S - fault.start_s
            is_about_it = not alarm.track_ids if track_ids is None else track_ids & set(alarm.track_ids)
            if 0 <= after_s <= fault.duration_s and alarm.kind.startswith(kind) and is_about_it:
                return f"caught in {after_s:.1f} s ({alarm.kind})"
        return "no alarm was raised"
