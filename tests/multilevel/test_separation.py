"""Separated sets, against SciPy's single linkage."""

import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import cdist

import nx_kernelgraph as kg
from nx_kernelgraph.multilevel.graph import neighbor_graph_of
from nx_kernelgraph.multilevel.separation import GAP, SeparatedSets


@pytest.mark.parametrize("seed", range(3))
def test_the_separated_sets_are_the_clusters_of_single_linkage_with_a_gap(seed):
    X = np.random.default_rng(seed).standard_cauchy((300, 1))
    merges = linkage(X, "single")
    members = [frozenset([point]) for point in range(300)]
    expected = {frozenset(range(300))}
    for a, b, gap, _ in merges:
        members.append(members[int(a)] | members[int(b)])
        for side in int(a), int(b):
            if side >= 300 and gap > GAP * merges[side - 300, 2]:
                expected.add(members[side])

    spanning = neighbor_graph_of(kg.KernelGraph(X)).gaps.spanning
    parents = SeparatedSets.of(spanning, np.ones(300, int)).parents
    found = [{point} if point < 300 else set() for point in range(len(parents))]
    for child, parent in enumerate(parents[:-1]):
        found[parent] |= found[child]
    assert len(expected) > 20
    assert set(map(frozenset, found[300:])) == expected


@pytest.mark.parametrize("repeated", [1, 100])
def test_near_duplicates_give_the_graph_that_copies_do(repeated):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 3))
    copies = np.vstack([X, np.repeat(X[:repeated], 15, axis=0)])
    near = copies.copy()
    near[600:] += 1e-4 * rng.normal(size=(15 * repeated, 3))
    expected = neighbor_graph_of(kg.KernelGraph(copies))
    graph = neighbor_graph_of(kg.KernelGraph(near))
    assert graph.copies.max() == len(near) - 1
    assert len(graph) <= 600
    assert np.array_equal(graph.nodes[600:], np.repeat(graph.nodes[:repeated], 15))
    if repeated == 1:
        assert np.array_equal(graph.masses, expected.masses)
        assert graph.adjacency.toarray() == pytest.approx(expected.adjacency.toarray())


def test_components_are_joined_where_they_are_nearest():
    X = np.r_[np.arange(50), np.arange(50) + 500.0][:, None]
    adjacency = neighbor_graph_of(kg.KernelGraph(X)).adjacency
    assert connected_components(adjacency)[0] == 1
    assert np.argwhere(adjacency[:50, 50:].toarray()).tolist() == [[49, 0]]


def test_an_approximate_table_gives_nearly_the_shortest_tree():
    X = np.random.default_rng(0).normal(size=(2100, 12))
    lengths = neighbor_graph_of(kg.KernelGraph(X, seed=0)).gaps.spanning.lengths
    assert len(lengths) == 2099
    assert lengths.sum() == pytest.approx(minimum_spanning_tree(cdist(X, X)).sum(), rel=0.01)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("dimensions", [2, 12])
def test_the_tree_is_the_shortest_where_the_table_misleads(dimensions, seed):
    """Tight clumps list none of each other's points, so the table joins them through strays."""
    rng = np.random.default_rng(seed)
    clumps = np.repeat(rng.normal(size=(8, dimensions)), 40, axis=0)
    clumps += rng.normal(0, 0.01, clumps.shape)
    X = np.vstack([clumps, rng.normal(0, 5, (30, dimensions))])
    lengths = neighbor_graph_of(kg.KernelGraph(np.vstack([X, X[:5]]))).gaps.spanning.lengths
    assert lengths == pytest.approx(np.sort(minimum_spanning_tree(cdist(X, X)).data))


@pytest.mark.parametrize("seed", range(3))
def test_a_cloud_beside_a_separated_set_is_not_shared_among_its_chance_triples(seed):
    """A chain of strays keeps the second cloud from being a separated set itself."""
    rng = np.random.default_rng(seed)
    strays = np.c_[-0.02 * 1.5 ** np.arange(15), np.full(15, 0.5)]
    X = np.vstack([rng.random((3000, 2)) + np.array([3, 0]), rng.random((2500, 2)), strays])
    graph = neighbor_graph_of(kg.KernelGraph(X))
    assert len(set(graph.gaps.pieces[graph.nodes[3000:5500]])) == 1
