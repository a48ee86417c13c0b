"""The settings in `nx.config.backends.kernelgraph`."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import networkx as nx

from .._info import DEFAULT_SETTINGS
from .cgroups import cpu_quota

# networkx's config is shared by all threads, and estimators may be fitted side by side.
_own_n_jobs: ContextVar[int | None] = ContextVar("n_jobs", default=None)


def setting(name: str) -> Any:
    # A checkout that is not installed has no entry point, and so no place in networkx's config.
    return getattr(nx.config.backends, "kernelgraph", DEFAULT_SETTINGS)[name]


def thread_count() -> int:
    """Returns the `n_jobs` setting as a count. As in joblib, -1 is all cores, -2 all but one."""
    n_jobs = _own_n_jobs.get()
    if n_jobs is None:
        n_jobs = _checked(setting("n_jobs"), "nx.config.backends.kernelgraph.")
    if n_jobs > 0:
        return n_jobs
    return max(1, _usable_cores() + 1 + n_jobs)


def _usable_cores() -> int:
    """Returns the cores that the process's affinity and its cgroups allow."""
    affinity = getattr(os, "sched_getaffinity", None)  # macOS and Windows have none
    cores = len(affinity(0)) if affinity else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


def _checked(n_jobs: Any, place: str = "") -> int:
    """Returns `n_jobs` as a non-zero int. An error's message puts `place` before its name."""
    if n_jobs is not None and (not hasattr(n_jobs, "__index__") or n_jobs == 0):
        raise ValueError(f"{place}n_jobs must be None or a non-zero integer; got {n_jobs!r}")
    return int(n_jobs or -1)


@contextmanager
def with_threads(n_jobs: int | None) -> Iterator[None]:
    """Overrides the `n_jobs` setting for this thread's calls, unless it is None."""
    token = _own_n_jobs.set(None if n_jobs is None else _checked(n_jobs))
    try:
        yield
    finally:
        _own_n_jobs.reset(token)
