"""The adjacency of a complete graph, whose edges are computed when they are read."""

from collections.abc import ItemsView, Iterator, ValuesView
from itertools import chain, islice
from typing import Any

import networkx as nx
import numpy as np

from ..core.arrays import Floats
from ..oracles.protocol import Oracle
from .labels import Labels
from .limits import require_few_edges
from .mappings import Adjacency, ByNode, EdgeData, Neighbors

# Recent rows are kept for networkx's loops, which come back to them, up to 32 MiB in all.
_KEPT_WEIGHTS = 2**22
# One call for a single weight takes about as long as this many weights of a whole row.
_WEIGHTS_A_CALL = 2048
# This many nodes may come in the graph's order by chance, and not from a loop over the graph.
_ROWS_BY_CHANCE = 8


class CompleteAdjacency(Adjacency):
    """Every node is a neighbour of every other. Reading all the edges is behind `max_edges`."""

    def __init__(self, oracle: Oracle, labels: Labels, graph: nx.Graph) -> None:
        super().__init__(oracle, labels, graph)
        self.counts = np.broadcast_to(oracle.n - 1, oracle.n)
        self.edge_count = oracle.n * (oracle.n - 1) // 2
        self._rows: dict[int, Floats] = {}
        self._streak = self._run = (-1, 0)

    def items(self) -> ItemsView[Any, Neighbors]:
        return ItemsView(_Sweep(self))

    def values(self) -> ValuesView[Neighbors]:
        return ValuesView(_Sweep(self))

    def neighbors(self, row: int) -> Iterator[Any]:
        nodes = iter(self)
        return chain(islice(nodes, row), islice(nodes, 1, None), self._end_of(row))

    def edges(self, row: int) -> Iterator[EdgeData]:
        return (EdgeData(weight=w) for w in np.delete(self._whole_row(row), row).tolist())

    def has_edge(self, row: int, column: int) -> bool:
        return row != column

    def edge(self, row: int, column: int) -> EdgeData:
        # A loop along a row soon gets the rest of that row in one call.
        if row not in self._rows:
            last, calls = self._streak
            self._streak = _, calls = row, (calls + 1 if last == row else 1)
            if calls * _WEIGHTS_A_CALL < self.oracle.n:
                return EdgeData(weight=self.oracle.weights(*np.array([[row], [column]])).item())
        return EdgeData(weight=self._whole_row(row).item(column))

    def require_room_for_dicts(self, what: str) -> None:
        require_few_edges(self.edge_count, what)

    def _whole_row(self, row: int) -> Floats:
        weights = self._rows.get(row)
        if weights is None:
            n = self.oracle.n
            if len(self._rows) * n >= _KEPT_WEIGHTS:
                self._rows.clear()
            # Pairs and not a block, which rounds differently: an edge always has the same weight.
            weights = self._rows[row] = self.oracle.weights(np.full(n, row), np.arange(n))
        return weights

    def _end_of(self, row: int) -> Iterator[Any]:
        """Yields nothing, and notes that all the neighbours of `row` have been read.

        A loop over G[u] for each u gives no notice of its n² steps, and networkx's filtered views
        read a graph that way. It shows as whole rows in ascending order, and stops at the limit.
        """
        last, rows = self._run
        rows = 1 if row < last else rows + (row > last)
        self._run = (-1, 0)  # a refusal ends the run
        if rows > _ROWS_BY_CHANCE:
            require_few_edges(rows * (len(self) - 1) // 2, "Reading node after node's neighbours")
        self._run = row, rows
        yield from ()


class _Sweep(ByNode):
    """The rows of a pass over every node. Reading through one is the start of n² steps."""

    def __init__(self, adjacency: Adjacency) -> None:
        self.adjacency, self.labels = adjacency, adjacency.labels

    def __getitem__(self, node: object) -> Neighbors:
        return _SweptNeighbors(self.adjacency, self.row(node))


class _SweptNeighbors(Neighbors):
    __slots__ = ()

    def __iter__(self) -> Iterator[Any]:
        require_few_edges(self._adjacency.edge_count, "Reading the neighbours of every node")
        return super().__iter__()
