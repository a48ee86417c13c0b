"""How an algorithm gets from the graph that it was given to an oracle and labels."""

from typing import Any, TypeAlias

import networkx as nx

from ..core.errors import check_epsilon
from ..oracles.protocol import Oracle, PointOracle
from ..oracles.stored import StoredOracle
from .frozen import FrozenGraph
from .kernel_graph import N_NEIGHBORS, KernelGraph
from .labels import Labels
from .limits import require_few_edges
from .mappings import NodeData
from .plain import read_graph

GraphLike: TypeAlias = nx.Graph


def epsilon_of(G: GraphLike, epsilon: float | None) -> float:
    """The checked error to aim for. None is the graph's own, which is 0 for stored edges."""
    if epsilon is not None:
        return check_epsilon(epsilon)
    whole = _unfiltered(G)
    return 0.0 if whole is None else whole._epsilon


def oracle_of(G: GraphLike, epsilon: float | None = None) -> tuple[Oracle, Labels]:
    """An oracle for G whose estimates are at least as accurate as `epsilon`, and G's labels."""
    epsilon = epsilon_of(G, epsilon)
    _check_graph(G)
    if (whole := _unfiltered(G)) is not None:
        return whole._oracle.with_epsilon(epsilon), whole._labels
    if isinstance(source := _source(G), KernelGraph):
        # A filter is asked about every edge at each node that it keeps.
        require_few_edges(len(G) * (len(source) - 1) // 2, "Reading a filtered view")
    adjacency, labels = read_graph(G)
    return StoredOracle(adjacency), labels


def adaptive_neighbors(G: GraphLike) -> int | None:
    """The neighbours that the adaptive rule counted, if G's bandwidths come from it."""
    whole = _unfiltered(G)
    return whole._n_neighbors if isinstance(whole, KernelGraph) and whole._is_adaptive else None


def n_neighbors_of(G: GraphLike) -> int:
    """The neighbours that set a point's scale in G, whatever its bandwidth is."""
    whole = _unfiltered(G)
    return whole._n_neighbors if isinstance(whole, KernelGraph) else N_NEIGHBORS


def distinct_of(oracle: PointOracle) -> Oracle:
    """The graph in which copies are one node, as they are one point to the adaptive rule."""
    firsts = oracle.neighborhoods.copies.firsts
    return oracle if len(firsts) == oracle.n else oracle.subset(firsts)


def oracle_by(G: FrozenGraph, weight: Any) -> Oracle | None:
    """G as networkx sees it, for which an edge that lacks the attribute `weight` counts 1.

    None stands for the complete graph with such edges, whose answers have closed forms.
    """
    if (oracle := G._adj.oracle_by(weight)) is not None or isinstance(G, KernelGraph):
        return oracle
    return StoredOracle(G._adj.matrix(weight).astype(float))


def attributes_of(G: GraphLike) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """Copies of the graph's attributes, and of those of each node that has any."""
    if isinstance(G._node, NodeData):
        return dict(G.graph), G._node.filled()
    return dict(G.graph), {node: dict(data) for node, data in G.nodes.items() if data}


def require_points(G: object) -> None:
    """Raises `TypeError` unless G has points, and so a distance between any two nodes."""
    if not isinstance(G, KernelGraph):
        raise TypeError(
            f"G must be a KernelGraph, as only that has distances; got {type(G).__name__}. "
            "Pass nx_kernelgraph.KernelGraph(points)"
        )


def _check_graph(G: object) -> None:
    if not isinstance(G, nx.Graph):
        raise TypeError(
            f"G must be a KernelGraph, a Sparsifier or a networkx graph; got {type(G).__name__}. "
            "For points, pass nx_kernelgraph.KernelGraph(points)"
        )
    if G.is_directed():
        raise nx.NetworkXNotImplemented("not implemented for directed type; use G.to_undirected()")
    if not len(G):
        raise nx.NetworkXPointlessConcept("the graph has no nodes; give it at least one")


def _source(G: Any) -> Any:
    """The graph at the bottom of a stack of networkx views, or G itself."""
    while isinstance(G, nx.Graph) and "_graph" in vars(G):
        G = G._graph
    return G


def _unfiltered(G: Any) -> FrozenGraph | None:
    """The graph of ours that G is, or that it is a view of with nothing filtered out."""
    source = _source(G)
    return source if isinstance(source, FrozenGraph) and G._adj is source._adj else None
