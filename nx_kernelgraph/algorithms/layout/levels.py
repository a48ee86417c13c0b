"""Ever coarser graphs, whose nodes are clusters of the merge tree."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Bools, Floats, Ints, put_back
from ...multilevel.contraction import SparseRows
from ...multilevel.tree import MergeTree

#: A cluster splits into about this many at the next level: few enough to find their own places.
_BRANCHING = 4


@dataclass(frozen=True)
class Level:
    """A partition of the nodes into clusters."""

    #: The weight between each two clusters.
    graph: csr_array
    #: The cluster of each node.
    clusters: Ints
    #: The clusters in the order of the dendrogram, in which most neighbours are close.
    order: Ints

    @property
    def count(self) -> int:
        """The number of clusters."""
        return self.graph.shape[0]

    def sums(self, values: Floats | Bools) -> Floats:
        """Returns for each cluster the sum of its nodes' values, which may have columns."""
        n = len(self.clusters)
        members = csr_array((np.ones(n), self.clusters, np.arange(n + 1)), (n, self.count))
        return members.T @ values

    def within(self, coarser: Ints) -> Ints:
        """Returns for each cluster the one that holds it, given the `coarser` one of each node."""
        parents = np.empty(self.count, np.intp)
        parents[self.clusters] = coarser
        return parents


def levels_of(graph: csr_array, tree: MergeTree) -> list[Level]:
    """Returns the levels from the finest, of single nodes, to the coarsest, of one cluster."""
    n = tree.n
    starts = tree.starts
    positions = starts[:n]
    # Between each two nodes of the dendrogram's order: the merge that joins them.
    merges = put_back(np.arange(n - 1), starts[tree.children[:, 1]] - 1)
    levels = [Level(graph, np.arange(n), put_back(np.arange(n), positions))]
    while levels[-1].count > 1:
        finer = levels[-1]
        count = max(1, finer.count // _BRANCHING)
        is_undone = merges >= n - count
        clusters = np.append(0, np.cumsum(is_undone))[positions]
        cuts = SparseRows.of(finer.graph).contracted(finer.within(clusters)).matrix()
        levels.append(Level(cuts, clusters, np.arange(count)))
    return levels
