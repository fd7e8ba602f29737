"""Keeps the table of ADS-B thresholds on disk, since it takes seconds to work out."""

import contextlib
import hashlib
import os
from functools import cache
from pathlib import Path

import numpy as np

from processors.fusion.integrity import risk
from schemas.config.verdicts import Verdicts
from schemas.records.rows import Rows
from streams.cache.folders import cached_path
from streams.cache.kernels import source_digest


@cache
def cached_thresholds(settings: Verdicts) -> Rows:
    inputs = source_digest(Path(risk.__file__).resolve()) + settings.model_dump_json()
    path = cached_path(f"thresholds-{hashlib.sha256(inputs.encode()).hexdigest()[:20]}.npy")
    with contextlib.suppress(OSError, ValueError, EOFError):
        stored: Rows = np.load(path)
        return stored.astype(risk.CELL)
    table, partial = risk.threshold_table(settings), path.with_suffix(f".{os.getpid()}.npy")
    with contextlib.suppress(OSError):
        np.save(partial, table)
        partial.replace(path)
    return table
