"""Cases in which anyone can see the right clusters."""

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score
from sklearn.preprocessing import scale

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.clustering.dendrogram import Dendrogram
from nx_kernelgraph.algorithms.clustering.levels import lasting_clusters_last

SEEDS = range(3)


def groups(rng, sizes, dimensions, noise):
    y = np.repeat(range(len(sizes)), sizes)
    centres = rng.normal(size=(len(sizes), dimensions))
    return centres[y] + noise * rng.normal(size=(len(y), dimensions)), y


def labels_of(X, seed, *ks):
    G = kg.KernelGraph(X)
    tree = kg.hierarchy(G, seed=seed)
    return [kg.community_labels(G, tree.clusters(k)) for k in ks]


def one_large_beside_many_small(rng):
    return groups(rng, [200, *rng.integers(3, 11, 40)], 64, 0.1)


def six_far_points(rng):
    return groups(rng, [300, 6], 20, 0.02)


def two_groups_on_a_line(rng):
    y = np.arange(200) % 2
    return rng.normal(1000 * y)[:, None], y


def two_towns_of_repeated_sites(rng):
    y = np.repeat(np.arange(120) % 2, 40)
    sites = np.repeat(rng.normal(size=(120, 2)), 40, axis=0) + 1000 * y[:, None]
    return sites + 1e-5 * rng.normal(size=sites.shape), y


def many_triples(rng):
    return groups(rng, [3] * 100, 32, 0.02)


def a_dozen_pairs(rng):
    return groups(rng, [2] * 12, 2, 1e-7)


def seven_points(rng):
    y = np.repeat([0, 1, 2], [3, 2, 2])
    return 30 * np.eye(3)[y] + rng.random((7, 3)), y


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "case",
    [
        one_large_beside_many_small,
        six_far_points,
        two_groups_on_a_line,
        two_towns_of_repeated_sites,
        many_triples,
        a_dozen_pairs,
        seven_points,
    ],
)
def test_separated_groups_are_found_with_and_without_k(case, seed):
    X, y = case(np.random.default_rng(seed))
    for labels in labels_of(X, seed, y.max() + 1, None):
        assert adjusted_mutual_info_score(y, labels) == pytest.approx(1)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_far_group_does_not_hide_the_clusters_of_the_rest(seed):
    X, y = groups(np.random.default_rng(seed), [100, 100, 100, 6], 32, 0.7)
    X[y == 3] += 100
    for labels in labels_of(X, seed, 4, None):
        assert adjusted_rand_score(y, labels) > 0.98
        assert np.count_nonzero(labels == 3) == 6


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("dimensions", [1, 2, 5, 50])
@pytest.mark.parametrize("distribution", ["normal", "uniform"])
def test_one_cloud_is_not_split(distribution, dimensions, seed):
    X = getattr(np.random.default_rng(seed), distribution)(size=(300, dimensions))
    assert kg.hierarchy(kg.KernelGraph(X), seed=seed).levels == [1]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("dimensions", [2, 10])
def test_two_clouds_that_touch_are_split(dimensions, seed):
    y = np.arange(400) % 2
    X = np.random.default_rng(seed).normal(size=(400, dimensions))
    X[:, 0] += 6 * y
    (labels,) = labels_of(X, seed, None)
    assert adjusted_rand_score(y, labels) > 0.9


@pytest.mark.parametrize("seed", SEEDS)
def test_a_valley_on_a_line_is_a_bottleneck(seed):
    X = np.random.default_rng(seed).normal(6 * (np.arange(400) % 2))[:, None]
    assert kg.hierarchy(kg.KernelGraph(X), seed=seed).levels != [1]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("topics", "each"), [(100, 4), (40, 10)])
def test_clusters_far_smaller_than_the_neighbourhood(topics, each, seed):
    X, y = groups(np.random.default_rng(seed), [each] * topics, 64, 0.8)
    for labels in labels_of(X, seed, topics, None):
        assert adjusted_rand_score(y, labels) > 0.9


def test_the_default_level_depends_on_neither_the_seed_nor_the_order():
    rng = np.random.default_rng(0)
    X, _ = groups(rng, [300, 150, 60, 40, 30, 20], 32, 1.1)
    found = []
    for seed in SEEDS:
        order = rng.permutation(len(X))
        (labels,) = labels_of(X[order], seed, None)
        found.append(labels[np.argsort(order)])
    assert len({labels.max() for labels in found}) == 1
    assert min(adjusted_rand_score(found[0], labels) for labels in found) > 0.95
    assert found[0].max() > 1


@pytest.mark.parametrize("seed", SEEDS)
def test_a_group_that_is_far_without_a_gap_does_not_make_the_rest_one_cluster(seed):
    X, y = groups(np.random.default_rng(seed), [100] * 8 + [40], 32, 1.1)
    X[y == 8] += 2.5
    (labels,) = labels_of(X, seed, None)
    assert adjusted_rand_score(y, labels) > 0.8


@pytest.mark.parametrize("seed", SEEDS)
def test_two_broad_classes_of_a_small_set_are_not_crumbled(seed):
    X = scale(load_breast_cancer().data)
    (labels,) = labels_of(X, seed, None)
    assert labels.max() < 10


def test_a_cloud_that_lasted_long_is_halved_after_a_smaller_cluster_that_did_not():
    # Three clusters, which last from 100 to 10,000, from 60 to 3,000 and from 2,000 to 3,000.
    heights = np.array([10, 100, 10, 10_000, 60, 3000, 2000, 300, 1.0])
    before = Dendrogram(np.arange(10), heights)
    after = lasting_clusters_last(before, threshold=3000)
    assert np.array_equal(after.runs(3), before.runs(3))
    assert after.heights[1] == pytest.approx(100 / (100 / 13))
    assert after.heights[4] == pytest.approx(60 / (50 / 13))
    assert after.heights[4] > after.heights[1]
    assert np.array_equal(after.heights[6:], heights[6:])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("sizes", [[300, 8], [1000, 30, 15]])
def test_small_groups_without_a_gap_do_not_get_the_cloud_beside_them_split(sizes, seed):
    X, y = groups(np.random.default_rng(seed), sizes, 32, 0.6)
    (labels,) = labels_of(X, seed, None)
    assert adjusted_rand_score(y, labels) == 1


@pytest.mark.parametrize("copies", [1, 3])
def test_a_few_pairs_have_every_number_of_clusters(copies):
    for n in range(2, 14):
        X, _ = groups(np.random.default_rng(n), [2] * 7, 2, 1e-5)
        tree = kg.hierarchy(kg.KernelGraph(X[:n].repeat(copies, axis=0)), seed=0)
        assert [len(tree.clusters(k)) for k in range(1, n + 1)] == list(range(1, n + 1))
