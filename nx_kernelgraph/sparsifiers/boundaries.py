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
from ..core.threads import checkpoint, run
from .edges import Edges, bands_of

# Each band has boundaries of its own, which must then be merged. More would save little.
_MOST_BANDS = 8
_FEWEST_BANDS = 2
# An edge was either certain to be kept, or not.
_CERTAIN, _UNCERTAIN = range(2)


class Boundaries(NamedTuple):
    """The edges that leave each cluster in a sample. Each array has one entry for each cluster."""

    #: [cluster, _CERTAIN | _UNCERTAIN]: their total weight in the sample.
    weights: Floats
    #: The highest of their `Edges.log_weights`.
    log_weights: Floats
    #: The cluster to which that heaviest edge leads, or the cluster itself if no edge leaves it.
    partners: Ints

    @property
    def cuts(self) -> Floats:
        """The total weight of the edges in the sample."""
        return self.weights[:, _CERTAIN] + self.weights[:, _UNCERTAIN]

    @property
    def uncertain_cuts(self) -> Floats:
        """The same total, without the edges that were certain to be kept."""
        return self.weights[:, _UNCERTAIN]

    @classmethod
    def of(
        cls, batches: list[Edges], clusters: Ints, count: int, with_cuts: bool = True
    ) -> "Boundaries":
        """Returns the boundaries of `count` clusters, where node i is in `clusters[i]`.

        Without cuts, `weights` is empty, which saves two thirds of the memory.
        """

        def of_band(band: list[Edges]) -> Boundaries:
            boundaries = cls(
                weights=np.zeros((count if with_cuts else 0, 2)),
                log_weights=np.full(count, -np.inf, np.float32),
                partners=np.arange(count, dtype=np.int32),
            )
            boundaries.add(band, clusters)
            return boundaries

        # The sample takes nearly the peak of memory, so many clusters get few bands.
        has_room = _MOST_BANDS * count <= len(clusters)
        bands = bands_of(batches, _MOST_BANDS if has_room else _FEWEST_BANDS)
        total, *others = run(of_band, bands or [[]], "weak cuts")
        for other in others:
            total._merge(other)
        return total

    def add(self, batches: list[Edges], clusters: Ints) -> None:
        """Updates all arrays in place with further edges."""
        for batch in batches:
            _add_edges(batch, clusters, self)
            checkpoint()

    def _merge(self, other: "Boundaries") -> None:
        """Updates all arrays in place with the boundaries of further edges."""
        self.weights[:] += other.weights
        np.copyto(self.partners, other.partners, where=other.log_weights > self.log_weights)
        np.maximum(self.log_weights, other.log_weights, out=self.log_weights)


@jit
def _add_edges(edges: Edges, clusters: Ints, boundaries: Boundaries) -> None:
    for i in range(np.uint64(edges.us.size)):
        first = np.uint32(clusters[np.uint32(edges.us[i])])
        second = np.uint32(clusters[np.uint32(edges.vs[i])])
        if first == second:
            continue
        weight = edges.weights[i]
        log_weight = edges.log_weights[i]
        kind = np.uint64(_UNCERTAIN if edges.expected[i] <= 1 else _CERTAIN)
        for own, other in (first, second), (second, first):
            if boundaries.weights.size:
                boundaries.weights[own, kind] += weight
            if log_weight > boundaries.log_weights[own]:
                boundaries.log_weights[own] = log_weight
                boundaries.partners[own] = other
