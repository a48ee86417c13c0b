"""Maximum flows and minimum cuts."""

from typing import Any

import networkx as nx
import numpy as np

from ...algorithms.minimum_cut import global_minimum_cut
from ...core.arrays import Bools
from ..declarations import Case, Family, Unserved
from .arrays import Arrays, Attribute, SparseGraph, loopless_arrays_of, sparsifier_of

push_relabel = Family(
    Case.SPARSE,
    cost="igraph's push-relabel method, unless a `flow_func` is given.",
    error="Rounding; for an edge's flow, relative to the largest capacity. Of several maximum "
    "flows, it may give another than networkx.",
)
global_cut = Family(
    Case.SPARSE,
    cost="Rounds of contraction, each a pass over the edges.",
    error="Rounding. Of several minimum cuts, it may give another than networkx.",
)


class _Network:
    """A graph with a capacity on each edge, between two distinct nodes."""

    def __init__(
        self, G: SparseGraph, source: Any, sink: Any, capacity: Any, flow_func: Any, options: Any
    ) -> None:
        if flow_func is not None or options:
            raise Unserved
        self.arrays = loopless_arrays_of(G)
        # To networkx, an edge that lacks the attribute has no limit.
        self.capacities = self.arrays.nonnegative(capacity, default=None)
        self.source = self.arrays.row(source)
        self.sink = self.arrays.row(sink)
        if self.source == self.sink:
            raise Unserved

    def arguments(self) -> tuple[int, int, list[float]]:
        """Those of igraph's methods."""
        return self.source, self.sink, self.capacities.values[self.arrays.edges].tolist()


@push_relabel
def maximum_flow_value(
    flowG: SparseGraph, _s: Any, _t: Any, capacity: Any, flow_func: Any, kwargs: Any
) -> Any:
    network = _Network(flowG, _s, _t, capacity, flow_func, kwargs)
    return network.capacities.numbers(network.arrays.igraph.maxflow_value(*network.arguments()))


@push_relabel
def minimum_cut_value(
    flowG: SparseGraph, _s: Any, _t: Any, capacity: Any, flow_func: Any, kwargs: Any
) -> Any:
    return maximum_flow_value(flowG, _s, _t, capacity, flow_func, kwargs)


@push_relabel
def maximum_flow(
    flowG: SparseGraph, _s: Any, _t: Any, capacity: Any, flow_func: Any, kwargs: Any
) -> tuple[Any, dict[Any, Any]]:
    network = _Network(flowG, _s, _t, capacity, flow_func, kwargs)
    arrays = network.arrays
    found = arrays.igraph.maxflow(*network.arguments())
    # igraph's flow is positive from an edge's lesser row to its greater one.
    signs = np.sign(arrays.columns - arrays.rows)
    flows = signs * np.array(found.flow)[arrays.edge_numbers]
    used = np.flatnonzero(flows > 0)
    amounts = network.capacities.numbers(flows[used])
    table = {node: dict.fromkeys(neighbors, 0) for node, neighbors in flowG.adjacency()}
    for (u, v), amount in zip(arrays.pairs(used), amounts, strict=True):
        table[u][v] = amount
    return network.capacities.numbers(found.value), table


@push_relabel
def minimum_cut(
    flowG: SparseGraph, _s: Any, _t: Any, capacity: Any, flow_func: Any, kwargs: Any
) -> tuple[Any, tuple[set[Any], set[Any]]]:
    """The cut whose sink side is smallest, as in networkx. Its value is summed over its edges."""
    network = _Network(flowG, _s, _t, capacity, flow_func, kwargs)
    sides = np.array(network.arrays.igraph.st_mincut(*network.arguments()).membership)
    is_near = sides == sides[network.source]
    value, (near, far) = _measured(network.arrays, network.capacities, is_near)
    return value, (set(near), set(far))


@global_cut
def stoer_wagner(G: SparseGraph, weight: Any, heap: Any) -> tuple[Any, tuple[list[Any], list[Any]]]:
    arrays = loopless_arrays_of(G)
    weights = arrays.nonnegative(weight)
    if arrays.n < 2:
        return NotImplemented
    if not arrays.is_connected:
        raise nx.NetworkXError("graph is not connected.")
    # igraph's `mincut` is quadratic, ignores Ctrl-C, and corrupts memory if a weight is 0.
    cut = global_minimum_cut(sparsifier_of(G, weight)._oracle, 0.0, np.random.default_rng(0))
    return _measured(arrays, weights, cut.side)


def _measured(
    arrays: Arrays, weights: Attribute, is_first: Bools
) -> tuple[Any, tuple[list[Any], list[Any]]]:
    """The weight of a cut, and the nodes on its two sides."""
    is_leaving = is_first[arrays.rows] & ~is_first[arrays.columns]
    first = arrays.labels.nodes(np.flatnonzero(is_first))
    second = arrays.labels.nodes(np.flatnonzero(~is_first))
    return weights.numbers(weights.values[is_leaving].sum()), (first, second)
