"""In a new process, since page faults depend on the gaps that earlier work left in the heap."""

import json
import os
import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(
    platform.libc_ver()[0] != "glibc", reason="Dask tunes only glibc's allocator"
)

#: Prints how often the pages of 16 tiles are mapped, when the tiles are made 50 times.
WORKER = """
import json, resource
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from nx_kernelgraph.core.dask.allocator import reusing_memory

def mappings():
    before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
    for _ in range(50):
        [np.ones(2**17) for _ in range(16)]
    faults = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before
    return faults * resource.getpagesize() / 2**24

def tasks_in_a_filling_heap():
    held = []
    for _ in range(9):
        with reusing_memory():
            yield mappings()
        held += [np.empty(2**13) for _ in range(128)]  # 8 MiB, so 9 steps pass the heap's end

# Each thread has its own heap, so no gap that the tasks left can serve the other's tiles.
with ThreadPoolExecutor(1) as thread, ThreadPoolExecutor(1) as other:
    tasks = thread.submit(list, tasks_in_a_filling_heap()).result()
    afterwards = other.submit(mappings).result()
print(json.dumps({"tasks": tasks, "afterwards": afterwards}))
"""


@pytest.fixture(scope="module")
def mappings():
    as_dask_sets_it = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    return json.loads(subprocess.check_output([sys.executable, "-c", WORKER], env=as_dask_sets_it))


def test_a_task_reuses_the_memory_of_its_tiles_however_full_its_heap(mappings):
    assert max(mappings["tasks"]) < 5


def test_freed_memory_is_returned_at_once_again_after_a_task(mappings):
    assert mappings["afterwards"] > 25
