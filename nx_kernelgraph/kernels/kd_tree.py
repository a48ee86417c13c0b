"""Exact searches in a few dimensions. This is the one place that uses SciPy's k-d tree."""

import numpy as np
from scipy.spatial import KDTree

from ..core.arrays import Floats, Ints, spans
from ..core.threads import run

#: Larger leaves than SciPy's default build sooner, and answer as quickly.
_LEAF_POINTS = 32
#: This many queries take some milliseconds.
_QUERIES_A_UNIT = 2048


class KdTree:
    """A k-d tree of some points. All distances, given or returned, are in `unit`."""

    def __init__(self, points: Floats, metric: str, unit: float) -> None:
        self._unit = unit
        self._norm = 1 if metric == "manhattan" else 2
        self._tree = self._tree_of(points)
        #: The points from left to right. Queries in this order find in the cache what they read.
        self.order: Ints = self._tree.indices

    def nearest(
        self, queries: Floats | None, count: int, slack: float = 0, within: float = np.inf
    ) -> tuple[Floats, Ints]:
        """Returns the distances and the rows of each query's `count` nearest, nearest first.

        With no queries, the points themselves ask. With `slack`, each distance may exceed the true
        one of its rank by that share. A neighbour that is not `within` gets an infinite distance.
        """
        size = len(self.order if queries is None else queries)
        distances = np.empty((size, count))
        rows = np.empty((size, count), int)
        ranks = range(1, count + 1)

        def work(span: slice) -> None:
            places = self.order[span] if queries is None else span
            batch = self._tree.data[places] if queries is None else self._scaled(queries[span])
            found = self._tree.query(batch, ranks, slack, self._norm, distance_upper_bound=within)
            distances[places], rows[places] = found

        run(work, spans(size, _QUERIES_A_UNIT), "neighbours")
        return distances, rows

    def count_within(self, queries: Floats | None, radius: float) -> int:
        """Returns the number of pairs of a query, or else a point, and a point within `radius`."""
        asking = self._tree if queries is None else self._tree_of(queries)
        return int(asking.count_neighbors(self._tree, radius, self._norm))

    def pairs_within(self, radius: float) -> tuple[Ints, Ints]:
        """Returns the rows u < v of all the pairs within `radius`."""
        pairs = self._tree.query_pairs(radius, self._norm, output_type="ndarray")
        return pairs[:, 0], pairs[:, 1]

    def _scaled(self, points: Floats) -> Floats:
        return np.divide(points, self._unit, dtype=np.float64)

    def _tree_of(self, points: Floats) -> KDTree:
        # Splits at midpoints build several times as quickly as splits at medians.
        return KDTree(self._scaled(points), _LEAF_POINTS, balanced_tree=False, compact_nodes=False)


def median_split_order(points: Floats, leaf_points: int) -> Ints:
    """Returns the rows from left to right, in a k-d tree that splits each box at its median."""
    return KDTree(points, leafsize=leaf_points).indices
