"""Lets a worker reuse freed memory while our tasks run.

Dask starts its workers with MALLOC_TRIM_THRESHOLD_ set. glibc then maps each array of 128 KiB
afresh, and the page faults of a tile cost about as much as its arithmetic.
"""

import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple


class _Threshold(NamedTuple):
    #: The environment variable that sets it when a process starts.
    variable: str
    #: Its number in `mallopt`.
    parameter: int
    #: The most bytes to which glibc would raise it by itself, if no variable were set.
    adapted: int


_THRESHOLDS = (
    _Threshold("MALLOC_TRIM_THRESHOLD_", -1, 2**26),
    _Threshold("MALLOC_MMAP_THRESHOLD_", -3, 2**25),
)
#: glibc's value for a threshold whose variable is not set.
_DEFAULT_BYTES = 2**17

_lock = threading.Lock()
#: The tasks that are now inside `reusing_memory`.
_users = 0


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Raises glibc's thresholds. Once the last task has left, they are the environment's again."""
    global _users
    is_tuned = any(os.environ.get(threshold.variable) for threshold in _THRESHOLDS)
    if not is_tuned or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    try:
        with _lock:
            _users += 1
            for threshold in _THRESHOLDS:
                libc.mallopt(threshold.parameter, threshold.adapted)
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                for threshold in _THRESHOLDS:
                    given = os.environ.get(threshold.variable, "")
                    size = int(given) if given.isdecimal() else _DEFAULT_BYTES
                    libc.mallopt(threshold.parameter, size)
                libc.malloc_trim(0)
