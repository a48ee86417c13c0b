"""Operations on LANES ascending int64 keys in an array. They need no branch.

A key must have the bits of a positive, normal float64. Those sort as the integers do, and more
processors can take their minimum in one step.
"""

from typing import Any

from llvmlite import ir

from .lanes import LANES
from .lanes.instructions import INT, INTS, MASK, broadcast, read, shuffle, where, write
from .lanes.operation import Array, Index, operation

#: The bits of the least normal float64.
LEAST_KEY = 2**52

_KEY = ir.IntType(64)
_KEYS = ir.VectorType(_KEY, LANES)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)


@operation
def insert_key(builder: Any, keys: Array, offset: Index, key: Index) -> None:
    """Sorts `key` into the keys from `offset` on, and drops the largest.

    Each slot gets the median of its own key, the key before it, and the new one.
    """
    old = read(builder, keys, offset, _DOUBLES)
    new = broadcast(builder, builder.bitcast(key, _DOUBLES.element))
    larger = where(builder, old, ">", new, old, new)
    # Pick number LANES is the new key, which is all that the first slot can get.
    before = shuffle(builder, larger, new, [LANES, *range(LANES - 1)])
    write(builder, keys, offset, where(builder, before, "<", old, before, old))


@operation
def same_low_halves(builder: Any, keys: Array, offset: Index, key: Index) -> Index:
    """Returns an integer whose bit i says whether keys[offset + i] has the low 32 bits of `key`."""
    halves = builder.trunc(read(builder, keys, offset, _KEYS), INTS)
    is_same = builder.icmp_signed("==", halves, broadcast(builder, builder.trunc(key, INT)))
    return builder.zext(builder.bitcast(is_same, MASK), _KEY)
