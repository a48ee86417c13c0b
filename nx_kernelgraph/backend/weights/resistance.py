"""Resistance distances."""

from typing import Any

import networkx as nx
import numpy as np

from ...algorithms.resistance import dense_resistances
from ...algorithms.systems import solve_on
from ...core.arrays import Floats
from ...graph.kernel_graph import KernelGraph
from ...graph.limits import require_few_edges
from ..common.matrices import dense_adjacency
from ..declarations import Case, Family

pair_resistance = Family(
    Case.WEIGHTS,
    cost="For two nodes and `invert_weight=False`, one Laplacian system; otherwise a dense matrix.",
    error="Within epsilon, relative.",
)


_CHEAP_CALL = (
    "For two nodes, with the weights as conductances, any size will do: "
    'nx.resistance_distance(G, u, v, weight="weight", invert_weight=False).'
)


@pair_resistance
def resistance_distance(
    G: KernelGraph, nodeA: Any, nodeB: Any, weight: Any, invert_weight: bool
) -> Any:
    for letter, node in (("A", nodeA), ("B", nodeB)):
        if node is not None and node not in G:
            raise nx.NetworkXError(f"Node {letter} is not in graph G.")
    if invert_weight and weight not in (None, "weight"):
        raise KeyError(weight)
    oracle, labels = G._oracle, G._labels
    ends = [labels.row(node) for node in (nodeA, nodeB) if node is not None]
    if len(ends) == 2 and ends[0] == ends[1]:
        return 0.0
    if len(ends) == 2 and weight == "weight" and not invert_weight:
        current = np.zeros(len(G))
        current[ends] = 1, -1
        return float(current @ solve_on(oracle, current, G.epsilon, G._generator(), labels))

    try:
        if not ends:
            require_few_edges(G.number_of_edges(), "The resistance of every pair")
        adjacency = dense_adjacency(G, None, weight, copies=5) if weight == "weight" else None
    except nx.NetworkXError as refusal:
        raise nx.NetworkXError(f"{refusal} {_CHEAP_CALL}") from None

    def in_a_clique(row: int) -> Floats:
        return np.where(np.arange(len(G)) == row, 0, 2 / len(G))

    distances = in_a_clique if adjacency is None else dense_resistances(adjacency, invert_weight)

    if len(ends) == 2:
        return float(distances(ends[0])[ends[1]])
    if ends:
        return labels.mapping(distances(ends[0]))
    return {node: labels.mapping(distances(row)) for row, node in enumerate(G)}
