"""Logarithms of kernel sums, which stay right where the sums themselves underflow."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from ..core.arrays import Floats, spans
from ..core.tolerances import NEGLIGIBLE, ROUNDING
from ..graph.kernel_graph import KernelGraph
from ..kernels.kernel import Formula

# Where a sum underflows, a kernel is so steep that this many neighbours mostly hold all of it.
_FIRST_NEIGHBORS = 32
# Each search starts anew, so their number grows by this factor, and few searches are wasted.
_GROWTH = 8
# The neighbours of one batch of queries take about 100 MiB.
_NEIGHBORS_A_BATCH = 2**21


def log_sums(G: KernelGraph, queries: Any, weights: Floats | None) -> Floats:
    """Returns the logarithm of `G.kde`, for one bandwidth and for weights in (0, 1]."""
    sums = G.kde(queries, weights)
    with np.errstate(divide="ignore"):
        logs = np.log(sums)
    far = np.flatnonzero(sums < NEGLIGIBLE)
    # Only a kernel with a known formula has a logarithm that does not underflow.
    profile = G.kernel.profile
    if far.size and isinstance(profile, Formula):
        far_points = G._as_new_nodes(queries[far]).points
        logs[far] = _by_neighbors(G, profile, far_points, weights)
    return logs


def _by_neighbors(
    G: KernelGraph, profile: Formula, queries: Floats, weights: Floats | None
) -> Floats:
    """Returns log Σ weights[j]·k(q, x_j) over the points nearest to each query q.

    The points left out add at most the total weight times the kernel at the farthest one taken.
    More are taken until that is within epsilon of the sum.
    """
    neighborhoods = G._oracle.neighborhoods
    # The total weight of the copies of each distinct point.
    masses = np.bincount(neighborhoods.copies.places, weights)
    log_margin = np.log(masses.sum() / max(G.epsilon, ROUNDING))
    logs = np.full(len(queries), np.nan)
    active = np.arange(len(queries))
    count = _FIRST_NEIGHBORS
    while active.size:
        count = min(count, len(masses))
        has_all_points = count == len(masses)
        for span in spans(len(active), _NEIGHBORS_A_BATCH // count):
            batch = active[span]
            nearest, distances = neighborhoods.exact().around(queries[batch], count)
            log_kernels = profile.log(distances / G.bandwidth)
            found = logsumexp(log_kernels + np.log(masses[nearest]), axis=1)
            is_done = (log_kernels[:, -1] + log_margin <= found) | has_all_points
            logs[batch[is_done]] = found[is_done]
        active = active[np.isnan(logs[active])]
        count *= _GROWTH
    return logs
