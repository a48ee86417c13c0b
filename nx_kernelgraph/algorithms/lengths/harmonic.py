"""Harmonic sums: Σ 1/d over a point's distances d, leaving out those that are 0."""

import math
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, Ints, groups
from ...core.errors import warn
from ...core.shared import Memo
from ...core.tolerances import DENSE_NODES
from ...graph.globe import chords_of
from ...graph.space import MetricSpace
from ...kernels.kernel import RATIONAL, Formula, Kernel
from ...neighbors.table import FEW_ROWS
from ...oracles.engine import Engine

#: The nearest terms of each point that are exact. More would allow a wider, smoother kernel.
_NEAR_TERMS = 10
#: The share of epsilon that smoothing the other terms may cost.
_SMOOTHING_SHARE = 0.05
#: Points share a width h if their near terms reach equally far, within this many octaves. One h for
#: all would be far below the spacing of most points, and the engine serves those one at a time.
_OCTAVES_A_WIDTH = 3
#: The least distance, in about the unit of the bandwidth, whose square keeps all its digits.
_LEAST_DISTANCE = math.sqrt(np.finfo(float).tiny)


def harmonic_sums(space: MetricSpace, rows: Ints, sources: Ints) -> Floats:
    """Returns Σ 1/d(i, j) over the j of `sources`, for each i of `rows`, within epsilon."""
    epsilon = space.epsilon_for(rows)
    if not epsilon or len(sources) <= FEW_ROWS:
        return _exact_sums(space, rows, sources)

    # Copies add nothing to each other's sums, so they must be one point, with a count.
    neighborhoods = space.oracle.neighborhoods.unmerged()
    firsts, places, _ = neighborhoods.copies
    if len(firsts) <= FEW_ROWS:
        return _exact_sums(space, firsts, sources)[places[rows]]

    # The engine squares distances. Where the square of a near term's distance underflows or
    # overflows, the point's sum is read in full.
    near = neighborhoods.table(_NEAR_TERMS).distances
    underflows = near.min(axis=1) * space.matrix.scale < _LEAST_DISTANCE
    overflows = np.isinf(near.max(axis=1))
    is_read = (underflows | overflows)[places[rows]]
    sums = np.empty(len(rows))
    if is_read.any():
        _warn_if_many(int(is_read.sum()), len(sources))
        sums[is_read] = _exact_sums(space, rows[is_read], sources)
    if not is_read.all():
        sums[~is_read] = _estimates(space, rows[~is_read], sources, epsilon)
    return sums


def _warn_if_many(rows: int, sources: int) -> None:
    if rows > DENSE_NODES:
        warn(
            f"some points are so close that the square of their distance underflows, so {rows:,} "
            f"nodes each read all {sources:,} of their distances, which can take long. Round the "
            "points first, as with points.round(12), so that those become equal",
            UserWarning,
        )


def _estimates(space: MetricSpace, rows: Ints, sources: Ints, epsilon: float) -> Floats:
    """Returns the sums within epsilon. The near terms of `rows` must be within range."""
    if not space.is_globe:
        return _by_the_engine(space, rows, sources, epsilon)

    # The engine knows only chords. Their sum may be π/2 times that of the arcs, and its error too.
    of_chords = _by_the_engine(space, rows, sources, epsilon / 2)
    return of_chords - _excess_of_chords(space, rows, sources, epsilon)


def _by_the_engine(space: MetricSpace, rows: Ints, sources: Ints, epsilon: float) -> Floats:
    """Returns the sums for the oracle's own distances.

    For d well above h, 1/d is nearly 1/√(d² + h²). That is a rational quadratic kernel over h, so
    the engine sums it. The nearest terms, where the two differ, are then corrected exactly.
    """
    neighborhoods = space.oracle.neighborhoods.unmerged()
    firsts, places, _ = neighborhoods.copies
    counts = np.bincount(places[sources], minlength=len(firsts)).astype(float)
    points, point_of_row = np.unique(places[rows], return_inverse=True)
    near, distances = neighborhoods.table(_NEAR_TERMS).take(points)

    kernel = Kernel(Formula(RATIONAL, 0.5), space.matrix.kernel.metric)
    matrix = replace(space.matrix.take(firsts), kernel=kernel, scales=None)
    seed = space.oracle.seed
    tree = Memo()
    smoothing = _SMOOTHING_SHARE * epsilon
    radii = distances[:, -1]
    sums = np.empty(len(points))
    for _, alike in groups(np.floor(np.log2(radii) / _OCTAVES_A_WIDTH).astype(int)):
        # Smoothing makes a term too small by a share of at most (h/d)²/2.
        width = math.sqrt(2 * smoothing) * float(radii[alike].min())
        engine = Engine(replace(matrix, bandwidth=width), epsilon - smoothing, seed, tree)
        smooth_sums = engine.sums(counts, points[alike]) / width
        corrections = 1 / distances[alike] - 1 / np.hypot(distances[alike], width)
        sums[alike] = smooth_sums + (counts[near[alike]] * corrections).sum(axis=1)
    return sums[point_of_row]


def _excess_of_chords(space: MetricSpace, rows: Ints, sources: Ints, epsilon: float) -> Floats:
    """Returns Σ (1/chord - 1/arc), from a uniform sample of the sources.

    A term lies between 0 and 1/2 - 1/π, and 1/arc is at least 1/π. So with 4/ε² draws the standard
    error is under ε/7 of the harmonic sum.
    """
    draws = min(len(sources), math.ceil(4 / epsilon**2))
    sample = space.generator().choice(sources, draws, replace=False)

    def of_tile(arcs: Floats, _: slice) -> Floats:
        return _sums_of_reciprocals(chords_of(arcs)) - _sums_of_reciprocals(arcs)

    return space.fold(rows, sample, of_tile) * (len(sources) / draws)


def _exact_sums(space: MetricSpace, rows: Ints, sources: Ints) -> Floats:
    if not len(sources):
        return np.zeros(len(rows))
    return space.fold(rows, sources, lambda tile, _: _sums_of_reciprocals(tile))


def _sums_of_reciprocals(tile: Floats) -> Floats:
    """Returns Σ 1/d along each row, for the d that are not 0. It overwrites the tile."""
    return np.reciprocal(tile, out=tile, where=tile > 0).sum(axis=1)
