"""Clusters at every level."""

import pickle

import networkx as nx
import numpy as np
import pytest
from reference import circles
from scipy.cluster.hierarchy import dendrogram, fcluster, is_monotonic, is_valid_linkage
from sklearn.metrics import adjusted_rand_score

import nx_kernelgraph as kg
from nx_kernelgraph.multilevel.walks import draw_steps


def groups(sizes, dimensions=32, noise=0.6, seed=0):
    rng, y = np.random.default_rng(seed), np.repeat(range(len(sizes)), sizes)
    centres = rng.normal(size=(len(sizes), dimensions))
    return centres[y] + noise * rng.normal(size=(len(y), dimensions)), y


def agreement(G, clusters, y):
    return adjusted_rand_score(y, kg.community_labels(G, clusters)[: len(y)])


@pytest.mark.parametrize("sizes", [[50, 5], [600, 300, 20], [400, 200, *range(60, 15, -4)]])
def test_uneven_groups_are_found_with_and_without_k(sizes):
    X, y = groups(sizes)
    tree = kg.hierarchy(G := kg.KernelGraph(X), seed=0)
    assert agreement(G, tree.clusters(len(sizes)), y) == agreement(G, tree.clusters(), y) == 1


@pytest.mark.parametrize("bandwidth", ["median", "adaptive", 1e-6])
def test_circles_at_any_bandwidth(bandwidth):
    G = kg.KernelGraph(circles(1500, noise=0.05), bandwidth=bandwidth)
    assert agreement(G, kg.hierarchy(G, seed=0).clusters(), np.arange(1500) % 2) == 1


def test_walks_place_the_nodes_better_than_the_merges_do():
    X, y = groups([300] * 6, noise=1.5)
    tree = kg.hierarchy(G := kg.KernelGraph(X), seed=0)
    merged = adjusted_rand_score(y, fcluster(tree.linkage, 6, "maxclust"))
    assert agreement(G, tree.clusters(6), y) > max(0.75, merged + 0.05)


def test_groups_that_no_edge_joins_are_merged_by_distance():
    X, y = groups([60] * 6, 2, 0)
    X = np.c_[np.array([0, 100, 20, 120, 400, 420])[y], y * 0] + groups([360], 2, 1)[0]
    tree = kg.hierarchy(G := kg.KernelGraph(X), seed=0)
    assert agreement(G, tree.clusters(), y) == 1
    assert agreement(G, tree.clusters(3), np.array([0, 1, 0, 1, 2, 2])[y]) == 1
    assert agreement(G, tree.clusters(2), y >= 4) == 1


def test_more_groups_than_regions():
    X, y = groups([12] * 1200, 4, 0.003)
    tree = kg.hierarchy(G := kg.KernelGraph(X), seed=0)
    assert agreement(G, tree.clusters(), y) > 0.98


def test_one_cloud_is_one_cluster():
    tree = kg.hierarchy(kg.KernelGraph(groups([1000])[0]), seed=0)
    assert (tree.levels, len(tree.clusters())) == ([1], 1)


@pytest.mark.parametrize("extra", ["zeros", "outliers", "copies"])
def test_hubs_outliers_and_copies_decide_nothing(extra):
    X, y = groups([150] * 4, 64, 1.2)
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    rows = {"zeros": 0 * X[:30], "outliers": 3 * groups([30], 64, 5)[0], "copies": X[[0] * 30]}
    tree = kg.hierarchy(G := kg.KernelGraph(np.vstack([X, rows[extra]])), seed=0)
    assert min(agreement(G, tree.clusters(k), y) for k in (4, None)) > 0.98


def test_a_mass_of_equal_points_is_a_cluster():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 600)
    y = np.arange(600) % 2
    G = kg.KernelGraph(np.c_[np.cos(angles), np.sin(angles)] * y[:, None])
    assert agreement(G, kg.hierarchy(G, seed=0).clusters(2), y) == 1


GRAPHS = {
    "one node": nx.empty_graph(1),
    "no edges": nx.empty_graph(20),
    "an edge": nx.path_graph("ab"),
    "star": nx.star_graph(3000),
    "path": nx.path_graph(3000),
    "pairs": nx.Graph((i, -i) for i in range(1, 1500)),
    "grid": nx.grid_2d_graph(12, 12),
    "karate": nx.karate_club_graph(),
    "extreme weights": nx.Graph((i, i + 1, {"weight": 10.0 ** (i * 9 - 305)}) for i in range(69)),
    "equal points": kg.KernelGraph(np.ones((30, 3))),
    "three points": kg.KernelGraph({"a": 0, "b": 1, "c": 5}),
    "huge points": kg.KernelGraph(1e140 * groups([40, 40])[0]),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_every_k_is_met_and_the_clusters_nest(name):
    tree, n = kg.hierarchy(G := GRAPHS[name], seed=0), len(GRAPHS[name])
    coarser = np.zeros(n, int)
    assert len(tree.clusters()) in tree.levels == sorted(set(tree.levels))[:10]
    for k in sorted({1, n // 7 + 1, n // 2 + 1, n, *tree.levels}):
        sizes = [len(cluster) for cluster in tree.clusters(k)]
        assert (len(sizes), sum(sizes), sizes) == (k, n, sorted(filter(None, sizes), reverse=True))
        labels = kg.community_labels(G, tree.clusters(k))
        assert len(set(zip(labels, coarser, strict=True))) == k
        coarser = labels
    assert tree.linkage.shape == (n - 1, 4)
    assert np.isfinite(tree.linkage).all()
    if n > 1:
        assert is_valid_linkage(tree.linkage)
        assert is_monotonic(tree.linkage)
        assert tree.linkage[-1, 3] == n


def test_scipy_cuts_and_draws_the_linkage_with_many_copies():
    X, y = groups([100, 60, 30])
    X, y = np.vstack([X, X[[0] * 3000]]), np.append(y, [0] * 3000)
    linkage = kg.hierarchy(kg.KernelGraph(X), seed=0).linkage
    assert len(dendrogram(linkage, no_plot=True)["leaves"]) == len(X)
    assert fcluster(linkage, 0, "distance").max() == 190


def test_the_communities_of_a_plain_graph():
    G = nx.random_partition_graph([150, 100, 60, 40], 0.25, 0.01, seed=0)
    y = kg.community_labels(G, G.graph["partition"])
    assert agreement(G, kg.hierarchy(G, seed=0).clusters(), y) > 0.97


def test_many_communities_that_all_touch_each_other_stand_out():
    G = nx.random_partition_graph([50] * 30, 0.3, 0.004, seed=0)
    y = kg.community_labels(G, G.graph["partition"])
    assert agreement(G, kg.hierarchy(G, seed=0).clusters(), y) > 0.97
    shuffled = nx.gnm_random_graph(len(G), G.number_of_edges(), seed=0)
    assert kg.hierarchy(shuffled, seed=0).levels == [1]


def test_a_sparsifier_is_clustered_or_said_to_be_noise():
    X, y = groups([400, 400], 50, 2)
    narrow = kg.sparsify(kg.KernelGraph(X, bandwidth="adaptive"), seed=0)
    assert agreement(narrow, kg.hierarchy(narrow, seed=0).clusters(2), y) > 0.85
    with pytest.warns(kg.AccuracyWarning, match="pass the KernelGraph"):
        kg.hierarchy(kg.sparsify(kg.KernelGraph(X), edges=8000, seed=0), seed=0)


def test_it_reads_no_more_than_the_table_and_ignores_the_threads():
    G, found = kg.KernelGraph(circles(20_000, noise=0.2), bandwidth=1.0), []
    for threads in (1, 3):
        with nx.config.backends.kernelgraph(n_jobs=threads):
            found.append(pickle.dumps(kg.hierarchy(G, seed=0)))
    assert found[0] == found[1]
    assert G.kernel_evaluations <= 32 * len(G)
    assert len(found[0]) < 25 * len(G)


def test_a_pickle_keeps_the_labels_and_refuses_a_later_format():
    tree = kg.hierarchy(nx.les_miserables_graph(), seed=0)
    again = pickle.loads(pickle.dumps(tree))
    assert (again.clusters(), again.clusters(9)) == (tree.clusters(), tree.clusters(9))
    assert np.array_equal(again.linkage, tree.linkage)
    with pytest.raises(pickle.UnpicklingError, match="upgrade"):
        again.__setstate__(tree.__getstate__() | {"format": 99})


@pytest.mark.parametrize(("k", "error"), [(0, ValueError), (4, ValueError), (1.5, TypeError)])
def test_a_k_out_of_range_is_refused(k, error):
    with pytest.raises(error, match="k"):
        kg.hierarchy(nx.path_graph(3)).clusters(k)


def test_steps_follow_the_weights_and_the_copies():
    graph = nx.to_scipy_sparse_array(nx.karate_club_graph(), dtype=float) / 4
    counts = 1 + 8 * (np.arange(34) % 5 == 0)
    stay = (counts - 1) / (counts - 1 + graph @ counts)
    dense = graph.toarray() * ((1 - stay) / graph.sum(axis=1))[:, None] + np.diag(stay)
    steps = np.vstack([draw_steps(graph, counts, np.random.default_rng(s)) for s in range(15)])
    shares = np.array([np.bincount(column, minlength=34) / len(steps) for column in steps.T])
    assert shares == pytest.approx(dense, abs=0.04)


@pytest.mark.parametrize("seed", range(4))
def test_isolated_nodes_and_crumbs_take_no_cluster(seed):
    G = nx.random_partition_graph([150, 100, 60], 0.25, 0.01, seed=seed)
    y = kg.community_labels(G, G.graph["partition"])
    G.add_nodes_from(range(310, 500))
    G.add_edges_from((i, i + 1) for i in range(500, 540, 2))
    assert agreement(G, kg.hierarchy(G, seed=seed).clusters(3), y) > 0.97


@pytest.mark.parametrize("of_points", [True, False])
def test_no_cluster_of_a_level_is_below_the_least_size(of_points):
    sizes = [200, 120, 60, 30, 12, 5]
    G = nx.random_partition_graph(sizes, 0.5, 0.004, seed=0)
    if of_points:
        G = kg.KernelGraph(groups(sizes, noise=0.1)[0])
    y = np.repeat(range(6), sizes)
    tree = kg.hierarchy(G, min_cluster_size=50, seed=0)
    assert min(len(cluster) for k in tree.levels for cluster in tree.clusters(k)) >= 50
    assert agreement(G, tree.clusters(), y[y < 3]) == 1
    assert [len(tree.clusters(k)) for k in (6, 100)] == [6, 100]
    assert kg.hierarchy(G, min_cluster_size=len(G), seed=0).levels == [1]


@pytest.mark.parametrize(("size", "error"), [(0, ValueError), (4, ValueError), (1.5, TypeError)])
def test_a_least_size_out_of_range_is_refused(size, error):
    with pytest.raises(error, match="min_cluster_size"):
        kg.hierarchy(nx.path_graph(3), min_cluster_size=size)


def test_a_caller_cannot_change_what_the_next_one_gets():
    tree = kg.hierarchy(nx.ring_of_cliques(4, 6), seed=0)
    linkage = tree.linkage.copy()
    levels = list(tree.levels)
    tree.linkage[:] = 0
    tree.levels.clear()
    assert np.array_equal(tree.linkage, linkage)
    assert tree.levels == levels


def test_scipy_draws_a_chain_of_merges():
    linkage = kg.hierarchy(nx.empty_graph(1500), seed=0).linkage
    assert is_valid_linkage(linkage)
    assert is_monotonic(linkage)
    assert len(dendrogram(linkage, no_plot=True)["leaves"]) == 1500
