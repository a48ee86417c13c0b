"""networkx's functions whose answer is the same for every complete graph of n nodes."""

import math
from collections.abc import Iterator
from typing import Any

import networkx as nx

from ...graph.kernel_graph import KernelGraph
from ..declarations import Case, Family

unweighted = Family(
    Case.WEIGHTS,
    cost="A closed form, as networkx ignores the weights.",
    error="None.",
)

connectivity = Family(
    Case.WEIGHTS,
    cost="A closed form, as the graph is complete.",
    error="None.",
)

node_passes = Family(
    Case.WEIGHTS,
    cost="At most one pass over the nodes.",
    error="None.",
)
node_passes.add_composed(
    "get_node_attributes",
    "set_node_attributes",
    "remove_node_attributes",
    "degree_centrality",
    "is_partition",
    "is_empty",
    "is_regular",
    "is_tree",
    "is_isolate",
    "isolates",
    "number_of_isolates",
    "number_of_selfloops",
    "is_k_regular",
    "is_forest",
    "is_eulerian",
    "has_eulerian_path",
    "is_semieulerian",
    "is_directed_acyclic_graph",
    "is_simple_path",
)


@unweighted
def triangles(G: KernelGraph, nodes: Any) -> Any:
    count = math.comb(len(G) - 1, 2)
    return count if nodes in G else dict.fromkeys(G.nbunch_iter(nodes), count)


@unweighted
def transitivity(G: KernelGraph) -> float:
    return 1.0 if len(G) > 2 else 0


@unweighted
def densest_subgraph(G: KernelGraph, iterations: int, method: str) -> tuple[float, set[Any]]:
    # On a graph of at most two nodes, networkx checks the arguments at no cost.
    nx.approximation.densest_subgraph(nx.complete_graph(min(len(G), 2)), iterations, method=method)
    return (len(G) - 1) / 2, set(G) if len(G) > 1 else set()


@connectivity
def is_connected(G: KernelGraph) -> bool:
    return True


@connectivity
def number_connected_components(G: KernelGraph) -> int:
    return 1


@connectivity
def connected_components(G: KernelGraph) -> Iterator[set[Any]]:
    yield set(G)


@connectivity
def node_connected_component(G: KernelGraph, n: Any) -> set[Any]:
    if n not in G:
        raise KeyError(n)
    return set(G)


@connectivity
def has_path(G: KernelGraph, source: Any, target: Any) -> bool:
    for role, node in (("Source", source), ("Target", target)):
        if node not in G:
            raise nx.NodeNotFound(f"{role} {node} is not in G")
    return True


@connectivity
def descendants(G: KernelGraph, source: Any) -> set[Any]:
    if source not in G:
        raise nx.NetworkXError(f"The node {source} is not in the graph.")
    return set(G) - {source}


@connectivity
def ancestors(G: KernelGraph, source: Any) -> set[Any]:
    return descendants(G, source)


@connectivity
def is_biconnected(G: KernelGraph) -> bool:
    return len(G) > 1


@connectivity
def biconnected_components(G: KernelGraph) -> Iterator[set[Any]]:
    if len(G) > 1:
        yield set(G)


@connectivity
def articulation_points(G: KernelGraph) -> Iterator[Any]:
    yield from ()


@connectivity
def bridges(G: KernelGraph, root: Any) -> Iterator[tuple[Any, Any]]:
    if root is not None and root not in G:
        raise nx.NodeNotFound(f"Root node {root} is not in graph")
    if len(G) == 2:
        yield from G.edges


connectivity.add_composed("has_bridges")


@connectivity
def node_connectivity(G: KernelGraph, s: Any, t: Any, flow_func: Any) -> int:
    if s is not None or t is not None:
        return NotImplemented
    return len(G) - 1


@connectivity
def edge_connectivity(G: KernelGraph, s: Any, t: Any, flow_func: Any, cutoff: Any) -> int:
    if s is not None or t is not None or cutoff is not None:
        return NotImplemented
    return len(G) - 1


@connectivity
def is_bipartite(G: KernelGraph) -> bool:
    return len(G) <= 2


@connectivity
def is_planar(G: KernelGraph) -> bool:
    return len(G) <= 4


@connectivity
def node_boundary(G: KernelGraph, nbunch1: Any, nbunch2: Any) -> set[Any]:
    inside = {node for node in nbunch1 if node in G}
    if not inside:
        return set()
    candidates = G if nbunch2 is None else nbunch2
    return {node for node in candidates if node in G} - inside


@connectivity
def is_weighted(G: KernelGraph, edge: Any, weight: Any) -> bool:
    _check_edge(G, edge)
    return len(G) > 1 and weight in G._adj.attributes


@connectivity
def is_negatively_weighted(G: KernelGraph, edge: Any, weight: Any) -> bool:
    _check_edge(G, edge)
    return False


def _check_edge(G: KernelGraph, edge: Any) -> None:
    if edge is not None and not G.has_edge(*edge[:2]):
        raise nx.NetworkXError(f"Edge {edge!r} does not exist.")
