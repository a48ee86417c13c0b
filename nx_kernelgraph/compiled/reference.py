"""Passing a named tuple between compiled functions by its address.

numba passes a tuple by value, a word at a time. For one that holds dozens of arrays, that costs
more than the functions themselves, both to run and to compile.
"""

import zlib
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from .jit import intrinsic


class _Reference(types.Type):
    """numba's type for the address of a named tuple, whose own type is `target`."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"&{target.name}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """A short name for linker symbols. The full one would spell out every member's type."""
        class_name = self.target.instance_class.__name__
        return f"{class_name}Reference{zlib.crc32(self.name.encode())}", ()

    def member(self, name: str) -> Any:
        """Returns the type of a member. A nested named tuple is again a reference."""
        kind = self.target.types[self.target.fields.index(name)]
        return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Members(AttributeTemplate):
    key = _Reference

    def resolve(self, kind: _Reference, name: str) -> Any:
        return kind.member(name) if name in kind.target.fields else None


@lower_getattr_generic(_Reference)
def _read_member(context: Any, builder: Any, kind: _Reference, value: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, value, 0, kind.target.fields.index(name))
    return address if isinstance(kind.member(name), _Reference) else builder.load(address)


@intrinsic
def by_reference(_: Any, named_tuple: Any) -> Any:
    """Returns a reference with the same members. It is valid until the caller returns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return _Reference(named_tuple)(named_tuple), generate
