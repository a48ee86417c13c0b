"""The limits that a container, Slurm or systemd sets on this process, under cgroups 1 and 2."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_MEMBERSHIP, _MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_limit() -> float:
    """In bytes, or infinity."""
    limits = *_numbers("memory.max"), *_numbers("memory.limit_in_bytes")
    return min((size for (size,) in limits), default=math.inf)


@cache
def cpu_quota() -> float:
    """In cores, or infinity."""
    quotas = *_numbers("cpu.max"), *_numbers("cpu.cfs_quota_us", "cpu.cfs_period_us")
    return min((time / period for time, period in quotas if time > 0), default=math.inf)


def _numbers(*files: str) -> Iterator[list[int]]:
    """The numbers in these files, for the process's group and each above it that has a limit."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            # In a container the path may be the host's, and then only the root is there.
            for group in (own := Path(path.lstrip("/"))), *own.parents:
                with suppress(OSError, ValueError):  # no limit is written "max"
                    texts = [(_MOUNT / controllers / group / file).read_text() for file in files]
                    yield list(map(int, " ".join(texts).split()))
