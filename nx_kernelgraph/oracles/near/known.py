"""The heavy edges that the table of neighbours shows, so that no sample has to meet them.

An outlier's heaviest edges often lead to points that count it as a neighbour, and that it does not
count itself. So a row takes the edges of the table from both their ends.
"""

from typing import Any, NamedTuple

import numpy as np

from ...compiled.jit import inner, jit, reduction
from ...compiled.lanes import LANES, prefetch
from ...compiled.reference import by_reference
from ...core.arrays import Bools, Floats, Ints, spans
from ...core.threads import run
from ...core.tolerances import SMALLEST
from ...kernels.matrix import KernelMatrix
from ...kernels.pairs import distances_between
from ...kernels.tiles import OFFSET, STRETCH, Points, on_a_cache_line, padded
from ...neighbors.cells import Cells
from ...neighbors.table import Neighborhoods
from ...neighbors.terms import Known

#: The entries of this many rows, as float64, stay in the processor's cache.
_STRIP_ROWS = 2048
#: The edges that a row knows. Its last lane is left for the point's own copies.
_WIDTH = LANES - 1
#: A row with a shorter reach reads its cells in less time than a descent would save.
_REACH_OF_A_DESCENT = 1.5
#: This many descents take up to about 0.1 s.
_DESCENTS_A_UNIT = 512
#: The buckets of a hash table for the points that one descent meets, which stays in the cache.
_BUCKETS = 2**13
#: A point arrives from memory in the time of this many distances.
_AHEAD = 8
_BYTES_A_LINE = 64
#: The largest number that a signed byte holds.
_LARGEST_CODE = 127
#: So many coordinates stay in the processor's cache.
_COORDINATES_A_STRIP = 2**16


def known_edges(matrix: KernelMatrix, neighborhoods: Neighborhoods) -> Known:
    """Returns each row's heaviest edges in the table, for a matrix whose points have scales."""
    assert matrix.scales is not None
    cells = neighborhoods.cells
    (firsts, places, counts) = neighborhoods.copies
    table = neighborhoods.table(_WIDTH)
    in_order = places[cells.order]
    scales = matrix.scales[firsts]
    position = cells.position[firsts]
    columns = np.full((len(firsts), LANES), -1, np.int32)
    logs = np.full(columns.shape, -np.inf, np.float32)
    homes = cells.at(position).astype(np.int32)
    scatters = np.empty(len(firsts))
    strips = spans(len(firsts), _STRIP_ROWS)

    @np.errstate(divide="ignore")
    def weigh(span: slice) -> None:
        others, distances = table.take(in_order[span])
        ends = scales[in_order[span], None], scales[others]
        used = span, slice(others.shape[1])
        columns[used] = position[others]
        logs[used] = np.log2(matrix.at(distances / matrix.bandwidth, *ends) * counts[others])
        scatters[span] = 1 + np.count_nonzero(np.diff(np.sort(homes[others], axis=1)), axis=1)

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
    risks = np.sqrt(np.maximum(bounds, SMALLEST) / _totals(logs, counts[in_order]))
    # The more cells its neighbours lie in, the farther a row must look for what the table missed.
    risks *= scatters
    return Known(columns, logs, risks / np.median(risks))


def descended(known: Known, matrix: KernelMatrix, neighborhoods: Neighborhoods) -> Known:
    """Returns `known` with the heavier edges that lie a few steps along its own.

    This is neighbour descent (Dong, Charikar and Li), by weight in place of distance. Most wrong
    degrees are small, and lack one edge to a point of a wide bandwidth in an unlikely cell. That
    point is seldom among the nearest. The descent finds half of those edges, for about a thousand
    distances a row. Only the rows that would read many cells take part.
    """
    assert matrix.scales is not None
    scales = matrix.scales
    order = neighborhoods.cells.order
    (_, places, counts) = neighborhoods.copies
    counts = counts[places[order]]
    points = _RoughPoints.of(matrix, neighborhoods.cells)
    manhattan = matrix.kernel.metric == "manhattan"
    asking = np.flatnonzero(known.reaches >= _REACH_OF_A_DESCENT)

    def descend(span: slice) -> tuple[Ints, Ints, Floats]:
        own = asking[span]
        found = known.columns[own]
        tried = _descend(points, manhattan, known.columns, own, found, _Descent.empty(points))
        matrix.evaluations.add(tried)
        lines, lanes = np.nonzero(found != known.columns[own])
        us = own[lines].astype(np.int32)
        vs = found[lines, lanes]
        distances = distances_between(matrix, order[us], matrix, order[vs]) / matrix.bandwidth
        return us, vs, matrix.at(distances, scales[order[us]], scales[order[vs]])

    columns = known.columns.copy()
    logs = known.logs.copy()
    for us, vs, weights in run(descend, spans(len(asking), _DESCENTS_A_UNIT), "neighbours"):
        for near, far in (us, vs), (vs, us):
            with np.errstate(divide="ignore"):
                terms = np.log2(weights * counts[far]).astype(np.float32)
            _add(near, far, terms, columns, logs)

    reaches = known.reaches.copy()
    before = _totals(known.logs[asking], counts[asking])
    reaches[asking] *= np.sqrt(before / _totals(logs[asking], counts[asking]))
    return Known(columns, logs, reaches)


def _totals(logs: Floats, counts: Ints) -> Floats:
    """Returns the known part of each degree, for points with so many copies. It is never 0."""
    return np.maximum(np.exp2(logs).sum(axis=1, dtype=float) + (counts - 1), SMALLEST)


class _RoughPoints(NamedTuple):
    """The points by position, in a byte a coordinate. A descent mostly waits for their memory.

    Each is rounded to about 1% of its distance from the middle of the data. Data that needs a wide
    search has its neighbours far enough apart for that. Elsewhere the descent would only find less.
    """

    #: [position, coordinate]: the offset from the middle, in steps. Zeros pad it to whole vectors.
    codes: Ints
    #: By position: the length of a step, and the scales, both as in `Points`.
    steps: Floats
    scales: Floats

    @classmethod
    def of(cls, matrix: KernelMatrix, cells: Cells) -> "_RoughPoints":
        """Returns the distinct points of a matrix, in the order of the cells."""
        count = len(cells.order)
        dimensions = matrix.points.shape[1]
        middle = np.median(cells.centres, axis=0).astype(matrix.points.dtype)
        codes = on_a_cache_line(count * padded(dimensions), np.dtype(np.int8)).reshape(count, -1)
        steps = np.empty(count, np.float32)

        @np.errstate(over="ignore", invalid="ignore")  # any codes serve for a point at infinity
        def round_off(span: slice) -> None:
            offsets = matrix.points.take(cells.order[span], axis=0)
            offsets -= middle
            sizes = np.abs(offsets).max(axis=1) / _LARGEST_CODE
            offsets /= np.where(sizes > 0, sizes, 1)[:, None]
            codes[span, :dimensions] = np.rint(offsets, out=offsets)
            steps[span] = sizes.astype(float) * matrix.scale

        run(round_off, spans(count, _COORDINATES_A_STRIP // dimensions + 1), "indexing")
        return cls(codes, steps, Points.of(matrix, cells.order).scales)


class _Descent(NamedTuple):
    """The working memory of one row's descent."""

    #: The row's own point, as its codes times its step.
    point: Floats
    #: By lane of the row: the length of its edge, and whether that edge has been followed.
    lengths: Floats
    is_followed: Bools
    #: The points that one round has met for the first time.
    candidates: Ints
    #: A hash table of the points that have been met. A collision only repeats a distance.
    met: Ints

    @classmethod
    def empty(cls, points: _RoughPoints) -> "_Descent":
        return cls(
            point=np.empty(points.codes.shape[1], np.float32),
            lengths=np.empty(_WIDTH),
            is_followed=np.empty(_WIDTH, bool),
            candidates=np.empty(_WIDTH * LANES, np.int32),
            met=np.full(_BUCKETS, -1),
        )


@jit
def _descend(
    source: _RoughPoints, manhattan: bool, edges: Ints, own: Ints, found: Ints, memory: _Descent
) -> int:
    """Improves the edges `found` of the points `own`, and returns the number of distances taken.

    In each round a row follows its new edges, and looks at the `edges` of their far ends. One of
    those replaces the row's longest edge if it is shorter, as `_length` measures it.
    """
    points = by_reference(source)
    point, lengths, is_followed, candidates, met = memory
    tried = 0
    for line in range(own.size):
        u = own[line]
        for c in range(point.size):
            point[c] = points.codes[u, c] * points.steps[u]
        row = found[line]
        key = line * len(edges)
        met[u % _BUCKETS] = key + u
        for j in range(_WIDTH):
            met[row[j] % _BUCKETS] = key + row[j]
            prefetch(edges, row[j] * LANES)
            prefetch(edges, row[j] * LANES + LANES // 2)
            lengths[j] = _length(points, point, u, row[j], manhattan)
            is_followed[j] = False
        worst = _place_of_largest(lengths)
        tried += _WIDTH

        count = _follow(edges, row, key, memory)
        while count:
            for i in range(count):
                _fetch(points, candidates[min(i + _AHEAD, count - 1)])
                v = candidates[i]
                length = _length(points, point, u, v, manhattan)
                if length < lengths[worst] and v != u and not _has(row, v):
                    row[worst] = v
                    lengths[worst] = length
                    is_followed[worst] = False
                    worst = _place_of_largest(lengths)
            tried += count
            count = _follow(edges, row, key, memory)
    return tried


@inner
def _follow(edges: Ints, row: Ints, key: int, memory: _Descent) -> int:
    """Writes the unmet points beyond the row's new edges as candidates, and returns their number.

    A point is always written, and kept by advancing the count, which is quicker than a branch.
    """
    _, _, is_followed, candidates, met = memory
    count = 0
    for j in range(_WIDTH):
        if not is_followed[j]:
            is_followed[j] = True
            for k in range(_WIDTH):
                v = np.uint32(edges[row[j], k])
                candidates[count] = v
                count += met[v % _BUCKETS] != key + v
                met[v % _BUCKETS] = key + v
    return count


@inner
def _fetch(points: _RoughPoints, v: int) -> None:
    """Asks for a point that will soon be read."""
    size = points.codes.shape[1]
    for at in range(v * size, (v + 1) * size, _BYTES_A_LINE):
        prefetch(points.codes, at)
    prefetch(points.steps, v)
    prefetch(points.scales, 2 * v)


@inner
def _length(points: _RoughPoints, point: Floats, u: int, v: int, manhattan: bool) -> float:
    """Returns an edge's length as its ends see it: the sum of max(d² - r², 0) / h² over both.

    That orders the Gaussian's weights exactly, and those of other kernels roughly.
    """
    apart = _distance(point, points.codes[v], points.steps[v], manhattan)
    square = apart * apart if manhattan else apart
    scales = points.scales
    from_u = max(square - scales[u, OFFSET], 0) * scales[u, STRETCH]
    from_v = max(square - scales[v, OFFSET], 0) * scales[v, STRETCH]
    return from_u + from_v


@reduction
def _distance(point: Floats, codes: Ints, step: float, manhattan: bool) -> Any:
    """Returns the distance from `point` to codes·step. A Euclidean one is squared."""
    total = np.float32(0)
    for c in range(point.size):
        difference = point[c] - np.float32(codes[c]) * step
        total += abs(difference) if manhattan else difference * difference
    return total


@inner
def _place_of_largest(values: Floats) -> int:
    place = 0
    for j in range(values.size):
        if values[j] > values[place]:
            place = j
    return place


@inner
def _has(row: Ints, v: int) -> bool:
    is_there = False
    for j in range(_WIDTH):
        is_there |= row[j] == v
    return is_there


@jit
def _add(us: Ints, vs: Ints, terms: Floats, columns: Ints, logs: Floats) -> None:
    """Lets each edge replace the lightest in the row of its first end."""
    for i in range(us.size):
        ahead = us[min(i + _AHEAD, us.size - 1)] * LANES
        for at in (ahead, ahead + LANES // 2):
            prefetch(columns, at)
            prefetch(logs, at)
        u = us[i]
        lightest = 0
        least = logs[u, 0]
        for j in range(_WIDTH):
            if logs[u, j] < least:
                lightest = j
                least = logs[u, j]
        if terms[i] > least and not _has(columns[u], vs[i]):
            columns[u, lightest] = vs[i]
            logs[u, lightest] = terms[i]
