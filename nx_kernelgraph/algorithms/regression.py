"""Kernel regression: the mean of some targets, weighted by the kernel (Nadaraya and Watson)."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from ..core.arrays import Floats, spans
from ..core.tolerances import ROUNDING
from ..graph.kernel_graph import KernelGraph
from ..kernels.kernel import Formula, formula_of
from ..kernels.matrix import KernelMatrix
from ..neighbors.table import Neighborhoods

#: Where its values underflow, a kernel is so steep that the first neighbours mostly hold the sum.
_FIRST_NEIGHBORS = 32
#: If they do not, this many times as many are taken.
_GROWTH = 8
#: The targets at the neighbours of one batch of queries take 32 MiB.
_VALUES_A_BATCH = 2**22


def kernel_regression(
    G: KernelGraph, queries: Any, targets: Floats, weights: Floats | None
) -> Floats:
    """Returns Σ_j m_j·targets[j] / Σ_j m_j at each query q, where m_j = weights[j]·k(q, x_j).

    `targets` is (n, c). The weights are positive, and the largest is 1. The error is within
    epsilon times the standard deviation of the targets under the same m_j.
    """
    asking = G._as_new_nodes(queries)
    oracle = G._oracle

    # An offset would cost digits, and a large unit would overflow. Halving rounds nothing.
    halves = targets / 2
    centres = np.quantile(halves, 0.5, axis=0, method="lower")
    units = np.abs(halves - centres).max(axis=0)
    values = (halves - centres) / np.where(units > 0, units, 1)

    means = oracle.weighted_means(asking, values, weights)
    far = np.flatnonzero(np.isnan(means).any(axis=1))
    if far.size:
        means[far] = _far_means(oracle.neighborhoods, asking.take(far), values, weights, G.epsilon)
    return 2 * np.clip(centres + units * means, halves.min(axis=0), halves.max(axis=0))


def _far_means(
    neighborhoods: Neighborhoods,
    queries: KernelMatrix,
    values: Floats,
    weights: Floats | None,
    epsilon: float,
) -> Floats:
    """Returns the means at queries whose kernel values all underflow, or are 0.

    A built-in kernel with one bandwidth still has its logarithms. Any other gives the value at the
    nearest point. Copies of a point count with their weighted mean.
    """
    places = neighborhoods.copies.places
    weights = np.ones(len(values)) if weights is None else weights
    masses = np.bincount(places, weights)
    shares = weights / masses[places]
    by_point = np.column_stack([np.bincount(places, shares * column) for column in values.T])

    profile = formula_of(queries.kernel)
    if profile is None or queries.scales is not None:
        return by_point[neighborhoods.around(queries.points, 1).columns[:, 0]]
    return _by_logarithms(neighborhoods, profile, queries, by_point, masses, epsilon)


def _by_logarithms(
    neighborhoods: Neighborhoods,
    profile: Formula,
    queries: KernelMatrix,
    values: Floats,
    masses: Floats,
    epsilon: float,
) -> Floats:
    """Returns the means over enough of the nearest distinct points.

    The others hold at most the share epsilon² of the mass, and so move a mean by at most about
    epsilon standard deviations.
    """
    log_slack = np.log(masses.sum() / max(epsilon**2, ROUNDING))
    means = np.empty((len(queries), values.shape[1]))
    is_done = np.zeros(len(queries), bool)
    count = _FIRST_NEIGHBORS
    while not is_done.all():
        left = np.flatnonzero(~is_done)
        count = min(count, len(masses))
        for span in spans(len(left), _VALUES_A_BATCH // (count * values.shape[1])):
            batch = left[span]
            columns, distances = neighborhoods.exact().around(queries.points[batch], count)
            logs = _logs_beside_the_first(profile, distances, queries.bandwidth)
            terms = logs + np.log(masses[columns])
            totals = logsumexp(terms, axis=1, keepdims=True)
            means[batch] = np.einsum("qj,qjc->qc", np.exp(terms - totals), values[columns])
            is_done[batch] = (logs[:, -1] + log_slack <= totals[:, 0]) | (count == len(masses))
        count *= _GROWTH
    return means


def _logs_beside_the_first(profile: Formula, distances: Floats, bandwidth: float) -> Floats:
    """Returns log(k / k_first) along each row of ascending distances.

    Where a row is so far out that its distances all round alike, only the first counts.
    """
    logs = profile.log(distances / bandwidth)
    logs = logs - logs[:, :1]
    is_blurred = (distances[:, -1] == distances[:, 0]) & (np.spacing(distances[:, 0]) > bandwidth)
    logs[is_blurred, 1:] = -np.inf
    return logs
