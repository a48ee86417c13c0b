"""A function as bytes, with its arrays kept apart, so that none is copied or sent twice."""

import io
import pickle
import pkgutil
import threading
from collections.abc import Sequence
from types import FunctionType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..shared import Tally

#: A smaller array costs less to send with each job than to keep track of.
_LEAST_LASTING_BYTES = 2**16
_LOCK = type(threading.Lock())


class Packed(NamedTuple):
    """A pickle, and the arrays and tallies that it refers to by number."""

    code: bytes
    #: The memory of its arrays: that which never changes, and that of this job alone.
    lasting: list[np.ndarray]
    passing: list[np.ndarray]
    tallies: list[Tally]


class _View(NamedTuple):
    """An array as a place in some memory. Its layout decides how BLAS rounds, so that is kept."""

    is_lasting: bool
    number: int
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    dtype: np.dtype[Any]
    #: numba would compile again for an array that differs in this.
    writeable: bool


def pack(value: object, lasting: object) -> Packed:
    """Returns `value` packed. Its arrays are lasting if `lasting` holds their memory too."""
    survey = _Packer(set())  # pickling is the way to find all the arrays that an object holds
    survey.dump(lasting)
    packer = _Packer(survey.large_owners)
    packer.dump(value)
    return Packed(packer.file.getvalue(), packer.lasting, packer.passing, packer.tallies)


def unpack(
    code: bytes, lasting: Sequence[np.ndarray], passing: Sequence[np.ndarray]
) -> tuple[Any, dict[int, Tally]]:
    """Returns the value, and by number its tallies, which start at 0."""
    unpacker = _Unpacker(code, lasting, passing)
    return unpacker.load(), unpacker.tallies


def flat(memory: np.ndarray) -> np.ndarray:
    """Returns a contiguous array as one row, in the order of its memory."""
    return memory.ravel("K")


class _Packer(cloudpickle.Pickler):
    def __init__(self, lasting_owners: set[int]) -> None:
        self.file = io.BytesIO()
        super().__init__(self.file)
        # An owner is the array at the end of a chain of views. These are sets of their ids.
        self.lasting_owners = lasting_owners
        self.large_owners: set[int] = set()
        self.lasting: list[np.ndarray] = []
        self.passing: list[np.ndarray] = []
        self.tallies: list[Tally] = []

    def persistent_id(self, value: Any) -> _View | int | None:
        """Returns what is pickled in place of an array or a tally, and None for all else."""
        if isinstance(value, Tally):
            return _number_in(self.tallies, value)
        if type(value) is not np.ndarray or value.dtype.hasobject:
            return None
        owner = value
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        if owner.nbytes >= _LEAST_LASTING_BYTES:
            self.large_owners.add(id(owner))
        is_lasting = value.size > 0 and id(owner) in self.lasting_owners
        # `forc` means contiguous, in Fortran's order or in C's.
        memory = value if value.flags.forc and not is_lasting else owner
        if not memory.flags.forc:
            return None
        number = _number_in(self.lasting if is_lasting else self.passing, memory)
        offset = value.ctypes.data - memory.ctypes.data
        layout = value.shape, value.strides, value.dtype, value.flags.writeable
        return _View(is_lasting, number, offset, *layout)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _LOCK):
            return threading.Lock, ()
        # numba would send a function's source, and the worker would compile it for each task.
        source = getattr(value, "py_func", None)
        if isinstance(source, FunctionType) and source.__module__.startswith("nx_kernelgraph."):
            return pkgutil.resolve_name, (f"{source.__module__}:{source.__name__}",)
        return super().reducer_override(value)


class _Unpacker(pickle.Unpickler):
    def __init__(
        self, code: bytes, lasting: Sequence[np.ndarray], passing: Sequence[np.ndarray]
    ) -> None:
        super().__init__(io.BytesIO(code))
        self.lasting = lasting
        self.passing = passing
        self.tallies: dict[int, Tally] = {}

    def persistent_load(self, view: _View | int) -> Any:
        if isinstance(view, int):
            return self.tallies.setdefault(view, Tally())
        memory = (self.lasting if view.is_lasting else self.passing)[view.number]
        if not memory.flags.aligned or (view.writeable and not memory.flags.writeable):
            memory = memory.copy()
        array = np.ndarray(view.shape, view.dtype, memory, view.offset, view.strides)
        array.flags.writeable = view.writeable
        return array


def _number_in(values: list[Any], value: object) -> int:
    """Returns the place of this very object in `values`, to which it is added if need be."""
    for number, other in enumerate(values):
        if other is value:
            return number
    values.append(value)
    return len(values) - 1
