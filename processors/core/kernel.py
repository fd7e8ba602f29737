"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}

PATCHED_NUMBA = (0, 68)
"""The release that `numba_patches` is written against. Any other is used as it is, and is slower."""


def kernel(function: _Function) -> _Function:
    """Compile a function on first use. It is cached on disk with everything that it calls.

    Other threads run while it does, which is what lets a run's stages share the cores.
    """
    if numba.version_info.short != PATCHED_NUMBA:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    from processors.core.numba_patches import patched_kernel

    return cast(_Function, patched_kernel(function, nogil=True, **_OPTIONS))


def step(function: _Function) -> _Function:
    """Compile a function that only kernels call. Without a Python entry point it compiles sooner."""
    if numba.version_info.short != PATCHED_NUMBA:
        return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
    from processors.core.numba_patches import patched_step

    return cast(_Function, patched_step(function, no_cpython_wrapper=True, **_OPTIONS))
