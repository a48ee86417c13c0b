"""What the multi-level structure asks of a KDE, and a user's own KDE in that form."""

import math
import os
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.arrays import Floats, spans
from ...core.errors import warn
from ...core.progress import counted
from ...kernels.matrix import KernelMatrix
from ...kernels.passes import kernel_product

#: Takes queries and their floors. Returns a new array of sums, within epsilon·max(sum, floor).
Query = Callable[[Floats, Floats], Floats]
#: Takes points with their kernel, an epsilon and a seed. Returns the `Query` on those points.
Builder = Callable[[KernelMatrix, float, int], Query]

# The exact sums with which an estimator is compared: enough for a median, at little cost.
_PROBES = 9
# A plain KDE holds a value for each query and point. This many take 64 MiB.
_VALUES_A_CALL = 2**23
# With fewer queries, the fixed cost of a call would dominate.
_FEWEST_QUERIES = 32
# With more, a slow estimator would show no progress.
_MOST_QUERIES = 4096
_lock_of_process: dict[int, threading.RLock] = {}
#: How messages describe a user's estimator.
SIGNATURE = "build(points, kernel, bandwidth, epsilon, seed)"


class UserBuilder:
    """A `Builder` that calls a user's code on one thread at a time, and checks what it returns."""

    def __init__(self, build: Callable[..., Any], tolerance: float) -> None:
        self._build = build
        self._tolerance = tolerance
        self._is_probed = False

    def __call__(self, matrix: KernelMatrix, epsilon: float, seed: int) -> Query:
        with _user_lock():
            ask = self._build(matrix.points, matrix.kernel, matrix.bandwidth, epsilon, seed)
        if not callable(ask):
            raise TypeError(
                f"the estimator's {SIGNATURE} must return a function query(queries); "
                f"it returned {type(ask).__name__}"
            )

        batch_size = min(max(_VALUES_A_CALL // len(matrix), _FEWEST_QUERIES), _MOST_QUERIES)

        def query(queries: Floats, floor: Floats) -> Floats:
            sums = np.empty(len(queries))
            for batch in counted(spans(len(queries), batch_size), "the estimator's queries"):
                with _user_lock():
                    answer = ask(queries[batch].copy())
                    sums[batch] = _checked(answer, batch.stop - batch.start)
            return sums

        if not self._is_probed:
            self._probe(query, matrix)
            self._is_probed = True
        return query

    def _probe(self, query: Query, matrix: KernelMatrix) -> None:
        """Warns if a few sums are far from the exact ones, as with a wrong scale or kernel."""
        stride = math.ceil(len(matrix) / _PROBES)
        probes = matrix.take(np.arange(0, len(matrix), stride))
        exact = kernel_product(matrix, probes, np.ones(len(matrix)))
        ratios = query(probes.points, np.zeros(len(probes))) / exact
        error = np.median(np.abs(ratios - 1))
        if error > self._tolerance:
            warn(
                f"the estimator's sums are off by {error:.0%} at typical points, where epsilon is "
                f"{self._tolerance:g} (they are {np.median(ratios):.3g} times the exact ones). Its "
                f"query must return the sum of {matrix.kernel!r} over the points, at the bandwidth "
                "given to build: not a mean or a normalized density"
            )


def _user_lock() -> threading.RLock:
    """Returns the lock on users' code. Graphs may share an estimator, so they share this too."""
    # One lock a process: a forked child must not wait for a thread that it did not inherit.
    return _lock_of_process.setdefault(os.getpid(), threading.RLock())


def _checked(answer: Any, count: int) -> Floats:
    """Returns the answer as an array of `count` sums, or raises an error that names its fault."""
    sums = np.asarray(answer)
    if sums.dtype.kind not in "fiu":
        raise TypeError(
            f"the estimator's query must return an array of real numbers; it returned "
            f"{type(answer).__name__}, of dtype {sums.dtype}"
        )
    if sums.shape != (count,):
        raise ValueError(
            f"the estimator returned shape {sums.shape} for {count} queries; "
            f"it must return one sum for each, in shape ({count},)"
        )
    if np.isnan(sums).any() or np.ma.is_masked(answer):
        raise ValueError(
            "the estimator returned NaN; it must return a finite sum for each query, "
            "and 0 where the kernel underflows"
        )
    if sums.min() < 0:
        raise ValueError(
            f"the estimator returned a negative number, {sums.min():.6g}; it must return sums of "
            "the kernel, not their logarithms. If it can undershoot 0, clip it with np.maximum"
        )
    if np.isinf(sums).any():
        raise ValueError("the estimator returned infinity; it must return a finite sum a query")
    return sums
