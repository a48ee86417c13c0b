"""The public names."""

import inspect
import os
import re
import subprocess
import sys

import pytest

import nx_kernelgraph as kg


def test_only_the_listed_names_are_exposed():
    assert set(dir(kg)) == {*kg.__all__, "__version__"}
    starred = {}
    exec("from nx_kernelgraph import *", starred)
    assert set(starred) - {"__builtins__"} == set(kg.__all__) > {"KernelGraph", "sparsify"}
    unlisted = [name for name in vars(kg) if name[0] != "_" and name not in kg.__all__]
    assert [name for name in unlisted if not inspect.ismodule(getattr(kg, name))] == []
    assert not hasattr(kg, "lazy_loader")


@pytest.mark.parametrize("modules", ["networkx, nx_kernelgraph", "nx_kernelgraph, networkx"])
def test_the_imports_work_when_lazy_loader_is_told_to_be_eager(modules):
    code = f"import {modules}; assert 'kernelgraph' in nx_kernelgraph.sparsify.backends"
    environment = os.environ | {"EAGER_IMPORT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True, env=environment)


def public_callables():
    """Each function and class, and each method that the package defines."""
    for name in kg.__all__:
        value = getattr(kg, name)
        if not inspect.isclass(value):
            yield pytest.param(getattr(value, "orig_func", value), id=name)
        elif not issubclass(value, Warning | tuple):
            if value not in (kg.Sparsifier, kg.Hierarchy):  # which only a function makes
                yield pytest.param(value, id=name)
            for key, member in inspect.getmembers(value, inspect.isfunction):
                is_ours = member.__module__.startswith(kg.__name__)
                if is_ours and not member.__name__.startswith("_"):
                    yield pytest.param(member, id=f"{name}.{key}")


@pytest.mark.parametrize("function", list(public_callables()))
def test_a_docstring_describes_each_parameter_and_the_result(function):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(function), flags=re.MULTILINE)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    entries = re.findall(r"^\**(\w[\w, ]*)", sections.get("Parameters", ""), re.MULTILINE)
    described = {name.strip() for entry in entries for name in entry.split(",")}
    signature = inspect.signature(function.__init__ if inspect.isclass(function) else function)
    assert described == set(signature.parameters) - {"self"}
    if not inspect.isclass(function) and signature.return_annotation not in (None, "None"):
        assert sections.keys() & {"Returns", "Yields"}
