"""Vectors of 32 float32 values, for compiled code.

numba vectorizes neither `exp` nor short loops well. These operations map straight to LLVM's vector
type, which it splits over whatever registers the processor has. They can only be called from
compiled code, where vectors also have the operators +, -, * and /. A scalar stands for a vector
that is full of it.
"""

import math
import operator
from collections.abc import Callable
from functools import partial, wraps
from typing import Annotated, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import lower_builtin, models, register_model, type_callable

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

_FLOAT, _INT, _MASK = ir.FloatType(), ir.IntType(32), ir.IntType(LANES)
_FLOATS, _INTS = ir.VectorType(_FLOAT, LANES), ir.VectorType(_INT, LANES)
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


# How an operation takes each argument and gives its result. An array arrives as a pointer to its
# first item, and must be contiguous. An index counts its items flat.
Array = Annotated[Any, types.Array]
Vector = Annotated[Any, _lanes]
Index = Annotated[Any, types.int64]
Int32 = Annotated[Any, types.int32]
Single = Annotated[Any, types.float32]
Double = Annotated[Any, types.float64]
Flag = Annotated[Any, types.boolean]


def _operation(emit: Callable[..., Any]) -> Any:
    """Makes an operation of a function that emits its instructions, by reading its annotations."""
    notes = emit.__annotations__.values()
    _, *wanted, result = (getattr(note, "__metadata__", [types.none])[0] for note in notes)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = map(partial(_operand, context, builder), values, signature.args, wanted)
        return emit(builder, *operands)

    return intrinsic(wraps(emit)(lambda _, *kinds: (result(*kinds), generate)))


def _operand(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    if wanted is types.Array:
        return context.make_array(kind)(context, builder, value).data
    if wanted == _lanes and kind != _lanes:
        return _spread(builder, context.cast(builder, value, kind, types.float32))
    return context.cast(builder, value, kind, wanted)


def _define(operation: Any, instruction: Callable[..., Any]) -> None:
    """Gives vectors an arithmetic operator."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return instruction(builder, *(_operand(context, builder, *pair, _lanes) for pair in pairs))

    type_callable(operation)(lambda _: lambda a, b: _lanes if _lanes in (a, b) else None)
    for kinds in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(operation, *kinds)(generate)


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)


def _powers_of_two_below(length: int) -> list[int]:
    return [2**power for power in range(length.bit_length() - 1)]


def _constant(value: float, kind: Any = _FLOATS) -> Any:
    return ir.Constant(kind, [value] * kind.count)


def _spread(builder: Any, scalar: Any, count: int = LANES) -> Any:
    first = builder.insert_element(ir.VectorType(scalar.type, count)(None), scalar, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, count)(None))


def _llvm(builder: Any, name: str, *operands: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, operands)


def _load(builder: Any, array: Any, offset: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(array, [offset]), kind.as_pointer()), align=4)


def _store(builder: Any, array: Any, offset: Any, value: Any) -> None:
    address = builder.bitcast(builder.gep(array, [offset]), value.type.as_pointer())
    builder.store(value, address, align=4)


def _in_row(builder: Any, start: Any, row: int, stride: Any) -> Any:
    return builder.add(start, builder.mul(stride, stride.type(row)))


def _where(builder: Any, a: Any, relation: str, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(relation, a, b), then, otherwise)


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for width in reversed(_powers_of_two_below(LANES)):
        picks = (ir.VectorType(_INT, width)([*range(i, i + width)]) for i in (0, width))
        vector = combine(*(builder.shuffle_vector(vector, vector, pick) for pick in picks))
    return builder.extract_element(vector, _INT(0))


def _polynomial(builder: Any, x: Any, coefficients: tuple[float, ...]) -> Any:
    value = _constant(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value = _llvm(builder, "fmuladd", value, x, _constant(coefficient))
    return value


def _narrowed(builder: Any, source: Any, start: Any, origin: Any, c: Any, scale: Any) -> Any:
    """As many offsets as the vector `scale` has items."""
    point = _load(builder, source, start, ir.VectorType(source.type.pointee, scale.type.count))
    apart = builder.fsub(builder.fpext(point, scale.type), _load(builder, origin, c, scale.type))
    scaled = builder.fptrunc(builder.fmul(apart, scale), ir.VectorType(_FLOAT, scale.type.count))
    for side, limit in (("<", FARTHEST), (">", -FARTHEST)):
        bound = _constant(limit, scaled.type)
        scaled = _where(builder, scaled, side, bound, scaled, bound)
    return scaled


@_operation
def load(builder: Any, array: Array, offset: Index) -> Vector:
    return _load(builder, array, offset, _FLOATS)


@_operation
def store(builder: Any, array: Array, offset: Index, vector: Vector) -> None:
    _store(builder, array, offset, vector)


@_operation
def mask_equal(builder: Any, keys: Array, offset: Index, key: Int32, vector: Vector) -> Vector:
    """`vector`, with -inf wherever the int32 `keys` from `offset` on equal `key`."""
    equal = builder.icmp_signed("==", _load(builder, keys, offset, _INTS), _spread(builder, key))
    return builder.select(equal, _constant(-math.inf), vector)


@_operation
def any_within(builder: Any, keys: Array, offset: Index, start: Int32, width: Int32) -> Flag:
    """Whether one of the int32 `keys` from `offset` on lies in [start, start + width)."""
    beyond = builder.sub(_load(builder, keys, offset, _INTS), _spread(builder, start))
    bits = builder.bitcast(builder.icmp_unsigned("<", beyond, _spread(builder, width)), _MASK)
    return builder.icmp_unsigned("!=", bits, _MASK(0))


@_operation
def offsets(builder: Any, x: Array, at: Index, origin: Array, c: Index, scale: Double) -> Vector:
    """(x - origin)·scale, each array from its own index. It is rounded once, at the end."""
    return _narrowed(builder, x, at, origin, c, _spread(builder, scale))


@_operation
def narrow(
    builder: Any, x: Array, at: Index, origin: Array, c: Index, out: Array, to: Index, scale: Double
) -> None:
    """Writes the first SQUARE of those `offsets`, and reads no more."""
    _store(builder, out, to, _narrowed(builder, x, at, origin, c, _spread(builder, scale, SQUARE)))


@_operation
def transpose(builder: Any, source: Array, at: Index, step: Index, out: Array, to: Index) -> None:
    """Turns over a square of side SQUARE: rows `step` apart become columns LANES apart."""
    kind, picks = ir.VectorType(_FLOAT, SQUARE), ir.VectorType(_INT, SQUARE)
    rows = [_load(builder, source, _in_row(builder, at, row, step), kind) for row in range(SQUARE)]
    for bit in _powers_of_two_below(SQUARE):  # swap the off-diagonal blocks of each size
        low = [j - bit + SQUARE if j & bit else j for j in range(SQUARE)]
        pairs = [(rows[i & ~bit], rows[i | bit], i & bit) for i in range(SQUARE)]
        rows = [builder.shuffle_vector(a, b, picks([j + up for j in low])) for a, b, up in pairs]
    for i, row in enumerate(rows):
        _store(builder, out, _in_row(builder, to, i, to.type(LANES)), row)


@_operation
def store_shorts(builder: Any, array: Array, offset: Index, vector: Vector) -> None:
    """Rounds to 16-bit integers, which then take the place of LANES / 2 float32 items."""
    rounded = builder.bitcast(builder.fadd(vector, _constant(_ROUNDER)), _INTS)
    _store(builder, array, offset, builder.trunc(rounded, ir.VectorType(ir.IntType(16), LANES)))


@_operation
def multiply_shorts(
    builder: Any, a: Array, b: Array, step: Index, out: Array, stride: Index, pairs: Index
) -> None:
    """The products of LANES columns with PRODUCT_ROWS rows, whose items are pairs of shorts.

    The columns are [pair, column] in `a`, and the rows lie `step` apart in `b`. Their products
    become rows of floats, `stride` apart in `out`. LLVM turns these plain instructions into the
    processor's own for sums of pairs, such as `pmaddwd` or `vpdpwssd`, where it has one.
    """
    shorts, wide = (ir.VectorType(ir.IntType(bits), 2 * LANES) for bits in (16, 32))
    halves = [_INTS([*range(first, 2 * LANES, 2)]) for first in (0, 1)]
    sums = [cgutils.alloca_once_value(builder, _INTS(None)) for _ in range(PRODUCT_ROWS)]
    with cgutils.for_range(builder, pairs) as loop:
        across = _load(builder, a, builder.mul(loop.index, pairs.type(LANES)), shorts)
        across = builder.sext(across, wide)
        for row, total in enumerate(sums):
            pair = _load(builder, b, _in_row(builder, loop.index, row, step), _INT)
            down = builder.sext(builder.bitcast(_spread(builder, pair), shorts), wide)
            terms = builder.mul(across, down)
            both = builder.add(*(builder.shuffle_vector(terms, terms, half) for half in halves))
            builder.store(builder.add(builder.load(total), both), total)
    for row, total in enumerate(sums):
        products = builder.sitofp(builder.load(total), _FLOATS)
        _store(builder, out, builder.mul(stride, stride.type(row)), products)


@_operation
def prefetch(builder: Any, array: Array, offset: Index) -> None:
    """Asks for the cache line of an item that will soon be read."""
    address = builder.bitcast(builder.gep(array, [offset]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, *map(_INT, _PREFETCH_HINTS)])


@_operation
def full(builder: Any, a: Vector) -> Vector:
    return a


@_operation
def maximum(builder: Any, a: Vector, b: Vector) -> Vector:
    return _where(builder, a, ">", b, a, b)


@_operation
def if_above(builder: Any, a: Vector, limit: Vector, above: Vector, otherwise: Vector) -> Vector:
    return _where(builder, a, ">", limit, above, otherwise)


@_operation
def first_of(builder: Any, a: Vector, count: Vector) -> Vector:
    """`a`, with zeros after its first `count` values."""
    return _where(builder, _FLOATS([*map(float, range(LANES))]), "<", count, a, _constant(0.0))


@_operation
def add_square(builder: Any, total: Vector, a: Vector) -> Vector:
    return _llvm(builder, "fmuladd", a, a, total)


@_operation
def absolute(builder: Any, a: Vector) -> Vector:
    return _llvm(builder, "fabs", a)


@_operation
def square_root(builder: Any, a: Vector) -> Vector:
    return _llvm(builder, "sqrt", a)


@_operation
def exp2(builder: Any, x: Vector) -> Vector:
    """2^x within 1e-5, for x below 100."""
    shifted = builder.fadd(x, _constant(_ROUNDER))
    fraction = builder.fsub(x, builder.fsub(shifted, _constant(_ROUNDER)))
    value = _polynomial(builder, fraction, _EXP2_COEFFICIENTS)
    power = builder.shl(builder.bitcast(shifted, _INTS), _constant(_MANTISSA_BITS, _INTS))
    scaled = builder.bitcast(builder.add(builder.bitcast(value, _INTS), power), _FLOATS)
    return _where(builder, x, ">", _constant(LEAST_POWER), scaled, _constant(0.0))


@_operation
def log2_of_1_plus(builder: Any, x: Vector) -> Vector:
    """log2(1 + x) within 1e-6, for x ≥ 0."""
    # With 1 + x = 2^power·m and m near 1, log m is an odd series in (m - 1) / (m + 1).
    bits = builder.bitcast(builder.fadd(x, _constant(1.0)), _INTS)
    above = builder.sub(bits, _constant(_BITS_OF_ROOT_HALF, _INTS))
    power = builder.ashr(above, _constant(_MANTISSA_BITS, _INTS))
    bits = builder.sub(bits, builder.shl(power, _constant(_MANTISSA_BITS, _INTS)))
    less_1 = builder.fsub(builder.bitcast(bits, _FLOATS), _constant(1.0))
    less_1 = _where(builder, x, "<", _constant(_SMALL_ADDEND), x, less_1)
    ratio = builder.fdiv(less_1, builder.fadd(less_1, _constant(2.0)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), _LOG2_COEFFICIENTS)
    return _llvm(builder, "fmuladd", ratio, series, builder.sitofp(power, _FLOATS))


@_operation
def running_total(builder: Any, a: Vector) -> Vector:
    for shift in _powers_of_two_below(LANES):
        earlier = _INTS([i - shift if i >= shift else LANES for i in range(LANES)])
        a = builder.fadd(a, builder.shuffle_vector(a, _constant(0.0), earlier))
    return a


@_operation
def leading_below(builder: Any, a: Vector, limit: Vector) -> Index:
    """The number of values before the first that reaches `limit`."""
    bits = builder.bitcast(builder.fcmp_ordered(">=", a, limit), _MASK)
    return builder.zext(builder.cttz(bits, cgutils.false_bit), ir.IntType(64))


@_operation
def total(builder: Any, a: Vector) -> Single:
    return _fold(builder, a, builder.fadd)


@_operation
def largest(builder: Any, a: Vector) -> Single:
    return _fold(builder, a, lambda low, high: _where(builder, low, ">", high, low, high))


@_operation
def call_back(builder: Any, address: Index, count: Index) -> None:
    """Calls the C function `void f(int64)` at `address`. Unlike `objmode`, this can be cached."""
    kind = ir.FunctionType(ir.VoidType(), [count.type])
    builder.call(builder.inttoptr(address, kind.as_pointer()), [count])
