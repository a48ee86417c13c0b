"""Exact products, from NumPy's tiles and from the compiled ones."""

import networkx as nx
import numpy as np
import pytest
from reference import PROFILES, adjacency, blobs

from nx_kernelgraph.kernels import passes
from nx_kernelgraph.kernels.doubles import compiled_tile
from nx_kernelgraph.kernels.kernel import as_kernel
from nx_kernelgraph.kernels.matrix import KernelMatrix
from nx_kernelgraph.kernels.passes import adjacency_product
from nx_kernelgraph.kernels.scales import Scales


@pytest.mark.parametrize("kernel", PROFILES)
@pytest.mark.parametrize(("dimensions", "dtype"), [(1, "f8"), (5, "f4"), (40, "f8")])
def test_compiled_tiles_keep_every_digit_down_to_underflow(kernel, dimensions, dtype):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(150, dimensions)) * np.geomspace(1e-3, 300, 150)[:, None] + 1e3
    points = np.repeat(points.astype(dtype), 2, axis=0)
    matrix = KernelMatrix(points, as_kernel(kernel), 0.7)
    assert matrix.has_compiled_tiles
    expected = adjacency(points, kernel, 0.7) + np.eye(300)
    found = compiled_tile(matrix.take(slice(77)), matrix)
    np.testing.assert_allclose(found, expected[:77], rtol=1e-9, atol=1e-300)
    assert matrix.evaluations.total == 77 * 300


@pytest.mark.parametrize("kernel", ["gaussian", "exponential", "laplacian"])
@pytest.mark.parametrize("dimensions", [3, 40])
def test_compiled_tiles_heed_each_points_scales(kernel, dimensions):
    points, rng = blobs(200, dimensions=dimensions), np.random.default_rng(0)
    scales = Scales(rng.uniform(0.5, 3, 200), rng.uniform(0, 2, 200))
    matrix = KernelMatrix(points, as_kernel(kernel), 1.3, scales=scales)
    rows = matrix.take(slice(50))
    np.testing.assert_allclose(compiled_tile(rows, matrix), rows.tile(matrix), rtol=1e-10)


@pytest.mark.parametrize("compiled_from", [0, np.inf])
@pytest.mark.parametrize("dimensions", [2, 40])
def test_a_symmetric_product_reads_half_the_matrix(monkeypatch, compiled_from, dimensions):
    monkeypatch.setattr(passes, "_COMPILED_ENTRIES", compiled_from)
    points, vectors = blobs(2300, dimensions=dimensions), np.random.default_rng(0).random((2300, 2))
    matrix = KernelMatrix(points, as_kernel("gaussian"), 2.0)
    with nx.config.backends.kernelgraph(n_jobs=3):
        found = adjacency_product(matrix, vectors)
    assert matrix.evaluations.total < 0.57 * 2300**2
    np.testing.assert_allclose(found, adjacency(points, bandwidth=2) @ vectors, rtol=1e-10)
    with nx.config.backends.kernelgraph(n_jobs=1):
        assert (adjacency_product(matrix, vectors) == found).all()
