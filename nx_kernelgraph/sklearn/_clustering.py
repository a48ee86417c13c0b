"""`spectral_clustering` as an estimator."""

from typing import Any, Self

from sklearn.base import ClusterMixin

from ..algorithms.spectral_clustering.clusters import distinct_row_labels
from ..core.arrays import Ints
from ..core.errors import check_count
from ._base import GraphEstimator, on_own_threads, rng_of


class SpectralClustering(ClusterMixin, GraphEstimator):
    """Spectral clustering of the points' kernel graph, which can also place new points.

    Parameters
    ----------
    n_clusters : int
        The number of clusters.
    {graph parameters}

    Attributes
    ----------
    labels_ : ndarray of shape (n,)
        Each point's cluster. The largest is 0. Equal rows have the same one.
    graph_ : KernelGraph
        The graph of the fitted points.

    See Also
    --------
    nx_kernelgraph.spectral_clustering : The method, its warnings and its cost.

    Examples
    --------
    >>> from nx_kernelgraph.sklearn import SpectralClustering
    >>> model = SpectralClustering(2, bandwidth=1.0).fit([[0], [1], [2], [7], [8]])
    >>> model.labels_.tolist(), model.predict([[6], [-1]]).tolist()
    ([0, 0, 0, 1, 1], [1, 0])
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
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
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.gamma = gamma
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.epsilon = epsilon
        self.random_state = random_state
        self.n_jobs = n_jobs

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
        rng = rng_of(self.random_state)
        k = check_count("n_clusters", self.n_clusters, least=1, nodes=X.shape[0])
        G = self._graph_of(X, rng)
        self.labels_ = distinct_row_labels(G, k, rng)
        self.graph_ = G
        return self

    @on_own_threads
    def predict(self, X: Any) -> Ints:
        """The cluster to which each new point has the most weight. A fitted point keeps its own.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The new points.

        Returns
        -------
        ndarray of shape (m,)
            Their clusters.
        """
        points = self._new_points(X)
        labels = points.likeliest(self.labels_)
        positions, rows = points.copies()
        labels[positions] = self.labels_[rows]
        return labels
