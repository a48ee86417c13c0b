"""Array types, and small array operations that several layers use."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


class Eigenpairs(NamedTuple):
    """Eigenvalues, and their eigenvectors as the columns of `vectors`."""

    values: Floats
    vectors: Floats


def spans(stop: int, size: int, start: int = 0) -> list[slice]:
    """Returns slices of at most `size` items that cover those from `start` to `stop`."""
    size = max(1, size)
    return [slice(at, min(at + size, stop)) for at in range(start, stop, size)]


def runs_of(values: Ints) -> list[slice]:
    """Returns the slices in which consecutive values are equal. No value may be negative."""
    starts = np.flatnonzero(np.diff(values, prepend=-1)).tolist()
    return [slice(*ends) for ends in pairwise([*starts, len(values)])]


def groups(keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Yields each distinct key, ascending, with the positions that hold it."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=False)


def put_back(values: NDArray[Any], rows: Ints) -> NDArray[Any]:
    """Returns the array whose entry `rows[i]` is `values[i]`, for a permutation `rows`."""
    result = np.empty_like(values)
    result[rows] = values
    return result


def ranges(starts: Ints, stops: Ints) -> Ints:
    """Returns the concatenation of `arange(start, stop)` over all pairs."""
    lengths = stops - starts
    shifts = stops - np.cumsum(lengths)  # from a range's place in the result to its values
    return np.arange(lengths.sum()) + np.repeat(shifts, lengths)
