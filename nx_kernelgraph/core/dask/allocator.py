"""Lets a worker reuse freed memory while our tasks run.

Dask starts its workers with MALLOC_TRIM_THRESHOLD_ set. glibc then maps each array of 128 KiB
afresh, and the page faults of a tile cost several times as much as its arithmetic.
"""

import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager

#: For each variable: its number in `mallopt`, and the bytes to which glibc would adapt by itself.
_THRESHOLDS = {"MALLOC_TRIM_THRESHOLD_": (-1, 2**26), "MALLOC_MMAP_THRESHOLD_": (-3, 2**25)}
_DEFAULT_BYTES = 2**17

_lock, _users = threading.Lock(), 0


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Once the last user has left, the thresholds are the environment's again."""
    global _users
    given = {name: os.environ.get(name, "") for name in _THRESHOLDS}
    if not any(given.values()) or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    try:
        with _lock:
            _users += 1
            for number, size in _THRESHOLDS.values():
                libc.mallopt(number, size)
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                for name, (number, _) in _THRESHOLDS.items():
                    size = int(given[name]) if given[name].isdecimal() else _DEFAULT_BYTES
                    libc.mallopt(number, size)
                libc.malloc_trim(0)
