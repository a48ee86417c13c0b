"""The state of one search, with its priority queue."""

from typing import Any, NamedTuple

import numpy as np

from ....compiled.jit import inner

#: Stands for no node: the parent of a source, or the target of a search that has none.
NO_NODE = -1

#: The places in `Workspace.counts`.
QUEUED = 0
WAITING = 1


class EdgeLengths(NamedTuple):
    """A CSR matrix of lengths, none of them negative."""

    starts: Any
    columns: Any
    lengths: Any
    #: Whether every length is 1.
    are_hops: bool


class Workspace(NamedTuple):
    """The arrays of a search. The next one reuses them, and so costs only what it visits.

    A node gets a ticket whenever its distance falls. Tickets count upwards, and the earlier one
    wins a tie, as in networkx.
    """

    #: For each node. A distance is infinite until the node is queued.
    distances: Any
    parents: Any
    #: The nodes whose distances are final, nearest first.
    order: Any
    #: The node of each ticket.
    queued: Any
    #: A binary heap of distances, and the ticket of each.
    keys: Any
    tickets: Any
    #: The number of tickets given out, and the size of the heap.
    counts: Any


def new_workspace(nodes: int, entries: int) -> Workspace:
    most_tickets = nodes + entries
    return Workspace(
        distances=np.full(nodes, np.inf),
        parents=np.empty(nodes, np.int32),
        order=np.empty(nodes, np.uint32),
        queued=np.empty(most_tickets, np.uint32),
        keys=np.empty(most_tickets),
        tickets=np.empty(most_tickets, np.uint32),
        counts=np.zeros(2, np.int64),
    )


@inner
def clear(work: Workspace) -> None:
    """Forgets the last search."""
    for ticket in range(work.counts[QUEUED]):
        work.distances[work.queued[ticket]] = np.inf
    work.counts[QUEUED] = 0
    work.counts[WAITING] = 0


@inner
def enqueue(work: Workspace, node: Any, distance: float, parent: Any) -> int:
    """Records a shorter path to a node, and returns its ticket."""
    ticket = work.counts[QUEUED]
    work.counts[QUEUED] = ticket + 1
    work.queued[ticket] = node
    work.distances[node] = distance
    work.parents[node] = parent
    return ticket


@inner
def push(work: Workspace, key: float, ticket: int) -> None:
    """Adds the newest ticket to the heap."""
    place = work.counts[WAITING]
    work.counts[WAITING] = place + 1
    while place > 0:
        above = (place - 1) >> 1
        if work.keys[np.uint64(above)] <= key:
            break
        _move(work, above, place)
        place = above
    work.keys[np.uint64(place)] = key
    work.tickets[np.uint64(place)] = ticket


@inner
def pop(work: Workspace) -> tuple[float, Any]:
    """Removes the least key, and returns it with its node."""
    least = work.keys[0]
    node = work.queued[work.tickets[0]]
    last = work.counts[WAITING] - 1
    work.counts[WAITING] = last
    place = np.int64(0)
    while 2 * place + 1 < last:
        below = 2 * place + 1
        # If the right one is the last entry itself and comes first, the loop ends just after.
        below += _comes_first(work, below + 1, below)
        if not _comes_first(work, below, last):
            break
        _move(work, below, place)
        place = below
    _move(work, last, place)
    return least, node


@inner
def _comes_first(work: Workspace, one: Any, other: Any) -> bool:
    key = work.keys[np.uint64(one)]
    other_key = work.keys[np.uint64(other)]
    if key == other_key:
        return work.tickets[np.uint64(one)] < work.tickets[np.uint64(other)]
    return key < other_key


@inner
def _move(work: Workspace, source: Any, target: Any) -> None:
    work.keys[np.uint64(target)] = work.keys[np.uint64(source)]
    work.tickets[np.uint64(target)] = work.tickets[np.uint64(source)]
