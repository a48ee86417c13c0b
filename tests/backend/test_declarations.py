"""The declarations of the native functions, and the tables that are written from them."""

import importlib
import inspect
import runpy
from pathlib import Path

import networkx as nx
import pytest

from nx_kernelgraph.backend.declarations import Case
from nx_kernelgraph.backend.interface import interface
from nx_kernelgraph.backend.serving import MODULES, native
from nx_kernelgraph.core.dispatcher import dispatchable_named, free_name

tables = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "write_tables.py"))

RELEASE = tuple(int(part) for part in nx.__version__.split(".")[:2])
#: The release of networkx that first dispatches each of the newer functions.
FIRST_RELEASE = {"hyper_wiener_index": (3, 6), "random_walk": (3, 7), "centroid": (3, 7)}
#: The last release that dispatches each of the renamed functions under its old name.
LAST_RELEASE = {"barycenter": (3, 6)}
DECLARED = [
    (name, case)
    for name, case in MODULES
    if FIRST_RELEASE.get(name, RELEASE) <= RELEASE <= LAST_RELEASE.get(name, RELEASE)
]


def test_the_tables_are_those_of_the_declarations():
    advice = "run python docs/write_tables.py"
    assert tables["INFO"].read_text(encoding="utf-8") == tables["info_text"](), advice
    assert tables["PAGE"].read_text(encoding="utf-8") == tables["page_text"](), advice


def test_no_name_is_misspelt():
    assert [name for name, _ in DECLARED if dispatchable_named(name) is None] == []


def test_no_name_is_declared_twice_for_one_case():
    families = [family for _, family in tables["declarations"]()]
    assert sum(len(family.functions) for family in families) == len(MODULES)


def test_no_function_lacks_its_declaration():
    for module in set(MODULES.values()):
        module = importlib.import_module(f"nx_kernelgraph.backend.{module}")
        for name, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__ and dispatchable_named(name):
                assert any(
                    native(name, case) is function for case in Case if (name, case) in MODULES
                )


def test_networkx_lists_the_declared_functions():
    listed = nx.utils.backends.backend_info["kernelgraph"]["functions"]
    assert set(listed) == {name for name, _ in MODULES}


@pytest.mark.parametrize(("name", "case"), [key for key in DECLARED if native(*key)])
def test_native_functions_take_the_parameters_of_networkx(name, case):
    theirs = inspect.signature(dispatchable_named(name).orig_func)
    ours = inspect.signature(native(name, case)).parameters
    required = {key for key, parameter in ours.items() if parameter.default is parameter.empty}
    assert required <= set(theirs.parameters) <= set(ours)
    assert inspect.signature(getattr(interface, name)) == theirs


def test_networkx_still_keeps_its_functions_in_the_private_table_that_we_read():
    def probe(G):
        return len(G)

    first = nx._dispatchable(name="kernelgraph_probe")(probe)
    assert dispatchable_named("kernelgraph_probe").orig_func is first.orig_func
    free_name("kernelgraph_probe")
    assert dispatchable_named("kernelgraph_probe") is None
    assert dispatchable_named("pagerank").graphs == {"G": 0}
    assert dispatchable_named("pagerank").edge_attrs == "weight"


def test_only_one_module_reads_that_table():
    package = Path(tables["INFO"]).parent
    sources = {path.name: path.read_text(encoding="utf-8") for path in package.rglob("*.py")}
    assert [name for name in sources if "_registered_algorithms" in sources[name]] == [
        "dispatcher.py"
    ]
