"""Symmetric matrices near A whose products are quick, for `Oracle.products`."""

from abc import ABC, abstractmethod

import numpy as np

from ...core.arrays import Floats
from ...core.threads import Memo, built_once
from ..costs import plan_products
from ..protocol import PointOracle, Products
from .grid import Grid

# A degree that only sets a cutoff may be too low by this share.
_ROUGH = 0.1


def products_for(oracle: PointOracle, epsilon: float, by_degree: bool) -> Products:
    layout, truncates, _ = plan_products(oracle.matrix, epsilon)
    if layout is None:
        return _Truncated(oracle, epsilon, by_degree) if truncates else oracle
    grid = Grid(layout, oracle.n)
    if by_degree:
        # Half of the error is the grid's, and half that of the weights which are cut off.
        degrees = grid.sums(np.ones(oracle.n), epsilon / 2)
        if np.isnan(degrees).any():
            return _Split(oracle, grid, degrees, epsilon / 2)
    return _OnGrid(oracle.n, grid)


class _Approximation(ABC):
    n: int

    @abstractmethod
    def _multiply(self, block: Floats) -> Floats: ...

    def product(self, vectors: Floats) -> Floats:
        return self._multiply(vectors.reshape(self.n, -1)).reshape(vectors.shape)

    def degrees(self) -> Floats:
        return self._degrees.copy()

    @built_once
    def _degrees(self) -> Floats:
        return self.product(np.ones(self.n))


class _OnGrid(_Approximation):
    def __init__(self, n: int, grid: Grid) -> None:
        self.n, self._grid = n, grid

    def _multiply(self, block: Floats) -> Floats:
        return self._grid.product(block) - block


class _Truncated(_Approximation):
    """The weights that reach the cutoff of either end."""

    def __init__(self, oracle: PointOracle, epsilon: float, by_degree: bool) -> None:
        from .truncation import Truncation  # exact products do not wait for numba to load

        self.n, self._matrix, self._rows = oracle.n, oracle.matrix, np.arange(oracle.n)
        self._tree = Truncation(oracle.matrix, oracle.seed, oracle.indexes)
        ones = np.ones(self.n)
        degrees = self._tree.sums(self._matrix, self._rows, ones, _ROUGH) if by_degree else ones
        self._cutoffs = epsilon / self.n * degrees

    def _multiply(self, block: Floats) -> Floats:
        return self._tree.product(self._matrix, self._rows, block, self._cutoffs, self._cutoffs)


class _Split(_Approximation):
    """A grid would swamp the degrees of weak nodes. So their edges are truncated in its place."""

    def __init__(self, oracle: PointOracle, grid: Grid, degrees: Floats, epsilon: float) -> None:
        """`degrees` are the grid's, with NaN at the weak nodes."""
        from .truncation import Truncation

        self.n, self._grid, matrix, is_weak = oracle.n, grid, oracle.matrix, np.isnan(degrees)
        self._weak, self._strong = np.flatnonzero(is_weak), np.flatnonzero(~is_weak)
        self._weak_points, self._strong_points = matrix.take(self._weak), matrix.take(self._strong)
        self._all = Truncation(matrix, oracle.seed, oracle.indexes)
        self._few = Truncation(self._weak_points, oracle.seed, Memo())
        degrees = degrees / (1 + epsilon)
        degrees[is_weak] = self._all.sums(self._weak_points, self._weak, np.ones(self.n), _ROUGH)
        self._cutoffs = epsilon / self.n * degrees

    def _multiply(self, block: Floats) -> Floats:
        weak, strong, cutoffs = self._weak, self._strong, self._cutoffs
        inner = block.copy()
        inner[weak] = 0
        result = self._grid.product(inner) - inner
        result[weak] = self._all.product(self._weak_points, weak, block, cutoffs[weak], cutoffs)
        ends = cutoffs[strong], cutoffs[weak]
        result[strong] += self._few.product(self._strong_points, None, block[weak], *ends)
        return result
