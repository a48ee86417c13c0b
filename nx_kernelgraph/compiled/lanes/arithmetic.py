"""Arithmetic and comparisons, lane by lane."""

from typing import Any

from .instructions import FLOATS, call_llvm, constant, where
from .operation import Vector, operation
from .sizes import LANES


@operation
def full(builder: Any, a: Vector) -> Vector:
    """Returns a vector that is full of the scalar `a`."""
    return a


@operation
def add(builder: Any, a: Vector, b: Vector) -> Vector:
    return builder.fadd(a, b)


@operation
def subtract(builder: Any, a: Vector, b: Vector) -> Vector:
    return builder.fsub(a, b)


@operation
def multiply(builder: Any, a: Vector, b: Vector) -> Vector:
    return builder.fmul(a, b)


@operation
def divide(builder: Any, a: Vector, b: Vector) -> Vector:
    return builder.fdiv(a, b)


@operation
def add_square(builder: Any, total: Vector, a: Vector) -> Vector:
    """Returns total + a²."""
    return call_llvm(builder, "fmuladd", a, a, total)


@operation
def absolute(builder: Any, a: Vector) -> Vector:
    return call_llvm(builder, "fabs", a)


@operation
def square_root(builder: Any, a: Vector) -> Vector:
    return call_llvm(builder, "sqrt", a)


@operation
def maximum(builder: Any, a: Vector, b: Vector) -> Vector:
    """Returns the larger of `a` and `b`, or `b` where either is NaN."""
    return where(builder, a, ">", b, a, b)


@operation
def if_above(builder: Any, a: Vector, limit: Vector, above: Vector, otherwise: Vector) -> Vector:
    """Returns `above` where a > limit, and `otherwise` elsewhere."""
    return where(builder, a, ">", limit, above, otherwise)


@operation
def first_of(builder: Any, a: Vector, count: Vector) -> Vector:
    """Returns `a`, with zeros after its first `count` values."""
    lane_numbers = FLOATS([float(lane) for lane in range(LANES)])
    return where(builder, lane_numbers, "<", count, a, constant(0.0))
