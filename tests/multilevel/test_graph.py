"""The graph of neighbours, against a dense one."""

import pickle

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import nx_kernelgraph as kg
from nx_kernelgraph.multilevel.graph import neighbor_graph_of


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
    graph = neighbor_graph_of(kg.KernelGraph(np.vstack([X, X[:3]]), bandwidth=bandwidth))
    found = graph.adjacency.toarray()[np.ix_(graph.nodes[:200], graph.nodes[:200])]
    assert found == pytest.approx(dense * np.outer(factors, factors), abs=1e-6)
    assert graph.masses[graph.nodes].tolist() == [2] * 3 + [1] * 197 + [2] * 3


def test_rows_of_zeros_get_no_weight_to_speak_of():
    X = np.random.default_rng(0).normal(size=(400, 200))
    X = np.vstack([X / np.linalg.norm(X, axis=1, keepdims=True), np.zeros((9, 200))])
    graph = neighbor_graph_of(kg.KernelGraph(X))
    degrees = graph.adjacency.sum(axis=1)
    assert 0 < degrees[graph.nodes[-1]] < 0.01 * np.median(degrees)
    assert graph.masses[graph.nodes[-1]] == 1


def test_a_stored_hub_is_scaled_down():
    graph = neighbor_graph_of(nx.wheel_graph(901)).adjacency
    assert graph[0, 1] / graph[1, 2] == pytest.approx(0.1)


@pytest.mark.parametrize("n", [1, 2, 50])
def test_equal_rows_are_one_node(n):
    graph = neighbor_graph_of(kg.KernelGraph(np.ones((n, 12))))
    assert graph.adjacency.shape == (1, 1)
    assert (graph.nodes.tolist(), graph.masses.tolist()) == ([0] * n, [n])


def test_a_kernel_graph_builds_its_graph_and_tree_once():
    G = kg.KernelGraph(np.random.default_rng(0).normal(size=(100, 3)))
    assert neighbor_graph_of(G).tree is neighbor_graph_of(G).tree


def test_coarsening_adds_up_weights_and_masses():
    X = np.random.default_rng(0).normal(size=(100, 12))
    graph = neighbor_graph_of(kg.KernelGraph(np.vstack([X, X[:7]])))
    groups = graph.tree.clusters(9)
    coarse = graph.coarsened(groups)
    members = np.eye(9)[groups]
    between = members.T @ graph.adjacency.toarray() @ members * (1 - np.eye(9))
    assert coarse.adjacency.toarray() == pytest.approx(between, rel=1e-5)
    assert np.array_equal(coarse.masses, np.bincount(coarse.nodes))
    assert np.array_equal(coarse.nodes[coarse.first_rows], np.arange(9))


@pytest.mark.parametrize("bandwidth", [0.5, "adaptive"])
def test_n_neighbors_counts_at_any_bandwidth_and_is_stored(bandwidth):
    points = np.random.default_rng(0).normal(size=(100, 2))
    G = kg.KernelGraph(points, bandwidth=bandwidth, n_neighbors=4)
    for same in (G, pickle.loads(pickle.dumps(G)), G.subgraph(range(50))):
        assert neighbor_graph_of(same).n_neighbors == 4
