"""The maximum adjacency search, which finds pairs of nodes that no light cut separates.

A node's *attachment* is its weight to the nodes that have been scanned, and the most attached node
is scanned next. When the scan of u raises the attachment of v to r, every cut between u and v
weighs at least r (Nagamochi and Ibaraki, SIAM Journal on Discrete Mathematics 5, 1992).
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..compiled.jit import inner, jit
from ..compiled.union_find import find_root
from ..core.arrays import Floats, Ints

# About 0.1 s of scanning, after which Ctrl-C gets its turn.
_ENTRIES_A_CALL = 2**22
# The place in the heap of a node that has left it.
_SCANNED = -1


class _Heap(NamedTuple):
    """A binary heap of the nodes that are still to be scanned, with the most attached on top."""

    nodes: Ints
    #: Each node's place in `nodes`.
    places: Ints
    attachments: Floats


def inseparable_pairs(graph: csr_array, threshold: float) -> Ints:
    """Returns a link from each node to itself, or to a node with which it can be contracted.

    A cut between two linked nodes weighs at least `threshold`, or at least as much as the cut
    around some single node. If the graph has an edge, there is at least one such pair.
    """
    n = graph.shape[0]
    heap = _Heap(np.arange(n), np.arange(n), np.zeros(n))
    links = np.arange(n)
    unscanned_neighbors = np.diff(graph.indptr).astype(np.int64)
    arrays = (graph.indptr.astype(np.int64), graph.indices.astype(np.int32, copy=False), graph.data)
    size = n
    while size:
        size = _scan(*arrays, threshold, heap, size, unscanned_neighbors, links)
    return links


@jit
def _scan(
    starts: Ints,
    neighbors: Ints,
    weights: Floats,
    threshold: float,
    heap: _Heap,
    size: int,
    unscanned_neighbors: Ints,
    links: Ints,
) -> int:
    """Scans some of the `size` nodes in the heap, and returns how many are left."""
    entries = 0
    while size > 0 and entries < _ENTRIES_A_CALL:
        u = _pop(heap, size)
        size -= 1
        entries += 1 + starts[u + 1] - starts[u]
        for entry in range(starts[u], starts[u + 1]):
            v = neighbors[entry]
            if heap.places[v] == _SCANNED:
                continue
            heap.attachments[v] += weights[entry]
            _sift_up(heap, heap.places[v])
            unscanned_neighbors[v] -= 1
            if heap.attachments[v] >= threshold or unscanned_neighbors[v] == 0:
                links[find_root(links, v)] = find_root(links, u)
    return size


@inner
def _pop(heap: _Heap, size: int) -> int:
    """Removes the top of a heap of `size` nodes, and returns it."""
    top = heap.nodes[0]
    last = size - 1
    _swap(heap, 0, last)
    heap.places[top] = _SCANNED
    place = 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        if child + 1 < last and _outranks(heap, child + 1, child):
            child += 1
        if not _outranks(heap, child, place):
            break
        _swap(heap, place, child)
        place = child
    return top


@inner
def _sift_up(heap: _Heap, place: int) -> None:
    while place > 0 and _outranks(heap, place, (place - 1) // 2):
        parent = (place - 1) // 2
        _swap(heap, place, parent)
        place = parent


@inner
def _outranks(heap: _Heap, place: int, other: int) -> bool:
    return heap.attachments[heap.nodes[place]] > heap.attachments[heap.nodes[other]]


@inner
def _swap(heap: _Heap, place: int, other: int) -> None:
    heap.nodes[place], heap.nodes[other] = heap.nodes[other], heap.nodes[place]
    heap.places[heap.nodes[place]] = place
    heap.places[heap.nodes[other]] = other
