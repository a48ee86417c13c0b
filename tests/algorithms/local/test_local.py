import networkx as nx
import numpy as np
import pytest
from reference import blobs, circles

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.local import distributions

# Sampled distances have a standard error near 0.03, and lie 0.3 or more from the threshold.


def unequal(sizes, gaps):
    """Unit Gaussians along a line, and the one that each point belongs to."""
    owners = np.repeat(np.arange(len(sizes)), sizes)
    points = np.random.default_rng(0).normal(size=(len(owners), 2))
    points[:, 0] += np.cumsum([0, *gaps])[owners]
    return kg.KernelGraph(points, bandwidth=1.0), owners


def jaccard(found, truth):
    return len(found & truth) / len(found | truth)


@pytest.mark.parametrize("sizes", [(600, 30, 100, 100), (2400, 60, 300, 300)])
def test_several_clusters_of_unequal_sizes(sizes):
    G, owners = unequal(sizes, gaps=(9, 8, 14))
    firsts = np.searchsorted(owners, range(4)).tolist()
    for cluster, u in enumerate(firsts):
        for seed in range(3):
            assert kg.same_cluster(G, u, u + 1, seed=seed) is True
            assert kg.same_cluster(G, u, firsts[cluster - 1], seed=seed) is False
            truth = set(np.flatnonzero(owners == cluster).tolist())
            assert jaccard(kg.local_cluster(G, u, seed=seed), truth) >= 0.97


@pytest.mark.parametrize("n", [500, 2500])
def test_a_single_cluster(n):
    points = blobs(n, centres=1)
    G, u, v = kg.KernelGraph(points, bandwidth=1.5), points[:, 0].argmin(), points[:, 0].argmax()
    assert kg.same_cluster(G, u, v, seed=0)
    assert kg.local_cluster(G, u, seed=0) == set(G)


@pytest.mark.parametrize("n", [800, 2200])
def test_walks_grow_until_they_fill_a_cluster_that_mixes_slowly(n):
    points = circles(n)
    G = kg.KernelGraph(points, bandwidth=0.2)
    left, right = 2 * points[::2, 0].argmin(), 2 * points[::2, 0].argmax()
    assert kg.same_cluster(G, left, right, seed=0)
    assert not kg.same_cluster(G, left, right, length=4, seed=0)
    assert kg.same_cluster(G, left, right, length=32, threshold=0.99, seed=0)
    assert kg.local_cluster(G, left, seed=0) == set(range(0, n, 2))
    assert len(kg.local_cluster(G, left, length=2, seed=0)) < n / 4


def test_plain_graphs_and_sparsifiers():
    G = nx.relabel_nodes(nx.barbell_graph(10, 0), str)
    assert kg.same_cluster(G, "0", "5")
    assert not kg.same_cluster(G, "0", "15")
    assert kg.local_cluster(G, "9") == set("0123456789")
    H = kg.sparsify(kg.KernelGraph(blobs(400, gap=16), bandwidth=2.0), seed=0)
    assert [kg.same_cluster(H, 0, v) for v in (1, 2)] == [False, True]
    assert kg.local_cluster(H, 1) == set(range(1, 400, 2))


def test_groups_that_overlap_are_cut_at_their_bottleneck():
    G = nx.karate_club_graph()
    club = {node for node in G if G.nodes[node]["club"] == G.nodes[0]["club"]}
    assert jaccard(kg.local_cluster(G, 0), club) > 0.9


def test_the_sides_of_a_bipartite_graph_are_one_cluster():
    G = nx.complete_bipartite_graph(5, 9)
    assert kg.same_cluster(G, 0, 13)
    assert kg.same_cluster(G, 0, 13, length=2)
    assert kg.local_cluster(G, 0) == set(G)


@pytest.mark.parametrize("n", [50, 2100])
def test_outliers_join_a_cluster_and_isolated_points_stand_alone(n):
    points = np.vstack([blobs(n, gap=100), [[-25, 0], [0, 1000], [0, 2000]]])
    G = kg.KernelGraph(points, bandwidth=1.0)
    assert kg.same_cluster(G, 0, n, seed=0)
    assert not kg.same_cluster(G, 0, n + 1, seed=0)
    assert not kg.same_cluster(G, n + 1, n + 2, seed=0)
    assert kg.same_cluster(G, n + 1, n + 1)
    assert kg.local_cluster(G, 0, seed=0) == {*range(0, n, 2), n}
    assert kg.local_cluster(G, n, seed=0) == {*range(0, n, 2), n}
    assert kg.local_cluster(G, n + 1, seed=0) == {n + 1}


def test_one_and_two_nodes():
    assert kg.local_cluster(kg.KernelGraph([0.0], bandwidth=1.0), 0) == {0}
    G = kg.KernelGraph([0.0, 1.0])
    assert kg.same_cluster(G, 0, 1)
    assert kg.local_cluster(G, 0) == {0, 1}


def test_collisions_estimate_the_norm_without_bias():
    # Walks that never move: their own repeated visits must not count.
    steps = np.repeat(np.random.default_rng(0).integers(1000, size=(3000, 1)), 8, axis=1)
    assert distributions._of_paths(steps, 10**6).squared_norm == pytest.approx(1 / 1000, rel=0.06)


def test_walks_that_do_not_settle_give_a_warning():
    G = nx.path_graph(2000)
    with pytest.warns(kg.AccuracyWarning, match="still spreading"):
        assert not kg.same_cluster(G, 500, 1500)
    with pytest.warns(kg.AccuracyWarning, match="still spreading"):
        assert 500 in kg.local_cluster(G, 500)


def test_bad_arguments_are_named():
    G = nx.path_graph(3)
    with pytest.raises(nx.NodeNotFound, match="77"):
        kg.same_cluster(G, 0, 77)
    with pytest.raises(ValueError, match="threshold"):
        kg.same_cluster(G, 0, 1, threshold=1)
    with pytest.raises(ValueError, match="length"):
        kg.local_cluster(G, 0, length=0)


def test_a_black_box_estimator_keeps_a_small_cluster():
    points = np.vstack([blobs(2100, centres=1), blobs(20, centres=1) + 12])
    G = kg.KernelGraph(points, bandwidth=1.5, estimator="uniform")
    assert kg.local_cluster(G, 2100, seed=0) == set(range(2100, 2120))
