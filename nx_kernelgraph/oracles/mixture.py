"""Columns of signed weights, in a form in which one sample of kernel values serves them all.

Column c is written as scales[c]·weights[j]·ratios[j, c], with the same weights ≥ 0 for every column
and with ratios in [-1, 1]. A sampler draws by the common weights, as for a single sum, and
multiplies each term by its ratios. That is importance sampling from a mixture of the columns.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints

#: The columns that share one pass. With more, their running sums would leave the cache.
COLUMNS_A_PASS = 16
#: A column counts as present at a query from this fraction of its average share of the sum.
_PRESENT = 0.1
#: Common weights whose mean is this share of their largest are made equal. Uniform draws then have
#: little more variance, and are several times as quick.
_NEARLY_EQUAL = 0.25
#: A weight stands out from this multiple on. With less, sampling loses little by it.
_OUTSTANDING = 2


class Mixture(NamedTuple):
    """Columns of weights, none of which is all zeros."""

    #: By point: the common weight. The largest is 1.
    weights: Floats
    #: [point, column]: the column's weight over the common one.
    ratios: Floats
    #: By column: the factor that restores its unit.
    scales: Floats

    @classmethod
    def of(cls, columns: Floats) -> "Mixture":
        """Returns the mixture in which the sizes of each column have the same total."""
        peaks = np.abs(columns).max(axis=0)
        ratios = np.divide(columns, peaks, order="C")
        means = np.abs(ratios).mean(axis=0)
        shrinkage = means.min() / means
        ratios *= shrinkage
        weights = np.abs(ratios).max(axis=1)
        if weights.mean() >= _NEARLY_EQUAL:
            weights[:] = 1
        ratios /= np.where(weights > 0, weights, 1)[:, None]
        return cls(weights, ratios, peaks / shrinkage)

    def outstanding(self, most: int) -> Ints:
        """Returns up to `most` points whose weights stand out from those of all the others."""
        if self.weights.min() == 1:
            return np.empty(0, np.int64)
        others = np.partition(self.weights, -most - 1)[-most - 1]
        return np.flatnonzero(self.weights > _OUTSTANDING * others)

    @property
    def columns(self) -> Floats:
        """The weights of each column, in the unit of `scales`."""
        return self.weights[:, None] * self.ratios

    @property
    def least_share(self) -> float:
        """The share of the common sum down to which a sampler should resolve a column.

        A column with less at some query has its weight elsewhere. It needs other kernel values than
        the rest, and so is cheaper to sum alone.
        """
        sizes = np.abs(self.ratios[:, 0]) * self.weights
        return _PRESENT * float(sizes.sum() / self.weights.sum())
