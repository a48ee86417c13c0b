"""A hierarchy of clusters, in which every weak cut of the graph parts some cluster from the rest.

Each cluster joins the one to which it has its heaviest sampled edge, level by level, as in
Borůvka's algorithm. True weights decide, so a lucky sample of a light edge bridges no gap.
Where a bridge may be as heavy as any edge, it is first discounted.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..compiled.jit import jit
from ..core.arrays import Floats, Ints
from ..kernels.distances import lengths
from .edges import Edges, joined

# A few random vectors keep distances roughly. The steps even them out within a neighbourhood.
_PROBES, _SMOOTHING_STEPS = 8, 16
# The unit of length is that of the shortest edges: this quantile, among this many.
_SHORT, _MEASURED_EDGES = 0.01, 1000


def smoothed_coordinates(pieces: list[Edges], n: int, rng: np.random.Generator) -> Floats:
    """Coordinates for a graph that has none: random vectors, smoothed along the sample's edges.

    The ends of an edge lie about 1 apart or less if many short paths join them, and far apart if it
    is a bridge, which its weight alone does not show.
    """
    us, vs, weights, *_ = joined(pieces)
    walk = csr_array((np.tile(weights, 2), (np.append(us, vs), np.append(vs, us))), shape=(n, n))
    walk.data /= np.repeat(walk.sum(axis=1), np.diff(walk.indptr))
    coordinates = rng.standard_normal((n, _PROBES))
    for _ in range(_SMOOTHING_STEPS):
        coordinates = (coordinates + 2 * (walk @ coordinates)) / 3
    some = rng.integers(len(us), size=_MEASURED_EDGES)
    short = np.quantile(lengths(coordinates[us[some]] - coordinates[vs[some]], "euclidean"), _SHORT)
    return coordinates / max(float(short), 1e-9)


def discount_bridges(pieces: list[Edges], coordinates: Floats) -> None:
    """Lowers each edge's log weight by that of its squared length."""
    for piece in pieces:
        squares = sum((axis[piece.us] - axis[piece.vs]) ** 2 for axis in coordinates.T)
        piece.log_weights[:] -= np.log2(np.maximum(squares, 1))


class Boundaries(NamedTuple):
    """What a sample shows of the edges that leave each cluster."""

    cuts: Floats
    #: The part of each cut that is not in edges which were certain to be kept.
    uncertain: Floats
    #: The log weight of the heaviest one, and the cluster to which it leads, or its own.
    log_weights: Floats
    partners: Ints

    @classmethod
    def of(cls, pieces: list[Edges], parts: Ints, count: int) -> "Boundaries":
        log_weights = np.full(count, -np.inf, np.float32)
        partners = np.arange(count, dtype=np.int32)
        boundaries = cls(np.zeros(count), np.zeros(count), log_weights, partners)
        boundaries.add(pieces, parts)
        return boundaries

    def add(self, pieces: list[Edges], parts: Ints) -> None:
        for piece in pieces:
            _add_edges(piece, parts, self)


@jit
def _add_edges(edges: Edges, parts: Ints, found: Boundaries) -> None:
    for i in range(edges.us.size):
        a, b = np.uint32(parts[np.uint32(edges.us[i])]), np.uint32(parts[np.uint32(edges.vs[i])])
        if a != b:
            for near, far in (a, b), (b, a):
                found.cuts[near] += edges.weights[i]
                found.uncertain[near] += edges.weights[i] * (edges.expected[i] <= 1)
                if edges.log_weights[i] > found.log_weights[near]:
                    found.log_weights[near], found.partners[near] = edges.log_weights[i], far
