"""Laplacian systems on a stored graph, by preconditioned conjugate gradients."""

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats
from ..core.errors import warn
from ..core.tolerances import ROUNDING
from .islands import IslandBasis
from .laplacian import BlockMap, multiplier, safe_exponent, times_power_of_two
from .preconditioner import approximate_inverse
from .sparse import components

#: The relative error, in the L norm, that stands for "exact".
EXACT = 1e-11
# With the preconditioner, a few dozen are usual.
_MOST_ITERATIONS = 2000
# A preconditioner that contracts across a bridge hides most of the error along that cut. Steps on a
# stored graph are cheap, so they aim this many times lower.
_SAFETY = 1000


class LaplacianSolver:
    """The pseudo-inverse of a Laplacian. The graph may be disconnected, or nearly so.

    A solve is `right_side`, `invert` and `values`. In between, blocks of columns are in the
    coordinates of `IslandBasis`, where the solver can also precondition a similar graph.
    """

    def __init__(self, adjacency: csr_array) -> None:
        n = adjacency.shape[0]
        self.components = components(adjacency)
        #: One row for each component, with ones at its nodes.
        self.members = csr_array((np.ones(n), (self.components, np.arange(n))))
        self.exponent = safe_exponent(adjacency)
        adjacency = times_power_of_two(adjacency, self.exponent)
        self.basis = IslandBasis(adjacency)
        self._laplacian = self.basis.laplacian(adjacency)
        self._precondition = approximate_inverse(*self.basis.among_siblings(self._laplacian))

    def right_side(self, block: Floats) -> Floats:
        """A right-hand side with entries of about 1, in the solver's coordinates."""
        sizes = np.abs(block)
        excess, totals = self.members @ block, self.members @ sizes
        shares = np.divide(excess, totals, out=np.zeros_like(excess), where=totals > 0)
        gather = self.basis.to_values.T
        sums = gather @ (block - sizes * shares[self.components])
        # What rounding leaves of a sum of 0 would be magnified by a weak cut.
        return np.where(np.abs(sums) > ROUNDING * (gather @ sizes), sums, 0)

    def laplacian(self, adjacency: csr_array) -> csr_array:
        """The Laplacian of another graph on the same nodes, in the solver's coordinates."""
        return self.basis.laplacian(times_power_of_two(adjacency, self.exponent))

    def invert(self, right_side: Floats, tolerance: float) -> Floats:
        """The solution in the solver's coordinates, within `tolerance` in the L norm."""
        product, tolerance = multiplier(self._laplacian), max(tolerance / _SAFETY, EXACT / 10)
        return conjugate_gradients(product, self._precondition, right_side, tolerance)

    def values(self, solution: Floats, units: np.ndarray) -> Floats:
        """A solution at the nodes, for columns of b that were divided by 2^units."""
        x = self.basis.to_values @ solution
        x -= (self.members @ x / self.members.sum(axis=1)[:, None])[self.components]
        with np.errstate(over="ignore"):
            x = np.ldexp(x, units + self.exponent)
        if not np.isfinite(x).all():
            raise ValueError(
                "the solution overflows: b is too large for the weights that join the graph. "
                "Scale b down, or use heavier weights (a larger bandwidth)"
            )
        return x


def conjugate_gradients(
    apply: BlockMap, precondition: BlockMap, right_side: Floats, tolerance: float
) -> Floats:
    """Solves for each column, until the relative error in the matrix's own norm is `tolerance`.

    SciPy's solver stops on the plain residual, which says little about that norm when the weights
    have many scales, and it would pay for a product once for each column.
    """
    solution, residual = np.zeros_like(right_side), right_side.copy()
    direction = precondition(residual)
    # Where the preconditioner is close to the inverse, this is close to the energy of the error.
    error = first = column_products(residual, direction)
    for _ in range(_MOST_ITERATIONS):
        active = error > (tolerance / 2) ** 2 * first
        if not active.any():
            return solution
        image = apply(direction)
        steps = _ratios(error * active, column_products(direction, image))
        solution += steps * direction
        residual -= steps * image
        correction = precondition(residual)
        error, before = column_products(residual, correction), error
        direction = correction + _ratios(error * active, before) * direction
    warn(
        f"the Laplacian solver did not converge in {_MOST_ITERATIONS} iterations: its relative "
        f"error is about {np.sqrt(_ratios(error, first).max()):.2g}"
    )
    return solution


def column_products(a: Floats, b: Floats) -> Floats:
    """The inner product of each column of `a` with the same column of `b`."""
    return np.einsum("ij,ij->j", a, b)


def _ratios(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)
