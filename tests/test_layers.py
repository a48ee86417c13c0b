"""Each layer imports only those before it."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import nx_kernelgraph as kg

LAYERS = [
    "_info",
    "core",
    "compiled",
    "kernels",
    "linalg",
    "neighbors",
    "oracles",
    "sparsifiers",
    "graph",
    "multilevel",
    "algorithms",
    "backend",
    "sklearn",
]
ROOT = Path(kg.__file__).parent


def imported_by(path):
    """The full name of everything that a file imports, at any depth."""
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_every_module_is_in_a_layer():
    found = {Path(path.relative_to(ROOT).parts[0]).stem for path in ROOT.rglob("*.py")}
    assert found == {"__init__", *LAYERS}


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_a_layer_imports_only_those_before_it(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    own = [
        (path.name, name)
        for path in (ROOT / layer).rglob("*.py")
        for name in imported_by(path)
        if name.partition(".")[0] == kg.__name__
    ]
    assert own
    assert [(file, name) for file, name in own if f"{name}.".split(".")[1] not in allowed] == []


def test_no_modules_import_each_other_in_a_circle():
    paths = {
        ".".join(p.relative_to(ROOT.parent).with_suffix("").parts): p for p in ROOT.rglob("*.py")
    }
    imports = {
        module: {found for name in imported_by(path) for found in (name, name.rpartition(".")[0])}
        for module, path in paths.items()
    }
    order = [name for name in TopologicalSorter(imports).static_order() if name in paths]
    assert order.index("nx_kernelgraph.oracles.tree.sampler") < order.index(
        "nx_kernelgraph.oracles.plan"
    )


def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.rglob("*.py")]
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert "KernelGraph" in names
    assert {name for name in names if names.count(name) > 1} == set()


def test_what_networkx_reads_imports_nothing():
    assert list(imported_by(ROOT / "_info.py")) == []
