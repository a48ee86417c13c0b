"""Symmetric matrices near A whose products are quick, for `Oracle.products`."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats
from ...core.threads import Memo, built_once
from ..costs import plan_products
from ..protocol import PointOracle, Products
from .grid import Grid

# A degree that only sets a cutoff may be too low by this share.
_ROUGH = 0.1


_Multiply = Callable[[Floats], Floats]


def products_for(oracle: PointOracle, epsilon: float, by_degree: bool) -> Products:
    (layout, truncates, _), n = plan_products(oracle.matrix, epsilon), oracle.n
    if layout is None:
        return _Approximation(n, _truncated(oracle, epsilon, by_degree)) if truncates else oracle
    grid = Grid(layout, n)
    if by_degree:
        # Half of the error is the grid's, and half that of the weights which are cut off.
        degrees = grid.sums(np.ones(n), epsilon / 2)
        if np.isnan(degrees).any():
            return _Approximation(n, _split(oracle, grid, degrees, epsilon / 2))
    return _Approximation(n, lambda block: grid.product(block) - block)


class _Approximation:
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
    """The weights that reach the cutoff of either end."""
    from .truncation import Truncation  # exact products do not wait for numba to load

    matrix, rows, ones = oracle.matrix, np.arange(oracle.n), np.ones(oracle.n)
    tree = Truncation(matrix, oracle.seed, oracle.indexes)
    cutoffs = epsilon / oracle.n * (tree.sums(matrix, rows, ones, _ROUGH, 0) if by_degree else ones)
    return lambda block: tree.product(matrix, rows, block, cutoffs, cutoffs)


def _split(oracle: PointOracle, grid: Grid, degrees: Floats, epsilon: float) -> _Multiply:
    """A grid would swamp the degrees of weak nodes. So their edges are truncated in its place.

    `degrees` are the grid's, with NaN at the weak nodes.
    """
    from .truncation import Truncation

    matrix, is_weak = oracle.matrix, np.isnan(degrees)
    weak, strong = np.flatnonzero(is_weak), np.flatnonzero(~is_weak)
    weak_points, strong_points = matrix.take(weak), matrix.take(strong)
    to_all = Truncation(matrix, oracle.seed, oracle.indexes)
    to_weak = Truncation(weak_points, oracle.seed, Memo())
    degrees = degrees / (1 + epsilon)
    degrees[weak] = to_all.sums(weak_points, weak, np.ones(oracle.n), _ROUGH, 0)
    cutoffs = epsilon / oracle.n * degrees

    def multiply(block: Floats) -> Floats:
        inner = np.where(is_weak[:, None], 0, block)
        result = grid.product(inner) - inner
        result[weak] = to_all.product(weak_points, weak, block, cutoffs[weak], cutoffs)
        ends = cutoffs[strong], cutoffs[weak]
        result[strong] += to_weak.product(strong_points, None, block[weak], *ends)
        return result

    return multiply
