"""Lists of sampled edges, and the symmetric matrix that they make."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Bools, Floats, Ints, spans
from ..core.jit import jit
from ..core.random import systematic
from ..core.threads import run

_ENTRIES_A_UNIT = 2**19


class Edges(NamedTuple):
    """One piece of a sample. An edge may stand in it twice, once from each end."""

    us: Ints
    vs: Ints
    #: The weight in the sample.
    weights: Floats
    #: log2 of the true weight.
    strengths: Floats
    #: How many times over the edge earned its place: above 1 only if it was certain to be kept.
    merits: Floats

    def only(self, kept: Ints | Bools) -> "Edges":
        return Edges._make(field[kept] for field in self)


def thin(pieces: list[Edges], budget: int, rng: np.random.Generator) -> None:
    """Brings the sample within `budget` edges, without bias."""
    if sum(len(piece.us) for piece in pieces) <= budget:
        return
    if budget < 1000 * len(pieces):
        pieces[:] = [Edges(*map(np.concatenate, zip(*pieces, strict=True)))]
    # Each piece may round its count up. Find the factor at which the chances add up to the rest.
    target = budget - len(pieces) + 0.999
    merits = np.concatenate([piece.merits[piece.merits > 1] for piece in pieces]).astype(float)
    ordinary = sum(len(piece.us) for piece in pieces) - len(merits)
    low, high = 0.0, 1.0
    for _ in range(24):
        factor = (low + high) / 2
        fits = factor * ordinary + np.minimum(factor * merits, 1).sum() < target
        low, high = (factor, high) if fits else (low, factor)
    for i, piece in enumerate(pieces):
        chances = np.minimum(low * piece.merits.astype(float), 1)
        kept = systematic(chances, rng)
        pieces[i] = piece.only(kept)
        pieces[i].weights[:] /= chances[kept]


def to_matrix(pieces: list[Edges], n: int) -> csr_array:
    """The symmetric adjacency matrix. It empties `pieces` as it goes, to save memory."""
    for i, piece in enumerate(pieces):
        pieces[i] = piece._replace(strengths=np.empty(0), merits=np.empty(0))
    ends = np.zeros(n + 1, np.int64)
    for piece in pieces:
        np.add.at(ends[1:], piece.us, 1)
        np.add.at(ends[1:], piece.vs, 1)
    starts = np.cumsum(ends, out=ends).copy()
    columns, weights = np.empty(starts[-1], np.int32), np.empty(starts[-1])
    while pieces:
        _scatter(*pieces.pop()[:3], ends, columns, weights)

    def sort_rows(span: slice) -> None:
        first, last = starts[span.start], starts[span.stop]
        bounds = (starts[span.start : span.stop + 1] - first).astype(np.int32)
        strip = csr_array((weights[first:last], columns[first:last], bounds), (len(bounds) - 1, n))
        strip.sort_indices()
        columns[first:last], weights[first:last] = strip.indices, strip.data

    run(sort_rows, _strips(starts), "sorting edges")
    index_type = np.int32 if starts[-1] < 2**31 else np.int64
    matrix = csr_array((weights, columns, starts.astype(index_type)), shape=(n, n))
    matrix.sum_duplicates()
    return matrix


def match_degrees(matrix: csr_array, degrees: Floats) -> None:
    """Scales rows and columns alike, in place, so that the row sums come close to `degrees`."""
    strips = _strips(matrix.indptr)
    scales, sums = np.ones(len(degrees)), np.empty(len(degrees))
    arrays = matrix.indices, matrix.data, scales

    def starts_of(span: slice) -> Ints:
        return matrix.indptr[span.start : span.stop + 1].astype(np.int64)

    # A few steps remove the sampling noise. Many would chase the errors of the estimates, which
    # on a path or a star no scaling can meet.
    for _ in range(5):
        run(lambda span: _row_sums(starts_of(span), *arrays, sums[span]), strips, "rescaling")
        known = (sums > 0) & (degrees > 0)
        with np.errstate(over="ignore"):
            ratios = np.clip(degrees[known] / sums[known] / scales[known], 0.25, 4)
        scales[known] *= ratios**0.6
    run(lambda span: _scale(starts_of(span), *arrays, scales[span]), strips, "rescaling")


def _strips(starts: Ints) -> list[slice]:
    n = len(starts) - 1
    return spans(n, _ENTRIES_A_UNIT * n // max(1, int(starts[-1])))


@jit
def _scatter(us: Ints, vs: Ints, values: Floats, ends: Ints, columns: Ints, out: Floats) -> None:
    for i in range(us.size):
        u, v = np.uint32(us[i]), np.uint32(vs[i])
        here, there = np.uint64(ends[u]), np.uint64(ends[v])
        columns[here], out[here], ends[u] = v, values[i], ends[u] + 1
        columns[there], out[there], ends[v] = u, values[i], ends[v] + 1


@jit
def _row_sums(starts: Ints, columns: Ints, values: Floats, scales: Floats, sums: Floats) -> None:
    for row in range(sums.size):
        total = 0.0
        for i in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += values[i] * scales[np.uint32(columns[i])]
        sums[row] = total


@jit
def _scale(starts: Ints, columns: Ints, values: Floats, scales: Floats, own: Floats) -> None:
    for row in range(own.size):
        for i in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            values[i] *= own[row] * scales[np.uint32(columns[i])]
