"""Carrying values from the nodes of a KernelGraph to points that are not in it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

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

    def __len__(self) -> int:
        return len(self._matrix)

    def nearest(self, count: int, among: Ints | slice = slice(None)) -> tuple[Ints, Floats]:
        """The rows of each point's nearest distinct nodes, and their distances: 0 for a copy."""
        neighborhoods, points = self._graph._oracle.neighborhoods, self._matrix.points[among]
        columns, distances = neighborhoods.around(points, count)
        distances[neighborhoods.is_copy(points, distances[:, 0]), 0] = 0
        return neighborhoods.copies.firsts[columns], distances

    def copies(self) -> tuple[Ints, Ints]:
        """The places of the points that equal a node, and the rows of those nodes."""
        rows, distances = self.nearest(1)
        return np.flatnonzero(is_copy := distances[:, 0] == 0), rows[is_copy, 0]

    def likeliest(self, classes: Ints) -> Ints:
        """The class to which each point has the most weight. The nodes' are numbered from 0."""
        return np.concatenate([shares.argmax(axis=1) for shares in self._class_shares(classes)])

    def shares(self, classes: Ints) -> Floats:
        """The share of each point's weight that goes to each of those classes."""
        return np.vstack(list(self._class_shares(classes)))

    def steps(
        self, error: float, weights: Floats | None = None, width: int = 1
    ) -> Iterator[csr_array]:
        """In batches, the share of each point's edges at each node, by edge weight times `weights`.

        99% of the means over a row are within `error` times the range of their terms. A point whose
        weights all underflow has only its nearest node, which is their limit. A batch leaves room
        for `width` numbers a point.
        """
        oracle = self._graph._oracle
        # A value's standard deviation is at most half of its range.
        draws = math.ceil((STANDARD_ERRORS / 2 / error) ** 2) if error else oracle.n
        if _ENTRY_COST * draws > oracle.n:
            oracle = oracle.with_epsilon(0)  # type: ignore[assignment]
        draws = draws if oracle.is_sampled else oracle.n
        scaled = None if weights is None else weights / weights.max()
        for batch in spans(len(self), _ENTRIES_A_BATCH // max(draws, width)):
            with np.errstate(under="ignore"):
                shares = oracle.shares(self._matrix.take(batch), scaled, draws)
                if len(lost := np.flatnonzero(np.diff(shares.indptr) == 0)):
                    nearest = self.nearest(1, batch.start + lost)[0][:, 0]
                    shares = shares + csr_array((np.ones(len(lost)), (lost, nearest)), shares.shape)
            yield shares

    def _class_shares(self, classes: Ints) -> Iterator[Floats]:
        count = int(classes.max()) + 1
        for shares in self.steps(self.epsilon, width=count):
            entries = shares.data, classes[shares.indices], shares.indptr
            yield csr_array(entries, (shares.shape[0], count)).toarray()
