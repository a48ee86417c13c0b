"""The minimum spanning tree of the distinct points. Its long edges are the gaps between them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from ..core.arrays import Bools, Floats, Ints
from ..core.tolerances import ROUNDING, SMALLEST
from ..neighbors.found import Table
from ..neighbors.spanning import spanning_edges
from ..oracles.protocol import PointOracle

#: In many dimensions nearly every edge of the tree leads to one of this many nearest of an end.
_FEW_NEAREST = 3


class SpanningTree(NamedTuple):
    """Edge i joins us[i] and vs[i]. Its length is positive."""

    us: Ints
    vs: Ints
    lengths: Floats

    @classmethod
    def of_points(cls, oracle: PointOracle, table: Table) -> "SpanningTree":
        """Returns the tree of the distinct points by distance, the shortest edge first.

        It is exact if their `table` is. Otherwise the table's own edges serve, if they join all.
        """
        neighborhoods = oracle.neighborhoods
        tree = None if neighborhoods.is_exact else _within(table)
        if tree is None:
            matrix = replace(oracle.matrix, scales=None, bandwidth=neighborhoods.unit)
            us, vs = spanning_edges(matrix, neighborhoods)
            tree = cls(us, vs, matrix.distances(us, vs)).between(neighborhoods.copies.places)
        us, vs, lengths = tree.take(np.argsort(tree.lengths, kind="stable"))
        return cls(us, vs, np.maximum(lengths, SMALLEST))

    def take(self, edges: Bools | Ints) -> "SpanningTree":
        """Returns some of the edges."""
        return SpanningTree(self.us[edges], self.vs[edges], self.lengths[edges])

    def between(self, labels: Ints) -> "SpanningTree":
        """Returns the edges whose ends differ in their labels, with those labels as their ends."""
        labelled = SpanningTree(labels[self.us], labels[self.vs], self.lengths)
        return labelled.take(labelled.us != labelled.vs)

    def adjacency(self, n: int, weights: Floats | None = None) -> csr_array:
        """Returns the symmetric n × n matrix of the edges. By default a weight is 1 / length.

        That length is in units of the median, and is bounded so that no weight overflows.
        """
        if weights is None:
            unit = np.median(self.lengths) if len(self.lengths) else 1.0
            weights = unit / np.clip(self.lengths, unit * ROUNDING, unit / ROUNDING)
        ends = self.us.astype(np.int32), self.vs.astype(np.int32)
        directed = csr_array((weights, ends), (n, n))
        return directed + directed.T


def _within(table: Table) -> SpanningTree | None:
    """Returns a nearly minimal spanning tree of a table's edges, or None if they have none.

    It is that of each point's few nearest, and of the other edges between their components.
    """
    n = len(table.columns)
    is_candidate = np.zeros(table.columns.shape, bool)
    is_candidate[:, :_FEW_NEAREST] = True
    count, labels = connected_components(_matrix_of(table, is_candidate), directed=False)
    if count > 1:
        is_candidate |= labels.take(table.columns) != labels[:, None]
    forest = minimum_spanning_tree(_matrix_of(table, is_candidate), overwrite=True).tocoo()
    return SpanningTree(forest.row, forest.col, forest.data) if forest.nnz == n - 1 else None


def _matrix_of(table: Table, is_kept: Bools) -> csr_array:
    """Returns the directed graph of some entries of a table, with their distances."""
    n = len(is_kept)
    starts = np.append(0, np.cumsum(is_kept.sum(axis=1))).astype(np.int32)
    lengths = np.maximum(table.distances[is_kept], SMALLEST)  # SciPy takes a 0 for no edge
    return csr_array((lengths, table.columns[is_kept].astype(np.int32), starts), (n, n))
