"""The state of every target that one `fuse` stage holds, in slots of parallel arrays."""

from typing import Annotated, NamedTuple, TypedDict

import numpy as np

from processors.core.kernel import Floats, Integers
from processors.core.rows import Shape, dtype_of
from processors.fusion.coasting import Baseline
from processors.fusion.imm.history import COPIES, SAVEPOINT, History, savepoint_count
from processors.fusion.imm.models import Scratch
from processors.fusion.imm.state import Measurement, moments_shape
from processors.fusion.integrity.channels import CHANNEL
from processors.fusion.integrity.difference import Comparison, errors_shape
from processors.fusion.integrity.self_checks import Claims
from processors.fusion.jitter import Jitter
from processors.fusion.lag import Lag
from schemas.config.site import MAX_SENSORS
from schemas.records.rows import Rows
from schemas.records.surveillance import NO_TARGET

TRAIL = 8


class TrailPoint(TypedDict):
    time_us: int
    position_m: Annotated[Floats, Shape(2)]


class FusedTarget(History):
    """A slot is free if its track id is NO_TARGET.

    solution    the difference filter's last position
    trail       where the track was at its last tests, newest first
    has_body    it is an aircraft, which a sensor may see away from its antenna
    nose        the direction in which it last moved at more than a push-back's pace
    nose_known  from 0 to 1, so that the correction for a sensor's offset sets in without a jump
    """

    track_id: int
    is_started: bool
    is_shown: bool
    observed_us: int
    fused_us: Annotated[Integers, Shape(MAX_SENSORS)]
    tested_us: int
    solution: Measurement
    trail: Annotated[list[TrailPoint], Shape(TRAIL)]
    has_last_resort: bool
    has_body: bool
    nose: Annotated[Floats, Shape(2)]
    nose_sigma_rad: float
    nose_known: float
    lag: Lag
    baseline: Baseline
    jitter: Jitter
    claims: Claims


FUSED_TARGET = dtype_of(FusedTarget)


class Store(NamedTuple):
    targets: Rows
    moments: Floats
    channels: Rows
    errors: Floats
    pairs: Floats
    savepoints: Rows
    saved_moments: Floats


class Model(NamedTuple):
    """What all targets share: the site's constants, and scratch space."""

    sensors: Rows
    tau_s: Floats
    eta_limits: Floats
    thresholds: Rows
    stationary_errors: Floats
    scratch: Scratch
    work: Comparison
    aligned: Rows
    tested: Rows


STORED = ("targets", "moments", "channels", "errors", "pairs")
"""The rest is a cache."""


def empty_store(channels: int, slots: int = 0) -> Store:
    return Store(
        targets=np.zeros(slots, FUSED_TARGET),
        moments=np.zeros((slots, COPIES, *moments_shape(channels))),
        channels=np.zeros((slots, channels), CHANNEL),
        errors=np.zeros((slots, *errors_shape(channels))),
        pairs=np.zeros((slots, channels, channels)),
        savepoints=np.zeros((slots, 2, savepoint_count(slots)), SAVEPOINT),
        saved_moments=np.zeros((slots, 2, savepoint_count(slots), *moments_shape(channels))),
    )


def find_slots(store: Store, track_ids: Integers) -> tuple[Store, Integers]:
    """Each track's slot; a new track gets a clean one. The slot of NO_TARGET means nothing."""
    held = store.targets["track_id"]
    new_ids = np.setdiff1d(track_ids, np.append(held, NO_TARGET))
    needed = max(int(np.count_nonzero(held)) + len(new_ids), 1)
    if needed > len(held):
        grown = empty_store(store.channels.shape[1], max(needed, 2 * len(held)))
        for name in STORED:
            getattr(grown, name)[: len(held)] = getattr(store, name)
        store = grown
    free = np.flatnonzero(store.targets["track_id"] == NO_TARGET)[: len(new_ids)]
    for part in store[:-1]:  # saved moments are written before they are read
        part.reshape(len(part), -1).view(np.uint8)[free] = 0
    store.targets["track_id"][free] = new_ids
    by_id = np.argsort(store.targets["track_id"])
    return store, by_id[np.searchsorted(store.targets["track_id"][by_id], track_ids)]
