import io
import itertools
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
import scipy.linalg  # noqa: F401  SciPy brings a BLAS of its own
from reference import blas_thread_counts
from threadpoolctl import threadpool_limits

from nx_kernelgraph.core import blas, progress
from nx_kernelgraph.core.settings import thread_count
from nx_kernelgraph.core.shared import Tally, built_once
from nx_kernelgraph.core.threads import checkpoint, run

settings = nx.config.backends.kernelgraph


def blas_threads():
    return set(blas_thread_counts())


@pytest.fixture
def three_blas_threads():
    """As if the process had begun so: within a limit, threadpoolctl heeds no other thread."""
    before = threadpool_limits(3, "blas")
    with threadpool_limits():
        pass
    try:
        if blas_threads() != {3}:
            pytest.skip("this BLAS has no thread count to set")
        yield
    finally:
        with before:  # leaving it restores the count
            pass


@pytest.mark.parametrize("n_jobs", [1, 4])
@pytest.mark.parametrize("count", [0, 1, 500])
def test_results_keep_the_order_of_the_units(n_jobs, count):
    with settings(n_jobs=n_jobs):
        assert run(lambda i: time.sleep(0) or -i, range(count), "") == [-i for i in range(count)]


def test_all_threads_work_at_once_and_none_outlives_the_call():
    together, before = threading.Barrier(3, timeout=60), threading.active_count()

    def work(_):
        together.wait()
        return threading.get_ident()

    with settings(n_jobs=3):
        assert len(set(run(work, range(6), ""))) == 3
    assert threading.active_count() == before


def test_a_run_within_a_run_stays_on_its_thread():
    def work(_):
        return set(run(lambda _: threading.get_ident(), range(9), "")) == {threading.get_ident()}

    with settings(n_jobs=3):
        assert run(work, range(9), "") == [True] * 9


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("failing", [0, 1, 2])
def test_a_failure_stops_the_other_units_and_is_raised(error, failing):
    together, started = threading.Barrier(3, timeout=60), []

    def work(i):
        started.append(i)
        together.wait()
        if i == failing:
            raise error("the first")
        while checkpoint():
            time.sleep(0.001)

    with settings(n_jobs=3):
        with pytest.raises(error, match="the first"):
            run(work, range(100), "")
        assert sorted(started) == [0, 1, 2]
        assert run(abs, [-1, -2], "") == [1, 2]


def test_units_underflow_quietly():
    with settings(n_jobs=2), np.errstate(all="raise"):
        assert run(np.exp, [-1e4] * 50, "") == [0] * 50
        assert np.geterr()["under"] == "raise"


def test_blas_keeps_to_one_thread_and_is_restored(three_blas_threads):
    assert run(lambda _: blas_threads(), range(2), "") == [{3}] * 2
    assert run(lambda _: blas_threads(), range(2), "", blas=True) == [{1}] * 2
    assert blas_threads() == {3}
    with pytest.raises(ZeroDivisionError):
        run(lambda i: 1 / i, range(2), "", blas=True)
    assert blas_threads() == {3}


def test_a_limit_of_the_users_is_lowered_and_restored_too(three_blas_threads):
    with threadpool_limits(2, "blas"), settings(n_jobs=2):
        assert (
            run(lambda _: time.sleep(0.005) or blas_threads(), range(5), "", blas=True) == [{1}] * 5
        )
        assert blas_threads() == {2}


def test_the_later_of_two_overlapping_runs_keeps_its_limit_and_restores_blas(three_blas_threads):
    second_began, first_ended = threading.Event(), threading.Event()

    def second(_):
        during_both = blas_threads()
        second_began.set()
        first_ended.wait(60)
        return during_both, blas_threads()

    def first(pool):
        future = pool.submit(run, second, [0], "", blas=True)
        second_began.wait(60)
        return future

    with ThreadPoolExecutor(1) as pool:
        (future,) = run(first, [pool], "", blas=True)
        first_ended.set()
        assert future.result() == [({1}, {1})]
    assert blas_threads() == {3}


def test_a_blas_that_counts_by_thread_is_limited_in_each(monkeypatch):
    class Library(threading.local):
        internal_api, num_threads = "mkl", 4

        def set_num_threads(self, count):
            self.num_threads = count

    def work(_):
        together.wait()
        return library.num_threads

    library, together = Library(), threading.Barrier(3, timeout=60)
    libraries = SimpleNamespace(lib_controllers=[library], limit=nullcontext)
    monkeypatch.setattr(blas, "_blas_libraries", lambda: libraries)
    with settings(n_jobs=3):
        assert run(work, range(3), "", blas=True) == [1, 1, 1]
    assert library.num_threads == 4


def test_another_thread_can_limit_blas_after_a_run():
    def limited():
        with threadpool_limits(3, "blas"):
            return blas_threads()

    with threadpool_limits(3, "blas"):
        expected = blas_threads()
    run(abs, [1], "", blas=True)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(limited).result() == expected


@pytest.mark.parametrize(
    ("terminal", "wanted", "step", "shown"),
    [
        (True, True, 1, True),
        (False, True, 1, False),
        (True, False, 1, False),
        (True, True, 0, False),
    ],
)
def test_a_bar_shows_on_a_terminal_once_the_work_is_long(
    monkeypatch, terminal, wanted, step, shown
):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr("tqdm.tqdm.monitor_interval", 0)
    clock = SimpleNamespace(monotonic=itertools.count(0, step).__next__)
    monkeypatch.setattr(progress, "time", clock)
    with settings(n_jobs=1, progress=wanted):
        run(abs, range(20), "counting")
    text = screen.getvalue()
    assert ("counting" in text and "/20" in text) if shown else text == ""


def test_n_jobs_counts_as_in_joblib():
    cores = thread_count()
    for n_jobs, expected in [(5, 5), (np.int64(2), 2), (-1, cores), (-2, max(1, cores - 1))]:
        with settings(n_jobs=n_jobs):
            assert thread_count() == expected


@pytest.mark.parametrize("n_jobs", [0, 1.5, "all"])
def test_a_bad_n_jobs_is_named(n_jobs):
    with settings(n_jobs=n_jobs), pytest.raises(ValueError, match="n_jobs"):
        run(abs, [1], "")


def test_a_value_is_built_once_and_again_after_a_failure():
    class Owner:
        builds = 0

        @built_once
        def value(self):
            self.builds += 1
            if self.builds == 1:
                raise KeyboardInterrupt
            time.sleep(0.01)
            return object()

    owner = Owner()
    with pytest.raises(KeyboardInterrupt):
        _ = owner.value
    with settings(n_jobs=4):
        assert len(set(run(lambda _: owner.value, range(8), ""))) == 1
    assert owner.builds == 2


def test_a_tally_loses_no_count():
    tally = Tally()
    with settings(n_jobs=4):
        run(tally.add, np.full(5000, 2**30, np.int32), "")
    assert tally.total == 5000 * 2**30
