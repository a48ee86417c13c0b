"""The graph of the heaviest edges, against a dense one."""

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.clustering.heavy import heavy_graph
from nx_kernelgraph.graph.access import oracle_of


def heavy_of(G):
    return heavy_graph(oracle_of(G)[0])


@pytest.mark.parametrize("bandwidth", ["adaptive", "median", 1e-3])
def test_it_joins_the_nearest_at_their_own_scales(bandwidth):
    X = np.random.default_rng(0).normal(size=(200, 8))
    squares = cdist(X, X, "sqeuclidean") + np.diag(np.full(200, np.inf))
    ranked = np.sort(squares, axis=1)
    widths = np.minimum(ranked[:, [9]], ranked[:, [29]] - ranked[:, [0]])
    seen = np.exp(-4 * (squares - ranked[:, [0]]) / widths)
    is_edge = squares <= ranked[:, [29]]
    dense = np.sqrt(seen * seen.T) * (is_edge | is_edge.T)
    factors = np.sqrt(np.minimum(1, 3 * np.median(dense.sum(axis=1)) / dense.sum(axis=1)))
    heavy = heavy_of(kg.KernelGraph(np.vstack([X, X[:3]]), bandwidth=bandwidth))
    found = heavy.graph.toarray()[np.ix_(heavy.places[:200], heavy.places[:200])]
    assert found == pytest.approx(dense * np.outer(factors, factors), abs=1e-6)
    assert heavy.counts[heavy.places].tolist() == [2] * 3 + [1] * 197 + [2] * 3


def test_rows_of_zeros_get_no_weight_to_speak_of():
    X = np.random.default_rng(0).normal(size=(400, 200))
    X = np.vstack([X / np.linalg.norm(X, axis=1, keepdims=True), np.zeros((9, 200))])
    graph, places, counts = heavy_of(kg.KernelGraph(X))
    degrees = graph.sum(axis=1)
    assert 0 < degrees[places[-1]] < 0.01 * np.median(degrees)
    assert counts[places[-1]] == 1


def test_a_stored_hub_is_scaled_down():
    graph = heavy_of(nx.wheel_graph(901)).graph
    assert graph[0, 1] / graph[1, 2] == pytest.approx(0.1)


@pytest.mark.parametrize("n", [1, 2, 50])
def test_equal_rows_are_one_node(n):
    graph, places, counts = heavy_of(kg.KernelGraph(np.ones((n, 12))))
    assert (graph.shape, places.tolist(), counts.tolist()) == ((1, 1), [0] * n, [n])
