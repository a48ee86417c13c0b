"""The mappings that stand in for a networkx graph's dicts of nodes and of neighbours."""

import weakref
from abc import abstractmethod
from collections.abc import ItemsView, Iterator, Mapping
from typing import Any, NoReturn

import networkx as nx
import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import warn
from ..oracles.protocol import Oracle
from .labels import Labels
from .limits import NEIGHBOR_GRAPH

#: A repr lists at most this many items, and beyond that gives their number.
LISTED = 30


class EdgeData(dict[str, float]):
    """An edge's attributes. They are made on each visit, so a write would be lost."""

    __slots__ = ()

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise nx.NetworkXError(
            "the edge data of a KernelGraph or a Sparsifier cannot be changed; "
            "change G.copy(), or nx_kernelgraph.sparsify(G).to_networkx()"
        )

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def __deepcopy__(self, memo: dict[int, Any]) -> dict[str, float]:
        return dict(self)  # `to_directed` calls this for each edge, and `__reduce__` is far slower


class ByNode(Mapping[Any, Any]):
    """A mapping whose keys are all the nodes."""

    labels: Labels

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.labels)

    def __contains__(self, node: object) -> bool:
        return self.labels.find(node) is not None

    def row(self, node: object) -> int:
        if (row := self.labels.find(node)) is None:
            raise KeyError(node)
        return row


class NodeData(ByNode):
    """Each node's attributes. A node gets its dict when that is first asked for."""

    def __init__(self, labels: Labels, dicts: dict[Any, dict[Any, Any]]) -> None:
        self.labels, self.dicts = labels, dicts

    def __getitem__(self, node: object) -> dict[Any, Any]:
        return self.dicts.setdefault(self.labels.sequence[self.row(node)], {})

    def copy(self) -> dict[Any, dict[Any, Any]]:
        return dict(self)

    def filled(self) -> dict[Any, dict[Any, Any]]:
        """Copies of the dicts that are not empty. `dicts` may also serve a larger graph."""
        dicts = self.dicts.copy().items()
        return {node: dict(data) for node, data in dicts if data and node in self}


class Adjacency(ByNode):
    """Each node's neighbours. A subclass says which edges there are, by row numbers."""

    #: The number of neighbours of each row.
    counts: Ints
    edge_count: int
    #: The names of the attributes that every edge has.
    attributes: tuple[str, ...]

    def __init__(self, oracle: Oracle, labels: Labels, graph: nx.Graph) -> None:
        self.oracle, self.labels, self._graph = oracle, labels, weakref.ref(graph)

    @abstractmethod
    def neighbors(self, row: int) -> Iterator[Any]:
        """The labels of the neighbours of `row`, in the graph's order."""

    @abstractmethod
    def edges(self, row: int) -> Iterator[EdgeData]:
        """The data of the edges to `neighbors(row)`."""

    @abstractmethod
    def has_edge(self, row: int, column: int) -> bool: ...

    @abstractmethod
    def edge(self, row: int, column: int) -> EdgeData:
        """The data of an edge that exists."""

    @abstractmethod
    def require_room_for_dicts(self, what: str) -> None:
        """Raises `NetworkXError` if there are too many edges for `what` to give each a dict."""

    def oracle_by(self, attribute: object) -> Oracle | None:
        """The graph that has this attribute of the edges as its weights, if they have it."""
        return self.oracle if attribute == "weight" else None

    def degrees_by(self, attribute: object, rows: Ints | None = None) -> Floats | Ints:
        """The sum of an attribute at each of `rows`, or at all. An edge that lacks it counts 1."""
        oracle = self.oracle_by(attribute)
        if oracle is None:
            return self.counts if rows is None else self.counts[rows]
        with np.errstate(under="ignore"):
            return oracle.degrees(rows)

    def warn_if_missing(self, attribute: object, parameter: str = "weight") -> bool:
        """Whether `attribute` is a name that no edge has. networkx would not say so."""
        if not isinstance(attribute, str) or attribute in self.attributes:
            return False
        names = " and ".join(map(repr, self.attributes))
        effect = "all edges count alike, and a length is a number of hops"
        if parameter == "capacity":
            effect = "every capacity is infinite"
        message = (
            f"{parameter}={attribute!r} names an attribute that no edge has, so {effect}. "
            f"The edges of this graph have {names}."
        )
        if attribute == "distance":
            message += f" A sparsifier has no distances; for those, use {NEIGHBOR_GRAPH}."
        warn(message, UserWarning)
        return True

    def __getitem__(self, node: object) -> "Neighbors":
        return Neighbors(self, self.row(node))

    def copy(self) -> dict[Any, dict[Any, dict[str, float]]]:
        return {node: neighbors.copy() for node, neighbors in self.items()}

    def __repr__(self) -> str:
        if 2 * self.edge_count <= LISTED:
            return repr({node: self[node] for node in self})
        return f"<adjacency of {len(self):,} nodes>"

    def __reduce__(self) -> tuple[Any, ...]:
        # An oracle is never stored, so a copied or pickled view reads from a copy of the graph.
        if (graph := self._graph()) is None:
            raise TypeError("this view's graph no longer exists; keep it, to copy the view")
        return getattr, (graph, "adj")


class Neighbors(Mapping[Any, EdgeData]):
    """The neighbours of one node, with the data of the edge to each."""

    __slots__ = ("_adjacency", "_row")

    def __init__(self, adjacency: Adjacency, row: int) -> None:
        self._adjacency, self._row = adjacency, row

    def __len__(self) -> int:
        return self._adjacency.counts.item(self._row)

    def __iter__(self) -> Iterator[Any]:
        return self._adjacency.neighbors(self._row)

    def __contains__(self, node: object) -> bool:
        column = self._adjacency.labels.find(node)
        return column is not None and self._adjacency.has_edge(self._row, column)

    def __getitem__(self, node: object) -> EdgeData:
        if not self._adjacency.has_edge(self._row, column := self._adjacency.row(node)):
            raise KeyError(node)
        return self._adjacency.edge(self._row, column)

    def items(self) -> ItemsView[Any, EdgeData]:
        return _NeighborItems(self)

    def copy(self) -> dict[Any, dict[str, float]]:
        return {node: dict(data) for node, data in self.items()}

    def __repr__(self) -> str:
        if len(self) <= LISTED:
            return repr(Neighbors(self._adjacency, self._row).copy())
        return f"<{len(self):,} neighbours of node {self._adjacency.labels.sequence[self._row]!r}>"


class _NeighborItems(ItemsView[Any, EdgeData]):
    _mapping: Neighbors

    def __iter__(self) -> Iterator[tuple[Any, EdgeData]]:
        nodes = iter(self._mapping)  # it may refuse, before any weight is computed
        return zip(nodes, self._mapping._adjacency.edges(self._mapping._row), strict=True)
