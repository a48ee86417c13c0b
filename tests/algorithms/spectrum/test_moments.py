"""Each estimate may miss its bound with a chance of 1%. The seeds are fixed."""

import numpy as np
import pytest
from reference import adjacency, blobs, circles, laplacian, rows_of

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.spectrum import moments
from nx_kernelgraph.graph.access import oracle_of


def spectrum_of(weights):
    return np.linalg.eigvalsh(laplacian(weights, normalized=True))


def test_a_narrow_kernel_is_within_the_error_that_is_reported():
    points = circles(2100)
    truth = spectrum_of(adjacency(points, bandwidth=0.02))
    oracle, _ = oracle_of(kg.KernelGraph(points, bandwidth=0.02))
    found, error = moments.from_moments(oracle, 0.15, np.random.default_rng(0))
    assert (np.diff(found) >= 0).all()
    assert np.abs(found - truth).mean() <= error <= 0.15 < np.abs(truth - 1).mean()


def test_pairs_and_isolated_points():
    """A pair has the eigenvalues 0 and 2, and a point with no edge has 0."""
    G = kg.KernelGraph(np.repeat(100.0 * np.arange(2000), [1, 2] * 1000), bandwidth=1.0)
    found = kg.approximate_spectrum(G, method="moments", seed=0)
    assert np.abs(found - np.repeat([0, 2], [2000, 1000])).mean() <= 0.1


@pytest.mark.parametrize(("method", "epsilon"), [("auto", 0.05), ("moments", 0.2)])
def test_a_bandwidth_for_each_point(method, epsilon):
    G = kg.KernelGraph(blobs(2100, dimensions=5), bandwidth="adaptive")
    truth = spectrum_of(rows_of(G))
    found = kg.approximate_spectrum(G, method=method, epsilon=epsilon, seed=0)
    assert np.abs(found - truth).mean() <= epsilon < np.abs(truth - 1).mean()


def test_the_cost_on_a_wide_kernel_does_not_grow():
    graphs = [
        kg.KernelGraph(circles(n), bandwidth=2.0, estimator="uniform") for n in (10**4, 10**5)
    ]
    for G in graphs:
        assert np.abs(kg.approximate_spectrum(G, method="moments", seed=0) - 1).mean() <= 0.1
    assert 0 < graphs[1].kernel_evaluations < 2 * graphs[0].kernel_evaluations


def test_too_few_walks_give_a_warning(monkeypatch):
    monkeypatch.setattr(moments, "_ATTEMPTS", moments._ATTEMPTS[:1])
    G = kg.KernelGraph(circles(2100), bandwidth=0.02)
    with pytest.warns(kg.AccuracyWarning, match=r'mean error is about 0\.\d+.*method="auto"'):
        kg.approximate_spectrum(G, method="moments", seed=0)


def test_an_unknown_method_is_told_the_known_ones():
    with pytest.raises(ValueError, match=r"'walks'.*'auto'.*'moments'"):
        kg.approximate_spectrum(kg.KernelGraph(blobs(5)), method="walks")
