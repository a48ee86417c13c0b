"""Calling Python from compiled code."""

from typing import Any

from llvmlite import ir

from .lanes.operation import Index, operation


@operation
def call_back(builder: Any, address: Index, count: Index) -> None:
    """Calls the C function `void f(int64)` at `address`. Unlike `objmode`, this can be cached."""
    signature = ir.FunctionType(ir.VoidType(), [count.type])
    builder.call(builder.inttoptr(address, signature.as_pointer()), [count])
