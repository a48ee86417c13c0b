"""Operations that read or write arrays. None of them checks the array's bounds."""

import math
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .instructions import (
    FLOAT,
    FLOATS,
    INT,
    INTS,
    MASK,
    broadcast,
    constant,
    powers_of_two_below,
    read,
    row_offset,
    shuffle,
    write,
)
from .operation import Array, Flag, Index, Int32, Vector, operation
from .sizes import LANES, SQUARE

#: The arguments of `llvm.prefetch`: for reading, into the second-level cache, of data.
_PREFETCH_HINTS = (0, 2, 1)


@operation
def load(builder: Any, array: Array, offset: Index) -> Vector:
    """Returns the LANES float32 items from `offset` on."""
    return read(builder, array, offset, FLOATS)


@operation
def store(builder: Any, array: Array, offset: Index, vector: Vector) -> None:
    """Writes LANES float32 items from `offset` on."""
    write(builder, array, offset, vector)


@operation
def prefetch(builder: Any, array: Array, offset: Index) -> None:
    """Asks for the cache line of an item that will soon be read."""
    address = builder.bitcast(builder.gep(array, [offset]), cgutils.voidptr_t)
    signature = ir.FunctionType(ir.VoidType(), [address.type, INT, INT, INT])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [address, *map(INT, _PREFETCH_HINTS)])


@operation
def mask_equal(builder: Any, keys: Array, offset: Index, key: Int32, vector: Vector) -> Vector:
    """Returns `vector`, with -inf wherever the int32 `keys` from `offset` on equal `key`."""
    equal = builder.icmp_signed("==", read(builder, keys, offset, INTS), broadcast(builder, key))
    return builder.select(equal, constant(-math.inf), vector)


@operation
def any_within(builder: Any, keys: Array, offset: Index, start: Int32, width: Int32) -> Flag:
    """Returns whether one of LANES int32 `keys` from `offset` on is in [start, start + width)."""
    past_start = builder.sub(read(builder, keys, offset, INTS), broadcast(builder, start))
    # Without its sign, a negative difference is huge. So one comparison tests both ends.
    within = builder.icmp_unsigned("<", past_start, broadcast(builder, width))
    return builder.icmp_unsigned("!=", builder.bitcast(within, MASK), MASK(0))


@operation
def transpose(builder: Any, source: Array, at: Index, step: Index, out: Array, to: Index) -> None:
    """Writes the transpose of a square of side SQUARE.

    The square starts at item `at` of `source`, where its rows are `step` apart. The transpose
    starts at item `to` of `out`, where its rows are LANES apart.
    """
    row_type = ir.VectorType(FLOAT, SQUARE)
    rows = [
        read(builder, source, row_offset(builder, at, i, step), row_type) for i in range(SQUARE)
    ]
    for size in powers_of_two_below(SQUARE):
        rows = _swap_off_diagonal_blocks(builder, rows, size)
    for i, row in enumerate(rows):
        write(builder, out, row_offset(builder, to, i, to.type(LANES)), row)


def _swap_off_diagonal_blocks(builder: Any, rows: list[Any], size: int) -> list[Any]:
    """Returns the rows after each block [[A, B], [C, D]] of side 2·size became [[A, C], [B, D]]."""
    upper_picks = [j - size + SQUARE if j & size else j for j in range(SQUARE)]
    lower_picks = [pick + size for pick in upper_picks]
    swapped = []
    for i in range(SQUARE):
        picks = lower_picks if i & size else upper_picks
        swapped.append(shuffle(builder, rows[i & ~size], rows[i | size], picks))
    return swapped
