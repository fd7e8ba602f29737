"""A short form of `python -m benchmarks.taxi.closed_loop`."""

from functools import reduce
from operator import add

import numpy as np
import pytest

from benchmarks.rigs.taxi_hour import Hour
from benchmarks.taxi.closed_loop import airport
from schemas.records.batch import Batch
from streams.stages import build_stage

COUNT = 6


def rush(follows_advice):
    made, hour = [], Hour(*airport("demo"), 7, follows_advice, COUNT, span_s=200, crosses=False)
    return hour.run(lambda hour, time_s, batch: made.append(batch)), reduce(add, made)


@pytest.fixture(scope="module")
def followed():
    return rush(True)


def test_following_the_first_option_leaves_no_conflict(followed):
    assert rush(False)[0].conflicts
    outcome, _ = followed
    assert not outcome.conflicts and len(outcome.taxi_s) == COUNT and outcome.followed["continue"]


def test_cuts_and_restoring_change_nothing(followed):
    """Flights and alarms come early here, and ticks in parts."""
    (outcome, expected), site, made = followed, airport("demo")[0], []
    whole = reduce(add, outcome.inputs)
    cuts = np.sort(np.random.default_rng(1).integers(0, len(whole.tracks), 12))
    state = build_stage("guide", site).snapshot()
    for batch in [
        Batch(alarms=whole.alarms, records=whole.records),
        *(Batch(tracks=it) for it in np.split(whole.tracks, cuts)),
    ]:
        guide = build_stage("guide", site)
        guide.restore(state)
        made.append(guide.process(batch))
        state = guide.snapshot()
    result = reduce(add, made)
    assert result.alarms == [it for it in expected.alarms if it.kind.startswith("taxi_")] != []
    for name in ("Route", "Advice", "Guidance", "Lights"):
        assert result.by_name[name] == expected.by_name[name]
