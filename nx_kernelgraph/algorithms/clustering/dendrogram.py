"""A dendrogram, kept as an order of the leaves and a height between each two that are adjacent.

To get k clusters, break the order at the k - 1 greatest heights. Any heights give nested clusters.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints, put_back
from ...multilevel.spanning import SpanningTree
from ...multilevel.tree import MergeTree

#: SciPy's `dendrogram` calls itself for each child, and Python allows only 1,000 nested calls.
_MOST_DEPTH = 500


class Dendrogram(NamedTuple):
    """`heights[i]` is that of the merge which joins the leaves `order[i]` and `order[i + 1]`."""

    order: Ints
    heights: Floats

    @classmethod
    def of_tree(cls, tree: MergeTree, heights: Floats) -> "Dendrogram":
        """Returns the leaves in the order of a merge tree, whose merges have these heights."""
        starts = tree.starts
        order = put_back(np.arange(tree.n), starts[: tree.n])
        return cls(order, put_back(heights, starts[tree.children[:, 1]] - 1))

    @classmethod
    def side_by_side(cls, parts: list[tuple[Ints, "Dendrogram"]]) -> "Dendrogram":
        """Returns several dendrograms in a row, each given with the numbers that its leaves get.

        The height between two of them is 0.
        """
        order = np.concatenate([leaves[part.order] for leaves, part in parts])
        heights = np.concatenate([np.append(part.heights, 0) for _, part in parts])
        return cls(order, heights[:-1])

    @property
    def positions(self) -> Ints:
        """The position of each leaf in the order."""
        return put_back(np.arange(len(self.order)), self.order)

    def parts(self, k: int) -> Ints:
        """Returns each leaf's cluster among k. The largest is 0."""
        runs = self.runs(k)
        by_size = np.argsort(-np.bincount(runs), kind="stable")
        return put_back(np.arange(k), by_size)[runs]

    def runs(self, k: int) -> Ints:
        """Returns each leaf's cluster among k, numbered from left to right."""
        starts_run = np.zeros(len(self.order), np.intp)
        starts_run[1 + self.breaks(k - 1)] = 1
        return put_back(np.cumsum(starts_run), self.order)

    def breaks(self, count: int) -> Ints:
        """Returns where the `count` greatest heights are, the lowest first.

        Equal heights rank as the ticks of a ruler do, so that they make a shallow tree.
        """
        least = np.partition(self.heights, -count)[-count] if count else np.inf
        positions = np.flatnonzero(self.heights >= least)
        ticks = (positions + 1) & -(positions + 1)  # the greatest power of 2 that divides it
        ascending = positions[np.lexsort([ticks, self.heights[positions]])]
        return ascending[len(ascending) - count :]

    def top(self, k: int) -> "Dendrogram":
        """Returns the dendrogram whose leaves are the clusters of `runs(k)`."""
        return Dendrogram(np.arange(k), self.heights[np.sort(self.breaks(k - 1))])

    def among(self, is_kept: Bools) -> "Dendrogram":
        """Returns the dendrogram of some leaves only, which are numbered anew."""
        positions = np.flatnonzero(is_kept[self.order])
        numbers = np.cumsum(is_kept) - 1
        return Dendrogram(numbers[self.order[positions]], self._heights_between(positions))

    def below(self, ceiling: float) -> "Dendrogram":
        """Returns the same tree, scaled down if need be so that every height is below `ceiling`."""
        highest = self.heights.max(initial=0)
        if highest < ceiling:
            return self
        return Dendrogram(self.order, self.heights * (ceiling / highest / 2))

    def expanded(
        self, leaves: Ints, inner: "Dendrogram | None" = None, beside: Ints | None = None
    ) -> "Dendrogram":
        """Returns the dendrogram of items, where item i lies in the leaf `leaves[i]` of this one.

        Within a leaf, the items have the order and the heights of `inner`, or else the height 0.
        There item i takes the place of item `beside[i]`, which by default is itself.
        """
        outer_positions = self.positions[leaves]
        if inner is None:
            order = np.argsort(outer_positions, kind="stable")
            return Dendrogram(order, self._heights_between(outer_positions[order]))
        inner_positions = inner.positions if beside is None else inner.positions[beside]
        order = np.argsort(outer_positions * len(inner.order) + inner_positions, kind="stable")
        between = self._heights_between(outer_positions[order])
        within = inner._heights_between(inner_positions[order])
        starts_leaf = np.diff(outer_positions[order]) > 0
        return Dendrogram(order, np.where(starts_leaf, between, within))

    def merges(self) -> tuple[MergeTree, Floats]:
        """Returns the same tree as a list of merges, and their ascending heights."""
        breaks = self.breaks(len(self.heights))
        # The leaves form a path, whose edges are as long as the heights.
        path = SpanningTree(self.order[breaks], self.order[breaks + 1], self.heights[breaks])
        return path.single_linkage(), path.lengths

    def linkage(self) -> Floats:
        """Returns SciPy's linkage matrix. A tree too deep for SciPy to draw is made shallower.

        For that, runs of merges that follow each other in height take the greatest of their
        heights. The runs lengthen towards the leaves, until the tree is shallow enough.
        """
        tree, heights = self.merges()
        runs = _MOST_DEPTH
        while tree.depths.max() > _MOST_DEPTH:
            runs //= 2
            ranks = np.geomspace(1, len(heights), runs).astype(int)
            allowed = heights[-ranks[::-1]]
            rounded = allowed[np.searchsorted(allowed, self.heights)] * (self.heights > 0)
            tree, heights = Dendrogram(self.order, rounded).merges()
        sizes = tree.totals(np.ones(tree.n))[tree.n :]
        return np.column_stack([tree.children, heights, sizes])

    def _heights_between(self, positions: Ints) -> Floats:
        """Returns the greatest height from each position to the next, or 0 if that is not later."""
        greatest = np.maximum.reduceat(np.append(self.heights, 0), positions)[:-1]
        return np.where(np.diff(positions) > 0, greatest, 0)
