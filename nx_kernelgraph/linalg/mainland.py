"""Products with the Laplacian of the mainland: the nodes on no island (see `islands.py`).

No cut within the mainland is lost in the rounding of a degree. So there L·x can be computed as
D·x - A·x, with any quick approximation of A, and need not be added up edge by edge.
"""

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats
from ..core.tolerances import SMALLEST
from .laplacian import BlockMap
from .solve import LaplacianSolver

# After these steps of inverse iteration from a random vector, the spectral gap is off by a factor
# of at most the sixth root of n, and mostly far less.
_GAP_STEPS = 3
# Only its order of magnitude matters, so rough solves are enough.
_GAP_TOLERANCE = 0.5


class Mainland:
    """The mainland of the graph `adjacency`. Blocks are in the coordinates of its `solver`."""

    def __init__(self, solver: LaplacianSolver, adjacency: csr_array) -> None:
        self._solver = solver
        self.rows = np.flatnonzero(solver.basis.is_mainland)
        self._is_free = solver.basis.is_free[self.rows, None]
        self._degrees = np.ldexp(adjacency.sum(axis=1), solver.exponent)[self.rows, None]
        self._components = solver.components[self.rows]
        self._members = solver.members[:, self.rows]
        self._volume_shares = self._degrees / np.maximum(self._totals(self._degrees), SMALLEST)

    def product(self, laplacian: BlockMap, block: Floats) -> Floats:
        """Returns Cᵀ·L·C·block, where `laplacian` multiplies by L, that of the mainland alone.

        C is `_centre`. An exact L ignores a constant on a component anyway, but an approximate
        one would err in proportion to that constant.
        """
        image = np.ldexp(laplacian(self._centre(block)), self._solver.exponent)
        return self._centre_transposed(image)

    def spectral_gap(self, rng: np.random.Generator) -> float:
        """Estimates the spectral gap: the least xᵀLx / ‖D^(1/2)·C·x‖², by inverse iteration."""
        root_degrees = np.sqrt(self._degrees)
        vector = rng.standard_normal(root_degrees.shape)
        quotient = 1.0
        for _ in range(_GAP_STEPS):
            right_side = self._centre_transposed(root_degrees * vector / np.linalg.norm(vector))
            solution = self._solver.invert(right_side, _GAP_TOLERANCE)
            vector = root_degrees * self._centre(solution)
            if not vector.any():
                break
            quotient = float(np.sum(solution * right_side) / np.sum(vector**2))
        return quotient

    def _centre(self, block: Floats) -> Floats:
        """Returns the values on the mainland, less each component's mean weighted by degree."""
        values = block[self.rows] * self._is_free
        return values - self._totals(self._volume_shares * values)

    def _centre_transposed(self, values: Floats) -> Floats:
        """Applies the transpose of `_centre`, from the mainland's rows to all coordinates."""
        balanced = values - self._volume_shares * self._totals(values)
        block = np.zeros((len(self._solver.components), values.shape[1]))
        block[self.rows] = balanced * self._is_free
        return block

    def _totals(self, values: Floats) -> Floats:
        """Returns for each mainland node the sum of `values` over its component."""
        return (self._members @ values)[self._components]
