"""Refusing a result that cannot fit, before any of it is allocated, and giving memory back."""

import ctypes
import sys

import networkx as nx
import psutil

from .cgroups import memory_limit
from .settings import setting

#: Asking the system costs more than so small a request is likely to matter.
_ALWAYS_FITS = 2**24


def require_memory(size: float, what: str, advice: str) -> None:
    """Raises `NetworkXError` if `size` more bytes cannot be had. `advice` names the way out."""
    limit = setting("max_bytes")
    if limit is None:
        if size < _ALWAYS_FITS:
            return
        limit = _usable_bytes()
    if size > limit:
        raise nx.NetworkXError(
            f"{what} needs about {_in_units(size)} of memory, and {_in_units(limit)} can be used "
            f"(nx.config.backends.kernelgraph.max_bytes overrides that). {advice}"
        )


def release_freed_memory() -> None:
    """Returns to the system the memory of small arrays that have been freed.

    glibc keeps that for other small arrays, and takes fresh memory for a large one. So a large
    array that is filled from small ones would cost as much as both.
    """
    if sys.platform == "linux":
        libc = ctypes.CDLL(None)
        if hasattr(libc, "malloc_trim"):  # musl has none
            libc.malloc_trim(ctypes.c_size_t(0))


def _usable_bytes() -> float:
    """Returns what is left of the machine's memory, the container's, and the process's cap."""
    used = psutil.Process().memory_info()
    limits = [min(psutil.virtual_memory().total, memory_limit()) - used.rss]
    if sys.platform != "win32":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            limits.append(cap - used.vms)
    return max(0.0, min(limits))


def _in_units(size: float) -> str:
    for unit, power in (("TiB", 40), ("GiB", 30), ("MiB", 20)):
        if size >= 2**power:
            return f"{size / 2**power:,.1f} {unit}"
    return f"{size:,.0f} bytes"
