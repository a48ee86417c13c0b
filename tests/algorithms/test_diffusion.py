from functools import cache

import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs, rows_of
from scipy.linalg import subspace_angles
from scipy.sparse import csc_array
from scipy.sparse.linalg import eigsh

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.diffusion import groups

ANGLES = np.random.default_rng(0).vonmises(0, 1.0, 2100)
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def dense_map(weights, k, alpha):
    """The values, the vectors and the walk's matrix."""
    weights = weights / np.outer(weights.sum(axis=1), weights.sum(axis=1)) ** alpha
    degrees = weights.sum(axis=1)
    symmetric = weights / np.sqrt(np.outer(degrees, degrees))
    start = np.arange(len(weights)) + 1.0
    is_large = symmetric > 1e-14
    if len(weights) > 2000 and is_large.mean() < 0.1:  # values so near 1 need shift and invert
        values, vectors = eigsh(csc_array(symmetric * is_large), k + 1, sigma=1.0001, v0=start)
    else:
        values, vectors = eigsh(symmetric, k + 1, which="LA", v0=start)
    vectors /= np.sqrt(degrees / degrees.sum())[:, None]
    return values[-2::-1], vectors[:, -2::-1], weights / degrees[:, None]


@cache
def circle_map(alpha):
    return dense_map(adjacency(CIRCLE, bandwidth=0.2), 2, alpha)[:2]


@pytest.mark.parametrize(("alpha", "t"), [(0, 0), (0.5, 2), (1, 0.5)])
def test_a_small_graph_is_exact(alpha, t):
    points = blobs(150, 3, gap=4)
    true_values, true_vectors, _ = dense_map(adjacency(points), 3, alpha)
    values, vectors = kg.diffusion_map(kg.KernelGraph(points, bandwidth=1), 3, alpha=alpha, t=t)
    np.testing.assert_allclose(values, true_values)
    np.testing.assert_allclose(np.abs(vectors), np.abs(true_vectors) * values**t, atol=1e-7)


@pytest.mark.parametrize(("alpha", "epsilon"), [(0, 0.1), (1, 0.1), (1, 0)])
def test_a_large_graph(alpha, epsilon):
    """The sampled cases miss their error for under 1% of seeds."""
    G, (true_values, true_vectors) = kg.KernelGraph(CIRCLE, bandwidth=0.2), circle_map(alpha)
    values, vectors = kg.diffusion_map(G, 2, alpha=alpha, epsilon=epsilon, seed=0)
    np.testing.assert_allclose(1 - values, 1 - true_values, rtol=max(epsilon, 1e-8))
    assert subspace_angles(vectors, true_vectors).max() < max(epsilon, 1e-4)


def test_the_cost_is_far_below_the_whole_matrix():
    G = kg.KernelGraph(blobs(20_000, 3, gap=4), bandwidth=0.5)
    kg.diffusion_map(G, 2, seed=0)
    assert G.kernel_evaluations < 8000 * len(G)


def test_a_wide_kernel_does_not_drown_in_noise():
    points = np.random.default_rng(0).normal(size=(2200, 3)) * [2, 1.5, 1]
    true_values, true_vectors, walk = dense_map(adjacency(points, bandwidth=6), 2, 1)
    values, vectors = kg.diffusion_map(kg.KernelGraph(points, bandwidth=6), 2, seed=0)
    np.testing.assert_allclose(values, true_values, rtol=0.15)
    assert subspace_angles(vectors, true_vectors).max() < 0.1
    np.testing.assert_allclose(walk @ vectors / values, vectors, atol=0.2)


def test_an_outlier_lies_with_its_neighbours():
    points = np.vstack([blobs(200, gap=4), [[2, 25]]])
    weights = adjacency(points)
    values, vectors = kg.diffusion_map(kg.KernelGraph(points, bandwidth=1), 2, alpha=0)
    step = weights[-1] @ vectors / weights[-1].sum()
    np.testing.assert_allclose(values * vectors[-1], step, rtol=1e-6)


def test_outliers_that_take_a_coordinate_are_reported():
    G = kg.KernelGraph(np.vstack([blobs(300, gap=3), [[0, 9], [0, 9.1]]]), bandwidth=1)
    with pytest.warns(kg.AccuracyWarning, match="2 outliers, such as node 300.*DiffusionMap"):
        values, _ = kg.diffusion_map(G, 2, alpha=0)
    np.testing.assert_allclose(values, dense_map(adjacency(G.points), 2, 0)[0])


def test_a_disconnected_graph_warns():
    G = nx.disjoint_union(nx.path_graph(4), nx.path_graph(5))
    with pytest.warns(kg.AccuracyWarning, match="disconnected, with at least 2 pieces"):
        values, vectors = kg.diffusion_map(G, 2)
    assert values[0] == pytest.approx(1)
    assert np.ptp(vectors[:4, 0]) < 1e-9 < abs(vectors[0, 0] - vectors[4, 0])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"k": 4}, ValueError, "at most 3 coordinates"),
        ({"k": 0}, ValueError, "k must be at least 1"),
        ({"k": 1, "alpha": 2}, ValueError, "alpha must be a number between 0 and 1"),
        ({"k": 1, "alpha": "1"}, TypeError, "alpha must be a number"),
        ({"k": 1, "t": -1}, ValueError, "t must be a number, finite and not negative"),
        ({"k": 3, "t": 0.5}, ValueError, "use a whole number for t"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        kg.diffusion_map(nx.path_graph(4), **arguments)


def test_a_clique_has_no_outliers():
    G = nx.disjoint_union(nx.complete_graph(200), nx.complete_graph(30))
    G.add_edge(0, 200)
    first = kg.diffusion_map(G, 2, seed=0).vectors[:, 0]  # a warning would be an error
    assert first[0] * first[200] < 0


def cloud_with_strays(size):
    """A long cloud, and far from it 8 tight sets. The last has no weight to the rest at all."""
    rng = np.random.default_rng(0)
    cloud = rng.normal(size=(2200, 3)) * [4, 1.5, 1]
    angles = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    centres = np.column_stack([20 * np.cos(angles), 9 * np.sin(angles), np.full(8, 4)])
    centres[-1] = [1e4, 0, 0]
    strays = np.repeat(centres, size, axis=0) + 0.01 * rng.normal(size=(8 * size, 3))
    return kg.KernelGraph(np.vstack([cloud, strays]), bandwidth="adaptive")


def test_small_sets_of_an_adaptive_graph_take_no_coordinate():
    """Each seed misses the error with a chance under 1%. A warning would be an error."""
    G = cloud_with_strays(3)
    weights = rows_of(G)[:2200, :2200]
    true_values, true_vectors, _ = dense_map(weights, 2, 0)
    for seed in range(3):
        values, vectors = kg.diffusion_map(G, 2, alpha=0, seed=seed)
        np.testing.assert_allclose(1 - values, 1 - true_values, rtol=0.1)
        assert subspace_angles(vectors[:2200], true_vectors).max() < 0.1
        assert np.abs(vectors[2200:]).max() <= 1.1 * np.abs(vectors[:2200]).max()
        right_end = vectors[G.points[:2200, 0].argmax()]
        np.testing.assert_array_equal(vectors[-1], right_end)


def test_a_small_set_that_is_not_merged_takes_no_coordinate(monkeypatch):
    monkeypatch.setattr(groups, "_SHARE_OF_EPSILON", 0)
    cloud = np.random.default_rng(0).normal(size=(2200, 3)) * [4, 1.5, 1]
    strays = cloud[cloud[:, 2].argmax()] + [0, 0, 3] + 0.01 * np.eye(3)
    G = kg.KernelGraph(np.vstack([cloud, strays]), bandwidth="adaptive")
    true_values, true_vectors, _ = dense_map(rows_of(G), 3, 0)
    assert np.abs(true_vectors[:, 0]).argmax() >= 2200
    values, _ = kg.diffusion_map(G, 2, alpha=0, seed=0)
    np.testing.assert_allclose(1 - values, 1 - true_values[1:], rtol=0.1)


def test_more_small_sets_than_epsilon_allows_are_reported():
    with pytest.warns(kg.AccuracyWarning) as caught:
        kg.diffusion_map(cloud_with_strays(12), 2, alpha=0, seed=0)
    assert any("disconnected" in str(warning.message) for warning in caught)


# At 37 apart the weight is below 1e-290, where only an exact sum sees it.
@pytest.mark.parametrize(("apart", "epsilon"), [(20, 0), (20, 0.1), (36, 0.1), (37, 0)])
def test_two_outliers_with_only_each_other_leave_the_next_value_right(apart, epsilon):
    # With alpha = 1 their edge is over 1e86 times as heavy as any other.
    G = kg.KernelGraph(np.vstack([CIRCLE, [[0, 500], [0, 500 + apart]]]), bandwidth=1)
    with pytest.warns(kg.AccuracyWarning, match="2 outliers|disconnected"):
        values, _ = kg.diffusion_map(G, 2, epsilon=epsilon, seed=0)
    (expected,), _, _ = dense_map(adjacency(CIRCLE, bandwidth=1), 1, 1)
    np.testing.assert_allclose(1 - values, [0, 1 - expected], rtol=epsilon or 1e-6, atol=1e-12)
