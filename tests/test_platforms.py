"""FINUFFT is required only where it has a wheel, loaded only for a grid, and never needed."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from reference import blobs, kernel_between

import nx_kernelgraph as kg
from nx_kernelgraph.oracles.precise import grid

LINUX = "#1 SMP PREEMPT_DYNAMIC Debian 6.1.55-1 (2023-09-29)"


def darwin(release):
    return f"Darwin Kernel Version {release}: Mon Jul 29 21:14:30 PDT 2024; root:xnu-10063"


@pytest.mark.parametrize(
    ("system", "machine", "version", "has_wheel"),
    [
        ("linux", "x86_64", LINUX, True),
        ("linux", "aarch64", LINUX, True),
        ("linux", "ppc64le", LINUX, False),
        ("win32", "AMD64", "10.0.22631", True),
        ("win32", "ARM64", "10.0.22631", False),
        ("darwin", "x86_64", darwin("19.6.0"), False),
        ("darwin", "arm64", darwin("22.6.0"), False),
        ("darwin", "x86_64", darwin("23.6.0"), True),
        ("darwin", "arm64", darwin("25.1.0"), True),
        ("freebsd14", "amd64", "FreeBSD 14.1-RELEASE", False),
    ],
)
def test_finufft_is_required_only_where_it_has_a_wheel(system, machine, version, has_wheel):
    pyproject = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
    requirements = map(Requirement, pyproject["project"]["dependencies"])
    markers = [found.marker for found in requirements if found.name == "finufft"]
    platform = {"sys_platform": system, "platform_machine": machine, "platform_version": version}
    assert any(marker.evaluate(platform) for marker in markers) == has_wheel


@pytest.fixture(params=["missing", "too old"])
def without_finufft(request, monkeypatch):
    if request.param == "missing":
        monkeypatch.setitem(sys.modules, "finufft", None)  # importing it now fails
    else:
        monkeypatch.setattr(grid.metadata, "version", lambda _: "2.4.1")
        monkeypatch.delattr(grid, "Stencils")
    grid._has_finufft.cache_clear()
    yield
    grid._has_finufft.cache_clear()


def test_without_finufft_sums_and_products_keep_their_error(without_finufft):
    """With FINUFFT, all three would come from a grid."""
    n = 6000
    points = blobs(n)
    rows = np.arange(0, n, 60)
    kernel = kernel_between(points[rows], points)
    G = kg.KernelGraph(points, bandwidth=1.0, epsilon=1e-6)
    np.testing.assert_allclose(G.weighted_degrees()[rows], kernel.sum(axis=1) - 1, 1e-6)
    np.testing.assert_allclose(G.kde(points)[rows], kernel.sum(axis=1), 1e-6)
    vector = np.random.default_rng(0).random(n)
    found = kg.kernel_operator(G, epsilon=1e-6) @ vector
    np.testing.assert_allclose(found[rows], kernel @ vector, atol=1e-6 * found.max())


def test_finufft_is_imported_only_for_a_grid_that_is_used():
    pytest.importorskip("finufft")
    code = """
import sys, numpy as np, nx_kernelgraph as kg
points = np.random.default_rng(0).normal(size=(6000, 2))
kg.KernelGraph(points, bandwidth=1e-4, epsilon=1e-6).weighted_degrees(range(10))  # too fine a grid
G = kg.KernelGraph(points, bandwidth=1.0, epsilon=1e-6)
G.kde(points[:10])  # too few sums
print(G._oracle.product_cost(1e-6) < 1, "finufft" in sys.modules)  # planned, but not built
G.weighted_degrees()
print("finufft" in sys.modules)
"""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert output.split() == ["True", "False", "True"]
