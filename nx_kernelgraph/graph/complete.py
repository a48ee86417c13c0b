"""The adjacency of a complete graph, whose edges are computed when they are read."""

from collections.abc import Callable, ItemsView, Iterator, ValuesView
from itertools import chain, islice
from typing import Any

import networkx as nx
import numpy as np

from ..core.arrays import Floats, Ints
from ..oracles.protocol import PointOracle
from .globe import HAVERSINE
from .labels import Labels
from .limits import require_few_edges
from .mappings import Adjacency, ByNode, EdgeData, Neighbors
from .space import MetricSpace

# Recent rows are kept for networkx's loops, which come back to them, up to 32 MiB in all.
_KEPT_VALUES = 2**22
# One call for a single value takes about as long as this many values of a whole row.
_VALUES_A_CALL = 2048
# This many nodes may come in the graph's order by chance, and not from a loop over the graph.
_ROWS_BY_CHANCE = 8


class _EdgeValues:
    """One attribute of the edges. A loop along a row soon gets the rest of that row in one call."""

    def __init__(self, of_pairs: Callable[[Ints, Ints], Floats], n: int) -> None:
        self._of_pairs = of_pairs
        self._n = n
        self._rows: dict[int, Floats] = {}
        #: The row that was last asked about, and how many times in succession.
        self._streak = (-1, 0)

    def at(self, row: int, column: int) -> float:
        if row not in self._rows:
            last_row, calls = self._streak
            calls = calls + 1 if last_row == row else 1
            self._streak = (row, calls)
            if calls * _VALUES_A_CALL < self._n:
                return self._of_pairs(np.array([row]), np.array([column])).item()
        return self.whole_row(row).item(column)

    def whole_row(self, row: int) -> Floats:
        values = self._rows.get(row)
        if values is None:
            if len(self._rows) * self._n >= _KEPT_VALUES:
                self._rows.clear()
            # Pairs and not a block, which rounds differently: an edge always has the same value.
            values = self._of_pairs(np.full(self._n, row), np.arange(self._n))
            self._rows[row] = values
        return values


class _WithUnlistedDistance(EdgeData):
    """Lists only its weight, so exports and copies hold no more. Its distance is there if asked."""

    __slots__ = ("_place",)
    _place: tuple[_EdgeValues, int, int]

    def __missing__(self, key: str) -> float:
        if key != "distance":
            raise KeyError(key)
        distances, row, column = self._place
        return distances.at(row, column)

    def __contains__(self, key: object) -> bool:
        return key in ("weight", "distance")

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in ("weight", "distance") else default


class CompleteAdjacency(Adjacency):
    """Every node is a neighbour of every other. Reading all the edges is behind `max_edges`."""

    attributes = ("weight", "distance")

    def __init__(self, oracle: PointOracle, labels: Labels, graph: nx.Graph) -> None:
        super().__init__(oracle, labels, graph)
        self.counts = np.broadcast_to(oracle.n - 1, oracle.n)
        self.edge_count = oracle.n * (oracle.n - 1) // 2
        self.space = MetricSpace(oracle, is_globe=graph._metric == HAVERSINE)
        self._weights = _EdgeValues(oracle.weights, oracle.n)
        self._distances = _EdgeValues(self.space.between, oracle.n)
        self._lists_distances = False
        #: The last row whose neighbours were all read, and how many rows ascended to it.
        self._run = (-1, 0)

    def listing_distances(self) -> "CompleteAdjacency":
        """The same adjacency, whose edges also list "distance" among their keys."""
        listing = object.__new__(CompleteAdjacency)
        vars(listing).update(vars(self), _lists_distances=True)
        return listing

    def items(self) -> ItemsView[Any, Neighbors]:
        return ItemsView(_Sweep(self))

    def values(self) -> ValuesView[Neighbors]:
        return ValuesView(_Sweep(self))

    def neighbors(self, row: int) -> Iterator[Any]:
        nodes = iter(self)
        return chain(islice(nodes, row), islice(nodes, 1, None), self._end_of(row))

    def edges(self, row: int) -> Iterator[EdgeData]:
        for column, weight in enumerate(self._weights.whole_row(row).tolist()):
            if column != row:
                yield self._edge_data(row, column, weight)

    def has_edge(self, row: int, column: int) -> bool:
        return row != column

    def edge(self, row: int, column: int) -> EdgeData:
        return self._edge_data(row, column, self._weights.at(row, column))

    def degrees_by(self, attribute: object, rows: Ints | None = None) -> Floats | Ints:
        if attribute == "distance":
            return self.space.sums(self.oracle.every(rows), self.space.epsilon)
        return super().degrees_by(attribute, rows)

    def require_room_for_dicts(self, what: str) -> None:
        require_few_edges(self.edge_count, what)

    def _edge_data(self, row: int, column: int, weight: float) -> EdgeData:
        if self._lists_distances:
            return EdgeData(weight=weight, distance=self._distances.at(row, column))
        data = _WithUnlistedDistance(weight=weight)
        data._place = (self._distances, row, column)
        return data

    def _end_of(self, row: int) -> Iterator[Any]:
        """Yields nothing, and notes that all the neighbours of `row` have been read.

        A loop over G[u] for each u gives no notice of its n² steps, and networkx's filtered views
        read a graph that way. It shows as whole rows in ascending order, and stops at the limit.
        """
        last_row, rows = self._run
        if row < last_row:
            rows = 1
        elif row > last_row:
            rows += 1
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
