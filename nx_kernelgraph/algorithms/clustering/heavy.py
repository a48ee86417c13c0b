"""The sparse graph of the heaviest edges, on which clusters are found."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ...core.arrays import Floats, Ints, spans
from ...core.threads import run
from ...linalg.laplacian import rows_of, scaled
from ...neighbors.rule import counted_distances, hubs
from ...neighbors.table import Neighborhoods
from ...oracles.protocol import Oracle, PointOracle

#: The neighbours that set a point's scale, as by default under the adaptive rule.
NEIGHBORS = 10
#: A point has edges to this many times those. More would add little weight.
_REACH = 3
#: At the last of those a weight has fallen by up to this exponent, to 2%, as under that rule.
_DECAY = 4
#: No weight falls further, so that an outlier keeps its edges, and float32 holds their products.
_MOST_DECAY = 30
#: The factor on a hub's edges. They still place it, but join no clusters.
_HUB_WEIGHT = 1e-4
#: In a stored graph, a degree above this many medians is that of a hub.
_MOST_MEDIANS = 3
#: The table is weighed in strips that stay in the cache.
_ROWS_A_UNIT = 2**13


class Heavy(NamedTuple):
    #: Symmetric, with no diagonal. Equal points are one node.
    graph: csr_array
    #: The node of each of the oracle's rows.
    places: Ints
    #: The number of rows at each node. A hub, such as all the rows of zeros, counts as one.
    counts: Ints


def heavy_graph(oracle: Oracle, neighbors: int = NEIGHBORS) -> Heavy:
    """The stored edges, or for points the edges to their nearest, with the hubs scaled down.

    A point's heaviest edges go to its nearest at any bandwidth. They are weighed at the scales of
    their own ends, since no one bandwidth shows the clusters of every level and density.
    """
    if not isinstance(oracle, PointOracle):
        return Heavy(_tamed(oracle.adjacency()), np.arange(oracle.n), np.ones(oracle.n, int))
    neighborhoods = oracle.neighborhoods
    out = _to_nearest(neighborhoods, neighbors)
    sides = [out, out.T.tocsr()]
    strips = spans(out.shape[0], _ROWS_A_UNIT)
    parts = run(lambda at: rows_of(sides[0], at).maximum(rows_of(sides[1], at)), strips, "edges")
    del out, sides[:]
    _, places, counts = neighborhoods.copies
    counts = np.where(hubs(neighborhoods, neighbors), 1, counts)
    return Heavy(vstack(parts, format="csr"), places, counts)


def decays(distances: Floats, nearest: Floats, last: Floats) -> Floats:
    """The exponents of a Gaussian that starts to fall at a point's nearest neighbour.

    The adaptive rule narrows it where the neighbours are about equally far. That would leave a
    point in many dimensions a few edges, and break clusters into crumbs.
    """
    with np.errstate(over="ignore"):
        return _DECAY * np.maximum((distances / last) ** 2 - (nearest / last) ** 2, 0)


def _to_nearest(neighborhoods: Neighborhoods, neighbors: int) -> csr_array:
    """Each edge has the geometric mean of what its two ends give it."""
    table = neighborhoods.table(_REACH * neighbors)
    (m, count), is_hub = table.columns.shape, hubs(neighborhoods, neighbors)
    near = table.first(neighbors + is_hub.sum())
    nearest, last = counted_distances(near, is_hub[near.columns], neighbors)
    weights = np.empty((m, count), np.float32)

    def weigh(span: slice) -> None:
        ends, lengths = table.columns[span].astype(np.intp), table.distances[span]
        both = decays(lengths, nearest[span, None], last[span, None])
        both += decays(lengths, nearest.take(ends), last.take(ends))
        weights[span] = np.exp(-np.minimum(both / 2, _MOST_DECAY).astype(np.float32))
        weights[span][is_hub.take(ends) | is_hub[span, None]] *= _HUB_WEIGHT

    run(weigh, spans(m, _ROWS_A_UNIT), "weighing edges")
    bounds = np.arange(m + 1, dtype=np.int32 if 2 * weights.size < 2**31 else np.int64) * count
    return csr_array((weights.ravel(), table.columns.flatten(), bounds), (m, m))


def _tamed(graph: csr_array) -> csr_array:
    if not graph.nnz:
        return graph
    # With weights of any size, a degree might overflow.
    graph = csr_array((graph.data / graph.data.max(), graph.indices, graph.indptr), graph.shape)
    degrees = graph.sum(axis=1)
    most = _MOST_MEDIANS * np.median(degrees[degrees > 0])
    return scaled(graph, np.sqrt(most / np.maximum(degrees, most)))
