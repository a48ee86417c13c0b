import ast
import errno
import importlib
import os
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

import nx_kernelgraph as kg
from nx_kernelgraph.compiled import jit, lanes
from nx_kernelgraph.compiled.reference import by_reference

FILES = {
    "__init__": "",
    "plain": """
from typing import NamedTuple
FACTOR = 2
class Pair(NamedTuple):
    a: int
    b: int
class Outer(NamedTuple):
    pair: Pair
""",
    "unrelated": "LIMIT = 100",
    "callee": """
from nx_kernelgraph.compiled.jit import inner
from .plain import FACTOR
@inner
def scaled(x):
    return x * FACTOR + 1
""",
    "caller": """
from nx_kernelgraph.compiled.jit import jit
from . import (
    callee,
)
def later():
    from .unrelated import LIMIT
@jit
def answer(outer):
    return callee.scaled(outer.pair.a)
""",
}


@pytest.mark.parametrize(
    ("file", "old", "new", "expected", "is_reused"),
    [
        ("unrelated", "100", "200", 11, True),
        ("plain", "FACTOR = 2", "FACTOR = 3", 16, False),
        ("plain", "a: int\n    b: int", "b: int\n    a: int", 11, False),
        ("callee", "+ 1", "+ 2", 12, False),
    ],
)
def test_the_cache_is_renewed_by_the_edits_that_matter(
    tmp_path, monkeypatch, file, old, new, expected, is_reused
):
    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "edited"]:
            del sys.modules[name]

    def load_and_call():
        try:
            _, plain, _, _, caller = (importlib.import_module(f"edited.{m}") for m in FILES)
            found = caller.answer(plain.Outer(plain.Pair(a=5, b=7)))
            return found, bool(caller.answer.stats.cache_hits)
        finally:
            forget()

    (tmp_path / "edited").mkdir()
    for name, text in FILES.items():
        (tmp_path / "edited" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert load_and_call() == (11, False)
    (tmp_path / "edited" / f"{file}.py").write_text(FILES[file].replace(old, new))
    assert load_and_call() == (expected, is_reused)
    assert sorted(path.suffix for path in tmp_path.rglob("*.nb[ic]")) == [".nbc", ".nbi"]


def doubling():
    def double(x):
        return 2 * x

    return jit.jit(double)


@pytest.mark.parametrize("kept", [0, 40], ids=["empty", "cut short"])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_a_miss_and_is_written_anew(tmp_path, monkeypatch, suffix, kept):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    doubling()(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    for is_reused in (False, True):
        double = doubling()
        assert (double(2), bool(double.stats.cache_hits)) == (4, is_reused)


def test_a_full_disk_is_a_miss(tmp_path, monkeypatch):
    def replace(source, target, replace=os.replace):
        if target.endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(os, "replace", replace)
    assert doubling()(2) == 4
    assert not list(tmp_path.rglob("*.nb*"))


class Operands(NamedTuple):
    values: np.ndarray
    scale: float


@pytest.mark.parametrize("is_patched", [True, False])
def test_compiled_code_works_with_and_without_the_private_steps(monkeypatch, is_patched):
    found, has_steps = [], jit._has_private_steps

    def record(*owners):
        found.append(has_steps(*owners))
        return is_patched

    monkeypatch.setattr(jit, "_has_private_steps", record)

    @jit.inner
    def scaled(operands):
        return lanes.multiply(lanes.load(operands.values, 0), operands.scale)

    @jit.inner
    def total(operands):
        return lanes.total(scaled(operands))

    outer = numba.njit(**jit._OPTIONS)(lambda operands: total(by_reference(operands)))
    values = np.arange(lanes.LANES, dtype=np.float32)
    assert outer(Operands(values, 3.0)) == 3 * values.sum()
    assert found and all(found), "this numba lacks the steps, and compiles more slowly"


def test_only_this_layer_imports_numba():
    root = Path(kg.__file__).parent
    layers = {
        path.relative_to(root).parts[0]
        for path in root.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        and ast.unparse(node).split()[1].partition(".")[0] in ("numba", "llvmlite")
    }
    assert layers == {"compiled"}
