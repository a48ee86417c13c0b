"""Exact nearest neighbours, and equal rows. Nothing here needs compiling."""

import numpy as np

from ..core.arrays import Floats, Ints, spans
from ..core.shared import built_once
from ..core.threads import run
from ..core.tolerances import FEW_DIMENSIONS
from .kd_tree import KdTree
from .scan import Scan

#: Building a k-d tree takes about as long as scanning its points for this many queries.
_QUERIES_WORTH_A_TREE = 16
#: The bits of this many coordinates, 512 KiB, stay in the processor's cache.
_HASHED_COORDINATES = 2**16
#: So many coordinates fill a cache line, and tell most unequal rows apart.
_LEADING_COORDINATES = 16


class ExactNeighbors:
    """The neighbours among some `rows`: by a k-d tree in a few dimensions, or else by a scan."""

    def __init__(self, points: Floats, rows: Ints, metric: str, unit: float) -> None:
        self._points = points
        self._rows = rows
        self._metric = metric
        self._unit = unit

    def nearest(self, queries: Floats | None, count: int, slack: float = 0) -> tuple[Floats, Ints]:
        """Returns the distances, in `unit`, and the rows of each query's nearest, nearest first.

        With no queries, the rows themselves ask. With `slack`, each distance may exceed the true
        one of its rank by that share.
        """
        if self._points.shape[1] <= FEW_DIMENSIONS:
            distances, places = self._tree.nearest(queries, count, slack)
            return distances, self._rows[places]
        if queries is None:
            is_all = np.array_equal(self._rows, np.arange(len(self._points)))
            queries = self._points if is_all else self._points[self._rows]
        return self._scan.nearest(queries, count)

    def nearest_once(self, queries: Floats, count: int) -> tuple[Floats, Ints]:
        """Like `nearest`, for a caller with no more queries. A few of them build no tree."""
        if len(queries) < _QUERIES_WORTH_A_TREE:
            return self._scan.nearest(queries, count)
        return self.nearest(queries, count)

    @built_once
    def _tree(self) -> KdTree:
        return KdTree(self._points.take(self._rows, axis=0), self._metric, self._unit)

    @built_once
    def _scan(self) -> Scan:
        return Scan(self._points, self._rows, self._metric, self._unit)


def distinct_rows(points: Floats, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Returns the first row of each group of equal rows, ascending, and the group of each row."""
    _, firsts, groups = np.unique(_row_hashes(points, rng), return_index=True, return_inverse=True)
    distinct = np.sort(firsts)
    return distinct, np.searchsorted(distinct, firsts)[groups]


def _row_hashes(points: Floats, rng: np.random.Generator) -> Ints:
    """Returns 64 bits for each row, which equal rows share.

    A row is read in full only if another starts with the same coordinates.
    """
    factors = rng.integers(2**64, size=(points.shape[1],), dtype=np.uint64) | np.uint64(1)

    def of_starts(strip: slice) -> Ints:
        return _hashes(points[strip, :_LEADING_COORDINATES], factors[:_LEADING_COORDINATES])

    strips = spans(len(points), _HASHED_COORDINATES // min(len(factors), _LEADING_COORDINATES))
    hashes = np.concatenate(run(of_starts, strips, "hashing"))
    if len(factors) <= _LEADING_COORDINATES:
        return hashes

    order = np.argsort(hashes)
    repeats = np.flatnonzero(np.diff(hashes[order]) == 0)
    is_shared = np.zeros(len(points), bool)
    is_shared[order[repeats]] = True
    is_shared[order[repeats + 1]] = True
    shared = np.flatnonzero(is_shared)

    def hash_in_full(strip: slice) -> None:
        rows = shared[strip]
        hashes[rows] = _hashes(points.take(rows, axis=0), factors)

    run(hash_in_full, spans(len(shared), _HASHED_COORDINATES // len(factors)), "hashing")
    return hashes


def _hashes(rows: Floats, factors: Ints) -> Ints:
    """Returns 64 bits for each row, given an odd random factor for each column."""
    # Adding 0 turns -0 into 0. Round numbers differ only in their high bits, which a product would
    # push out, so those are folded down first.
    bits = np.add(rows, 0.0, dtype=np.float64).view(np.uint64)
    bits ^= bits >> np.uint64(32)
    bits *= factors
    bits ^= bits >> np.uint64(32)
    return bits @ factors
