"""`propagate_labels` as an estimator."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets

from ..algorithms.label_propagation.labels import propagate_labels
from ..algorithms.label_propagation.prediction import class_shares, predicted_classes
from ..core.arrays import Floats
from ..graph.labels import is_missing
from ..graph.tables import unreal_types
from ._base import GraphEstimator, on_own_threads, rng_of


class LabelPropagation(ClassifierMixin, GraphEstimator):
    """A classifier from a few labels and many unlabelled points, by Poisson learning.

    Parameters
    ----------
    {graph parameters}

    Attributes
    ----------
    transduction_ : ndarray of shape (n,)
        The label of each fitted point. The given ones are kept.
    classes_ : ndarray
        The distinct labels, ascending.
    graph_ : KernelGraph
        The graph of the fitted points.

    See Also
    --------
    nx_kernelgraph.propagate_labels : The method and its cost.

    Examples
    --------
    >>> from nx_kernelgraph.sklearn import LabelPropagation
    >>> model = LabelPropagation(bandwidth=1.0).fit([[0], [1], [2], [3]], [5, -1, -1, 7])
    >>> model.transduction_.tolist(), model.predict([[0.5], [4]]).tolist()
    ([5, 5, 7, 7], [5, 7])
    """

    @on_own_threads
    def fit(self, X: Any, y: Any) -> Self:
        """Spreads the labels to all rows of X.

        Parameters
        ----------
        X : array-like of shape (n, d)
            The points, with and without labels.
        y : array-like of shape (n,)
            The labels, with -1 or None for none. Among strings, NaN and pandas' NA do too.

        Returns
        -------
        self
            The fitted estimator.
        """
        X, y = self._points(X, y=_without_missing(y))
        # Among strings, NumPy turns -1 into a string too.
        known = np.flatnonzero((y != -1) & (y != "-1"))
        if not known.size:
            raise ValueError("every entry of y is -1 or None; give at least one point a label")
        given = y[known]
        if y.dtype == object and not unreal_types(given):
            given = np.array(given.tolist())  # scikit-learn refuses numbers that are objects
        check_classification_targets(given)
        classes, numbers = np.unique(given, return_inverse=True)
        rng = rng_of(self.random_state)
        G = self._graph_of(X, rng)
        labels = dict(zip(known.tolist(), numbers.tolist(), strict=True))
        found = propagate_labels(G, labels, seed=rng)
        self.graph_ = G
        self._numbers = np.array(list(found.values()))
        self.classes_ = classes
        self.transduction_ = classes[self._numbers]
        return self

    @on_own_threads
    def predict_proba(self, X: Any) -> Floats:
        """The share of each new point's weight that goes to each class of `transduction_`.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The new points.

        Returns
        -------
        ndarray of shape (m, n_classes)
            The shares, of which 99% are within `epsilon`. They are not calibrated.
        """
        points = self._new_points(X)
        return class_shares(points, self._numbers)

    @on_own_threads
    def predict(self, X: Any) -> NDArray[Any]:
        """The class to which each new point has the most weight.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The new points.

        Returns
        -------
        ndarray of shape (m,)
            Their labels.
        """
        points = self._new_points(X)
        numbers = predicted_classes(points, self._numbers)
        return self.classes_[numbers]


def _without_missing(y: Any) -> Any:
    """Returns the labels, with -1 in place of None and its like among objects."""
    labels = np.asarray(y)
    if y is None or labels.dtype != object:
        return y
    return np.where(np.vectorize(is_missing, [bool])(labels), -1, labels)
