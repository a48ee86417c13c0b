"""A sparse graph as arrays, which are made once and kept with it.

An *entry* is an edge as one of its ends lists it. Rows and entries are in networkx's order of nodes
and of neighbours, which decides its ties. Whatever cannot be held exactly raises `Unserved`.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints, put_back, ranges
from ...core.memory import require_memory
from ...core.shared import Memo, built_once
from ...graph.labels import Labels
from ...graph.plain import read_entries, write_graph
from ...graph.sparsifier import IGRAPH_BYTES_AN_EDGE, Sparsifier, StoredAdjacency, edge_dicts
from ...linalg.sparse import components
from ..converted import ConvertedGraph
from ..declarations import Unserved

if TYPE_CHECKING:
    import igraph

SparseGraph = Sparsifier | ConvertedGraph

#: The entries that compiled code reads in well under 0.1 s, which makes a unit of work.
UNIT_ENTRIES = 2**21
# SciPy's graph routines index with 32 bits.
_MOST_ENTRIES = 2**31 - 1
# Below this, float64 adds integers exactly.
_EXACT_INTEGERS = 2**53


class Attribute:
    """An attribute of the edges that is a finite number on each."""

    def __init__(self, values: Floats, are_integers: bool) -> None:
        #: One for each entry.
        self.values = np.require(values, np.float64, ["C", "W"])
        with np.errstate(over="ignore"):
            self.total = float(np.abs(self.values).sum())
        if not self.total < (_EXACT_INTEGERS if are_integers else np.inf):
            raise Unserved
        #: Whether networkx's sums of it are Python's integers.
        self.are_integers = are_integers
        self.least = float(self.values.min(initial=np.inf))
        self.are_ones = bool((self.values == 1).all())
        #: What has been derived from it.
        self.memo = Memo()

    def numbers(self, sums: Any) -> Any:
        """A sum of the attribute, or an array of sums, as Python's numbers of networkx's type."""
        return np.asarray(sums, np.int64 if self.are_integers else np.float64).tolist()


class Arrays(ABC):
    """The adjacency of an undirected graph with at least one node, in CSR form."""

    def __init__(self, labels: Labels, starts: Ints, columns: Ints) -> None:
        if len(labels) + len(columns) > _MOST_ENTRIES:
            raise Unserved
        self.labels = labels
        self.n = len(labels)
        self.starts = np.require(starts, np.int32, ["C", "W"])
        self.columns = np.require(columns, np.int32, ["C", "W"])
        self.degrees = np.diff(self.starts).astype(np.int64)
        self.memo = Memo()
        #: For the scratch arrays of each thread.
        self.by_thread = threading.local()

    @abstractmethod
    def _read(self, name: Any, default: float | None) -> Attribute: ...

    @abstractmethod
    def edge_data(self, entries: Ints) -> Iterator[dict[Any, Any]]:
        """Copies of the dicts of some edges."""

    def attribute(self, name: Any, default: float | None = 1) -> Attribute:
        """An attribute, with `default` where an edge lacks it. With None, no edge may lack it."""
        if callable(name):
            raise Unserved
        return self.ones if name is None and default == 1 else self._read(name, default)

    def nonnegative(self, name: Any, default: float | None = 1) -> Attribute:
        """Like `attribute`, for lengths and capacities."""
        attribute = self.attribute(name, default)
        if attribute.least < 0:
            raise Unserved
        return attribute

    def row(self, node: Any) -> int:
        """The row of a node. networkx's own code reports one that is missing."""
        if node not in self.labels:
            raise Unserved
        return self.labels.row(node)

    def bunch(self, G: nx.Graph, nbunch: Any) -> Ints:
        """The distinct rows that networkx reads from an `nbunch`, in its order."""
        if nbunch is None:
            return np.arange(self.n)
        return self.labels.rows(dict.fromkeys(G.nbunch_iter(nbunch)))

    def mapping(self, rows: Ints, values: Iterable[Any]) -> dict[Any, Any]:
        return dict(zip(self.labels.nodes(rows), values, strict=True))

    def pairs(self, entries: Ints) -> Iterator[tuple[Any, Any]]:
        """The two nodes of each of some entries."""
        us = self.labels.nodes(self.rows[entries])
        vs = self.labels.nodes(self.columns[entries])
        return zip(us, vs, strict=True)

    def entries_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """The entries of some rows, and for each the place of its row in `rows`."""
        entries = ranges(self.starts[rows], self.starts[rows + 1])
        return entries, np.arange(len(rows)).repeat(self.degrees[rows])

    def matrix(self, values: NDArray[Any]) -> csr_array:
        """A matrix with a value for each entry. It shares the arrays, so nothing may sort it."""
        return csr_array((values, self.columns, self.starts), shape=(self.n, self.n))

    def row_sums(self, values: NDArray[Any]) -> Floats:
        return self.matrix(values) @ np.ones(self.n)

    def on_edges(self, values: Floats) -> Floats:
        """For each edge, the sum of `values` over its entries."""
        return np.bincount(self.edge_numbers, values, len(self.edges))

    @built_once
    def ones(self) -> Attribute:
        return Attribute(np.ones(len(self.columns)), are_integers=True)

    @built_once
    def adjacency(self) -> csr_array:
        """The matrix with a 1 for each entry."""
        return self.matrix(self.ones.values)

    @built_once
    def rows(self) -> Ints:
        """The row of each entry."""
        return np.arange(self.n, dtype=np.int32).repeat(self.degrees)

    @built_once
    def has_loops(self) -> bool:
        return bool((self.rows == self.columns).any())

    @built_once
    def edges(self) -> Ints:
        """One entry of each edge, in the order of `G.edges`."""
        return np.flatnonzero(self.rows <= self.columns)

    @built_once
    def edge_numbers(self) -> Ints:
        """For each entry, the place of its edge in `edges`."""
        entries = np.arange(len(self.columns))
        # The matrix is symmetric, so sorted by rows and by columns it has the same pattern.
        by_columns = self.matrix(entries).tocsc()
        by_rows = by_columns.tocsr()
        mirrors = put_back(by_columns.data, by_rows.data)
        numbers = np.cumsum(self.rows <= self.columns) - 1
        return numbers[np.minimum(entries, mirrors)]

    @built_once
    def components(self) -> Ints:
        """The connected component of each row."""
        return components_of(self.adjacency)

    @built_once
    def component_sizes(self) -> Ints:
        return np.bincount(self.components)

    @property
    def is_connected(self) -> bool:
        return len(self.component_sizes) == 1

    @built_once
    def igraph(self) -> "igraph.Graph":
        """The same graph, with its edges in the order of `edges`."""
        import igraph

        what = f"An igraph graph of {len(self.edges):,} edges"
        require_memory(len(self.edges) * IGRAPH_BYTES_AN_EDGE, what, "Keep fewer edges.")
        ends = zip(self.rows[self.edges].data, self.columns[self.edges].data, strict=True)
        return igraph.Graph(n=self.n, edges=ends)


class _StoredArrays(Arrays):
    """Those of a `Sparsifier`, which never changes."""

    def __init__(self, adjacency: StoredAdjacency) -> None:
        super().__init__(adjacency.labels, *adjacency.pattern())
        self._data = adjacency.data

    def _read(self, name: Any, default: float | None) -> Attribute:
        if name in self._data:
            return self.memo.get(name, lambda: Attribute(self._data[name], are_integers=False))
        if default != 1:
            raise Unserved
        return self.ones

    def edge_data(self, entries: Ints) -> Iterator[dict[Any, Any]]:
        return edge_dicts(dict, *(values[entries] for values in self._data.values()))


class _PlainArrays(Arrays):
    """Those of a plain graph.

    networkx cannot tell when an edge's dict is written to, so each call reads its attribute anew.
    """

    def __init__(self, G: nx.Graph) -> None:
        labels, rows, columns, self._dicts = read_entries(G)
        super().__init__(labels, np.searchsorted(rows, np.arange(len(labels) + 1)), columns)
        self._edge_dicts = self._dicts[self.edges].tolist()

    def _read(self, name: Any, default: float | None) -> Attribute:
        given = [edge.get(name, default) for edge in self._edge_dicts]
        kinds = set(map(type, given))
        # Fractions, for one, have an arithmetic of their own.
        if not all(issubclass(kind, int | float | np.int64) for kind in kinds):
            raise Unserved
        try:
            values = np.array(given, np.float64)
        except OverflowError:
            raise Unserved from None
        are_integers = not any(issubclass(kind, float) for kind in kinds)
        return Attribute(values[self.edge_numbers], are_integers)

    def edge_data(self, entries: Ints) -> Iterator[dict[Any, Any]]:
        return map(dict, self._dicts[entries])


def arrays_of(G: SparseGraph) -> Arrays:
    """The arrays of a graph, in which a self-loop is one entry."""
    if isinstance(G, ConvertedGraph):
        return G.memo.get("arrays", lambda: _PlainArrays(G.original))
    return G._adj.memo.get("arrays", lambda: _StoredArrays(G._adj))


def loopless_arrays_of(G: SparseGraph) -> Arrays:
    """Like `arrays_of`, for a function that has its own rule for self-loops in networkx."""
    arrays = arrays_of(G)
    if arrays.has_loops:
        raise Unserved
    return arrays


def sparsifier_of(G: SparseGraph, weight: Any) -> Sparsifier:
    """The graph with an attribute as its "weight", for the package's own algorithms."""
    arrays = loopless_arrays_of(G)
    matrix = arrays.matrix(arrays.nonnegative(weight).values)
    return Sparsifier._of((matrix, None), arrays.labels, {}, {})


def components_of(matrix: csr_array) -> Ints:
    """The component of each row of a symmetric matrix. They are numbered by their first rows."""
    found = components(matrix)
    count = found.max(initial=-1) + 1
    first_rows = np.full(count, len(found))
    np.minimum.at(first_rows, found, np.arange(len(found)))
    return put_back(np.arange(count), np.argsort(first_rows))[found]


def induced_graph(G: SparseGraph, arrays: Arrays, nodes: Iterable[Any]) -> nx.Graph:
    """The same as `G.subgraph(nodes).copy()`."""
    kept = list(G.subgraph(nodes))  # a small subgraph lists its nodes in the order of a set
    rows = arrays.labels.rows(kept)
    entries, us = arrays.entries_of(rows)
    neighbors = arrays.columns[entries]
    order = np.argsort(rows)
    vs = order.take(np.searchsorted(rows[order], neighbors), mode="clip")
    is_edge = (rows[vs] == neighbors) & (us <= vs)
    return write_graph(G, kept, us[is_edge], vs[is_edge], arrays.edge_data(entries[is_edge]))
