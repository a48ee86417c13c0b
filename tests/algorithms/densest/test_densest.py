import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs
from scipy.optimize import linprog
from scipy.sparse import coo_array, eye_array, hstack, triu, vstack

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.densest import stored as densest_stored
from nx_kernelgraph.algorithms.densest import subgraph as densest

# Each estimate below misses its error less than 1% of the time, and mostly far less.


def optimum(weights):
    """Charikar's linear program: maximize Σ w_e·x_e, with x_e ≤ y at both ends and Σ y = 1."""
    edges = triu(coo_array(weights), 1)
    n, m = weights.shape[0], edges.nnz
    ends = [coo_array((np.ones(m), (np.arange(m), end)), (m, n)) for end in edges.coords]
    limits = vstack([hstack([eye_array(m), -end]) for end in ends])
    total = [np.r_[np.zeros(m), np.ones(n)]]
    return -linprog(np.r_[-edges.data, np.zeros(n)], limits, np.zeros(2 * m), total, [1]).fun


def density(weights, nodes):
    nodes = list(nodes)
    return weights[np.ix_(nodes, nodes)].sum() / 2 / len(nodes)


def weighted(G, seed):
    G, rng = nx.convert_node_labels_to_integers(G), np.random.default_rng(seed)
    nx.set_edge_attributes(G, {edge: rng.uniform(0.8, 1) for edge in G.edges}, "weight")
    return G


@pytest.mark.parametrize("rounds", [1, 10])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "G", [nx.grid_2d_graph(4, 60), nx.gnp_random_graph(150, 0.03, seed=1), nx.path_graph(300)]
)
def test_plain_graphs_give_the_optimum(G, seed, rounds, monkeypatch):
    monkeypatch.setattr(densest_stored, "_ROUNDS", rounds)  # with one, the cuts do all the work
    G = weighted(G, seed)
    weights = nx.to_numpy_array(G)
    value, nodes = kg.densest_subgraph(G)
    assert value == pytest.approx(optimum(weights), rel=1e-9)
    assert density(weights, nodes) == pytest.approx(value, rel=1e-12)
    assert kg.arboricity(G) == value


def test_a_graph_that_misleads_peeling():
    G = nx.disjoint_union_all([nx.complete_bipartite_graph(4, 200)] + [nx.complete_graph(6)] * 100)
    assert kg.densest_subgraph(G) == (pytest.approx(800 / 204), set(range(204)))


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_the_weights_does_not_matter(unit):
    G = nx.relabel_nodes(nx.lollipop_graph(5, 30), str)
    nx.set_edge_attributes(G, unit, "weight")
    assert kg.densest_subgraph(G) == (pytest.approx(2 * unit, abs=0), set("01234"))


def test_small_kernel_graphs_and_sparsifiers_give_the_optimum():
    points = blobs(80)
    G = kg.KernelGraph(points, bandwidth=0.4)
    assert kg.arboricity(G) == pytest.approx(optimum(adjacency(points, bandwidth=0.4)))
    H = kg.sparsify(G, edges=400, seed=0)
    assert kg.arboricity(H) == pytest.approx(optimum(H.to_scipy()))


@pytest.mark.parametrize("bandwidth", [0.004, 0.03, 0.15, 1.0])
@pytest.mark.parametrize("clump", [1, 100])
def test_estimates(bandwidth, clump):
    distinct = np.random.default_rng(0).random((100, 2))
    copies = np.array([30 + clump] + [30] * 99)
    kernel = adjacency(distinct, bandwidth=bandwidth) + np.eye(100)
    # Copies of a point are all in or all out, so the optimum is that of a graph with node sizes.
    loads, best = np.zeros(100), 0
    for _ in range(30):
        taken = copies.copy()
        while taken.any():
            degrees = kernel @ taken - 1
            best = max(best, taken @ degrees / 2 / taken.sum())
            gains = degrees - (taken - 1) / 2
            lowest = np.argmin(np.where(taken > 0, loads + gains, np.inf))
            loads[lowest] += gains[lowest]
            taken[lowest] = 0

    owners = np.repeat(np.arange(100), copies)
    G = kg.KernelGraph(distinct[owners], bandwidth=bandwidth)
    for seed in range(3):
        value, nodes = kg.densest_subgraph(G, seed=seed)
        taken = np.bincount(owners[list(nodes)], minlength=100)
        assert value == pytest.approx(best, rel=0.1)
        assert taken @ (kernel @ taken - 1) / 2 / taken.sum() >= 0.95 * best


def test_a_wide_kernel_takes_few_evaluations():
    G = kg.KernelGraph(blobs(30_000), bandwidth=1.0)
    kg.arboricity(G, seed=0)
    assert G.kernel_evaluations <= 5000 * len(G)


@pytest.mark.parametrize("n", [1, 5, 2500])
def test_no_edge_gives_the_empty_set(n):
    assert kg.densest_subgraph(kg.KernelGraph(100.0 * np.arange(n), bandwidth=1.0)) == (0, set())


def test_one_light_edge_among_isolated_points():
    points = 100.0 * np.arange(2500)
    points[7] = points[8] - 30
    value, nodes = kg.densest_subgraph(kg.KernelGraph(points, bandwidth=1.0), seed=0)
    assert (value, nodes) == (pytest.approx(np.exp(-450) / 2, abs=0), {7, 8})


def test_too_small_a_sample_gives_a_warning(monkeypatch):
    monkeypatch.setattr(densest, "_EFFORTS", (0.01,))
    G = kg.KernelGraph(np.random.default_rng(0).random((2500, 2)), bandwidth=0.05)
    with pytest.warns(kg.AccuracyWarning, match=r"density is about 0\.\d+"):
        kg.arboricity(G, seed=0)


def test_the_exact_answer_is_refused_at_once_where_it_cannot_fit():
    G = kg.KernelGraph(blobs(1_000_000), bandwidth=1.0)
    with pytest.raises(nx.NetworkXError, match="epsilon"):
        kg.arboricity(G, epsilon=0)
    assert G.kernel_evaluations == 0
