"""How rows belong to clusters of points: outlier scores, exemplars, and the neighbours' votes."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Bools, Floats, Ints, groups, spans
from ...core.errors import warn
from ...core.threads import run
from ...multilevel.separation import FEWEST_ROWS
from ...multilevel.tree import OUTLIER
from ...multilevel.weights import REACH, decays, scales_in
from ...neighbors.found import Table
from ...neighbors.rule import counted_distances
from ...neighbors.table import Neighborhoods
from .dendrogram import Dendrogram

#: A row nominates this many of its nearest as exemplars, and a cluster has this many of those.
_NOMINEES = 10
_EXEMPLARS = 5
#: The table is read in strips that stay in the cache.
_ROWS_A_UNIT = 2**13


def outlier_scores(neighborhoods: Neighborhoods, is_hub: Bools) -> Floats:
    """Returns each row's distance to its third-nearest distinct point that is no hub."""
    return _scores_in(neighborhoods.table(_NOMINEES), is_hub)[neighborhoods.copies.places]


def outlier_threshold(scores: Floats, share: float) -> float:
    """Returns the score that at most `round(share * n)` of the n rows exceed."""
    if not share:
        return np.inf
    return float(np.sort(scores)[-1 - round(share * len(scores))])


def labels_without_outliers(tree: Dendrogram, k: int, is_usual: Bools, copies: Ints) -> Ints:
    """Returns k clusters of the usual rows, and OUTLIER for the others, which take no cluster.

    `copies` has each row's distinct point. If those are too few, so are the clusters.
    """
    distinct = int(np.count_nonzero(np.bincount(copies[is_usual])))
    if distinct < k:
        warn(f"there are only {distinct} distinct rows to put into {k} clusters")
    labels = np.full(len(is_usual), OUTLIER)
    labels[is_usual] = tree.among(is_usual).parts(min(k, distinct))
    return labels


@dataclass(frozen=True, eq=False)
class Membership:
    """Clusters of some points, to which other points can be assigned."""

    neighborhoods: Neighborhoods
    n_neighbors: int
    #: Which distinct points are hubs. They have no vote.
    is_hub: Bools
    #: The cluster of each row, or OUTLIER.
    labels: Ints
    #: A new row with a higher outlier score is an outlier.
    threshold: float

    def exemplars(self) -> list[Ints]:
        """Returns for each cluster its most typical distinct rows, in that order."""
        firsts = self.neighborhoods.copies.firsts
        labels = self.labels[firsts]
        votes = self._nominations(_NOMINEES)
        order = np.argsort(np.where(self.is_hub, 0, -votes), kind="stable")
        by_cluster = groups(labels[order])
        return [firsts[order[at[:_EXEMPLARS]]] for label, at in by_cluster if label != OUTLIER]

    def probabilities(self) -> Floats:
        """Returns from 0 to 1 how firmly each row belongs to its cluster, or 0 if it has none.

        That is the product of two factors. The first is its cluster's share of the votes of the row
        and its nearest, and is low on a border. The second is low on a fringe: the square root of
        its nominations, over the most that a row of its cluster has.
        """
        firsts, places, counts = self.neighborhoods.copies
        table = self.neighborhoods.table(REACH * self.n_neighbors)
        labels = self.labels[firsts]

        def own_shares(span: slice) -> Floats:
            lines = Table(table.columns[span], table.distances[span])
            weights = self._weights(lines)
            own = (weights * (labels[lines.columns] == labels[span, None])).sum(axis=1)
            return (own + counts[span]) / (weights.sum(axis=1) + counts[span])

        shares = np.concatenate(run(own_shares, spans(len(firsts), _ROWS_A_UNIT), "voting"))
        nominations = self._nominations(REACH * self.n_neighbors)
        most = np.zeros(labels.max() + 2)  # the last is that of the outliers
        np.maximum.at(most, labels, nominations)
        return np.where(labels == OUTLIER, 0, shares * np.sqrt(nominations / most[labels]))[places]

    def assign(self, queries: Floats) -> tuple[Ints, csr_array]:
        """Returns the cluster of each new point, and each cluster's share of its nearest's votes.

        A copy of a fitted row has only that row's vote. A point with no vote is an OUTLIER.
        """
        neighborhoods = self.neighborhoods
        table = neighborhoods.around(queries, REACH * self.n_neighbors)
        labels = self.labels[neighborhoods.copies.firsts[table.columns]]
        is_copy = neighborhoods.is_copy(queries, table.distances[:, 0], table.columns[:, 0])
        weights = self._weights(table)
        weights[is_copy] = 0
        # The nearest always has some vote, in case all of them are hubs.
        weights[~weights.any(axis=1), 0] = 1
        weights[labels == OUTLIER] = 0
        totals = weights.sum(axis=1)

        lines, ranks = np.nonzero(weights)
        entries = weights[lines, ranks] / totals[lines], (lines, labels[lines, ranks])
        shares = csr_array(entries, (len(queries), self.labels.max() + 1))
        is_far = (_scores_in(table, self.is_hub) > self.threshold) & ~is_copy
        return np.where(is_far | (totals == 0), OUTLIER, shares.argmax(axis=1)), shares

    def _nominations(self, count: int) -> Floats:
        """Returns for each distinct point the rows of its cluster that have it among their nearest.

        Each row names its `count` nearest distinct points, and its own.
        """
        firsts, _, counts = self.neighborhoods.copies
        labels = self.labels[firsts]
        totals = counts.astype(float)
        for column in self.neighborhoods.table(count).columns.T:
            totals += np.bincount(column, counts * (labels[column] == labels), len(counts))
        return totals

    def _weights(self, table: Table) -> Floats:
        """Returns the vote of each entry of a table: a Gaussian at the scale of its line."""
        scales = scales_in(table, self.is_hub, self.n_neighbors)[:, None]
        return np.exp(-decays(table.distances, scales)) * ~self.is_hub[table.columns]


def _scores_in(table: Table, is_hub: Bools) -> Floats:
    return counted_distances(table, is_hub[table.columns], FEWEST_ROWS)[1]
