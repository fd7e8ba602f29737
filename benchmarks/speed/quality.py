"""How well a tracker keeps to real targets. The addresses in multilateration say who is who.

Airside uses them too. The peers have no means to.
"""

from typing import NamedTuple

import numpy as np

from processors.geometry.frames import LocalFrame
from schemas.records.rows import ABSENT
from schemas.records.times import US_PER_S

_NEAR_M = 50.0
_LEAST_LIFE_S = 3.0
"""A shorter track is taken as tentative, and is not held against its tracker."""


class Tracked(NamedTuple):
    """An entry for each update of each track, in order of time."""

    track_ids: np.ndarray
    times_s: np.ndarray
    places_m: np.ndarray


def local_m(reports, site):
    return np.column_stack(LocalFrame(site.origin).to_local(reports["lat"], reports["lon"]))


def lasting_tracks(tracked):
    """Each one's times and places."""
    order = np.argsort(tracked.track_ids, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(tracked.track_ids[order])) + 1):
        if np.ptp(tracked.times_s[own]) >= _LEAST_LIFE_S:
            yield tracked.times_s[own], tracked.places_m[own] @ (1, 1j)


def follow(tracked, reports, site):
    """Of the targets that multilateration names on the ground: its reports, those with a track near them,
    the targets, and the tracks that were nearest to them."""
    is_named = (reports["sensor"] == site.sensor_names.index("mlat")) & (reports["address"] != ABSENT)
    is_fixed = np.isin(reports["address"], reports["address"][reports["fixed"] == 1])
    named = reports[is_named & (reports["on_ground"] == 1) & ~is_fixed]
    times_s, places_m = named["time_us"] / US_PER_S, local_m(named, site) @ (1, 1j)
    nearest, least_m = np.full(len(named), ABSENT), np.full(len(named), _NEAR_M)
    for number, (its_s, its_m) in enumerate(lasting_tracks(tracked)):
        away_m = abs(np.interp(times_s, its_s, its_m) - places_m)
        is_nearer = (away_m < least_m) & (its_s[0] - 1 <= times_s) & (times_s <= its_s[-1] + 1)
        nearest[is_nearer], least_m[is_nearer] = number, away_m[is_nearer]
    pairs = {*zip(named["address"][nearest != ABSENT], nearest[nearest != ABSENT], strict=True)}
    return np.array(
        [len(named), np.sum(nearest != ABSENT), len({address for address, _ in pairs}), len(pairs)]
    )
