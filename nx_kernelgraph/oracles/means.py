"""Exact means of targets, weighted by the kernel."""

import numpy as np

from ..core.arrays import Floats
from ..core.tolerances import NEGLIGIBLE
from ..kernels.matrix import KernelMatrix
from ..kernels.passes import kernel_product


def exact_means(
    matrix: KernelMatrix, queries: KernelMatrix, targets: Floats, weights: Floats | None
) -> Floats:
    """Returns `PointOracle.weighted_means` from every kernel value."""
    return ratios_of_sums(kernel_product(matrix, queries, terms_of_means(targets, weights)))


def terms_of_means(targets: Floats, weights: Floats | None) -> Floats:
    """Returns columns whose sums are the denominator of the means, and then their numerators."""
    terms = np.column_stack([np.ones(len(targets)), targets])
    return terms if weights is None else terms * weights[:, None]


def ratios_of_sums(sums: Floats) -> Floats:
    """Returns each later column over the first, or NaN where that is close to underflow."""
    totals = sums[:, :1]
    return sums[:, 1:] / np.where(totals > NEGLIGIBLE, totals, np.nan)
