"""The package's numba decorators."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # No flag here lets the compiler assume that infinities are absent: -inf marks a masked term.
    "fastmath": {"contract", "nsz", "arcp"},
    # Compiled code allocates nothing; its caller passes every array. Without reference counts,
    # threads do not contend for the arrays that they share, and compilation is quicker.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def jit(function: Function) -> Function:
    """Compiles a function that Python calls, and caches it on disk where that is possible."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # numba found no directory that it can write to
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compiles a function that only compiled code calls. It is cached as part of its callers."""
    return cast(Function, numba.extending.register_jitable(**_OPTIONS)(function))
