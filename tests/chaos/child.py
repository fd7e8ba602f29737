"""What runs in a worker's process: `airside worker`, with a trap between each pair of commit steps.

The fork server imports this once, kernels and all, so that a new worker costs no start-up.
"""

import faulthandler
import os
import resource
import signal
import sys

import streams  # noqa: F401  sets where compiled kernels are cached, which must come before numba loads
from processors.safety.health.watched import WatchedAssociation
from schemas.records.batch import Batch
from streams.cli.main import main
from streams.formats.site_file import load_site
from streams.kafka.row_codec import load_kernels
from streams.simulator.scenario_file import DEMO_SITE
from streams.stages import build_stage
from streams.topology import STAGES
from streams.worker import hosting  # noqa: F401
from streams.worker.loop import Worker
from streams.worker.unit import Unit

STEPS = {
    "produced": (Worker, "_produce"),
    "state saved": (Unit, "save"),
    "offsets sent": (Worker, "_send_offsets"),
    "committed": (Worker, "_end_transaction"),
    "old state dropped": (Unit, "drop_old_versions"),
}

FAILING_ADDRESS, CRASHING_ADDRESS = 0xBAD001, 0xBAD002
"""On a report with the first `associate` raises an error, and with the second its process ends."""

for name in STAGES:
    build_stage(name, load_site(DEMO_SITE)).process(Batch())
load_kernels(load_site(DEMO_SITE))


def work(arguments, settings, trap, log_path):
    """`trap` holds a step's number, from 1, and the signal that the worker sends itself after it."""
    with log_path.open("ab") as log:
        os.dup2(log.fileno(), 2)
    faulthandler.register(signal.SIGUSR1, 2)
    for number, (owner, method) in enumerate(STEPS.values(), 1):
        setattr(owner, method, _trapped(getattr(owner, method), number, trap))
    WatchedAssociation.process = _faulty(WatchedAssociation.process)
    os.environ.pop("AIRSIDE_REGISTRY", None)  # the fork server has the environment of its first start
    os.environ.update(settings)
    sys.argv = ["airside", *arguments]
    main()


def _faulty(process):
    def run(stage, batch):
        made = process(stage, batch)  # first, so that the state is spoilt
        assert FAILING_ADDRESS not in batch.feed["address"], "a fault of ours"
        if CRASHING_ADDRESS in batch.feed["address"]:
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            signal.raise_signal(signal.SIGSEGV)
        return made

    return run


def _trapped(step, number, trap):
    def run(self, *arguments, **options):
        step(self, *arguments, **options)
        if trap[0] == number and isinstance(self, Worker):
            self._producer.flush(5)  # so that the broker holds output which must never be seen
        if trap[0] == number:  # it may have been disarmed meanwhile
            trap[0] = 0
            os.kill(os.getpid(), trap[1])

    return run
