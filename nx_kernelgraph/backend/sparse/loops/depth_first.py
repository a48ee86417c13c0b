"""Depth-first search with low points.

Hopcroft and Tarjan, "Efficient algorithms for graph manipulation", 1973.
"""

from typing import Any, NamedTuple

from ....compiled.jit import jit
from .heap import NO_NODE


class DepthFirstForest(NamedTuple):
    """A depth-first forest of a graph with no self-loops."""

    #: Each node's parent, or `NO_NODE`.
    parents: Any
    #: Each node's place in the preorder. It must be negative at the start.
    ranks: Any
    #: The least rank that a back edge from the node's subtree reaches, or else its own.
    lows: Any
    postorder: Any
    #: For each edge, the entry by which it was first followed, in the order of the search.
    followed: Any


@jit
def grow_forest(starts: Any, columns: Any, next_entries: Any, forest: DepthFirstForest) -> None:
    """Fills `forest`. `next_entries` begins as a copy of `starts`."""
    discovered = 0
    finished = 0
    followed = 0
    for root in range(len(forest.ranks)):
        if forest.ranks[root] >= 0:
            continue
        forest.parents[root] = NO_NODE
        node = root
        while node != NO_NODE:
            if forest.ranks[node] < 0:
                forest.ranks[node] = discovered
                forest.lows[node] = discovered
                discovered += 1
            parent = forest.parents[node]
            entry = next_entries[node]
            if entry == starts[node + 1]:
                forest.postorder[finished] = node
                finished += 1
                if parent != NO_NODE:
                    forest.lows[parent] = min(forest.lows[parent], forest.lows[node])
                node = parent
                continue

            next_entries[node] += 1
            neighbor = columns[entry]
            rank = forest.ranks[neighbor]
            if neighbor == parent or rank > forest.ranks[node]:
                continue  # this edge was followed from its other end
            forest.followed[followed] = entry
            followed += 1
            if rank < 0:
                forest.parents[neighbor] = node
                node = neighbor
            else:
                forest.lows[node] = min(forest.lows[node], rank)
