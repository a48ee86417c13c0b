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
    #: Its bytes while our tasks run.
    raised: int


_THRESHOLDS = (
    # glibc would raise these two as far by itself, if no variable were set.
    _Threshold("MALLOC_TRIM_THRESHOLD_", -1, 2**26),
    _Threshold("MALLOC_MMAP_THRESHOLD_", -3, 2**25),
    # A thread has a chain of heaps of 64 MiB. Whatever the trim threshold, an empty heap is
    # unmapped if the one before it has this much room. So tiles that spill over the end of a heap
    # would be mapped afresh each time. At 64 MiB, no heap would ever be given back.
    _Threshold("MALLOC_TOP_PAD_", -2, 2**25),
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
                libc.mallopt(threshold.parameter, threshold.raised)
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
