"""Brandes's accumulation of the shortest paths through each node and each edge.

Brandes, "A faster algorithm for betweenness centrality", 2001. An edge is tight if its length is
exactly the difference of its ends' distances. One of length 0 is tight in both directions, and the
counts then depend on the order of the steps, which is that of networkx.
"""

from typing import Any, NamedTuple

import numpy as np

from ....compiled.jit import inner, jit, variable
from .heap import NO_NODE, EdgeLengths, Workspace
from .search import search


class Traffic(NamedTuple):
    """What each source sends, and how it is split among a node's predecessors."""

    #: For each node, the factor on all that it sends. The totals of the entries ignore it.
    supplies: Any
    #: For each node, the amount that ends there.
    demands: Any
    #: For each node, whether its predecessors get equal shares, and not one for each path.
    splits_evenly: Any
    #: Whether a node that has the source as a predecessor ignores the others.
    prefers_source: bool


class Totals(NamedTuple):
    """The traffic through each node, and through each entry unless that array is empty."""

    nodes: Any
    entries: Any


@jit
def accumulate(
    edges: EdgeLengths,
    work: Workspace,
    sources: Any,
    traffic: Traffic,
    scratch: Any,
    totals: Totals,
) -> None:
    """Adds the traffic from `sources` to `totals`. `scratch` has two rows, and a column a node."""
    paths = scratch[0]
    passing = scratch[1]
    for place in range(len(sources)):
        reached = search(edges, work, sources[place : place + 1], variable(NO_NODE), np.inf)
        order = work.order[:reached]
        for node in order:
            paths[node] = 0.0
            passing[node] = 0.0
        _count_paths(edges, work, order, paths)
        for rank in range(reached - 1, -1, -1):
            node = order[rank]
            if not (traffic.prefers_source and work.parents[node] == order[0]):
                _pass_back(edges, work, node, traffic, paths, passing, totals.entries)
            if rank > 0:
                totals.nodes[node] += traffic.supplies[order[0]] * passing[node]


@inner
def _count_paths(edges: EdgeLengths, work: Workspace, order: Any, paths: Any) -> None:
    """Finds the number of shortest paths to each node."""
    paths[order[0]] = 1.0
    for node in order:
        if work.parents[node] != NO_NODE:
            paths[node] += paths[work.parents[node]]
        distance = work.distances[node]
        for entry in range(edges.starts[node], edges.starts[node + 1]):
            neighbor = edges.columns[entry]
            is_tight = distance + edges.lengths[entry] == work.distances[neighbor]
            # Without a short circuit, this branch is seldom taken and so well predicted.
            if is_tight & (work.parents[neighbor] != node):
                paths[neighbor] += paths[node]


@inner
def _pass_back(
    edges: EdgeLengths,
    work: Workspace,
    node: Any,
    traffic: Traffic,
    paths: Any,
    passing: Any,
    entry_totals: Any,
) -> None:
    """Shares the traffic that reaches a node among its predecessors."""
    distance = work.distances[node]
    amount = traffic.demands[node] + passing[node]
    splits_evenly = traffic.splits_evenly[node]
    shares = _count_predecessors(edges, work, node) if splits_evenly else paths[node]
    for entry in range(edges.starts[node], edges.starts[node + 1]):
        neighbor = edges.columns[entry]
        if work.distances[neighbor] + edges.lengths[entry] == distance:
            share = amount / shares
            if not splits_evenly:
                share *= paths[neighbor]
            passing[neighbor] += share
            if len(entry_totals):
                entry_totals[entry] += share


@inner
def _count_predecessors(edges: EdgeLengths, work: Workspace, node: Any) -> float:
    count = 0.0
    for entry in range(edges.starts[node], edges.starts[node + 1]):
        if work.distances[edges.columns[entry]] + edges.lengths[entry] == work.distances[node]:
            count += 1
    return count
