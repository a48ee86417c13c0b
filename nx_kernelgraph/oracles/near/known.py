"""The heavy edges that the table of neighbours shows, so that no sample has to meet them.

An outlier's heaviest edges often lead to points that count it as a neighbour, and that it does not
count itself. So a row takes the edges of the table from both their ends.
"""

import numpy as np

from ...compiled.jit import jit
from ...compiled.lanes import LANES
from ...core.arrays import Floats, Ints, spans
from ...core.threads import run
from ...core.tolerances import SMALLEST
from ...kernels.matrix import KernelMatrix
from ...neighbors.search import Known
from ...neighbors.table import Neighborhoods

#: The entries of this many rows, as float64, stay in the processor's cache.
_STRIP_ROWS = 2048


def known_edges(matrix: KernelMatrix, neighborhoods: Neighborhoods) -> Known:
    """For a matrix whose points have scales."""
    assert matrix.scales is not None
    cells, (firsts, places, counts) = neighborhoods.cells, neighborhoods.copies
    table, in_order = neighborhoods.table(LANES - 1), places[cells.order]
    scales, position = matrix.scales[firsts], cells.position[firsts]
    columns = np.full((len(firsts), LANES), -1, np.int32)
    logs, strips = np.full(columns.shape, -np.inf, np.float32), spans(len(firsts), _STRIP_ROWS)

    @np.errstate(divide="ignore")
    def weigh(span: slice) -> None:
        others, distances = table.take(in_order[span])
        ends = scales[in_order[span], None], scales[others]
        used = span, slice(others.shape[1])
        columns[used] = position[others]
        logs[used] = np.log2(matrix.at(distances / matrix.bandwidth, *ends) * counts[others])

    run(weigh, strips, "weights")
    least, log_counts = logs[:, :-1].min(axis=1), np.log2(counts[in_order]).astype(np.float32)
    forward = columns.copy(), logs.copy()
    for span in strips:
        _add_reversed(span.start, span.stop, *forward, columns, logs, least, log_counts)
    # No edge beyond the table outweighs the factor that its own end gives to the last one in it.
    bounds = matrix.root(scales.seen(table.distances[:, -1], 1.0))[in_order]
    totals = np.exp2(logs).sum(axis=1, dtype=float) + (counts[in_order] - 1)
    risks = np.sqrt(np.maximum(bounds, SMALLEST) / np.maximum(totals, SMALLEST))
    return Known(columns, logs, risks / np.median(risks))


@jit
def _add_reversed(
    start: int,
    stop: int,
    ends: Ints,
    terms: Floats,
    columns: Ints,
    logs: Floats,
    least: Floats,
    log_counts: Floats,
) -> None:
    """Offers each edge of some rows to its other end, where it may replace the lightest."""
    for u in range(start, stop):
        for i in range(LANES - 1):
            v = ends[u, i]
            log = terms[u, i] - log_counts[v] + log_counts[u]
            if log > least[v]:
                lightest, is_there = 0, False
                for j in range(LANES - 1):
                    lightest = j if logs[v, j] < logs[v, lightest] else lightest
                    is_there |= columns[v, j] == u
                least[v] = logs[v, lightest]
                if log > least[v] and not is_there:
                    columns[v, lightest], logs[v, lightest] = u, log
