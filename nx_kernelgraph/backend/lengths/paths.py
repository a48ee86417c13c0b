"""Shortest paths by distance. By the triangle inequality, each is a single edge."""

from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx
import numpy as np

from ...core.arrays import Floats, Ints
from ...graph.kernel_graph import KernelGraph
from ...graph.limits import NEIGHBOR_GRAPH, require_few_edges
from ..declarations import Case, Family

Lengths = dict[Any, float]
Paths = dict[Any, list[Any]]

one_pair = Family(Case.LENGTHS, cost="One distance, as the path is the edge.", error="None.")
one_pair.add_composed("dijkstra_path", "bellman_ford_path")

from_sources = Family(
    Case.LENGTHS,
    cost="A search for each node's nearest source. Above 8 dimensions it reads every source.",
    error="None.",
)
from_sources.add_composed(
    "shortest_path",
    "shortest_path_length",
    "single_source_dijkstra",
    "single_source_dijkstra_path",
    "single_source_dijkstra_path_length",
    "multi_source_dijkstra_path",
    "single_source_bellman_ford_path",
)

all_pairs = Family(
    Case.LENGTHS,
    cost="A dict for each node. The answer lists every edge, so it is limited by `max_edges`.",
    error="None.",
)


@one_pair
def dijkstra_path_length(G: KernelGraph, source: Any, target: Any, weight: Any) -> float:
    return _route(G, source, target)[0]


@one_pair
def bellman_ford_path_length(G: KernelGraph, source: Any, target: Any, weight: Any) -> float:
    return _route(G, source, target)[0]


@one_pair
def bidirectional_dijkstra(
    G: KernelGraph, source: Any, target: Any, weight: Any
) -> tuple[float, list[Any]]:
    G._labels.row(target)  # here networkx takes an unknown target for a missing node
    return _route(G, source, target)


@one_pair
def astar_path(
    G: KernelGraph, source: Any, target: Any, heuristic: Any, weight: Any, cutoff: float | None
) -> list[Any]:
    G._labels.row(target)  # here networkx takes an unknown target for a missing node
    return _route(G, source, target, cutoff)[1]


@one_pair
def astar_path_length(
    G: KernelGraph, source: Any, target: Any, heuristic: Any, weight: Any, cutoff: float | None
) -> float:
    G._labels.row(target)  # here networkx takes an unknown target for a missing node
    return _route(G, source, target, cutoff)[0]


@from_sources
def multi_source_dijkstra(
    G: KernelGraph, sources: Any, target: Any, cutoff: float | None, weight: Any
) -> Any:
    source_rows = _source_rows(G, sources)
    if target is None:
        return _Reach(G, source_rows, cutoff).lengths_and_paths()
    if target in sources:
        return 0, [target]
    target_rows = np.full(len(source_rows), _target_row(G, target))
    nearest = source_rows[G._adj.space.between(source_rows, target_rows).argmin()]
    return _route(G, G._labels.sequence[nearest], target, cutoff)


@from_sources
def multi_source_dijkstra_path_length(
    G: KernelGraph, sources: Any, cutoff: float | None, weight: Any
) -> Lengths:
    return _Reach(G, _source_rows(G, sources), cutoff).lengths()


@from_sources
def single_source_bellman_ford(G: KernelGraph, source: Any, target: Any, weight: Any) -> Any:
    return multi_source_dijkstra(G, [source], target, None, weight)


@from_sources
def single_source_bellman_ford_path_length(G: KernelGraph, source: Any, weight: Any) -> Lengths:
    return multi_source_dijkstra_path_length(G, [source], None, weight)


@from_sources
def voronoi_cells(G: KernelGraph, center_nodes: Any, weight: Any) -> dict[Any, set[Any]]:
    centres = _source_rows(G, center_nodes)
    place_of_centre = np.empty(len(G), np.int64)
    place_of_centre[centres] = np.arange(len(centres))
    cells = G._labels.sets(place_of_centre[G._adj.space.nearest_of(centres)], len(centres))
    return dict(zip(G._labels.nodes(centres), cells, strict=True))


@all_pairs
def all_pairs_dijkstra(G: KernelGraph, cutoff: float | None, weight: Any) -> Iterator[Any]:
    return _from_each_node(G, cutoff, _Reach.lengths_and_paths)


@all_pairs
def all_pairs_dijkstra_path(G: KernelGraph, cutoff: float | None, weight: Any) -> Iterator[Any]:
    return _from_each_node(G, cutoff, _Reach.paths)


@all_pairs
def all_pairs_dijkstra_path_length(
    G: KernelGraph, cutoff: float | None, weight: Any
) -> Iterator[Any]:
    return _from_each_node(G, cutoff, _Reach.lengths)


@all_pairs
def all_pairs_bellman_ford_path(G: KernelGraph, weight: Any) -> Iterator[Any]:
    return _from_each_node(G, None, _Reach.paths)


@all_pairs
def all_pairs_bellman_ford_path_length(G: KernelGraph, weight: Any) -> Iterator[Any]:
    return _from_each_node(G, None, _Reach.lengths)


class _Reach:
    """The nodes within a cutoff of some sources, in Dijkstra's order: sources, then by distance."""

    def __init__(self, G: KernelGraph, sources: Ints, cutoff: float | None) -> None:
        every = np.arange(len(G))
        nearest = G._adj.space.nearest_of(sources)
        distances = G._adj.space.between(every, nearest)
        is_reached = nearest != every
        if cutoff is not None:
            is_reached &= distances <= cutoff
        reached = np.flatnonzero(is_reached)
        reached = reached[np.argsort(distances[reached], kind="stable")]

        self._labels = G._labels
        self._sources = G._labels.nodes(sources)
        self._ends = G._labels.nodes(reached)
        self._starts: Ints = nearest[reached]
        self._distances: Floats = distances[reached]

    def lengths(self) -> Lengths:
        lengths: Lengths = dict.fromkeys(self._sources, 0)
        lengths.update(zip(self._ends, self._distances.tolist(), strict=True))
        return lengths

    def paths(self) -> Paths:
        paths = {source: [source] for source in self._sources}
        for start, end in zip(self._labels.nodes(self._starts), self._ends, strict=True):
            paths[end] = [start, end]
        return paths

    def lengths_and_paths(self) -> tuple[Lengths, Paths]:
        return self.lengths(), self.paths()


def _route(
    G: KernelGraph, source: Any, target: Any, cutoff: float | None = None
) -> tuple[float, list[Any]]:
    """Returns the length of the shortest path between two nodes, and the path."""
    row = G._labels.row(source)
    column = _target_row(G, target)
    if row == column:
        return 0, [source]
    length = G._adj.space.between(np.array([row]), np.array([column])).item()
    if cutoff is not None and length > cutoff:
        raise nx.NetworkXNoPath(f"No path to {target} within the cutoff.")
    return length, [source, target]


def _target_row(G: KernelGraph, target: Any) -> int:
    """Returns the row of a target. To networkx, an unknown one is merely out of reach."""
    if target not in G:
        raise nx.NetworkXNoPath(f"No path to {target}, which is not in the graph.")
    return G._labels.row(target)


def _source_rows(G: KernelGraph, sources: Any) -> Ints:
    """Returns the distinct rows of `sources`, in their order."""
    rows = G._labels.rows(dict.fromkeys(sources))
    if not len(rows):
        raise ValueError("sources must not be empty")
    return rows


def _from_each_node(
    G: KernelGraph, cutoff: float | None, answer: Callable[[_Reach], Any]
) -> Iterator[tuple[Any, Any]]:
    """Returns each node with the answer for it as a source. A refusal comes before the first."""
    way_out = (
        "Ask for the sources that you need. For all pairs within a radius, use "
        f"nx_kernelgraph.neighbor_graph(G, radius=...), and for routes {NEIGHBOR_GRAPH}."
    )
    require_few_edges(G.number_of_edges(), "The paths between all pairs", way_out)
    return ((node, answer(_Reach(G, np.array([row]), cutoff))) for row, node in enumerate(G))
