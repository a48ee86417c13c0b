"""Threads, child processes, Ctrl-C and restricted environments."""

import multiprocessing.connection
import os
import pickle
import random
import shutil
import subprocess
import sys
import textwrap
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from reference import blas_thread_counts, blobs
from threadpoolctl import threadpool_limits

import nx_kernelgraph as kg

PACKAGE = Path(kg.__file__).parent
#: Only a hang takes this long, even where everything must be compiled first.
PATIENCE = 600
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def python(code, root=PACKAGE.parent, **environment):
    header = "import numpy as np, networkx as nx, nx_kernelgraph as kg\n"
    return subprocess.Popen(
        [sys.executable, "-W", "error", "-c", header + textwrap.dedent(code)],
        cwd=root,
        env={**os.environ, **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def output_of(child):
    with child:
        try:
            output, errors = child.communicate(timeout=PATIENCE)
        finally:
            child.kill()
    assert (child.returncode, errors) == (0, "")
    return output.splitlines()


def answers(G):
    return [
        G.weighted_degrees(),
        G.kde(G.points[:300] + 0.1),
        G.random_walks(range(300), 2, seed=1),
        kg.sparsify(G, seed=1).to_scipy().data,
    ]


def assert_same(found, expected):
    for part, expected_part in zip(found, expected, strict=True):
        np.testing.assert_array_equal(part, expected_part)


@pytest.mark.parametrize(("n", "dimensions"), [(500, 2), (3000, 2), (3000, 40)])
def test_threads_share_a_graph_from_its_first_use(n, dimensions):
    points, together = blobs(n, dimensions=dimensions), threading.Barrier(4, timeout=PATIENCE)
    G, expected = kg.KernelGraph(points), answers(kg.KernelGraph(points))

    def work(_):
        together.wait()
        return answers(G)

    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(work, range(4)):
            assert_same(found, expected)


def test_no_module_swaps_the_warning_filters():
    # `warnings.catch_warnings` swaps the filters of the whole process, and so is not for threads.
    uses = [
        path.name for path in PACKAGE.rglob("*.py") if "catch_warnings(" in path.read_text("utf-8")
    ]
    assert uses == []


def test_a_spawned_child_gives_the_same_degrees():
    G = kg.KernelGraph(blobs(3000))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        degrees = pool.apply_async(G.weighted_degrees).get(PATIENCE)
    assert np.array_equal(degrees, G.weighted_degrees())


def in_a_forked_child(function):
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=lambda: theirs.send(function()))
    with ours, theirs, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
        child.start()
        try:
            multiprocessing.connection.wait([ours, child.sentinel], PATIENCE)
            assert ours.poll()
            return ours.recv()
        finally:
            child.kill()
            child.join()


@posix_only
def test_a_forked_child_carries_on_with_a_used_graph():
    G = kg.KernelGraph(blobs(3000, dimensions=40))
    G.weighted_degrees([0])
    expected = answers(kg.KernelGraph(G.points))
    assert_same(in_a_forked_child(lambda: answers(G)), expected)


@posix_only
@pytest.mark.parametrize("n", [500, 3000])
def test_a_child_that_is_forked_while_a_thread_uses_the_graph(n):
    armed, inside, forked = threading.Event(), threading.Event(), threading.Event()
    parent = os.getpid()

    def profile(u):
        if armed.is_set() and os.getpid() == parent:
            inside.set()
            forked.wait(PATIENCE)
        return np.exp(-u)

    def degrees():
        return G.weighted_degrees(), blas_thread_counts()

    G = kg.KernelGraph(blobs(n), kg.Kernel(profile), 1)
    alone = kg.KernelGraph(G.points, G.kernel, 1).weighted_degrees()
    armed.set()
    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        expected = alone, blas_thread_counts()
        busy = pool.submit(degrees)
        try:
            assert inside.wait(PATIENCE)
            assert_same(in_a_forked_child(degrees), expected)
        finally:
            forked.set()
        assert_same(busy.result(), expected)


INTERRUPTED = """
import os, signal, sys, threading, time
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits

threadpool_limits(2)  # so that a limit of 1 that is left behind shows
nx.config.backends.kernelgraph.n_jobs = 2
signal.signal(signal.SIGINT, signal.default_int_handler)
# Python reports an interrupt that arrives just as compiled code calls a custom profile.
sys.unraisablehook = lambda event: event.exc_type is KeyboardInterrupt or print(event)
points = np.random.default_rng(0).normal(size=(20_000, 6))

def interrupt(G):
    while G.kernel_evaluations < 100_000:
        time.sleep(0.001)
    os.kill(os.getpid(), signal.SIGINT)

def sample(G):
    return G.weighted_degrees(range(0, 20_000, 5000)).tolist()

for kernel, epsilon, call in [
    ("exponential", 0.003, lambda G: G.weighted_degrees()),
    ("exponential", 0, lambda G: G.weighted_degrees()),
    (kg.Kernel(lambda u: np.exp(-u)), 0.003, lambda G: G.weighted_degrees()),
    ("exponential", 0.1, lambda G: G.random_walks(range(1000), 1000)),
    ("exponential", 0.1, lambda G: kg.sparsify(G, 0.1)),
]:
    G, fresh = (kg.KernelGraph(points, kernel, 0.3, epsilon=epsilon) for _ in range(2))
    expected, pools = sample(fresh), threadpool_info()
    sender = threading.Thread(target=interrupt, args=[G])
    try:
        sender.start()
        call(G)
    except KeyboardInterrupt:
        sender.join()
        for _ in range(1000):  # a thread that was only just starting ends before its first unit
            time.sleep(0.01 * (threading.active_count() > 1))
        print(threading.active_count() == 1, sample(G) == expected, threadpool_info() == pools)
"""


@posix_only
def test_ctrl_c_stops_the_work_and_leaves_the_graph_usable():
    assert output_of(python(INTERRUPTED)) == ["True True True"] * 5


@posix_only
def test_ctrl_c_stops_the_other_threads_while_the_main_one_waits_for_them():
    code = """
        import os, signal, threading, time
        from nx_kernelgraph.core.threads import checkpoint, run

        nx.config.backends.kernelgraph.n_jobs = 2
        signal.signal(signal.SIGINT, signal.default_int_handler)
        together, stopped = threading.Barrier(2), threading.Event()

        def work(_):
            together.wait()
            if threading.current_thread() is not threading.main_thread():
                time.sleep(0.2)
                os.kill(os.getpid(), signal.SIGINT)
                try:
                    while checkpoint():
                        time.sleep(0.001)
                finally:
                    stopped.set()

        try:
            run(work, range(2), "")
        except KeyboardInterrupt:
            print(stopped.wait(10))
    """
    assert output_of(python(code)) == ["True"]


def test_a_large_graph_needs_no_cache(tmp_path):
    # A file in the place of each directory stops even a user who may write anywhere.
    copy = tmp_path / PACKAGE.name
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for module in list(copy.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    blocked = str(copy / "__pycache__" / "cache")
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"], blocked)
    # The tree takes long to compile, so it is only imported. The sampler is compiled and run.
    code = """
        import nx_kernelgraph.oracles.tree.sampler
        from nx_kernelgraph.compiled.systematic import systematic
        print(kg.__file__)
        print(len(systematic(np.full(100, 0.5), np.random.default_rng(0))))
    """
    file, count = output_of(python(code, tmp_path, **places))
    assert Path(file).samefile(copy / "__init__.py") and count == "50"
    assert not list(tmp_path.rglob("*.nbi"))


def test_global_state_is_left_as_it_was():
    def state():
        streams = pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002
        return streams, np.geterr(), list(warnings.filters), blas_thread_counts()

    def use(G):
        G.sample_edges(10)
        G.sample_neighbors(0, exact=True)
        for function in (kg.sparsify, kg.top_eigenpair, kg.triangle_weight, kg.arboricity):
            function(G)
        for function in (kg.spectral_clustering, kg.laplacian_eigenpairs, kg.low_rank):
            function(G, 2)
        kg.approximate_spectrum(G)
        kg.solve_laplacian(G, {0: 1, 1: -1})
        kg.local_cluster(G, 0)
        kg.same_cluster(G, 0, 1)

    points = blobs(2100, dimensions=40, gap=40)
    use(kg.KernelGraph(points[:200], "laplacian", 20))  # imports may add filters and libraries
    with threadpool_limits(2), warnings.catch_warnings():
        # The calls have no seed, so a rare one may report a missed error.
        warnings.simplefilter("ignore", kg.AccuracyWarning)
        before = state()
        use(kg.KernelGraph(points, "laplacian", 20, seed=None))
        assert state() == before


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
def test_a_memory_cap_gives_a_refusal_with_the_size_before_any_work():
    code = """
        import re, resource, scipy.sparse
        G = kg.KernelGraph(np.random.default_rng(0).normal(size=(20_000, 2)), bandwidth=1)
        calls = [
            (kg.sparsify, G, 0.02),
            (kg.low_rank, G, 10_000),
            (kg.laplacian_eigenpairs, G, 5000),
            (kg.spectral_clustering, G, 8000),
            (kg.approximate_spectrum, G, 0),
            (G.random_walks, range(20_000), 20_000),
            (G.sample_edges, 10**8),
            (G.sample_neighbors, range(20_000), 10_000),
            (nx.to_numpy_array, G),
            (nx.laplacian_matrix, G),
            (kg.KernelGraph, scipy.sparse.eye_array(20_000)),
        ]
        with open("/proc/self/statm") as pages:
            cap = int(pages.read().split()[0]) * resource.getpagesize() + 2**30
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        for function, *arguments in calls:
            before = G.kernel_evaluations
            options = {"epsilon": arguments.pop()} if function is kg.approximate_spectrum else {}
            try:
                function(*arguments, **options)
                outcome = "returned"
            except Exception as error:
                sized = re.search(r"\\d [GT]iB|[\\d,]{11} edges", str(error))
                refused = sized and not isinstance(error, MemoryError)
                outcome = "refused" if refused else repr(error)
            print(function.__name__, outcome, G.kernel_evaluations - before)
    """
    lines = output_of(python(code))
    assert len(lines) == 11 and [line for line in lines if not line.endswith(" refused 0")] == []


def test_heavy_libraries_load_only_when_they_are_needed():
    code = """
        import sys
        print([name for name in ("scipy", "numba", "igraph") if name in sys.modules])
        G = kg.KernelGraph(np.random.default_rng(0).normal(size=(500, 3)), bandwidth="local")
        G.weighted_degrees(), G.kde(G.points), G.random_walks([0], 3), G.sample_edges(5), G[0][1]
        print([name for name in ("numba", "igraph", "pandas", "polars") if name in sys.modules])
    """
    assert output_of(python(code)) == ["[]", "[]"]


def test_with_numba_switched_off_small_graphs_work_and_the_rest_is_refused():
    code = """
        points = np.random.default_rng(0).normal(size=(3000, 2))
        print(len(kg.spectral_clustering(kg.KernelGraph(points[:200]), 2, seed=0)))
        calls = (kg.sparsify, points[:200]), (kg.KernelGraph.weighted_degrees, points)
        for function, rows in calls:
            try:
                function(kg.KernelGraph(rows))
            except nx.NetworkXError as error:
                print("NUMBA_DISABLE_JIT" in str(error))
    """
    assert output_of(python(code, NUMBA_DISABLE_JIT="1")) == ["2", "True", "True"]
