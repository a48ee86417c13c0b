"""The one place that chooses how to serve a set of points: a sampler, and a summer.

A choice never depends on a clock or on the threads, so it repeats. The samplers are imported where
they are chosen, so that a small graph does not wait for numba to load.
"""

import logging
from typing import NamedTuple

import numpy as np

from ..core.arrays import Ints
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
_THINNING = 64
_INNER = 4
_OUTER = 16
#: Keeps the plan's random stream apart from the others that come from the graph's seed.
_STREAM = 5


class Plan(NamedTuple):
    """What draws an engine's random neighbours, and what gives its sums. They may be one."""

    sampler: Sampler
    summer: Summer


def is_sampled(epsilon: float) -> bool:
    """Returns whether this error is large enough for sampling to reach it."""
    return epsilon >= LEAST_SAMPLED_EPSILON


def error_of_sums(matrix: KernelMatrix, epsilon: float) -> float:
    """Returns `epsilon`, or 0 where nothing is quicker than exact sums."""
    if len(matrix) <= DENSE_NODES:
        return 0.0
    has_few_dimensions = matrix.points.shape[1] <= FEW_DIMENSIONS
    return epsilon if has_few_dimensions or is_sampled(epsilon) else 0.0


def plan_for(matrix: KernelMatrix, epsilon: float, neighborhoods: Neighborhoods) -> Plan:
    """Returns the plan for an `epsilon` from `error_of_sums`. It logs its choice and the reason."""
    sampler, draws_by, reason = _choose_sampler(matrix, epsilon, neighborhoods)
    summer: Summer = sampler
    sums_by = draws_by
    if epsilon > 0 and not is_sampled(epsilon) and truncates_sums(matrix, epsilon):
        summer = Truncated(matrix, epsilon, neighborhoods.seed, neighborhoods.indexes)
        sums_by = "truncation"
    if epsilon > 0 and suits_a_grid(matrix):
        summer = Gridded(matrix, epsilon, summer)
        sums_by = f"a grid if quicker, or else {sums_by}"
    n, dimensions = matrix.points.shape
    message = "%d points in %d dimensions, epsilon %g: draws by %s, as %s; sums by %s"
    _log.info(message, n, dimensions, epsilon, draws_by, reason, sums_by)
    return Plan(sampler, summer)


def _choose_sampler(
    matrix: KernelMatrix, epsilon: float, neighborhoods: Neighborhoods
) -> tuple[Sampler, str, str]:
    """Returns the sampler, its name for the log, and the reason for it."""
    if not is_sampled(epsilon):
        is_small = len(matrix) <= DENSE_NODES
        reason = "the matrix is small" if is_small else "samples cannot reach this epsilon"
        return ExactSampler(matrix), "whole rows", reason
    reason = _reason_for_the_tree(matrix, epsilon, neighborhoods.seed)
    if reason:
        from .tree.sampler import TreeSampler

        tree = TreeSampler(matrix, epsilon, neighborhoods.seed, neighborhoods.indexes)
        return tree, "samples on a tree", reason
    from .near.sampler import Field, NearSampler

    field = Field(matrix, epsilon, neighborhoods)
    reason = "a few edges hold most of a degree, in many intrinsic dimensions"
    return NearSampler(field), "a search of the near field", reason


def _reason_for_the_tree(matrix: KernelMatrix, epsilon: float, seed: int) -> str:
    """Returns why sampling or the tree's boxes would save most of a row, or "" if neither would."""
    if matrix.points.shape[1] <= FEW_DIMENSIONS:
        return "there are few dimensions"
    from ..compiled.lanes import FARTHEST
    from ..kernels.tiles import has_extreme_scale

    if matrix.kernel(FARTHEST) > 0 or has_extreme_scale(matrix).any():
        return "only the tree mends what float32 cannot hold"
    n = len(matrix)
    rng = np.random.default_rng([seed, _STREAM])
    query_count = 2 * _ROWS
    thinned = rng.permutation(n)[: max(n // _THINNING, _THINNING * _OUTER) + query_count]
    distinct, _ = distinct_rows(matrix.points[thinned], rng)  # copies have no dimension
    thinned = thinned[distinct]
    if len(thinned) < query_count + _OUTER:
        return "there are few distinct points"
    if _uniform_samples_needed(matrix, thinned[:_ROWS], epsilon) < n:
        return "the kernel is wide"
    if _has_few_intrinsic_dimensions(matrix, thinned[:query_count], thinned[query_count:]):
        return "there are few intrinsic dimensions"
    return ""


def _uniform_samples_needed(matrix: KernelMatrix, rows: Ints, epsilon: float) -> float:
    """Returns how many uniform samples give the median one of these rows' sums within `epsilon`.

    For a row's shares p of its sum, one sample has the relative variance n·Σp² - 1.
    """
    from ..kernels.rough import rough_block

    n = len(matrix)
    shares = rough_block(matrix, rows, np.arange(n))
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), SMALLEST)
    squares = np.einsum("ij,ij->i", shares, shares)
    squares[squares == 0] = 1  # a row of zeros is as hard as one with a single term
    variance = n * float(np.median(squares)) - 1
    return variance * (STANDARD_ERRORS_WHEN_STOPPING / epsilon) ** 2


def _has_few_intrinsic_dimensions(matrix: KernelMatrix, queries: Ints, others: Ints) -> bool:
    """Returns whether the points have at most THIN_DIMENSIONS around half of the queries.

    In d dimensions, the distance to the k-th nearest point grows as k^(1/d).
    """
    from .tree.index import THIN_DIMENSIONS

    neighbors = ExactNeighbors(matrix.points, others, matrix.kernel.metric, matrix.bandwidth)
    distances, _ = neighbors.nearest(matrix.points[queries], _OUTER)
    least_growth = (_OUTER / _INNER) ** (1 / THIN_DIMENSIONS)
    has_more = distances[:, -1] < least_growth * distances[:, _INNER - 1]
    return bool(np.mean(has_more) <= 0.5)
