import networkx as nx
import numpy as np
import pytest
from reference import blobs
from scipy.cluster.hierarchy import single
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist
from scipy.special import softmax

import nx_kernelgraph as kg
from nx_kernelgraph.core.tolerances import DENSE_NODES


def groups(count, size, dimensions, spread=30):
    rng = np.random.default_rng(0)
    centres = np.repeat(spread * rng.normal(size=(count, dimensions)), size, axis=0)
    return (
        centres + rng.normal(size=centres.shape) * rng.uniform(0.1, 1, count).repeat(size)[:, None]
    )


POINTS = {
    "line": groups(6, 50, 1),
    "plane": groups(12, 40, 2),
    "far apart": groups(3, 100, 3, 1e6),
    "eight dimensions": groups(8, 50, 8, 3).astype(np.float32),
    "many dimensions": groups(8, 50, 30, 3),
    "lattice": np.argwhere(np.ones((16, 16))) + np.repeat([0.0, 50], 128)[:, None],
    "copies": np.repeat(groups(4, 15, 2), np.arange(60) % 9 + 1, axis=0),
    "all equal": np.ones((20, 3)),
    "two": np.eye(2),
    "one": np.eye(1),
}


def least_costs(costs):
    """Those of a minimum spanning tree's edges, ascending, which are the same in every one."""
    values, ranks = np.unique(costs, return_inverse=True)
    tree = minimum_spanning_tree(csr_array(np.triu(ranks.reshape(costs.shape) + 1.0, 1)))
    return values[np.sort(tree.data).astype(int) - 1]


def ends_of(tree, G):
    assert list(tree) == list(G) and nx.is_tree(tree)
    return tuple(np.array(tree.edges, int).reshape(-1, 2).T)


@pytest.mark.parametrize("kernel", ["gaussian", "laplacian"])
@pytest.mark.parametrize("name", POINTS)
def test_one_bandwidth_gives_the_shortest_tree_even_where_weights_underflow(name, kernel):
    G = kg.KernelGraph(POINTS[name], kernel, 0.01)
    distances = cdist(G.points, G.points, "cityblock" if kernel == "laplacian" else "euclidean")
    found = distances[ends_of(nx.maximum_spanning_tree(G), G)]
    np.testing.assert_allclose(np.sort(found), least_costs(distances), rtol=1e-9)


@pytest.mark.parametrize("kernel", ["gaussian", "rational_quadratic"])
@pytest.mark.parametrize("rule", ["adaptive", "array"])
@pytest.mark.parametrize("name", POINTS)
def test_own_bandwidths_give_the_heaviest_tree_and_distance_decides_ties(name, rule, kernel):
    points = POINTS[name]
    given = np.random.default_rng(1).lognormal(-1, 1, len(points))
    G = kg.KernelGraph(points, kernel, given if rule == "array" else rule)
    costs = 1j * cdist(points, points) - nx.to_numpy_array(G)
    found, least = np.sort(costs[ends_of(nx.maximum_spanning_tree(G), G)]), least_costs(costs)
    np.testing.assert_allclose(found.real, least.real, rtol=1e-6, atol=1e-300)
    np.testing.assert_allclose(found.imag[found.real == 0], least.imag[least.real == 0], rtol=1e-9)


def test_a_large_plane_takes_few_distances_and_gives_delaunays_tree():
    points = np.unique(groups(400, 50, 2, 300).round(2), axis=0)
    G = kg.KernelGraph(points, bandwidth=1)
    us, vs = ends_of(nx.maximum_spanning_tree(G), G)
    starts, others = Delaunay(points).vertex_neighbor_vertices
    lengths = np.linalg.norm(points.repeat(np.diff(starts), axis=0) - points[others], axis=1)
    least = minimum_spanning_tree(csr_array((lengths, others, starts))).sum()
    assert np.linalg.norm(points[us] - points[vs], axis=1).sum() == pytest.approx(least, rel=1e-12)
    assert G.kernel_evaluations < 50 * len(G)


@pytest.mark.parametrize("epsilon", [0, 0.1])
def test_many_dimensions_meet_the_stated_error_on_any_threads(epsilon):
    points = groups(DENSE_NODES // 50 + 2, 50, 16, 2)
    trees = []
    for n_jobs in (1, 3):
        with nx.config.backends.kernelgraph(n_jobs=n_jobs):
            G = kg.KernelGraph(points, bandwidth=1, epsilon=epsilon)
            trees.append(nx.maximum_spanning_tree(G))
    assert G._oracle.neighborhoods.is_exact == (epsilon == 0)
    assert nx.utils.graphs_equal(*trees)
    distances = cdist(points, points)
    least = minimum_spanning_tree(distances).sum()
    found = distances[ends_of(trees[0], G)].sum()
    assert found == pytest.approx(least, rel=0.01 if epsilon else 1e-12)


def test_the_results_are_networkxs_with_labels_and_attributes():
    G = kg.KernelGraph(blobs(30), bandwidth=2, nodes=[(i, "x") for i in range(30)])
    G.name, G.nodes[3, "x"]["colour"] = "blobs", "red"
    tree, dense = nx.maximum_spanning_tree(G), G.copy()
    assert nx.utils.graphs_equal(tree, nx.maximum_spanning_tree(dense))
    for data in (True, False):
        ours, theirs = (list(nx.maximum_spanning_edges(H, data=data)) for H in (G, dense))
        assert ours == theirs
    tree.add_edge((3, "x"), "new")
    tree.nodes[3, "x"]["colour"] = "blue"
    assert G.nodes[3, "x"] == {"colour": "red"}
    with pytest.raises(ValueError, match="not a valid choice"):
        nx.maximum_spanning_tree(G, algorithm="other")


def ring_round_a_clump(n):
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 2 * np.pi, n // 2)
    return np.r_[np.c_[np.cos(angles), np.sin(angles)], 1e-6 * rng.normal(size=(n // 2, 2))]


def two_rings(n):
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, n)
    return np.c_[np.cos(angles), np.sin(angles)] * (1 + np.arange(n) % 2)[:, None]


@pytest.mark.parametrize("shape", [ring_round_a_clump, two_rings])
def test_many_pairs_that_are_almost_equally_far_take_few_distances(shape):
    points = shape(1500)
    G = kg.KernelGraph(points, bandwidth=1)
    distances = cdist(points, points)
    found = distances[ends_of(nx.maximum_spanning_tree(G), G)]
    least = single(points)[:, 2]
    np.testing.assert_allclose(np.sort(found), np.sort(least), rtol=1e-12)

    G = kg.KernelGraph(shape(20_000), bandwidth=1)
    nx.maximum_spanning_tree(G)
    assert G.kernel_evaluations < 50 * len(G)


def test_many_groups_in_many_dimensions_cost_a_small_share_of_the_pairs():
    G = kg.KernelGraph(groups(400, 40, 16, 100), bandwidth=1)
    G.nearest(k=1)
    before = G.kernel_evaluations
    ends_of(nx.maximum_spanning_tree(G), G)
    assert G.kernel_evaluations - before < len(G) ** 2 / 25


@pytest.mark.parametrize("seed", range(3))
def test_groups_on_a_plane_in_many_dimensions_get_no_false_gaps(seed):
    rng = np.random.default_rng(seed)
    centres = 3000 * rng.uniform(size=(60, 2)) @ rng.normal(size=(2, 16))
    points = centres.repeat(40, axis=0) + rng.normal(size=(2400, 16))
    G = kg.KernelGraph(points, bandwidth=1)
    assert not G._oracle.neighborhoods.is_exact
    distances = cdist(points, points)
    found = np.sort(distances[ends_of(nx.maximum_spanning_tree(G), G)])
    least = np.sort(single(points)[:, 2])
    assert found.sum() == pytest.approx(least.sum(), rel=0.01)
    np.testing.assert_allclose(found, least, rtol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_clumps_are_joined_through_their_rare_outliers(seed):
    rng = np.random.default_rng(seed)
    logits = rng.normal(size=(2400, 10)) + 4 * np.eye(10)[np.arange(2400) % 10]
    points = softmax(10 * logits, axis=1)
    G = kg.KernelGraph(points, bandwidth=1)
    assert not G._oracle.neighborhoods.is_exact
    us, vs = ends_of(nx.maximum_spanning_tree(G), G)
    total = np.linalg.norm(points[us] - points[vs], axis=1).sum()
    assert total == pytest.approx(single(points)[:, 2].sum(), rel=0.01)
