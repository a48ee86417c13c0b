"""Operations across the lanes of one vector."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .instructions import INT, MASK, constant, powers_of_two_below, shuffle, where
from .operation import Index, Single, Vector, operation
from .sizes import LANES


@operation
def total(builder: Any, a: Vector) -> Single:
    """Returns the sum of the values."""
    return _fold(builder, a, builder.fadd)


@operation
def largest(builder: Any, a: Vector) -> Single:
    """Returns the largest value."""
    return _fold(builder, a, lambda low, high: where(builder, low, ">", high, low, high))


@operation
def running_total(builder: Any, a: Vector) -> Vector:
    """Returns the cumulative sums, by the scan of Hillis and Steele (1986)."""
    for shift in powers_of_two_below(LANES):
        # Pick number LANES is the first of the zeros.
        earlier = [lane - shift if lane >= shift else LANES for lane in range(LANES)]
        a = builder.fadd(a, shuffle(builder, a, constant(0.0), earlier))
    return a


@operation
def leading_below(builder: Any, a: Vector, limit: Vector) -> Index:
    """Returns the first lane whose value reaches `limit`, or LANES if none does."""
    reaching = builder.bitcast(builder.fcmp_ordered(">=", a, limit), MASK)
    trailing_zeros = builder.cttz(reaching, cgutils.false_bit)
    return builder.zext(trailing_zeros, ir.IntType(64))


@operation
def bits_below(builder: Any, a: Vector, limit: Vector) -> Index:
    """Returns an integer whose bit i says whether lane i is below `limit`."""
    below = builder.bitcast(builder.fcmp_ordered("<", a, limit), MASK)
    return builder.zext(below, ir.IntType(64))


@operation
def first_bit(builder: Any, bits: Index) -> Index:
    """Returns the number of the lowest bit that is set."""
    return builder.cttz(bits, cgutils.false_bit)


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Returns the scalar that is left when the two halves are combined again and again."""
    for width in reversed(powers_of_two_below(LANES)):
        low = shuffle(builder, vector, vector, list(range(width)))
        high = shuffle(builder, vector, vector, list(range(width, 2 * width)))
        vector = combine(low, high)
    return builder.extract_element(vector, INT(0))
