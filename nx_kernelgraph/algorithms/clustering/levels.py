"""Which levels of a dendrogram stand out: those whose clusters last over a wide range of heights.

A *level* is the partition that is left once the highest merges are undone. It goes by its number
of clusters, or by its *threshold*, the least height that is undone.

A cluster is made at the height of its last merge, and ends at that of the next. Its *lifetime* is
the logarithm of their ratio. Even in one cloud the heights grow with the sizes, so only what
exceeds the usual lifetime is evidence. The *merit* of a level is

    Σ p · (1 - p) · (lifetime - 1/√size - usual lifetime), over its clusters,

where p is a cluster's share of the nodes. So p · (1 - p) is the share of the pairs of nodes that
the cluster tells apart, and one that holds nearly all the nodes says nearly nothing. 1/√size is
the order of a standard error, as a few points may lie close together by chance. After a second
merging, each `n_neighbors` nodes count as one in that size, since neighbours move together. One
merge changes only three of the terms, so the merit is far steadier than the step between heights.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.tolerances import SMALLEST
from ...multilevel.separation import FEWEST_ROWS
from ...multilevel.tree import MergeTree
from .dendrogram import Dendrogram

MOST_LEVELS = 10
#: Levels differ by at least this factor, or they would be nearly the same clusters.
_SPACING = 1.3
#: A cluster with this lifetime is beyond doubt, and gains no more from a longer one. Of two levels
#: with only such clusters the finer then wins, as it says more.
_BEYOND_DOUBT = np.log(13)
#: A whole piece ends at a gap, which outranks any weight. So its lifetime counts as longer than
#: that, and it is split only where clusters that are nearly beyond doubt tell more pairs apart.
_LIFETIME_OF_A_PIECE = np.log(25)
#: With over this share of the nodes, a cluster tells too few pairs apart to outweigh chance splits.
_BULK = 0.75


class Clusters(NamedTuple):
    """The clusters at the top of a dendrogram, numbered as in their `tree`."""

    tree: MergeTree
    #: The heights of the merges that a level may undo, from the top down.
    heights: Floats
    sizes: Floats
    #: Each less its standard error, and at most `_BEYOND_DOUBT`.
    lifetimes: Floats
    #: The mean lifetime, by size, over all the levels.
    usual: float

    @classmethod
    def of(
        cls,
        dendrogram: Dendrogram,
        sizes: Floats,
        births: Floats,
        nodes: int,
        most_leaves: int,
        dependent: int,
    ) -> "Clusters":
        """Returns the clusters of a dendrogram whose leaves have these sizes.

        A leaf may be a region of many nodes, so `nodes` gives the number of nodes in all.
        No cluster that holds leaf i counts as made below `births[i]`. The levels stop where
        the mean cluster would be no more than a few outliers. In a standard error, each
        `dependent` nodes count as one.
        """
        k = min(len(sizes), most_leaves, max(2, nodes // 2))
        runs = dendrogram.runs(k)
        tree, heights = dendrogram.top(k).merges()
        totals = tree.totals(np.bincount(runs, sizes))
        made = np.pad(heights, (k, 0), constant_values=heights[0])
        ends = made[tree.parents]
        np.maximum.at(made, runs, births)
        made = tree.gathered(np.maximum, made)
        lifetimes = _with_afterlives(np.log(np.maximum(ends / made, 1)), tree.parents, totals)

        # A leaf is left out, as no merge made it, and so is the whole, as no merge ends it.
        inner = slice(k, -1) if k > 2 else slice(None)
        usual = np.average(np.minimum(lifetimes[inner], _BEYOND_DOUBT), weights=totals[inner])
        errors = np.sqrt(dependent / np.maximum(totals, 1))
        undoable = heights[::-1][: max(1, nodes // FEWEST_ROWS)]
        return cls(tree, undoable, totals, np.minimum(lifetimes - errors, _BEYOND_DOUBT), usual)

    def merits(self, total_size: float) -> Floats:
        """Returns the merit of each level, from that of one cluster on."""
        shares = self.sizes / total_size
        lifetimes = np.append(self.lifetimes[:-1], _LIFETIME_OF_A_PIECE)
        return self.sums(shares * (1 - shares) * (lifetimes - self.usual))

    def sums(self, values: Floats) -> Floats:
        """Returns the sum of the clusters' values in each level, from that of one cluster on."""
        gains = values[self.tree.children].sum(axis=1) - values[self.tree.n :]
        return np.cumsum(np.append(values[-1], gains[::-1][: len(self.heights)]))

    def mean_lifetimes(self) -> Floats:
        """Returns the mean lifetime of a node's cluster in each level, from that of one cluster."""
        return self.sums(self.sizes * self.lifetimes) / self.sizes[-1]

    def bulk(self) -> int | None:
        """Returns the cluster with nearly all nodes, if the level that lasts longest has one."""
        count = 2 + int(self.mean_lifetimes()[1:].argmax())
        unsplit = self.sizes[: len(self.sizes) - (count - 1)]
        largest = int(unsplit.argmax())
        return largest if unsplit[largest] > _BULK * self.sizes[-1] else None

    def leaves_of(self, cluster: int) -> Bools:
        """Returns which leaves lie in a cluster."""
        is_cluster = np.arange(len(self.sizes)) == cluster
        return self.tree.inherited(np.add, is_cluster)[: self.tree.n] > 0

    def above(self, cluster: int) -> "Clusters":
        """Returns the same clusters, with only the levels that leave this one whole."""
        return self._replace(heights=self.heights[: len(self.sizes) - 1 - cluster])

    def best_count(self) -> int:
        """Returns the number of clusters, at least 2, that has the highest merit."""
        return 2 + int(self.merits(self.sizes[-1])[1:].argmax())


def standing_out(
    pieces: list[list[Clusters]], total_size: float, may_stay_whole: bool
) -> list[float]:
    """Returns the thresholds of the levels that stand out in several pieces, the best first.

    Each piece comes with the drafts of its dendrogram, and the thresholds are heights of the last
    draft. Infinity is the one that undoes nothing.
    """
    heights = np.concatenate([[np.inf], *(drafts[-1].heights for drafts in pieces)])
    gains = np.concatenate([[0], *(_mean_gains(drafts, total_size) for drafts in pieces)])
    descending = np.argsort(-heights, kind="stable")
    heights = heights[descending]
    merits = np.cumsum(gains[descending])
    counts = len(pieces) + np.arange(len(heights))
    if not may_stay_whole:
        merits[0] = -np.inf
    thresholds: list[float] = []
    while len(thresholds) < MOST_LEVELS and merits.max() > -np.inf:
        best = merits.argmax()
        thresholds.append(float(heights[best]))
        merits[np.abs(np.log(counts / counts[best])) <= np.log(_SPACING)] = -np.inf
    return thresholds


def _mean_gains(drafts: list[Clusters], total_size: float) -> Floats:
    """Returns the merit that each further cluster of the last draft adds, as a mean over drafts.

    A number of clusters that stands out in only one of them does so by chance.
    """
    totals = np.zeros(len(drafts[-1].heights))
    for draft in drafts:
        gains = np.diff(draft.merits(total_size))[: len(totals)]
        totals[: len(gains)] += gains
    return totals / len(drafts)


def _with_afterlives(lifetimes: Floats, parents: Ints, sizes: Floats) -> Floats:
    """Returns each cluster's lifetime, with a share of its parent's if it is the larger side.

    A cluster of size a hardly changes when a much smaller one of size b joins it. It gets the
    share (a - b) / (a + b). Otherwise no small cluster would be worth ending a large one for.
    """
    shares = np.maximum(2 * sizes / sizes[parents] - 1, 0)
    shares[-1] = 0  # the whole has no parent
    while shares.any():  # each pass doubles the number of ancestors that have been added
        lifetimes = lifetimes + shares * lifetimes[parents]
        shares = shares * shares[parents]
        parents = parents[parents]
    return lifetimes


def lasting_clusters_last(dendrogram: Dendrogram, threshold: float) -> Dendrogram:
    """Returns the dendrogram with lower heights in the clusters of a level that are beyond doubt.

    A score favours large clusters, so a large cloud would be halved before two small clusters that
    touch are parted. Its long lifetime shows that it is one cloud. So its heights are divided by
    the ratio by which it outlasts `_BEYOND_DOUBT`, which again counts only up to that bound.
    A height of 0 lies between two pieces.
    """
    heights = dendrogram.heights
    is_border = (heights >= threshold) | (heights == 0)
    borders = np.flatnonzero(is_border)
    border_heights = np.where(heights[borders] > 0, heights[borders], np.inf)
    ends = np.minimum(np.append(np.inf, border_heights), np.append(border_heights, np.inf))
    inner_heights = np.append(np.where(is_border, 0, heights), 0)
    made = np.maximum.reduceat(inner_heights, np.append(0, borders + 1))

    lifetimes = np.log(ends) - np.log(np.maximum(made, SMALLEST))
    divisors = np.exp(np.clip(lifetimes - _BEYOND_DOUBT, 0, _BEYOND_DOUBT))
    lowered = heights / divisors[np.cumsum(is_border)]
    return Dendrogram(dendrogram.order, np.where(is_border, heights, lowered))


def height_at(dendrogram: Dendrogram, count: int) -> float:
    """Returns the threshold that leaves this many clusters: the inverse of `count_at`."""
    return float(np.partition(dendrogram.heights, 1 - count)[1 - count]) if count > 1 else np.inf


def count_at(dendrogram: Dendrogram, height: float) -> int:
    """Returns the number of clusters once all the merges from this height up are undone."""
    return 1 + int(np.count_nonzero(dendrogram.heights >= height))
