"""The one place that chooses how to serve a set of points: a sampler, and a summer.

A choice never depends on a clock or on the threads, so it repeats. The samplers are imported where
they are chosen, so that a small graph does not wait for numba to load.
"""

import logging
from typing import NamedTuple

import numpy as np

from ..core.tolerances import DENSE_NODES, FEW_DIMENSIONS, SMALLEST, STANDARD_ERRORS_WHEN_STOPPING
from ..kernels.matrix import KernelMatrix
from ..kernels.neighbors import ExactNeighbors, distinct_rows
from ..neighbors.table import Neighborhoods
from .costs import LEAST_SAMPLED_EPSILON, truncates_sums
from .exact import ExactSampler
from .precise.grid import suits_a_grid
from .precise.summers import Gridded, Truncated
from .sampler import Sampler, Summer

_log = logging.getLogger("nx_kernelgraph")

#: The median of this many rows is within a factor of two, and near the border either engine serves.
_ROWS = 32
#: The dimension is that at the scale of the tree's leaves, between the 256th and the 1,024th
#: neighbour. In a thinned sample those are the 4th and the 16th.
_THINNING, _INNER, _OUTER = 64, 4, 16


class Plan(NamedTuple):
    sampler: Sampler
    summer: Summer


def is_sampled(epsilon: float) -> bool:
    return epsilon >= LEAST_SAMPLED_EPSILON


def error_of_sums(matrix: KernelMatrix, epsilon: float) -> float:
    """`epsilon`, or 0 where nothing is quicker than exact sums."""
    is_thin = matrix.points.shape[1] <= FEW_DIMENSIONS
    return epsilon if len(matrix) > DENSE_NODES and (is_thin or is_sampled(epsilon)) else 0.0


def plan_for(matrix: KernelMatrix, epsilon: float, neighborhoods: Neighborhoods) -> Plan:
    """For an `epsilon` from `error_of_sums`. It logs its choice, and the reason."""
    (n, dimensions), seed, indexes = matrix.points.shape, neighborhoods.seed, neighborhoods.indexes
    sampler: Sampler
    if not is_sampled(epsilon):
        sampler, name = ExactSampler(matrix), "whole rows"
        reason = "the matrix is small" if n <= DENSE_NODES else "samples cannot reach this epsilon"
    elif reason := _reason_for_the_tree(matrix, epsilon, seed):
        from .tree.sampler import TreeSampler

        sampler, name = TreeSampler(matrix, epsilon, seed, indexes), "samples on a tree"
    else:
        from .near.sampler import Field, NearSampler

        field = Field(matrix, epsilon, neighborhoods)
        sampler, name = NearSampler(field), "a search of the near field"
        reason = "a few edges hold most of a degree, in many intrinsic dimensions"
    summer: Summer
    if epsilon and not is_sampled(epsilon) and truncates_sums(matrix, epsilon):
        summer, way = Truncated(matrix, epsilon, seed, indexes), "truncation"
    else:
        summer, way = sampler, name
    if epsilon and suits_a_grid(matrix):
        summer, way = Gridded(matrix, epsilon, summer), f"a grid if quicker, or else {way}"
    message = "%d points in %d dimensions, epsilon %g: draws by %s, as %s; sums by %s"
    _log.info(message, n, dimensions, epsilon, name, reason, way)
    return Plan(sampler, summer)


def _reason_for_the_tree(matrix: KernelMatrix, epsilon: float, seed: int) -> str:
    """Why sampling or the tree's boxes would save most of a row. It is empty if neither would."""
    if matrix.points.shape[1] <= FEW_DIMENSIONS:
        return "there are few dimensions"
    from ..compiled.lanes import FARTHEST
    from ..kernels.rough import rough_block
    from ..kernels.tiles import has_extreme_scale
    from .tree.index import THIN_DIMENSIONS

    if matrix.kernel(FARTHEST) > 0 or has_extreme_scale(matrix).any():
        return "only the tree mends what float32 cannot hold"
    n, rng = len(matrix), np.random.default_rng([seed, 5])
    thinned = rng.permutation(n)[: max(n // _THINNING, _THINNING * _OUTER) + 2 * _ROWS]
    thinned = thinned[distinct_rows(matrix.points[thinned], rng)[0]]  # copies have no dimension
    if len(thinned) < 2 * _ROWS + _OUTER:
        return "there are few distinct points"
    weights = rough_block(matrix, thinned[:_ROWS], np.arange(n))
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), SMALLEST)
    # The relative variance of one uniform sample. A row of zeros is as hard as one with one term.
    squares = np.einsum("ij,ij->i", weights, weights)
    variance = n * np.median(np.where(squares > 0, squares, 1)) - 1
    if variance * (STANDARD_ERRORS_WHEN_STOPPING / epsilon) ** 2 < n:
        return "the kernel is wide"
    queries, others = np.split(thinned, [2 * _ROWS])
    neighbors = ExactNeighbors(matrix.points, others, matrix.kernel.metric, matrix.bandwidth)
    distances, _ = neighbors.nearest(matrix.points[queries], _OUTER)
    thin_growth = (_OUTER / _INNER) ** (1 / THIN_DIMENSIONS)
    is_thin = np.mean(distances[:, -1] < thin_growth * distances[:, _INNER - 1]) <= 0.5
    return "there are few intrinsic dimensions" if is_thin else ""
