"""Two ways to sum whose cost grows with log(1/epsilon): truncation, and a grid."""

import logging
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.shared import Memo, built_once
from ...core.tolerances import ROUNDING
from ...kernels.matrix import KernelMatrix
from ..costs import grid_for_sums
from ..means import ratios_of_sums, terms_of_means
from ..mixture import Mixture
from ..sampler import Sampler, Summer
from .fringe import fringe_sums
from .grid import Grid

if TYPE_CHECKING:
    from .truncation import Truncation

_log = logging.getLogger("nx_kernelgraph")


class Truncated(Summer):
    """Sums that leave out the lightest weights."""

    def __init__(self, matrix: KernelMatrix, epsilon: float, seed: int, indexes: Memo) -> None:
        self._matrix = matrix
        self._epsilon = epsilon
        self._seed = seed
        self._indexes = indexes
        self._degrees = np.full(len(matrix), np.nan)

    @built_once
    def _truncation(self) -> "Truncation":
        from .truncation import Truncation  # a grid does not wait for numba to load

        return Truncation(self._matrix, self._seed, self._indexes)

    def degrees(self, rows: Ints) -> Floats:
        missing = rows[np.isnan(self._degrees[rows])]
        if missing.size:
            self._degrees[missing] = self.sums(np.ones(len(self._matrix)), missing, 0)
        return self._degrees[rows]

    def sums(self, weights: Floats, rows: Ints, floor: float) -> Floats:
        return self._truncation.sums(self._matrix.take(rows), rows, weights, self._epsilon, floor)

    def density(self, queries: KernelMatrix, weights: Floats | None) -> Floats:
        weights = np.ones(len(self._matrix)) if weights is None else weights
        return self._truncation.sums(queries, None, weights, self._epsilon, 0)

    def signed_density(self, queries: KernelMatrix, mixture: Mixture) -> Floats:
        block, places = _with_sizes(mixture.columns)
        sums = self._truncation.column_sums(queries, None, block, len(places), self._epsilon)
        return sums[:, places]

    def weighted_means(
        self, queries: KernelMatrix, targets: Floats, weights: Floats | None
    ) -> Floats:
        # To leave out the share s of the mass moves a mean by at most about √s standard deviations.
        terms = terms_of_means(targets, weights)
        lost = max(self._epsilon**2, ROUNDING**2)
        return ratios_of_sums(self._truncation.column_sums(queries, None, terms, 1, lost))


class Gridded(Summer):
    """Sums from a grid, in the calls where that is quicker. `rest` gives all that it cannot."""

    def __init__(self, matrix: KernelMatrix, epsilon: float, rest: Summer) -> None:
        self._matrix = matrix
        self._epsilon = epsilon
        self.rest = rest
        self._kept = Memo()

    def beside(self, sampler: Sampler, rows: Ints | slice) -> Summer:
        twin = Gridded(sampler.matrix, self._epsilon, sampler)
        twin._kept.get("degrees", lambda: self._degrees[rows])
        return twin

    @property
    def _degrees(self) -> Floats:
        """The grid's degrees. All are found at once, so that none depends on what was asked."""
        n = len(self._matrix)
        return self._kept.get("degrees", lambda: self._on_grid(np.ones(n), n))

    def degrees(self, rows: Ints) -> Floats:
        degrees = self._degrees[rows]
        left = np.isnan(degrees)
        if left.any():
            degrees[left] = self.rest.degrees(rows[left])
        return degrees

    def sums(self, weights: Floats, rows: Ints, floor: float) -> Floats:
        sums = self._on_grid(weights, len(rows), floor)[rows]
        left = np.isnan(sums)
        if left.any():
            sums[left] = self.rest.sums(weights, rows[left], floor)
        return sums

    def density(self, queries: KernelMatrix, weights: Floats | None) -> Floats:
        terms = np.ones(len(self._matrix)) if weights is None else weights
        sums = self._on_grid(terms, len(queries), queries=queries)
        left = np.flatnonzero(np.isnan(sums))
        if left.size:
            sums[left] = self.rest.density(queries.take(left), weights)
        return sums

    def signed_density(self, queries: KernelMatrix, mixture: Mixture) -> Floats:
        # No column's weights exceed the common ones in size, so neither does its error.
        error = self._epsilon * mixture.least_share
        box = grid_for_sums(self._matrix, error, len(queries), queries)
        if box is None:
            return self.rest.signed_density(queries, mixture)
        _log.info(
            "%d sums come from a grid of %s points, the quickest way", len(queries), box.shape
        )
        grid = Grid(box, len(self._matrix))
        errors = error * grid.sums(mixture.weights, error)[:, None]
        block, places = _with_sizes(mixture.columns)
        sums = grid.product(block)
        is_sure = errors <= self._epsilon * (sums[:, : len(places)] - errors)
        return np.where(is_sure, sums[:, places], np.nan)

    def weighted_means(
        self, queries: KernelMatrix, targets: Floats, weights: Floats | None
    ) -> Floats:
        return self.rest.weighted_means(queries, targets, weights)

    def _on_grid(
        self, weights: Floats, wanted: int, floor: float = 0, queries: KernelMatrix | None = None
    ) -> Floats:
        """Returns the sums at all queries or all nodes, with NaN where the tree is needed.

        All are NaN if there is a quicker way to the `wanted` number of sums.
        """
        box = grid_for_sums(self._matrix, self._epsilon, wanted, queries)
        if box is None:
            return np.full(len(weights if queries is None else queries), np.nan)
        _log.info("%d sums come from a grid of %s points, the quickest way", wanted, box.shape)
        sums = Grid(box, len(weights)).sums(weights, self._epsilon, floor)
        small = np.flatnonzero(np.isnan(sums))
        sums[small] = fringe_sums(self._matrix, box, queries, small, weights, self._epsilon, floor)
        return sums


def _with_sizes(columns: Floats) -> tuple[Floats, Ints]:
    """Returns |columns| and then those that have a negative weight, and the place of each there."""
    count = columns.shape[1]
    signed = np.flatnonzero((columns < 0).any(axis=0))
    places = np.arange(count)
    places[signed] = count + np.arange(len(signed))
    return np.hstack([np.abs(columns), columns[:, signed]]), places
