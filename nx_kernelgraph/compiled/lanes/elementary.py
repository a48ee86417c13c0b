"""Exponentials and logarithms to base 2, lane by lane."""

import math
from typing import Any

from .instructions import FLOATS, INTS, MANTISSA_BITS, ROUNDER, call_llvm, constant, where
from .operation import Vector, operation

#: `exp2` gives 0 below this power, so that the square of a result is never denormal.
LEAST_POWER = -60.0

#: A polynomial for 2^x on [-½, ½], within 1e-5. It starts at 1, so that whole powers are exact.
_EXP2_COEFFICIENTS = (1.0, 0.6931242, 0.24022349, 0.05590642, 0.00966637)
#: log2 m = Σ c·r^odd for r = (m - 1) / (m + 1). Four terms reach float32's precision on [√½, √2].
_LOG2_COEFFICIENTS = tuple(2 / math.log(2) / odd for odd in (1, 3, 5, 7))
#: The bits of the float32 √½, where that range starts.
_BITS_OF_ROOT_HALF = 0x3F3504F3
#: Below this, 1 + x is in that range already, and x itself is m - 1 with none of its digits lost.
_SMALL_ADDEND = 0.25


@operation
def exp2(builder: Any, x: Vector) -> Vector:
    """Returns 2^x with a relative error of 1e-5, for x below 100.

    With x = power + fraction for a whole power, a polynomial gives 2^fraction, and the power is
    added to the bits of its exponent.
    """
    shifted = builder.fadd(x, constant(ROUNDER))
    power = builder.fsub(shifted, constant(ROUNDER))
    of_fraction = _polynomial(builder, builder.fsub(x, power), _EXP2_COEFFICIENTS)
    exponent_bits = builder.shl(builder.bitcast(shifted, INTS), constant(MANTISSA_BITS, INTS))
    bits = builder.add(builder.bitcast(of_fraction, INTS), exponent_bits)
    result = builder.bitcast(bits, FLOATS)
    return where(builder, x, ">", constant(LEAST_POWER), result, constant(0.0))


@operation
def log2_of_1_plus(builder: Any, x: Vector) -> Vector:
    """Returns log2(1 + x) with a relative error of 1e-6, for x ≥ 0.

    With 1 + x = 2^power·m for m in [√½, √2], log m is an odd series in (m - 1) / (m + 1).
    """
    bits = builder.bitcast(builder.fadd(x, constant(1.0)), INTS)
    above_root_half = builder.sub(bits, constant(_BITS_OF_ROOT_HALF, INTS))
    power = builder.ashr(above_root_half, constant(MANTISSA_BITS, INTS))
    bits_of_m = builder.sub(bits, builder.shl(power, constant(MANTISSA_BITS, INTS)))
    m_less_1 = builder.fsub(builder.bitcast(bits_of_m, FLOATS), constant(1.0))
    m_less_1 = where(builder, x, "<", constant(_SMALL_ADDEND), x, m_less_1)
    ratio = builder.fdiv(m_less_1, builder.fadd(m_less_1, constant(2.0)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), _LOG2_COEFFICIENTS)
    return call_llvm(builder, "fmuladd", ratio, series, builder.sitofp(power, FLOATS))


def _polynomial(builder: Any, x: Any, coefficients: tuple[float, ...]) -> Any:
    """Returns Σ coefficients[k]·x^k, by Horner's rule."""
    value = constant(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = call_llvm(builder, "fmuladd", value, x, constant(coefficient))
    return value
