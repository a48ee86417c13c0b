"""Calling compiled code that belongs to another `jit` function.

numba copies a callee into each `jit` function that names it, and optimizes every copy. A call by
address copies nothing. The address holds in one process only, so it is passed as data, and the
caller can still be cached. It points at a checksum of the arguments' types, which each call
checks, and then at the code.
"""

import zlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .jit import intrinsic

_WORD = ir.IntType(64)


@intrinsic
def address_of(typing: Any, function: Any, example: Any) -> Any:
    """Of an `inner` function that returns nothing, for arguments like the tuple `example`."""
    kinds = _widened(example)
    callee = typing.resolve_function_type(function, kinds.types, {})

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, name = context.call_conv, builder.module.get_unique_name("entry")
        entry = ir.Function(builder.module, convention.get_function_type(types.none, kinds), name)
        entry.linkage = "internal"
        body = ir.IRBuilder(entry.append_basic_block())
        context.get_function(function, callee)(
            body, convention.decode_arguments(body, kinds, entry)
        )
        convention.return_native_none(body)
        target = ir.Constant.literal_struct([_checksum(kinds), entry])
        return builder.ptrtoint(cgutils.global_constant(builder, f"{name}.at", target), _WORD)

    return types.int64(function, example), generate


@intrinsic
def call_at(_: Any, address: Any, arguments: Any) -> Any:
    """Calls what `address_of` gave with a tuple of arguments. An exception passes through."""
    kinds = _widened(arguments)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        convention, passed = context.call_conv, cgutils.unpack_tuple(builder, values[1])
        kind = convention.get_function_type(types.none, kinds).as_pointer()
        target = builder.inttoptr(values[0], ir.LiteralStructType([_WORD, kind]).as_pointer())
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, target)):
            convention.return_user_exc(builder, TypeError, ("a call to an address of 0",))
        checksum, entry = cgutils.unpack_tuple(builder, builder.load(target), 2)
        with cgutils.if_unlikely(builder, builder.icmp_unsigned("!=", checksum, _checksum(kinds))):
            convention.return_user_exc(builder, TypeError, ("a call by address with other types",))
        status, _ = convention.call_function(builder, entry, types.none, kinds, passed)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)

    return types.none(types.int64, kinds), generate


def _widened(arguments: Any) -> Any:
    """Each integer as an int64, so that the two sides need not agree on its size."""
    return types.Tuple([types.int64 if isinstance(a, types.Integer) else a for a in arguments])


def _checksum(kinds: Any) -> Any:
    return _WORD(zlib.crc32(kinds.name.encode()))
