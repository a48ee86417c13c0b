"""Logarithms of kernel sums, which stay right where the sums themselves underflow."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from ..core.arrays import Floats, spans
from ..core.tolerances import NEGLIGIBLE, ROUNDING
from ..graph.kernel_graph import KernelGraph
from ..kernels.kernel import Formula

#: So far out, a kernel is steep enough that the first neighbours mostly hold the whole sum.
_FIRST_NEIGHBORS, _GROWTH = 32, 8
#: The neighbours of one batch of queries take about 100 MiB.
_NEIGHBORS_A_BATCH = 2**21


def log_sums(G: KernelGraph, queries: Any, weights: Floats | None) -> Floats:
    """The logarithm of `G.kde`, for one bandwidth and for weights in (0, 1]."""
    sums, profile = G.kde(queries, weights), G.kernel.profile
    with np.errstate(divide="ignore"):
        logs = np.log(sums)
    if isinstance(profile, Formula) and (far := np.flatnonzero(sums < NEGLIGIBLE)).size:
        logs[far] = _by_neighbors(G, profile, G._as_new_nodes(queries[far]).points, weights)
    return logs


def _by_neighbors(
    G: KernelGraph, profile: Formula, queries: Floats, weights: Floats | None
) -> Floats:
    """Takes more of the nearest points, until all the others together could add little."""
    neighborhoods, tolerance = G._oracle.neighborhoods, max(G.epsilon, ROUNDING)
    masses = np.bincount(neighborhoods.copies.places, weights)
    distinct, log_slack = len(masses), np.log(masses.sum() / tolerance)
    logs, left, count = np.full(len(queries), np.nan), np.arange(len(queries)), _FIRST_NEIGHBORS
    while left.size:
        count = min(count, distinct)
        for batch in (left[span] for span in spans(len(left), _NEIGHBORS_A_BATCH // count)):
            rows, distances = neighborhoods.around(queries[batch], count, exact=True)
            terms = profile.log(distances / G.bandwidth)
            found = logsumexp(terms + np.log(masses[rows]), axis=1)
            is_done = (terms[:, -1] + log_slack <= found) | (count == distinct)
            logs[batch[is_done]] = found[is_done]
        left, count = left[np.isnan(logs[left])], _GROWTH * count
    return logs
