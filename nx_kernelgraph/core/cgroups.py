"""The limits that a container, Slurm or systemd sets on this process, under cgroups 1 and 2."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

#: Has a line "number:controllers:path" for each hierarchy of groups that holds this process.
_MEMBERSHIP = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")


def memory_limit() -> float:
    """Returns the tightest limit on memory in bytes, or infinity."""
    version_2 = _read_limits("memory.max")
    version_1 = _read_limits("memory.limit_in_bytes")
    return min((size for (size,) in version_2 + version_1), default=math.inf)


@cache
def cpu_quota() -> float:
    """Returns the tightest quota of processor time in cores, or infinity."""
    version_2 = _read_limits("cpu.max")
    version_1 = _read_limits("cpu.cfs_quota_us", "cpu.cfs_period_us")
    # Version 1 writes -1 for no quota.
    cores = [time / period for time, period in version_2 + version_1 if time > 0]
    return min(cores, default=math.inf)


def _read_limits(*files: str) -> list[list[int]]:
    """Returns the numbers in these files, for each of the process's groups that has them."""
    limits = []
    for group in _groups():
        with suppress(OSError, ValueError):  # version 2 writes "max" for no limit
            text = " ".join((group / file).read_text() for file in files)
            limits.append([int(word) for word in text.split()])
    return limits


def _groups() -> Iterator[Path]:
    """Yields each directory that may be a group of this process, or a group above one."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        own = Path(path.lstrip("/"))
        for hierarchy in _hierarchies(controllers):
            # In a container the path may be the host's, and then only the root is there.
            for group in (own, *own.parents):
                yield hierarchy / group


def _hierarchies(controllers: str) -> list[Path]:
    """Returns the directories at which the hierarchy with these controllers may be mounted.

    Version 2 lists no controllers, and is mounted at the root. In version 1 the directory has the
    controllers' names in any order, or one of them: "cpuacct,cpu" may be at "cpu,cpuacct" or "cpu".
    """
    if not controllers:
        return [_MOUNT]
    names = set(controllers.split(","))
    return [path for path in _MOUNT.glob("*") if names.intersection(path.name.split(","))]
