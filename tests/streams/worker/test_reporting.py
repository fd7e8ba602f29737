"""What a worker's log says of its state."""

import logging
from types import SimpleNamespace

from streams.worker.monitoring import Vitals
from streams.worker.reporting import Reporter


def test_a_worker_that_hands_over_while_redis_is_away_does_not_say_that_the_state_is_saved(caplog):
    versions = SimpleNamespace(unsaved_s=5.0, fault="Redis: Connection refused.")
    unit, units = SimpleNamespace(inbox=SimpleNamespace(queues={}), versions=versions, state_bytes=0), {}
    reporter = Reporter(SimpleNamespace(stage="fuse", vitals=Vitals()), SimpleNamespace(delay_s=0.0), units)
    caplog.set_level(logging.INFO, "airside.worker")
    for held, versions.unsaved_s in (({0: unit}, 5.0), ({}, 6.0), ({0: unit}, 7.0), ({0: unit}, 0.0)):
        units.clear()
        units.update(held)
        reporter.report(has_joined=True)
    warning = "fuse: Redis: Connection refused. Going on without saving the state"
    assert caplog.messages == [warning, warning, "fuse: the state is saved again"]
