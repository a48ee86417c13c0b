"""Products of 16-bit integers ("shorts"). Two of them take the place of one float32 item."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .instructions import (
    FLOATS,
    INT,
    INTS,
    ROUNDER,
    broadcast,
    constant,
    read,
    row_offset,
    shuffle,
    write,
)
from .operation import Array, Index, Vector, operation
from .sizes import HAS_AVX512, LANES

#: The rows that `multiply_shorts` takes at once: as many running sums as the registers hold.
PRODUCT_ROWS = 8 if HAS_AVX512 else 3

_SHORT = ir.IntType(16)
_PAIRS_OF_SHORTS = ir.VectorType(_SHORT, 2 * LANES)
_PAIRS_OF_INTS = ir.VectorType(INT, 2 * LANES)


@operation
def store_shorts(builder: Any, array: Array, offset: Index, vector: Vector) -> None:
    """Rounds `vector` to shorts, and writes them over LANES / 2 items from `offset` on."""
    rounded = builder.bitcast(builder.fadd(vector, constant(ROUNDER)), INTS)
    write(builder, array, offset, builder.trunc(rounded, ir.VectorType(_SHORT, LANES)))


@operation
def multiply_shorts(
    builder: Any, a: Array, b: Array, step: Index, out: Array, stride: Index, pairs: Index
) -> None:
    """Writes the inner products of LANES columns with PRODUCT_ROWS rows, as float32.

    Each column and each row consists of `pairs` pairs of shorts. The columns are [pair, column] in
    `a`, and the rows lie `step` apart in `b`. The products are [row, column] in `out`, whose rows
    lie `stride` apart. LLVM turns these plain instructions into the processor's own for sums of
    pairs, such as `pmaddwd` or `vpdpwssd`, where it has one.
    """
    sums = [cgutils.alloca_once_value(builder, INTS(None)) for _ in range(PRODUCT_ROWS)]
    with cgutils.for_range(builder, pairs) as loop:
        start = builder.mul(loop.index, pairs.type(LANES))
        of_columns = builder.sext(read(builder, a, start, _PAIRS_OF_SHORTS), _PAIRS_OF_INTS)
        for row, total in enumerate(sums):
            pair = read(builder, b, row_offset(builder, loop.index, row, step), INT)
            repeated = builder.bitcast(broadcast(builder, pair), _PAIRS_OF_SHORTS)
            terms = builder.mul(of_columns, builder.sext(repeated, _PAIRS_OF_INTS))
            pair_sums = _add_pairs(builder, terms)
            builder.store(builder.add(builder.load(total), pair_sums), total)
    for row, total in enumerate(sums):
        products = builder.sitofp(builder.load(total), FLOATS)
        write(builder, out, builder.mul(stride, stride.type(row)), products)


def _add_pairs(builder: Any, terms: Any) -> Any:
    """Returns terms[0::2] + terms[1::2]."""
    firsts = shuffle(builder, terms, terms, list(range(0, 2 * LANES, 2)))
    seconds = shuffle(builder, terms, terms, list(range(1, 2 * LANES, 2)))
    return builder.add(firsts, seconds)
