import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs, circles, laplacian
from scipy.sparse import csr_array
from scipy.sparse.linalg import eigsh
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.spectral_clustering import outline
from nx_kernelgraph.algorithms.spectral_clustering.dense import dense_merge_tree
from nx_kernelgraph.algorithms.spectral_clustering.landmarks import landmark_embedding
from nx_kernelgraph.graph.access import oracle_of
from nx_kernelgraph.multilevel.merging import merge_tree


def cluster(G, k, **options):
    parts = kg.spectral_clustering(G, k, **{"seed": 0, **options})
    sizes = [len(part) for part in parts]
    assert len(parts) == k and sizes[-1] > 0 and sizes == sorted(sizes, reverse=True)
    labels = kg.community_labels(G, parts)
    assert labels.min() == 0
    return labels


def mixture(sizes, centres, spread=1.0):
    truth = np.repeat(np.arange(len(sizes)), sizes)
    centres = np.array(centres, dtype=float)[truth]
    return centres + np.random.default_rng(0).normal(0, spread, centres.shape), truth


def dense_clustering(points, bandwidth, k):
    walk = np.eye(len(points)) - laplacian(adjacency(points, bandwidth=bandwidth), True)
    vectors = eigsh(walk, k, which="LA", tol=1e-4, v0=np.ones(len(points)))[1]
    rows = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return KMeans(k, n_init=5, random_state=0).fit_predict(rows)


HARD = {
    "unequal sizes": (mixture([2000, 400, 100], [[0, 0], [7, 0], [0, 7]]), 1.0),
    "unequal sizes, wide": (mixture([2000, 400, 100], [[0, 0], [7, 0], [0, 7]]), 3.0),
    "overlapping": (mixture([1200, 1200], [[0, 0], [3.5, 0]]), 0.5),
    "many": (mixture([80] * 30, [[6 * (i % 6), 6 * (i // 6)] for i in range(30)]), 1.2),
    "high dimensions, wide": (mixture([300] * 8, 4.5 * np.eye(8, 20)), 8.0),
    "high dimensions, narrow": (mixture([300] * 8, 4.5 * np.eye(8, 20)), 1.5),
}


@pytest.mark.parametrize("name", HARD)
def test_as_good_as_dense_spectral_clustering(name):
    (points, truth), bandwidth = HARD[name]
    k = truth.max() + 1
    found = cluster(kg.KernelGraph(points, bandwidth=bandwidth), k)
    dense = dense_clustering(points, bandwidth, k)
    assert adjusted_rand_score(truth, found) >= adjusted_rand_score(truth, dense) - 0.02


@pytest.mark.parametrize(("n", "epsilon"), [(400, None), (2100, 0), (20_000, None)])
def test_circles(n, epsilon):
    G = kg.KernelGraph(circles(n, noise=0.08), bandwidth=0.2)
    assert adjusted_rand_score(np.arange(n) % 2, cluster(G, 2, epsilon=epsilon)) >= 0.995
    assert epsilon == 0 or G.kernel_evaluations < 6000 * n


@pytest.mark.parametrize("n", [300, 3000])
def test_outliers_join_the_nearest_cluster(n):
    """The first outliers have weights to their blob; those of the last ones underflow."""
    outliers = [[-9, 0], [14, 0], [14, 0.1], [-90, 0], [-90, 0.1], [500, 3]]
    labels = cluster(kg.KernelGraph(np.vstack([blobs(n, gap=5), outliers]), bandwidth=0.7), 2)
    assert adjusted_rand_score(np.arange(n) % 2, labels[:n]) > 0.9
    left, right = (np.bincount(labels[side:n:2]).argmax() for side in (0, 1))
    assert labels[n:].tolist() == [left, right, right, left, left, right]


def test_a_loosely_tied_clique_takes_no_cluster():
    G = nx.random_partition_graph([200, 200], 0.2, 0.02, seed=0)
    G.add_edges_from(nx.complete_graph(range(400, 408)).edges)
    G.add_edge(0, 400)
    assert adjusted_rand_score([0] * 200 + [1] * 200 + [0] * 8, cluster(G, 2)) == 1


@pytest.mark.parametrize(
    ("sizes", "dimensions", "spread"),
    [([400, 200], 10, 5), ([1600, 800], 4, 12), ([950, 50], 5, 8)],
)
def test_a_diffuse_cluster_beside_a_tight_one(sizes, dimensions, spread):
    points, truth = mixture(sizes, np.zeros((2, dimensions)))
    points[truth == 1] = spread * (points[truth == 1] + 7)
    assert adjusted_rand_score(truth, cluster(kg.KernelGraph(points, bandwidth="local"), 2)) == 1


@pytest.mark.parametrize(("n", "rare"), [(1000, 10), (5000, 50), (5000, 25)])
def test_a_rare_cluster_behind_the_only_weak_cut(n, rare):
    points, truth = mixture([n - rare, rare], [[0, 0, 0], [14, 0, 0]])
    assert adjusted_rand_score(truth, cluster(kg.KernelGraph(points, bandwidth=1.0), 2)) == 1


def test_a_rare_cluster_takes_only_the_spare_place():
    points, truth = mixture([500, 500, 12, 4], [[0, 0], [7, 0], [0, 30], [0, -30]], 0.8)
    found = cluster(kg.KernelGraph(points, bandwidth=1.2), 3)
    assert adjusted_rand_score(truth % 3, found) == 1


def test_a_rare_cluster_tied_by_a_heavy_edge():
    G = nx.disjoint_union(nx.gnp_random_graph(900, 0.02, seed=0), nx.complete_graph(15))
    G.add_edge(0, 900)
    assert cluster(G, 2).tolist() == [0] * 900 + [1] * 15


def test_a_rare_cluster_without_a_place_is_reported():
    points, truth = mixture([500, 500, 20], [[0, 0], [15, 0], [0, 90]])
    with pytest.warns(kg.AccuracyWarning, match="separate piece of 20 nodes.*k=3"):
        found = cluster(kg.KernelGraph(points, bandwidth=1.0), 2)
    assert adjusted_rand_score(truth % 2, found) == 1


@pytest.mark.parametrize("sizes", [[1600] + [80] * 5, [1500, 1500] + [60] * 8])
def test_small_clusters_beside_a_large_one_are_not_lumped(sizes):
    points, truth = make_blobs(sizes, 64, random_state=0)
    found = cluster(kg.KernelGraph(points, bandwidth="adaptive"), len(sizes))
    assert adjusted_rand_score(truth, found) == 1


def test_lumped_clusters_are_reported():
    points, _ = make_blobs([1600] + [80] * 5, 64, random_state=0)
    with pytest.warns(kg.AccuracyWarning, match="separate piece of 80 nodes"):
        cluster(kg.KernelGraph(points, bandwidth="adaptive"), 2)


def test_lumped_groups_are_reported_if_each_node_is_a_piece():
    sites = np.arange(60.0)[:, None] + np.repeat([0, 100], 30)[:, None]
    points, truth = mixture([40] * 60, sites, spread=1e-4)
    with pytest.warns(kg.AccuracyWarning, match="separate piece of 40 nodes"):
        found = cluster(kg.KernelGraph(points, bandwidth="adaptive"), 2)
    assert adjusted_rand_score(truth // 30, found) == 1


def uneven_embeddings(sizes, distance):
    """Each cluster lies near its own flat of 12 dimensions, among 64."""
    rng, clusters = np.random.default_rng(0), []
    for size in sizes:
        flat = rng.normal(size=(size, 12)) @ rng.normal(size=(12, 64)) / np.sqrt(12)
        spread = rng.uniform(0.6, 1.4) * (flat + rng.normal(0, 0.3, flat.shape))
        clusters.append(rng.normal(0, distance, 64) + spread)
    return np.vstack(clusters), np.repeat(range(len(sizes)), sizes)


@pytest.mark.parametrize("distance", [0.4, 0.6])
def test_rare_clusters_of_embeddings_that_a_few_edges_tie_to_the_rest(distance):
    points, truth = uneven_embeddings([4000, 2000, 1000, 400, 150, 90, 45, 35], distance)
    G = kg.KernelGraph(points, bandwidth="adaptive", metric="cosine")
    for seed in range(4):
        found = cluster(G, 8, seed=seed)
        assert len({np.bincount(found[truth == c]).argmax() for c in range(8)}) == 8
        assert adjusted_rand_score(truth, found) > 0.99


def test_two_rare_clusters_that_one_heavy_edge_joins():
    G = nx.disjoint_union(nx.gnp_random_graph(900, 0.02, seed=0), nx.barbell_graph(20, 0))
    assert adjusted_rand_score([0] * 900 + [1] * 20 + [2] * 20, cluster(G, 3)) == 1


@pytest.mark.parametrize("most_leaves", [np.inf, 0])
def test_outliers_take_no_cluster_however_many_they_are(most_leaves, monkeypatch):
    monkeypatch.setattr(outline, "DENSE_NODES", most_leaves)
    points, truth = mixture([4200, 1800], np.zeros((2, 10)))
    points[truth == 1] = 8 * (points[truth == 1] + 7)
    found = cluster(kg.KernelGraph(points, bandwidth="local"), 3)
    assert np.bincount(found).min() > 100
    assert not set(found[truth == 0]) & set(found[truth == 1])


@pytest.mark.parametrize("most_leaves", [np.inf, 0])
def test_heavy_tails_take_no_cluster(most_leaves, monkeypatch):
    """Loose pairs in the tails merge with each other, and so lie deep in the tree."""
    monkeypatch.setattr(outline, "DENSE_NODES", most_leaves)
    truth = np.arange(9000) % 3
    points = np.random.default_rng(0).standard_t(2, (9000, 3)) + 10 * np.eye(3)[truth]
    assert adjusted_rand_score(truth, cluster(kg.KernelGraph(points, bandwidth=0.7), 3)) > 0.93


@pytest.mark.parametrize("bandwidth", ["adaptive", 2.5])
@pytest.mark.parametrize("sizes", [[60, 6], [400 // i + 8 for i in range(1, 41)]])
def test_groups_of_very_uneven_size(sizes, bandwidth):
    points, truth = mixture(sizes, np.random.default_rng(1).normal(size=(len(sizes), 64)), 0.6)
    found = cluster(kg.KernelGraph(points, bandwidth=bandwidth), len(sizes))
    assert adjusted_rand_score(truth, found) == 1


def test_many_clusters_that_touch():
    points, truth = mixture([25] * 120, np.random.default_rng(1).normal(size=(120, 16)), 0.45)
    found = cluster(kg.KernelGraph(points, bandwidth="adaptive"), 120)
    assert adjusted_rand_score(truth, found) > 0.97


def test_an_adaptive_graph_needs_only_its_neighbours():
    G = kg.KernelGraph(blobs(3000, gap=3, dimensions=20), bandwidth="adaptive")
    before = G.kernel_evaluations
    assert adjusted_rand_score(np.arange(3000) % 2, cluster(G, 2)) > 0.6
    assert G.kernel_evaluations - before <= 30 * len(G) + 2000  # and a test for equal weights


@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
@pytest.mark.parametrize("k", [2, 4, 6])
def test_copies_part_only_for_want_of_points(k, kernel):
    rows = np.arange(40) % 4
    found = cluster(kg.KernelGraph(np.diag([1, 2, 3, 4])[rows], kernel, "adaptive"), k)
    assert len(set(zip(rows, found, strict=True))) == max(k, 4)


def test_each_edge_is_counted_at_the_merge_that_joins_its_ends():
    graph = csr_array(adjacency(blobs(70), bandwidth=0.7))
    tree, members = merge_tree(graph), [[u] for u in range(70)]
    for (a, b), found in zip(tree.children, outline.merge_cuts(tree, graph), strict=True):
        assert found == pytest.approx(graph[members[a]][:, members[b]].sum(), rel=1e-9, abs=0)
        members.append(members[a] + members[b])


def test_a_few_outliers_take_no_cluster_where_there_is_no_weak_cut():
    points, _ = mixture([1000, 5], [[0, 0, 0], [14, 0, 0]])
    assert np.bincount(cluster(kg.KernelGraph(points, bandwidth=1.0), 2)).min() > 300


def test_background_noise_takes_no_cluster():
    points, truth = mixture([1000, 1000], [[0, 0], [5, 0]])
    noise = np.random.default_rng(1).uniform(-40, 40, (200, 2))
    found = cluster(kg.KernelGraph(np.vstack([points, noise]), bandwidth=0.3), 2)
    assert adjusted_rand_score(truth, found[:2000]) > 0.95


@pytest.mark.filterwarnings("ignore:a separate piece")
def test_clusters_that_a_narrow_kernel_shatters():
    line = np.random.default_rng(0).random(2000) + 1.2 * (np.arange(2000) % 2)
    found = cluster(kg.KernelGraph(line, bandwidth=0.0007), 2)
    assert adjusted_rand_score(np.arange(2000) % 2, found) == 1


def test_near_twins_hide_no_clusters():
    """Each node's heaviest edge is to its twin, though the light ones hold most of its degree."""
    G = nx.random_partition_graph([200, 200], 0.6, 0.3, seed=0)
    G.add_weighted_edges_from((u, u + 1, 150) for u in range(0, 400, 2))
    assert adjusted_rand_score(np.arange(400) // 200, cluster(G, 2)) == 1


def test_nodes_that_the_sparsifier_sets_apart_are_placed_by_the_landmarks():
    line = np.linspace(0, 1, 3000)
    rough = np.cos(np.pi * np.outer(line, range(3))) / np.sqrt(1500)
    rough[::100] = 0
    oracle, _ = oracle_of(kg.KernelGraph(line, bandwidth=0.3))
    vectors = landmark_embedding(oracle, rough, np.random.default_rng(0))
    assert np.abs(np.diff(vectors, axis=0)).max() < 0.01 * np.abs(vectors).max()


@pytest.mark.parametrize("unit", [12, 1000])
def test_more_components_than_k_merge_by_nearness(unit):
    points, truth = mixture([90, 80, 30, 20], np.array([[0], [1], [3], [4]]) * unit, 0.3)
    with pytest.warns(kg.AccuracyWarning, match="separate piece of 80 nodes.*k=4"):
        found = cluster(kg.KernelGraph(points, bandwidth=1.0), 2)
    assert adjusted_rand_score(truth // 2, found) == 1


def test_more_components_than_k_stay_whole():
    G = nx.caveman_graph(6, 5)
    G.add_node(30)
    assert (np.ptp(cluster(G, 4)[:30].reshape(6, 5), axis=1) == 0).all()


def test_fewer_components_than_k():
    points, truth = mixture([60, 60, 60], [[0], [3], [1000]], 0.3)
    assert adjusted_rand_score(truth, cluster(kg.KernelGraph(points, bandwidth=1.0), 3)) == 1


@pytest.mark.parametrize("unit", [1e-250, 1, 1e250])
def test_a_plain_graph_at_any_scale(unit):
    G = nx.fast_gnp_random_graph(1500, 0.004, seed=0)
    G.add_edges_from(nx.random_partition_graph([500] * 3, 0.03, 0, seed=0).edges)
    nx.set_edge_attributes(G, unit, "weight")
    assert adjusted_rand_score(np.arange(1500) // 500, cluster(G, 3)) > 0.98


def test_a_long_thin_graph_is_cut_across():
    labels = cluster(nx.grid_2d_graph(400, 10), 2).reshape(400, 10)
    assert (labels[:180] == labels[0, 0]).all() and (labels[220:] != labels[0, 0]).all()


@pytest.mark.parametrize("k", range(1, 10))
def test_every_k_with_repeated_and_isolated_points(k):
    cluster(kg.KernelGraph([0, 0, 0, 0, 1, 1, 1, 100, 200], bandwidth=1.0), k)


@pytest.mark.filterwarnings("ignore::nx_kernelgraph.AccuracyWarning")
@pytest.mark.parametrize("seed", range(12))
def test_exactly_k_on_ragged_graphs(seed):
    rng = np.random.default_rng(seed)
    G = nx.gnm_random_graph(n := int(rng.integers(5, 90)), int(rng.integers(1, 2 * n)), seed=seed)
    nx.set_edge_attributes(G, {e: 10 ** -rng.exponential(seed**2) for e in G.edges}, "weight")
    for k in (2, 3, n // 2, n - 1):
        cluster(G, k)


def test_the_seed_decides_on_any_number_of_threads():
    G = kg.KernelGraph(blobs(3000, 1), bandwidth=0.5)
    with nx.config.backends.kernelgraph(n_jobs=1):
        alone = cluster(G, 5)
    assert np.array_equal(cluster(G, 5), alone)


def test_meaningless_bandwidths():
    with pytest.raises(ValueError, match="larger bandwidth"):
        kg.spectral_clustering(kg.KernelGraph(np.arange(20.0), bandwidth=0.001), 2)
    with pytest.warns(kg.AccuracyWarning, match="small pieces.*larger bandwidth"):
        cluster(kg.KernelGraph(np.arange(400.0) // 2, bandwidth=0.001), 2)
    for points in (blobs(50), np.zeros((50, 2)), np.zeros((2100, 2))):
        with pytest.warns(kg.AccuracyWarning, match="about equal.*smaller bandwidth"):
            cluster(kg.KernelGraph(points, bandwidth=1e4), 3)


def test_too_many_clusters():
    with pytest.raises(ValueError, match="k=4 exceeds"):
        kg.spectral_clustering(nx.path_graph(3), 4)


def test_community_labels():
    G = kg.KernelGraph([0, 1, 2], nodes=["a", (1, 2), 7])
    assert kg.community_labels(G, iter([[7], set(), {(1, 2)}])).tolist() == [-1, 2, 0]
    with pytest.raises(ValueError, match="'a' is in communities 0 and 1"):
        kg.community_labels(G, [{"a"}, {"a", 7}])
    with pytest.raises(nx.NodeNotFound, match="'z'"):
        kg.community_labels(G, [{"z"}])


def test_an_adaptive_graph_shares_its_merge_tree_with_the_layout(monkeypatch):
    sizes = []
    monkeypatch.setattr(
        "nx_kernelgraph.multilevel.graph.merge_tree",
        lambda graph, volumes: sizes.append(len(volumes)) or merge_tree(graph, volumes),
    )
    G = kg.KernelGraph(blobs(400, gap=3, dimensions=5), bandwidth="adaptive")
    first = cluster(G, 2)
    assert sizes == [400]
    kg.layout(G, seed=0)
    assert np.array_equal(cluster(G, 2), first)
    assert sizes.count(400) == 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sizes", [[900] + [25] * 4, [20] * 40])
def test_tight_groups_among_scattered_outliers(sizes, seed):
    """Each group is one node of the graph of neighbours, and the outliers lie between them."""
    points, truth = make_blobs(sizes, 32, cluster_std=0.5, random_state=seed)
    outliers = np.random.default_rng(seed).uniform(-10, 10, (8, 32))
    G = kg.KernelGraph(np.vstack([points, outliers]), bandwidth="adaptive")
    assert adjusted_rand_score(truth, cluster(G, len(sizes))[: len(truth)]) == 1


def test_a_lumped_group_is_reported():
    points, _ = make_blobs([900] + [25] * 4, 32, random_state=0)
    with pytest.warns(kg.AccuracyWarning, match="separate piece of 25 nodes"):
        cluster(kg.KernelGraph(points, bandwidth="adaptive"), 2)


def dense_weights(name):
    match name:
        case "blobs":
            return adjacency(blobs(60), bandwidth=0.7)
        case "ties":
            return adjacency(np.indices((7, 7)).reshape(2, -1).T * 0.1, bandwidth=0.3)
        case "components":
            points = mixture([30, 1, 20, 1, 5], [[0], [100], [200], [300], [400]])[0]
            return adjacency(np.random.default_rng(0).permutation(points), bandwidth=1.0)
        case "many scales":
            return adjacency(np.geomspace(0.01, 300, 50)[:, None], bandwidth=1.0) * 1e200


@pytest.mark.parametrize("name", ["blobs", "ties", "components", "many scales"])
def test_each_merge_of_a_dense_graph_is_the_strongest_left(name):
    weights = dense_weights(name)
    weights = (weights + weights.T) / 2
    volumes = weights.sum(axis=1)
    tree, cuts = dense_merge_tree(weights.copy(), volumes)
    members = {u: [u] for u in range(tree.n)}
    for merge, (a, b) in enumerate(tree.children):
        indicators = np.array([np.isin(range(tree.n), nodes) for nodes in members.values()]) * 1.0
        shares = np.maximum(indicators @ volumes / volumes.sum(), 1e-295)
        between = indicators @ weights @ indicators.T
        np.fill_diagonal(between, 0)
        linkages = between / volumes.sum() / shares / shares[:, None]
        pair = list(members).index(a), list(members).index(b)
        assert cuts[merge] == pytest.approx(between[pair], rel=1e-9, abs=0)
        assert tree.linkages[merge] == pytest.approx(linkages[pair], rel=1e-9, abs=0)
        assert linkages[pair] >= linkages.max() * (1 - 1e-9)
        members[tree.n + merge] = members.pop(a) + members.pop(b)
    assert len(members) == 1


@pytest.mark.parametrize("k", [20, 40])
def test_a_wide_kernel_splits_no_site_of_near_copies(k):
    rng = np.random.default_rng(0)
    sites = np.repeat(rng.normal(size=(96, 2)), 31, axis=0)
    labels = cluster(kg.KernelGraph(sites + 1e-7 * rng.normal(size=sites.shape)), k)
    assert not np.ptp(labels.reshape(96, 31), axis=1).any()


@pytest.mark.filterwarnings("ignore::nx_kernelgraph.AccuracyWarning")
@pytest.mark.parametrize("k", [2, 30])
def test_a_graph_whose_nodes_are_mostly_isolated(k):
    G = nx.empty_graph(600)
    G.add_edges_from((2 * i, 2 * i + 1) for i in range(10))
    labels = cluster(G, k)
    assert np.array_equal(labels[:20:2], labels[1:20:2])
