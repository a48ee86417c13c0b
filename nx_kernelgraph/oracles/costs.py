"""What each way to sum or to multiply would cost.

Costs are seconds of one processor core, measured on one machine. Only their ratios matter, and near
a border either side serves. A choice never depends on a clock or on the threads, so it repeats.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.tolerances import DENSE_NODES, FEW_DIMENSIONS
from ..kernels.matrix import KernelMatrix
from .precise.grid import PeriodicBox, suits_a_grid

#: Below this the float32 tiles are too coarse, and sampling would read most of each row anyway.
LEAST_SAMPLED_EPSILON = 0.003
# A float64 weight: compiled, in NumPy's tiles, and by NumPy from scattered pairs.
_COMPILED = 1e-9
_TILED = 6e-9
_SCATTERED = 4e-8
# A row's share of building the tree and of searching it.
_TREE_ROW = 1.2e-6
# A row's samples, times epsilon².
_SAMPLED_ROW = 2e-9
# Sampling wins a near tie: it spreads over more threads, and draws need its tree anyway.
_SAMPLING_DISCOUNT = 0.75
# Loading FINUFFT, and loading numba. A product is for a solver, whose many steps repay either.
_GRID_START = 0.06
_TREE_START = 1.0
# The pairs among this many points tell the share of the weights that a truncated sum reads.
_PROBED_POINTS = 256
# Whole leaves of about this many points are read, which widens a ball by one leaf along each axis.
_LEAF = 100


def grid_for_sums(
    matrix: KernelMatrix, epsilon: float, rows: int, queries: KernelMatrix | None = None
) -> PeriodicBox | None:
    """Returns a grid if it is the quickest way to that many sums, at `queries` or at points."""
    exact = rows * len(matrix) * _TILED
    if exact < _GRID_START or not suits_a_grid(matrix):
        return None
    if epsilon < LEAST_SAMPLED_EPSILON:
        rival = min(exact, _TREE_START + rows * _truncated(matrix, epsilon))
    else:
        row = _TREE_ROW + _SAMPLED_ROW / epsilon**2
        if rows * row > _GRID_START:
            row = min(row, _truncated(matrix, epsilon))  # the boxes prune samples too
        rival = rows * row * _SAMPLING_DISCOUNT
    box, _ = _grid_within(rival - _GRID_START, matrix, epsilon, queries)
    return box


def truncates_sums(matrix: KernelMatrix, epsilon: float) -> bool:
    """Returns whether the degrees are quicker by truncation than by whole rows."""
    n = len(matrix)
    saved = n * n * _TILED - _TREE_START
    return saved > 0 and saved > n * _truncated(matrix, epsilon)


class ProductPlan(NamedTuple):
    """How to multiply: on a grid if there is a box for it, else truncated or exactly."""

    box: PeriodicBox | None
    truncates: bool
    #: The cost of a product, where that of an exact one is 1.
    cost: float


def plan_products(matrix: KernelMatrix, epsilon: float) -> ProductPlan:
    """Returns the quickest way to products within `epsilon`."""
    n = len(matrix)
    if epsilon == 0 or n <= DENSE_NODES or matrix.points.shape[1] > FEW_DIMENSIONS:
        return ProductPlan(None, False, 1)
    exact = n * n / 2 * (_COMPILED if matrix.has_compiled_tiles else _TILED)
    truncated = n * _truncated(matrix, epsilon)
    if math.isinf(truncated):  # a grid leaves its small sums to the tree
        return ProductPlan(None, False, 1)
    box, seconds = _grid_within(min(exact, truncated), matrix, epsilon)
    return ProductPlan(box, truncated < exact, seconds / exact)


def _grid_within(
    seconds: float, matrix: KernelMatrix, epsilon: float, queries: KernelMatrix | None = None
) -> tuple[PeriodicBox | None, float]:
    """Returns a grid and its time if that is below `seconds`, and otherwise (None, seconds)."""
    if seconds <= 0 or not suits_a_grid(matrix):
        return None, seconds
    points = matrix.points if queries is None else np.concatenate([matrix.points, queries.points])
    box = PeriodicBox.of(matrix, points, epsilon)
    if box is None:
        return None, seconds
    own = box.seconds(len(matrix)) + box.seconds(len(queries or matrix))
    return (box, own) if own < seconds else (None, seconds)


def _truncated(matrix: KernelMatrix, epsilon: float) -> float:
    """Returns the cost of a truncated row, which is infinite if numba is switched off."""
    from ..compiled.jit import has_compiler

    if not has_compiler():
        return math.inf
    n, dimensions = matrix.points.shape
    # With scales, a row is bounded by its own end alone, and so by the root of a weight.
    cutoff = epsilon / n if matrix.scales is None else (epsilon / n) ** 2
    within = 1 + n * float(np.mean(_probe(matrix) >= cutoff))
    side = within ** (1 / dimensions) + _LEAF ** (1 / dimensions)
    read = min(side**dimensions, n)
    return _TREE_ROW + read * (_COMPILED if matrix.has_compiled_tiles else _SCATTERED)


def _probe(matrix: KernelMatrix) -> Floats:
    """Returns the weights of some pairs that are drawn uniformly, and are always the same."""

    def draw() -> Floats:
        rows = np.random.default_rng(0).choice(len(matrix), _PROBED_POINTS, replace=False)
        return matrix.block(*np.split(rows, 2))

    return matrix.memo.get("probe", draw)
