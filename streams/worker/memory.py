"""Keeps a worker's resident memory near what it uses. Its tables have room to grow that is never written."""

import ctypes
import platform

_PR_SET_THP_DISABLE, _M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = 41, -1, -3
_LARGE_BYTES, _KEPT_FREE_BYTES = 2 << 20, 16 << 20


def keep_memory_small() -> None:
    """For the whole process, where it runs on Linux with glibc."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        # numpy asks for huge pages, of which one row written makes 2 MB resident.
        libc.prctl(_PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))
        # Left alone, glibc comes to take arrays of up to 32 MB from its heap, zeroes them, and keeps them.
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        libc.mallopt(_M_TRIM_THRESHOLD, _KEPT_FREE_BYTES)
