import numpy as np
import pytest
from reference import adaptive_scales, blobs, kernel_between, scaled_kernel

import nx_kernelgraph as kg
from nx_kernelgraph.graph.new_points import NewPoints
from nx_kernelgraph.oracles.near.sampler import NearSampler


def averages(G, queries, values, weights=None):
    return np.vstack([shares @ values for shares in NewPoints(G, queries).steps(0.1, weights)])


def halves(points):
    """Values of 0 and 1: one column follows the points, and the other is noise."""
    return np.column_stack([points[:, 1] > 0, np.arange(len(points)) % 2]).astype(float)


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(
    ("n", "dimensions", "bandwidth"), [(300, 2, 0.5), (12_000, 2, 0.5), (4000, 30, 1.0)]
)
def test_averages(n, dimensions, bandwidth, is_weighted):
    """Under 1% of entries miss the error, so 3% of 600 is a false alarm once in 10,000."""
    points, queries = blobs(n, 3, dimensions), blobs(300, 3, dimensions, seed=1)
    G, values = kg.KernelGraph(points, bandwidth=bandwidth), halves(points)
    weights = np.exp(-2 * points[:, 1]) * (1 + 9 * values[:, 1]) if is_weighted else None
    rows = kernel_between(queries, points, bandwidth=bandwidth) * (weights if is_weighted else 1)
    found = averages(G, queries, values, weights)
    errors = np.abs(found - rows @ values / rows.sum(axis=1, keepdims=True))
    assert np.mean(errors <= 0.1) >= 0.97
    assert (errors.max() < 1e-12) == (n == 300)
    assert dimensions == 2 or isinstance(G._oracle.plan.sampler, NearSampler)


def test_a_point_costs_far_less_than_a_row():
    points = blobs(30_000)
    G, queries = kg.KernelGraph(points, bandwidth="adaptive"), blobs(3000, seed=1)
    found = averages(G, queries, halves(points))
    assert G.kernel_evaluations < 3000 * len(queries)
    scales = adaptive_scales(points, queries[:50]), (G.bandwidth, G.offsets)
    rows = scaled_kernel(queries[:50], points, *scales)
    truth = rows @ halves(points) / rows.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(found[:50], truth, atol=0.1)


@pytest.mark.parametrize("n", [100, 3000])
def test_a_point_with_no_weight_takes_the_nearest_value(n):
    points = blobs(n)
    found = averages(kg.KernelGraph(points, bandwidth=0.3), [[1e6, 0]], points)
    assert found.tolist() == [points[points[:, 0].argmax()].tolist()]


def test_copies():
    G = kg.KernelGraph(np.float32([[0, 1], [2, 3], [0, 1], [4, 5]]))
    places, rows = NewPoints(G, [[4, 5], [1, 0], [-0.0, 1]]).copies()
    assert (places.tolist(), rows.tolist()) == ([0, 2], [3, 0])
