"""The merge tree: a binary tree whose leaves are the nodes of a graph, and the ways to cut it."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints

#: The group of a node that has none yet.
OUTLIER = -1


class MergeTree(NamedTuple):
    """Clusters 0 to n - 1 are the nodes. Merge i makes cluster n + i, as in SciPy."""

    #: The two clusters of each merge.
    children: Ints
    #: The linkage of each merge. It never rises, and is 0 between connected components.
    linkages: Floats

    @property
    def n(self) -> int:
        """The number of nodes."""
        return len(self.children) + 1

    @property
    def parents(self) -> Ints:
        """The cluster into which each cluster is merged. The root is its own parent."""
        parents = np.arange(2 * self.n - 1)
        parents[self.children] = np.arange(self.n, 2 * self.n - 1)[:, None]
        return parents

    @property
    def starts(self) -> Ints:
        """The position of each cluster's first node, with the nodes in the dendrogram's order."""
        left, right = self.children.T
        starts = np.zeros(2 * self.n - 1, np.int32)
        starts[right] = self.totals(np.ones(self.n))[left]
        return self._along_paths(starts)  # so far each start was relative to the parent's

    @property
    def depths(self) -> Ints:
        """The number of merges above each cluster."""
        return self._along_paths(np.append(np.ones(2 * self.n - 2, int), 0))

    def totals(self, values: Floats) -> Floats:
        """Returns for each cluster the sum of its nodes' values."""
        return self.gathered(np.add, np.pad(values.astype(float), (0, self.n - 1)))

    def gathered(self, combine: np.ufunc, values: Floats) -> Floats:
        """Returns each cluster's value, combined with the values of all the clusters below it."""
        values = values.copy()
        ancestors = self.parents
        ancestors[-1] = -1
        below = np.arange(len(ancestors) - 1)
        while len(below):  # each pass doubles the depth that has been gathered
            combine.at(values, ancestors[below], values[below])
            ancestors[below] = ancestors[ancestors[below]]
            below = below[ancestors[below] >= 0]
        return values

    def groups(self, count: int) -> Ints:
        """Returns each node's cluster among `count`, by undoing the last `count - 1` merges."""
        return self.parts(np.arange(self.n - 1) >= self.n - count)

    def parts(self, undone: Bools) -> Ints:
        """Returns each node's cluster once the merges in the mask `undone` are taken back.

        A node is OUTLIER if a merge that stays has joined it to a cluster that is now split.
        In ((a, b), c), undoing only the merge of a and b makes clusters of them, and c has none.
        """
        parents = self.parents
        is_undone = np.pad(undone, (self.n, 0))
        is_split = self.gathered(np.add, is_undone * 1.0) > 0
        is_top = ~is_split & is_undone[parents]
        is_top[-1] = not undone.any()
        tops = roots(np.where(is_top, np.arange(len(parents)), parents))[: self.n]
        return np.where(is_top, np.cumsum(is_top) - 1, OUTLIER)[tops]

    def _along_paths(self, values: Ints) -> Ints:
        """Returns the sum of the values from each cluster up to the root, whose value is 0."""
        ancestors = self.parents
        root = len(values) - 1
        while (ancestors < root).any():  # each pass doubles the path that has been added
            values = values + values[ancestors]
            ancestors = ancestors[ancestors]
        return values


def cut(tree: MergeTree, scores: Floats, k: int) -> Ints:
    """Returns the k clusters that the k - 1 merges of highest score join. Other nodes are OUTLIER.

    Of equal scores the later merge counts as the higher.
    """
    # If merges on both sides of a merge are undone, it must be undone too.
    best_below = tree.gathered(np.maximum, np.pad(scores, (tree.n, 0)))
    scores = np.maximum(scores, best_below[tree.children].min(axis=1))
    undone = np.zeros(tree.n - 1, bool)
    undone[np.argsort(scores, kind="stable")[tree.n - k :]] = True
    return tree.parts(undone)


def roots(links: Ints) -> Ints:
    """Returns where each chain of links ends, at an entry that links to itself."""
    while True:
        further = links[links]
        if np.array_equal(further, links):
            return links
        links = further
