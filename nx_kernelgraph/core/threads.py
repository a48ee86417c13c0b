"""The one parallel map, with its progress bar, and state that threads can share."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from .settings import setting, thread_count

Unit = TypeVar("Unit")
Result = TypeVar("Result")

# Work that ends sooner needs no progress bar.
_QUIET_SECONDS = 2.0
_this_thread = threading.local()


def run(
    work: Callable[[Unit], Result], units: Sequence[Unit], title: str, *, blas: bool = False
) -> list[Result]:
    """Returns `[work(unit) for unit in units]`, from all the threads that the settings allow.

    A unit must not depend on another, and should take at most about 0.1 s, so that Ctrl-C is
    prompt. Pass `blas=True` if it multiplies matrices: BLAS then keeps to one thread in each.
    The threads live for this call only, so a forked child inherits none.
    """
    if is_in_a_unit():
        return [work(unit) for unit in units if checkpoint()]
    results: list[Any] = [None] * len(units)
    waiting = iter(range(len(units)))
    failures: list[BaseException] = []

    def drain(report: Callable[[int], None]) -> None:
        """Takes waiting units until none is left, or any thread has failed."""
        try:
            with as_a_unit(lambda: bool(failures), blas):
                for position in waiting:
                    checkpoint()
                    results[position] = work(units[position])
                    report(position + 1)
        except BaseException as failure:
            failures.append(failure)

    others = [
        threading.Thread(target=drain, args=(lambda _: None,), daemon=True)
        for _ in range(min(thread_count(), len(units)) - 1)
    ]
    # Inside a user's `threadpool_limits`, only the calling thread can change BLAS's threads. So it
    # sets the limit before the others start, and lifts it after they have ended.
    with one_blas_thread() if blas else nullcontext(), progress(title, len(units)) as report:
        try:
            with suppress(RuntimeError):  # under a cap on threads or memory, fewer do the work
                for thread in others:
                    thread.start()
            drain(report)
            _join(others)
        except BaseException as interrupt:
            failures.append(interrupt)
            _join(others)
    if failures:
        raise failures[0]
    return results


def _join(threads: list[threading.Thread]) -> None:
    for thread in threads:
        if thread.is_alive():
            thread.join()


@contextmanager
def as_a_unit(should_stop: Callable[[], bool], blas: bool) -> Iterator[None]:
    """Marks this thread as working on a unit.

    A nested `run` then starts no threads, nor does BLAS if `blas` is true. `checkpoint` raises once
    `should_stop()` is true.
    """
    try:
        _this_thread.should_stop = should_stop
        with np.errstate(under="ignore"), one_blas_thread() if blas else nullcontext():
            yield
    finally:
        _this_thread.should_stop = None


def is_in_a_unit() -> bool:
    return getattr(_this_thread, "should_stop", None) is not None


def checkpoint() -> bool:
    """Raises `InterruptedError` if another unit failed or was interrupted, else returns True."""
    if is_in_a_unit() and _this_thread.should_stop():
        raise InterruptedError
    return True


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the count done so far. A bar appears once the work is long."""
    start = time.monotonic()
    bar: Any = None

    def report(done: int) -> None:
        nonlocal bar
        if bar is None and time.monotonic() - start > _QUIET_SECONDS and is_watched():
            from tqdm.auto import tqdm

            bar = tqdm(desc=title, total=total, initial=done, leave=False)
        if bar is not None:
            bar.update(done - bar.n)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()


def counted(items: Sequence[Unit], title: str) -> Iterator[Unit]:
    """Yields the items of a loop, which gets a progress bar once it is long."""
    with progress(title, len(items)) as report:
        for done, item in enumerate(items, 1):
            yield item
            report(done)


def is_watched() -> bool:
    """Returns whether the user wants to hear of long work, and has a terminal or a notebook."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    return bool(setting("progress")) and (terminal or "ipykernel" in sys.modules)


#: A token for each call that is now inside `one_blas_thread`.
_blas_users: set[object] = set()
#: For each BLAS library with one count of threads for the whole process: its count before those.
_blas_counts: dict[Any, int] = {}


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keeps BLAS to one thread, and restores its count afterwards.

    Put it around a loop that mixes `run` with small products: BLAS's idle threads would spin. Where
    a library has one count for the whole process, the last of the calls that overlap restores it.
    """
    user = object()
    own_counts: dict[Any, int] = {}
    try:
        with _lock_of(one_blas_thread, "users"):
            _blas_users.add(user)
            for library in _blas_libraries().lib_controllers:
                count = library.num_threads
                if count != 1:
                    saved = own_counts if _counts_by_thread(library) else _blas_counts
                    saved[library] = count
                    _set_threads(library, 1)
        yield
    finally:
        with _lock_of(one_blas_thread, "users"):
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


def _lock_of(owner: object, name: str) -> threading.Lock:
    """Returns the lock of this name that is kept on `owner`."""
    # One lock a process: a forked child must not wait for a thread that it did not inherit.
    return vars(owner).setdefault(f"_{name}_lock_{os.getpid()}", threading.Lock())


def _once(owner: object, name: str, build: Callable[[], Result]) -> Result:
    """Returns the attribute `name` of `owner`. The first thread to ask builds it."""
    with _lock_of(owner, name):
        if name not in vars(owner):
            vars(owner)[name] = build()
        return vars(owner)[name]


class built_once(Generic[Result]):
    """Like `functools.cached_property`, but threads wait for the one that builds the value."""

    def __init__(self, build: Callable[[Any], Result]) -> None:
        self.build, self.name, self.__doc__ = build, build.__name__, build.__doc__

    def __get__(self, owner: Any, _: type | None = None) -> Result:
        if owner is None:
            return self  # type: ignore[return-value]
        return _once(owner, self.name, lambda: self.build(owner))


class Memo:
    """Values that their first user builds, while the others wait."""

    def get(self, name: str, build: Callable[[], Result]) -> Result:
        return _once(self, name, build)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self).copy()  # another thread may add to it while it is pickled


class Tally:
    """A count that many threads add to."""

    def __init__(self) -> None:
        self.total = 0

    def add(self, count: int) -> None:
        with _lock_of(self, "total"):
            self.total += int(count)
