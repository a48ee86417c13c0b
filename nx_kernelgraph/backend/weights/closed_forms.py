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
