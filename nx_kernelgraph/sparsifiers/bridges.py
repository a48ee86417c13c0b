"""Telling a bridge between clusters from other edges, where its weight does not show it.

In a kernel graph an edge across a gap is light. In a plain graph it may be as heavy as any other.
But random vectors, once smoothed along the edges, vary little within a cluster and jump at a
bridge. In multigrid, that difference is called the algebraic distance.
"""

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats
from ..kernels.distances import lengths
from ..linalg.sparse import at_rows
from .edges import Edges, concatenate

# A few random vectors keep distances roughly.
_RANDOM_VECTORS = 8
# So many steps even out a vector within a neighbourhood, and not yet across a bridge.
_SMOOTHING_STEPS = 16
# The unit of length is that of the shortest edges, which is taken to be this quantile.
_SHORT_QUANTILE = 0.01
# Among this many edges, ten lie below that quantile.
_MEASURED_EDGES = 1000
# The ends of an edge can get equal coordinates, and the unit must not be 0.
_LEAST_UNIT = 1e-9


def smoothed_coordinates(batches: list[Edges], n: int, rng: np.random.Generator) -> Floats:
    """Returns a row of coordinates for each node: random vectors, smoothed along the edges.

    A step is x ← (x + 2·P·x) / 3, for the walk's matrix P = D⁻¹·A. The ends of an edge then lie
    about 1 apart if many short paths join them, and far apart if it is a bridge.
    """
    edges = concatenate(batches)
    rows = np.append(edges.us, edges.vs)
    columns = np.append(edges.vs, edges.us)
    walk = csr_array((np.tile(edges.weights, 2), (rows, columns)), shape=(n, n))
    del rows, columns
    walk.data /= at_rows(walk, walk.sum(axis=1))
    coordinates = rng.standard_normal((n, _RANDOM_VECTORS))
    for _ in range(_SMOOTHING_STEPS):
        coordinates = (coordinates + 2 * (walk @ coordinates)) / 3

    measured = edges.only(rng.integers(len(edges.us), size=_MEASURED_EDGES))
    differences = coordinates[measured.us] - coordinates[measured.vs]
    unit = float(np.quantile(lengths(differences, "euclidean"), _SHORT_QUANTILE))
    return coordinates / max(unit, _LEAST_UNIT)


def discount_bridges(batches: list[Edges], coordinates: Floats) -> None:
    """Subtracts log2 of each edge's squared length from its `log_weights`, if it exceeds 1."""
    for batch in batches:
        squared_lengths = sum((axis[batch.us] - axis[batch.vs]) ** 2 for axis in coordinates.T)
        batch.log_weights[:] -= np.log2(np.maximum(squared_lengths, 1))
