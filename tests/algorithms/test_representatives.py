import networkx as nx
import numpy as np
import pytest
from reference import blobs
from scipy.spatial.distance import cdist

import nx_kernelgraph as kg


def mean_cost(points, chosen, metric="euclidean"):
    return cdist(points, points[chosen], metric).min(axis=1).mean()


def dense_greedy(points, count, metric):
    distances = cdist(points, points, metric).astype(np.float32)
    costs = np.full(len(points), np.inf, np.float32)
    chosen = []
    for _ in range(count):
        chosen.append(np.minimum(distances, costs).sum(axis=1).argmin())
        costs = np.minimum(costs, distances[chosen[-1]])
    return chosen


@pytest.mark.parametrize(
    ("n", "dimensions", "kernel", "metric"),
    [(200, 3, "laplacian", "cityblock"), (2600, 20, "gaussian", "euclidean")],
)
def test_every_prefix_is_about_as_good_as_the_dense_greedy_one(n, dimensions, kernel, metric):
    points = blobs(n, centres=7, dimensions=dimensions)
    expected = dense_greedy(points, 70, metric)
    for seed in range(2):
        found = kg.representatives(kg.KernelGraph(points, kernel), 70, seed=seed)
        assert len(set(found)) == 70
        for count in (1, 3, 7, 20, 70):
            least = mean_cost(points, expected[:count], metric)
            assert mean_cost(points, found[:count], metric) <= 1.03 * least


def test_a_smaller_count_gives_a_prefix_on_any_threads():
    G = kg.KernelGraph(blobs(2500))
    with nx.config.backends.kernelgraph(n_jobs=1):
        few = kg.representatives(G, 3, seed=1)
    assert kg.representatives(G, 6, seed=1)[:3] == few


def test_a_few_far_points_among_many_are_not_missed():
    points = blobs(40_000, centres=1)
    points[:3] += 1e5
    G = kg.KernelGraph(points)
    assert kg.representatives(G, 2, seed=0)[1] in (0, 1, 2)
    assert G.kernel_evaluations < len(G) ** 2 / 100


def test_copies_weigh_more_and_are_chosen_once():
    G = kg.KernelGraph([0, 1, 2, 10, 10, 10, 10, 10], nodes=list("abcdefgh"))
    assert kg.representatives(G, 2) == ["d", "b"]
    assert sorted(kg.representatives(G, 4)) == ["a", "b", "c", "d"]
    assert kg.representatives(kg.KernelGraph([5, 5]), 1) == [0]
    assert kg.representatives(kg.KernelGraph([5, 6]), 2) == [0, 1]


def test_bad_input_is_named():
    G = kg.KernelGraph([0, 1, 1])
    with pytest.raises(ValueError, match="count=3 exceeds the graph's 2 distinct points"):
        kg.representatives(G, 3)
    with pytest.raises(ValueError, match="count must be at least 1"):
        kg.representatives(G, 0)
    with pytest.raises(TypeError, match="count must be an integer"):
        kg.representatives(G, 1.5)
    with pytest.raises(TypeError, match="must be a KernelGraph"):
        kg.representatives(G.copy(), 1)
