"""Minimum cuts, and the graph of the cuts between the blocks of a partition."""

import math
from functools import cache
from typing import Any

import networkx as nx
import numpy as np

from ...algorithms.cuts import weights_between_parts
from ...algorithms.minimum_cut import Cut, global_minimum_cut, minimum_cut_between
from ...core.arrays import Floats
from ...graph.kernel_graph import KernelGraph
from ...graph.limits import require_few_edges
from ..declarations import Case, Family

_CUT_ERROR = (
    "The value is within epsilon of the cut that is returned, and that within about epsilon of the "
    "lightest."
)

contraction = Family(
    Case.WEIGHTS,
    cost="Contractions of a sparsifier, and sums to measure a cut; `heap` has no effect.",
    error=_CUT_ERROR,
)

flows = Family(
    Case.WEIGHTS,
    cost="SciPy's flow on a sparsifier, and sums to measure the cut; `flow_func` has no effect.",
    error=_CUT_ERROR,
)

block_sums = Family(
    Case.WEIGHTS,
    cost="At most one pass of sums for each block.",
    error="Each weight within epsilon, relative.",
)


@contraction
def stoer_wagner(G: KernelGraph, weight: Any, heap: Any) -> tuple[float, tuple[list[Any], ...]]:
    if len(G) < 2:
        raise nx.NetworkXError("graph has less than two nodes.")
    if weight == "weight":
        cut = global_minimum_cut(G._oracle, G.epsilon, G._generator())
    else:
        cut = Cut(len(G) - 1, np.arange(len(G)) == len(G) - 1)
    return cut.weight, tuple(sorted(_sides(G, cut), key=len))


@flows
def minimum_cut(
    flowG: KernelGraph, _s: Any, _t: Any, capacity: Any, flow_func: Any, kwargs: dict[str, Any]
) -> tuple[float, tuple[set[Any], ...]]:
    if kwargs or callable(capacity):
        return NotImplemented
    if flow_func is not None and not callable(flow_func):
        raise nx.NetworkXError("flow_func has to be callable.")
    for node in (_s, _t):
        if node not in flowG:
            raise nx.NetworkXError(f"node {node} not in graph")
    if _s == _t:
        raise nx.NetworkXError("source and sink are the same node")
    if capacity != "weight":
        raise nx.NetworkXUnbounded(
            f"Infinite capacity path, flow unbounded above: no edge has the attribute "
            f'{capacity!r}. Pass capacity="weight".'
        )
    source = flowG._labels.row(_s)
    sink = flowG._labels.row(_t)
    cut = minimum_cut_between(flowG._oracle, source, sink, flowG.epsilon, flowG._generator())
    return cut.weight, tuple(map(set, _sides(flowG, cut)))


@flows
def minimum_cut_value(
    flowG: KernelGraph, _s: Any, _t: Any, capacity: Any, flow_func: Any, kwargs: dict[str, Any]
) -> float:
    cut = minimum_cut(flowG, _s, _t, capacity, flow_func, kwargs)
    return NotImplemented if cut is NotImplemented else cut[0]


@flows
def maximum_flow_value(
    flowG: KernelGraph, _s: Any, _t: Any, capacity: Any, flow_func: Any, kwargs: dict[str, Any]
) -> float:
    return minimum_cut_value(flowG, _s, _t, capacity, flow_func, kwargs)


@block_sums
def quotient_graph(
    G: KernelGraph,
    partition: Any,
    edge_relation: Any,
    node_data: Any,
    edge_data: Any,
    weight: Any,
    relabel: bool,
    create_using: Any,
) -> nx.Graph:
    if create_using is not None and nx.empty_graph(0, create_using).is_multigraph():
        return NotImplemented  # it gets a copy of each edge
    if callable(partition):
        partition = nx.equivalence_classes(G, partition)
    elif isinstance(partition, dict):
        partition = partition.values()
    blocks = [frozenset(block) for block in partition]
    advice = "Use fewer blocks."
    require_few_edges(math.comb(len(blocks), 2), f"A quotient of {len(blocks):,} blocks", advice)
    places = {block: place for place, block in enumerate(blocks)}

    @cache  # only once networkx has checked the partition, and only if it asks
    def weights() -> Floats:
        return weights_between_parts(G._oracle, G._labels.assignment(blocks), len(blocks))

    def total_weight(one: frozenset[Any], other: frozenset[Any]) -> dict[str, float]:
        if weight != "weight":
            return {"weight": len(one) * len(other)}
        return {"weight": weights().item(places[one], places[other])}

    def are_adjacent(one: frozenset[Any], other: frozenset[Any]) -> bool:
        return bool(one and other)

    # With these two functions, networkx's code reads no edge.
    edge_relation = are_adjacent if edge_relation is None else edge_relation
    edge_data = total_weight if edge_data is None else edge_data
    return nx.quotient_graph.orig_func(
        G, blocks, edge_relation, node_data, edge_data, weight, relabel, create_using
    )


def _sides(G: KernelGraph, cut: Cut) -> list[list[Any]]:
    """Returns the nodes of the cut's side, and the others."""
    return [G._labels.nodes(np.flatnonzero(side)) for side in (cut.side, ~cut.side)]
