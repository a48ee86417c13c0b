"""Carrying values from the nodes of a KernelGraph to points that are not in it."""

import math
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints, spans
from ..core.tolerances import STANDARD_ERRORS
from .kernel_graph import KernelGraph

#: The sampled entries of one batch of points take about 200 MiB.
_ENTRIES_A_BATCH = 2**23
#: Keeping an entry costs about as much as reading this many.
_ENTRY_COST = 8


class NewPoints:
    """A user's points, each seen as a new node of G. They do not see each other."""

    @np.errstate(under="ignore")
    def __init__(self, G: KernelGraph, points: Any) -> None:
        self._graph, self._matrix = G, G._as_new_nodes(points)
        self.epsilon = G.epsilon

    def shares(self, classes: Ints) -> Floats:
        """The share of each point's weight that goes to each class, which are numbered from 0."""
        return self.averages(np.equal.outer(classes, range(classes.max() + 1)) * 1.0, self.epsilon)

    def copies(self) -> tuple[Ints, Ints]:
        """The places of the points that equal a node, and the rows of those nodes."""
        neighborhoods = self._graph._oracle.neighborhoods
        equal = neighborhoods.equal_to(self._matrix.points)
        return np.flatnonzero(equal >= 0), neighborhoods.copies.firsts[equal[equal >= 0]]

    @np.errstate(under="ignore")
    def averages(self, vectors: Floats, error: float, weights: Floats | None = None) -> Floats:
        """The mean of the rows of `vectors` around each point, by edge weight times `weights`.

        99% of the entries are within `error` times the range of their column. A point whose
        weights all underflow takes the row of its nearest node, which is their limit.
        """
        oracle, points = self._graph._oracle, self._matrix
        # A value's standard deviation is at most half of its range.
        draws = math.ceil((STANDARD_ERRORS / 2 / error) ** 2) if error else oracle.n
        if _ENTRY_COST * draws > oracle.n:
            oracle, draws = oracle.with_epsilon(0), oracle.n  # type: ignore[assignment]
        scaled = None if weights is None else weights / weights.max()
        found, is_lost = np.empty((len(points), vectors.shape[1])), np.empty(len(points), bool)
        for batch in spans(
            len(points), _ENTRIES_A_BATCH // (draws if oracle.is_sampled else oracle.n)
        ):
            shares = oracle.shares(points.take(batch), scaled, draws)
            found[batch], is_lost[batch] = shares @ vectors, np.diff(shares.indptr) == 0
        if is_lost.any():
            neighborhoods = self._graph._oracle.neighborhoods
            nearest = neighborhoods.around(points.points[is_lost], 1).columns[:, 0]
            found[is_lost] = vectors[neighborhoods.copies.firsts[nearest]]
        return found
