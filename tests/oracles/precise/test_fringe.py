import numpy as np
import pytest
from reference import blobs, kernel_between, rows_of, share_within

import nx_kernelgraph as kg
from nx_kernelgraph.kernels.kernel import as_kernel, raised
from nx_kernelgraph.kernels.matrix import KernelMatrix
from nx_kernelgraph.oracles.precise.fringe import fringe_sums
from nx_kernelgraph.oracles.precise.grid import PeriodicBox

GAUSSIAN = as_kernel("gaussian")


def scattered(dimensions):
    """A tight cloud, and far from it 60 points whose sums range from 1 down to 0."""
    rng = np.random.default_rng(dimensions)
    points = rng.normal(size=(4000, dimensions))
    points[:60] *= 2
    points[:60, 0] = 100 + np.cumsum(np.geomspace(0.1, 45, 60))
    return points


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("power", [1, 2])
def test_small_sums_at_points_and_at_queries(dimensions, power):
    points = scattered(dimensions)
    queries = points[:60] + 0.7
    weights = np.random.default_rng(0).random(len(points)) ** 4
    matrix = KernelMatrix(points, raised(GAUSSIAN, power), 1.0)
    rows = np.arange(1, 60, 2)

    box = PeriodicBox.of(matrix, points, 1e-6)
    found = fringe_sums(matrix, box, None, rows, weights, 1e-6, 0)
    truth = kernel_between(points[rows], points) ** power
    truth[np.arange(len(rows)), rows] = 0
    np.testing.assert_allclose(found, truth @ weights, rtol=1e-6, atol=1e-290)

    box = PeriodicBox.of(matrix, np.vstack([points, queries]), 1e-6)
    asking = KernelMatrix(queries, matrix.kernel, 1.0)
    found = fringe_sums(matrix, box, asking, rows, weights, 1e-6, 0)
    truth = kernel_between(queries[rows], points) ** power
    np.testing.assert_allclose(found, truth @ weights, rtol=1e-6, atol=1e-290)


def test_queries_with_many_points_in_reach_are_left_to_the_tree():
    matrix = KernelMatrix(blobs(1000), GAUSSIAN, 1.0)
    box = PeriodicBox.of(matrix, matrix.points, 1e-6)
    assert np.isnan(fringe_sums(matrix, box, None, np.arange(50), np.ones(1000), 1e-6, 0)).all()
    assert matrix.evaluations.total == 0


def test_a_few_isolated_points_need_no_tree(monkeypatch):
    pytest.importorskip("finufft")
    monkeypatch.delattr("nx_kernelgraph.oracles.precise.truncation.Truncation")
    points = np.vstack([scattered(2)[:60], blobs(20_000)])
    G = kg.KernelGraph(points, bandwidth=1.0, epsilon=1e-6)
    rows = np.arange(100)
    assert share_within(G.weighted_degrees(rows), rows_of(G, rows).sum(axis=1), 1e-6) == 1
