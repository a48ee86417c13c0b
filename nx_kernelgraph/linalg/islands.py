"""Coordinates in which a nearly disconnected Laplacian is well conditioned.

A cut of 1e-20 vanishes when it is added to a degree of 1, yet it decides the solution of a system.
An *island* is a set of nodes with so weak a cut, and its *root* is its node of highest degree. The
root's coordinate moves the whole island, and each other member's coordinate is its offset from the
root. So the diagonal entry of the root is the island's cut, and no heavy weight is added to it.

Islands may lie within islands. The nodes on no island are the *mainland*.
"""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array, diags_array, triu
from scipy.sparse.csgraph import minimum_spanning_tree

from ..core.arrays import Bools, Floats, Ints
from .laplacian import laplacian_of
from .sparse import at_rows, components, edges_where

# No edge that leaves an island weighs more than this share of the island's highest degree. A
# stronger cut keeps nine digits beside a degree, and needs no coordinate of its own.
_WEAK = 1e-7


class IslandBasis:
    """The change of variables y[i] = x[i] - x[parents[i]], from values x to coordinates y.

    A node's parent is the root of the smallest island or component that holds it, other than one
    whose root it is. The root of a component is its own parent. Its value is fixed at 0, which
    removes the Laplacian's null space, and its coordinate is unused.
    """

    def __init__(self, adjacency: csr_array) -> None:
        self.parents, self.is_root = _find_islands(adjacency)
        #: Whether a node's coordinate is used: it is not the root of a component.
        self.is_free = self.parents != np.arange(adjacency.shape[0])
        has_parent_on_island = self.is_free[self.parents]
        is_island_root = self.is_root & self.is_free
        #: The nodes on no island. Their coordinates are their values.
        self.is_mainland = ~has_parent_on_island & ~is_island_root
        #: The matrix T with x = T·y. It adds the coordinates of a node and of all its ancestors.
        self.to_values = _ancestor_matrix(self.parents, self.is_free)

    def laplacian(self, adjacency: csr_array) -> csr_array:
        """Returns Tᵀ·L·T, without cancellation, for the Laplacian L of any graph on these nodes."""
        own_roots = np.where(self.is_root, np.arange(len(self.parents)), self.parents)
        crosses = at_rows(adjacency, own_roots) != own_roots[adjacency.indices]
        # An edge within an island sees only offsets, and the root's offset is 0. So those edges
        # give their plain Laplacian, less the rows and columns of the roots.
        within = laplacian_of(edges_where(adjacency, ~crosses) if crosses.any() else adjacency)
        touches_root = at_rows(within, self.is_root) | self.is_root[within.indices]
        within = edges_where(within, ~touches_root)
        if not crosses.any():
            return within
        # An edge uv between islands adds w·d·dᵀ, for d = T[u] - T[v]. The common ancestors of u
        # and v cancel exactly in d, before any weight enters.
        edges = triu(edges_where(adjacency, crosses), format="coo")
        differences = self.to_values[edges.row] - self.to_values[edges.col]
        between = differences.T @ (diags_array(edges.data) @ differences)
        return csr_array(within + between)

    def among_siblings(self, laplacian: csr_array) -> tuple[csr_array, Floats]:
        """Returns weights W and a surplus s for which L(W) + diag(s) approximates `laplacian`.

        `laplacian` is in these coordinates, where it may have positive entries off the diagonal.
        A preconditioner needs a graph, so only the edges between nodes of one parent are kept.
        """
        are_siblings = at_rows(laplacian, self.parents) == self.parents[laplacian.indices]
        weights = edges_where(laplacian, are_siblings & (laplacian.data < 0))
        weights.data *= -1
        surplus = np.maximum(laplacian.diagonal() - weights.sum(axis=1), 0)
        return weights, surplus


def _ancestor_matrix(parents: Ints, is_free: Bools) -> csr_array:
    """Returns the matrix with a 1 at (i, j) if j is free, and is i or an ancestor of i."""
    n = len(parents)
    children = np.flatnonzero(is_free & is_free[parents])
    to_parent = csr_array((np.ones(len(children)), (children, parents[children])), shape=(n, n))
    ancestors = csr_array(diags_array(is_free.astype(float)))
    generation = to_parent @ ancestors
    while generation.nnz:
        ancestors = ancestors + generation
        generation = to_parent @ generation
    return ancestors


def _find_islands(adjacency: csr_array) -> tuple[Ints, Bools]:
    """Returns each node's parent, and whether it is the root of an island or of a component.

    As in Kruskal's algorithm, sets merge along the heaviest edges first. Of their two roots, the
    one of higher degree is the root of the union. The other set is an island if the edge is weak
    beside the degree of its own root.
    """
    n = adjacency.shape[0]
    degrees = adjacency.sum(axis=1)
    # An edge that is not weak beside the highest degree leaves no island, so all those merge first.
    groups = components(edges_where(adjacency, adjacency.data >= _WEAK * degrees.max()))

    # A node's rank is its place in `by_degree`, so the root of a set is its node of highest rank.
    by_degree = np.argsort(degrees, kind="stable")
    root_ranks = np.zeros(groups.max() + 1, dtype=np.int64)
    np.maximum.at(root_ranks, groups[by_degree], np.arange(n))
    parents = by_degree[root_ranks[groups]]
    is_root = parents == np.arange(n)

    us, vs, weights = _maximum_spanning_forest(adjacency, groups)
    lower_roots, upper_roots = by_degree[_ranks_at_merges(root_ranks, us, vs)].T
    parents[lower_roots] = upper_roots
    is_root[lower_roots] = weights < _WEAK * degrees[lower_roots]
    # A set that proved to be no island hands its members on to the next root above it.
    while not is_root[parents].all():
        parents = np.where(is_root[parents], parents, parents[parents])
    return parents, is_root


def _ranks_at_merges(ranks: Ints, us: Ints, vs: Ints) -> Ints:
    """Merges the sets of us[i] and vs[i] in turn, and returns their two ranks in row i, ascending.

    Item j starts as a set of rank `ranks[j]`. A union takes the higher rank of its two sets.
    """
    sets = DisjointSet(range(len(ranks)))
    rank_of_set = ranks.tolist()
    merged_ranks: list[int] = []
    for u, v in zip(us.tolist(), vs.tolist(), strict=True):
        first = sets[u]
        second = sets[v]
        sets.merge(first, second)
        pair = (rank_of_set[first], rank_of_set[second])
        merged_ranks.extend(pair)
        # Either of the two may now stand for the union.
        rank_of_set[first] = rank_of_set[second] = max(pair)
    return np.sort(np.array(merged_ranks, np.int64).reshape(-1, 2))


def _maximum_spanning_forest(adjacency: csr_array, groups: Ints) -> tuple[Ints, Ints, Floats]:
    """Returns the ends and weights of that forest of the contracted graph, heaviest edge first."""
    is_upward = at_rows(adjacency, groups) < groups[adjacency.indices]
    edges = edges_where(adjacency, is_upward).tocoo()
    count = groups.max() + 1
    ends = (groups[edges.row], groups[edges.col])
    negated = csr_array((-edges.data, ends), shape=(count, count))
    forest = minimum_spanning_tree(negated).tocoo()
    order = np.argsort(forest.data, kind="stable")
    return forest.row[order], forest.col[order], -forest.data[order]
