"""Laplacian systems L·x = b on a stored graph, by preconditioned conjugate gradients.

Errors are measured in the L norm, ‖x‖ = √(xᵀLx).
"""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats
from ..core.errors import warn
from ..core.tolerances import ROUNDING
from .blocks import by_rows, column_products
from .islands import IslandBasis
from .laplacian import BlockMap, divide_or_zero, multiplier, safe_exponent, times_power_of_two
from .preconditioner import approximate_inverse
from .sparse import components, membership

#: The relative error, in the L norm, that stands for "exact".
EXACT = 1e-11
# With the preconditioner, a few dozen iterations are usual.
_MOST_ITERATIONS = 2000
# A preconditioner that contracts across a bridge hides most of the error along that cut. Steps on a
# stored graph are cheap, so they aim this many times below the tolerance.
_SAFETY_FACTOR = 1000


class LaplacianSolver:
    """The pseudo-inverse of a Laplacian. The graph may be disconnected, or nearly so.

    The solver works in the coordinates of an `IslandBasis`, with the weights times 2^exponent. So
    a solve has three steps: `right_side` takes b into those coordinates, `invert` solves there,
    and `values` takes the solution back. A caller can iterate in between, with `invert` as the
    preconditioner of a similar graph.
    """

    def __init__(self, adjacency: csr_array) -> None:
        self.components = components(adjacency)
        #: One row for each component, with ones at its nodes.
        self.members = membership(self.components)
        self.exponent = safe_exponent(adjacency)
        adjacency = times_power_of_two(adjacency, self.exponent)
        self.basis = IslandBasis(adjacency)
        self._laplacian = self.basis.laplacian(adjacency)
        weights, surplus = self.basis.among_siblings(self._laplacian)
        self._precondition = approximate_inverse(weights, surplus)

    def right_side(self, block: Floats) -> Floats:
        """Returns the columns b of `block` in the solver's coordinates. Scale them to about 1.

        A solution exists only if b sums to 0 on each component. Any excess is taken from the
        entries in proportion to their magnitudes, so that an entry of 0 stays 0.
        """
        magnitudes = np.abs(block)
        relative_excess = divide_or_zero(self.members @ block, self.members @ magnitudes)
        balanced = block - magnitudes * relative_excess[self.components]
        to_coordinates = self.basis.to_values.T
        sums = to_coordinates @ balanced
        # An island's sum may be 0 but for rounding, which its weak cut would magnify.
        is_significant = np.abs(sums) > ROUNDING * (to_coordinates @ magnitudes)
        return np.where(is_significant, sums, 0)

    def laplacian(self, adjacency: csr_array) -> csr_array:
        """Returns the Laplacian of another graph on the same nodes, in the solver's coordinates."""
        return self.basis.laplacian(times_power_of_two(adjacency, self.exponent))

    def invert(self, right_side: Floats, tolerance: float) -> Floats:
        """Returns the solution in the solver's coordinates, within a relative `tolerance`."""
        aim = max(tolerance / _SAFETY_FACTOR, EXACT / 10)
        return conjugate_gradients(multiplier(self._laplacian), self._precondition, right_side, aim)

    def values(self, solution: Floats, units: np.ndarray) -> Floats:
        """Returns x at the nodes, with mean 0 on each component.

        Column j of b was divided by 2^units[j] before the solve, and that is undone here.
        """
        x = self.basis.to_values @ solution
        component_sizes = self.members.sum(axis=1)
        means = self.members @ x / component_sizes[:, None]
        x -= means[self.components]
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
    """Returns x with A·x = b for each column b, within a relative `tolerance` in the A norm.

    `apply` multiplies by A, and `precondition` by M⁻¹ ≈ A⁻¹. Each returns a new array. For a
    residual r, the squared error is rᵀA⁻¹r, and is estimated as rᵀM⁻¹r.

    SciPy's solver stops on ‖r‖, which says little about that error when the weights have many
    scales, and it would pay for a product once for each column.
    """
    solution = np.zeros_like(right_side)
    residual = right_side.copy()
    direction = precondition(residual)
    squared_error = column_products(residual, direction)
    initial_squared_error = squared_error
    # The error is only an estimate, so the aim is half the tolerance.
    target = (tolerance / 2) ** 2 * initial_squared_error

    def advance(alpha: Floats, image: Floats, span: slice) -> None:
        solution[span] += alpha * direction[span]
        residual[span] -= alpha * image[span]

    def turn(beta: Floats, preconditioned: Floats, span: slice) -> None:
        direction[span] = preconditioned[span] + beta * direction[span]

    for _ in range(_MOST_ITERATIONS):
        # A column that has converged takes steps of length 0.
        is_active = squared_error > target
        if not is_active.any():
            return solution
        image = apply(direction)
        alpha = divide_or_zero(squared_error * is_active, column_products(direction, image))
        by_rows(partial(advance, alpha, image), solution)
        del image
        preconditioned = precondition(residual)
        previous_squared_error = squared_error
        squared_error = column_products(residual, preconditioned)
        beta = divide_or_zero(squared_error * is_active, previous_squared_error)
        by_rows(partial(turn, beta, preconditioned), direction)
        del preconditioned
    error = np.sqrt(divide_or_zero(squared_error, initial_squared_error).max())
    warn(
        f"the Laplacian solver did not converge in {_MOST_ITERATIONS} iterations: its relative "
        f"error is about {error:.2g}"
    )
    return solution
