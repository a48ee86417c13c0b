"""Each estimate may miss its bound with a chance of 1%. The seeds are fixed."""

import numpy as np
import pytest
from reference import adjacency, blobs, rows_of, share_within

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.triangles import edges
from nx_kernelgraph.graph.access import oracle_of


def at_nodes(weights):
    return ((weights @ weights) * weights).sum(axis=1) / 2


@pytest.mark.parametrize(
    "estimator", [edges.total_from_uniform_edges, edges.total_from_heavy_edges]
)
def test_each_way_to_draw_edges_meets_the_error_that_it_reports(estimator):
    points = blobs(700, gap=3)
    oracle, _ = oracle_of(kg.KernelGraph(points, bandwidth=1.0, estimator="uniform"))
    for seed in range(3):
        total, error = estimator(oracle, 0.1, np.random.default_rng(seed))
        assert error <= 0.1
        assert total == pytest.approx(at_nodes(adjacency(points)).sum() / 3, rel=error)


def test_tied_degrees_count_each_triangle_once():
    G = kg.KernelGraph(np.repeat(100.0 * np.arange(600), 4), bandwidth=1.0)
    for seed in range(3):
        assert kg.triangle_weight(G, method="edges", seed=seed) == pytest.approx(600 * 4, rel=0.1)


def test_a_bandwidth_for_each_point():
    G = kg.KernelGraph(blobs(2100, dimensions=5), bandwidth="adaptive")
    truth = at_nodes(rows_of(G))
    for method in ("auto", "edges"):
        found = kg.triangle_weight(G, method=method, seed=0)
        assert found == pytest.approx(truth.sum() / 3, rel=0.1)
    found = kg.node_triangle_weights(G, range(50), seed=0)
    assert share_within(list(found.values()), truth[:50]) >= 0.96


def test_the_cost_on_a_wide_kernel_does_not_grow():
    graphs = [kg.KernelGraph(blobs(n), bandwidth=8.0, estimator="uniform") for n in (10**4, 10**5)]
    for G in graphs:
        kg.triangle_weight(G, method="edges", epsilon=0.2, seed=0)
    assert 0 < graphs[1].kernel_evaluations < 2 * graphs[0].kernel_evaluations


def test_wedges_that_never_close_give_a_warning(monkeypatch):
    monkeypatch.setattr(edges, "scaled_limit", lambda trials, epsilon: 4096)
    G = kg.KernelGraph(np.repeat(6.0 * np.arange(1100), 2), bandwidth=1.0)
    with pytest.warns(kg.AccuracyWarning, match="weight is 1 or more"):
        kg.triangle_weight(G, method="edges", seed=0)


def test_an_unknown_method_is_told_the_known_ones():
    with pytest.raises(ValueError, match=r"'wedges'.*'auto'.*'edges'"):
        kg.triangle_weight(kg.KernelGraph(blobs(5)), method="wedges")
