"""Cores, their layers, and trusses."""

from typing import Any

import networkx as nx
import numpy as np

from ...core.arrays import Bools, Ints
from ...graph.plain import write_graph
from ..declarations import Case, Family, Unserved
from .arrays import Arrays, SparseGraph, induced_graph, loopless_arrays_of
from .clustering import triangle_sums

cores = Family(Case.SPARSE, cost="One pass of igraph's.", error="None.")
peeling = Family(Case.SPARSE, cost="A pass for each round of removals.", error="None.")


@cores
def core_number(G: SparseGraph) -> dict[Any, int]:
    return dict(zip(G, _coreness(loopless_arrays_of(G)).tolist(), strict=True))


@cores
def k_core(G: SparseGraph, k: Any, core_number: Any) -> nx.Graph:
    arrays, numbers = _core_numbers(G, core_number)
    return _subgraph(G, arrays, numbers >= (numbers.max() if k is None else k))


@cores
def k_shell(G: SparseGraph, k: Any, core_number: Any) -> nx.Graph:
    arrays, numbers = _core_numbers(G, core_number)
    return _subgraph(G, arrays, numbers == (numbers.max() if k is None else k))


@cores
def k_crust(G: SparseGraph, k: Any, core_number: Any) -> nx.Graph:
    arrays, numbers = _core_numbers(G, core_number)
    return _subgraph(G, arrays, numbers <= (numbers.max() - 1 if k is None else k))


@cores
def k_corona(G: SparseGraph, k: Any, core_number: Any) -> nx.Graph:
    arrays, numbers = _core_numbers(G, core_number)
    k = numbers.max() if k is None else k
    neighbors_in_core = arrays.row_sums(numbers[arrays.columns] >= k)
    return _subgraph(G, arrays, (numbers == k) & (neighbors_in_core == k))


def _coreness(arrays: Arrays) -> Ints:
    """The core number of each row. It is kept, as a script often asks for one k after another."""
    return arrays.memo.get("core numbers", lambda: np.array(arrays.igraph.coreness()))


def _core_numbers(G: SparseGraph, given: Any) -> tuple[Arrays, Ints]:
    """The arrays, and the core number of each row: the user's, or else igraph's."""
    arrays = loopless_arrays_of(G)
    if given is None:
        return arrays, _coreness(arrays)
    if list(given) != list(G):
        raise Unserved
    return arrays, np.array(list(given.values()))


def _subgraph(G: SparseGraph, arrays: Arrays, is_kept: Bools) -> nx.Graph:
    return induced_graph(G, arrays, arrays.labels.nodes(np.flatnonzero(is_kept)))


@peeling
def onion_layers(G: SparseGraph) -> dict[Any, int]:
    arrays = loopless_arrays_of(G)
    degrees = arrays.degrees.copy()
    remaining = np.arange(arrays.n)
    layers: dict[Any, int] = {}
    core = 0
    layer = 1
    while len(remaining):
        core = max(core, int(degrees[remaining].min()))
        is_peeled = degrees[remaining] <= core
        peeled = remaining[is_peeled]
        peeled = peeled[np.argsort(degrees[peeled], kind="stable")]
        layers.update(dict.fromkeys(arrays.labels.nodes(peeled), layer))
        entries, _ = arrays.entries_of(peeled)
        np.subtract.at(degrees, arrays.columns[entries], 1)
        remaining = remaining[~is_peeled]
        layer += 1
    return layers


@peeling
def k_truss(G: SparseGraph, k: Any) -> nx.Graph:
    """The largest subgraph in which each edge is in k - 2 triangles, less its isolated nodes."""
    arrays = loopless_arrays_of(G)
    is_kept = np.ones(len(arrays.edges), bool)
    while True:
        supports = triangle_sums(arrays, is_kept.astype(float)[arrays.edge_numbers])
        is_weak = is_kept & (supports < k - 2)
        if not is_weak.any():
            break
        is_kept &= ~is_weak

    entries = arrays.edges[is_kept]
    us = arrays.rows[entries]
    vs = arrays.columns[entries]
    has_edge = np.zeros(arrays.n, bool)
    has_edge[us] = True
    has_edge[vs] = True
    places = np.cumsum(has_edge) - 1
    nodes = arrays.labels.nodes(np.flatnonzero(has_edge))
    return write_graph(G, nodes, places[us], places[vs], arrays.edge_data(entries))
