"""`hierarchy` as an estimator."""

import numbers
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array, issparse
from sklearn.base import ClusterMixin
from sklearn.utils.validation import check_is_fitted

from ..algorithms.clustering.hierarchy import Hierarchy, hierarchy
from ..algorithms.clustering.membership import (
    Membership,
    labels_without_outliers,
    outlier_scores,
    outlier_threshold,
)
from ..core.arrays import Bools, Floats, Ints
from ..core.errors import check_count
from ..core.memory import require_memory
from ..graph.kernel_graph import KernelGraph
from ..graph.points import read_queries
from ..neighbors.rule import hubs
from ._base import GraphEstimator, on_own_threads, rng_of


class HierarchicalClustering(ClusterMixin, GraphEstimator):
    """Clusters at every level, with typical rows and odd ones. It can place new rows too.

    The neighbours' distances decide, so of the graph's parameters `kernel` only chooses the
    distance, and `bandwidth` and `gamma` only shape `graph_`.

    Parameters
    ----------
    n_clusters : int, optional
        By default, the number that stands out most.
    min_cluster_size : int, optional
        The fewest rows in a cluster of `levels_`, and of `labels_` unless `n_clusters` needs
        smaller ones. Rows that `contamination` marks count too.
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
    probabilities_ : ndarray of shape (n,)
        From 0 to 1, how firmly each row belongs to its cluster. It is low on a border
        between clusters and on a cluster's fringe, and 0 for the label -1.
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
        min_cluster_size: int | None = None,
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
        self.n_clusters = n_clusters
        self.min_cluster_size = min_cluster_size
        self.contamination = contamination
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.gamma = gamma
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.epsilon = epsilon
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Earlier releases had no such parameter.
        super().__setstate__({"min_cluster_size": None} | state)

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
        X = self._points(X)
        share = self.contamination
        if not (isinstance(share, numbers.Real) and 0 <= float(share) <= 0.5):
            raise ValueError(f"contamination is a share of the rows, from 0 to 0.5; got {share!r}")
        k = self.n_clusters
        if k is not None:
            k = check_count("n_clusters", k, least=1, nodes=X.shape[0])

        rng = rng_of(self.random_state)
        G = self._graph_of(X, rng)
        found = hierarchy(G, min_cluster_size=self.min_cluster_size, seed=rng)
        neighborhoods = G._oracle.neighborhoods
        self.graph_: KernelGraph = G
        self._hierarchy: Hierarchy = found
        self._neighbors: int = self.n_neighbors
        self._is_hub: Bools = hubs(neighborhoods, self.n_neighbors)
        self.outlier_scores_ = outlier_scores(neighborhoods, self._is_hub)
        self._threshold: float = outlier_threshold(self.outlier_scores_, float(share))

        is_usual = self.outlier_scores_ <= self._threshold
        if k is None:
            k = len(np.unique(found._tree.parts(found._levels[0])[is_usual]))
        copies = neighborhoods.copies.places
        self.labels_: Ints = labels_without_outliers(found._tree, k, is_usual, copies)
        self.n_clusters_ = int(self.labels_.max()) + 1
        self.exemplars_ = self._membership.exemplars()
        vars(self).pop("probabilities_", None)  # those of an earlier fit
        return self

    @cached_property
    @on_own_threads
    def probabilities_(self) -> Floats:
        check_is_fitted(self)
        return self._membership.probabilities()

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
        labels, _ = self._assign(X)
        return labels

    @on_own_threads
    def predict_proba(self, X: Any) -> Floats:
        """Each cluster's share of the votes of a new row's nearest.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The new points, which must be dense.

        Returns
        -------
        ndarray of shape (m, clusters)
            Each row sums to 1. Its largest share is that of the cluster which `predict` gives,
            unless that is -1. A row that is near only outliers has equal shares.
        """
        if issparse(X):
            # scikit-learn takes an estimator that gives shares for sparse rows to be a classifier.
            raise TypeError("predict_proba takes no sparse matrix; pass X.toarray()")
        _, shares = self._assign(X)
        rows, clusters = shares.shape
        what = f"The shares of {clusters:,} clusters in {rows:,} rows"
        require_memory(8 * rows * clusters, what, "Pass fewer rows at a time, or call predict.")
        dense = shares.toarray()
        dense[~dense.any(axis=1)] = 1 / clusters
        return dense

    def _assign(self, X: Any) -> tuple[Ints, csr_array]:
        X = self._queries(X)
        G = self.graph_
        queries = read_queries(X, G._oracle.matrix, G._columns, G._metric).values
        return self._membership.assign(queries)

    @property
    def _membership(self) -> Membership:
        """It is put together anew each time, so that a pickle holds only plain values."""
        neighborhoods = self.graph_._oracle.neighborhoods
        return Membership(
            neighborhoods, self._neighbors, self._is_hub, self.labels_, self._threshold
        )
