"""The Laplacian of a stored graph, and arithmetic on its weights and degrees."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..core.arrays import Floats
from ..core.threads import run
from .blocks import copy_columns
from .sparse import Strip, at_rows, strips_of

#: A linear map. It takes a block of column vectors, and returns the block of their images.
BlockMap = Callable[[Floats], Floats]
# With the heaviest weight near 2^200, no weight is subnormal and no square of a sum overflows.
_TOP_EXPONENT = 200


def laplacian_of(adjacency: csr_array) -> csr_array:
    """Returns L = D - A, where D is the diagonal matrix of the row sums of A."""
    return csr_array(diags_array(adjacency.sum(axis=1)) - adjacency)


def multiplier(matrix: csr_array) -> BlockMap:
    """Returns a function that computes `matrix @ block` on all threads. SciPy would use one."""
    strips = strips_of(matrix)
    if len(strips) < 2:
        return matrix.__matmul__

    def multiply(block: Floats) -> Floats:
        block = _with_contiguous_rows(block)
        result = np.empty((matrix.shape[0], *block.shape[1:]))

        def multiply_strip(strip: Strip) -> None:
            span, rows = strip
            result[span] = rows @ block

        run(multiply_strip, strips, "multiplying")
        return result

    return multiply


def _with_contiguous_rows(block: Floats) -> Floats:
    """Returns the block in the layout that SciPy needs, which would copy it for each strip."""
    if block.flags.c_contiguous:
        return block
    result = np.empty(block.shape, block.dtype)
    copy_columns(block, result)
    return result


def scaled(adjacency: csr_array, factors: Floats) -> csr_array:
    """Returns F·A·F for F = diag(factors). The result shares its index arrays with A."""
    data = adjacency.data * at_rows(adjacency, factors)
    data *= factors[adjacency.indices]
    return csr_array((data, adjacency.indices, adjacency.indptr), shape=adjacency.shape)


def inverse_roots(values: Floats) -> Floats:
    """Returns 1/√value for each positive value, and 0 for each 0."""
    return np.divide(1, np.sqrt(values), out=np.zeros(len(values)), where=values > 0)


def divide_or_zero(numerators: Floats, denominators: Floats) -> Floats:
    """Returns the quotients, with 0 wherever the denominator is not positive."""
    quotients = np.zeros_like(numerators)
    return np.divide(numerators, denominators, out=quotients, where=denominators > 0)


def safe_exponent(adjacency: csr_array, largest: float = 0) -> int:
    """Returns e such that the weights times 2^e neither underflow nor overflow in a solver.

    Nor do any other numbers up to `largest` overflow.
    """
    _, heaviest_exponent = math.frexp(adjacency.data.max(initial=largest))
    return _TOP_EXPONENT - heaviest_exponent


def times_power_of_two(adjacency: csr_array, exponent: int) -> csr_array:
    """Returns the matrix times 2^exponent, without rounding, even if that power would overflow."""
    data = np.ldexp(adjacency.data, exponent)
    return csr_array((data, adjacency.indices, adjacency.indptr), shape=adjacency.shape)
