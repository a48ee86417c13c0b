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

#: The rows that `multiply_shorts` takes at once. The registers must hold their running sums and a
#: pair of each column. With one row more, AVX2 and ARM would keep some sums in memory.
PRODUCT_ROWS = 8 if HAS_AVX512 else 2

_SHORT = ir.IntType(16)
_PAIRS_OF_SHORTS = ir.VectorType(_SHORT, 2 * LANES)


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
    lie `stride` apart.
    """
    emit_products(builder, a, b, step, out, stride, pairs)


def emit_products(
    builder: Any, a: Any, b: Any, step: Any, out: Any, stride: Any, pairs: Any
) -> None:
    """Emits `multiply_shorts`, in the form that suits the processor of the builder's module.

    Both forms are plain instructions, and are right on any processor. They differ in which of the
    processor's own instructions LLVM recognizes in them.
    """
    add_terms = _add_terms_singly if _is_arm(builder) else _add_terms_in_pairs
    sums = [cgutils.alloca_once_value(builder, INTS(None)) for _ in range(PRODUCT_ROWS)]
    with cgutils.for_range(builder, pairs) as loop:
        start = builder.mul(loop.index, pairs.type(LANES))
        columns = read(builder, a, start, _PAIRS_OF_SHORTS)
        for row, total in enumerate(sums):
            pair = read(builder, b, row_offset(builder, loop.index, row, step), INT)
            builder.store(add_terms(builder, builder.load(total), columns, pair), total)
    for row, total in enumerate(sums):
        products = builder.sitofp(builder.load(total), FLOATS)
        write(builder, out, builder.mul(stride, stride.type(row)), products)


def _is_arm(builder: Any) -> bool:
    return builder.module.triple.startswith(("aarch64", "arm64"))


def _add_terms_in_pairs(builder: Any, total: Any, columns: Any, pair: Any) -> Any:
    """Returns total + (first terms + second terms). On x86 that is `pmaddwd` or `vpdpwssd`."""
    repeated = builder.bitcast(broadcast(builder, pair), _PAIRS_OF_SHORTS)
    terms = _widened_product(builder, columns, repeated)
    pair_sums = builder.add(_of_each_pair(builder, terms, 0), _of_each_pair(builder, terms, 1))
    return builder.add(total, pair_sums)


def _add_terms_singly(builder: Any, total: Any, columns: Any, pair: Any) -> Any:
    """Returns (total + first terms) + second terms. On ARM each addition is one `smlal`."""
    factors = builder.bitcast(pair, ir.VectorType(_SHORT, 2))
    for member in range(2):
        repeated = shuffle(builder, factors, factors, [member] * LANES)
        terms = _widened_product(builder, _of_each_pair(builder, columns, member), repeated)
        total = builder.add(total, terms)
    return total


def _widened_product(builder: Any, a: Any, b: Any) -> Any:
    """Returns the products of two vectors of shorts, in 32 bits."""
    wide = ir.VectorType(INT, a.type.count)
    return builder.mul(builder.sext(a, wide), builder.sext(b, wide))


def _of_each_pair(builder: Any, pairs: Any, member: int) -> Any:
    """Returns pairs[member::2]."""
    return shuffle(builder, pairs, pairs, list(range(member, 2 * LANES, 2)))
