"""Keeping BLAS to one thread while our own threads run, and restoring it afterwards."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from .shared import lock_of

#: A token for each call that is now inside `one_blas_thread`.
_blas_users: set[object] = set()
#: For each BLAS library with one count of threads for the whole process: its count before those.
_blas_counts: dict[Any, int] = {}


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keeps BLAS to one thread, and restores its count afterwards.

    Put it around a loop that mixes `threads.run` with small products, as BLAS's idle threads would
    spin. Where a library has one count for the whole process, the last of the calls that overlap
    restores it.
    """
    user = object()
    own_counts: dict[Any, int] = {}
    try:
        with lock_of(one_blas_thread, "users"):
            _blas_users.add(user)
            for library in _blas_libraries().lib_controllers:
                count = library.num_threads
                if count != 1:
                    saved = own_counts if _counts_by_thread(library) else _blas_counts
                    saved[library] = count
                    _set_threads(library, 1)
        yield
    finally:
        with lock_of(one_blas_thread, "users"):
            _blas_users.discard(user)
            _restore(own_counts)
            if not _blas_users:
                _restore(_blas_counts)


def _forget_blas_users() -> None:
    """Restores BLAS in a forked child, which lacks the threads that would have done so."""
    _blas_users.clear()
    _restore(_blas_counts)


@cache
def _blas_libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _counts_by_thread(library: Any) -> bool:
    """Returns whether each calling thread has its own count of threads in this BLAS."""
    return library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp"


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # threadpoolctl now heeds only this thread, until it leaves a limit. This one changes nothing.
    with _blas_libraries().limit():
        pass


def _restore(counts: dict[Any, int]) -> None:
    while counts:
        library, count = counts.popitem()
        if library.num_threads == 1:  # otherwise the user has set it since
            _set_threads(library, count)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_blas_users)
