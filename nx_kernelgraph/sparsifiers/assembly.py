"""The symmetric matrix of a sample of edges, scaled to the graph's degrees.

This is where a sparsifier's memory peaks. SciPy's conversion from a list of edges would hold
several copies of them, so the arrays of the CSR matrix are filled in place.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from ..compiled.jit import inner, jit
from ..compiled.lanes import prefetch
from ..core.arrays import Floats, Ints, ranges, runs_of
from ..core.memory import release_freed_memory
from ..core.threads import run
from ..linalg.sparse import by_strips
from .edges import Edges

_Piece = TypeVar("_Piece")

# A few milliseconds of work, beside which starting a unit costs nothing.
_ENTRIES_A_UNIT = 2**19
# Freed pieces go back to the system after this many, which take some tens of MiB.
_PIECES_A_RELEASE = 64
# A few steps of rescaling remove the sampling noise. Many would chase the errors of the estimated
# degrees, which on a path or a star no scaling can meet.
_SCALING_STEPS = 5
# Both ends scale an edge, so a power of 1/2 meets an error that neighbours share, and 1 a lone one.
_SCALING_POWER = 0.6
# A row sum that is further off than this factor shows a missed edge, which no scaling makes up for.
_LARGEST_RATIO = 4
# A row that is prefetched this many rows ahead has arrived when its turn comes.
_ROWS_AHEAD = 8
# A cache line of 64 bytes holds this many weights.
_WEIGHTS_A_LINE = 8


class _Rows(NamedTuple):
    """A matrix in the making. Node i has the entries from `starts[i]` up to `stops[i]`.

    The rows already lie in their final order, but the columns are still node numbers.
    """

    starts: Ints
    stops: Ints
    columns: Ints
    #: A minus sign marks a weight that must not be scaled, which saves an array of flags.
    weights: Floats


def to_matrix(pieces: list[Edges], degrees: Floats, row_of_node: Ints) -> csr_array:
    """Returns the symmetric adjacency matrix, scaled so that its row sums come close to `degrees`.

    An edge that was certain to be kept has no noise, and keeps its weight. Node i becomes row and
    column `row_of_node[i]`. This empties `pieces` as it goes, to save memory.
    """
    n = len(row_of_node)
    indptr, rows = _fill_rows(pieces, row_of_node)
    _rescale(rows, degrees, row_of_node)
    index_type = np.int32 if indptr[-1] < 2**31 else np.int64
    matrix = csr_array((rows.weights, rows.columns, indptr.astype(index_type)), shape=(n, n))
    del rows, indptr
    by_strips(lambda _, strip: strip.sort_indices(), matrix, "sorting edges")
    matrix.sum_duplicates()
    return matrix


def _fill_rows(pieces: list[Edges], row_of_node: Ints) -> tuple[Ints, _Rows]:
    """Returns the matrix's `indptr` and its unscaled entries. This empties `pieces`.

    An edge uv has a *forward* entry in the row of u, and a *mirrored* one in the row of v. An array
    takes memory only where it is written. So the forward entries are first packed into the front
    half of the arrays, and the back half is not touched until `pieces` has been freed.
    """
    n = len(row_of_node)
    forward_counts = np.zeros(n, np.int32)
    mirrored_counts = np.zeros(n, np.int32)
    ends_of_pieces = []
    weights_of_pieces = []
    for piece in _consume(pieces):
        piece.weights[piece.expected > 1] *= -1
        np.add.at(forward_counts, piece.us, np.int32(1))
        np.add.at(mirrored_counts, piece.vs, np.int32(1))
        ends_of_pieces.append((piece.us, piece.vs))
        weights_of_pieces.append(piece.weights)
    indptr = _indptr(forward_counts + mirrored_counts, row_of_node)
    packed_indptr = _indptr(forward_counts, row_of_node)
    del mirrored_counts

    # The weights and the columns take a pass each, so that one is freed before the other is filled.
    columns = np.empty(indptr[-1], np.int32)
    weights = np.empty(indptr[-1])
    stops = packed_indptr[row_of_node]
    for (us, _), piece_weights in zip(ends_of_pieces, _consume(weights_of_pieces), strict=True):
        weights[_extend_rows(us, stops)] = piece_weights
    packed_indptr.take(row_of_node, out=stops)
    for us, vs in _consume(ends_of_pieces):
        columns[_extend_rows(us, stops)] = vs

    _unpack(columns, weights, packed_indptr, indptr)
    del packed_indptr
    starts = indptr[row_of_node]
    np.add(starts, forward_counts, out=stops)
    rows = _Rows(starts, stops, columns, weights)
    _mirror(rows, forward_counts)
    return indptr, rows


def _unpack(columns: Ints, weights: Floats, packed_indptr: Ints, indptr: Ints) -> None:
    """Moves each row's entries from where `packed_indptr` has it start to where `indptr` does."""
    # From the back, so that no row lands on one that has yet to move.
    for span in reversed(_spans_of_rows(np.diff(packed_indptr))):
        bounds = packed_indptr[span.start : span.stop + 1]
        sources = slice(bounds[0], bounds[-1])
        targets = ranges(indptr[span], indptr[span] + np.diff(bounds))
        columns[targets] = columns[sources].copy()
        weights[targets] = weights[sources].copy()


def _mirror(rows: _Rows, forward_counts: Ints) -> None:
    """Appends the entry (v, u) for each of the first `forward_counts[u]` entries (u, v)."""
    for span in _spans_of_rows(forward_counts):
        starts = rows.starts[span]
        counts = forward_counts[span]
        forward = ranges(starts, starts + counts)
        mirrored = _extend_rows(rows.columns.take(forward), rows.stops)
        rows.columns[mirrored] = np.repeat(np.arange(span.start, span.stop), counts)
        rows.weights[mirrored] = rows.weights.take(forward)


def _spans_of_rows(lengths: Ints) -> list[slice]:
    """Returns slices of consecutive rows that each hold about one unit of work."""
    return runs_of(np.cumsum(lengths) // _ENTRIES_A_UNIT)


def _indptr(lengths: Ints, row_of_node: Ints) -> Ints:
    """Returns where each row starts and the last one stops, if node i has `lengths[i]` entries."""
    indptr = np.zeros(len(row_of_node) + 1, np.int64)
    indptr[1:][row_of_node] = lengths
    return np.cumsum(indptr, out=indptr)


def _extend_rows(nodes: Ints, stops: Ints) -> Ints:
    """Returns the position of a new last entry for each of `nodes`, and advances their `stops`."""
    positions = np.empty(len(nodes), np.int64)
    _advance_stops(nodes, stops, positions)
    return positions


def _consume(pieces: list[_Piece]) -> Iterator[_Piece]:
    """Takes each piece out of the list in turn, and gives its memory back."""
    is_large = len(pieces) >= _PIECES_A_RELEASE  # a release takes too long for a small graph
    pieces.reverse()
    while pieces:
        yield pieces.pop()
        if is_large and len(pieces) % _PIECES_A_RELEASE == 0:
            release_freed_memory()


def _rescale(rows: _Rows, degrees: Floats, row_of_node: Ints) -> None:
    """Turns A into S·A·S in place, for a diagonal S, and renumbers the columns by `row_of_node`.

    S comes from a symmetric form of Sinkhorn's iteration: each step multiplies a node's scale by a
    power of its degree over its current row sum.
    """
    units = _spans_of_rows(rows.stops - rows.starts)
    scales = np.ones(len(degrees))
    corrections = np.empty(len(degrees))

    def find_corrections(span: slice) -> None:
        targets = degrees[span]
        sums = np.empty(len(targets))
        _row_sums(rows, span.start, span.stop, scales, sums)
        has_edges = (sums > 0) & (targets > 0)
        with np.errstate(over="ignore"):
            ratios = np.divide(targets, sums, out=np.ones(len(sums)), where=has_edges)
        corrections[span] = np.clip(ratios, 1 / _LARGEST_RATIO, _LARGEST_RATIO) ** _SCALING_POWER

    def finish(span: slice) -> None:
        _scale_and_renumber(rows, span.start, span.stop, scales, row_of_node)

    for _ in range(_SCALING_STEPS):
        run(find_corrections, units, "rescaling")
        scales *= corrections
    run(finish, units, "rescaling")


@jit
def _advance_stops(nodes: Ints, stops: Ints, positions: Ints) -> None:
    for i in range(nodes.size):
        node = np.uint32(nodes[i])
        positions[i] = stops[node]
        stops[node] += 1


@inner
def _prefetch_row(rows: _Rows, node: int) -> None:
    """The rows of consecutive nodes lie anywhere in memory, where no processor foresees them."""
    for i in range(rows.starts[node], rows.stops[node] + _WEIGHTS_A_LINE - 1, _WEIGHTS_A_LINE):
        prefetch(rows.columns, i)
        prefetch(rows.weights, i)


@inner
def _scaled(weight: float, factor: float) -> float:
    """Returns weight·factor, or -weight if a minus sign marks it as fixed, without a branch."""
    return max(weight * factor, -weight)


@jit
def _row_sums(rows: _Rows, start: int, stop: int, scales: Floats, sums: Floats) -> None:
    """Fills `sums` with the scaled row sums of the nodes from `start` up to `stop`."""
    for node in range(start, stop):
        _prefetch_row(rows, min(node + _ROWS_AHEAD, stop - 1))
        total = 0.0
        for i in range(np.uint64(rows.starts[node]), np.uint64(rows.stops[node])):
            neighbor = np.uint32(rows.columns[i])
            total += _scaled(rows.weights[i], scales[node] * scales[neighbor])
        sums[node - start] = total


@jit
def _scale_and_renumber(
    rows: _Rows, start: int, stop: int, scales: Floats, row_of_node: Ints
) -> None:
    for node in range(start, stop):
        _prefetch_row(rows, min(node + _ROWS_AHEAD, stop - 1))
        for i in range(np.uint64(rows.starts[node]), np.uint64(rows.stops[node])):
            neighbor = np.uint32(rows.columns[i])
            rows.weights[i] = _scaled(rows.weights[i], scales[node] * scales[neighbor])
            rows.columns[i] = row_of_node[neighbor]
