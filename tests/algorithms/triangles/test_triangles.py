import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs, share_within

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.triangles import exact
from nx_kernelgraph.algorithms.triangles import sampling as triangle_sampling
from nx_kernelgraph.algorithms.triangles import weights as triangles
from nx_kernelgraph.graph.access import oracle_of

# Each estimate below misses its error less than 1% of the time, and mostly far less.


def at_nodes(weights):
    return ((weights @ weights) * weights).sum(axis=1) / 2


def repeated(points, copies, bandwidth):
    """A graph with `copies[i]` of point i, and the exact weight at each distinct point."""
    kernel = adjacency(points, bandwidth=bandwidth) + np.eye(len(points))
    # Ordered pairs (v, w) of all nodes, less those where two of u, v and w are the same node.
    pairs = (((kernel * copies) @ kernel) * kernel) @ copies
    graph = kg.KernelGraph(np.repeat(points, copies, axis=0), bandwidth=bandwidth)
    return graph, (pairs - 3 * kernel**2 @ copies + 2) / 2


def values(found):
    return np.array(list(found.values()))


@pytest.mark.parametrize(
    "G", [nx.powerlaw_cluster_graph(400, 4, 0.6, seed=1), nx.gnp_random_graph(40, 0.5, seed=1)]
)
def test_plain_graphs_are_exact(G, monkeypatch):
    monkeypatch.setattr(exact, "_STRIP_ENTRIES", 500)
    assert kg.node_triangle_weights(G) == nx.triangles(G)
    G, rng = nx.relabel_nodes(G, str), np.random.default_rng(0)
    nx.set_edge_attributes(G, {edge: rng.random() for edge in G.edges}, "weight")
    truth = at_nodes(nx.to_numpy_array(G))
    np.testing.assert_allclose(values(kg.node_triangle_weights(G)), truth)
    assert kg.node_triangle_weights(G, ["7", "3", "7"]) == pytest.approx(
        {"7": truth[7], "3": truth[3]}
    )
    assert kg.triangle_weight(G) == pytest.approx(truth.sum() / 3)


def test_a_hub_does_not_make_a_sparse_graph_quadratic():
    wheel = nx.wheel_graph(100_001)
    assert kg.triangle_weight(wheel) == 100_000


def test_a_sparsifier_has_its_own_triangles():
    H = kg.sparsify(kg.KernelGraph(blobs(300), bandwidth=1.0), edges=2000, seed=0)
    assert kg.triangle_weight(H) == pytest.approx(at_nodes(H.to_scipy().toarray()).sum() / 3)


@pytest.mark.parametrize("n", [1, 2, 60, 2100])
def test_epsilon_zero_is_exact(n):
    points = blobs(n)
    G, truth = kg.KernelGraph(points, bandwidth=0.7), at_nodes(adjacency(points, bandwidth=0.7))
    np.testing.assert_allclose(values(kg.node_triangle_weights(G, epsilon=0)), truth)
    assert kg.triangle_weight(G, epsilon=0) == pytest.approx(truth.sum() / 3)
    assert kg.node_triangle_weights(G, []) == {}


@pytest.mark.parametrize("bandwidth", [3.0, 0.3, 0.02])
def test_estimates(bandwidth):
    copies = np.full(1000, 8)
    G, truth = repeated(blobs(1000), copies, bandwidth)
    for seed in range(3):
        assert kg.triangle_weight(G, seed=seed) == pytest.approx(truth @ copies / 3, rel=0.1)
    found = kg.node_triangle_weights(G, range(0, 8000, 40), seed=0)
    assert share_within(values(found), truth[::5]) >= 0.97


def test_a_small_clump_that_holds_most_triangles_is_not_missed():
    copies = np.array([120] + [10] * 1999)
    G, truth = repeated(np.random.default_rng(0).random((2000, 2)), copies, 0.001)
    assert truth[0] * copies[0] > 0.5 * truth @ copies
    for seed in range(3):
        assert kg.triangle_weight(G, seed=seed) == pytest.approx(truth @ copies / 3, rel=0.1)


def test_nodes_whose_nearest_neighbour_outweighs_all_others():
    points = np.random.default_rng(0).random((2200, 2))
    truth = at_nodes(adjacency(points, bandwidth=0.002))[:300]
    found = kg.node_triangle_weights(kg.KernelGraph(points, bandwidth=0.002), range(300), seed=0)
    assert np.median(truth) < 1e-20
    assert share_within(values(found), truth) == 1


def test_wedges_alone_meet_the_error_that_they_report():
    G, truth = repeated(blobs(500), np.full(500, 6), 0.5)
    rows, rng = np.arange(0, 3000, 12), np.random.default_rng(0)
    found, errors = triangle_sampling.from_wedges(oracle_of(G)[0], rows, 0.1, rng)
    sure = errors <= 0.1
    assert sure.mean() > 0.9
    assert share_within(found[sure], truth[::2][sure]) >= 0.97


def test_the_cost_of_a_wide_kernel_does_not_grow_with_n():
    graphs = [kg.KernelGraph(blobs(n), bandwidth=4.0) for n in (10_000, 300_000)]
    for G in graphs:
        kg.triangle_weight(G, seed=0)
    assert graphs[1].kernel_evaluations <= 1.5 * graphs[0].kernel_evaluations


@pytest.mark.parametrize("spacing", [30.0, 1000.0])
def test_products_that_underflow_give_zero(spacing):
    G = kg.KernelGraph(spacing * np.arange(2500), bandwidth=1.0)
    assert kg.triangle_weight(G, seed=0) == 0
    assert kg.node_triangle_weights(G, [0, 9], seed=0) == {0: 0, 9: 0}


def test_wedges_that_never_close_give_a_warning_or_the_exact_sum(monkeypatch):
    monkeypatch.setattr(triangle_sampling, "scaled_limit", lambda trials, epsilon: 4096)
    monkeypatch.setattr(triangle_sampling, "_SUBGRAPH_NODES", 16)
    pairs = np.repeat(6.0 * np.arange(1100), 2)[:, None]
    G = kg.KernelGraph(pairs, bandwidth=1.0)
    assert kg.triangle_weight(G, seed=0) == pytest.approx(
        at_nodes(adjacency(pairs)).sum() / 3, rel=1e-6, abs=0
    )
    monkeypatch.setattr(triangles, "_EXACT_NODES", 0)
    with pytest.warns(kg.AccuracyWarning, match="weight is 1 or more.*bandwidth"):
        kg.triangle_weight(G, seed=0)
    monkeypatch.setattr(triangles, "_ROW_EFFORT", 0)
    monkeypatch.setattr(triangles, "_ROW_EFFORT_A_NODE", 0)
    with pytest.warns(kg.AccuracyWarning, match="3 of 3 nodes"):
        kg.node_triangle_weights(G, [0, 1, 2], seed=0)


def test_the_seed_fixes_the_result_on_any_number_of_threads():
    G, found = kg.KernelGraph(blobs(3000), bandwidth=0.3), []
    for n_jobs in (1, 3):
        with nx.config.backends.kernelgraph(n_jobs=n_jobs):
            found.append((kg.triangle_weight(G, seed=1), kg.node_triangle_weights(G, [4], seed=1)))
    assert found[0] == found[1]


def test_bad_arguments_are_named():
    G = kg.KernelGraph(blobs(10))
    with pytest.raises(nx.NodeNotFound, match="77"):
        kg.node_triangle_weights(G, [77])
    with pytest.raises(ValueError, match="epsilon"):
        kg.triangle_weight(G, epsilon=1)
