"""Arithmetic on *blocks*: tall, thin matrices whose columns are vectors with an entry a node.

A large block is processed in strips of rows. So all threads take part, and no temporary array
leaves the processor's cache. The strips are fixed, so the threads do not change how a sum rounds.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Floats, spans
from ..core.threads import run

# A strip of this many entries (1 MiB) stays in the cache, and repays handing it to a thread.
_ENTRIES_A_STRIP = 2**17
# A block with fewer entries is done before a thread has started.
_LEAST_SHARED_ENTRIES = 2**19


def by_rows(work: Callable[[slice], Any], block: Floats) -> list[Any]:
    """Returns `work(span)` for each strip of a block's rows, computed on all threads."""
    if block.size < _LEAST_SHARED_ENTRIES:
        return [work(slice(0, len(block)))]
    strips = spans(len(block), _ENTRIES_A_STRIP * len(block) // block.size)
    return run(work, strips, "solving", blas=True)


def sum_by_rows(work: Callable[[slice], Floats], block: Floats) -> Floats:
    """Returns the sum of `work(span)` over the strips of a block's rows."""
    first, *others = by_rows(work, block)
    return sum(others, first)


def column_products(a: Floats, b: Floats) -> Floats:
    """Returns the inner product of each column of `a` with the same column of `b`."""
    return sum_by_rows(lambda span: np.einsum("ij,ij->j", a[span], b[span]), a)


def inner_products(a: Floats, b: Floats) -> Floats:
    """Returns aᵀ·b."""
    return sum_by_rows(lambda span: a[span].T @ b[span], a)


def combination(strip: Floats, coefficients: Floats) -> Floats:
    """Returns `strip @ coefficients` with contiguous columns, computed on this thread."""
    if len(coefficients) == 1:  # NumPy would take a slow loop in place of BLAS
        return (coefficients.T * strip.T).T
    return (coefficients.T @ strip.T).T


def combine_columns(block: Floats, coefficients: Floats, out: Floats) -> None:
    """Writes `block @ coefficients` into `out`, which may be some columns of `block` itself."""

    def combine(span: slice) -> None:
        out[span] = combination(block[span], coefficients)

    by_rows(combine, block)


def copy_columns(block: Floats, out: Floats) -> None:
    """Writes `block` into `out`."""
    by_rows(lambda span: np.copyto(out[span], block[span]), block)
