"""The one parallel map, and how its work is stopped."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, TypeVar

import numpy as np

from .blas import one_blas_thread
from .progress import progress
from .settings import thread_count

Unit = TypeVar("Unit")
Result = TypeVar("Result")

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
