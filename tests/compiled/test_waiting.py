import sys

import networkx as nx
import numba
import pytest

from nx_kernelgraph.compiled import waiting
from nx_kernelgraph.compiled.jit import jit


@pytest.fixture(autouse=True)
def first_run(monkeypatch, tmp_path):
    monkeypatch.setattr(waiting.AnnouncingCompiler, "has_told", False)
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
