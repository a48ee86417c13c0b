"""Exact nearest neighbours, and equal rows. Nothing here needs compiling."""

import numpy as np
from scipy.spatial import KDTree

from ..core.arrays import Floats, Ints, spans
from ..core.threads import run
from ..core.tolerances import FEW_DIMENSIONS
from .distances import crossed

#: The queries of one unit of work on the tree, and the points of one on a scan: some milliseconds.
_BATCH = 2048


class ExactNeighbors:
    """The neighbours among some `rows`: by a k-d tree in a few dimensions, or else by a scan."""

    def __init__(self, points: Floats, rows: Ints, metric: str, unit: float) -> None:
        self._points, self._rows, self._metric, self._unit = points, rows, metric, unit
        self._tree = None
        if points.shape[1] <= FEW_DIMENSIONS:
            scaled = np.divide(points.take(rows, axis=0), unit, dtype=np.float64)
            self._tree = KDTree(scaled, leafsize=32, balanced_tree=False, compact_nodes=False)

    def nearest(self, queries: Floats | None, count: int, slack: float = 0) -> tuple[Floats, Ints]:
        """For each query, the distances in `unit` and the rows of the nearest, in that order.

        With no queries, the rows themselves ask. With `slack`, each distance may exceed the true
        one of its rank by that share.
        """
        size, tree = len(self._rows if queries is None else queries), self._tree
        distances, rows = np.empty((size, count)), np.empty((size, count), int)

        def work(span: slice) -> None:
            # In the tree's own order, one query leaves in the cache what the next one reads.
            at = tree.indices[span] if queries is None and tree is not None else span
            batch = self._points[self._rows[at]] if queries is None else queries[at]
            if tree is None:
                distances[at], places = self._by_scan(batch, count)
            else:
                scaled = np.divide(batch, self._unit, dtype=np.float64)
                norm = 1 if self._metric == "manhattan" else 2
                distances[at], places = tree.query(scaled, range(1, count + 1), slack, norm)
            rows[at] = self._rows[places]

        if tree is None:  # a scan shares out the points
            for span in spans(size, _BATCH):
                work(span)
        else:
            run(work, spans(size, _BATCH), "neighbours")
        return distances, rows

    def _by_scan(self, queries: Floats, count: int) -> tuple[Floats, Ints]:
        def work(strip: slice) -> tuple[Floats, Ints]:
            distances = crossed(queries, self._points[self._rows[strip]], self._metric, self._unit)
            places = np.argpartition(distances, min(count, distances.shape[1]) - 1)[:, :count]
            return np.take_along_axis(distances, places, 1), places + strip.start

        found = run(work, spans(len(self._rows), _BATCH), "neighbours", blas=True)
        distances, places = map(np.hstack, zip(*found, strict=True))
        order = np.argsort(distances, axis=1)[:, :count]
        return np.take_along_axis(distances, order, 1), np.take_along_axis(places, order, 1)


def distinct_rows(points: Floats, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """One row from each group of equal rows; and the place of each row's."""
    _, firsts, groups = np.unique(row_hashes(points, rng), return_index=True, return_inverse=True)
    distinct = np.sort(firsts)
    return distinct, np.searchsorted(distinct, firsts)[groups]


def row_hashes(points: Floats, rng: np.random.Generator) -> Ints:
    """64 bits for each row, which equal rows share."""
    factors = rng.integers(2**64, size=points.shape[1], dtype=np.uint64) | np.uint64(1)

    def hashes(strip: slice) -> Ints:
        # Adding 0 turns -0 into 0. Round numbers differ only in their high bits, which a product
        # would push out, so those are folded down first.
        bits = np.add(points[strip], 0.0, dtype=np.float64).view(np.uint64)
        bits ^= bits >> np.uint64(32)
        bits *= factors
        bits ^= bits >> np.uint64(32)
        return bits @ factors

    return np.concatenate(run(hashes, spans(len(points), 2**16 // points.shape[1]), "hashing"))
