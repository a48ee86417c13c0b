"""Each test of a distribution has a false-alarm rate of 1e-4."""

import inspect
import random

import networkx as nx
import numpy as np
import pytest
from reference import PROFILES, adjacency, blobs, kernel_between, share_within
from scipy.stats import chisquare

import nx_kernelgraph as kg

X = blobs(6, gap=1)
W = adjacency(X, bandwidth=2)
NAMES = list("uvwxyz")


@pytest.fixture
def G():
    return kg.KernelGraph(X, bandwidth=2, nodes=NAMES)


def rows(labels):
    return np.vectorize(NAMES.index)(labels)


def follows(draws, masses):
    counts, possible = np.bincount(draws, minlength=masses.size), masses.ravel() > 0
    expected = masses.ravel()[possible] / masses.sum() * len(draws)
    return not counts[~possible].any() and chisquare(counts[possible], expected).pvalue > 1e-4


@pytest.mark.parametrize("kernel", PROFILES)
def test_weights_degrees_and_densities_are_the_kernels(kernel):
    G, dense = kg.KernelGraph(X, kernel, 1.5), adjacency(X, kernel, 1.5)
    assert G[1][4]["weight"] == pytest.approx(dense[1, 4], rel=1e-12)
    np.testing.assert_allclose(G.weighted_degrees(), dense.sum(axis=1))
    np.testing.assert_allclose(G.weighted_degrees([4, 1, 4]), dense.sum(axis=1)[[4, 1, 4]])
    np.testing.assert_allclose(G.kde(X + 1), kernel_between(X + 1, X, kernel, 1.5).sum(axis=1))


def test_the_attributes_are_read_only(G):
    assert (G.bandwidth, G.epsilon, G.kernel.name, G.kernel_evaluations) == (2, 0.1, "gaussian", 0)
    for name in ("points", "kernel", "bandwidth", "epsilon", "kernel_evaluations"):
        with pytest.raises(AttributeError):
            setattr(G, name, 1)
    G.weighted_degrees()[:] = 0
    assert G.weighted_degrees().all()


def test_the_signature_shows_the_arguments():
    assert list(inspect.signature(kg.KernelGraph).parameters)[:2] == ["points", "kernel"]


def test_a_degree_is_the_same_however_it_is_asked_for():
    points = blobs(3000)
    looped, bulk = (kg.KernelGraph(points, bandwidth=0.5) for _ in range(2))
    degrees = bulk.weighted_degrees()
    assert share_within(degrees, adjacency(points, bandwidth=0.5).sum(axis=1)) > 0.98
    assert [looped.degree(v, weight="weight") for v in looped] == degrees.tolist()
    assert [degree for _, degree in bulk.degree(weight="weight")] == degrees.tolist()
    assert looped.kernel_evaluations == bulk.kernel_evaluations


def test_nodes_are_drawn_by_degree(G):
    assert follows(rows(G.sample_nodes(5000, seed=1)), W.sum(axis=1))


@pytest.mark.parametrize("exact", [False, True])
def test_neighbours_are_drawn_by_weight(G, exact):
    drawn = rows(G.sample_neighbors(["w", "u"], 5000, exact=exact, seed=1))
    assert follows(drawn[0], W[2]) and follows(drawn[1], W[0])


def test_edges_are_drawn_by_weight(G):
    us, vs = rows(G.sample_edges(5000, seed=1)).T
    assert follows(us * len(X) + vs, W)


def test_walks_follow_the_transition_matrix(G):
    walks, P = rows(G.random_walks(["v"] * 5000, 2, seed=1)), W / W.sum(axis=1, keepdims=True)
    assert (walks[:, 0] == 1).all()
    assert follows(walks[:, 1] * len(X) + walks[:, 2], P[1][:, None] * P)


def test_the_shapes_of_samples():
    G = kg.KernelGraph({(0, 1): 0, (1, 0): 1, (1, 1): 2})
    assert G.sample_neighbors((0, 1)).shape == (1,)
    assert G.sample_neighbors([(0, 1)], 3).shape == (1, 3)
    assert G.sample_neighbors([], 3).shape == (0, 3)
    assert G.sample_neighbors((0, 1), 0).shape == G.sample_nodes(0).shape == (0,)
    assert G.sample_edges(0).shape == (0, 2)
    assert G.random_walks([], 4).shape == (0, 5)
    assert G.random_walks(G, 0).tolist() == [[node] for node in G]
    assert G.random_walks((1, 0), 2).shape == (1, 3)
    assert G.weighted_degrees([]).shape == (0,)


@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState, random.Random])
def test_a_seed_fixes_the_draws_and_the_graph(G, seed):
    first, again, other = (G.random_walks(G, 9, seed=seed(s)).tolist() for s in (1, 1, 2))
    assert first == again != other
    first, again, other = (kg.KernelGraph(X, seed=seed(s))._oracle.seed for s in (1, 1, 2))
    assert type(first) is int and first == again != other


@pytest.mark.parametrize("seed", [None, -1, 2**80, np.uint8(3)])
def test_the_graphs_seed_is_a_plain_natural_number(seed):
    stored = kg.KernelGraph(X, seed=seed)._oracle.seed
    assert type(stored) is int and 0 <= stored < 2**63


def test_an_isolated_node_is_named_with_the_bandwidth():
    G = kg.KernelGraph({"a": 0, "b": 1, "far": 1000}, bandwidth=0.5)
    with np.errstate(all="raise"):
        assert G.degree("far", weight="weight") == G["a"]["far"]["weight"] == G.kde([500]) == 0
        assert "far" not in G.sample_edges(100, seed=1)
    for draw in (G.sample_neighbors, G.random_walks):
        with pytest.raises(ValueError, match=r"'far' has no neighbour.*bandwidth 0\.5"):
            draw(["a", "far"], 2)


def test_a_graph_without_weight_has_nothing_to_draw():
    G = kg.KernelGraph([0, 1000], bandwidth=1)
    for draw in (G.sample_nodes, G.sample_edges):
        with pytest.raises(ValueError, match="bandwidth"):
            draw(1)


def test_one_point():
    G = kg.KernelGraph([[3, 4]])
    assert (list(G.edges), G.weighted_degrees().tolist(), G.size("weight")) == ([], [0], 0)
    for draw in (G.sample_nodes, G.sample_edges, lambda count: G.sample_neighbors(0, count)):
        with pytest.raises(ValueError, match="only node"):
            draw(1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda G: G.weighted_degrees(["u", "q"]), nx.NodeNotFound, "'q'"),
        (lambda G: G.sample_neighbors("uv"), nx.NodeNotFound, "'uv'"),
        (lambda G: G.random_walks([0], 1), nx.NodeNotFound, "node 0"),
        (lambda G: G.kde(X, {"q": 1}), nx.NodeNotFound, "'q'"),
        (lambda G: G.sample_nodes(-1), ValueError, "count"),
        (lambda G: G.sample_edges(1e3), TypeError, "count"),
        (lambda G: G.random_walks(["u"], -1), ValueError, "length"),
        (lambda G: G.sample_nodes(10**14), nx.NetworkXError, "TiB"),
        (lambda G: G.sample_edges(10**14), nx.NetworkXError, "TiB"),
        (lambda G: G.sample_neighbors(G, 10**14), nx.NetworkXError, "TiB"),
        (lambda G: G.random_walks(G, 10**14), nx.NetworkXError, "TiB"),
    ],
)
def test_impossible_requests_are_refused_before_any_work(G, call, error, message):
    with pytest.raises(error, match=message):
        call(G)
    assert G.kernel_evaluations == 0


def test_a_subgraph_keeps_the_kernel_the_bandwidth_and_the_order():
    G = kg.KernelGraph(X, "laplacian", epsilon=0.3)
    H = G.subgraph([4, 0, 2])
    assert type(H) is kg.KernelGraph and list(H) == [0, 2, 4]
    assert (H.kernel, H.bandwidth, H.epsilon) == (G.kernel, G.bandwidth, 0.3)
    expected = adjacency(X[::2], "laplacian", G.bandwidth).sum(axis=1)
    np.testing.assert_allclose(H.weighted_degrees(), expected)
    assert G.kernel_evaluations == H.kernel_evaluations > 0
    assert list(H.subgraph([4, 1])) == [4] and list(G.subgraph([])) == []
