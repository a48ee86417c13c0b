"""The weights of the graph of neighbours: a Gaussian at the scales of each edge's two ends."""

import numpy as np
from scipy.sparse import csr_array, vstack

from ..core.arrays import Bools, Floats, spans
from ..core.threads import run
from ..kernels.scales import Scales
from ..linalg.sparse import rows_of, scale_both_ends
from ..neighbors.found import Table
from ..neighbors.rule import counted_distances

#: A point has edges to this many times its `n_neighbors`. More would add little weight.
REACH = 3
#: A point's bandwidth is at most this share of the distance to the last of its `n_neighbors`. The
#: Gaussian has then fallen to 2% there, as under the adaptive rule.
_WIDEST = 8**-0.5
#: No weight falls further, so that an outlier keeps its edges, and float32 holds their products.
_MOST_DECAY = 30
LEAST_WEIGHT = float(np.exp(-_MOST_DECAY))
#: The factor on a hub's edges. They still place it, but join no clusters.
_HUB_WEIGHT = 1e-5
#: A degree above this many medians is scaled down, as that of a lesser hub.
_MOST_MEDIANS = 3
#: The table is weighed in strips that stay in the cache.
_ROWS_A_UNIT = 2**11


def weighted_edges(table: Table, is_hub: Bools, n_neighbors: int) -> csr_array:
    """Returns the symmetric matrix of a neighbour table's edges.

    An edge of length d weighs √(k_u · k_v), where k_u = exp(-(d² - r_u²) / 2h_u²) for the offset r
    and the bandwidth h that `scales_in` gives the end u. No one bandwidth would show the clusters
    of every density.
    """
    sides = [_directed_edges(table, is_hub, n_neighbors)]
    sides.append(sides[0].T.tocsr())

    def mirror(span: slice) -> csr_array:
        # Sorted rows are merged in order. The copy gives back the room reserved for both sides.
        return rows_of(sides[0], span).maximum(rows_of(sides[1], span)).sorted_indices()

    strips = run(mirror, spans(len(is_hub), _ROWS_A_UNIT), "mirroring edges")
    sides.clear()
    return vstack(strips, format="csr")


def scales_in(table: Table, is_hub: Bools, n_neighbors: int) -> Scales:
    """Returns the adaptive rule's scales over all of a table. A hub counts as nobody's neighbour.

    Over `n_neighbors` alone the rule would leave a point in many dimensions a few heavy edges, and
    break clusters up. In a few dimensions it is then too wide, so those neighbours bound it.
    """

    def work(span: slice) -> Floats:
        rows = Table(table.columns[span], table.distances[span])
        is_skipped = is_hub.take(rows.columns)
        wide = Scales.adaptive(*counted_distances(rows, is_skipped, REACH * n_neighbors))
        _, last = counted_distances(rows, is_skipped, n_neighbors)
        return np.array([np.minimum(wide.bandwidths, _WIDEST * last), wide.offsets])

    return Scales(*np.hstack(run(work, spans(len(table.columns), _ROWS_A_UNIT), "bandwidths")))


def decays(distances: Floats, scales: Scales) -> Floats:
    """Returns (d² - r²) / 2h², or 0 if that is negative: the exponent of the Gaussian."""
    with np.errstate(over="ignore"):
        squares = (distances / scales.bandwidths) ** 2 - (scales.offsets / scales.bandwidths) ** 2
    return np.maximum(squares, 0) / 2


def limit_degrees(adjacency: csr_array) -> None:
    """Scales the heaviest edge to 1, and then the rows and columns of high degree down."""
    if not adjacency.nnz:
        return
    adjacency.data /= adjacency.data.max()  # or a degree might overflow
    degrees = adjacency.sum(axis=1)
    most = _MOST_MEDIANS * np.median(degrees[degrees > 0])
    if degrees.max() > most:
        scale_both_ends(adjacency, np.sqrt(most / np.maximum(degrees, most)))


def _directed_edges(table: Table, is_hub: Bools, n_neighbors: int) -> csr_array:
    """Returns the matrix with a sorted row of weights for each row of the table."""
    n, width = table.columns.shape
    scales = scales_in(table, is_hub, n_neighbors)
    has_hubs = is_hub.any()
    columns = np.empty((n, width), np.int32)
    weights = np.empty((n, width), np.float32)

    def weigh(span: slice) -> None:
        ends = table.columns[span].astype(np.int64)
        distances = table.distances[span]
        exponents = decays(distances, scales[span, None])
        exponents += decays(
            distances, Scales(scales.bandwidths.take(ends), scales.offsets.take(ends))
        )
        found = np.exp(-np.minimum(exponents / 2, _MOST_DECAY).astype(np.float32))
        if has_hubs:
            found[is_hub.take(ends) | is_hub[span, None]] *= _HUB_WEIGHT
        # A column and its weight's bits make one key, which sorts far faster than a pair does.
        keys = np.sort(ends << 32 | found.view(np.uint32), axis=1)
        columns[span] = keys >> 32
        weights[span] = keys.astype(np.uint32).view(np.float32)

    run(weigh, spans(n, _ROWS_A_UNIT), "weighing edges")
    index = np.int32 if 2 * weights.size < 2**31 else np.int64
    bounds = np.arange(n + 1, dtype=index) * width
    return csr_array((weights.ravel(), columns.ravel(), bounds), (n, n))
