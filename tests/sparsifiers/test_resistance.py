"""The default sparsifier's true spectral error.

The bound is a random event. The seeds are fixed; the typical error is about 0.8 of the bound.
"""

from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs, circles, laplacian
from scipy.sparse.csgraph import connected_components

import nx_kernelgraph as kg
from nx_kernelgraph.oracles.protocol import RowSample
from nx_kernelgraph.sparsifiers.offers import accept_offers
from nx_kernelgraph.sparsifiers.resistance import _low_totals, _measure_cuts

N = 2200


def assert_spectral_error(kept, weights, epsilon):
    """Every quadratic form is within `epsilon`, with one node grounded in each component."""
    parts = connected_components(weights > 0)[1]
    assert not kept[parts[:, None] != parts].any()
    order = np.argsort(-weights.sum(axis=1))
    free = np.delete(order, np.unique(parts[order], return_index=True)[1])
    scales = weights.sum(axis=1)[free] ** -0.5
    found, true = (
        scales[:, None] * laplacian(W)[np.ix_(free, free)] * scales for W in (kept, weights)
    )
    # Cholesky raises unless a matrix is positive definite, and is quicker than eigenvalues.
    for difference in (found - (1 - epsilon) * true, (1 + epsilon) * true - found):
        assert np.isfinite(np.linalg.cholesky(difference)).all()


def unequal_clusters():
    points = blobs(N, 1)
    for place, size in enumerate([500, 100, 20, 5, 2, 1]):
        angle = 2 * np.pi * place / 6
        points[:size] = blobs(size, 1, seed=place + 1) / 3 + 8 * np.array(
            [np.cos(angle), np.sin(angle)]
        )
    return points


def clusters_of_clusters():
    across, down = np.array([0, 3.5, 10, 13.5]), np.array([0, 5, 11])
    return blobs(N, 1) / 5 + np.column_stack([np.resize(across, N), np.resize(down, N)])


def with_isolated_points():
    points = blobs(N, gap=9)
    points[:4] = [[0, 100], [0, 200], [0, 201], [1e9, 0]]
    return points


def near_duplicates():
    rng = np.random.default_rng(1)
    return np.repeat(rng.normal(size=(N // 10, 100)), 10, axis=0) + rng.normal(0, 0.01, (N, 100))


CASES = {
    "rings": (lambda: circles(N), "gaussian", 0.17),
    "unequal clusters": (unequal_clusters, "gaussian", 1),
    "clusters of clusters": (clusters_of_clusters, "gaussian", 1),
    "many small clusters": (lambda: blobs(N, 110, gap=9), "exponential", 0.7),
    "isolated points": (with_isolated_points, "gaussian", 1),
    "repeated points": (lambda: np.repeat(blobs(N // 50, gap=4), 50, axis=0), "gaussian", 0.4),
    "near duplicates": (near_duplicates, "gaussian", 3.6),
    "many dimensions": (lambda: blobs(N, 4, 60, gap=25), "gaussian", 4),
}


@pytest.mark.parametrize(
    ("name", "epsilon"), [*((name, 0.5) for name in CASES), ("unequal clusters", 0.25)]
)
def test_the_bound_holds_on_clustered_points(name, epsilon):
    make, kernel, bandwidth = CASES[name]
    H = kg.sparsify(kg.KernelGraph(make(), kernel, bandwidth), epsilon, seed=1)
    kept = H.to_scipy().toarray()
    assert len(H) == N and H.number_of_edges() <= 4 * N / epsilon**2
    assert np.array_equal(kept, kept.T) and kept.min() == 0 and not kept.diagonal().any()
    assert_spectral_error(kept, adjacency(make(), kernel, bandwidth), epsilon)


@pytest.mark.parametrize("gap", [15, 25, 40])
def test_a_cut_that_rounding_hides_from_the_laplacian_is_kept(gap):
    points = blobs(N, gap=gap)
    G = kg.KernelGraph(points, bandwidth=1)
    true = adjacency(points)[::2, 1::2].sum()
    for seed in range(3):
        kept = kg.sparsify(G, seed=seed).to_scipy()
        assert true > 0 and kept[::2, 1::2].sum() == pytest.approx(true, 0.5, abs=0)


def weighted(G, spread):
    rng = np.random.default_rng(0)
    nx.set_edge_attributes(G, {edge: rng.lognormal(0, spread) for edge in G.edges}, "weight")
    return G


def clique_with(other):
    G = nx.disjoint_union(nx.complete_graph(200), other)
    G.add_edge(0, 200)
    return G


PLAIN = {
    "barbell": lambda: nx.barbell_graph(150, 20),
    "clique and path": lambda: clique_with(nx.path_graph(100)),
    "clique and star": lambda: clique_with(nx.star_graph(100)),
    "ring of cliques": lambda: nx.ring_of_cliques(12, 80),
    "bipartite": lambda: nx.complete_bipartite_graph(30, 300),
    "two pieces": lambda: nx.disjoint_union(nx.complete_graph(150), nx.barbell_graph(80, 0)),
    "uneven weights": lambda: weighted(nx.complete_graph(200), 4),
}


@pytest.mark.parametrize("name", PLAIN)
def test_the_bound_holds_on_plain_graphs(name):
    G = PLAIN[name]()
    whole, weights = kg.sparsify(G, 0), nx.to_numpy_array(G)
    assert G.number_of_edges() > 16 * len(G)
    for seed in range(3):
        H = kg.sparsify(whole, seed=seed)
        assert H.number_of_edges() <= 16 * len(G)
        assert_spectral_error(H.to_scipy().toarray(), weights, 0.5)


@pytest.mark.parametrize("G", [nx.path_graph(3000), nx.star_graph(3000), nx.empty_graph(3000)])
def test_a_forest_comes_back_exact(G):
    assert not (kg.sparsify(G, 0.99, seed=1).to_scipy() != nx.to_scipy_sparse_array(G)).nnz


def test_a_kernel_graph_with_fewer_edges_than_the_budget_keeps_their_weights():
    points = np.arange(N)[:, None] + np.random.default_rng(0).random((N, 1)) / 2
    G = kg.KernelGraph(points, kg.Kernel(lambda u: np.maximum(1 - u, 0)), 3)
    weights = np.maximum(1 - np.abs(points - points.T) / 3, 0) - np.eye(N)
    assert_spectral_error(kg.sparsify(G, seed=1).to_scipy().toarray(), weights, 0.1)


@pytest.mark.parametrize("edges", [1, 2, 50, N, 5 * N, 300 * N])
def test_any_budget_is_kept(edges):
    kept = kg.sparsify(kg.KernelGraph(blobs(N), bandwidth=3), edges=edges, seed=1).to_scipy()
    assert edges // 2 <= kept.nnz // 2 <= edges and np.isfinite(kept.data).all()


def test_the_cost_and_the_result_on_any_number_of_threads():
    found = []
    for n_jobs in (1, 3):
        with nx.config.backends.kernelgraph(n_jobs=n_jobs):
            G = kg.KernelGraph(blobs(20_000, 5), bandwidth=0.5)
            found.append(kg.sparsify(G, seed=1).to_scipy())
        assert G.kernel_evaluations <= 5000 * 20_000
    assert not (found[0] != found[1]).nnz


def test_rows_that_share_a_light_candidate_do_not_outweigh_its_degree():
    """Twenty rows of degree 250 all keep their edge to node 0, as they do in one leaf at times."""
    degrees = np.array([50.0] + [250.0] * 20)
    rates = 15 / degrees
    others = np.arange(1, 21)
    zeros = np.zeros(20, int)
    weights = np.full(20, 0.3)
    inward = RowSample(others, zeros, weights, rates[others] * weights)
    outward = RowSample(zeros, others, weights, rates[0] * weights)
    kept_in, kept_out = accept_offers([inward, outward], rates)
    assert kept_in.weights.sum() < degrees[0] / 3
    means = inward.chances * kept_in.weights + outward.chances * kept_out.weights
    np.testing.assert_allclose(means, weights)


@pytest.mark.parametrize("unit", [1, 1e-250])
def test_a_cut_is_extrapolated_only_from_rows_that_share_it(unit):
    even = np.ones(400)
    lopsided = np.append(1000, np.ones(399))
    values = unit * np.concatenate([even, lopsided, np.zeros(400)])
    totals = _low_totals(values, np.repeat([0, 1, 2], 400), 4, stride=256) / unit
    assert 0.8 * 256 * 400 < totals[0] < 256 * 400
    np.testing.assert_allclose(totals[1:], [lopsided.sum(), 0, 0])


@pytest.mark.parametrize("count", [2, 16, 17])
def test_clusters_that_take_turns_in_the_rows_get_no_bound_above_their_cuts(count):
    size = 20_000
    clusters = np.arange(count * size) % count
    floors = []

    def cut_sums(parts, rows, floor):
        floors.append(floor.max())
        return np.ones(len(rows))

    oracle = SimpleNamespace(cut_sums=cut_sums)
    sizes = np.full(count, float(size))
    _, cuts = _measure_cuts(oracle, clusters, sizes, np.ones(count, bool), np.ones(count))
    assert np.all(cuts == size)
    assert size / 2 < max(floors) * size**0.75 <= size
