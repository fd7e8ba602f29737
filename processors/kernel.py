"""How hot loops are compiled, and how settings reach them."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from schemas.rows import Row, Rows
from schemas.settings import Table

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_Function = TypeVar("_Function", bound=Callable[..., Any])

SAVINGS_NUMBA = (0, 68)
"""The release that `compilers` is written against. Any other compiles in its own way, more slowly."""


def kernel(function: _Function) -> _Function:
    """Compile a function on first use. It is cached on disk with everything that it calls."""
    if numba.version_info.short != SAVINGS_NUMBA:
        return _compile(function, cache=True)
    from processors.compilers import KernelCache, KernelCompiler

    compiled: Any = _compile(function, pipeline_class=KernelCompiler)
    compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def step(function: _Function) -> _Function:
    """Compile a function that only kernels call. Without a Python entry point it compiles sooner."""
    if numba.version_info.short != SAVINGS_NUMBA:
        return _compile(function, no_cpython_wrapper=True)
    from processors.compilers import StepCompiler

    return _compile(function, no_cpython_wrapper=True, pipeline_class=StepCompiler)


def _compile(function: _Function, **options: Any) -> _Function:
    compiled = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    # numba would compile the function again for each constant that another kernel passes to it.
    if template_for := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda args, kws: template_for(
            tuple(map(numba.types.unliteral, args)), kws
        )
    return cast(_Function, compiled)


def row_type(**fields: Any) -> np.dtype[Any]:
    """A structured type. A field is a type, or a type and a shape."""
    spec = [(name, *form) if isinstance(form, tuple) else (name, form) for name, form in fields.items()]
    return np.dtype(spec, align=True)


def settings_row(*tables: Table, **derived: float) -> Row:
    """The numbers of some settings tables, as one record whose fields a kernel reads by name."""
    values = {name: value for table in tables for name, value in table if not isinstance(value, str)}
    values |= derived
    return np.array([tuple(values.values())], row_type(**dict.fromkeys(values, "f8")))[0]


def with_room(rows: Rows, count: int) -> Rows:
    """`rows`, or a longer copy padded with zeros if it holds fewer than `count`."""
    if len(rows) >= count:
        return rows
    longer = np.zeros((max(count, 2 * len(rows)), *rows.shape[1:]), rows.dtype)
    longer[: len(rows)] = rows
    return longer
