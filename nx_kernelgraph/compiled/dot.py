"""An inner product for compiled code. numba's own would call BLAS, which takes one type only."""

from ..core.arrays import Floats
from .jit import reduction


@reduction
def dot(short: Floats, long: Floats) -> float:
    """The inner product of a vector with the start of another."""
    total = 0.0
    for i in range(len(short)):
        total += short[i] * long[i]
    return total
