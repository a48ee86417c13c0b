"""The edges that the table of neighbours shows, with the kernel's own weights.

Under the adaptive rule a Gaussian puts nearly all of a degree on them, and the rule has made the
table already. So labels can spread without the second search, which finds the far field.
"""

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints, put_back, spans
from ...core.threads import run
from ...kernels.kernel import NAMED
from ...multilevel.weights import REACH
from ...neighbors.table import WIDTH
from ...oracles.protocol import PointOracle
from ..effort import EDGES_A_NODE, edges_a_node, should_sample

# An edge is left out below this share of the degrees of both its ends. About half of them are,
# and together they have under 1% of the weight.
_NEGLIGIBLE_SHARE = 1e-3
# The table is weighed in strips that stay in the cache.
_ROWS_A_STRIP = 2**11


def heavy_edges_serve(oracle: PointOracle, n_neighbors: int, epsilon: float) -> bool:
    """Returns whether these edges take the place of a sparsifier, for an adaptive graph.

    A heavier tail than the Gaussian's reaches beyond the table, and so does the wider kernel of a
    large `n_neighbors`. Where every search is exact, as in a few dimensions, the far field is
    cheap.
    """
    if not should_sample(oracle, epsilon) or edges_a_node(epsilon) > EDGES_A_NODE:
        return False
    if REACH * n_neighbors > WIDTH:
        return False
    return oracle.matrix.kernel == NAMED["gaussian"] and not oracle.neighborhoods.is_exact


def heavy_edges(oracle: PointOracle) -> tuple[csr_array, Ints]:
    """Returns the symmetric matrix of those edges, and each distinct point's node in it.

    The nodes are in the order of the cells, so that a product finds a node's neighbours in the
    processor's cache.
    """
    matrix = oracle.matrix
    assert matrix.scales is not None
    neighborhoods = oracle.neighborhoods
    firsts, places, _ = neighborhoods.copies
    table = neighborhoods.table(WIDTH)
    scales = matrix.scales[firsts]
    points = places[neighborhoods.cells.order]
    n = len(points)
    nodes = put_back(np.arange(n, dtype=np.int32), points)
    strips = spans(n, _ROWS_A_STRIP)
    weights = np.empty(table.columns.shape)

    def weigh(span: slice) -> Floats:
        others, distances = table.take(points[span])
        own_scales = scales[points[span], None]
        weights[span] = matrix.at(distances / matrix.bandwidth, own_scales, scales[others])
        return weights[span].sum(axis=1)

    least_weights = _NEGLIGIBLE_SHARE * np.concatenate(run(weigh, strips, "weighing edges"))

    def select(span: slice) -> tuple[Floats, Ints, Ints]:
        ends = nodes.take(table.columns[points[span]])
        is_kept = weights[span] > np.minimum(least_weights[span, None], least_weights.take(ends))
        return weights[span][is_kept], ends[is_kept], is_kept.sum(axis=1)

    selected = run(select, strips, "choosing edges")
    data, indices, counts = map(np.concatenate, zip(*selected, strict=True))
    selected.clear()
    index_type = np.int32 if 2 * len(data) < 2**31 else np.int64
    indptr = np.append(0, np.cumsum(counts)).astype(index_type)
    # A transpose sorts each row, and with sorted rows SciPy takes the maximum by merging them.
    incoming = csr_array((data, indices, indptr), shape=(n, n)).T.tocsr()
    return incoming.maximum(incoming.T.tocsr()), nodes
