"""Refusing a result that cannot fit, before any of it is allocated."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import networkx as nx

from .settings import setting

_ALWAYS_FITS = 2**24
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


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


def _usable_bytes() -> float:
    """What this process has left of the machine's memory, its container's, and its own cap."""
    mapped = resident = 0
    with suppress(OSError):
        pages = Path("/proc/self/statm").read_text().split()
        mapped, resident = (int(count) * os.sysconf("SC_PAGE_SIZE") for count in pages[:2])
    limits = [2.0**40]
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()) - resident)
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") - resident)
        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            limits.append(cap - mapped)
    return max(0.0, min(limits))


def _in_units(size: float) -> str:
    for unit, power in (("TiB", 40), ("GiB", 30), ("MiB", 20)):
        if size >= 2**power:
            return f"{size / 2**power:,.1f} {unit}"
    return f"{size:,.0f} bytes"
