"""Kernel density estimation, with scikit-learn's interface."""

import numbers
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_array, check_is_fitted

from ..algorithms.density import log_sums
from ..core.arrays import Floats
from ..core.errors import check_choice, check_count, check_positive
from ..core.random import in_proportion
from ..graph.kernel_graph import KernelGraph
from ..kernels.distributions import SHAPES, Distribution
from ._base import PointEstimator, on_own_threads, rng_of


class KernelDensity(PointEstimator):
    """A probability density: the mean of a kernel about each point.

    Parameters
    ----------
    bandwidth : float, "scott" or "silverman"
        As in scikit-learn, the two rules ignore the scale of the data, so standardize it first.
    kernel : {"gaussian", "tophat", "epanechnikov", "exponential", "linear", "cosine"}
        The kernel's shape.
    metric : {"euclidean", "manhattan"}
        The distance. The density integrates to 1 with either.
    epsilon : float in [0, 1)
        99% of the densities lie within this relative error. With 0, all are exact.
    random_state : int, random generator or None
        Fixes the estimates.
    n_jobs : int, optional
        The threads. None is ``nx.config.backends.kernelgraph.n_jobs``, by default all cores.

    Attributes
    ----------
    bandwidth_ : float
        The bandwidth, as a number.

    See Also
    --------
    nx_kernelgraph.KernelGraph.kde : The plain sums, for any kernel.

    Examples
    --------
    >>> import numpy as np
    >>> from nx_kernelgraph.sklearn import KernelDensity
    >>> model = KernelDensity(bandwidth=1.0).fit([[0], [2]])
    >>> model.score_samples([[1], [1002]]).round(2).tolist()
    [-1.42, -500001.61]
    """

    def __init__(
        self,
        bandwidth: float | str = 1.0,
        *,
        kernel: str = "gaussian",
        metric: str = "euclidean",
        epsilon: float = 0.1,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.metric = metric
        self.epsilon = epsilon
        self.random_state = random_state
        self.n_jobs = n_jobs

    @on_own_threads
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Copies the points. The index is built by the first query.

        Parameters
        ----------
        X : array-like of shape (n, d)
            The points.
        y : None
            Ignored.
        sample_weight : float or array-like of shape (n,), optional
            No weight may be negative.

        Returns
        -------
        self
            The fitted estimator.
        """
        X = self._points(X)
        bandwidth = self._bandwidth_for(*X.shape)
        weights = None
        if sample_weight is not None:
            weights = relative_weights(sample_weight, X.shape[0])
            X = X[weights > 0]
            weights = weights[weights > 0]
        shape = check_choice("kernel", self.kernel, tuple(SHAPES))
        kernel = Distribution(shape, self.metric).kernel
        seed = rng_of(self.random_state)
        self._graph = KernelGraph(X, kernel, bandwidth, epsilon=self.epsilon, seed=seed)
        self.bandwidth_ = bandwidth
        self._shape = shape
        self._weights = weights
        return self

    def _bandwidth_for(self, n: int, d: int) -> float:
        """Returns the bandwidth for n points in d dimensions, by the rule if one is named."""
        if not isinstance(self.bandwidth, str):
            return check_positive("bandwidth", self.bandwidth)
        rule = check_choice("bandwidth rule", self.bandwidth, ("scott", "silverman"))
        effective_count = n if rule == "scott" else n * (d + 2) / 4
        return effective_count ** (-1 / (d + 4))

    @property
    def _distribution(self) -> Distribution:
        return Distribution(self._shape, self._graph.kernel.metric)

    @on_own_threads
    def score_samples(self, X: Any) -> Floats:
        """The logarithm of the density at each row of X.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The queries. One call for many is far quicker than a loop.

        Returns
        -------
        ndarray of shape (m,)
            99% are within about `epsilon`, however small the density is. Out of the reach of a
            kernel that ends, they are -inf.
        """
        X = self._queries(X)
        d = self.n_features_in_
        total = len(self._graph) if self._weights is None else self._weights.sum()
        log_integral = self._distribution.log_integral(d) + d * np.log(self.bandwidth_)
        return log_sums(self._graph, X, self._weights) - np.log(total) - log_integral

    def score(self, X: Any, y: Any = None) -> float:
        """The log-likelihood of the rows of X.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The queries.
        y : None
            Ignored.

        Returns
        -------
        float
            The sum of `score_samples`.
        """
        return float(self.score_samples(X).sum())

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Floats:
        """Independent points, drawn from the density.

        Parameters
        ----------
        n_samples : int
            The number of points.
        random_state : int or random generator, optional
            Fixes the draws.

        Returns
        -------
        ndarray of shape (n_samples, d)
            The points.
        """
        check_is_fitted(self)
        count = check_count("n_samples", n_samples)
        rng = rng_of(random_state)
        points = self._graph.points
        weights = np.ones(len(points)) if self._weights is None else self._weights
        offsets = self._distribution.draw(count, points.shape[1], rng)
        return points[in_proportion(weights, count, rng)] + self.bandwidth_ * offsets


def relative_weights(sample_weight: Any, n: int) -> Floats:
    """Returns the checked sample weights of n rows, as shares of the largest."""
    given = np.full(n, sample_weight) if isinstance(sample_weight, numbers.Real) else sample_weight
    checks = {"ensure_2d": False, "ensure_non_negative": True, "input_name": "sample_weight"}
    weights = check_array(given, dtype=np.float64, **checks)
    if weights.shape != (n,):
        raise ValueError(f"sample_weight has shape {weights.shape}; give one for each of {n} rows")
    if not weights.any():
        raise ValueError("every sample_weight is zero; give at least one point a weight")
    return weights / weights.max()
