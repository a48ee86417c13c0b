"""The estimates on graphs too large to be stored, against dense linear algebra.

Each bound is meant to hold for 99% of seeds, and the seeds are fixed.
"""

from functools import cache

import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs, laplacian, share_within

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.centrality import perron
from nx_kernelgraph.core.tolerances import DENSE_NODES

DISTINCT, COPIES = 500, 12
N = DISTINCT * COPIES


@cache
def case(name):
    """Repeated points, and the weight from one node to all the copies of each point."""
    rng = np.random.default_rng(0)
    points, bandwidth = {
        "blobs": (blobs(DISTINCT, gap=5.0) * rng.choice([1, 0.6], (DISTINCT, 1)), 0.8),
        "heavy tails": (rng.standard_t(1.5, (DISTINCT, 3)), 0.7),
    }[name]
    weights = COPIES * adjacency(points, bandwidth=bandwidth) + (COPIES - 1) * np.eye(DISTINCT)
    return kg.KernelGraph(np.repeat(points, COPIES, axis=0), bandwidth=bandwidth), weights


each_case = pytest.mark.parametrize("name", ["blobs", "heavy tails"])


def values(by_node):
    return np.array(list(by_node.values()))


def share_near(found, expected):
    expected = np.repeat(expected, COPIES)
    return np.mean(np.abs(values(found) - expected) <= 0.1 * np.maximum(expected, expected.mean()))


@each_case
@pytest.mark.parametrize("alpha", [0.85, 0.97])
def test_pagerank(name, alpha):
    G, weights = case(name)
    system = np.eye(DISTINCT) - alpha * weights / weights.sum(axis=0)
    expected = np.linalg.solve(system, np.full(DISTINCT, (1 - alpha) / N))
    found = nx.pagerank(G, alpha)
    assert share_within(values(found), np.repeat(expected, COPIES)) >= 0.99
    assert values(found).sum() == pytest.approx(1)


@each_case
def test_personalized_pagerank(name):
    G, weights = case(name)
    system = np.eye(DISTINCT) - 0.85 * weights / weights.sum(axis=0)
    expected = np.linalg.solve(system, 0.15 / COPIES * np.eye(DISTINCT)[0])
    found = nx.pagerank(G, personalization=dict.fromkeys(range(COPIES), 1))
    assert share_near(found, expected) >= 0.99
    assert values(found).min() >= 0


@pytest.mark.parametrize("rank", [0, 30, 100, 300])
def test_pagerank_from_one_node_of_a_small_cluster(rank):
    points = np.random.default_rng(2).poisson(2, (2600, 3))
    weights = adjacency(points.astype(float), bandwidth=0.4)
    degrees = weights.sum(axis=0)
    node = int(np.argsort(degrees, kind="stable")[rank])
    expected = np.linalg.solve(np.eye(2600) - 0.85 * weights / degrees, 0.15 * np.eye(2600)[node])
    errors = []
    for seed in (0, 4, 8):  # each gives another tree and another sparsifier
        G = kg.KernelGraph(points, bandwidth=0.4, seed=seed)
        found = values(nx.pagerank(G, personalization={node: 1}))
        errors.append(np.abs(found - expected) / np.maximum(expected, 1 / 2600))
    assert np.mean(np.array(errors) <= 0.1, axis=1).min() >= 0.99
    # What flows into a few copies lingers there, and so would an error in it.
    assert np.max(errors) <= 0.2


def test_errors_of_degrees_and_sums_do_not_pile_up_in_a_cluster_of_copies():
    points = np.random.default_rng(2).poisson(2, (2600, 3))
    weights = adjacency(points.astype(float), bandwidth=0.4)
    degrees = weights.sum(axis=0)
    node = int(np.argsort(degrees, kind="stable")[300])
    expected = np.linalg.solve(np.eye(2600) - 0.85 * weights / degrees, 0.15 * np.eye(2600)[node])
    for seed in range(10, 20):
        G = kg.KernelGraph(points, bandwidth=0.4, seed=seed)
        found = values(nx.pagerank(G, personalization={node: 1}))
        assert np.all(np.abs(found - expected) <= 0.1 * np.maximum(expected, 1 / 2600))


def test_pagerank_with_strays_and_isolated_points():
    points = np.random.default_rng(0).standard_t(1, (2200, 2))
    weights = adjacency(points, bandwidth=0.5)
    weights[:, weights.sum(axis=0) < 1e-300] = 1
    assert np.count_nonzero(weights.min(axis=0)) > 10
    system = np.eye(2200) - 0.85 * weights / weights.sum(axis=0)
    expected = np.linalg.solve(system, np.full(2200, 0.15 / 2200))
    G = kg.KernelGraph(points, bandwidth=0.5)
    assert share_within(values(found := nx.pagerank(G)), expected) >= 0.99
    assert nx.pagerank(G) == found
    exact = nx.pagerank(kg.KernelGraph(points, bandwidth=0.5, epsilon=0), tol=1e-3)
    assert share_within(values(exact), expected, 0.02) >= 0.99


def test_a_stored_graph_reads_each_weight_once():
    G = kg.KernelGraph(blobs(1000), bandwidth=1)
    nx.pagerank(G, max_iter=20)
    assert G.kernel_evaluations <= 1000**2


@each_case
@pytest.mark.parametrize("share", [0.3, 0.85])
def test_katz_centrality(name, share):
    G, weights = case(name)
    alpha = share / np.linalg.eigvalsh(weights)[-1]
    expected = np.linalg.solve(np.eye(DISTINCT) - alpha * weights, np.ones(DISTINCT))
    for katz in (nx.katz_centrality, nx.katz_centrality_numpy):
        assert share_near(katz(G, alpha, normalized=False, weight="weight"), expected) >= 0.99


def test_katz_centrality_at_its_limit():
    G, weights = case("blobs")
    limit = 1 / np.linalg.eigvalsh(weights)[-1]
    with pytest.raises(nx.NetworkXError, match="diverges"):
        nx.katz_centrality_numpy(G, 1.2 * limit, weight="weight")
    with pytest.warns(kg.AccuracyWarning, match="alpha"):
        nx.katz_centrality(G, 0.985 * limit, weight="weight")


def forbid_precise_products(monkeypatch):
    monkeypatch.setattr(perron, "_QUICK_ROW_LENGTH", 0)
    monkeypatch.setattr(perron, "_AFFORDABLE_ROW_LENGTH", 0)


@each_case
@pytest.mark.parametrize("must_sample", [False, True])
def test_eigenvector_centrality(name, must_sample, monkeypatch):
    if must_sample:
        forbid_precise_products(monkeypatch)
    G, weights = case(name)
    expected = np.repeat(np.abs(np.linalg.eigh(weights)[1][:, -1]), COPIES) / COPIES**0.5
    found = values(nx.eigenvector_centrality(G, weight="weight"))
    assert np.linalg.norm(found - expected) <= 0.1


@pytest.mark.parametrize(("groups", "size"), [(3, 20), (3, 100), (30, 20), (3, 800), (30, 80)])
def test_tied_groups_share_eigenvector_centrality_as_in_networkx(groups, size):
    group = np.random.default_rng(0).normal(size=(size, 2)).round(3)
    lesser = group[: size // 2] - 100
    G = kg.KernelGraph(np.vstack([*(group + 100 * i for i in range(groups)), lesser]), bandwidth=1)
    own = np.abs(np.linalg.eigh(adjacency(group, bandwidth=1))[1][:, -1])
    expected = np.r_[np.tile(own, groups) / groups**0.5, np.zeros(len(lesser))]
    found = values(nx.eigenvector_centrality(G, weight="weight"))
    assert np.linalg.norm(found - expected) <= (1e-8 if len(G) <= DENSE_NODES else 0.1)


@pytest.mark.parametrize("seed", range(3))
def test_hits_tells_two_nearly_tied_groups_apart(seed):
    group = np.random.default_rng(seed).normal(size=(1100, 2))
    G = kg.KernelGraph(np.vstack([group, 1.001 * group + 100]), bandwidth=1, seed=seed)
    hubs, authorities = nx.hits(G)
    assert hubs == authorities
    assert values(hubs)[:1100].sum() == pytest.approx(1, abs=0.01)


def test_a_top_eigenvalue_with_no_gap_warns_if_precise_products_are_dear(monkeypatch):
    forbid_precise_products(monkeypatch)
    angles = np.linspace(0, 2 * np.pi, 6000, endpoint=False)
    G = kg.KernelGraph(np.column_stack([np.cos(angles), np.sin(angles)]), bandwidth=0.02)
    with pytest.warns(kg.AccuracyWarning, match="Other eigenvalues"):
        nx.eigenvector_centrality(G, weight="weight")


@pytest.mark.parametrize("n", [200, 2600])
def test_subnormal_weights_leave_eigenvector_centrality_even(n):
    G = kg.KernelGraph(38.0 * np.arange(n), bandwidth=1)
    assert 0 < G[0][1]["weight"] < np.finfo(float).tiny
    assert values(nx.eigenvector_centrality(G, weight="weight")) == pytest.approx(n**-0.5)


def test_weights_too_small_to_sample_warn_of_the_bandwidth(monkeypatch):
    forbid_precise_products(monkeypatch)
    G = kg.KernelGraph(37.5 * np.arange(2600), bandwidth=1)
    with pytest.warns(kg.AccuracyWarning, match="bandwidth"):
        assert values(nx.eigenvector_centrality(G, weight="weight")) == pytest.approx(2600**-0.5)


def nodes_of(mask):
    return np.flatnonzero(np.repeat(mask, COPIES)).tolist()


@each_case
def test_cuts_and_modularity(name):
    G, weights = case(name)
    x = G.points[::COPIES, 0]
    left, far = x < np.quantile(x, 0.45), x > np.quantile(x, 0.6)
    cut, degrees = COPIES * weights[left][:, ~left].sum(), COPIES * weights.sum(axis=1)
    volumes = np.array([degrees[left].sum(), degrees[~left].sum()])
    S, options = nodes_of(left), {"weight": "weight"}
    assert nx.cut_size(G, S, **options) == pytest.approx(cut, rel=0.1)
    assert nx.conductance(G, S, **options) == pytest.approx(cut / volumes.min(), rel=0.1)
    apart = COPIES * weights[left][:, far].sum()
    assert nx.cut_size(G, S, nodes_of(far), **options) == pytest.approx(apart, rel=0.1)
    inside = COPIES * weights[left][:, left].sum() / 2
    assert nx.cut_size(G, S, S, **options) == pytest.approx(inside, rel=0.1)
    expected = 1 - 2 * cut / volumes.sum() - np.sum((volumes / volumes.sum()) ** 2)
    assert nx.community.modularity(G, [S, nodes_of(~left)]) == pytest.approx(expected, abs=0.02)


def test_a_weak_cut_keeps_its_relative_error():
    points = blobs(5000, gap=20.0)
    expected = adjacency(points, bandwidth=1)[::2, 1::2].sum()
    found = nx.cut_size(kg.KernelGraph(points, bandwidth=1), range(0, 5000, 2), weight="weight")
    assert expected < 1e-20 and found == pytest.approx(expected, rel=0.1, abs=0)


def test_algebraic_connectivity_and_resistance():
    G, weights = case("blobs")
    values, vectors = np.linalg.eigh(laplacian(weights))
    assert nx.algebraic_connectivity(G, seed=1) == pytest.approx(values[1], rel=0.15)
    # A current between two nodes is one between their groups of copies, and one within each group.
    ends, degrees = [0, 1], weights.sum(axis=1)
    between = np.sum((vectors[0, 1:] - vectors[1, 1:]) ** 2 / values[1:]) / COPIES
    expected = between + np.sum((1 - 1 / COPIES) / (degrees[ends] + 1))
    found = nx.resistance_distance(G, 0, COPIES, "weight", invert_weight=False)
    assert found == pytest.approx(expected, rel=0.1)


def test_a_cut_that_a_black_box_misses_is_blamed_on_its_samples():
    points = np.random.default_rng(0).normal(size=(2600, 2))
    points[:600, 0] += 12
    G = kg.KernelGraph(points, bandwidth=1, estimator="uniform")
    with pytest.warns(kg.AccuracyWarning, match="weak cut"):
        assert nx.algebraic_connectivity(G, seed=1) == 0
    with pytest.warns(kg.AccuracyWarning), pytest.raises(nx.NetworkXError, match="samples"):
        nx.fiedler_vector(G, seed=1)
    assert set(range(600)) in nx.spectral_bisection(kg.KernelGraph(points, bandwidth=1), seed=1)


def test_no_resistance_between_components_names_the_node_by_its_label():
    G = kg.KernelGraph({"a": 0, "b": 1, "far": 200}, bandwidth=1)
    with pytest.raises(ValueError, match=r"node 'far'.*bandwidth"):
        nx.resistance_distance(G, "a", "far", "weight", invert_weight=False)


def test_weighted_clustering():
    points = blobs(2200, dimensions=10, gap=4.0)
    weights = adjacency(points, bandwidth=1.5)
    assert weights.max() < 0.9
    roots = np.cbrt(weights / weights.max())
    expected = np.sum(roots @ roots * roots, axis=1) / (2199 * 2198)
    G = kg.KernelGraph(points, bandwidth=1.5)
    assert nx.average_clustering(G, weight="weight") == pytest.approx(expected.mean(), rel=0.1)
    assert share_within(values(nx.clustering(G, range(300), "weight")), expected[:300]) >= 0.98
