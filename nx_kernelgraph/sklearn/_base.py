"""What the estimators share: reading input, their seed and threads, and their graph."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ..core.arrays import Floats
from ..core.random import generator
from ..core.settings import with_threads
from ..graph.bandwidths import ADAPTIVE
from ..graph.kernel_graph import KernelGraph
from ..graph.new_points import NewPoints
from ..graph.tables import read_table

Method = TypeVar("Method", bound=Callable[..., Any])


def on_own_threads(method: Method) -> Method:
    """Returns the method, run under its estimator's `n_jobs`. Weights underflow quietly in it."""

    @wraps(method)
    def limited(self: Any, *args: Any, **kwargs: Any) -> Any:
        with with_threads(self.n_jobs), np.errstate(under="ignore"):
            return method(self, *args, **kwargs)

    return cast(Method, limited)


def rng_of(random_state: Any) -> np.random.Generator:
    """Returns a generator. As in scikit-learn, None draws its seed from NumPy's global state."""
    shared = check_random_state(None)
    if any(random_state is source for source in (None, np.random, shared)):
        random_state = int(shared.randint(2**31 - 1))
    return generator(random_state)


def _holds_vectors(X: Any) -> bool:
    """Returns whether X is a frame or a series whose entries are vectors, such as embeddings."""
    if not hasattr(type(X), "head"):
        return False
    return any(np.ndim(entry) for entry in X.head(1).to_numpy().flat)


class PointEstimator(BaseEstimator):
    """An estimator of points, which may be the rows of a sparse matrix."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _points(self, X: Any, *, reset: bool = True, **checks: Any) -> Any:
        """Returns X as a checked matrix. With `reset`, as in `fit`, its columns are recorded."""
        columns = None
        if _holds_vectors(X):
            table = read_table(X, "X")
            X = table.values
            if table.columns:  # a column of vectors is named once for each coordinate
                columns = list(dict.fromkeys(table.columns))
        fitted = getattr(self, "_columns", None)
        if reset:
            self._columns = columns
        elif columns and fitted and columns != fitted:
            raise ValueError(f"X has the columns {columns}; give those of the fit, {fitted}")
        # The graph chooses the precision, and makes a sparse matrix dense if it fits.
        return validate_data(self, X, reset=reset, accept_sparse="csr", **checks)

    def _queries(self, X: Any) -> Any:
        """Returns X as a checked matrix with the columns of the fit."""
        check_is_fitted(self)
        return self._points(X, reset=False)


class GraphEstimator(PointEstimator):
    """An estimator that takes a KernelGraph's parameters, and keeps the graph as `graph_`.

    Parameters
    ----------
    kernel : str or Kernel
        "gaussian" or "rbf", "exponential", "laplacian", "rational_quadratic", or a `Kernel`.
    bandwidth : float, array of shape (n,), "adaptive", "local" or "median"
        As in `KernelGraph`. "adaptive" gives each point its own.
    gamma : float, optional
        In place of `bandwidth`: the Gaussian is exp(-gamma·distance²).
    n_neighbors : int
        The neighbours that set a point's bandwidth under "adaptive".
    metric : {"cosine", "haversine"}, optional
        As in `KernelGraph`: rows scaled to length 1, or latitudes and longitudes in radians.
    epsilon : float in [0, 1)
        The relative error of the kernel sums. With 0, all n² weights are read.
    random_state : int or random generator, optional
        The same one gives the same result, on any number of threads.
    n_jobs : int, optional
        The threads. None is ``nx.config.backends.kernelgraph.n_jobs``, by default all cores.
    """

    # Not a dataclass: Dask would take two fits with equal parameters for the same object.
    def __init__(
        self,
        *,
        kernel: Any = "gaussian",
        bandwidth: Any = ADAPTIVE,
        gamma: float | None = None,
        n_neighbors: int = 10,
        metric: str | None = None,
        epsilon: float = 0.1,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.gamma = gamma
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.epsilon = epsilon
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__doc__:  # the last section of the docstring above is part of each subclass's
            shared = str(GraphEstimator.__doc__).partition("----------")[2].strip()
            cls.__doc__ = cls.__doc__.replace("{graph parameters}", shared)

    def _graph_of(self, X: Any, rng: np.random.Generator) -> KernelGraph:
        """Returns the graph of the points X, with this estimator's parameters."""
        options = {key: getattr(self, key) for key in ("gamma", "n_neighbors", "metric", "epsilon")}
        has_default_bandwidth = isinstance(self.bandwidth, str) and self.bandwidth == ADAPTIVE
        if self.gamma is None or not has_default_bandwidth:  # the graph refuses both at once
            options["bandwidth"] = self.bandwidth
        return KernelGraph(X, self.kernel, **options, seed=rng)

    def _new_points(self, X: Any) -> NewPoints:
        queries = self._queries(X)  # first, as it reports an estimator that is not fitted
        return NewPoints(self.graph_, queries)


class Embedding(ClassNamePrefixFeaturesOutMixin, TransformerMixin, GraphEstimator):
    """An estimator whose fit gives each row coordinates, in `embedding_`."""

    def fit_transform(self, X: Any, y: Any = None) -> Floats:
        """Maps the rows of X, and gives their coordinates.

        Parameters
        ----------
        X : array-like of shape (n, d)
            The points.
        y : None
            Ignored.

        Returns
        -------
        ndarray of shape (n, n_components)
            A copy of `embedding_`.
        """
        return self.fit(X).embedding_.copy()

    @property
    def _n_features_out(self) -> int:
        return self.embedding_.shape[1]
