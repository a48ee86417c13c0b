"""The table of neighbours, `G.nearest` and the adaptive rule, against all the distances."""

import networkx as nx
import numpy as np
import pytest
from reference import adaptive_scales, blobs, share_within
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist
from scipy.special import softmax

import nx_kernelgraph as kg
from nx_kernelgraph.neighbors import search


def cloud(n, dimensions, seed=0):
    rng = np.random.default_rng(seed)
    latent = rng.normal(size=(n, min(dimensions, 10)))
    return latent @ rng.normal(size=(latent.shape[1], dimensions))


def distances_from(points, rows, metric="euclidean"):
    distances = cdist(points[rows], points, metric)
    distances[np.arange(len(rows)), rows] = np.inf
    return distances


@pytest.fixture
def searching(monkeypatch):
    monkeypatch.setattr(search, "_SMALL_JOB", 0)


@pytest.mark.parametrize(("dimensions", "epsilon"), [(2, 0.1), (7, 0.1), (30, 0)])
@pytest.mark.parametrize("kernel", ["gaussian", "laplacian"])
def test_exact_neighbours_include_copies_and_never_the_node(dimensions, epsilon, kernel):
    points = cloud(2400, dimensions)
    points[:40], points[40:50] = points[0], points[50] * (1 + 1e-9 * np.arange(10)[:, None])
    G, rows = kg.KernelGraph(points, kernel, "adaptive", epsilon=epsilon), np.arange(300)
    true = distances_from(points, rows, "cityblock" if kernel == "laplacian" else "euclidean")
    for asked in (None, rows[:70]):
        nodes, distances = (part[:300] for part in G.nearest(asked, 12))
        np.testing.assert_allclose(distances, np.sort(true)[: len(nodes), :12], 1e-6, 1e-12)
        np.testing.assert_allclose(
            distances, np.take_along_axis(true[: len(nodes)], nodes, 1), 1e-6
        )
        assert all(len(set(row)) == 12 for row in nodes.tolist())


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("dimensions", [12, 25, 70])
def test_one_counted_search_serves_the_rule_and_the_neighbours(searching, dimensions, dtype):
    points = (cloud(8000, dimensions) + 100).astype(dtype)
    G = kg.KernelGraph(points, bandwidth="adaptive")
    spent, rows = G.kernel_evaluations, np.arange(400)
    nodes, distances = (part[rows] for part in G.nearest(k=15))
    assert 30 * 8000 < spent == G.kernel_evaluations < 8000**2 / 2
    true = distances_from(points.astype(float), rows)
    np.testing.assert_allclose(distances, np.take_along_axis(true, nodes, 1), 1e-12)
    assert np.mean(distances <= np.sort(true)[:, [14]] * (1 + 1e-9)) >= 0.95
    assert share_within(G.bandwidth[rows], adaptive_scales(points, points[rows])[0]) >= 0.95


def test_a_table_wider_than_a_join_holds_has_the_same_recall(searching):
    points = cloud(4000, 30)
    found = kg.KernelGraph(points, bandwidth=1).nearest(k=50)[1][:300]
    last = np.sort(distances_from(points, np.arange(300)))[:, [49]]
    assert np.mean(found <= last * (1 + 1e-9)) >= 0.95


def test_the_table_does_not_depend_on_threads_or_on_what_was_asked_before(searching):
    G, H = (kg.KernelGraph(cloud(5000, 30), bandwidth=1) for _ in range(2))
    H.nearest(k=50)
    with nx.config.backends.kernelgraph(n_jobs=1):
        alone = H.nearest(k=5)
    assert np.array_equal(alone, G.nearest(k=5))


@pytest.mark.parametrize(("offset", "factor"), [(0, 1), (0, 1e9), (1e7, 1e5)])
def test_queries_find_their_nearest_however_far_out(searching, offset, factor):
    points, queries = np.split(cloud(4200, 30), [3000])
    G = kg.KernelGraph(points + offset, bandwidth=1)
    found = G.nearest(k=1, queries=factor * queries + offset)[0][:, 0]
    true = ((points**2).sum(axis=1) - 2 * factor * queries @ points.T).argmin(axis=1)
    assert np.mean(found == true) >= 0.98


def test_labels_and_refusals():
    G = kg.KernelGraph({"a": 0, "b": 1, "c": 3})
    assert G.nearest(k=1)[0].tolist() == [["b"], ["a"], ["b"]]
    assert G.nearest(queries=[2.9], k=3)[0].tolist() == [["c", "b", "a"]]
    assert G.nearest([], 2)[0].shape == G.nearest(queries=[], k=2)[1].shape == (0, 2)
    for options, cause in [
        ({"k": 3}, "only 2"),
        ({"k": 0}, "k must"),
        ({"nodes": "a", "queries": [1], "k": 1}, "only one"),
    ]:
        with pytest.raises(ValueError, match=cause):
            G.nearest(**options)
    with pytest.raises(nx.NetworkXError, match="fewer neighbours"):
        kg.KernelGraph(np.arange(10**6), bandwidth=1).nearest(k=10**5)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("extra", [30, 900])
def test_multiples_of_a_row_are_copies_under_cosine(dtype, extra):
    points = cloud(600, 40).astype(dtype)
    multiples = points[0] * np.arange(2, extra + 2, dtype=dtype)[:, None]
    clean, G = (
        kg.KernelGraph(X, bandwidth="adaptive", metric="cosine")
        for X in (points, np.vstack([points, multiples]))
    )
    np.testing.assert_allclose(G.bandwidth[:600], clean.bandwidth, 1e-9)
    assert (G.bandwidth[600:] == G.bandwidth[0]).all()


def test_close_points_far_from_the_origin_are_no_copies():
    times = 1.7e9 + np.random.default_rng(0).permutation(50_000)
    groups = blobs(1000, dimensions=20, gap=1e9)[0]
    for points in (times, groups):
        assert len(kg.KernelGraph(points)._oracle.neighborhoods.copies.firsts) == len(points)


@pytest.mark.parametrize("count", [1, 20])
def test_rows_of_zeros_set_no_other_scale_and_weigh_as_a_node_does(count):
    points = np.random.default_rng(0).normal(size=(900, 64))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    points, queries = np.split(points, [800])
    clean = kg.KernelGraph(points, bandwidth="adaptive")
    G = kg.KernelGraph(np.vstack([points, np.zeros((count, 64))]), bandwidth="adaptive")
    np.testing.assert_allclose(G.bandwidth[:800], clean.bandwidth)
    np.testing.assert_allclose(G.offsets, np.r_[clean.offsets, np.zeros(count)])
    assert nx.cut_size(G, range(800), weight="weight") < 11
    np.testing.assert_allclose(G.kde(queries), clean.kde(queries), atol=0.02)
    np.testing.assert_allclose(G.kde(np.zeros((1, 64))), G.weighted_degrees([800]) + 1)


@pytest.mark.parametrize("dimensions", [1, 12])
def test_exact_answers_tell_the_timestamps_of_a_burst_apart(dimensions):
    rng = np.random.default_rng(0)
    points = 1.7e9 + rng.uniform(0, np.repeat([3e7, 0.3], [600, 100])[:, None], (700, dimensions))
    G, true = kg.KernelGraph(points, bandwidth=0.01), distances_from(points, np.arange(700))
    least = np.sort(true)[:, :3]
    np.testing.assert_allclose(G.nearest(k=3)[1], least)
    np.testing.assert_allclose(G.nearest([650], 3)[1], least[[650]])
    np.testing.assert_allclose(G.nearest(k=4, queries=points)[1][:, 1:], least)
    lengths = [true[edge] for edge in nx.maximum_spanning_tree(G).edges]
    np.testing.assert_allclose(np.sort(lengths), np.sort(minimum_spanning_tree(true).data))


def test_a_node_is_not_its_own_neighbour_where_distances_underflow():
    points = np.r_[np.arange(5) * 1e-200, np.arange(1, 300)]
    assert (kg.KernelGraph(points).nearest(k=3)[0] != np.arange(304)[:, None]).all()


def test_a_burst_of_times_has_the_same_weights_from_any_origin():
    rng = np.random.default_rng(0)
    times = np.r_[rng.uniform(0, 3e7, 600), 5e6 + rng.uniform(0, 0.3, 100)]
    G, H = (kg.KernelGraph(t, bandwidth="adaptive") for t in (times, times - 5e6))
    np.testing.assert_allclose(G.weighted_degrees(), H.weighted_degrees(), 1e-4)


def shrunk(points, share):
    points[: int(share * len(points))] *= 1e-25
    return points


CLOSE_ROWS = {
    "dates": lambda X, rng: np.c_[1.4e9 + 86_400 * rng.integers(300, size=len(X)), X],
    "dates and offsets": lambda X, rng: np.c_[
        1.4e9 + 86_400 * rng.integers(300, size=len(X)), X + 1e4
    ],
    "probabilities": lambda X, rng: softmax(10 * X + 40 * (X.max(axis=1)[:, None] == X), axis=1),
    "some tiny": lambda X, rng: shrunk(X, 0.2).astype("f4"),
    "most tiny": lambda X, rng: shrunk(X, 0.9),
    "a clump": lambda X, rng: 5 + X * rng.choice([1, 1e-9], (len(X), 1)),
}


@pytest.mark.parametrize("dimensions", [10, 30])
@pytest.mark.parametrize("name", CLOSE_ROWS)
def test_rows_that_are_close_but_differ_find_their_neighbours(searching, name, dimensions):
    rng = np.random.default_rng(dimensions)
    X = rng.permutation(CLOSE_ROWS[name](cloud(5300, dimensions), rng))
    points, queries = np.split(X, [5000])
    G = kg.KernelGraph(points, bandwidth=1)
    for true, found in [
        (distances_from(points, np.arange(300)), G.nearest(k=5)[0][:300]),
        (cdist(queries, points), G.nearest(k=5, queries=queries)[0]),
    ]:
        is_right = np.take_along_axis(true, found, 1) <= np.sort(true)[:, [4]] * (1 + 1e-6)
        assert is_right.mean() >= 0.95


@pytest.mark.parametrize("odd", [-9999, 1e100])
@pytest.mark.parametrize("dimensions", [3, 30])
def test_an_odd_query_costs_only_its_own_row(searching, dimensions, odd):
    points, queries = np.split(cloud(9000, dimensions) + 50, [6000])
    G, H = (kg.KernelGraph(points, bandwidth=1) for _ in range(2))
    usual = G.nearest(k=5, queries=queries)[0]
    queries[0, 0] = odd
    found, distances = H.nearest(k=5, queries=queries)
    assert H.kernel_evaluations < 1.3 * G.kernel_evaluations < len(points) * len(queries)
    assert np.mean(found[1:] == usual[1:]) > 0.95
    true = cdist(queries[:1] / abs(odd), points / abs(odd))[0] * abs(odd)
    np.testing.assert_allclose(distances[0], np.sort(true)[:5], 1e-9)
