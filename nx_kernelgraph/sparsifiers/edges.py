"""Lists of sampled edges, and the symmetric matrix that they make."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..compiled.jit import inner, jit
from ..compiled.lanes import prefetch
from ..compiled.systematic import systematic
from ..core.arrays import Bools, Floats, Ints, ranges, runs_of
from ..core.memory import release_freed_memory
from ..core.threads import run
from ..linalg.sparse import by_strips

# A few milliseconds of work, beside which starting a unit costs nothing.
_ENTRIES_A_UNIT = 2**19
# Freed pieces go back to the system after this many, which take some tens of MiB.
_PIECES_A_RELEASE = 64
# Each piece may round its count up by one. With this many edges a piece, that wastes 0.1%.
_EDGES_A_PIECE = 1000
# Bisections that find the thinning factor to within a few edges in ten million.
_BISECTIONS = 24
# A few steps of rescaling remove the sampling noise. Many would chase the errors of the estimated
# degrees, which on a path or a star no scaling can meet.
_SCALING_STEPS = 5
# Both ends scale an edge, so a power of 1/2 meets an error that neighbours share, and 1 a lone one.
_SCALING_POWER = 0.6
# A row sum that is further off than this factor shows a missed edge, which no scaling makes up for.
_LARGEST_RATIO = 4


class Edges(NamedTuple):
    """One piece of a sample. An edge may stand in it twice, once from each end."""

    us: Ints
    vs: Ints
    #: The weight in the sample.
    weights: Floats
    #: log2 of the true weight, or less for an edge that looks like a bridge.
    log_weights: Floats
    #: How often its rates expected to keep it, and at least 1. Above 1 it was certain to be kept.
    expected: Floats

    def only(self, kept: Ints | Bools) -> "Edges":
        return Edges._make(field[kept] for field in self)


def joined(pieces: list[Edges]) -> Edges:
    return Edges._make(map(np.concatenate, zip(*pieces, strict=True)))


def thin(pieces: list[Edges], budget: int, rng: np.random.Generator) -> None:
    """Brings the sample within `budget` edges, without bias."""
    if sum(len(piece.us) for piece in pieces) <= budget:
        return
    if budget < _EDGES_A_PIECE * len(pieces):
        pieces[:] = [joined(pieces)]
    # Find the factor at which the chances add up to what the pieces' rounding leaves.
    target = budget - len(pieces) + 0.999
    expected = np.concatenate([piece.expected[piece.expected > 1] for piece in pieces], dtype=float)
    ordinary = sum(len(piece.us) for piece in pieces) - len(expected)
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        factor = (low + high) / 2
        fits = factor * ordinary + np.minimum(factor * expected, 1).sum() < target
        low, high = (factor, high) if fits else (low, factor)
    for i, piece in enumerate(pieces):
        chances = np.minimum(low * piece.expected.astype(float), 1)
        kept = systematic(chances, rng)
        pieces[i] = piece.only(kept)
        pieces[i].weights[:] /= chances[kept]


def to_matrix(pieces: list[Edges], degrees: Floats, names: Ints) -> csr_array:
    """The symmetric adjacency matrix, scaled so that its row sums come close to `degrees`.

    An edge that was certain to be kept has no noise, and keeps its weight. Node i becomes row
    `names[i]`. This empties `pieces` as it goes, to save memory.
    """
    n = len(names)
    bounds, rows = _rows_from(pieces, names)
    _rescale(rows, degrees, names)
    index_type = np.int32 if bounds[-1] < 2**31 else np.int64
    matrix = csr_array((rows.weights, rows.columns, bounds.astype(index_type)), shape=(n, n))
    del rows, bounds
    by_strips(lambda _, strip: strip.sort_indices(), matrix, "sorting edges")
    matrix.sum_duplicates()
    return matrix


class _Rows(NamedTuple):
    """Node i has the entries from starts[i] to stops[i]. A minus sign marks a fixed weight."""

    starts: Ints
    stops: Ints
    columns: Ints
    weights: Floats


def _strips(lengths: Ints) -> list[slice]:
    return runs_of(np.cumsum(lengths) // _ENTRIES_A_UNIT)


def _rows_from(pieces: list[Edges], names: Ints) -> tuple[Ints, _Rows]:
    """Where each row of the matrix begins, and its entries. This empties `pieces`.

    The rows go straight to their places, but keep the nodes' own numbers until they are scaled.
    Memory is taken only where it is written. So each edge first goes to one end's row alone, with
    the rows packed into the front half of the arrays. The rest waits until `pieces` is freed.
    """
    n, ends, values = len(names), [], []
    firsts, seconds = np.zeros(n, np.int32), np.zeros(n, np.int32)
    for us, vs, weights, _, expected in _used_up(pieces):
        weights[expected > 1] *= -1
        np.add.at(firsts, us, np.int32(1))
        np.add.at(seconds, vs, np.int32(1))
        ends.append((us, vs))
        values.append(weights)
    bounds, packed = _bounds(firsts + seconds, names), _bounds(firsts, names)
    columns, weights, stops = np.empty(bounds[-1], np.int32), np.empty(bounds[-1]), packed[names]
    del seconds
    for (us, _), piece in zip(ends, _used_up(values), strict=True):
        weights[_appended(us, stops)] = piece
    packed.take(names, out=stops)
    for us, vs in _used_up(ends):
        columns[_appended(us, stops)] = vs
    # From the back, so that no row lands on one that has yet to move.
    for span in reversed(_strips(np.diff(packed))):
        old = packed[span.start : span.stop + 1]
        places = ranges(bounds[span], bounds[span] + np.diff(old))
        for entries in (columns, weights):
            entries[places] = entries[old[0] : old[-1]].copy()
    del packed
    starts = bounds[names]
    np.add(starts, firsts, out=stops)
    for span in _strips(firsts):
        places = ranges(starts[span], starts[span] + firsts[span])
        mirrored = _appended(columns.take(places), stops)
        columns[mirrored] = np.repeat(np.arange(span.start, span.stop), firsts[span])
        weights[mirrored] = weights.take(places)
    return bounds, _Rows(starts, stops, columns, weights)


def _bounds(lengths: Ints, names: Ints) -> Ints:
    """Where each row begins and the last one ends, if row `names[i]` has `lengths[i]` entries."""
    bounds = np.zeros(len(names) + 1, np.int64)
    bounds[1:][names] = lengths
    return np.cumsum(bounds, out=bounds)


def _appended(us: Ints, stops: Ints) -> Ints:
    """The places of new entries at the ends of the rows `us`, which grow by them."""
    places = np.empty(len(us), np.int64)
    _append(us, stops, places)
    return places


def _used_up(pieces: list[Any]) -> Iterator[Any]:
    """Takes each piece out of the list in turn, and gives its memory back."""
    is_large = len(pieces) >= _PIECES_A_RELEASE  # a release takes too long for a small graph
    pieces.reverse()
    while pieces:
        yield pieces.pop()
        if len(pieces) % _PIECES_A_RELEASE == 0 and is_large:
            release_freed_memory()


def _rescale(rows: _Rows, degrees: Floats, names: Ints) -> None:
    """Scales the rows and columns alike, and gives the columns their `names`."""
    strips = _strips(rows.stops - rows.starts)
    scales, steps = np.ones(len(degrees)), np.empty(len(degrees))

    def find_steps(span: slice) -> None:
        sums, wanted = np.empty(span.stop - span.start), degrees[span]
        _row_sums(rows, span.start, span.stop, scales, sums)
        with np.errstate(over="ignore"):
            ratios = np.divide(wanted, sums, np.ones(len(sums)), where=(sums > 0) & (wanted > 0))
        steps[span] = np.clip(ratios, 1 / _LARGEST_RATIO, _LARGEST_RATIO) ** _SCALING_POWER

    for _ in range(_SCALING_STEPS):
        run(find_steps, strips, "rescaling")
        scales *= steps
    run(lambda span: _finish(rows, span.start, span.stop, scales, names), strips, "rescaling")


@jit
def _append(us: Ints, stops: Ints, places: Ints) -> None:
    for i in range(us.size):
        u = np.uint32(us[i])
        places[i] = stops[u]
        stops[u] += 1


@inner
def _fetch(rows: _Rows, row: int) -> None:
    """Consecutive rows lie anywhere in memory, where the processor cannot foresee them."""
    for i in range(rows.starts[row], rows.stops[row] + 7, 8):
        prefetch(rows.columns, i)
        prefetch(rows.weights, i)


@inner
def _scaled(weight: float, factor: float) -> float:
    return max(weight * factor, -weight)


@jit
def _row_sums(rows: _Rows, first: int, last: int, scales: Floats, sums: Floats) -> None:
    for row in range(first, last):
        _fetch(rows, min(row + 8, last - 1))
        total = 0.0
        for i in range(np.uint64(rows.starts[row]), np.uint64(rows.stops[row])):
            total += _scaled(rows.weights[i], scales[row] * scales[np.uint32(rows.columns[i])])
        sums[row - first] = total


@jit
def _finish(rows: _Rows, first: int, last: int, scales: Floats, names: Ints) -> None:
    for row in range(first, last):
        _fetch(rows, min(row + 8, last - 1))
        for i in range(np.uint64(rows.starts[row]), np.uint64(rows.stops[row])):
            column = np.uint32(rows.columns[i])
            rows.weights[i] = _scaled(rows.weights[i], scales[row] * scales[column])
            rows.columns[i] = names[column]
