"""Ever coarser graphs, whose nodes are clusters of the merge tree."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Bools, Floats, Ints
from ...linalg.sparse import cuts_between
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
    levels = [Level(graph, np.arange(graph.shape[0]))]
    while levels[-1].count > 1:
        finer = levels[-1]
        clusters = tree.groups(max(1, finer.count // _BRANCHING))
        levels.append(Level(cuts_between(finer.graph, finer.within(clusters)), clusters))
    return levels
