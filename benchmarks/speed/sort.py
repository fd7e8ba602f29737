"""SORT, as pyxtrackers compiles it: a tracker of boxes in video, given a box around each report."""

import time

import numpy as np
from pyxtrackers import Sort

from benchmarks.speed.quality import Tracked, local_m
from schemas.records.times import US_PER_S

_BOX_M, _OVERLAP, _KEPT_S = 200.0, 0.1, 5


def track_by_sort(reports, site):
    """Each sensor's second is one frame. Decoding and making the boxes are not counted."""
    places_m, sensors = local_m(reports, site), len(site.sensors)
    keys = reports["time_us"] // US_PER_S * sensors + reports["sensor"]
    order = np.argsort(keys, kind="stable")
    boxes = np.column_stack([places_m - _BOX_M / 2, places_m + _BOX_M / 2, np.ones(len(keys))])[order]
    every_key = np.arange(keys.min(), keys.max() + 1)
    frames = np.split(boxes, np.searchsorted(keys[order], every_key[1:]))
    tracker = Sort(max_age=_KEPT_S * sensors, min_hits=0, iou_threshold=_OVERLAP)
    started_s = time.process_time()
    found = [tracker.update(frame) for frame in frames]
    cpu_s = time.process_time() - started_s
    times_s, found = np.repeat(every_key // sensors + 0.5, [*map(len, found)]), np.concatenate(found)
    return cpu_s, Tracked(found[:, 4], times_s, (found[:, :2] + found[:, 2:4]) / 2)
