"""The medoid: the point with the least sum of distances to all the others."""

import numpy as np

from ...core.arrays import Ints
from ...core.tolerances import ROUNDING
from ...graph.space import MetricSpace

#: A round keeps one point in this many. As it halves the error, it takes four times the draws for
#: each, and so a quarter of the time of the round before.
_THINNING = 16
#: Exact sums of this many points cost less than a first round.
_FINALISTS = 128


def medoids(space: MetricSpace) -> Ints:
    """Returns the rows whose sum of distances is least, or within epsilon of that.

    Each round estimates the sums more finely, and keeps the best few. All rows share their draws,
    so the differences between near rows are far more precise than their sums. This is correlated
    sequential halving (Baharav and Tse, 2019).
    """
    firsts, places, _ = space.oracle.neighborhoods.unmerged().copies
    candidates = np.arange(len(firsts))
    epsilon = space.epsilon
    while epsilon and len(candidates) > _FINALISTS:
        estimates = space.sums(firsts[candidates], epsilon)
        kept = max(_FINALISTS, len(candidates) // _THINNING)
        candidates = candidates[np.argsort(estimates, kind="stable")[:kept]]
        epsilon /= 2

    sums = space.sums(firsts[candidates], 0)
    best = candidates[sums <= (1 + ROUNDING) * sums.min()]
    return np.flatnonzero(np.isin(places, best))
