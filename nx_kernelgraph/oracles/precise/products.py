"""Symmetric matrices near A whose products are quick, for `Oracle.products`."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats
from ...core.shared import Memo, built_once
from ..costs import plan_products
from ..protocol import PointOracle, Products
from .grid import Grid

# A degree that only sets a cutoff may be too low by this share.
_ROUGH = 0.1

_Multiply = Callable[[Floats], Floats]


def products_for(oracle: PointOracle, epsilon: float, by_degree: bool) -> Products:
    """Returns the quickest products within `epsilon`: on a grid, truncated, or the exact ones.

    With `by_degree`, each row's error is relative to its degree, as a Laplacian needs.
    """
    n = oracle.n
    plan = plan_products(oracle.matrix, epsilon)
    if plan.box is None:
        if not plan.truncates:
            return oracle
        return _Approximation(n, _truncated(oracle, epsilon, by_degree))
    grid = Grid(plan.box, n)
    if by_degree:
        # Half of the error is the grid's, and half that of the weights which are cut off.
        degrees = grid.sums(np.ones(n), epsilon / 2)
        if np.isnan(degrees).any():
            return _Approximation(n, _split(oracle, grid, degrees, epsilon / 2))
    return _Approximation(n, lambda block: grid.product(block) - block)


class _Approximation:
    """The `Products` of a function that multiplies a block of columns."""

    def __init__(self, n: int, multiply: _Multiply) -> None:
        self.n, self._multiply = n, multiply

    def product(self, vectors: Floats) -> Floats:
        return self._multiply(vectors.reshape(self.n, -1)).reshape(vectors.shape)

    def degrees(self) -> Floats:
        return self._degrees.copy()

    @built_once
    def _degrees(self) -> Floats:
        return self.product(np.ones(self.n))


def _truncated(oracle: PointOracle, epsilon: float, by_degree: bool) -> _Multiply:
    """Returns the product with the weights that reach the cutoff of either end."""
    from .truncation import Truncation  # exact products do not wait for numba to load

    matrix = oracle.matrix
    rows = np.arange(oracle.n)
    ones = np.ones(oracle.n)
    tree = Truncation(matrix, oracle.seed, oracle.indexes)
    row_sizes = tree.sums(matrix, rows, ones, _ROUGH, 0) if by_degree else ones
    cutoffs = epsilon / oracle.n * row_sizes
    return lambda block: tree.product(matrix, rows, block, cutoffs, cutoffs)


def _split(oracle: PointOracle, grid: Grid, degrees: Floats, epsilon: float) -> _Multiply:
    """Returns the product that has the grid for edges between strong nodes, and truncates others.

    A node is weak if the grid's error would swamp its degree. `degrees` are the grid's, with NaN at
    the weak nodes.
    """
    from .truncation import Truncation

    matrix = oracle.matrix
    is_weak = np.isnan(degrees)
    weak = np.flatnonzero(is_weak)
    strong = np.flatnonzero(~is_weak)
    weak_points = matrix.take(weak)
    strong_points = matrix.take(strong)
    to_all = Truncation(matrix, oracle.seed, oracle.indexes)
    to_weak = Truncation(weak_points, oracle.seed, Memo())
    degrees = degrees / (1 + epsilon)  # a cutoff needs a lower bound
    degrees[weak] = to_all.sums(weak_points, weak, np.ones(oracle.n), _ROUGH, 0)
    cutoffs = epsilon / oracle.n * degrees

    def multiply(block: Floats) -> Floats:
        of_strong = np.where(is_weak[:, None], 0, block)
        result = grid.product(of_strong) - of_strong
        result[weak] = to_all.product(weak_points, weak, block, cutoffs[weak], cutoffs)
        result[strong] += to_weak.product(
            strong_points, None, block[weak], cutoffs[strong], cutoffs[weak]
        )
        return result

    return multiply
