"""Telling the user why a call waits, when numba compiles a function that is not in its cache."""

import sys
from typing import Any

from ..core.progress import is_watched
from .inference import RememberingCompiler

_NOTICE = (
    "nx-kernelgraph is compiling, which can take some tens of seconds. Each part is compiled once "
    "for this machine, if numba can write to its cache (see NUMBA_CACHE_DIR)."
)


class AnnouncingCompiler(RememberingCompiler):
    """A compiler that prints a notice the first time that it runs.

    numba compiles under one lock, so no two threads are ever in here.
    """

    has_told = False

    def compile_extra(self, func: Any) -> Any:
        if not AnnouncingCompiler.has_told and is_watched():
            AnnouncingCompiler.has_told = True
            print(_NOTICE, file=sys.stderr, flush=True)
        return super().compile_extra(func)
