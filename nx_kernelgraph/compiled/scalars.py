"""The lesser or greater of two numbers, and an inner product, for compiled code.

numba compiles `min` and `max` as functions of their own, anew for each pair of types, and links
them into every caller. `smaller` and `larger` are two instructions in place, with the same results.
"""

from operator import gt, lt
from typing import Any

from numba import types

from ..core.arrays import Floats
from .jit import intrinsic, reduction


def _second_if(beats: Any, typing: Any, a: Any, b: Any) -> Any:
    kind = typing.unify_types(types.unliteral(a), types.unliteral(b))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compare = context.get_function(beats, types.boolean(kind, kind))
        return builder.select(compare(builder, values[::-1]), values[1], values[0])

    return kind(kind, kind), generate


@intrinsic
def smaller(typing: Any, a: Any, b: Any) -> Any:
    return _second_if(lt, typing, a, b)


@intrinsic
def larger(typing: Any, a: Any, b: Any) -> Any:
    return _second_if(gt, typing, a, b)


@reduction
def dot(short: Floats, long: Floats) -> float:
    """The inner product of a vector with the start of another."""
    total = 0.0
    for i in range(len(short)):
        total += short[i] * long[i]
    return total
