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
        self.graph = G
        self.epsilon = G.epsilon
        self._matrix = G._as_new_nodes(points)

    def __len__(self) -> int:
        return len(self._matrix)

    def nearest(self, count: int, among: Ints | slice = slice(None)) -> tuple[Ints, Floats]:
        """Returns the rows of each point's nearest distinct nodes, and the distances to them.

        The distance to a node of which the point is a copy is 0, despite any rounding.
        """
        neighborhoods = self.graph._oracle.neighborhoods
        points = self._matrix.points[among]
        columns, distances = neighborhoods.around(points, count)
        distances[neighborhoods.is_copy(points, distances[:, 0]), 0] = 0
        return neighborhoods.copies.firsts[columns], distances

    def copies(self) -> tuple[Ints, Ints]:
        """Returns the positions of the points that equal a node, and the rows of those nodes."""
        rows, distances = self.nearest(1)
        is_copy = distances[:, 0] == 0
        return np.flatnonzero(is_copy), rows[is_copy, 0]

    def likeliest(self, classes: Ints) -> Ints:
        """Returns the class to which each point has the most weight, given the nodes' from 0 up."""
        return np.concatenate([shares.argmax(axis=1) for shares in self._class_shares(classes)])

    def shares(self, classes: Ints) -> Floats:
        """Returns the share of each point's weight that goes to each of those classes."""
        return np.vstack(list(self._class_shares(classes)))

    def steps(
        self, error: float, weights: Floats | None = None, width: int = 1
    ) -> Iterator[csr_array]:
        """Yields one step of a random walk from each point, as sparse rows that add up to 1.

        Entry (q, v) estimates k(q, v)·weights[v] over the total of such terms. Of the means of any
        values under these rows, 99% are within `error` times the range of the values. A point whose
        weights all underflow steps to its nearest node, which is their limit. The rows come in
        batches, which leave room for `width` numbers a point.
        """
        oracle = self.graph._oracle
        # A value's standard deviation is at most half of its range.
        draws = math.ceil((STANDARD_ERRORS / 2 / error) ** 2) if error else oracle.n
        if _ENTRY_COST * draws > oracle.n:
            oracle = oracle.with_epsilon(0)  # type: ignore[assignment]
        if not oracle.is_sampled:
            draws = oracle.n
        scaled = None if weights is None else weights / weights.max()
        for batch in spans(len(self), _ENTRIES_A_BATCH // max(draws, width)):
            with np.errstate(under="ignore"):
                shares = oracle.shares(self._matrix.take(batch), scaled, draws)
                shares = self._without_empty_rows(shares, batch)
            yield shares

    def _without_empty_rows(self, shares: csr_array, batch: slice) -> csr_array:
        """Returns a batch's shares, with a 1 at the nearest node of each point that has none."""
        empty = np.flatnonzero(np.diff(shares.indptr) == 0)
        if not len(empty):
            return shares
        nearest, _ = self.nearest(1, batch.start + empty)
        return shares + csr_array((np.ones(len(empty)), (empty, nearest[:, 0])), shares.shape)

    def _class_shares(self, classes: Ints) -> Iterator[Floats]:
        count = int(classes.max()) + 1
        for shares in self.steps(self.epsilon, width=count):
            # Each node's column becomes that of its class, and `toarray` adds up the repeats.
            entries = shares.data, classes[shares.indices], shares.indptr
            yield csr_array(entries, (shares.shape[0], count)).toarray()
