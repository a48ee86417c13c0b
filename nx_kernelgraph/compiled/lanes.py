"""Vectors of 32 float32 values, for compiled code.

numba vectorizes neither `exp` nor short loops well. These operations map straight to LLVM's vector
type, which it splits over whatever registers the processor has. They can only be called from
compiled code. A scalar argument stands for a vector that is full of it.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import models, register_model

from .jit import intrinsic

#: Two of the widest registers (AVX-512), so that each operation is independent instructions.
LANES = 32
#: The length of the short vectors that `narrow` and `transpose` move: one AVX2 register.
SQUARE = 8
#: Whether the registers hold four running sums of LANES values, with room to spare.
ROOMY = "+avx512f" in (vars(config)["CPU_FEATURES"] or codegen.get_host_cpu_features())
#: The running sums of LANES values that `multiply_shorts` keeps in registers.
PRODUCT_ROWS = 8 if ROOMY else 3
#: `narrow` clips here, so that float32 holds the squares of its results.
FARTHEST = 1e16
#: `exp2` gives 0 below this power, so that the square of a result is never denormal.
LEAST_POWER = -60.0

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)
#: A float32's exponent starts at this bit.
_MANTISSA_BITS = 23
#: Adding it rounds a number to a whole one, and leaves that in the lowest bits.
_ROUNDER = 1.5 * 2**_MANTISSA_BITS
#: A polynomial for 2^x on [-½, ½], within 1e-5. It starts at 1, so that whole powers are exact.
_EXP2_COEFFICIENTS = (1.0, 0.6931242, 0.24022349, 0.05590642, 0.00966637)
#: log2 m = Σ c·r^odd for r = (m - 1) / (m + 1). Four terms reach float32's precision on [√½, √2].
_LOG2_COEFFICIENTS = tuple(2 / math.log(2) / odd for odd in (1, 3, 5, 7))
#: The bits of the float32 √½, where that range starts.
_BITS_OF_ROOT_HALF = 0x3F3504F3
#: Below this, 1 + x is in that range already, and x itself is m - 1 with none of its digits lost.
_SMALL_ADDEND = 0.25
#: The arguments of `llvm.prefetch`: for reading, into the second cache, of data.
_PREFETCH_HINTS = (0, 2, 1)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_lanes = _LanesType()


def _powers_of_two_below(length: int) -> list[int]:
    return [2**power for power in range(length.bit_length() - 1)]


def _constant(value: float, kind: Any = _FLOATS) -> Any:
    return ir.Constant(kind, [value] * LANES)


def _spread(builder: Any, scalar: Any, kind: Any = _FLOATS) -> Any:
    first = builder.insert_element(ir.Constant(kind, None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    return [
        value if kind == _lanes else _spread(builder, context.cast(builder, value, kind, types.f4))
        for kind, value in zip(kinds, values, strict=True)
    ]


def _llvm(builder: Any, name: str, *operands: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, operands)


def _operation(emit: Callable[..., Any], *kinds: Any, result: Any = _lanes) -> Any:
    """The signature and the code of an operation on vectors, as `intrinsic` wants them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature.args, values))

    return result(*kinds), generate


def _address(
    context: Any, builder: Any, signature: Any, values: Any, kind: Any, at: int = 0
) -> Any:
    """Of the item `values[at + 1]`, counted flat, in the contiguous array `values[at]`."""
    data = context.make_array(signature.args[at])(context, builder, values[at]).data
    return builder.bitcast(builder.gep(data, [values[at + 1]]), kind.as_pointer())


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    width = LANES
    while width > 1:
        width //= 2
        picks = (ir.VectorType(ir.IntType(32), width)([*range(i, i + width)]) for i in (0, width))
        vector = combine(*(builder.shuffle_vector(vector, vector, pick) for pick in picks))
    return builder.extract_element(vector, ir.IntType(32)(0))


def _polynomial(builder: Any, x: Any, coefficients: tuple[float, ...]) -> Any:
    value = _constant(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value = _llvm(builder, "fmuladd", value, x, _constant(coefficient))
    return value


def _exp2(builder: Any, x: Any) -> Any:
    rounder = _constant(_ROUNDER)
    shifted = builder.fadd(x, rounder)
    fraction = builder.fsub(x, builder.fsub(shifted, rounder))
    value = _polynomial(builder, fraction, _EXP2_COEFFICIENTS)
    power = builder.shl(builder.bitcast(shifted, _INTS), _constant(_MANTISSA_BITS, _INTS))
    scaled = builder.bitcast(builder.add(builder.bitcast(value, _INTS), power), _FLOATS)
    return builder.select(
        builder.fcmp_ordered(">", x, _constant(LEAST_POWER)), scaled, _constant(0.0)
    )


def _log2_of_1_plus(builder: Any, x: Any) -> Any:
    # With 1 + x = 2^power·m and m near 1, log m is an odd series in (m - 1) / (m + 1).
    bits = builder.bitcast(builder.fadd(x, _constant(1.0)), _INTS)
    above = builder.sub(bits, _constant(_BITS_OF_ROOT_HALF, _INTS))
    power = builder.ashr(above, _constant(_MANTISSA_BITS, _INTS))
    bits = builder.sub(bits, builder.shl(power, _constant(_MANTISSA_BITS, _INTS)))
    less_1 = builder.fsub(builder.bitcast(bits, _FLOATS), _constant(1.0))
    less_1 = builder.select(builder.fcmp_ordered("<", x, _constant(_SMALL_ADDEND)), x, less_1)
    ratio = builder.fdiv(less_1, builder.fadd(less_1, _constant(2.0)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), _LOG2_COEFFICIENTS)
    return _llvm(builder, "fmuladd", ratio, series, builder.sitofp(power, _FLOATS))


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, _FLOATS), align=4)

    return _lanes(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, _FLOATS), align=4)

    return types.none(array, types.intp, _lanes), generate


@intrinsic
def mask_equal(_: Any, keys: Any, offset: Any, key: Any, vector: Any) -> Any:
    """`vector`, with -inf wherever the int32 `keys` from `offset` on equal `key`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = builder.load(_address(context, builder, signature, values, _INTS), align=4)
        equal = builder.icmp_signed("==", found, _spread(builder, values[2], _INTS))
        return builder.select(equal, _constant(float("-inf")), values[3])

    return _lanes(keys, types.intp, types.int32, _lanes), generate


@intrinsic
def any_within(_: Any, keys: Any, offset: Any, start: Any, width: Any) -> Any:
    """Whether one of the int32 `keys` from `offset` on lies in [start, start + width)."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = builder.load(_address(context, builder, signature, values, _INTS), align=4)
        low, size = (_spread(builder, value, _INTS) for value in values[2:])
        inside = builder.icmp_unsigned("<", builder.sub(found, low), size)
        bits = builder.bitcast(inside, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(keys, types.intp, types.int32, types.int32), generate


def _narrowed(address: Any, builder: Any, source: Any, scale: Any, count: int) -> Any:
    singles, doubles = (ir.VectorType(item, count) for item in (ir.FloatType(), ir.DoubleType()))
    kind = singles if source.dtype == types.f4 else doubles
    point = builder.fpext(builder.load(address(kind), align=4), doubles)
    apart = builder.fsub(point, builder.load(address(doubles, 2), align=8))
    scaled = builder.fptrunc(builder.fmul(apart, _spread(builder, scale, doubles)), singles)
    for side, limit in (("<", FARTHEST), (">", -FARTHEST)):
        bound = singles([limit] * count)
        scaled = builder.select(builder.fcmp_ordered(side, scaled, bound), scaled, bound)
    return scaled


@intrinsic
def offsets(_: Any, source: Any, start: Any, origin: Any, first: Any, scale: Any) -> Any:
    """(source - origin)·scale, each array from its own index. It is rounded once, at the end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = partial(_address, context, builder, signature, values)
        return _narrowed(address, builder, source, values[4], LANES)

    return _lanes(source, types.intp, origin, types.intp, types.f8), generate


@intrinsic
def narrow(
    _: Any, source: Any, start: Any, origin: Any, first: Any, target: Any, offset: Any, scale: Any
) -> Any:
    """Writes the first SQUARE of those `offsets`, and reads no more."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = partial(_address, context, builder, signature, values)
        scaled = _narrowed(address, builder, source, values[6], SQUARE)
        builder.store(scaled, address(scaled.type, 4), align=4)

    index = types.intp
    return types.none(source, index, origin, index, target, index, types.f8), generate


@intrinsic
def transpose(_: Any, source: Any, start: Any, step: Any, target: Any, offset: Any) -> Any:
    """Turns over a square of side SQUARE: rows `step` apart become columns LANES apart."""
    kind, picks = (ir.VectorType(item, SQUARE) for item in (ir.FloatType(), ir.IntType(32)))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def address(at: int, row: int, stride: Any) -> Any:
            corner = _address(context, builder, signature, values, ir.FloatType(), at)
            item = builder.gep(corner, [builder.mul(stride, stride.type(row))])
            return builder.bitcast(item, kind.as_pointer())

        rows = [builder.load(address(0, row, values[2]), align=4) for row in range(SQUARE)]
        for bit in _powers_of_two_below(SQUARE):  # swap the off-diagonal blocks of each size
            low = [j - bit + SQUARE if j & bit else j for j in range(SQUARE)]
            pairs = [(rows[i & ~bit], rows[i | bit], i & bit) for i in range(SQUARE)]
            rows = [
                builder.shuffle_vector(a, b, picks([j + up for j in low])) for a, b, up in pairs
            ]
        for i, row in enumerate(rows):
            builder.store(row, address(3, i, values[2].type(LANES)), align=4)

    return types.none(source, types.intp, types.intp, target, types.intp), generate


@intrinsic
def store_shorts(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Rounds to 16-bit integers, which then take the place of LANES / 2 float32 items."""
    shorts = ir.VectorType(ir.IntType(16), LANES)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        rounded = builder.bitcast(builder.fadd(values[2], _constant(_ROUNDER)), _INTS)
        address = _address(context, builder, signature, values, shorts)
        builder.store(builder.trunc(rounded, shorts), address, align=4)

    return types.none(array, types.intp, _lanes), generate


@intrinsic
def multiply_shorts(
    _: Any, a: Any, at: Any, b: Any, to: Any, out: Any, on: Any, step: Any, stride: Any, pairs: Any
) -> Any:
    """The products of LANES columns with PRODUCT_ROWS rows, whose items are pairs of shorts.

    The columns are [pair, column] in `a`, and the rows lie `step` apart in `b`. Their products
    become rows of floats, `stride` apart in `out`. LLVM turns these plain instructions into the
    processor's own for sums of pairs, such as `pmaddwd` or `vpdpwssd`, where it has one.
    """
    shorts, wide = (ir.VectorType(ir.IntType(bits), 2 * LANES) for bits in (16, 32))
    halves = [_INTS([*range(first, 2 * LANES, 2)]) for first in (0, 1)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = partial(_address, context, builder, signature, values)
        columns, rows, target = (
            address(_INTS),
            address(_INTS.element, 2),
            address(_FLOATS.element, 4),
        )

        def in_row(start: Any, row: int, apart: Any) -> Any:
            return builder.gep(start, [builder.mul(apart, apart.type(row))])

        def widened(packed: Any) -> Any:
            return builder.sext(builder.bitcast(packed, shorts), wide)

        sums = [cgutils.alloca_once_value(builder, _INTS(None)) for _ in range(PRODUCT_ROWS)]
        with cgutils.for_range(builder, values[8]) as loop:
            across = widened(builder.load(builder.gep(columns, [loop.index]), align=4))
            for row, total in enumerate(sums):
                pair = builder.load(builder.gep(in_row(rows, row, values[6]), [loop.index]))
                terms = builder.mul(across, widened(_spread(builder, pair, _INTS)))
                both = builder.add(*(builder.shuffle_vector(terms, terms, half) for half in halves))
                builder.store(builder.add(builder.load(total), both), total)
        for row, total in enumerate(sums):
            place = builder.bitcast(in_row(target, row, values[7]), _FLOATS.as_pointer())
            builder.store(builder.sitofp(builder.load(total), _FLOATS), place, align=4)

    index = types.intp
    return types.none(a, index, b, index, out, index, index, index, index), generate


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Asks for the cache line of an item that will soon be read."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, word = _address(context, builder, signature, values, ir.IntType(8)), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(word, _PREFETCH_HINTS)])

    return types.none(array, types.intp), generate


@intrinsic
def full(_: Any, a: Any) -> Any:
    return _operation(lambda builder, a: a, a)


@intrinsic
def add(_: Any, a: Any, b: Any) -> Any:
    return _operation(ir.IRBuilder.fadd, a, b)


@intrinsic
def subtract(_: Any, a: Any, b: Any) -> Any:
    return _operation(ir.IRBuilder.fsub, a, b)


@intrinsic
def multiply(_: Any, a: Any, b: Any) -> Any:
    return _operation(ir.IRBuilder.fmul, a, b)


@intrinsic
def divide(_: Any, a: Any, b: Any) -> Any:
    return _operation(ir.IRBuilder.fdiv, a, b)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return _operation(_larger, a, b)


@intrinsic
def if_above(_: Any, a: Any, limit: Any, above: Any, otherwise: Any) -> Any:
    def emit(builder: Any, a: Any, limit: Any, above: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, limit), above, otherwise)

    return _operation(emit, a, limit, above, otherwise)


@intrinsic
def first_of(_: Any, a: Any, count: Any) -> Any:
    """`a`, with zeros after its first `count` values."""

    def emit(builder: Any, a: Any, count: Any) -> Any:
        is_kept = builder.fcmp_ordered("<", _FLOATS([*map(float, range(LANES))]), count)
        return builder.select(is_kept, a, _constant(0.0))

    return _operation(emit, a, count)


@intrinsic
def add_square(_: Any, total: Any, a: Any) -> Any:
    return _operation(lambda builder, total, a: _llvm(builder, "fmuladd", a, a, total), total, a)


@intrinsic
def add_gap(_: Any, total: Any, a: Any, b: Any) -> Any:
    def emit(builder: Any, total: Any, a: Any, b: Any) -> Any:
        return builder.fadd(total, _llvm(builder, "fabs", builder.fsub(a, b)))

    return _operation(emit, total, a, b)


@intrinsic
def add_squared_gap(_: Any, total: Any, a: Any, b: Any) -> Any:
    def emit(builder: Any, total: Any, a: Any, b: Any) -> Any:
        gap = builder.fsub(a, b)
        return _llvm(builder, "fmuladd", gap, gap, total)

    return _operation(emit, total, a, b)


@intrinsic
def square_root(_: Any, a: Any) -> Any:
    return _operation(lambda builder, a: _llvm(builder, "sqrt", a), a)


@intrinsic
def exp2(_: Any, a: Any) -> Any:
    """2^a within 1e-5, for a below 100."""
    return _operation(_exp2, a)


@intrinsic
def log2_of_1_plus(_: Any, a: Any) -> Any:
    """log2(1 + a) within 1e-6, for a ≥ 0."""
    return _operation(_log2_of_1_plus, a)


@intrinsic
def running_total(_: Any, a: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        for shift in _powers_of_two_below(LANES):
            earlier = _INTS([i - shift if i >= shift else LANES for i in range(LANES)])
            a = builder.fadd(a, builder.shuffle_vector(a, _constant(0.0), earlier))
        return a

    return _operation(emit, a)


@intrinsic
def leading_below(_: Any, a: Any, limit: Any) -> Any:
    """The number of values before the first that reaches `limit`."""

    def emit(builder: Any, a: Any, limit: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">=", a, limit), ir.IntType(LANES))
        return builder.zext(builder.cttz(bits, cgutils.false_bit), ir.IntType(64))

    return _operation(emit, a, limit, result=types.i8)


@intrinsic
def total(_: Any, a: Any) -> Any:
    return _operation(lambda builder, a: _fold(builder, a, builder.fadd), a, result=types.f4)


@intrinsic
def largest(_: Any, a: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        return _fold(builder, a, lambda low, high: _larger(builder, low, high))

    return _operation(emit, a, result=types.f4)


@intrinsic
def call_back(_: Any, address: Any, count: Any) -> Any:
    """Calls the C function `void f(int64)` at `address`. Unlike `objmode`, this can be cached."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), [values[1]])

    return types.none(types.int64, types.int64), generate
