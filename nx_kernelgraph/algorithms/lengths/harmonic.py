"""Harmonic sums: Σ 1/d over a point's distances d, leaving out those that are 0."""

import math
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.threads import Memo
from ...graph.space import MetricSpace
from ...kernels.kernel import RATIONAL, Formula, Kernel
from ...neighbors.table import FEW_ROWS
from ...oracles.engine import Engine

#: The nearest terms of each point that are exact. More would allow a wider, smoother kernel.
_NEAR_TERMS = 10
#: The share of epsilon that smoothing the other terms may cost.
_SMOOTHING_SHARE = 0.05


def harmonic_sums(space: MetricSpace, rows: Ints, sources: Ints) -> Floats:
    """Returns Σ 1/d(i, j) over the j of `sources`, for each i of `rows`, within epsilon.

    For d well above h, 1/d is nearly 1/√(d² + h²). That is a rational quadratic kernel over h, so
    the engine sums it. The nearest terms, where the two differ, are then corrected exactly.
    """
    epsilon = space.epsilon_for(rows)
    if not epsilon or len(sources) <= FEW_ROWS:
        return _exact_sums(space, rows, sources)

    # Copies add nothing to each other's sums, so they must be one point, with a count.
    neighborhoods = space.oracle.neighborhoods.strict
    firsts, places, _ = neighborhoods.copies
    if len(firsts) <= FEW_ROWS:
        return _exact_sums(space, firsts, sources)[places[rows]]
    counts = np.bincount(places[sources], minlength=len(firsts)).astype(float)
    points, point_of_row = np.unique(places[rows], return_inverse=True)
    near, distances = neighborhoods.table(_NEAR_TERMS).take(points)

    # Smoothing makes a term too small by a share of at most (h/d)²/2.
    smoothing = _SMOOTHING_SHARE * epsilon
    width = math.sqrt(2 * smoothing) * float(distances[:, -1].min())
    kernel = Kernel(Formula(RATIONAL, 0.5), space.matrix.kernel.metric)
    matrix = replace(space.matrix.take(firsts), kernel=kernel, bandwidth=width, scales=None)
    engine = Engine(matrix, epsilon - smoothing, space.oracle.seed, Memo())
    smooth_sums = engine.sums(counts, points) / width

    corrections = 1 / distances - 1 / np.hypot(distances, width)
    sums = smooth_sums + (counts[near] * corrections).sum(axis=1)
    return sums[point_of_row]


def _exact_sums(space: MetricSpace, rows: Ints, sources: Ints) -> Floats:
    def of_tile(tile: Floats, _: slice) -> Floats:
        return np.reciprocal(tile, out=tile, where=tile > 0).sum(axis=1)

    return space.fold(rows, sources, of_tile) if len(sources) else np.zeros(len(rows))
