"""Minimum and maximum spanning forests."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import csgraph, csr_array

from ...core.arrays import Floats, Ints, put_back
from ...graph.plain import write_graph
from ..converted import ConvertedGraph
from ..declarations import Case, Family, Unserved
from .arrays import Arrays, SparseGraph, arrays_of

kruskal = Family(
    Case.SPARSE,
    cost="SciPy's Kruskal. For another `algorithm`, only a tree whose weights all differ.",
    error="None.",
)


@kruskal
def minimum_spanning_edges(
    G: SparseGraph, algorithm: str, weight: Any, keys: bool, data: bool, ignore_nan: bool
) -> Iterator[Any]:
    return _edges(G, algorithm, weight, data, sign=1)


@kruskal
def maximum_spanning_edges(
    G: SparseGraph, algorithm: str, weight: Any, keys: bool, data: bool, ignore_nan: bool
) -> Iterator[Any]:
    return _edges(G, algorithm, weight, data, sign=-1)


@kruskal
def minimum_spanning_tree(
    G: SparseGraph, weight: Any, algorithm: str, ignore_nan: bool
) -> nx.Graph:
    return _tree(G, algorithm, weight, sign=1)


@kruskal
def maximum_spanning_tree(
    G: SparseGraph, weight: Any, algorithm: str, ignore_nan: bool
) -> nx.Graph:
    return _tree(G, algorithm, weight, sign=-1)


def _edges(G: SparseGraph, algorithm: str, weight: Any, data: bool, sign: int) -> Iterator[Any]:
    if algorithm != "kruskal":
        raise Unserved  # each has its own order
    arrays = arrays_of(G)
    entries = _kruskal(arrays, sign * arrays.attribute(weight).values[arrays.edges])
    if not data:
        return (edge for edge in arrays.pairs(entries))
    if isinstance(G, ConvertedGraph):
        return ((u, v, G._adj[u][v]) for u, v in arrays.pairs(entries))  # the graph's own dicts
    edges = zip(arrays.pairs(entries), arrays.edge_data(entries), strict=True)
    return ((u, v, attributes) for (u, v), attributes in edges)


def _tree(G: SparseGraph, algorithm: str, weight: Any, sign: int) -> nx.Graph:
    arrays = arrays_of(G)
    costs = sign * arrays.attribute(weight).values[arrays.edges]
    # Where all costs differ, there is only one tree.
    is_the_same = algorithm in ("prim", "boruvka") and len(np.unique(costs)) == len(costs)
    if algorithm != "kruskal" and not is_the_same:
        raise Unserved
    entries = _kruskal(arrays, costs)
    us = arrays.rows[entries]
    vs = arrays.columns[entries]
    return write_graph(G, list(G), us, vs, arrays.edge_data(entries))


def _kruskal(arrays: Arrays, costs: Floats) -> Ints:
    """The entries of the cheapest forest, cheapest first. The earlier edge wins a tie."""
    order = np.argsort(costs, kind="stable")
    # SciPy gets ranks from 1, as it would drop a cost of 0 and has its own rule for ties.
    ranks = put_back(np.arange(1.0, len(order) + 1), order)
    starts = np.searchsorted(arrays.edges, arrays.starts).astype(np.int32)
    matrix = csr_array((ranks, arrays.columns[arrays.edges], starts), (arrays.n, arrays.n))
    chosen = np.sort(csgraph.minimum_spanning_tree(matrix, overwrite=True).data)
    return arrays.edges[order[chosen.astype(np.int64) - 1]]
