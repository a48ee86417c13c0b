"""Dijkstra's search and breadth-first search, from one end."""

from typing import Any

import numpy as np

from ....compiled.jit import inner, jit, variable
from .heap import NO_NODE, QUEUED, WAITING, EdgeLengths, Workspace, clear, enqueue, pop, push


@jit
def search(edges: EdgeLengths, work: Workspace, sources: Any, target: int, cutoff: float) -> int:
    """Settles the nodes within `cutoff` of distinct `sources`, up to `target`, and counts them."""
    clear(work)
    for source in sources:
        enqueue(work, source, 0.0, variable(NO_NODE))
    if edges.are_hops:
        return _breadth_first(edges, work, target, cutoff)
    return _dijkstra(edges, work, target, cutoff)


@inner
def _breadth_first(edges: EdgeLengths, work: Workspace, target: int, cutoff: float) -> int:
    settled = 0
    while settled < work.counts[QUEUED]:
        node = work.queued[settled]
        work.order[settled] = node
        settled += 1
        if node == target:
            break
        distance = work.distances[node] + 1
        if distance > cutoff:
            continue
        for entry in range(edges.starts[node], edges.starts[node + 1]):
            neighbor = edges.columns[entry]
            if work.distances[neighbor] == np.inf:
                enqueue(work, neighbor, distance, np.int64(node))
    return settled


@inner
def _dijkstra(edges: EdgeLengths, work: Workspace, target: int, cutoff: float) -> int:
    for ticket in range(work.counts[QUEUED]):
        push(work, 0.0, ticket)
    settled = 0
    while work.counts[WAITING]:
        distance, node = pop(work)
        if distance > work.distances[node]:
            continue  # a later ticket has settled it
        work.order[settled] = node
        settled += 1
        if node == target:
            break
        for entry in range(edges.starts[node], edges.starts[node + 1]):
            neighbor = edges.columns[entry]
            through = distance + edges.lengths[entry]
            if through < work.distances[neighbor] and through <= cutoff:
                push(work, through, enqueue(work, neighbor, through, np.int64(node)))
    return settled


@jit
def sum_distances(
    edges: EdgeLengths, work: Workspace, sources: Any, masses: Any, sums: Any
) -> None:
    """Fills a column of `sums` for each source, in the order of the fields of `DistanceSums`."""
    for place in range(len(sources)):
        reached = search(edges, work, sources[place : place + 1], variable(NO_NODE), np.inf)
        total = 0.0
        squares = 0.0
        inverses = 0.0
        for node in work.order[:reached]:
            distance = work.distances[node]
            total += masses[node] * distance
            squares += masses[node] * distance * distance
            if distance > 0 and masses[node] > 0:
                inverses += masses[node] / distance
        sums[0, place] = reached
        sums[1, place] = work.distances[work.order[reached - 1]]
        sums[2, place] = total
        sums[3, place] = squares
        sums[4, place] = inverses
