"""What happens while numba compiles a function of ours that is not in its cache."""

import gc
import os
import sys
from collections.abc import Callable
from typing import Any

from numba.core.compiler import Compiler

from ..core.threads import is_watched

_NOTICE = (
    "nx-kernelgraph is compiling, which can take some tens of seconds. Each part is compiled once "
    "for this machine, if numba can write to its cache (see NUMBA_CACHE_DIR)."
)
# In words. CPython rounds its block up to a power of two, which leaves half a MiB free.
_LARGE_FRAME = 2**16


def with_room_for_frames(function: Callable[..., Any], *arguments: Any) -> Any:
    """Calls `function` from a frame that comes with a large block of stack.

    CPython keeps frames in blocks of 16 KiB, and maps and unmaps one whenever a call crosses the
    end of the last, as a deep recursion does all the time. Where frames are kept in another way,
    this is a plain call.
    """
    return function(*arguments)


with_room_for_frames.__code__ = with_room_for_frames.__code__.replace(co_stacksize=_LARGE_FRAME)


class AttendedCompiler(Compiler):
    """numba's usual compiler, which tells the user once and pauses the garbage collector.

    It makes millions of objects, and searching them for cycles takes long. numba compiles under
    one lock, so no two threads are ever in here.
    """

    has_told = has_paused = False

    def compile_extra(self, func: Any) -> Any:
        if not AttendedCompiler.has_told and is_watched():
            AttendedCompiler.has_told = True
            print(_NOTICE, file=sys.stderr, flush=True)
        try:
            AttendedCompiler.has_paused |= gc.isenabled()
            gc.disable()
            return with_room_for_frames(super().compile_extra, func)
        finally:
            _resume()


def _resume() -> None:
    if AttendedCompiler.has_paused:
        AttendedCompiler.has_paused = False
        gc.enable()


if hasattr(os, "register_at_fork"):  # a child would never see the end of another thread's work
    os.register_at_fork(after_in_child=_resume)
