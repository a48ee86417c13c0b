"""The graph of neighbours: the sparse graph of the heaviest edges, with a mass at each node.

A *row* is a node of the user's graph. Equal rows are *copies* of one distinct *point*. A *node* of
this graph is one point, or a *group* of points that lie very close together. A *hub* is a point
that is among the nearest of far more points than is usual.

For points, `_of_points` has the steps: find the gaps (`spanning.py`, `separation.py`), make each
group one node, and weigh the edges (`weights.py`). `merging.py` builds the merge tree on demand.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Bools, Floats, Ints, spans
from ..core.memory import release_freed_memory
from ..core.shared import built_once
from ..core.threads import run
from ..graph.access import GraphLike, n_neighbors_of, oracle_of
from ..graph.kernel_graph import N_NEIGHBORS
from ..linalg.sparse import components, cuts_between
from ..neighbors.found import Table
from ..neighbors.rule import hubs
from ..neighbors.table import Neighborhoods
from ..oracles.protocol import Oracle, PointOracle
from .merging import merge_tree
from .separation import SeparatedSets
from .spanning import SpanningTree, crossing_edges
from .tree import MergeTree
from .weights import LEAST_WEIGHT, REACH, limit_degrees, weighted_edges

#: The table's lines for this many edges stay in the cache.
_EDGES_A_UNIT = 2**13


class Gaps(NamedTuple):
    """What the distances between points say, beyond the weights. `separation.py` has the terms."""

    #: The piece of each node.
    pieces: Ints
    #: The minimum spanning tree of the distinct points.
    spanning: SpanningTree
    #: For each of its edges, the longest step of the smallest separated set that holds it.
    steps: Floats
    #: The distance from each node to the last of its neighbours.
    radii: Floats


@dataclass(frozen=True, eq=False)
class NeighborGraph:
    """A sparse graph whose nodes each stand for one or more rows. Callers share it: change nothing.

    Copies are always one node. So may be a small group that lies far closer together than to any
    other point, as near-duplicates do.
    """

    #: The weights. The matrix is symmetric, and has no diagonal. Its rows are sorted, or SciPy
    #: would sort them in place on some calls, and later sums would round differently.
    adjacency: csr_array
    #: The number of rows at each node. A hub, such as all the rows of zeros, counts as one.
    masses: Ints
    #: The node of each row.
    nodes: Ints
    #: The distinct point of each row. Rows share one only if they are copies.
    copies: Ints
    #: The neighbours that set a point's scale, or None if the edges were given and not searched.
    n_neighbors: int | None = None
    #: None if the edges were given, and in a graph that was derived from another.
    gaps: Gaps | None = None

    @classmethod
    def of_edges(cls, adjacency: csr_array) -> "NeighborGraph":
        """Returns the graph with exactly these edges, and one row at each node."""
        rows = np.arange(adjacency.shape[0])
        return cls(adjacency, np.ones(len(rows), int), rows, rows)

    def __len__(self) -> int:
        return len(self.masses)

    @property
    def first_rows(self) -> Ints:
        """The first row of each node, whose point stands for it."""
        return np.unique(self.nodes, return_index=True)[1]

    @property
    def nodes_of_points(self) -> Ints:
        """The node of each distinct point."""
        nodes = np.empty(self.copies.max() + 1, int)
        nodes[self.copies] = self.nodes
        return nodes

    @property
    def point_counts(self) -> Ints:
        """The number of distinct points at each node. A node with several is a group."""
        return np.bincount(self.nodes_of_points)

    @built_once
    def volumes(self) -> Floats:
        """Each node's degree, with a loop for the edges among its own rows."""
        loops = (self.masses - 1.0) / np.median(self.masses)
        return self.adjacency.sum(axis=1) + loops

    @built_once
    def tree(self) -> MergeTree:
        """The merge tree, whose leaves are the nodes."""
        return merge_tree(self.adjacency, self.volumes)

    def evened(self) -> csr_array:
        """Returns the matrix of the weights' square roots, which gives the farther edges more say.

        It shares its indices with `adjacency`.
        """
        shared = self.adjacency
        return csr_array((np.sqrt(shared.data), shared.indices, shared.indptr), shared.shape)

    def coarsened(self, parts: Ints) -> "NeighborGraph":
        """Returns the graph with a node for each part, as `tree.clusters(count)` numbers them.

        Masses add up, and so do the weights between two parts. Those within a part are dropped.
        """
        return replace(
            self,
            adjacency=cuts_between(self.adjacency, parts),
            masses=np.bincount(parts, self.masses).astype(int),
            nodes=parts[self.nodes],
            gaps=None,
        )

    def subgraph(self, nodes: Ints) -> "NeighborGraph":
        """Returns the graph of some nodes, given in ascending order. Each is one row in it."""
        if len(nodes) == len(self):
            return self
        rows = np.arange(len(nodes))
        adjacency = self.adjacency[nodes][:, nodes]
        return NeighborGraph(adjacency, self.masses[nodes], rows, rows, self.n_neighbors)


def neighbor_graph_of(G: GraphLike) -> NeighborGraph:
    """Returns the graph of neighbours of a user's graph. A KernelGraph builds it only once."""
    oracle, _ = oracle_of(G)
    return neighbor_graph_on(oracle, n_neighbors_of(G))


def neighbor_graph_on(oracle: Oracle, n_neighbors: int = N_NEIGHBORS) -> NeighborGraph:
    """Returns the stored edges, or for points the edges to their nearest, with hubs scaled down.

    A point's heaviest edges go to its nearest at any bandwidth, so the bandwidth plays no part.
    """
    if not isinstance(oracle, PointOracle):
        adjacency = oracle.adjacency().copy()
        adjacency.sort_indices()
        limit_degrees(adjacency)
        return NeighborGraph.of_edges(adjacency)
    name = f"graph of neighbours {n_neighbors} {oracle.neighborhoods.is_exact}"
    return oracle.indexes.get(name, lambda: _of_points(oracle, n_neighbors))


def _of_points(oracle: PointOracle, n_neighbors: int) -> NeighborGraph:
    """Returns the graph of neighbours of some points. A group's first point is its *leader*."""
    neighborhoods = oracle.neighborhoods
    copies = neighborhoods.copies
    table = neighborhoods.table(REACH * n_neighbors)
    is_hub = hubs(neighborhoods, n_neighbors)
    masses = np.where(is_hub, 1, copies.counts)

    spanning = SpanningTree.of_points(oracle, table)
    separated = SeparatedSets.of(spanning, masses)
    nodes = separated.groups(n_neighbors)
    _, leaders = np.unique(nodes, return_index=True)
    if len(leaders) < len(nodes):
        table = _table_among(leaders, table, neighborhoods)

    adjacency = weighted_edges(table, is_hub[leaders], n_neighbors)
    limit_degrees(adjacency)
    pieces = separated.pieces(spanning, n_neighbors)[leaders]
    return NeighborGraph(
        adjacency=_connected(adjacency, spanning.between(nodes), table),
        masses=np.bincount(nodes, masses).astype(int),
        nodes=nodes[copies.places],
        copies=copies.places,
        n_neighbors=n_neighbors,
        gaps=Gaps(pieces, spanning, separated.steps, table.distances.max(axis=1, initial=0)),
    )


def _table_among(leaders: Ints, table: Table, neighborhoods: Neighborhoods) -> Table:
    """Returns the neighbour table of the `leaders` alone, numbered by their positions there.

    A leader that lists any other point is *stale*, and its neighbours are searched anew.
    """
    numbers = np.full(len(table.columns), -1, np.int32)
    numbers[leaders] = np.arange(len(leaders))
    columns, distances = table.take(leaders)
    columns = numbers[columns]
    stale = np.flatnonzero((columns < 0).any(axis=1))
    width = min(columns.shape[1], len(leaders) - 1)
    table = Table(columns, distances).first(width)

    among = neighborhoods.among(neighborhoods.copies.firsts[leaders])
    found = among.suited_to(len(stale)).around(among.points[stale], width + 1)
    # Each point finds itself, and all but always first.
    np.copyto(found.columns, found.columns[:, :1], where=found.columns == stale[:, None])
    table.put(stale, Table(found.columns[:, 1:], found.distances[:, 1:]))
    return table


def _connected(adjacency: csr_array, spanning: SpanningTree, table: Table) -> csr_array:
    """Returns the matrix with the spanning tree's edges between its components added.

    They have the least weight. So what no neighbours join still merges with what is nearest.
    """
    is_listed = _are_listed(spanning, table)
    if is_listed.all():
        return adjacency
    # The listed edges join nearly all, and leave a small graph to search.
    n = adjacency.shape[0]
    parts = components(spanning.take(is_listed).adjacency(n))
    between = crossing_edges(table, parts).between(parts)
    labels = components(between.adjacency(parts.max() + 1, np.ones(len(between.us))))[parts]
    bridges = spanning.take(labels[spanning.us] != labels[spanning.vs])
    if not len(bridges.us):
        return adjacency
    release_freed_memory()  # the sum below copies the matrix
    weights = np.full(len(bridges.us), LEAST_WEIGHT, adjacency.dtype)
    return adjacency + bridges.adjacency(n, weights)


def _are_listed(edges: SpanningTree, table: Table) -> Bools:
    """Returns which of the edges the table has, for either end."""

    def work(span: slice) -> None:
        us = edges.us[span]
        vs = edges.vs[span]
        found = (table.columns[us] == vs[:, None]).any(axis=1)
        found[~found] = (table.columns[vs[~found]] == us[~found, None]).any(axis=1)
        is_listed[span] = found

    is_listed = np.empty(len(edges.us), bool)
    run(work, spans(len(is_listed), _EDGES_A_UNIT), "finding bridges")
    return is_listed
