"""Searches from both ends of a path. The two take turns as they do in networkx."""

from typing import Any

import numpy as np

from ....compiled.jit import inner, jit, variable
from .heap import NO_NODE, QUEUED, WAITING, EdgeLengths, Workspace, clear, enqueue, pop, push


@jit
def meet_by_hops(edges: EdgeLengths, forward: Workspace, backward: Workspace, ends: Any) -> int:
    """Returns a node on a shortest path between two distinct `ends`, or `NO_NODE`."""
    _start(forward, ends[0])
    _start(backward, ends[1])
    # The first ticket of each side's outermost level.
    forward_level = 0
    backward_level = 0
    meeting = variable(NO_NODE)
    while meeting == NO_NODE:
        forward_stop = forward.counts[QUEUED]
        backward_stop = backward.counts[QUEUED]
        if forward_level == forward_stop or backward_level == backward_stop:
            break
        if forward_stop - forward_level <= backward_stop - backward_level:
            meeting = _expand(edges, forward, backward, forward.queued[forward_level:forward_stop])
            forward_level = forward_stop
        else:
            level = backward.queued[backward_level:backward_stop]
            meeting = _expand(edges, backward, forward, level)
            backward_level = backward_stop
    return meeting


@inner
def _expand(edges: EdgeLengths, own: Workspace, other: Workspace, level: Any) -> Any:
    """Queues the next level, until it finds a node that the other side has."""
    for node in level:
        for entry in range(edges.starts[node], edges.starts[node + 1]):
            neighbor = edges.columns[entry]
            if own.distances[neighbor] == np.inf:
                enqueue(own, neighbor, own.distances[node] + 1, np.int64(node))
            if other.distances[neighbor] < np.inf:
                return np.int64(neighbor)
    return variable(NO_NODE)


@jit
def meet_by_lengths(edges: EdgeLengths, forward: Workspace, backward: Workspace, ends: Any) -> Any:
    """Returns a node on a shortest path between two distinct `ends`, or `NO_NODE`."""
    push(forward, 0.0, _start(forward, ends[0]))
    push(backward, 0.0, _start(backward, ends[1]))
    shortest = np.inf
    meeting: Any = variable(NO_NODE)
    own = backward
    other = forward
    while own.counts[WAITING] and other.counts[WAITING]:
        own, other = other, own
        distance, node = pop(own)
        if distance > own.distances[node]:
            continue
        # Here `order` marks the settled nodes. `_queue_unsettled` has cleared a queued node's mark.
        own.order[node] = True
        if other.distances[node] < np.inf and other.order[node]:
            return meeting
        for entry in range(edges.starts[node], edges.starts[node + 1]):
            neighbor = edges.columns[entry]
            through = distance + edges.lengths[entry]
            if through < own.distances[neighbor]:
                push(own, through, _queue_unsettled(own, neighbor, through, np.int64(node)))
                if through + other.distances[neighbor] < shortest:
                    shortest = through + other.distances[neighbor]
                    meeting = np.int64(neighbor)
    return variable(NO_NODE)


@inner
def _start(work: Workspace, source: Any) -> int:
    clear(work)
    return _queue_unsettled(work, source, 0.0, variable(NO_NODE))


@inner
def _queue_unsettled(work: Workspace, node: Any, distance: float, parent: Any) -> int:
    work.order[node] = False
    return enqueue(work, node, distance, parent)
