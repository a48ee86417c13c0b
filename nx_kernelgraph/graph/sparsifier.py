"""A frozen networkx graph over CSR arrays, and its exports."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

import networkx as nx
import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints
from ..core.memory import require_memory
from ..core.shared import Memo
from ..oracles.protocol import Oracle
from ..oracles.stored import StoredOracle
from .frozen import FrozenGraph
from .labels import Labels
from .mappings import Adjacency, EdgeData
from .plain import write_graph
from .state import FORMATS, check_format

if TYPE_CHECKING:
    import igraph

# Measured peaks of the exports, with their dicts and Python floats.
_NETWORKX_BYTES_AN_EDGE, _NETWORKX_BYTES_A_NODE = 360, 400
IGRAPH_BYTES_AN_EDGE = 120


#: A symmetric matrix with no diagonal, which nobody changes. If it is sorted, it may come with a
#: distance for each entry.
Edges = tuple[csr_array, Floats | None]


class StoredAdjacency(Adjacency):
    """The neighbours that a CSR matrix with sorted rows lists. An entry of 0 is an edge too."""

    def __init__(self, edges: Edges, labels: Labels, graph: nx.Graph) -> None:
        matrix, distances = edges
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        #: Each attribute of the edges, in the order of the matrix's entries.
        self.data = {"weight": matrix.data} | ({} if distances is None else {"distance": distances})
        self.attributes = tuple(self.data)
        self._matrix = matrix
        #: What has been derived from the edges. It is never stored.
        self.memo = Memo()
        super().__init__(self._oracle_on(matrix.data), labels, graph)
        self.counts, self.edge_count = np.diff(matrix.indptr), matrix.nnz // 2
        # A memoryview gives Python's own numbers, several times as fast as an array does.
        self._starts, self._columns = matrix.indptr.data, matrix.indices.data

    def neighbors(self, row: int) -> Iterator[Any]:
        columns = self._columns[self._starts[row] : self._starts[row + 1]]
        return map(self.labels.sequence.__getitem__, columns)

    def edges(self, row: int) -> Iterator[EdgeData]:
        span = slice(self._starts[row], self._starts[row + 1])
        return edge_dicts(EdgeData, *(values[span] for values in self.data.values()))

    def has_edge(self, row: int, column: int) -> bool:
        entry = self._entry(row, column)
        return entry < self._starts[row + 1] and self._columns[entry] == column

    def edge(self, row: int, column: int) -> EdgeData:
        entry = self._entry(row, column)
        return EdgeData({name: values.item(entry) for name, values in self.data.items()})

    def oracle_by(self, attribute: object) -> Oracle | None:
        if attribute == "distance" and "distance" in self.data:
            return self.memo.get("distance", lambda: self._oracle_on(self.data["distance"]))
        return super().oracle_by(attribute)

    def matrix(self, attribute: Any) -> csr_array:
        """A new matrix of an attribute, or of integer ones if the edges lack it."""
        self.require_room(self._matrix.indices.itemsize * 2 + 16, "A SciPy matrix")
        values = self.data.get(attribute if self.edge_count else "weight")
        values = np.ones(self._matrix.nnz, np.int64) if values is None else values
        return self._filled(values).copy()

    def pattern(self) -> tuple[Ints, Ints]:
        """The start of each row and the column of each entry, which are not copies."""
        return self._matrix.indptr, self._matrix.indices

    def upper(self) -> tuple[Ints, Ints, dict[str, Floats]]:
        """Each edge once, in order: its lesser row, its greater row, and its attributes."""
        columns = self._matrix.indices
        rows = np.arange(len(self), dtype=columns.dtype).repeat(self.counts)
        once = rows < columns
        return rows[once], columns[once], {name: part[once] for name, part in self.data.items()}

    def require_room(self, bytes_an_edge: int, what: str, bytes_a_node: int = 0) -> None:
        require_memory(
            self.edge_count * bytes_an_edge + len(self) * bytes_a_node,
            f"{what} of {self.edge_count:,} edges",
            "Keep fewer edges. Of the exports, to_scipy() takes least, and then to_igraph().",
        )

    def require_room_for_dicts(self, what: str) -> None:
        self.require_room(_NETWORKX_BYTES_AN_EDGE, what, _NETWORKX_BYTES_A_NODE)

    def _filled(self, values: Any) -> csr_array:
        return csr_array((values, self._matrix.indices, self._matrix.indptr), self._matrix.shape)

    def _oracle_on(self, values: Floats) -> Oracle:
        matrix = self._filled(values)
        return StoredOracle(matrix if values.all() else matrix.multiply(matrix > 0))

    def _entry(self, row: int, column: int) -> int:
        return bisect_left(self._columns, column, self._starts[row], self._starts[row + 1])


def edge_dicts(kind: type, weights: Floats, distances: Floats | None = None) -> Iterator[Any]:
    # A memoryview yields Python's own numbers, with no list between.
    if distances is None:
        return (kind(weight=weight) for weight in weights.data)
    return (kind(weight=w, distance=d) for w, d in zip(weights.data, distances.data, strict=True))


def plain_graph(G: FrozenGraph, us: Ints, vs: Ints, *data: Floats) -> nx.Graph:
    """An `nx.Graph` with the nodes and attributes of G, and edges as in `edge_dicts`."""
    return write_graph(G, list(G), us, vs, edge_dicts(dict, *data))


class Sparsifier(FrozenGraph):
    """A weighted graph with few edges, as `sparsify` and `neighbor_graph` return it.

    It is a frozen `nx.Graph` over the arrays of a sparse matrix, so networkx's functions and this
    package's accept it. Its nodes are those of the original graph, in the same order. Attributes
    of the nodes and of the graph can be written; those of an edge cannot. They are "weight" and,
    in a neighbour graph, "distance".

    See Also
    --------
    sparsify, neighbor_graph

    Examples
    --------
    >>> import nx_kernelgraph as kg
    >>> H = kg.sparsify(kg.KernelGraph({"a": 0, "b": 1}, "rational_quadratic", bandwidth=1))
    >>> H
    <Sparsifier with 2 nodes and 1 edges>
    >>> H.edges(data=True)
    EdgeDataView([('a', 'b', {'weight': 0.5})])
    """

    _adjacency_class = StoredAdjacency

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        return object.__new__(cls)  # networkx's own may hand the call to another backend

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # In networkx, G.__class__() is an empty graph to fill, and G.__class__(G) a copy to change.
        # `__new__` cannot return those, as pickles call it with no argument too.
        if kwargs or not all(isinstance(graph, Sparsifier) for graph in args):
            raise TypeError("a Sparsifier is not made directly; call nx_kernelgraph.sparsify(G)")
        self.__class__ = nx.Graph
        nx.Graph.__init__(self, *args)

    @classmethod
    def _of(cls, edges: Edges, labels: Labels, *attributes: dict[Any, Any]) -> Self:
        H = object.__new__(cls)
        H._attach(edges, labels, *attributes)
        return H

    def __repr__(self) -> str:
        kind = "neighbour graph" if "distance" in self._adj.data else "Sparsifier"
        return f"<{kind} with {len(self):,} nodes and {self.number_of_edges():,} edges>"

    __str__ = __repr__

    def to_scipy(self) -> csr_array:
        """The adjacency matrix.

        Returns
        -------
        scipy.sparse.csr_array
            A new symmetric matrix, with rows in the order of ``list(H)``. For a neighbour graph's
            distances, call ``nx.to_scipy_sparse_array(H, weight="distance")``.
        """
        return self._adj.matrix("weight")

    def to_networkx(self) -> nx.Graph:
        """A plain graph that can be changed, with copies of the attributes.

        networkx takes about 360 bytes and a few microseconds for each edge. For millions of
        edges, `to_igraph` and `to_scipy` are much quicker and smaller.

        Returns
        -------
        networkx.Graph
            With the attributes of the edges too.
        """
        self._adj.require_room_for_dicts("A networkx graph")
        us, vs, data = self._adj.upper()
        return plain_graph(self, us, vs, *data.values())

    def to_igraph(self) -> "igraph.Graph":
        """The same graph in igraph, far quicker than ``igraph.Graph.from_networkx`` makes it.

        Returns
        -------
        igraph.Graph
            With the labels in ``vs["name"]``, and the attributes of the graph, the nodes and the
            edges. A node that lacks one has None. A node's own "name" is in ``vs["name_"]``.
        """
        import igraph

        self._adj.require_room(IGRAPH_BYTES_AN_EDGE, "An igraph graph")
        (us, vs, data), nodes = self._adj.upper(), self._node.filled()
        # igraph reads Python's own integers quickest.
        graph = igraph.Graph(n=len(self), edges=zip(us.data, vs.data, strict=True))
        for key, value in self.graph.items():
            graph[str(key)] = value
        for key in dict.fromkeys(key for own in nodes.values() for key in own):
            column = [nodes[node].get(key) if node in nodes else None for node in self]
            graph.vs["name_" if key == "name" else str(key)] = column
        graph.vs["name"] = list(self)
        for key, values in data.items():
            graph.es[key] = values.tolist()
        return graph

    def __getstate__(self) -> dict[str, Any]:
        us, vs, data = self._adj.upper()
        return {
            "format": FORMATS["Sparsifier"],
            "nodes": self._labels.stored(),
            "indptr": np.searchsorted(us, np.arange(len(self) + 1)).astype(vs.dtype),
            "indices": vs,
            "weights": data["weight"],
            "distances": data.get("distance"),
            "graph": dict(self.graph),
            "node_data": self._node.filled(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "Sparsifier")
        n = len(state["indptr"]) - 1
        upper = csr_array((state["weights"], state["indices"], state["indptr"]), shape=(n, n))
        edges, labels = mirrored(upper, state.get("distances")), Labels(state["nodes"] or range(n))
        self._attach(edges, labels, state.get("graph", {}), state.get("node_data", {}))


def mirrored(upper: csr_array, distances: Floats | None) -> Edges:
    """The symmetric matrix of a sorted triangle, and the distances in the order of its entries."""
    if distances is None:
        return upper + upper.T, None
    # A sum would drop the weights that are 0, so it is taken of the entries' numbers.
    numbers = csr_array((np.arange(upper.nnz) + 1, upper.indices, upper.indptr), upper.shape)
    whole = numbers + numbers.T
    places = whole.data - 1
    whole.data = np.asarray(upper.data, np.float64)[places]
    return whole, np.asarray(distances, np.float64)[places]


# Pickles name the class by its public path, and so survive a move of this file. doctest then
# needs to be told that the class is here.
Sparsifier.__module__ = "nx_kernelgraph"
__test__ = {"Sparsifier": Sparsifier}
