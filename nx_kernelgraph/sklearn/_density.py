"""Kernel density estimation, with scikit-learn's interface."""

import math
import numbers
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_array, check_is_fitted

from ..algorithms.density import log_sums
from ..core.arrays import Floats
from ..core.errors import check_choice, check_count, check_positive
from ..core.random import in_proportion
from ..graph.globe import HAVERSINE, arcs_of
from ..graph.kernel_graph import KernelGraph
from ..kernels.distributions import SHAPES, Distribution
from ._base import PointEstimator, on_own_threads, rng_of

#: Of the unit sphere. No chord is longer.
_DIAMETER = 2.0


class KernelDensity(PointEstimator):
    """A probability density: the mean of a kernel about each point.

    Parameters
    ----------
    bandwidth : float, "scott" or "silverman"
        As in scikit-learn, the two rules ignore the scale of the data, so standardize it first.
    kernel : {"gaussian", "tophat", "epanechnikov", "exponential", "linear", "cosine"}
        The kernel's shape.
    metric : {"euclidean", "manhattan", "haversine"}
        The distance. The density integrates to 1 with each. With "haversine" a row is a latitude
        and a longitude in radians, and the density is by area on the unit sphere. The kernel then
        reads the chord, as in `KernelGraph`.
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
        metric = check_choice("metric", self.metric, ("euclidean", "manhattan", HAVERSINE))
        is_globe = metric == HAVERSINE
        if is_globe:
            _check_bandwidth_on_globe(bandwidth)
        kernel = Distribution(shape, "euclidean" if is_globe else metric).kernel
        seed = rng_of(self.random_state)
        self._graph = KernelGraph(
            X,
            kernel,
            bandwidth,
            metric=HAVERSINE if is_globe else None,
            epsilon=self.epsilon,
            seed=seed,
        )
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
        if self._graph._metric == HAVERSINE:
            log_integral += np.log(_share_on_globe(self._shape, self.bandwidth_))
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
        if self._graph._metric == HAVERSINE:
            return self._around_places(points[in_proportion(weights, count, rng)], rng)
        offsets = self._distribution.draw(count, points.shape[1], rng)
        return points[in_proportion(weights, count, rng)] + self.bandwidth_ * offsets

    def _around_places(self, centres: Floats, rng: np.random.Generator) -> Floats:
        """Returns a draw from the kernel around each place.

        The cap within the chord c has the area of the disc of radius c. So an offset in the plane
        gives the chord and the bearing, if it is no longer than the sphere's diameter.
        """
        offsets = np.empty((len(centres), 2))
        left = np.arange(len(centres))
        while left.size:
            offsets[left] = self.bandwidth_ * self._distribution.draw(len(left), 2, rng)
            left = left[np.hypot(*offsets[left].T) > _DIAMETER]
        arcs = arcs_of(np.hypot(*offsets.T))
        bearings = np.arctan2(*offsets.T)

        # The new place, turned about the axis so that its centre has the longitude 0.
        latitudes, longitudes = centres.astype(np.float64).T
        north = np.sin(arcs) * np.cos(bearings)
        x = np.cos(arcs) * np.cos(latitudes) - north * np.sin(latitudes)
        y = np.sin(arcs) * np.sin(bearings)
        z = np.cos(arcs) * np.sin(latitudes) + north * np.cos(latitudes)
        turned = longitudes + np.arctan2(y, x)
        return np.c_[np.arctan2(z, np.hypot(x, y)), (turned + np.pi) % (2 * np.pi) - np.pi]


def _check_bandwidth_on_globe(bandwidth: float) -> None:
    if bandwidth > _DIAMETER:
        raise ValueError(
            f'the bandwidth is {bandwidth:g}, but with metric="haversine" it is in radians and at '
            "most 2, the sphere's diameter; divide kilometres by 6371"
        )


def _share_on_globe(shape: str, bandwidth: float) -> float:
    """Returns the kernel's integral over the unit sphere, as a share of that over the plane.

    The cap within the chord c has the area π·c², so only the mass beyond the diameter is lost. The
    kernels that end do so within it.
    """
    u = _DIAMETER / bandwidth
    if shape == "gaussian":
        return 1 - math.exp(-u * u / 2)
    if shape == "exponential":
        return 1 - (1 + u) * math.exp(-u)
    return 1.0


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
