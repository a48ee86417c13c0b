"""`diffusion_map` as an estimator."""

from typing import Any, Self

from ..algorithms.diffusion.fitting import extended_map, fitted_map
from ..core.arrays import Eigenpairs, Floats
from ..core.errors import check_count
from ._base import Embedding, on_own_threads, rng_of


class DiffusionMap(Embedding):
    """A diffusion map of the points' kernel graph, which can also place new points.

    Equal rows get equal coordinates, and under "adaptive" they count as one. Outliers that would
    take a coordinate are left out of the eigenvectors, and then placed as new points are. Under
    "adaptive", small sets are skipped as in `nx_kernelgraph.diffusion_map`.

    Parameters
    ----------
    n_components : int
        The number of coordinates.
    alpha : float in [0, 1]
        With 0 the map is a Laplacian eigenmap, as in scikit-learn's `SpectralEmbedding`. With 1
        and one bandwidth, it is free of the density of the sample.
    t : float
        The steps of the walk. Each coordinate is multiplied by its eigenvalue to this power.
    {graph parameters}

    Attributes
    ----------
    embedding_ : ndarray of shape (n, n_components)
        The coordinates of the fitted points.
    eigenvalues_ : ndarray of shape (n_components,)
        The walk's largest eigenvalues after the trivial 1, descending.
    graph_ : KernelGraph
        The graph of the fitted points.

    See Also
    --------
    nx_kernelgraph.diffusion_map : The method, its warnings and its cost.

    Examples
    --------
    >>> from nx_kernelgraph.sklearn import DiffusionMap
    >>> model = DiffusionMap(1, bandwidth=1.0).fit([[0], [1], [2], [3], [4]])
    >>> model.transform([[0.5], [2.5], [3.5]]).shape
    (3, 1)
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        alpha: float = 0,
        t: float = 0,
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
        self.alpha = alpha
        self.t = t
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
        k = check_count("n_components", self.n_components, least=1)
        X = self._points(X, ensure_min_samples=k + 1)
        rng = rng_of(self.random_state)
        G = self._graph_of(X, rng)
        pairs, self._factors = fitted_map(G, k, self.alpha, self.t, rng)
        self.graph_ = G
        self.eigenvalues_ = pairs.values
        self.embedding_ = pairs.vectors
        return self

    @on_own_threads
    def transform(self, X: Any) -> Floats:
        """Places new points by the Nyström extension. A fitted point keeps its coordinates.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The new points.

        Returns
        -------
        ndarray of shape (m, n_components)
            The mean coordinates one step of the walk away, divided by the eigenvalues. Where an
            eigenvalue is too near 0 for that, the coordinate tends to the nearest point's.
        """
        points = self._new_points(X)
        return extended_map(points, Eigenpairs(self.eigenvalues_, self.embedding_), self._factors)
