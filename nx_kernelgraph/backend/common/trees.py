"""The spanning trees of a KernelGraph that join near nodes: the heaviest, and the shortest."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from ...core.arrays import Floats, Ints
from ...graph.kernel_graph import KernelGraph
from ...graph.sparsifier import edge_dicts, plain_graph
from ...neighbors.spanning import spanning_edges
from ..declarations import Case, Family

_COST = "Borůvka's rounds on the table of neighbours; `algorithm` has no effect."
_ERROR = "None up to 8 dimensions. Above, about 1% of the total."
heaviest_tree = Family(Case.WEIGHTS, cost=_COST, error=_ERROR)
shortest_tree = Family(Case.LENGTHS, cost=_COST, error=_ERROR)


@heaviest_tree
def maximum_spanning_edges(
    G: KernelGraph, algorithm: str, weight: Any, keys: bool, data: bool, ignore_nan: bool
) -> Iterator[Any]:
    if weight != "weight":
        return NotImplemented  # every tree is as heavy as any other
    us, vs, weights = _heaviest_edges(G, algorithm)
    order = np.lexsort([G._adj.space.between(us, vs), -weights])  # Kruskal's order
    return _listed(G, data, us[order], vs[order], weights[order])


@heaviest_tree
def maximum_spanning_tree(G: KernelGraph, weight: Any, algorithm: str, ignore_nan: bool) -> Any:
    if weight != "weight":
        return NotImplemented
    return plain_graph(G, *_heaviest_edges(G, algorithm))


@shortest_tree
def minimum_spanning_edges(
    G: KernelGraph, algorithm: str, weight: Any, keys: bool, data: bool, ignore_nan: bool
) -> Iterator[Any]:
    return _listed(G, data, *_shortest_edges(G, algorithm))


@shortest_tree
def minimum_spanning_tree(G: KernelGraph, weight: Any, algorithm: str, ignore_nan: bool) -> Any:
    return plain_graph(G, *_shortest_edges(G, algorithm))


def _heaviest_edges(G: KernelGraph, algorithm: str) -> tuple[Ints, Ints, Floats]:
    """Returns the ends and the weights."""
    _check_algorithm(algorithm)
    us, vs = spanning_edges(G._oracle.matrix, G._oracle.neighborhoods)
    return us, vs, G._oracle.weights(us, vs)


def _shortest_edges(G: KernelGraph, algorithm: str) -> tuple[Ints, Ints, Floats, Floats]:
    """Returns the ends, the weights and the distances, in Kruskal's order."""
    _check_algorithm(algorithm)
    us, vs, distances = G._adj.space.shortest_tree()
    return us, vs, G._oracle.weights(us, vs), distances


def _check_algorithm(algorithm: str) -> None:
    nx.minimum_spanning_edges(nx.Graph(), algorithm)  # networkx knows which names it has


def _listed(G: KernelGraph, data: bool, us: Ints, vs: Ints, *attributes: Floats) -> Iterator[Any]:
    """Returns the edges as networkx lists them, with or without their data."""
    tails = G._labels.nodes(us)
    heads = G._labels.nodes(vs)
    if data:
        return zip(tails, heads, edge_dicts(dict, *attributes), strict=True)
    return zip(tails, heads, strict=True)
