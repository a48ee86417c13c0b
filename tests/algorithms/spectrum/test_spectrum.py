"""Each estimate may miss its bound with a chance of 1%. The seeds are fixed."""

import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs, circles, laplacian

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.spectrum import approximation as module


def repeated_spectrum(distinct, copies, bandwidth):
    """The spectrum when each point is repeated, from a matrix of the distinct points alone."""
    weights = copies * adjacency(distinct, bandwidth=bandwidth)
    np.fill_diagonal(weights, copies - 1)
    among_copies = np.repeat(1 + 1 / weights.sum(axis=1), copies - 1)
    return np.sort(np.r_[np.linalg.eigvalsh(laplacian(weights, normalized=True)), among_copies])


def assert_close(found, truth, epsilon):
    assert found.shape == truth.shape
    assert found[0] == 0
    assert found[-1] <= 2
    assert (np.diff(found) >= 0).all()
    assert np.abs(found - truth).mean() <= epsilon


@pytest.mark.parametrize(("bandwidth", "epsilon"), [(0.03, 0.03), (0.2, 0.05), (3.0, 0.1)])
def test_narrow_and_wide_kernels(bandwidth, epsilon):
    distinct = blobs(1500)
    truth = repeated_spectrum(distinct, 2, bandwidth)
    assert bandwidth > 1 or np.abs(truth - 1).mean() > epsilon
    G = kg.KernelGraph(np.repeat(distinct, 2, axis=0), bandwidth=bandwidth)
    for seed in range(2):
        assert_close(kg.approximate_spectrum(G, epsilon=epsilon, seed=seed), truth, epsilon)


@pytest.mark.parametrize("strays", [400, 3000])
def test_isolated_points_have_the_eigenvalue_zero(strays):
    G = kg.KernelGraph(np.r_[np.zeros(3000 - strays), 100.0 * np.arange(1, strays + 1)], "rbf", 1.0)
    truth = np.arange(3000) > strays
    assert_close(kg.approximate_spectrum(G, seed=0), truth, 0.01)


@pytest.mark.parametrize("n", [50, 3000])
def test_degrees_of_1e_minus_200_are_a_path(n):
    G = kg.KernelGraph(30.0 * np.arange(n), bandwidth=1.0)
    truth = 1 - np.cos(np.linspace(0, np.pi, n))
    assert_close(kg.approximate_spectrum(G, epsilon=0.05, seed=0), truth, 0.05)


def test_the_cost_on_a_wide_kernel_does_not_grow():
    costs = []
    for n in (50_000, 250_000):
        G = kg.KernelGraph(circles(n), bandwidth=2.0, epsilon=0.2)
        kg.approximate_spectrum(G, seed=0)
        costs.append(G.kernel_evaluations)
    assert costs[1] < 2 * costs[0]


def test_a_small_kernel_graph_is_exact():
    points = blobs(200)
    truth = np.linalg.eigvalsh(laplacian(adjacency(points), normalized=True))
    assert_close(kg.approximate_spectrum(kg.KernelGraph(points, bandwidth=1.0)), truth, 1e-12)


@pytest.mark.parametrize(
    "G",
    [
        nx.les_miserables_graph(),
        nx.empty_graph(1),
        nx.path_graph(2),
        nx.disjoint_union(nx.star_graph(4), nx.empty_graph(2)),
    ],
)
def test_plain_graphs_agree_with_networkx(G):
    assert_close(kg.approximate_spectrum(G), nx.normalized_laplacian_spectrum(G), 1e-12)


def test_a_large_stored_graph_is_estimated_on_request():
    truth = np.sort(1 - np.cos(2 * np.pi * np.arange(5000) / 5000))
    assert_close(kg.approximate_spectrum(nx.cycle_graph(5000), epsilon=0.02, seed=0), truth, 0.02)


def test_an_exact_spectrum_that_is_too_large_is_refused_at_once():
    G = kg.KernelGraph(circles(100_000), bandwidth=1.0, epsilon=0)
    with pytest.raises(nx.NetworkXError, match="larger epsilon"):
        kg.approximate_spectrum(G)
    assert G.kernel_evaluations == 0


def test_warns_with_the_bound_reached(monkeypatch):
    monkeypatch.setattr(module, "MOST_EDGES", 1)
    G = kg.KernelGraph(np.repeat(100.0 * np.arange(30), 100), bandwidth=1.0)
    with pytest.warns(kg.AccuracyWarning, match=r"mean error is about 0\.1"):
        kg.approximate_spectrum(G, epsilon=0.05, seed=0)


def test_the_seed_alone_decides_the_result():
    def on_threads(n_jobs):
        with nx.config.backends.kernelgraph(n_jobs=n_jobs):
            G = kg.KernelGraph(circles(2500), bandwidth=0.01)
            return kg.approximate_spectrum(G, epsilon=0.08, seed=3)

    np.testing.assert_array_equal(on_threads(1), on_threads(3))
