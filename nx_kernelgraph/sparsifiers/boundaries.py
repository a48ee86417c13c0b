"""What a sample of edges shows of each cluster's boundary: its cut, and its heaviest edge.

`resistance.py` joins each cluster to the one at the other end of that edge, round by round, as in
Borůvka's algorithm. Every weak cut of the graph then parts some cluster from the rest. The true
weights decide, so a light edge that got a large weight in the sample bridges no gap.

The clusters are read straight from the lists of edges. A contracted matrix, as from
`linalg.sparse.cuts_between`, would need a second copy of the sample.
"""

from typing import NamedTuple

import numpy as np

from ..compiled.jit import jit
from ..core.arrays import Floats, Ints
from .edges import Edges


class Boundaries(NamedTuple):
    """The edges that leave each cluster in a sample. Each array has one entry for each cluster."""

    #: Their total weight in the sample.
    cuts: Floats
    #: The same total, without the edges that were certain to be kept.
    uncertain_cuts: Floats
    #: The highest of their `Edges.log_weights`.
    log_weights: Floats
    #: The cluster to which that heaviest edge leads, or the cluster itself if no edge leaves it.
    partners: Ints

    @classmethod
    def of(cls, pieces: list[Edges], clusters: Ints, count: int) -> "Boundaries":
        """Returns the boundaries of `count` clusters, where node i is in `clusters[i]`."""
        boundaries = cls(
            cuts=np.zeros(count),
            uncertain_cuts=np.zeros(count),
            log_weights=np.full(count, -np.inf, np.float32),
            partners=np.arange(count, dtype=np.int32),
        )
        boundaries.add(pieces, clusters)
        return boundaries

    def add(self, pieces: list[Edges], clusters: Ints) -> None:
        """Updates all four arrays in place with further edges."""
        for piece in pieces:
            _add_edges(piece, clusters, self)


@jit
def _add_edges(edges: Edges, clusters: Ints, boundaries: Boundaries) -> None:
    for i in range(edges.us.size):
        first = np.uint32(clusters[np.uint32(edges.us[i])])
        second = np.uint32(clusters[np.uint32(edges.vs[i])])
        if first == second:
            continue
        is_uncertain = edges.expected[i] <= 1
        for own, other in (first, second), (second, first):
            boundaries.cuts[own] += edges.weights[i]
            boundaries.uncertain_cuts[own] += edges.weights[i] * is_uncertain
            if edges.log_weights[i] > boundaries.log_weights[own]:
                boundaries.log_weights[own] = edges.log_weights[i]
                boundaries.partners[own] = other
