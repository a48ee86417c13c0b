"""Narrowing coordinates to float32 offsets from an origin.

An offset is (x - origin)·scale. It is computed in float64 and rounded once, so a point near the
origin keeps its digits however far both are from zero. `x` is float32 or float64, and `origin` is
float64.
"""

from typing import Any

from llvmlite import ir

from .instructions import FLOAT, broadcast, constant, read, where, write
from .operation import Array, Double, Index, Vector, operation
from .sizes import SQUARE

#: Offsets are clipped to this size, so that float32 holds sums of their squares.
FARTHEST = 1e16


@operation
def offsets(builder: Any, x: Array, at: Index, origin: Array, c: Index, scale: Double) -> Vector:
    """Returns LANES offsets, from item `at` of `x` and item `c` of `origin` on."""
    return _offsets(builder, x, at, origin, c, broadcast(builder, scale))


@operation
def narrow(
    builder: Any, x: Array, at: Index, origin: Array, c: Index, out: Array, to: Index, scale: Double
) -> None:
    """Writes the first SQUARE of those `offsets` from item `to` of `out` on, and reads no more."""
    scales = broadcast(builder, scale, SQUARE)
    write(builder, out, to, _offsets(builder, x, at, origin, c, scales))


def _offsets(builder: Any, x: Any, at: Any, origin: Any, c: Any, scales: Any) -> Any:
    """Returns as many offsets as the float64 vector `scales` has items."""
    doubles = scales.type
    singles = ir.VectorType(FLOAT, doubles.count)
    point = read(builder, x, at, ir.VectorType(x.type.pointee, doubles.count))
    difference = builder.fsub(builder.fpext(point, doubles), read(builder, origin, c, doubles))
    result = builder.fptrunc(builder.fmul(difference, scales), singles)
    highest = constant(FARTHEST, singles)
    lowest = constant(-FARTHEST, singles)
    result = where(builder, result, "<", highest, result, highest)
    return where(builder, result, ">", lowest, result, lowest)
