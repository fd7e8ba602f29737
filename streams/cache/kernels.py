"""Tells numba where compiled kernels are kept, and when they are stale.

numba alone looks only at a kernel's own file, so it would keep machine code whose callees have
changed. Here a kernel's folder is named after all the project's code that its file imports.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import UserWideCacheLocator

from streams.cache.folders import cached_path

_ROOT = Path(__file__).resolve().parents[2]
_ONLY_DATA = {_ROOT / "schemas" / name for name in ("config/site.py", "records/batch.py", "errors.py")}
"""What these hold reaches a kernel only as arguments, whose types numba checks by itself."""
_IMPORT = re.compile(rb"^ *from ((?:schemas|processors|streams)[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def _imports(path: Path) -> list[Path]:
    found = []
    for module, names in _IMPORT.findall(path.read_bytes()):
        base = _ROOT.joinpath(*module.decode().split("."))
        found += [base, *(base / name for name in re.findall(r"\w+", names.decode()))]
    return [file for stem in found if (file := stem.with_suffix(".py")).is_file() and file not in _ONLY_DATA]


@cache
def source_digest(path: Path) -> str:
    """A hash of a file and of everything in the project that it depends on."""
    files, waiting = {path}, [path]
    while waiting:
        new = set(_imports(waiting.pop())) - files
        files |= new
        waiting += new
    contents = sorted(hashlib.sha256(file.read_bytes()).digest() for file in files)
    return hashlib.sha256(b"".join(contents)).hexdigest()[:20]


def kernel_folder(path: Path) -> Path:
    return cached_path(f"kernels/{path.stem}-{source_digest(path)}")


class KernelCacheLocator(UserWideCacheLocator):  # type: ignore[misc]
    def __init__(self, py_func: Callable[..., Any], py_file: str) -> None:
        self._py_file = py_file
        self._lineno = py_func.__code__.co_firstlineno
        self._cache_path = str(kernel_folder(Path(py_file).resolve()))
