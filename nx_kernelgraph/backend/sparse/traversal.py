"""Breadth-first traversals."""

from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import numpy as np

from ...core.arrays import Ints, runs_of
from ..declarations import Case, Family
from .arrays import SparseGraph
from .searches import Metric, hop_limit

levels = Family(
    Case.SPARSE, cost="Searches that double in depth, as far as the answer is read.", error="None."
)
levels.add_composed("bfs_tree", "bfs_successors")


@levels
def bfs_edges(
    G: SparseGraph, source: Any, reverse: bool, depth_limit: Any, sort_neighbors: Any
) -> Iterator[tuple[Any, Any]]:
    if sort_neighbors is not None or source not in G:
        return NotImplemented
    return _edges(Metric(G), source, hop_limit(depth_limit))


@levels
def bfs_layers(G: SparseGraph, sources: Any) -> Iterator[list[Any]]:
    if sources in G:
        sources = [sources]
    if not isinstance(sources, Collection) or not len(sources):
        return NotImplemented
    first = list(set(sources))  # in networkx's order
    if not all(node in G for node in first):
        return NotImplemented
    metric = Metric(G)
    return (metric.labels.nodes(rows) for rows, _ in _levels(metric, first, np.inf))


def _edges(metric: Metric, source: Any, limit: float) -> Iterator[tuple[Any, Any]]:
    for rows, parents in islice(_levels(metric, [source], limit), 1, None):
        yield from zip(metric.labels.nodes(parents), metric.labels.nodes(rows), strict=True)


def _levels(metric: Metric, sources: list[Any], limit: float) -> Iterator[tuple[Ints, Ints]]:
    """The rows of each level up to `limit`, and their parents.

    A caller may stop early, so the search is repeated with twice the depth as the levels run out.
    """
    given = 0
    depth = 1.0
    while True:
        search = metric.search(sources, cutoff=min(depth, limit))
        rows = search.rows
        parents = search.parents()
        spans = runs_of(search.distances.astype(np.int64))
        for span in spans[given:]:
            yield rows[span], parents[span]
        given = len(spans)
        if given <= depth or depth >= limit:
            return
        depth *= 2
