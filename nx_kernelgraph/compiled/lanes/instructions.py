"""LLVM's types, and the short sequences of instructions that several operations emit."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .sizes import LANES

FLOAT = ir.FloatType()
INT = ir.IntType(32)
FLOATS = ir.VectorType(FLOAT, LANES)
INTS = ir.VectorType(INT, LANES)
#: An integer with one bit for each lane.
MASK = ir.IntType(LANES)

#: A float32's exponent starts at this bit.
MANTISSA_BITS = 23
#: Adding this to a float32 below 2²² rounds it to a whole number, which the lowest bits then hold.
ROUNDER = 1.5 * 2**MANTISSA_BITS


def constant(value: float, kind: Any = FLOATS) -> Any:
    """Returns a vector of the type `kind` that is full of `value`."""
    return ir.Constant(kind, [value] * kind.count)


def broadcast(builder: Any, scalar: Any, count: int = LANES) -> Any:
    """Returns a vector that holds `scalar`, an LLVM value, `count` times."""
    zeros = ir.VectorType(scalar.type, count)(None)
    in_first_lane = builder.insert_element(zeros, scalar, INT(0))
    return shuffle(builder, in_first_lane, in_first_lane, [0] * count)


def shuffle(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    """Returns the items at `picks` of the vector that is `a` followed by `b`."""
    return builder.shuffle_vector(a, b, ir.VectorType(INT, len(picks))(picks))


def call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    """Returns the result of the function `llvm.<name>`, which takes and gives vectors."""
    signature = ir.FunctionType(FLOATS, [FLOATS] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, vectors)


def read(builder: Any, array: Any, offset: Any, kind: Any) -> Any:
    """Returns the value of the type `kind` that starts at item `offset` of `array`."""
    address = builder.bitcast(builder.gep(array, [offset]), kind.as_pointer())
    return builder.load(address, align=4)


def write(builder: Any, array: Any, offset: Any, value: Any) -> None:
    """Stores `value` from item `offset` of `array` on."""
    address = builder.bitcast(builder.gep(array, [offset]), value.type.as_pointer())
    builder.store(value, address, align=4)


def row_offset(builder: Any, start: Any, row: int, stride: Any) -> Any:
    """Returns start + row·stride."""
    return builder.add(start, builder.mul(stride, stride.type(row)))


def where(builder: Any, a: Any, relation: str, b: Any, then: Any, otherwise: Any) -> Any:
    """Returns `then` in the lanes where `a relation b` holds, and `otherwise` in the others."""
    return builder.select(builder.fcmp_ordered(relation, a, b), then, otherwise)


def powers_of_two_below(length: int) -> list[int]:
    """Returns 1, 2, 4, ..., length / 2, for a `length` that is a power of two."""
    return [2**power for power in range(length.bit_length() - 1)]
