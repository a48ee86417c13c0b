"""Reading an ordinary networkx graph into arrays, and making one from them."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints
from .labels import Labels, shown
from .mappings import NodeData
from .tables import unreal_types


def read_entries(G: nx.Graph) -> tuple[Labels, Ints, Ints, NDArray[Any]]:
    """The labels of a graph with at least one node, and its adjacency in networkx's order.

    That is the row, the column and the data of each entry. The data are G's own dicts.
    """
    nodes = list(G)
    adjacency = dict(G.adjacency())
    neighbors = [adjacency[node] for node in nodes]
    row_of = {node: row for row, node in enumerate(nodes)}
    us = np.arange(len(nodes)).repeat(np.fromiter(map(len, neighbors), np.int64, len(nodes)))
    vs = np.fromiter(map(row_of.__getitem__, chain.from_iterable(neighbors)), np.int64, len(us))
    data = np.fromiter(chain.from_iterable(row.values() for row in neighbors), object, len(us))
    return Labels(nodes), us, vs, data


def write_graph(
    G: nx.Graph, nodes: list[Any], us: Ints, vs: Ints, edges: Iterable[dict[Any, Any]]
) -> nx.Graph:
    """An `nx.Graph` on some nodes of G, with copies of their attributes and of the graph's.

    Its edges join the places `us` and `vs` in `nodes`, and have the dicts `edges` as their data.
    """
    # `add_edges_from` would look up each end several times, and copy each edge's dict.
    neighbors: list[dict[Any, Any]] = [{} for _ in nodes]
    for u, v, edge in zip(us.data, vs.data, edges, strict=True):
        neighbors[u][nodes[v]] = neighbors[v][nodes[u]] = edge
    attributes = G._node.dicts if isinstance(G._node, NodeData) else G._node
    plain = nx.Graph()
    plain.graph.update(G.graph)
    plain._node.update((node, dict(attributes.get(node, ()))) for node in nodes)
    plain._adj.update(zip(nodes, neighbors, strict=True))
    return plain


def read_graph(G: nx.Graph) -> tuple[csr_array, Labels]:
    """The adjacency matrix of an undirected graph with at least one node, and its labels.

    An edge without the attribute "weight" has weight 1. Parallel edges add up. Self-loops and edges
    of weight 0 are left out.
    """
    labels, us, vs, data = read_entries(G)
    nodes = labels.sequence
    n = len(nodes)
    once = us < vs
    us, vs, data = us[once], vs[once], data[once]
    if G.is_multigraph():
        copies = np.fromiter(map(len, data), np.int64, len(data))
        us, vs = us.repeat(copies), vs.repeat(copies)
        data = np.fromiter(chain.from_iterable(keys.values() for keys in data), object, len(us))
    given = [edge.get("weight", 1) for edge in data]
    weights = _as_floats(given)
    for edge in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1]:
        raise ValueError(
            f"the edge ({shown(nodes[us[edge]])}, {shown(nodes[vs[edge]])}) has weight "
            f"{shown(given[edge])}; make it a finite number of at least 0, or remove the edge"
        )
    index = np.int32 if max(n, 2 * len(us)) < 2**31 else np.int64
    upper = csr_array((weights, (us.astype(index), vs.astype(index))), shape=(n, n))
    upper.eliminate_zeros()
    return upper + upper.T, labels


def _as_floats(values: list[Any]) -> Floats:
    """The values, with NaN for each that is not a real number."""
    if foreign := unreal_types(values):
        values = [np.nan if type(value) in foreign else value for value in values]
    return np.array(values, dtype=np.float64)
