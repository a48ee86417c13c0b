"""The decorator that turns a function which emits LLVM instructions into a call for compiled code.

Such a function takes llvmlite's `builder`, and then its operands as LLVM values. Its annotations
say how each argument of the call is converted, and what the call returns:

    @operation
    def add(builder: Any, a: Vector, b: Vector) -> Vector:
        return builder.fadd(a, b)

Compiled code then calls `add(a, b)`, without the builder.
"""

from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from numba import types
from numba.extending import models, register_model

from ..jit import intrinsic
from .instructions import FLOATS, broadcast


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, FLOATS)


_VECTOR = _VectorType()

#: A contiguous array. It arrives as a pointer to its first item, and an index counts items flat.
Array = Annotated[Any, types.Array]
#: LANES float32 values. A scalar is rounded to float32 and repeated.
Vector = Annotated[Any, _VECTOR]
Index = Annotated[Any, types.int64]
Int32 = Annotated[Any, types.int32]
Single = Annotated[Any, types.float32]
Double = Annotated[Any, types.float64]
Flag = Annotated[Any, types.boolean]


def operation(emit: Callable[..., Any]) -> Any:
    """Returns the numba intrinsic whose instructions `emit` writes."""
    _builder, *parameters, returned = emit.__annotations__.values()
    wanted_types = [parameter.__metadata__[0] for parameter in parameters]
    result_type = types.none if returned is None else returned.__metadata__[0]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [
            _convert(context, builder, value, given, wanted)
            for value, given, wanted in zip(values, signature.args, wanted_types, strict=True)
        ]
        return emit(builder, *operands)

    @wraps(emit)
    def resolve(_typing_context: Any, *given_types: Any) -> Any:
        return result_type(*given_types), generate

    return intrinsic(resolve)


def _convert(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """Returns `value`, whose numba type is `given`, as an operand of the type `wanted`."""
    if wanted is types.Array:
        return context.make_array(given)(context, builder, value).data
    if wanted == _VECTOR and given != _VECTOR:
        return broadcast(builder, context.cast(builder, value, given, types.float32))
    return context.cast(builder, value, given, wanted)
