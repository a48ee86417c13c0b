"""On a real cluster of two processes. The tests that lose a worker come last, as it starts cold."""

import _thread
import gc
import multiprocessing
import os
import platform
import sys
import threading
import time

import dask
import dask.array as da
import networkx as nx
import numpy as np
import pytest
from distributed import Client, LocalCluster, Status, get_client, get_worker

import nx_kernelgraph as kg
from nx_kernelgraph.core.dask import Job, parcels, tasks
from nx_kernelgraph.core.dask import spread as seam
from nx_kernelgraph.core.dask.spread import spread
from nx_kernelgraph.core.shared import Tally
from nx_kernelgraph.core.threads import checkpoint
from nx_kernelgraph.core.tolerances import DENSE_NODES

settings = nx.config.backends.kernelgraph
#: Dask's memory manager then drops spare replicas at once, as it would between a user's calls.
EAGER = {"distributed.scheduler.active-memory-manager.interval": "100ms"}
QUIET = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}
PRIVATE = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}


@pytest.fixture(scope="module")
def running():
    environment = os.environ.copy()  # Dask sets its workers' thread counts in this process too
    with (
        dask.config.set(EAGER | QUIET),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            **PRIVATE,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        os.environ.clear()
        os.environ.update(environment)
        yield client


@pytest.fixture
def client(running):
    running.wait_for_workers(2, timeout=120)
    with settings(client=running):
        yield running
    eventually(lambda: is_empty(running))


def is_empty(client):
    if client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)):
        gc.collect()  # a traceback may hold a graph in a cycle
        return False
    return True


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def large(work, count=12, lasting=()):
    return spread(work, range(count), Job("a test", lasting, 10))


def copies(client, size):
    """For each worker, the keys of the arrays of this many bytes that it holds."""

    def held(dask_worker):
        data = dask_worker.data
        return {key for key in list(data) if getattr(data.get(key), "nbytes", 0) == size}

    return client.run(held)


def points(n, dimensions):
    rng = np.random.default_rng(0)
    return rng.normal(size=(n, dimensions)) + 4 * rng.integers(2, size=(n, 1))


@pytest.fixture
def sent(monkeypatch):
    """Sends even small jobs to the cluster, and collects their titles."""
    titles, run_on = set(), tasks.run_on
    monkeypatch.setattr(seam, "LEAST_SECONDS", 0)
    monkeypatch.setattr(tasks, "run_on", lambda *job: titles.add(job[4].title) or run_on(*job))
    return titles


def assert_same_as_on_threads(make, ask):
    with settings(client=None):
        here = make()
        expected = ask(here)
    there = make()
    for found, truth in zip(ask(there), expected, strict=True):
        np.testing.assert_array_equal(found, truth, strict=True)
    assert there.kernel_evaluations == here.kernel_evaluations


def primitives(G):
    some, weights = range(0, len(G), 3), np.linspace(0, 1, len(G))
    return [
        G.weighted_degrees(),
        G.kde(G.points[::2] + 0.1, weights),
        G.random_walks(some, 2, seed=1),
        G.sample_neighbors(range(300), seed=1, exact=True),
        nx.cut_size(G, range(len(G) // 2), weight="weight"),
        kg.sparsify(G, edges=10 * len(G), seed=1).to_scipy().data,
    ]


def test_the_tree_gives_the_same_bits_and_counts(client, sent, monkeypatch):
    from nx_kernelgraph.oracles.tree import sampler

    monkeypatch.setattr(sampler, "_UNIT_COORDINATES", 2**14)
    assert_same_as_on_threads(lambda: kg.KernelGraph(points(6000, 3), bandwidth=0.5), primitives)
    assert sent >= {"degrees", "density", "neighbours", "cuts", "sampling edges"}


def test_the_near_field_gives_the_same_bits_and_counts(client, sent, monkeypatch):
    from nx_kernelgraph.neighbors import search
    from nx_kernelgraph.oracles import plan

    monkeypatch.setattr(plan, "_reason_for_the_tree", lambda *_: "")
    monkeypatch.setattr(search, "_SMALL_JOB", 0)
    rng = np.random.default_rng(0)
    groups = np.repeat(rng.normal(size=(150, 24)), 30, axis=0)
    values = (groups + 0.3 * rng.normal(size=groups.shape)).astype(np.float32)

    def ask(G):
        found = [*primitives(G), G.bandwidth]
        assert not G._oracle.plan.sampler._field.is_exhaustive
        return found

    assert_same_as_on_threads(lambda: kg.KernelGraph(values, bandwidth="adaptive"), ask)
    assert sent >= {"indexing", "searching", "neighbours"}


@pytest.mark.parametrize("dimensions", [5, 40])
def test_exact_passes_give_the_same_bits_and_counts(client, sent, dimensions):
    values = points(DENSE_NODES + 100, dimensions)
    vectors = np.asfortranarray(values[:, :3])

    def ask(G):
        oracle, n = G._oracle, len(G)
        rows, parts, rng = np.arange(0, n, 3), np.arange(n) % 5, np.random.default_rng(0)
        edges = oracle.sample_rows(rows, np.full(len(rows), 0.1), parts, 10, rng)
        return [
            oracle.product(vectors),
            oracle.product(vectors[:, 0], rows),
            oracle.degrees(rows),
            oracle.cut_sums(parts, rows),
            oracle.neighbors(rows, rng),
            *map(np.concatenate, zip(*edges, strict=True)),
        ]

    assert_same_as_on_threads(lambda: kg.KernelGraph(values, bandwidth=5, epsilon=0), ask)
    assert sent == {"exact sums", "degrees", "cuts", "neighbours", "sampling edges"}


def test_truncated_sums_give_the_same_bits_and_counts(client, sent, monkeypatch):
    from nx_kernelgraph.oracles import costs

    monkeypatch.setattr(costs, "_TREE_START", 0)

    def make():
        return kg.KernelGraph(points(5000, 2), "exponential", 0.01, epsilon=1e-6)

    assert_same_as_on_threads(make, lambda G: [G.weighted_degrees()])
    assert "truncated sums" in sent


def test_only_a_large_job_leaves_and_every_worker_helps(client):
    def work(unit):
        time.sleep(0.02)
        return unit, os.getpid()

    assert spread(work, range(2), Job("", (), 0.2)) == [(0, os.getpid()), (1, os.getpid())]
    units, processes = zip(*large(work, 30), strict=True)
    assert units == tuple(range(30))
    assert set(processes) == set(client.run(os.getpid).values())


@pytest.mark.parametrize("seconds", [0, 10], ids=["threads", "workers"])
def test_results_are_taken_in_order_whichever_ends_first(client, tmp_path, seconds):
    def work(unit):
        (tmp_path / str(unit)).touch()
        while unit == 0 and not (tmp_path / "1").exists():
            time.sleep(0.01)
        return unit

    taken = []
    with settings(n_jobs=2):
        spread(work, range(2), Job("a test", (), seconds), taken.append)
    assert taken == [0, 1]


def test_a_task_of_the_users_keeps_its_work(client):
    """It would hold the thread that its own tasks wait for."""

    def task():
        with nx.config.backends.kernelgraph(client=get_client()):
            found = spread(lambda _: os.getpid(), range(4), Job("", (), 10))
        return set(found) == {os.getpid()}

    assert client.submit(task).result(timeout=120)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="Dask tunes only glibc's allocator")
def test_a_workers_allocator_is_changed_only_during_a_task(client):
    def users(_):
        from nx_kernelgraph.core.dask import allocator

        return allocator._users

    assert large(users, 4) == [1] * 4
    assert set(client.run(users, None).values()) == {0}


def test_a_worker_in_the_users_own_process_keeps_its_allocator(monkeypatch):
    monkeypatch.delattr(tasks, "reusing_memory")
    # The address below keeps the worker private. With Bokeh it would also start a dashboard.
    monkeypatch.setitem(sys.modules, "distributed.dashboard.worker", None)
    with (
        LocalCluster(
            n_workers=1,
            processes=False,
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=100,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
        settings(client=client),
    ):
        assert all(large(lambda _: get_worker().address.startswith("inproc:"), 2))


def test_the_points_go_once_and_are_released_with_the_graph(client, sent):
    G = kg.KernelGraph(points(6000, 40).astype(np.float32), bandwidth=5, epsilon=0.3)
    size = G.points.nbytes
    G.sample_neighbors(range(2000), seed=0)
    eventually(lambda: [len(keys) for keys in copies(client, size).values()] == [1, 1])
    first = copies(client, size)
    G.sample_neighbors(range(2000), seed=1)
    assert copies(client, size) == first
    del G
    gc.collect()
    eventually(lambda: not any(copies(client, size).values()))


def test_an_array_that_is_not_lasting_is_read_anew(client):
    vector = np.zeros(20_000)
    for value in (1, 2):
        vector[:] = value
        assert large(lambda unit: vector[unit]) == [value] * 12


def test_threads_share_a_client(client):
    table, found = np.arange(20_000), {}

    def job(shift):
        found[shift] = large(lambda unit: table[unit + shift], lasting=table)

    threads = [threading.Thread(target=job, args=(shift,)) for shift in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == {shift: list(range(shift, shift + 12)) for shift in range(3)}


def test_an_error_in_a_profile_arrives_as_itself(client, sent):
    here = os.getpid()

    def profile(u):
        if os.getpid() != here:
            raise ZeroDivisionError("far from home")
        return np.exp(-u)

    G = kg.KernelGraph(points(20_000, 2), kg.Kernel(profile), 1)
    with pytest.raises(ZeroDivisionError, match="far from home"):
        G.weighted_degrees()


def test_a_profile_that_cannot_travel_is_named(client, sent):
    stream = (u for u in ())
    G = kg.KernelGraph(points(20_000, 2), kg.Kernel(lambda u: stream and np.exp(-u)), 1)
    with pytest.raises(nx.NetworkXError, match=r"kernel cannot be sent.*generator"):
        G.weighted_degrees()


def test_ctrl_c_stops_the_tasks_that_run_and_those_that_wait(client, tmp_path):
    def endless(unit):
        (tmp_path / str(unit)).touch()
        while checkpoint():
            time.sleep(0.01)

    def press():
        eventually(lambda: len(list(tmp_path.iterdir())) == 2)
        _thread.interrupt_main()

    threading.Thread(target=press).start()
    with pytest.raises(KeyboardInterrupt):
        large(endless)
    assert large(abs) == list(range(12))
    assert len(list(tmp_path.iterdir())) == 2


def test_a_worker_with_another_version_or_no_package_is_named(client):
    def pretend(version):
        import nx_kernelgraph

        nx_kernelgraph.__version__ = version

    def swap(worker_has_it):
        if worker_has_it:
            sys.modules["nx_kernelgraph"] = sys.modules.pop("set_aside")
        else:
            sys.modules["set_aside"] = sys.modules["nx_kernelgraph"]
            sys.modules["nx_kernelgraph"] = None

    advice = f"install nx-kernelgraph=={kg.__version__} on every worker"
    for change, broken, mended, fault in [
        (pretend, "0.0.1", kg.__version__, "has nx_kernelgraph 0.0.1"),
        (swap, False, True, "lacks nx_kernelgraph"),
    ]:
        client.run(change, broken)
        try:
            with pytest.raises(ImportError, match=rf"worker tcp://\S+ {fault}; {advice}"):
                large(abs)
        finally:
            client.run(change, mended)


def test_a_wrong_or_closed_client_is_refused(client):
    with settings(client=client.cluster), pytest.raises(TypeError, match=r"Client\(cluster\)"):
        large(abs)
    with Client(client.cluster, set_as_default=False) as other:
        pass
    with settings(client=other), pytest.raises(ValueError, match="client is closed"):
        large(abs)


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_works_alone(client):
    def alone():
        os._exit(set(large(lambda _: os.getpid())) != {os.getpid()})

    child = multiprocessing.get_context("fork").Process(target=alone, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_points_may_be_a_dask_array(client):
    values = points(200, 3).astype(np.float32)
    lazy = da.from_array(values, chunks=(64, 2))
    stored = client.persist(lazy + 1)
    np.testing.assert_array_equal(kg.KernelGraph(stored).points, values + 1, strict=True)
    with settings(client=None):
        G = kg.KernelGraph(lazy[lazy[:, 0] > 0])
        np.testing.assert_array_equal(G.points, values[values[:, 0] > 0], strict=True)
        np.testing.assert_array_equal(G.kde(lazy), G.kde(values))
    with pytest.raises(nx.NetworkXError, match="Gathering and copying the points"):
        kg.KernelGraph(da.zeros((10**9, 10**4), chunks=(10**8, -1)))


def set_status(client, status, workers):
    def change(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False  # or it would resume by itself
        dask_worker.status = Status[status]

    client.run(change, workers=workers)
    eventually(lambda: (workers[0] in parcels.running(client)) == (status == "running"))


@pytest.mark.parametrize("is_midway", [False, True])
def test_the_others_take_over_from_a_paused_worker(client, is_midway):
    table, tally, taken = np.arange(20_000), Tally(), []
    first, second = client.nthreads()

    def work(unit):
        tally.add(1)
        time.sleep(0.02)
        return table[unit], get_worker().address

    def take(result):
        if not taken:
            set_status(client, "paused", [first])
        taken.append(result)

    try:
        set_status(client, "running" if is_midway else "paused", [first])
        spread(work, range(24), Job("a test", table, 1000), take)
    finally:
        set_status(client, "running", [first])
    assert ([value for value, _ in taken], tally.total) == (list(range(24)), 24)
    assert second in {worker for _, worker in taken}


def test_a_copy_does_not_wait_for_a_giver_that_has_paused(client):
    parcel, value, workers = parcels.Parcel(), np.arange(9), list(client.nthreads())
    (giver,) = parcel.advance(client, workers, value)
    try:
        set_status(client, "paused", [giver])
        assert len(parcel.advance(client, workers, value)) == 2  # the pause is not yet known
        assert set(parcels.supply(client, {parcel: value})) == set(workers) - {giver}
    finally:
        set_status(client, "running", [giver])
        parcel.release(client)


def test_a_job_waits_while_every_worker_is_paused(client):
    workers = list(client.nthreads())
    set_status(client, "paused", workers)
    resuming = threading.Timer(1.5, set_status, (client, "running", workers))
    resuming.start()
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        assert large(abs) == list(range(12))
    resuming.join()


def test_a_worker_may_leave_between_two_questions_to_the_scheduler(client, monkeypatch):
    threads = client.nthreads() | {"a worker that has just left": 1}
    monkeypatch.setattr(client, "nthreads", lambda: threads)
    waiting = tasks._Tasks.__new__(tasks._Tasks)
    waiting._client, waiting._attempts, submitted = client, {}, []
    waiting._submit = submitted.append
    waiting._bypass_paused_workers()
    assert submitted == [[]]


def test_a_lost_worker_costs_only_time_and_its_successor_gets_the_points(client, tmp_path):
    table, tally, before = np.arange(20_000), Tally(), set(client.nthreads())

    def work(unit):
        tally.add(1)
        if unit == 5 and not (tmp_path / "lost").exists():
            (tmp_path / "lost").touch()
            os._exit(1)
        # The job lasts until the new worker has been offered a task.
        while unit > 5 and (tmp_path / "lost").exists() and not (tmp_path / "started").exists():
            time.sleep(0.05)
        return table[unit], get_worker().address

    def watch():
        eventually(lambda: set(client.nthreads()) - before)
        time.sleep(0.2)
        (tmp_path / "started").touch()

    threading.Thread(target=watch).start()
    values, workers = zip(*large(work, 24, table), strict=True)
    assert (values, tally.total) == (tuple(range(24)), 24)
    assert set(workers) - before


@pytest.mark.parametrize("counted_by", ["the client", "the scheduler"])
def test_a_job_that_kills_its_workers_ends(client, counted_by, monkeypatch):
    failures = 0 if counted_by == "the scheduler" else 100
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", failures)
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        pytest.raises(nx.NetworkXError, match=r"lost again and again.*memory_limit"),
    ):
        large(lambda _: os._exit(1), 2)
