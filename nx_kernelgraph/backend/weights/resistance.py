"""Resistance distances, and the measures that add them up."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import networkx as nx
import numpy as np

from ...algorithms.pseudoinverse import Disconnected
from ...algorithms.resistance import (
    conductances,
    dense_kirchhoff_index,
    dense_resistances,
    kemeny_of,
    kirchhoff_index,
    resistance_sums,
)
from ...algorithms.systems import solve_on
from ...core.arrays import Floats
from ...core.errors import warn
from ...graph.kernel_graph import KernelGraph
from ...graph.limits import require_few_edges
from ..common.matrices import dense_adjacency
from ..declarations import Case, Family

pair_resistance = Family(
    Case.WEIGHTS,
    cost="For two nodes and `invert_weight=False`, one Laplacian system; otherwise a dense matrix.",
    error="Within epsilon, relative.",
)

summed_resistances = Family(
    Case.WEIGHTS,
    cost=(
        "Laplacian systems on sparsifiers: six for a wide kernel, and up to hundreds for a narrow "
        "one. `invert_weight=True` needs a dense matrix."
    ),
    error="Each value within epsilon, relative.",
)

# The dense matrices that SciPy's pseudo-inverse holds at once. Elimination needs fewer.
_DENSE_COPIES = 5
_CHEAP_PAIR = (
    "For two nodes, with the weights as conductances, any size will do: "
    'nx.resistance_distance(G, u, v, weight="weight", invert_weight=False).'
)
_CHEAP_TOTAL = "With the weights as conductances, any size will do: pass invert_weight=False."


@pair_resistance
def resistance_distance(
    G: KernelGraph, nodeA: Any, nodeB: Any, weight: Any, invert_weight: bool
) -> Any:
    for letter, node in (("A", nodeA), ("B", nodeB)):
        if node is not None and node not in G:
            raise nx.NetworkXError(f"Node {letter} is not in graph G.")
    _check_invertible(weight, invert_weight)
    labels = G._labels
    ends = [labels.row(node) for node in (nodeA, nodeB) if node is not None]
    if len(ends) == 2 and ends[0] == ends[1]:
        return 0.0
    if len(ends) == 2 and weight == "weight" and not invert_weight:
        current = np.zeros(len(G))
        current[ends] = (1, -1)
        return float(current @ solve_on(G._oracle, current, G.epsilon, G._generator(), labels))

    def in_a_clique(row: int) -> Floats:
        return np.where(np.arange(len(G)) == row, 0, 2 / len(G))

    with _adding_to_refusals(_CHEAP_PAIR):
        if not ends:
            require_few_edges(G.number_of_edges(), "The resistance of every pair")
        if weight == "weight":
            resistances_from = dense_resistances(_dense_conductances(G, invert_weight))
        else:
            resistances_from = in_a_clique

    if len(ends) == 2:
        return float(resistances_from(ends[0])[ends[1]])
    if len(ends) == 1:
        return labels.mapping(resistances_from(ends[0]))
    return {node: labels.mapping(resistances_from(row)) for row, node in enumerate(G)}


@summed_resistances
def current_flow_closeness_centrality(
    G: KernelGraph, weight: Any, dtype: Any, solver: str
) -> dict[Any, float]:
    if solver not in ("full", "lu", "cg"):
        raise KeyError(solver)
    if len(G) == 1:
        return NotImplemented  # networkx's releases differ
    if weight != "weight":
        return dict.fromkeys(G, len(G) / (2 * (len(G) - 1)))
    return G._labels.mapping(1 / resistance_sums(G._oracle, G.epsilon, G._generator()))


@summed_resistances
def effective_graph_resistance(G: KernelGraph, weight: Any, invert_weight: bool) -> float:
    if len(G) == 1:
        return 0.0
    _check_invertible(weight, invert_weight)
    if weight != "weight":
        return len(G) - 1.0
    if invert_weight:
        with _adding_to_refusals(_CHEAP_TOTAL):
            return dense_kirchhoff_index(_dense_conductances(G, invert_weight))
    try:
        return kirchhoff_index(G._oracle, G.epsilon, G._generator())
    except Disconnected as cause:
        warn(f"the resistance is infinite. {cause}", UserWarning)
        return math.inf


@summed_resistances
def kemeny_constant(G: KernelGraph, weight: Any) -> float:
    if weight != "weight":
        return (len(G) - 1) ** 2 / len(G)
    return kemeny_of(G._oracle, G.epsilon, G._generator())


def _check_invertible(weight: Any, invert_weight: bool) -> None:
    """Raises networkx's error for an attribute that is to be inverted, and is missing."""
    if invert_weight and weight not in (None, "weight"):
        raise KeyError(weight)


def _dense_conductances(G: KernelGraph, invert_weight: bool) -> Floats:
    weights = dense_adjacency(G, None, "weight", _DENSE_COPIES)
    return conductances(weights) if invert_weight else weights


@contextmanager
def _adding_to_refusals(advice: str) -> Iterator[None]:
    try:
        yield
    except nx.NetworkXError as refusal:
        raise nx.NetworkXError(f"{refusal} {advice}") from None
