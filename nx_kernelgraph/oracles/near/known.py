"""The heavy edges that the table of neighbours shows, so that no sample has to meet them.

An outlier's heaviest edges often lead to points that count it as a neighbour, and that it does not
count itself. So a row takes the edges of the table from both their ends.
"""

import numpy as np

from ...compiled.jit import jit
from ...compiled.lanes import LANES, prefetch
from ...compiled.reference import by_reference
from ...core.arrays import Floats, Ints, spans
from ...core.threads import run
from ...core.tolerances import SMALLEST
from ...kernels.matrix import KernelMatrix
from ...kernels.pairs import distance, distances_between, fetch
from ...kernels.tiles import Points
from ...neighbors.table import Neighborhoods
from ...neighbors.terms import Known

#: The entries of this many rows, as float64, stay in the processor's cache.
_STRIP_ROWS = 2048
#: A descent asks only the nearest neighbours. All 31 take twice as long, and find a third more.
_ASKED = 12
#: The places of a hash table for one point's candidates, which stays in the cache.
_PLACES = 2**12
#: A point arrives from memory in the time of this many distances.
_AHEAD = 8


def known_edges(matrix: KernelMatrix, neighborhoods: Neighborhoods) -> Known:
    """Returns each row's heaviest edges in the table, for a matrix whose points have scales."""
    assert matrix.scales is not None
    cells = neighborhoods.cells
    (firsts, places, counts) = neighborhoods.copies
    table = neighborhoods.table(LANES - 1)
    in_order = places[cells.order]
    scales = matrix.scales[firsts]
    position = cells.position[firsts]
    columns = np.full((len(firsts), LANES), -1, np.int32)
    logs = np.full(columns.shape, -np.inf, np.float32)
    strips = spans(len(firsts), _STRIP_ROWS)

    @np.errstate(divide="ignore")
    def weigh(span: slice) -> None:
        others, distances = table.take(in_order[span])
        ends = scales[in_order[span], None], scales[others]
        used = span, slice(others.shape[1])
        columns[used] = position[others]
        logs[used] = np.log2(matrix.at(distances / matrix.bandwidth, *ends) * counts[others])

    run(weigh, strips, "weights")
    least = logs[:, :-1].min(axis=1)
    log_counts = np.log2(counts[in_order]).astype(np.float32)

    def reverse(span: slice) -> tuple[Ints, Ints, Floats]:
        ends = columns[span, : table.columns.shape[1]]
        terms = logs[span, : ends.shape[1]] - log_counts[ends] + log_counts[span, None]
        at = np.nonzero(terms > least[ends])
        return ends[at], (at[0] + span.start).astype(np.int32), terms[at]

    for edges in run(reverse, strips, "weights"):
        _add(*edges, columns, logs)
    # No edge beyond the table outweighs the factor that its own end gives to the last one in it.
    bounds = matrix.root(scales.seen(table.distances[:, -1], 1.0))[in_order]
    totals = np.exp2(logs).sum(axis=1, dtype=float) + (counts[in_order] - 1)
    risks = np.sqrt(np.maximum(bounds, SMALLEST) / np.maximum(totals, SMALLEST))
    return Known(columns, logs, risks / np.median(risks))


def descended(known: Known, matrix: KernelMatrix, neighborhoods: Neighborhoods) -> Known:
    """Returns `known` with the neighbours' neighbours that belong in the table.

    This is one round of neighbour descent (Dong, Charikar and Li). Most wrong degrees lack one
    heavy edge, which lies in an unlikely cell. This finds about half of those, for some hundred
    distances a row. Only the riskier half of the rows take part.
    """
    assert matrix.scales is not None
    cells = neighborhoods.cells
    (firsts, places, counts) = neighborhoods.copies
    table = neighborhoods.table(LANES - 1)
    scales = matrix.scales
    columns = known.columns.copy()
    logs = known.logs.copy()
    points = Points.of(matrix, firsts.astype(np.int32))
    asking = cells.order[known.reaches >= 1]
    scale = matrix.scale
    manhattan = matrix.kernel.metric == "manhattan"
    limits = (table.distances[:, -1] * scale) ** (1 if manhattan else 2)

    def descend(span: slice) -> tuple[Ints, Ints, Floats]:
        own = places[asking[span]]
        seen = np.full(_PLACES, -1)
        pairs = np.empty((2, len(own) * _ASKED * LANES), np.int32)
        count, tried = _two_steps(points, scale, manhattan, table.columns, own, limits, seen, pairs)
        matrix.evaluations.add(tried)
        us, vs = firsts[pairs[:, :count]]
        distances = distances_between(matrix, us, matrix, vs) / matrix.bandwidth
        return us, vs, matrix.at(distances, scales[us], scales[vs])

    for us, vs, weights in run(descend, spans(len(asking), _STRIP_ROWS), "neighbours"):
        for near, far in (us, vs), (vs, us):
            with np.errstate(divide="ignore"):
                terms = np.log2(weights * counts[places[far]])
            _add(cells.position[near], cells.position[far], terms, columns, logs)
    return Known(columns, logs, known.reaches)


@jit
def _two_steps(
    source: Points,
    scale: float,
    manhattan: bool,
    neighbors: Ints,
    own: Ints,
    limits: Floats,
    seen: Ints,
    pairs: Ints,
) -> tuple[int, int]:
    """Writes the pairs two steps apart that lie within either end's limit into `pairs`.

    Returns their number, and that of the distances taken. A candidate is always written, and
    kept by advancing the count, which is quicker than a branch.
    """
    points = by_reference(source)
    count = 0
    tried = 0
    for line, u in enumerate(own):
        key = line * len(neighbors)
        first = count
        last = count
        for v in neighbors[u]:
            seen[v % _PLACES] = key + v
            prefetch(neighbors, v * neighbors.shape[1])
        for v in neighbors[u, :_ASKED]:
            for w in neighbors[v]:
                pairs[1, last] = w
                prefetch(points.rows, w)
                prefetch(limits, w)
                last += (w != u) & (seen[w % _PLACES] != key + w)
                seen[w % _PLACES] = key + w
        for i in range(first, last):
            fetch(points, points.rows[pairs[1, min(i + _AHEAD, last - 1)]])
            w = pairs[1, i]
            apart = distance(points, points.rows[u], points, points.rows[w], scale, manhattan)
            pairs[0, count] = u
            pairs[1, count] = w
            count += apart < max(limits[u], limits[w])
        tried += last - first
    return count, tried


@jit
def _add(us: Ints, vs: Ints, terms: Floats, columns: Ints, logs: Floats) -> None:
    """Lets each edge replace the lightest in the row of its first end."""
    for i in range(us.size):
        u = us[i]
        v = vs[i]
        lightest = 0
        least = logs[u, 0]
        is_there = False
        for j in range(LANES - 1):
            if logs[u, j] < least:
                lightest = j
                least = logs[u, j]
            is_there |= columns[u, j] == v
        if terms[i] > least and not is_there:
            columns[u, lightest] = v
            logs[u, lightest] = terms[i]
