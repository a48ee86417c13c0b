"""Kernel regression, with scikit-learn's interface."""

from typing import Any, Self

import numpy as np
from sklearn.base import MultiOutputMixin, RegressorMixin, clone
from sklearn.utils.validation import check_array

from ..algorithms.regression import kernel_regression
from ..core.arrays import Bools, Floats
from ..graph.state import FORMATS, check_format
from ._base import GraphEstimator, on_own_threads, rng_of
from ._density import relative_weights


class KernelRegression(MultiOutputMixin, RegressorMixin, GraphEstimator):
    """The mean of the targets near a query, weighted by the kernel (Nadaraya and Watson).

    The prediction at q is ``Σ w_j·k(q, x_j)·y_j / Σ w_j·k(q, x_j)``, for the sample weights w. Both
    sums come from one sample. For 99% of the queries, the error is within `epsilon` times the
    standard deviation of the targets under those same weights.

    Parameters
    ----------
    {graph parameters}

    Attributes
    ----------
    graph_ : KernelGraph
        The graph of the rows that have a positive sample weight.

    See Also
    --------
    nx_kernelgraph.KernelGraph.kde : The plain sums, with any weights.

    Examples
    --------
    >>> from nx_kernelgraph.sklearn import KernelRegression
    >>> model = KernelRegression(bandwidth=1.0).fit([[0], [2]], [10, 20])
    >>> model.predict([[0], [1], [1000]]).round(2).tolist()
    [11.19, 15.0, 20.0]
    """

    @on_own_threads
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Copies the points and their targets. The index is built by the first query.

        Parameters
        ----------
        X : array-like of shape (n, d)
            The points.
        y : array-like of shape (n,) or (n, n_targets)
            The targets. Several share their kernel values.
        sample_weight : float or array-like of shape (n,), optional
            No weight may be negative. A row with the weight 0 is left out.

        Returns
        -------
        self
            The fitted estimator.
        """
        X = self._points(X)
        targets = _read_targets(y, X.shape[0])
        weights = None
        settings = self
        if sample_weight is not None:
            weights = relative_weights(sample_weight, X.shape[0])
            is_kept = weights > 0
            X = X[is_kept]
            targets = targets[is_kept]
            weights = weights[is_kept]
            settings = self._for_rows(is_kept)
        self.graph_ = settings._graph_of(X, rng_of(self.random_state))
        self._targets = targets
        self._weights = weights
        return self

    def _for_rows(self, is_kept: Bools) -> Self:
        """Returns an estimator whose bandwidths, if each row has one, are those of some rows."""
        if np.shape(self.bandwidth) != is_kept.shape:
            return self
        return clone(self).set_params(bandwidth=np.asarray(self.bandwidth)[is_kept])

    @on_own_threads
    def predict(self, X: Any) -> Floats:
        """The weighted mean of the targets at each row of X.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The queries. One call for many is far quicker than a loop.

        Returns
        -------
        ndarray of shape (m,) or (m, n_targets)
            Each lies within the range of its targets, and is never NaN. Where all kernel values
            underflow or are 0, it tends to the value at the nearest point.
        """
        queries = self._queries(X)
        columns = self._targets.reshape(len(self._targets), -1)
        means = kernel_regression(self.graph_, queries, columns, self._weights)
        return means[:, 0] if self._targets.ndim == 1 else means

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "format": FORMATS["KernelRegression"]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "KernelRegression")
        super().__setstate__({key: value for key, value in state.items() if key != "format"})


def _read_targets(y: Any, n: int) -> Floats:
    """Returns a checked float64 copy of the targets of n rows."""
    if y is None:
        raise ValueError("KernelRegression requires y to be passed, but the target y is None")
    targets = check_array(y, dtype=np.float64, ensure_2d=False, copy=True, input_name="y")
    if len(targets) != n:
        raise ValueError(
            f"y has shape {targets.shape}; give one target, or one row of targets, for each of the "
            f"{n:,} rows of X"
        )
    return targets
