"""Which cuts of a dendrogram stand out: those whose clusters last over a wide range of heights.

A cluster is made at the height of its last merge, and ends at that of the next. Its *lifetime* is
the logarithm of their ratio. The *merit* of a cut is the mean lifetime of a node's cluster. One
merge changes only three of its terms, so it is far steadier than the step between two heights.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...multilevel.separation import FEWEST_ROWS
from .dendrogram import Dendrogram

MOST_LEVELS = 10
#: Levels differ by at least this factor, or they would be nearly the same clusters.
_SPACING = 1.3
#: A few large clusters may last long by chance. Each lifetime loses this times its cluster's share.
_CAUTION = 0.5
#: A cluster that lasts over this ratio of heights is beyond doubt, and gains no more. Of two cuts
#: with only such clusters the finer then wins, as it says more.
_BEYOND_DOUBT = 25


class Splits(NamedTuple):
    """The merges of a dendrogram, as cuts that undo them from the top."""

    heights: Floats
    #: What undoing each merge adds to the sum of size times lifetime, over the clusters.
    gains: Floats
    #: That sum for the whole as one cluster, and the whole's size.
    whole: float
    size: float

    @classmethod
    def of(
        cls, dendrogram: Dendrogram, sizes: Floats, births: Floats, nodes: int, end: float = 0
    ) -> "Splits":
        """Returns the splits of a dendrogram whose leaves have these sizes.

        A leaf may be a cell of many nodes, so `nodes` gives the number of nodes in all.
        No cluster that holds leaf i counts as made below `births[i]`. The whole lasts up to the
        height `end`. The splits stop where the mean cluster would be no more than a few outliers.
        """
        k = min(len(sizes), max(2, nodes // 2))
        runs = dendrogram.runs(k)
        tree, heights = dendrogram.top(k).merges()
        totals = tree.totals(np.bincount(runs, sizes))
        made = np.pad(heights, (k, 0), constant_values=heights[0])
        ends = made[tree.parents]
        ends[-1] = end
        np.maximum.at(made, runs, births)
        made = tree.gathered(np.maximum, made)
        lifetimes = _with_afterlives(np.log(np.maximum(ends / made, 1)), tree.parents, totals)
        lifetimes = np.minimum(lifetimes, np.log(_BEYOND_DOUBT))
        terms = totals * (lifetimes - _CAUTION * totals / totals[-1])
        gains = terms[tree.children].sum(axis=1) - terms[k:]
        count = max(1, nodes // FEWEST_ROWS)
        return cls(heights[::-1][:count], gains[::-1][:count], terms[-1], totals[-1])


def standing_out(splits: list[Splits], may_stay_whole: bool) -> list[float]:
    """Returns the cuts of several dendrograms that stand out, the best first.

    A cut is the least height that it undoes, and infinity is the one that undoes nothing.
    """
    heights, counts, merits = _merits(splits)
    if not may_stay_whole:
        merits[0] = -np.inf
    cuts: list[float] = []
    while len(cuts) < MOST_LEVELS and merits.max() > -np.inf:
        best = merits.argmax()
        cuts.append(float(heights[best]))
        merits[np.abs(np.log(counts / counts[best])) <= np.log(_SPACING)] = -np.inf
    return cuts


def best_level(splits: Splits) -> tuple[int, float]:
    """Returns the number of clusters, at least 2, that has the highest merit, and that merit."""
    _, counts, merits = _merits([splits])
    best = 1 + merits[1:].argmax()
    return int(counts[best]), float(merits[best])


def _merits(splits: list[Splits]) -> tuple[Floats, Ints, Floats]:
    """Returns the height of each cut from the top down, its number of clusters, and its merit."""
    heights = np.concatenate([[np.inf], *(one.heights for one in splits)])
    gains = np.concatenate([[sum(one.whole for one in splits)], *(one.gains for one in splits)])
    descending = np.argsort(-heights, kind="stable")
    counts = len(splits) + np.arange(len(heights))
    merits = np.cumsum(gains[descending]) / sum(one.size for one in splits)
    return heights[descending], counts, merits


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


def count_at(dendrogram: Dendrogram, height: float) -> int:
    """Returns the number of clusters once all the merges from this height up are undone."""
    return 1 + int(np.count_nonzero(dendrogram.heights >= height))
