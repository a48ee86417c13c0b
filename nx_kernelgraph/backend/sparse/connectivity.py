"""The numbers of edges and of nodes that it takes to separate a graph, or two of its nodes."""

import math
from collections.abc import Collection
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.progress import counted
from ..declarations import Case, Family, Unserved
from .arrays import Arrays, SparseGraph, loopless_arrays_of
from .biconnected import has_bridges, is_biconnected
from .searches import hop_limit

if TYPE_CHECKING:
    import igraph

unit_flows = Family(
    Case.SPARSE,
    cost="A maximum flow of igraph's for each pair, and about n to find the least.",
    error="None.",
)
unit_flows.add_composed("is_k_edge_connected", "is_locally_k_edge_connected")


@unit_flows
def local_edge_connectivity(
    G: SparseGraph, s: Any, t: Any, flow_func: Any, auxiliary: Any, residual: Any, cutoff: Any
) -> int:
    arrays = _arrays(G, flow_func, auxiliary, residual)
    return _at_most(cutoff, arrays.igraph.maxflow_value(*_ends(arrays, s, t)))


@unit_flows
def local_node_connectivity(
    G: SparseGraph, s: Any, t: Any, flow_func: Any, auxiliary: Any, residual: Any, cutoff: Any
) -> int:
    arrays = _arrays(G, flow_func, auxiliary, residual)
    return _at_most(cutoff, _disjoint_paths(arrays, *_ends(arrays, s, t)))


@unit_flows
def minimum_st_edge_cut(
    G: SparseGraph, s: Any, t: Any, flow_func: Any, auxiliary: Any, residual: Any
) -> set[tuple[Any, Any]]:
    """The edges of the cut whose side of `t` is smallest, as in networkx."""
    arrays = _arrays(G, flow_func, auxiliary, residual)
    source, sink = _ends(arrays, s, t)
    sides = np.array(arrays.igraph.st_mincut(source, sink).membership)
    is_near = sides == sides[source]
    return set(arrays.pairs(np.flatnonzero(is_near[arrays.rows] & ~is_near[arrays.columns])))


@unit_flows
def all_pairs_node_connectivity(G: SparseGraph, nbunch: Any, flow_func: Any) -> dict[Any, Any]:
    arrays = _arrays(G, flow_func)
    if not isinstance(nbunch, Collection | None):
        return NotImplemented
    rows = {node: arrays.row(node) for node in (G if nbunch is None else set(nbunch))}
    nodes = list(rows)
    table: dict[Any, Any] = {node: {} for node in nodes}
    for place in counted(range(len(nodes)), "flows"):
        u = nodes[place]
        for v in nodes[place + 1 :]:
            table[u][v] = table[v][u] = _disjoint_paths(arrays, rows[u], rows[v])
    return table


@unit_flows
def average_node_connectivity(G: SparseGraph, flow_func: Any) -> float:
    arrays = _arrays(G, flow_func)
    total = 0
    for source in counted(range(arrays.n), "flows"):
        total += sum(_disjoint_paths(arrays, source, sink) for sink in range(source))
    return total / math.comb(arrays.n, 2) if arrays.n > 1 else 0


@unit_flows
def edge_connectivity(G: SparseGraph, s: Any, t: Any, flow_func: Any, cutoff: Any) -> Any:
    if s is not None or t is not None:
        return local_edge_connectivity(G, s, t, flow_func, None, None, cutoff)
    arrays = _arrays(G, flow_func)
    if not arrays.is_connected:
        return 0
    least = int(arrays.degrees.min())
    if cutoff is not None:
        least = min(cutoff, least)
    if has_bridges(G, None):
        return min(least, 1)
    # A cut below the least degree has a node of any dominating set on each side (Matula, 1987).
    source, *sinks = _dominating_rows(arrays)
    for sink in counted(sinks, "flows"):
        if least <= 2:
            break  # without a bridge there is no smaller cut
        least = min(least, int(arrays.igraph.maxflow_value(source, sink)))
    return least


@unit_flows
def node_connectivity(G: SparseGraph, s: Any, t: Any, flow_func: Any) -> int:
    if s is not None or t is not None:
        return local_node_connectivity(G, s, t, flow_func, None, None, None)
    arrays = _arrays(G, flow_func)
    if not arrays.is_connected or arrays.n == 1:
        return 0
    if not is_biconnected(G):
        return 1
    # A least separator cuts off some node from this one, or else two of its neighbours from each
    # other (Esfahanian and Hakimi, 1984).
    pivot = int(arrays.degrees.argmin())
    neighbors = _neighbors(arrays, pivot)
    pairs = [(pivot, row) for row in range(arrays.n) if row != pivot]
    pairs += combinations(neighbors, 2)
    least = len(neighbors)
    for one, other in counted(pairs, "flows"):
        if least <= 2:
            break  # without an articulation point there is no smaller separator
        if other not in _neighbors(arrays, one):
            least = min(least, _disjoint_paths(arrays, one, other))
    return least


def _arrays(G: SparseGraph, *options: Any) -> Arrays:
    """The arrays, if the call has none of the options that steer networkx's own flows."""
    if any(option is not None for option in options):
        raise Unserved
    return loopless_arrays_of(G)


def _at_most(cutoff: Any, paths: float) -> int:
    """networkx adds one path at a time, until it has reached the `cutoff`."""
    return int(min(paths, max(0.0, hop_limit(cutoff))))


def _ends(arrays: Arrays, s: Any, t: Any) -> tuple[int, int]:
    if s == t:
        raise Unserved
    return arrays.row(s), arrays.row(t)


def _neighbors(arrays: Arrays, row: int) -> list[int]:
    return arrays.columns[arrays.starts[row] : arrays.starts[row + 1]].tolist()


def _dominating_rows(arrays: Arrays) -> list[int]:
    """Rows such that each other one has a neighbour among them."""
    chosen = []
    is_dominated = np.zeros(arrays.n, bool)
    for row in range(arrays.n):
        if not is_dominated[row]:
            chosen.append(row)
            is_dominated[_neighbors(arrays, row)] = True
    return chosen


def _disjoint_paths(arrays: Arrays, source: int, sink: int) -> int:
    """The most paths between two rows that share no other node."""
    split = arrays.memo.get("split", lambda: _split_nodes(arrays))
    return int(split.maxflow_value(arrays.n + source, sink))


def _split_nodes(arrays: Arrays) -> "igraph.Graph":
    """The directed graph in which a path enters row v at v, and leaves it from n + v."""
    import igraph

    rows = np.arange(arrays.n)
    tails = np.concatenate([rows, arrays.rows.astype(np.int64) + arrays.n])
    heads = np.concatenate([rows + arrays.n, arrays.columns])
    arcs = zip(tails.data, heads.data, strict=True)
    return igraph.Graph(n=2 * arrays.n, edges=arcs, directed=True)
