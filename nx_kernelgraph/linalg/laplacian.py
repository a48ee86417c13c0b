"""The Laplacian of a stored graph, and arithmetic on its weights."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..core.arrays import Floats
from ..core.threads import run
from .sparse import at_rows, strips_of

#: A linear map, applied to a block of columns.
BlockMap = Callable[[Floats], Floats]
# With the heaviest weight at 2^200, no weight is subnormal and no square of a sum overflows.
_TOP_EXPONENT = 200


def laplacian_of(adjacency: csr_array) -> csr_array:
    """D - A."""
    return csr_array(diags_array(adjacency.sum(axis=1)) - adjacency)


def multiplier(matrix: csr_array) -> BlockMap:
    """`matrix @ block`, on all threads. SciPy's product uses one."""
    strips = strips_of(matrix)
    if len(strips) < 2:
        return matrix.__matmul__

    def multiply(block: Floats) -> Floats:
        block, result = np.ascontiguousarray(block), np.empty((matrix.shape[0], *block.shape[1:]))
        run(lambda strip: np.copyto(result[strip[0]], strip[1] @ block), strips, "multiplying")
        return result

    return multiply


def scaled(adjacency: csr_array, factors: Floats) -> csr_array:
    """The matrix with each row and each column multiplied by its factor."""
    data = adjacency.data * at_rows(adjacency, factors)
    data *= factors[adjacency.indices]
    return csr_array((data, adjacency.indices, adjacency.indptr), shape=adjacency.shape)


def inverse_roots(values: Floats) -> Floats:
    """1/√value, and 0 for 0."""
    return np.divide(1, np.sqrt(values), out=np.zeros(len(values)), where=values > 0)


def safe_exponent(adjacency: csr_array) -> int:
    """The power of two that takes the heaviest weight to where all arithmetic is safe."""
    return _TOP_EXPONENT - math.frexp(adjacency.data.max(initial=0))[1]


def times_power_of_two(adjacency: csr_array, exponent: int) -> csr_array:
    """The matrix times 2^exponent, with no rounding, even if that power would overflow."""
    data = np.ldexp(adjacency.data, exponent)
    return csr_array((data, adjacency.indices, adjacency.indptr), shape=adjacency.shape)
