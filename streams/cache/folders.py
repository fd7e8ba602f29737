"""Where Airside keeps what it can make again."""

import contextlib
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path


@cache
def cache_folder() -> Path:
    """AIRSIDE_CACHE, else the user's cache folder, else a folder that lasts for this run only."""
    try:
        user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = Path(os.environ.get("AIRSIDE_CACHE") or user_cache / "airside")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return Path(_scratch().name)
    return folder


def cached_path(name: str) -> Path:
    """Where a file or folder is kept. If it is not there yet, it is taken from AIRSIDE_PRECOMPILED.

    That names the cache that an image was built with. It is copied, since numba must be able to add to it.
    """
    path, precompiled = cache_folder() / name, os.environ.get("AIRSIDE_PRECOMPILED")
    if precompiled and not path.exists():
        # It may lack this one, or another process may be quicker.
        with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=cache_folder()) as staging:
            _copy(Path(precompiled, name), Path(staging, path.name))
            path.parent.mkdir(exist_ok=True)
            Path(staging, path.name).rename(path)
    return path


def _copy(source: Path, to: Path) -> None:
    """Without its permissions, which may forbid writing."""
    if source.is_dir():
        to.mkdir()
        for each in source.iterdir():
            _copy(each, to / each.name)
    else:
        shutil.copyfile(source, to)


def cache_is_kept() -> bool:
    return bool(cache_folder()) and not _scratch.cache_info().currsize


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    # Compiled code is loaded from here, so a fixed name in a shared folder would not be safe.
    try:
        return tempfile.TemporaryDirectory(prefix="airside-")
    except OSError:  # a read-only container with no volume has only its shared memory
        return tempfile.TemporaryDirectory(prefix="airside-", dir="/dev/shm")
