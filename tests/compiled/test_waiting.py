import gc
import sys

import networkx as nx
import numba
import pytest

from nx_kernelgraph.compiled import waiting
from nx_kernelgraph.compiled.jit import intrinsic, jit


@pytest.fixture(autouse=True)
def first_run(monkeypatch, tmp_path):
    monkeypatch.setattr(waiting.AttendedCompiler, "has_told", False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def doubling():
    def double(x):
        return 2 * x

    return double


@pytest.mark.parametrize(
    ("place", "progress", "notices"),
    [("terminal", True, 1), ("notebook", True, 1), ("pipe", True, 0), ("terminal", False, 0)],
)
def test_the_notice_comes_once_where_someone_watches(capsys, monkeypatch, place, progress, notices):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    with nx.config.backends.kernelgraph(progress=progress):
        double = jit(doubling())
        assert (double(1), double(1.5)) == (2, 3)
    out, err = capsys.readouterr()
    assert not out and err.count("is compiling") == err.count("once for this machine") == notices


def test_there_is_no_notice_for_cached_code_or_for_the_users_own(capsys, monkeypatch):
    jit(doubling())(1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert jit(doubling())(1) == numba.njit(doubling())(1) == 2
    assert not capsys.readouterr().err


@pytest.mark.parametrize("was_collecting", [True, False])
def test_the_collector_pauses_and_is_left_as_it_was_even_by_an_error(was_collecting):
    seen = []

    @intrinsic
    def refuse(_):
        seen.append(gc.isenabled())

    (gc.enable if was_collecting else gc.disable)()
    try:
        with pytest.raises(numba.TypingError):
            jit(lambda: refuse())()
        assert seen and not any(seen) and gc.isenabled() == was_collecting
    finally:
        gc.enable()


def test_a_large_frame_spares_a_recursion_its_page_faults():
    resource = pytest.importorskip("resource")

    def descend(depth):
        return depth and descend(depth - 1)

    def faults():
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        for _ in range(500):
            descend(500)
        return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

    plain = faults()
    if plain < 500:
        pytest.skip("this Python keeps its blocks of frames")
    assert waiting.with_room_for_frames(faults) < plain / 10
