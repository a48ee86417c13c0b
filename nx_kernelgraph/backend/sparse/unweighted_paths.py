"""Shortest paths by the number of edges."""

from collections.abc import Iterator
from typing import Any

import networkx as nx

from ..declarations import Case, Family
from .arrays import SparseGraph, arrays_of
from .searches import Metric, hop_limit

breadth_first = Family(Case.SPARSE, cost="A breadth-first search for each source.", error="None.")


@breadth_first
def single_source_shortest_path_length(G: SparseGraph, source: Any, cutoff: Any) -> dict[Any, int]:
    return Metric(G).search([source], cutoff=hop_limit(cutoff)).lengths()


@breadth_first
def single_target_shortest_path_length(G: SparseGraph, target: Any, cutoff: Any) -> dict[Any, int]:
    return single_source_shortest_path_length(G, target, cutoff)


@breadth_first
def all_pairs_shortest_path_length(G: SparseGraph, cutoff: Any) -> Iterator[Any]:
    searches = Metric(G).search_each(hop_limit(cutoff))
    return ((source, search.lengths()) for source, search in searches)


@breadth_first
def single_source_shortest_path(G: SparseGraph, source: Any, cutoff: Any) -> dict[Any, list[Any]]:
    return Metric(G).search([source], cutoff=hop_limit(cutoff)).paths()


@breadth_first
def single_target_shortest_path(G: SparseGraph, target: Any, cutoff: Any) -> dict[Any, list[Any]]:
    paths = single_source_shortest_path(G, target, cutoff)
    for path in paths.values():
        path.reverse()
    return paths


@breadth_first
def all_pairs_shortest_path(G: SparseGraph, cutoff: Any) -> Iterator[Any]:
    searches = Metric(G).search_each(hop_limit(cutoff))
    return ((source, search.paths()) for source, search in searches)


@breadth_first
def bidirectional_shortest_path(G: SparseGraph, source: Any, target: Any) -> list[Any]:
    found = Metric(G).meet(source, target, by_hops=True)
    if found is None:
        raise nx.NetworkXNoPath(f"No path between {source} and {target}.")
    _, path = found
    return path


@breadth_first
def predecessor(G: SparseGraph, source: Any, target: Any, cutoff: Any, return_seen: Any) -> Any:
    # Here networkx reads a cutoff of 0 as none, and always takes the first step.
    search = Metric(G).search([source], cutoff=max(1.0, hop_limit(cutoff or None)))
    predecessors = search.predecessors()
    if target is None:
        return (predecessors, search.lengths()) if return_seen else predecessors
    before = predecessors.get(target, [])
    return (before, search.lengths().get(target, -1)) if return_seen else before


@breadth_first
def descendants_at_distance(G: SparseGraph, source: Any, distance: Any) -> set[Any]:
    if distance is None:
        return NotImplemented
    metric = Metric(G)
    search = metric.search([source], cutoff=hop_limit(distance))
    return set(metric.labels.nodes(search.rows[search.distances == distance]))


@breadth_first
def descendants(G: SparseGraph, source: Any) -> set[Any]:
    return set(Metric(G).search([source]).nodes()[1:])


@breadth_first
def ancestors(G: SparseGraph, source: Any) -> set[Any]:
    return descendants(G, source)


@breadth_first
def has_path(G: SparseGraph, source: Any, target: Any) -> bool:
    arrays = arrays_of(G)
    return bool(arrays.components[arrays.row(source)] == arrays.components[arrays.row(target)])
