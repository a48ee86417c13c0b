"""The sparse graph of the heaviest edges, on which clusters are found."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ...core.arrays import Bools, Floats, Ints, spans
from ...core.threads import run
from ...kernels.scales import Scales
from ...linalg.sparse import at_rows, by_strips, rows_of
from ...neighbors.found import Table
from ...neighbors.rule import counted_distances, hubs
from ...neighbors.table import Neighborhoods
from ...oracles.protocol import Oracle, PointOracle

#: The neighbours that set a point's scale, as by default under the adaptive rule.
NEIGHBORS = 10
#: A point has edges to this many times those. More would add little weight.
REACH = 3
#: A point's bandwidth is at most this share of the distance to the last of its `neighbors`. The
#: Gaussian has then fallen to 2% there, as under the adaptive rule.
_WIDEST = 8**-0.5
#: No weight falls further, so that an outlier keeps its edges, and float32 holds their products.
_MOST_DECAY = 30
#: The factor on a hub's edges. They still place it, but join no clusters.
_HUB_WEIGHT = 1e-5
#: A degree above this many medians is scaled down, as that of a lesser hub.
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
        return Heavy(_tamed(oracle.adjacency().copy()), np.arange(oracle.n), np.ones(oracle.n, int))
    neighborhoods = oracle.neighborhoods
    sides = [_to_nearest(neighborhoods, neighbors)]
    sides.append(sides[0].T.tocsr())

    def mirror(span: slice) -> csr_array:
        # The copy gives back the room that SciPy reserves for both sides' entries.
        return rows_of(sides[0], span).maximum(rows_of(sides[1], span)).copy()

    parts = run(mirror, spans(sides[0].shape[0], _ROWS_A_UNIT), "mirroring edges")
    sides.clear()
    graph = vstack(parts, format="csr")
    del parts
    _, places, counts = neighborhoods.copies
    counts = np.where(hubs(neighborhoods, neighbors), 1, counts)
    return Heavy(_tamed(graph), places, counts)


def scales_in(table: Table, is_hub: Bools, neighbors: int) -> Scales:
    """The adaptive rule over all of a table, where a hub counts as nobody's neighbour.

    Over `neighbors` alone it would leave a point in many dimensions a few heavy edges, and break
    clusters into crumbs. In a few dimensions it is then too wide, so those neighbours bound it.
    """

    def work(span: slice) -> Floats:
        rows = Table(table.columns[span], table.distances[span])
        is_skipped = is_hub.take(rows.columns)
        wide = Scales.adaptive(*counted_distances(rows, is_skipped, REACH * neighbors))
        last = counted_distances(rows, is_skipped, neighbors)[1]
        return np.array([np.minimum(wide.bandwidths, _WIDEST * last), wide.offsets])

    return Scales(*np.hstack(run(work, spans(len(table.columns), _ROWS_A_UNIT), "bandwidths")))


def decays(distances: Floats, scales: Scales) -> Floats:
    """The exponents of the Gaussian."""
    with np.errstate(over="ignore"):
        squares = (distances / scales.bandwidths) ** 2 - (scales.offsets / scales.bandwidths) ** 2
    return np.maximum(squares, 0) / 2


def _to_nearest(neighborhoods: Neighborhoods, neighbors: int) -> csr_array:
    """Each edge has the geometric mean of what its two ends give it."""
    table, is_hub = neighborhoods.table(REACH * neighbors), hubs(neighborhoods, neighbors)
    (m, count), scales = table.columns.shape, scales_in(table, is_hub, neighbors)
    weights = np.empty((m, count), np.float32)

    def weigh(span: slice) -> None:
        ends, lengths = table.columns[span].astype(np.intp), table.distances[span]
        both = decays(lengths, scales[span, None]) + decays(lengths, scales[ends])
        weights[span] = np.exp(-np.minimum(both / 2, _MOST_DECAY).astype(np.float32))
        weights[span][is_hub.take(ends) | is_hub[span, None]] *= _HUB_WEIGHT

    run(weigh, spans(m, _ROWS_A_UNIT), "weighing edges")
    bounds = np.arange(m + 1, dtype=np.int32 if 2 * weights.size < 2**31 else np.int64) * count
    return csr_array((weights.ravel(), table.columns.flatten(), bounds), (m, m))


def _tamed(graph: csr_array) -> csr_array:
    """Scales down the rows and columns of high degree, in place."""
    if not graph.nnz:
        return graph
    graph.data /= graph.data.max()  # or a degree might overflow
    degrees = graph.sum(axis=1)
    most = _MOST_MEDIANS * np.median(degrees[degrees > 0])
    factors = np.sqrt(most / np.maximum(degrees, most))

    def scale(span: slice, rows: csr_array) -> None:
        rows.data *= at_rows(rows, factors[span]) * factors.take(rows.indices)

    by_strips(scale, graph, "taming hubs")
    return graph
