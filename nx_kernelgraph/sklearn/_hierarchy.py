"""`hierarchy` as an estimator."""

import numbers
from typing import Any, Self

import numpy as np
from sklearn.base import ClusterMixin
from sklearn.utils.validation import check_is_fitted

from ..algorithms.clustering.hierarchy import Hierarchy, hierarchy_of
from ..core.arrays import Bools, Floats, Ints, groups
from ..core.errors import check_count, warn
from ..graph.kernel_graph import KernelGraph
from ..graph.points import read_queries
from ..multilevel.tree import OUTLIER
from ..multilevel.weights import REACH, decays, scales_in
from ..neighbors.rule import counted_distances, hubs
from ._base import GraphEstimator, on_own_threads, rng_of

#: An outlier score is the distance to the last of this many points, so that two odd rows which
#: resemble each other are still odd.
_ODD_RANK = 3
#: These many of a row's nearest get its vote as exemplars.
_VOTERS = 10
_EXEMPLARS = 5


class HierarchicalClustering(ClusterMixin, GraphEstimator):
    """Clusters at every level, with typical rows and odd ones. It can place new rows too.

    The neighbours' distances decide, so of the graph's parameters `kernel` only chooses the
    distance, and `bandwidth` and `gamma` only shape `graph_`.

    Parameters
    ----------
    n_clusters : int, optional
        By default, the number that stands out most.
    contamination : float in [0, 0.5]
        The share of the rows that get the label -1: those of the highest outlier scores.
    {graph parameters}

    Attributes
    ----------
    labels_ : ndarray of shape (n,)
        Each row's cluster. The largest is 0. Equal rows get equal labels.
    n_clusters_ : int
        The number of clusters in `labels_`.
    levels_ : list of ndarray of shape (n,)
        The labels at up to 10 nested levels, from coarse to fine, with no -1.
    linkage_ : ndarray of shape (n - 1, 4)
        SciPy's linkage matrix: the tree before its borders were moved. See `Hierarchy`.
    exemplars_ : list of ndarray
        For each cluster, the numbers of up to 5 distinct rows that most of its others are near,
        the most typical first.
    outlier_scores_ : ndarray of shape (n,)
        The distance to the third-nearest point, where equal rows count once.
    graph_ : KernelGraph
        The graph of the fitted points.

    See Also
    --------
    nx_kernelgraph.hierarchy : The method and its cost.

    Examples
    --------
    >>> from nx_kernelgraph.sklearn import HierarchicalClustering
    >>> X = [[x] for x in [*range(20), *range(50, 65), 200]]
    >>> model = HierarchicalClustering(contamination=0.03, random_state=0).fit(X)
    >>> model.n_clusters_, model.predict([[7.5], [60.5], [500]]).tolist()
    (2, [0, 1, -1])
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        contamination: float = 0.0,
        kernel: Any = "gaussian",
        bandwidth: Any = "adaptive",
        gamma: float | None = None,
        n_neighbors: int = 10,
        metric: str | None = None,
        epsilon: float = 0.1,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_clusters, self.contamination = n_clusters, contamination
        self.kernel, self.bandwidth, self.gamma = kernel, bandwidth, gamma
        self.n_neighbors, self.metric, self.epsilon = n_neighbors, metric, epsilon
        self.random_state, self.n_jobs = random_state, n_jobs

    @on_own_threads
    def fit(self, X: Any, y: Any = None) -> Self:
        """Clusters the rows of X.

        Parameters
        ----------
        X : array-like of shape (n, d)
            The points.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        X, rng, share = self._points(X), rng_of(self.random_state), self.contamination
        if not (isinstance(share, numbers.Real) and 0 <= float(share) <= 0.5):
            raise ValueError(f"contamination is a share of the rows, from 0 to 0.5; got {share!r}")
        if (k := self.n_clusters) is not None:
            k = check_count("n_clusters", k, least=1, nodes=X.shape[0])
        G = self._graph_of(X, rng)
        self.graph_: KernelGraph = G
        self._hierarchy: Hierarchy = hierarchy_of(G._oracle, G._labels, self.n_neighbors, rng)
        near, tree = G._oracle.neighborhoods, self._hierarchy._tree
        self._neighbors: int = self.n_neighbors
        self._is_hub: Bools = hubs(near, self.n_neighbors)
        table = near.table(_VOTERS)
        scores = counted_distances(table, self._is_hub[table.columns], _ODD_RANK)[1]
        self.outlier_scores_ = scores = scores[near.copies.places]
        self._threshold: float = np.sort(scores)[-1 - round(share * len(G))] if share else np.inf

        # Outliers take no cluster from the others.
        usual = scores <= self._threshold
        k = k or len(np.unique(tree.parts(self._hierarchy._levels[0])[usual]))
        self.n_clusters_ = min(k, int(usual[near.copies.firsts].sum()))
        if self.n_clusters_ < k:
            warn(f"there are only {self.n_clusters_} distinct rows to put into {k} clusters")
        self.labels_: Ints = np.full(len(G), OUTLIER)
        self.labels_[usual] = tree.among(usual).parts(self.n_clusters_)
        self.exemplars_ = self._exemplars(table.columns)
        return self

    @property
    def levels_(self) -> list[Ints]:
        check_is_fitted(self)
        return [self._hierarchy._tree.parts(k) for k in self._hierarchy.levels]

    @property
    def linkage_(self) -> Floats:
        check_is_fitted(self)
        return self._hierarchy.linkage

    @on_own_threads
    def predict(self, X: Any) -> Ints:
        """The cluster that each new row's nearest vote for. A fitted row keeps its own.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The new points.

        Returns
        -------
        ndarray of shape (m,)
            Their clusters. With `contamination`, a row gets -1 if its outlier score is above the
            threshold of the fit, or if it is near only outliers.
        """
        X, G = self._queries(X), self.graph_
        points = read_queries(X, G._oracle.matrix, G._columns, G._metric).values
        near = G._oracle.neighborhoods
        table = near.around(points, REACH * self._neighbors)
        labels = self.labels_[near.copies.firsts[table.columns]]
        is_hub = self._is_hub[table.columns]
        scales = scales_in(table, self._is_hub, self._neighbors)[:, None]
        weights = np.exp(-decays(table.distances, scales)) * ~(is_hub | (labels == OUTLIER))
        votes = [(weights * (labels == label[:, None])).sum(axis=1) for label in labels.T]
        found = labels[np.arange(len(labels)), np.argmax(votes, axis=0)]
        found[counted_distances(table, is_hub, _ODD_RANK)[1] > self._threshold] = OUTLIER
        return np.where(near.is_copy(points, table.distances[:, 0]), labels[:, 0], found)

    def _exemplars(self, nearest: Ints) -> list[Ints]:
        """Each row votes for its copies, and for those of its nearest that share its cluster."""
        firsts, _, counts = self.graph_._oracle.neighborhoods.copies
        labels, votes = self.labels_[firsts], counts.astype(float)
        for column in nearest.T:
            votes += np.bincount(column, counts * (labels[column] == labels), len(counts))
        order = np.argsort(np.where(self._is_hub, 0, -votes), kind="stable")
        return [firsts[order[at[:_EXEMPLARS]]] for c, at in groups(labels[order]) if c != OUTLIER]
