import math
import os

import networkx as nx
import pytest

from nx_kernelgraph.core import cgroups
from nx_kernelgraph.core.memory import require_memory
from nx_kernelgraph.core.settings import thread_count

GIB = 2**30
#: The process's groups, and the files. Each sets 1 GiB and 2.5 cores.
MACHINES = {
    "container": ("0::/", {"memory.max": GIB, "cpu.max": "250000 100000"}),
    "a job within limits": (
        "0::/slurm/job:1/step",
        {
            "slurm/memory.max": 4 * GIB,
            "slurm/job:1/memory.max": GIB,
            "slurm/job:1/step/memory.max": "max",
            "slurm/cpu.max": "max 100000",
            "slurm/job:1/step/cpu.max": "125000 50000",
            "other/memory.max": 1,
        },
    ),
    "cgroups 1, with the host's path": (
        "4:memory:/docker/abc\n3:cpu,cpuacct:/job\n1:name=systemd:/",
        {
            "memory/memory.limit_in_bytes": GIB,
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/job/cpu.cfs_quota_us": 250000,
            "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
        },
    ),
}
for mounted in ("cpu,cpuacct", "cpuacct,cpu", "cpu"):
    MACHINES[f"listed as cpuacct,cpu, and mounted at {mounted}"] = (
        "4:memory:/\n3:cpuacct,cpu:/job\n2:cpuset:/other",
        {
            "memory/memory.limit_in_bytes": GIB,
            f"{mounted}/job/cpu.cfs_quota_us": 250000,
            f"{mounted}/job/cpu.cfs_period_us": 100000,
            f"{mounted}/other/cpu.cfs_quota_us": 100000,
            f"{mounted}/other/cpu.cfs_period_us": 100000,
        },
    )


@pytest.fixture(autouse=True)
def elsewhere(monkeypatch, tmp_path):
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "groups")
    monkeypatch.setattr(cgroups, "_MOUNT", tmp_path)
    cgroups.cpu_quota.cache_clear()
    yield
    cgroups.cpu_quota.cache_clear()


@pytest.mark.skipif(os.name != "posix", reason="the names of the groups have colons")
@pytest.mark.parametrize("machine", MACHINES)
def test_the_tightest_limit_above_the_process_counts(monkeypatch, tmp_path, machine):
    groups, files = MACHINES[machine]
    for name, text in (files | {"groups": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert (cgroups.memory_limit(), cgroups.cpu_quota()) == (GIB, 2.5)
    with pytest.raises(nx.NetworkXError, match=r"1\.0 GiB of memory"):
        require_memory(GIB, "A table", "")
    for cores, threads in [(64, 3), (2, 2)]:
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, n=cores: range(n), raising=False)
        assert thread_count() == threads


def test_a_system_without_groups_has_no_limit():
    assert cgroups.memory_limit() == cgroups.cpu_quota() == math.inf
