"""The merge tree, against a dense greedy merging, and its splits."""

import networkx as nx
import numpy as np
import pytest
from scipy.cluster.hierarchy import is_valid_linkage
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from nx_kernelgraph.multilevel import contraction, merging
from nx_kernelgraph.multilevel.contraction import SparseRows
from nx_kernelgraph.multilevel.merging import attached, merge_tree
from nx_kernelgraph.multilevel.tree import OUTLIER, split


def matrix_of(G):
    return csr_array(nx.to_scipy_sparse_array(G, dtype=float))


def members_of(tree):
    members = [frozenset([node]) for node in range(tree.n)]
    for a, b in tree.children:
        members.append(members[a] | members[b])
    return members


def lesser_sides(tree):
    return tree.totals(np.ones(tree.n))[tree.children].min(axis=1)


def random_graph(n, seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.random((n, n)) ** 4 * (rng.random((n, n)) < 0.3), 1)
    return csr_array(upper + upper.T)


def test_with_no_slack_it_is_the_greedy_merging(monkeypatch):
    monkeypatch.setattr(merging, "_SLACK", 1 + 1e-9)
    graph = random_graph(40, 0)
    dense, clusters, greedy = graph.toarray(), {frozenset([node]) for node in range(40)}, {}

    def linkage(pair):
        a, b = map(list, pair)
        return dense[np.ix_(a, b)].sum() * dense.sum() / dense[a].sum() / dense[b].sum()

    while len(clusters) > 1:
        a, b = max(((a, b) for a in clusters for b in clusters if a != b), key=linkage)
        greedy[a | b], clusters = linkage((a, b)), clusters - {a, b} | {a | b}
    tree = merge_tree(graph)
    assert dict(zip(members_of(tree)[40:], tree.linkages, strict=True)) == pytest.approx(greedy)


SHAPES = {
    "star": lambda n: nx.star_graph(n - 1),
    "path": nx.path_graph,
    "two hubs": lambda n: nx.complete_bipartite_graph(2, n - 2),
    "clique": lambda n: nx.complete_graph(n // 16),
    "pairs": lambda n: nx.Graph((i, i + 1) for i in range(0, n, 2)),
    "no edges": nx.empty_graph,
    "scale-free": lambda n: nx.barabasi_albert_graph(n, 2, seed=0),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_work_is_about_linear_and_every_k_is_met(shape, monkeypatch):
    graph = matrix_of(SHAPES[shape](4000))
    read = []
    strongest = SparseRows.strongest

    def counting(rows, factors):
        read.append(rows.lengths.sum())
        return strongest(rows, factors)

    monkeypatch.setattr(SparseRows, "strongest", counting)
    tree = merge_tree(graph)
    assert sum(read) <= 12 * graph.nnz
    assert len(read) <= 60
    sizes = tree.totals(np.ones(tree.n))[tree.n :]
    assert is_valid_linkage(np.column_stack([tree.children, sizes, sizes]))
    assert (np.diff(tree.linkages) <= 0).all()
    for k in (1, 2, 7, tree.n):
        parts = split(tree, lesser_sides(tree), k)
        assert set(parts) - {OUTLIER} == set(range(k))


def test_totals_are_sums_over_the_members():
    tree, values = merge_tree(random_graph(60, 1)), np.random.default_rng(0).random(60)
    sums = [values[list(members)].sum() for members in members_of(tree)]
    assert tree.totals(values) == pytest.approx(sums)


def test_a_far_group_of_little_mass_takes_no_cluster_from_two_large_ones():
    G = nx.disjoint_union_all([nx.complete_graph(size) for size in (30, 30, 3)])
    G.add_edges_from(((i, 30 + i) for i in range(30)), weight=0.5)
    G.add_edge(0, 60, weight=0.01)
    graph = matrix_of(G)
    tree = merge_tree(graph)
    assert {60, 61, 62} in [members_of(tree)[child] for child in tree.children[-1]]
    parts = split(tree, lesser_sides(tree), 2)
    assert (parts[60:] == OUTLIER).all()
    parts = attached(graph, parts)
    assert set(np.flatnonzero(parts == parts[0])) == {*range(30), 60, 61, 62}


def test_outliers_follow_their_heaviest_cuts_or_stay():
    path = np.diag([3.0, 2, 1, 5], 1)
    graph = csr_array(block_diag(path + path.T, [[0, 1], [1, 0]]))
    graph.eliminate_zeros()
    assert attached(graph, np.array([1, -1, -1, -1, 0, -1, -1])).tolist() == [1, 1, 1, 0, 0, -1, -1]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_contraction_in_many_units_adds_up_the_cuts(dtype, monkeypatch):
    monkeypatch.setattr(contraction, "_ENTRIES_A_UNIT", 200)
    monkeypatch.setattr(contraction, "_LEAST_BUCKETS", 1)
    graph = random_graph(90, 0).astype(dtype)
    groups = np.random.default_rng(0).permutation(90) % 37
    members = np.eye(37)[groups]
    expected = members.T @ graph.toarray() @ members * (1 - np.eye(37))
    found = SparseRows.of(graph).contracted(groups).matrix()
    assert found.toarray() == pytest.approx(expected, rel=1e-5)
    assert found.nnz == np.count_nonzero(expected)


def test_a_contraction_drops_the_edges_to_a_node_of_no_group():
    graph = csr_array(np.array([[0, 2.0, 1], [2, 0, 0], [0, 0, 0]]))
    contracted = SparseRows.of(graph).contracted(np.array([0, 1, OUTLIER]))
    assert contracted.columns[contracted.starts].tolist() == [1, 0]
    assert contracted.lengths.tolist() == [1, 1]


@pytest.mark.parametrize("seed", range(10))
def test_edges_in_one_direction_give_a_whole_tree(seed):
    tree = merge_tree(matrix_of(nx.gnp_random_graph(30, 0.05, seed, directed=True)), np.ones(30))
    assert sorted(tree.children.ravel()) == list(range(58))
    assert members_of(tree)[-1] == frozenset(range(30))
