"""Shortest paths by lengths that are not negative."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from ...core.arrays import groups
from ...multilevel.tree import roots
from ..declarations import Case, Family
from .arrays import SparseGraph, induced_graph
from .loops.heap import NO_NODE
from .searches import Metric, hop_limit, length_limit

dijkstra = Family(
    Case.SPARSE,
    cost="Dijkstra's search for each source, as far as the target or the cutoff.",
    error="None.",
)
dijkstra.add_composed(
    "shortest_path",
    "shortest_path_length",
    "all_shortest_paths",
    "single_source_all_shortest_paths",
    "all_pairs_all_shortest_paths",
    "dijkstra_path",
    "single_source_dijkstra",
    "single_source_dijkstra_path",
    "single_source_dijkstra_path_length",
    "multi_source_dijkstra_path",
)

bellman_ford = Family(
    Case.SPARSE,
    cost="Dijkstra's search. Where paths tie, networkx's code chooses among them.",
    error="None. A dict is in the order of distance.",
)
bellman_ford.add_composed(
    "bellman_ford_path", "single_source_bellman_ford_path", "all_pairs_bellman_ford_path"
)


@dijkstra
def multi_source_dijkstra(
    G: SparseGraph, sources: Any, target: Any, cutoff: Any, weight: Any
) -> tuple[Any, Any]:
    search = Metric(G, weight).search(sources, target, length_limit(cutoff))
    if target is None:
        return search.lengths(), search.paths()
    if not search.reached_target:
        raise nx.NetworkXNoPath(f"No path to {target}.")
    return search.last_length(), search.last_path()


@dijkstra
def multi_source_dijkstra_path_length(
    G: SparseGraph, sources: Any, cutoff: Any, weight: Any
) -> dict[Any, Any]:
    return Metric(G, weight).search(sources, cutoff=length_limit(cutoff)).lengths()


@dijkstra
def dijkstra_path_length(G: SparseGraph, source: Any, target: Any, weight: Any) -> Any:
    search = Metric(G, weight).search([source], target)
    if not search.reached_target:
        raise nx.NetworkXNoPath(f"Node {target} not reachable from {source}")
    return search.last_length()


@dijkstra
def bidirectional_dijkstra(
    G: SparseGraph, source: Any, target: Any, weight: Any
) -> tuple[Any, list[Any]]:
    found = Metric(G, weight).meet(source, target, by_hops=False)
    if found is None:
        raise nx.NetworkXNoPath(f"No path between {source} and {target}.")
    return found


@dijkstra
def dijkstra_predecessor_and_distance(
    G: SparseGraph, source: Any, cutoff: Any, weight: Any
) -> tuple[Any, Any]:
    search = Metric(G, weight).search([source], cutoff=length_limit(cutoff))
    return search.predecessors(), search.lengths()


@dijkstra
def all_pairs_dijkstra(G: SparseGraph, cutoff: Any, weight: Any) -> Iterator[Any]:
    searches = Metric(G, weight).search_each(length_limit(cutoff))
    return ((source, (search.lengths(), search.paths())) for source, search in searches)


@dijkstra
def all_pairs_dijkstra_path_length(G: SparseGraph, cutoff: Any, weight: Any) -> Iterator[Any]:
    searches = Metric(G, weight).search_each(length_limit(cutoff))
    return ((source, search.lengths()) for source, search in searches)


@dijkstra
def all_pairs_dijkstra_path(G: SparseGraph, cutoff: Any, weight: Any) -> Iterator[Any]:
    searches = Metric(G, weight).search_each(length_limit(cutoff))
    return ((source, search.paths()) for source, search in searches)


@dijkstra
def johnson(G: SparseGraph, weight: Any) -> dict[Any, Any]:
    return dict(all_pairs_dijkstra_path(G, None, weight))


@dijkstra
def ego_graph(
    G: SparseGraph, n: Any, radius: Any, center: bool, undirected: bool, distance: Any
) -> nx.Graph:
    metric = Metric(G, distance)
    cutoff = hop_limit(radius) if distance is None else length_limit(radius)
    ego = induced_graph(G, metric.arrays, metric.search([n], cutoff=cutoff).nodes())
    if not center:
        ego.remove_node(n)
    return ego


@dijkstra
def voronoi_cells(G: SparseGraph, center_nodes: Any, weight: Any) -> dict[Any, set[Any]]:
    metric = Metric(G, weight)
    search = metric.search(center_nodes)
    parents = search.parents()
    is_center = parents == NO_NODE
    forest = np.arange(len(G))
    forest[search.rows[~is_center]] = parents[~is_center]
    members = dict(groups(roots(forest)[search.rows]))
    cells = {
        metric.labels.sequence[center]: set(metric.labels.nodes(search.rows[members[center]]))
        for center in search.rows[is_center].tolist()
    }
    if len(search.rows) < len(G):
        cells["unreachable"] = set(G).difference(search.nodes())
    return cells


@bellman_ford
def bellman_ford_path_length(G: SparseGraph, source: Any, target: Any, weight: Any) -> Any:
    search = Metric(G, weight).search([source], target)
    if not search.reached_target:
        raise nx.NetworkXNoPath(f"node {target} not reachable from {source}")
    return search.last_length()


@bellman_ford
def single_source_bellman_ford_path_length(
    G: SparseGraph, source: Any, weight: Any
) -> dict[Any, Any]:
    return Metric(G, weight).search([source]).lengths()


@bellman_ford
def all_pairs_bellman_ford_path_length(G: SparseGraph, weight: Any) -> Iterator[Any]:
    return all_pairs_dijkstra_path_length(G, None, weight)


@bellman_ford
def single_source_bellman_ford(
    G: SparseGraph, source: Any, target: Any, weight: Any
) -> tuple[Any, Any]:
    search = Metric(G, weight).search([source], target)
    if target is not None and not search.reached_target:
        raise nx.NetworkXNoPath(f"Target {target} cannot be reached from given sources")
    search.require_unique_paths()
    if target is None:
        return search.lengths(), search.paths()
    return search.last_length(), search.last_path()


@bellman_ford
def bellman_ford_predecessor_and_distance(
    G: SparseGraph, source: Any, target: Any, weight: Any, heuristic: bool
) -> tuple[Any, Any]:
    search = Metric(G, weight).search([source])
    search.require_unique_paths()
    return search.predecessors(), search.lengths()
