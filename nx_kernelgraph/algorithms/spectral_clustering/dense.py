"""The merge tree of a small dense graph, and the cut of each merge.

The linkage is that of `multilevel/merging.py`, whose rounds each read and contract all the edges.
Here a merge only adds two rows of a dense matrix, and its cut is known on the way.
"""

import numpy as np

from ...core.arrays import Floats
from ...core.tolerances import SMALLEST
from ...multilevel.merging import sorted_tree
from ...multilevel.tree import MergeTree


def dense_merge_tree(weights: Floats, volumes: Floats) -> tuple[MergeTree, Floats]:
    """Returns the tree of a symmetric matrix, which it overwrites, and the merges' cuts.

    It is the nearest-neighbour chain (Murtagh, 1983): step from a cluster to its best neighbour,
    until two clusters are each other's best, and merge those. The connected components are joined
    last, the heaviest first.
    """
    clusters = _Clusters(weights, volumes)
    components = []
    for start in range(len(weights)):
        # A chain ends only once its first cluster is a whole connected component.
        chain = [start] if clusters.is_leader(start) else []
        while chain:
            cuts = clusters.cuts_of(chain[-1])
            best = int((cuts * clusters.inverse_volumes).argmax())
            if not cuts[best]:
                components.append(chain.pop())
            elif best not in chain:
                chain.append(best)
            else:
                # Only a tie or rounding can lead further back than one step.
                guest = chain.pop()
                host = chain[-1]
                clusters.merge(host, guest, cuts[host])
                if len(chain) > 1:
                    chain.pop()

    heaviest, *others = sorted(components, key=clusters.inverse_volumes.__getitem__)
    for component in others:
        clusters.merge(heaviest, component, 0.0)
    return clusters.tree_and_cuts()


class _Clusters:
    """Clusters as they merge. Each goes by one of its nodes, the *leader*.

    A leader's row has the weights from its cluster to each node. No columns are added up, as they
    are far apart in memory.
    """

    def __init__(self, weights: Floats, volumes: Floats) -> None:
        n = len(weights)
        self._rows = weights
        self._total = float(volumes.sum())
        self._leaders = np.arange(n)
        #: By leader: the total volume over that of its cluster.
        self.inverse_volumes = 1 / np.maximum(volumes / self._total, SMALLEST)
        self._numbers = list(range(n))  # by leader, its cluster's number in the tree
        self._children: list[tuple[int, int]] = []
        self._linkages = [np.inf] * n  # by number
        self._cuts: list[float] = []

    def is_leader(self, node: int) -> bool:
        return bool(self._leaders[node] == node)

    def cuts_of(self, leader: int) -> Floats:
        """Returns the weight from this cluster to that of each other leader, and 0 elsewhere."""
        cuts = np.bincount(self._leaders, self._rows[leader], len(self._leaders))
        cuts[leader] = 0
        return cuts

    def merge(self, host: int, guest: int, cut: float) -> None:
        """Joins the clusters of two leaders, between which the weight is `cut`."""
        inverses = self.inverse_volumes
        children = (self._numbers[host], self._numbers[guest])
        linkage = cut / self._total * inverses[host] * inverses[guest]
        self._numbers[host] = len(self._linkages)
        self._children.append(children)
        self._cuts.append(cut)
        # Rounding must not make a merge stronger than one below it.
        self._linkages.append(min(linkage, *(self._linkages[child] for child in children)))

        self._rows[host] += self._rows[guest]
        self._leaders[self._leaders == guest] = host
        inverses[host] = 1 / (1 / inverses[host] + 1 / inverses[guest])

    def tree_and_cuts(self) -> tuple[MergeTree, Floats]:
        """Returns the tree, and the cuts, with the strongest merge first."""
        n = len(self._leaders)
        tree, order = sorted_tree(np.array(self._children), np.array(self._linkages[n:]))
        return tree, np.array(self._cuts)[order]
