"""The merge tree: a binary tree whose leaves are the nodes of a graph, and the ways to split it."""

from typing import NamedTuple

import numpy as np

from ..compiled.jit import inner, jit
from ..core.arrays import Bools, Floats, Ints

#: The cluster of a node that has none yet.
OUTLIER = -1
#: The ways to combine two values. Compiled code takes the position of one in this list.
_COMBINATIONS: list[np.ufunc] = [np.add, np.minimum, np.maximum]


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
        offsets = np.zeros(2 * self.n - 1)  # from the start of the parent
        offsets[right] = self.totals(np.ones(self.n))[left]
        return self.inherited(np.add, offsets).astype(np.int32)

    @property
    def depths(self) -> Ints:
        """The number of merges above each cluster."""
        return self.inherited(np.add, np.ones(2 * self.n - 1)).astype(int) - 1

    def totals(self, values: Floats | Ints) -> Floats:
        """Returns for each cluster the sum of its nodes' values."""
        return self.gathered(np.add, np.pad(values.astype(float), (0, self.n - 1)))

    def gathered(self, combine: np.ufunc, values: np.ndarray) -> Floats:
        """Returns each cluster's value, combined with the values of all the clusters below it."""
        return self._passed(combine, values, upwards=True)

    def inherited(self, combine: np.ufunc, values: np.ndarray) -> Floats:
        """Returns each cluster's value, combined with the values of all the clusters above it."""
        return self._passed(combine, values, upwards=False)

    def clusters(self, count: int) -> Ints:
        """Returns each node's cluster among `count`, by undoing the last `count - 1` merges."""
        return self.parts(np.arange(self.n - 1) >= self.n - count)

    def parts(self, undone: Bools) -> Ints:
        """Returns each node's cluster once the merges in the mask `undone` are taken back.

        A node is OUTLIER if a merge that stays has joined it to a cluster that is now split.
        In ((a, b), c), undoing only the merge of a and b makes clusters of them, and c has none.
        """
        is_split = self.gathered(np.add, np.pad(undone, (self.n, 0))) > 0
        is_top = np.zeros(len(is_split), bool)
        is_top[self.children[undone]] = True
        is_top &= ~is_split
        is_top[-1] = not undone.any()
        numbers = np.full(len(is_top), OUTLIER)
        numbers[is_top] = np.arange(np.count_nonzero(is_top))
        return self.inherited(np.maximum, numbers)[: self.n].astype(np.intp)

    def _passed(self, combine: np.ufunc, values: np.ndarray, upwards: bool) -> Floats:
        """Returns the values after one pass through the tree, which `_pass` describes."""
        values = np.array(values, float)
        children = np.ascontiguousarray(self.children, np.intp)
        _pass(children, values, _COMBINATIONS.index(combine), upwards)
        return values


def split(tree: MergeTree, scores: Floats, k: int) -> Ints:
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


@jit
def _pass(children: Ints, values: Floats, combination: int, upwards: bool) -> None:
    """Combines each child's value into its parent's, or else each parent's into its children's."""
    n = len(children) + 1
    for step in range(n - 1):
        merge = step if upwards else n - 2 - step
        for side in range(2):
            child = children[merge, side]
            combined = _combined(values[child], values[n + merge], combination)
            values[n + merge if upwards else child] = combined


@inner
def _combined(a: float, b: float, combination: int) -> float:
    """Returns `_COMBINATIONS[combination](a, b)`."""
    if combination == 0:
        return a + b
    if combination == 1:
        return a if a < b else b
    return a if a > b else b
