"""The package's numba decorators.

`jit` marks a function that Python calls, and `inner` one that only compiled code calls. `raising`
and `reduction` are `inner` for two special cases. No compiled function may allocate an array.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import networkx as nx
import numba
import numpy as np

from .cache import Cache, checksum
from .inference import RememberingCompiler
from .waiting import AnnouncingCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

#: Write `f(variable(0))` for `f(0)`. numba would compile `f` again for each literal argument.
variable = cast(Callable[[int], int], np.int64)

_IS_DISABLED = bool(vars(numba.config)["DISABLE_JIT"])
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # No flag here lets the compiler assume that infinities are absent: -inf marks a masked term.
    "fastmath": {"contract", "nsz", "arcp"},
    # Compiled code allocates nothing; its caller passes every array. Without reference counts,
    # threads do not contend for the arrays that they share. `by_reference` counts none either, and
    # would corrupt memory without this.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def jit(function: Function) -> Function:
    """Compiles a function that Python calls, and caches it on disk where that is possible."""
    if _IS_DISABLED:
        return np.errstate(over="ignore")(function)  # the random streams wrap around on purpose
    compiled: Any = numba.njit(pipeline_class=AnnouncingCompiler, **_OPTIONS)(function)
    with suppress(RuntimeError):  # numba found no directory that it can write to
        compiled._cache = Cache(function, checksum(__name__, function.__module__))
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compiles a function that only compiled code calls. It is cached as part of its callers."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": _OptimizedByCaller}
    # Rewrites serve arithmetic on whole arrays, which allocates.
    return numba.extending.register_jitable(no_rewrites=True, **options)(function)


def raising(function: Function) -> Function:
    """Like `inner`, for a function that raises an exception. That takes numba's rewrites."""
    return numba.extending.register_jitable(_nrt=False)(function)


def reduction(function: Function) -> Function:
    """Like `inner`, for a sum whose terms may be added in any order. Only then is it vectorized."""
    return numba.extending.register_jitable(fastmath={"reassoc", "contract"}, _nrt=False)(function)


def intrinsic(function: Callable[..., Any]) -> Any:
    """An operation that is written in LLVM's instructions, as by numba's decorator of this name."""
    if _IS_DISABLED:
        return lambda *_: require_compiler()
    return numba.extending.intrinsic(function)


def has_compiler() -> bool:
    """Returns whether numba is switched on."""
    return not _IS_DISABLED


def require_compiler() -> None:
    """Refuses work that only compiled code can do, if numba is switched off."""
    if _IS_DISABLED:
        raise nx.NetworkXError(
            "This needs compiled code that has no plain Python form, and NUMBA_DISABLE_JIT "
            "switches numba off. Unset that environment variable, or set it to 0."
        )


class _OptimizedByCaller(RememberingCompiler):
    """Leaves optimization and machine code to the `jit` function that links the result in.

    numba would otherwise redo both, for a function and all that it calls, at each level of the
    calls. The two steps are replaced on our function's own library object, so no other function
    is affected. They are private to numba: if one is gone, it compiles as usual.
    """

    def define_pipelines(self) -> Any:
        context = self.state.targetctx
        library = context.codegen().create_library("inner")
        if _has_private_steps(library, context):
            library._optimize_final_module = lambda: None
            library._finalize_final_module = lambda: setattr(library, "_finalized", True)
            # The executable is never called, but numba wants a distinct built-in as its key.
            self.state.targetctx = context.subtarget(get_executable=lambda *_: [].clear)
            self.state["library"] = library
        return super().define_pipelines()


def _has_private_steps(library: Any, context: Any) -> bool:
    """Returns whether this numba has all that `_OptimizedByCaller` replaces."""
    steps = "_optimize_final_module", "_finalize_final_module", "_finalized"
    return all(hasattr(library, step) for step in steps) and hasattr(context, "get_executable")
