"""Each estimate may miss its bound with a chance of 1%. The seeds are fixed."""

import networkx as nx
import numpy as np
import pytest
from reference import blobs, circles, kernel_between
from scipy.sparse.linalg import eigsh

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.top_eigenpair import submatrix as module


def assert_close(G, distinct, counts, bandwidth, epsilon=0.1, seeds=range(3)):
    """For points that repeat `distinct`, whose small matrix has the same top eigenvalue."""
    K, root = kernel_between(distinct, distinct, bandwidth=bandwidth), np.sqrt(counts)
    top = eigsh(K * root * root[:, None], 1, v0=root)[0][0]
    for seed in seeds:
        assert kg.top_eigenvalue(G, epsilon=epsilon, seed=seed) == pytest.approx(top, rel=epsilon)
        value, vector = kg.top_eigenpair(G, epsilon=epsilon, seed=seed)
        sums = np.bincount(np.repeat(np.arange(len(counts)), counts), vector)
        assert value == pytest.approx(top, rel=epsilon)
        assert np.linalg.norm(vector) == pytest.approx(1)
        assert vector.min() >= 0
        assert sums @ K @ sums >= (1 - epsilon) * top


@pytest.mark.parametrize("bandwidth", [3.0, 0.4, 0.03])
def test_wide_and_narrow_kernels(bandwidth):
    distinct, counts = blobs(1000), np.full(1000, 12)
    G = kg.KernelGraph(np.repeat(distinct, counts, axis=0), bandwidth=bandwidth)
    assert_close(G, distinct, counts, bandwidth)


def test_a_small_clump_that_a_sample_misses():
    distinct, counts = 100.0 * np.arange(1000)[:, None], np.full(1000, 10)
    counts[400] = 14
    G = kg.KernelGraph(np.repeat(distinct, counts, axis=0), bandwidth=1.0)
    assert_close(G, distinct, counts, 1.0)


def test_a_small_epsilon():
    distinct, counts = circles(500), np.full(500, 5)
    G = kg.KernelGraph(np.repeat(distinct, counts, axis=0), bandwidth=1.0)
    assert_close(
        G, distinct, counts, 1.0, epsilon=1e-3, seeds=[1]
    )  # so small an error takes exact products


def test_the_cost_on_a_wide_kernel_does_not_grow():
    costs = []
    for n in (20_000, 200_000):
        G = kg.KernelGraph(circles(n), bandwidth=2.0)
        kg.top_eigenvalue(G, seed=0)
        costs.append(G.kernel_evaluations)
    assert costs[1] < 2 * costs[0] < 10**7


def test_epsilon_zero_is_exact():
    points = blobs(2100, centres=1)
    (top,), truth = eigsh(kernel_between(points, points), 1, v0=np.ones(2100))
    value, vector = kg.top_eigenpair(kg.KernelGraph(points, bandwidth=1.0, epsilon=0))
    assert value == pytest.approx(top, rel=1e-12)
    np.testing.assert_allclose(vector, np.abs(truth[:, 0]), atol=1e-9)


@pytest.mark.parametrize(
    "G",
    [
        nx.les_miserables_graph(),
        nx.star_graph(20),
        nx.path_graph(200),
        nx.empty_graph(1),
        nx.empty_graph(3),
        nx.disjoint_union(nx.cycle_graph(4), nx.cycle_graph(7)),
        kg.sparsify(kg.KernelGraph(blobs(100), bandwidth=1.0), edges=500, seed=0),
    ],
)
def test_stored_graphs_are_exact(G):
    A = nx.to_numpy_array(G) if isinstance(G, nx.Graph) else G.to_scipy().toarray()
    K = A + np.eye(len(A))
    value, vector = kg.top_eigenpair(G)
    assert value == pytest.approx(np.linalg.eigvalsh(K)[-1], rel=1e-12)
    assert value == kg.top_eigenvalue(G)
    np.testing.assert_allclose(K @ vector, value * vector, atol=1e-7)
    assert np.linalg.norm(vector) == pytest.approx(1)


def test_tiny_weights_still_decide_the_vector():
    value, vector = kg.top_eigenpair(kg.KernelGraph([0.0, 30.0, 60.0], bandwidth=1.0))
    assert value == 1
    np.testing.assert_allclose(vector, [0.5, 0.5**0.5, 0.5])


@pytest.mark.parametrize(("spacing", "top"), [(0, 5000), (100, 1)])
def test_all_points_equal_or_all_isolated(spacing, top):
    G = kg.KernelGraph(spacing * np.arange(5000.0), bandwidth=1.0)
    value, vector = kg.top_eigenpair(G, seed=0)
    assert value == pytest.approx(top)
    np.testing.assert_allclose(vector, 5000**-0.5, rtol=1e-4)


def test_warns_with_the_error_reached(monkeypatch):
    monkeypatch.setattr(module, "_MOST_STEPS", 5)
    with pytest.warns(kg.AccuracyWarning, match=r"eigenvalue is about 0\.0\d+"):
        assert kg.top_eigenvalue(nx.path_graph(200)) == pytest.approx(3, rel=0.01)


def test_the_seed_alone_decides_the_result():
    def on_threads(n_jobs):
        with nx.config.backends.kernelgraph(n_jobs=n_jobs):
            return kg.top_eigenpair(kg.KernelGraph(circles(9000), bandwidth=2.0), seed=3)[1]

    np.testing.assert_array_equal(on_threads(1), on_threads(3))


def test_a_bad_epsilon_is_named():
    with pytest.raises(ValueError, match="epsilon"):
        kg.top_eigenvalue(nx.path_graph(3), epsilon=1)
