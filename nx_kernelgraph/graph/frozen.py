"""The networkx side of our graphs: a frozen `nx.Graph` that has no dict for each edge."""

from collections.abc import Callable
from typing import Any, NoReturn

import networkx as nx
import numpy as np

from ..oracles.protocol import Oracle
from .labels import Labels
from .mappings import Adjacency, NodeData
from .views import DegreeView, NodeView


class FrozenGraph(nx.Graph):
    """Reads its edges from an oracle, and refuses each method that would change them."""

    __networkx_backend__ = "kernelgraph"
    __networkx_cache__ = None
    frozen = True

    _adjacency_class: Callable[..., Any]
    _oracle: Oracle
    #: The relative error of the oracle's estimates, as the user asked for it.
    _epsilon = 0.0

    def _attach(
        self, edges: Any, labels: Labels, graph: dict[Any, Any], nodes: dict[Any, Any]
    ) -> None:
        """Takes what the adjacency reads, and the attributes of the graph and of some nodes."""
        self._adj, self._node = self._adjacency_class(edges, labels, self), NodeData(labels, nodes)
        self._oracle, self._labels, self.graph = self._adj.oracle, labels, graph

    def _refuse_change(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Raises `NetworkXError`: the nodes and edges are fixed."""
        raise nx.NetworkXError(
            f"Frozen graph can't be modified: the edges of a {type(self).__name__} are fixed. "
            "Take G.subgraph(nodes), or change G.copy() or nx_kernelgraph.sparsify(G).to_networkx()"
        )

    add_node = add_nodes_from = remove_node = remove_nodes_from = _refuse_change
    add_edge = add_edges_from = add_weighted_edges_from = _refuse_change
    remove_edge = remove_edges_from = clear = clear_edges = _refuse_change

    # The views are not cached: they refer to the graph, and a cycle would delay freeing its index.

    @property
    def adj(self) -> Adjacency:
        """A read-only mapping from each node to its neighbours, and on to the edge's data."""
        return self._adj

    @property
    def nodes(self) -> NodeView:
        """A view of the nodes, as for `nx.Graph`. Their attributes can be written."""
        return NodeView(self)

    @property
    def degree(self) -> DegreeView:
        """A view of the degrees, as for `nx.Graph`. Weighted ones are within a graph's epsilon."""
        return DegreeView(self)

    @np.errstate(under="ignore")
    def size(self, weight: Any = None) -> float:
        """The number of edges, or their total weight.

        Parameters
        ----------
        weight : str or None
            The attribute to add up. As in networkx, an edge that lacks it counts 1.

        Returns
        -------
        int or float
            The total weight of a `KernelGraph` is within its `epsilon`.
        """
        if weight is None:
            return self._adj.edge_count
        self._adj.warn_if_missing(weight)
        return float(self._adj.degrees_by(weight).sum() / 2)

    def copy(self, as_view: bool = False) -> nx.Graph:
        """A plain graph that stores every edge, and can be changed.

        Parameters
        ----------
        as_view : bool
            Whether to give a frozen view, which stores nothing, in place of a copy.

        Returns
        -------
        networkx.Graph

        Raises
        ------
        networkx.NetworkXError
            If a `KernelGraph` has more than `max_edges` edges, or a `Sparsifier` would not fit.
        """
        return self._converted(super().copy, as_view)

    def to_undirected(self, as_view: bool = False) -> nx.Graph:
        """The same as `copy`, with deep copies of the attributes.

        Parameters
        ----------
        as_view : bool
            Whether to give a frozen view in place of a copy.

        Returns
        -------
        networkx.Graph
        """
        return self._converted(super().to_undirected, as_view)

    def to_directed(self, as_view: bool = False) -> nx.DiGraph:
        """A directed graph that stores every edge both ways, within the limits of `copy`.

        Parameters
        ----------
        as_view : bool
            Whether to give a frozen view in place of a copy.

        Returns
        -------
        networkx.DiGraph
        """
        return self._converted(super().to_directed, as_view)

    def _converted(self, convert: Callable[[bool], nx.Graph], as_view: bool) -> nx.Graph:
        if as_view is not True:
            self._adj.require_room_for_dicts(f"G.{convert.__name__}()")
        return convert(as_view)
