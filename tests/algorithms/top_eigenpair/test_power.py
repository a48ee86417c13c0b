"""Each estimate may miss its bound with a chance of 1%. The seeds are fixed."""

import numpy as np
import pytest
from reference import blobs, circles, kernel_between, rows_of
from scipy.sparse.linalg import eigsh

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.top_eigenpair import power
from nx_kernelgraph.graph.access import oracle_of


def assert_close(G, K, method="power"):
    top = eigsh(K, 1, which="LA", v0=np.ones(len(K)))[0][0]
    value, vector = kg.top_eigenpair(G, method=method, seed=0)
    assert value == pytest.approx(top, rel=0.1)
    assert np.linalg.norm(vector) == pytest.approx(1)
    assert vector @ K @ vector >= 0.9 * top


@pytest.mark.parametrize(("n", "bandwidth"), [(2600, 5.0), (1200, 0.1)])
def test_the_products_are_queries_to_the_estimator(n, bandwidth):
    sizes = []

    def build(points, kernel, bandwidth, epsilon, seed):
        sizes.append(len(points))
        return lambda queries: kernel_between(queries, points, bandwidth=bandwidth).sum(axis=1)

    points = circles(n)
    G = kg.KernelGraph(points, bandwidth=bandwidth, estimator=build)
    assert_close(G, kernel_between(points, points, bandwidth=bandwidth))
    assert (max(sizes) < len(G)) == (bandwidth > 1)


def test_a_clump_that_the_start_hardly_touches_is_found():
    """The first steps change the Rayleigh quotient very little, as if they had converged."""
    points = np.repeat(100.0 * np.arange(300), [14] + [10] * 299)
    G = kg.KernelGraph(points, bandwidth=1.0)
    for seed in range(3):
        assert kg.top_eigenvalue(G, method="power", seed=seed) == pytest.approx(14, rel=0.1)


@pytest.mark.parametrize("method", ["auto", "power"])
def test_a_bandwidth_for_each_point(method):
    G = kg.KernelGraph(blobs(2100, dimensions=5), bandwidth="adaptive")
    assert_close(G, rows_of(G) + np.eye(len(G)), method)


def test_the_cost_on_a_wide_kernel_does_not_grow():
    graphs = [kg.KernelGraph(circles(n), bandwidth=2.0) for n in (20_000, 200_000)]
    for G in graphs:
        kg.top_eigenvalue(G, method="power", seed=0)
    assert 0 < graphs[1].kernel_evaluations < 2 * graphs[0].kernel_evaluations


def test_too_few_steps_give_a_warning_and_a_true_bound(monkeypatch):
    monkeypatch.setattr(power, "_MOST_STEPS", 2)
    G = kg.KernelGraph(np.repeat(100.0 * np.arange(300), [20] + [10] * 299), bandwidth=1.0)
    with pytest.warns(kg.AccuracyWarning, match="relative error of the top eigenvalue is"):
        kg.top_eigenvalue(G, method="power", seed=0)
    value, _, error = power.noisy_power_method(oracle_of(G)[0], 0.1)
    assert 1.1 * value < 20 <= (1 + error) * value


@pytest.mark.parametrize("function", [kg.top_eigenvalue, kg.top_eigenpair])
def test_an_unknown_method_is_told_the_known_ones(function):
    with pytest.raises(ValueError, match=r"'lanczos'.*'auto'.*'power'"):
        function(kg.KernelGraph(blobs(5)), method="lanczos")
