"""The state of every target that one `fuse` stage holds, in slots of parallel arrays."""

from typing import NamedTuple

import numpy as np

from processors.fusion.difference import errors_shape
from processors.fusion.history import COPIES, MARK, MARKS, MAX_HISTORY
from processors.fusion.lag import LAG
from processors.fusion.multi_model import FILTER, MEASUREMENT, moments_shape
from processors.integrity.self_checks import CLAIMS
from processors.integrity.sensor_tests import CHANNEL
from processors.kernel import Floats, Integers, row_type
from schemas.records import NO_TARGET
from schemas.rows import Rows
from schemas.site import MAX_SENSORS

TRAIL = 8
_PLACE = row_type(time_us="i8", position_m=("f8", 2))
FUSED_TARGET = row_type(
    track_id="i8",
    is_started="?",
    is_shown="?",
    observed_us="i8",
    filters=(FILTER, COPIES),
    settled_us="i8",
    remembered="i8",
    history=(MEASUREMENT, MAX_HISTORY),
    fused_us=("i8", MAX_SENSORS),
    tested_us="i8",
    solution=MEASUREMENT,
    trail=(_PLACE, TRAIL),
    has_body="?",
    nose=("f8", 2),
    nose_sigma_rad="f8",
    nose_known="f8",
    lag=LAG,
    claims=CLAIMS,
)
"""A slot is free if its track id is NO_TARGET.

solution    the difference filter's last position
trail       where the track was at its last tests, newest first
has_body    it is an aircraft, which a sensor may see away from its antenna
nose        the direction in which it last moved at more than a push-back's pace
nose_known  from 0 to 1, so that the correction for a sensor's offset sets in without a jump
"""


class Store(NamedTuple):
    targets: Rows
    moments: Floats
    channels: Rows
    errors: Floats
    pairs: Floats
    marks: Rows
    marked_moments: Floats


STORED = ("targets", "moments", "channels", "errors", "pairs")
"""The rest is a cache."""


def empty_store(channels: int, slots: int = 0) -> Store:
    return Store(
        targets=np.zeros(slots, FUSED_TARGET),
        moments=np.zeros((slots, COPIES, *moments_shape(channels))),
        channels=np.zeros((slots, channels), CHANNEL),
        errors=np.zeros((slots, *errors_shape(channels))),
        pairs=np.zeros((slots, channels, channels)),
        marks=np.zeros((slots, 2, MARKS), MARK),
        marked_moments=np.zeros((slots, 2, MARKS, *moments_shape(channels))),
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
    for part in store[:-1]:  # marked moments are written before they are read
        part.reshape(len(part), -1).view(np.uint8)[free] = 0
    store.targets["track_id"][free] = new_ids
    by_id = np.argsort(store.targets["track_id"])
    return store, by_id[np.searchsorted(store.targets["track_id"][by_id], track_ids)]
