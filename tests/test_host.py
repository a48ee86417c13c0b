"""Importing and using the package leaves the process that hosts it as it was."""

import json
import os
import subprocess
import sys

import pytest

#: Prints, for each step, the names of the settings that differ from those before the import.
SCRIPT = """
import gc, json, logging, os, pickle, random, signal, sys, threading, warnings

# Other libraries add their own warning filters and hooks when they are imported.
import finufft, igraph, numba, numpy as np, scipy.sparse.linalg, scipy.spatial, scipy.stats
import threadpoolctl
from numba.core import codegen, compiler

numba.njit(lambda: 0)()
threadpoolctl.threadpool_limits(2)  # so that a limit of 1 that is left behind shows


def settings():
    numba_classes = codegen.CPUCodeLibrary, codegen.JITCodeLibrary, compiler.Compiler
    pools = threadpoolctl.threadpool_info()
    return {
        "collector": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count(), gc.callbacks[:]),
        "interpreter": (sys.getrecursionlimit(), sys.getswitchinterval(), sys.path[:]),
        "hooks": (sys.excepthook, sys.gettrace(), sys.getprofile(), sys.stdout, sys.stderr),
        "signals": [signal.getsignal(number) for number in signal.Signals],
        "environment": (dict(os.environ), os.getcwd()),
        "warnings": warnings.filters[:],
        "logging": (logging.root.level, logging.root.handlers[:]),
        "random": pickle.dumps((random.getstate(), np.random.get_state())),
        "numpy": (np.geterr(), np.get_printoptions()),
        "threads": threading.active_count(),
        "thread pools": {pool["filepath"]: pool["num_threads"] for pool in pools},
        "numba's settings": {k: v for k, v in vars(numba.config).items() if k.isupper()},
        "numba's classes": [dict(vars(kind)) for kind in numba_classes],
    }


def note(step):
    changed[step] = [name for name, value in settings().items() if value != before[name]]


before = settings()
changed = {}

import networkx as nx, nx_kernelgraph as kg
from nx_kernelgraph.compiled.jit import _OPTIONS, inner, intrinsic
from nx_kernelgraph.compiled.waiting import AnnouncingCompiler

for name in kg.__all__:
    getattr(kg, name)
note("import")


@intrinsic
def look(_):
    note("compiling")
    return numba.none(), lambda context, *_: context.get_dummy_value()


@inner
def callee():
    look()


numba.njit(pipeline_class=AnnouncingCompiler, **_OPTIONS)(lambda: callee())()
note("compiled")

points = np.random.default_rng(0).normal(size=(5000, 2))
G = kg.KernelGraph(points, bandwidth=0.5, seed=0)
nx.pagerank(G)
kg.spectral_clustering(G, 2, seed=0)
kg.KernelGraph(points, bandwidth=0.5, epsilon=1e-6).weighted_degrees()
note("use")

gc.disable()
note("a real change")
print(json.dumps(changed))
"""


def test_no_setting_of_the_process_changes():
    pytest.importorskip("finufft")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment)
    changed = json.loads(output)
    # numba itself swaps the warning filters while it compiles.
    assert set(changed.pop("compiling")) <= {"warnings"}
    assert changed == {
        "import": [],
        "compiled": [],
        "use": [],
        "a real change": ["collector"],
    }
