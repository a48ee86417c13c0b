"""Coordinates in which a nearly disconnected Laplacian is well conditioned.

A cut of 1e-20 vanishes when it is added to a degree of 1, yet it decides the solution of a system.
So a set of nodes with so weak a cut, an island, gets one coordinate for its level, and its members
get their offsets from that level. Islands may lie within islands.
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
    """Coordinate i is x[i] - x[parents[i]], where a parent is the root of an island.

    The root of a connected component has the value 0, and an unused coordinate.
    """

    def __init__(self, adjacency: csr_array) -> None:
        n = adjacency.shape[0]
        self.parents, self.is_root = _nest_islands(adjacency)
        self.is_free = self.parents != np.arange(n)
        #: The nodes on no island. Their coordinates are their values.
        self.is_mainland = ~self.is_free[self.parents] & ~(self.is_root & self.is_free)
        inside = np.flatnonzero(self.is_free & self.is_free[self.parents])
        step = csr_array((np.ones(len(inside)), (inside, self.parents[inside])), shape=(n, n))
        #: The matrix that takes coordinates to values at the nodes.
        self.to_values = ancestors = csr_array(diags_array(self.is_free * 1.0))
        while (ancestors := step @ ancestors).nnz:
            self.to_values = self.to_values + ancestors

    def laplacian(self, adjacency: csr_array) -> csr_array:
        """The Laplacian of any graph on the same nodes, in these coordinates."""
        homes = np.where(self.is_root, np.arange(len(self.parents)), self.parents)
        crosses = at_rows(adjacency, homes) != homes[adjacency.indices]
        inner = laplacian_of(edges_where(adjacency, ~crosses) if crosses.any() else adjacency)
        inner = edges_where(inner, ~(at_rows(inner, self.is_root) | self.is_root[inner.indices]))
        if not crosses.any():
            return inner
        # The levels that both ends of an edge share cancel here exactly, before any weight enters.
        edges = triu(edges_where(adjacency, crosses), format="coo")
        differences = self.to_values[edges.row] - self.to_values[edges.col]
        return csr_array(inner + differences.T @ (diags_array(edges.data) @ differences))

    def among_siblings(self, laplacian: csr_array) -> tuple[csr_array, Floats]:
        """A graph and a diagonal surplus that approximate the result of `laplacian`."""
        siblings = at_rows(laplacian, self.parents) == self.parents[laplacian.indices]
        weights = edges_where(laplacian, siblings & (laplacian.data < 0))
        weights.data *= -1
        return weights, np.maximum(laplacian.diagonal() - weights.sum(axis=1), 0)


def _nest_islands(adjacency: csr_array) -> tuple[Ints, Bools]:
    """Each node's parent, the root of the least island that holds it and has another root.

    Also returns which nodes are roots. As in Kruskal's algorithm, sets merge along the heaviest
    edges first. The root of higher degree leads the union, and the other set is an island if the
    edge is weak for it.
    """
    degrees = adjacency.sum(axis=1)
    pieces = components(edges_where(adjacency, adjacency.data >= _WEAK * degrees.max()))
    by_degree = np.argsort(degrees, kind="stable")
    # For each piece, the place in `by_degree` of its root.
    ranks = np.zeros(pieces.max() + 1, dtype=np.int64)
    np.maximum.at(ranks, pieces[by_degree], np.arange(len(degrees)))
    leaders = by_degree[ranks[pieces]]
    is_root = leaders == np.arange(len(degrees))

    merged, tops, links = DisjointSet(range(len(ranks))), ranks.tolist(), list[int]()
    starts, ends, weights = _spanning_links(adjacency, pieces)
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        a, b = merged[start], merged[end]
        merged.merge(a, b)
        links += tops[a], tops[b]
        tops[a] = tops[b] = max(tops[a], tops[b])
    lower, upper = by_degree[np.sort(np.array(links, np.int64).reshape(-1, 2))].T
    leaders[lower], is_root[lower] = upper, weights < _WEAK * degrees[lower]
    while not is_root[leaders].all():
        leaders = np.where(is_root[leaders], leaders, leaders[leaders])
    return leaders, is_root


def _spanning_links(adjacency: csr_array, pieces: Ints) -> tuple[Ints, Ints, Floats]:
    """A maximum spanning forest of the graph of pieces: ends and weights, heaviest first."""
    edges = edges_where(adjacency, at_rows(adjacency, pieces) < pieces[adjacency.indices]).tocoo()
    ends = pieces[edges.row], pieces[edges.col]
    links = csr_array((-edges.data, ends), shape=(pieces.max() + 1,) * 2)
    forest = minimum_spanning_tree(links).tocoo()
    order = np.argsort(forest.data, kind="stable")
    return forest.row[order], forest.col[order], -forest.data[order]
