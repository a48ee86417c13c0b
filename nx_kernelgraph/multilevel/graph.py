"""The graph of neighbours: the sparse graph of the heaviest edges, with a mass at each node."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints
from ..core.threads import built_once
from ..graph.access import GraphLike, n_neighbors_of, oracle_of
from ..graph.kernel_graph import N_NEIGHBORS
from ..linalg.sparse import cuts_between
from ..neighbors.rule import hubs
from ..neighbors.table import Neighborhoods
from ..oracles.protocol import Oracle, PointOracle
from .merging import merge_tree
from .tree import MergeTree
from .weights import REACH, limit_degrees, weighted_edges


@dataclass(frozen=True, eq=False)
class NeighborGraph:
    """A sparse graph whose nodes each stand for one or more rows. Callers share it: change nothing.

    Copies are always one node. So may be a small group that lies far closer together than to any
    other point, as near-duplicates do.
    """

    #: The weights. The matrix is symmetric, and has no diagonal.
    adjacency: csr_array
    #: The number of rows at each node. A hub, such as all the rows of zeros, counts as one.
    masses: Ints
    #: The node of each row.
    nodes: Ints
    #: The distinct point of each row. Rows share one only if they are copies.
    copies: Ints
    #: The neighbours that set a point's scale, or None if the edges were given and not searched.
    n_neighbors: int | None = None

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
    def volumes(self) -> Floats:
        """Each node's degree, with a loop for the edges among its own rows."""
        loops = (self.masses - 1.0) / np.median(self.masses)
        return self.adjacency.sum(axis=1) + loops

    @built_once
    def tree(self) -> MergeTree:
        """The merge tree, whose leaves are the nodes."""
        return merge_tree(self.adjacency, self.volumes)

    def coarsened(self, groups: Ints) -> "NeighborGraph":
        """Returns the graph with a node for each group, as `tree.groups(count)` numbers them.

        Masses add up, and so do the weights between two groups. Those within a group are dropped.
        """
        return replace(
            self,
            adjacency=cuts_between(self.adjacency, groups),
            masses=np.bincount(groups, self.masses).astype(int),
            nodes=groups[self.nodes],
        )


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
        limit_degrees(adjacency)
        return NeighborGraph.of_edges(adjacency)
    neighborhoods = oracle.neighborhoods
    name = f"graph of neighbours {n_neighbors} {neighborhoods.is_exact}"
    return oracle.indexes.get(name, lambda: _of_points(neighborhoods, n_neighbors))


def _of_points(neighborhoods: Neighborhoods, n_neighbors: int) -> NeighborGraph:
    table = neighborhoods.table(REACH * n_neighbors)
    is_hub = hubs(neighborhoods, n_neighbors)
    adjacency = weighted_edges(table, is_hub, n_neighbors)
    limit_degrees(adjacency)
    copies = neighborhoods.copies
    masses = np.where(is_hub, 1, copies.counts)
    return NeighborGraph(adjacency, masses, copies.places, copies.places, n_neighbors)
