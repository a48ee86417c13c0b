"""`layout` as an estimator."""

from typing import Any, Self

from ..algorithms.layout.newcomers import placed_among, width_for_newcomers
from ..algorithms.layout.positions import MIN_DIST, check_min_dist, map_of
from ..core.arrays import Floats
from ..core.errors import check_count
from ._base import Embedding, on_own_threads, rng_of

#: The width of the pulls on new points, in a map that was stored without its own.
_FORMER_PULL_WIDTH = 0.02


class NeighborEmbedding(Embedding):
    """A picture of the points like UMAP's, in which neighbours lie close. It places new points too.

    Parameters
    ----------
    n_components : int
        The number of coordinates.
    min_dist : float from 0 to 1
        How loosely neighbours pack, as in UMAP. With 0 the clusters are tight.
    {graph parameters}

    Attributes
    ----------
    embedding_ : ndarray of shape (n, n_components)
        The coordinates of the fitted points, from -1 to 1.
    graph_ : KernelGraph
        The graph of the fitted points.

    See Also
    --------
    nx_kernelgraph.layout : The method and its cost.

    Examples
    --------
    >>> from nx_kernelgraph.sklearn import NeighborEmbedding
    >>> model = NeighborEmbedding(random_state=0).fit([[0], [1], [2], [7], [8], [9]])
    >>> model.transform([[0.5], [8.5]]).shape
    (2, 2)
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        min_dist: float = MIN_DIST,
        kernel: Any = "gaussian",
        bandwidth: Any = "adaptive",
        gamma: float | None = None,
        n_neighbors: int = 10,
        metric: str | None = None,
        epsilon: float = 0.1,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.min_dist = min_dist
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.gamma = gamma
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.epsilon = epsilon
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Gives an estimator of an earlier release what it lacks, so that it answers as it did."""
        super().__setstate__({"min_dist": MIN_DIST, "_pull_width": _FORMER_PULL_WIDTH} | state)

    @on_own_threads
    def fit(self, X: Any, y: Any = None) -> Self:
        """Maps the rows of X.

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
        dim = check_count("n_components", self.n_components, least=1)
        min_dist = check_min_dist(self.min_dist)
        rng = rng_of(self.random_state)
        G = self._graph_of(self._points(X), rng)
        fitted = map_of(G, dim, min_dist, rng)
        self.graph_ = G
        self.embedding_ = fitted.positions
        self._pull_width = width_for_newcomers(fitted)
        return self

    @on_own_threads
    def transform(self, X: Any) -> Floats:
        """Places new points among their nearest. A fitted point keeps its coordinates.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The new points.

        Returns
        -------
        ndarray of shape (m, n_components)
            For each, the place to which its nearest fitted points pull it.
        """
        queries = self._queries(X)
        return placed_among(self.graph_, self.embedding_, self._pull_width, queries)
