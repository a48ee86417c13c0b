"""The symmetric matrix of a sample of edges.

This is where a sparsifier's memory peaks. SciPy's conversion from a list of edges would hold
several copies of them, so the arrays of the CSR matrix are filled in place.

Each thread *owns* a range of nodes. It looks at all the edges, and writes only into the rows of its
own nodes. So no two threads write to one place, and their number does not change the result.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..compiled.jit import jit
from ..compiled.lanes import prefetch
from ..core.arrays import Floats, Ints, spans
from ..core.memory import release_freed_memory
from ..core.settings import thread_count
from ..core.threads import checkpoint, run
from .edges import EDGES_A_UNIT, Edges
from .scaling import scale_to_degrees
from .sorting import renumber_and_sort

# Every owner reads all the edges, so more of them would only wait for memory.
_MOST_OWNERS = 8
# Freed batches go back to the system if they had this many edges, which take some tens of MiB.
_EDGES_WORTH_A_RELEASE = 2**22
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
    weights: Floats


def to_matrix(batches: list[Edges], degrees: Floats, row_of_node: Ints) -> csr_array:
    """Returns the symmetric adjacency matrix, scaled so that its row sums come close to `degrees`.

    Node i becomes row and column `row_of_node[i]`. This empties `batches`, to save memory.
    """
    n = len(row_of_node)
    # The logarithms have served, and make room for the sums of the scaling.
    logarithms = [batch.log_weights for batch in batches]
    batches[:] = [batch._replace(log_weights=np.empty(0, np.float32)) for batch in batches]
    _free(sum(map(len, logarithms)), logarithms)
    scale_to_degrees(batches, degrees)
    weights, columns, indptr = _fill_rows(batches, row_of_node)
    index_type = np.int32 if indptr[-1] < 2**31 else np.int64
    matrix = csr_array((weights, columns, indptr.astype(index_type)), shape=(n, n))
    del weights, columns, indptr
    renumber_and_sort(matrix, row_of_node)
    matrix.sum_duplicates()
    return matrix


def _fill_rows(batches: list[Edges], row_of_node: Ints) -> tuple[Floats, Ints, Ints]:
    """Returns the matrix's weights, its columns as node numbers, and its `indptr`.

    An edge uv has a *forward* entry in the row of u, and a *mirrored* one in the row of v. An array
    takes memory only where it is written. So the forward entries are first packed into the front
    half of the arrays, and the back half is not touched until `batches` has been emptied and freed.
    """
    n = len(row_of_node)
    us = [batch.us for batch in batches]
    vs = [batch.vs for batch in batches]
    edge_weights = [batch.weights for batch in batches]
    count = sum(map(len, us))
    owners = spans(n, -(-n // min(thread_count(), _MOST_OWNERS, 1 + count // EDGES_A_UNIT)))
    _free(count, batches)

    forward_counts, mirrored_counts = _count_ends(us, vs, n, len(owners))
    indptr = _indptr(forward_counts + mirrored_counts, row_of_node)
    packed_indptr = _indptr(forward_counts, row_of_node)
    del mirrored_counts

    # The weights and the columns take a pass each, so that one is freed before the other is filled.
    weights = np.empty(2 * count)
    _pack(us, edge_weights, packed_indptr[row_of_node], weights, owners)
    _free(count, edge_weights)
    columns = np.empty(2 * count, np.int32)
    _pack(us, vs, packed_indptr[row_of_node], columns, owners)
    _free(count, us, vs)

    _unpack(columns, weights, packed_indptr, indptr)
    del packed_indptr
    starts = indptr[row_of_node]
    _mirror(_Rows(starts, starts + forward_counts, columns, weights), forward_counts, owners)
    return weights, columns, indptr


def _free(edge_count: int, *lists: list) -> None:
    """Empties lists of the arrays of this many edges, and gives their memory back."""
    for arrays in lists:
        arrays.clear()
    if edge_count >= _EDGES_WORTH_A_RELEASE:
        release_freed_memory()


def _count_ends(us: list[Ints], vs: list[Ints], n: int, threads: int) -> list[Ints]:
    """Returns how often each of n nodes stands in `us`, and how often in `vs`."""

    def count(ends: list[Ints]) -> Ints:
        counts = np.zeros(n, np.int32)
        for nodes in ends:
            _add_counts(nodes, counts)
            checkpoint()
        return counts

    return run(count, [us, vs], "counting edges") if threads > 1 else [count(us), count(vs)]


def _indptr(lengths: Ints, row_of_node: Ints) -> Ints:
    """Returns where each row starts and the last one stops, if node i has `lengths[i]` entries."""
    indptr = np.zeros(len(row_of_node) + 1, np.int64)
    indptr[1:][row_of_node] = lengths
    return np.cumsum(indptr, out=indptr)


def _units(n: int, edge_count: int) -> list[slice]:
    """Returns runs of n rows, which on average have one unit's share of so many edges."""
    return spans(n, n * EDGES_A_UNIT // max(int(edge_count), 1))


def _pack(
    us: list[Ints], values: list[np.ndarray], starts: Ints, out: np.ndarray, owners: list[slice]
) -> None:
    """Writes the values of each node u's edges into `out`, from `starts[u]` on, which it moves."""

    def pack(owned: slice) -> None:
        for nodes, batch_values in zip(us, values, strict=True):
            _append(nodes, batch_values, starts, out, owned.start, owned.stop)
            checkpoint()

    run(pack, owners, "placing edges")


def _unpack(columns: Ints, weights: Floats, packed_indptr: Ints, indptr: Ints) -> None:
    """Moves each row's entries from where `packed_indptr` has it start to where `indptr` does."""

    def touch(span: slice) -> None:
        columns[span] = 0
        weights[span] = 0

    # To get fresh memory takes longer than the moves, and all threads can share that.
    run(touch, spans(len(columns), EDGES_A_UNIT, start=packed_indptr[-1]), "placing edges")
    # From the back, so that no row lands on one that has yet to move.
    for span in reversed(_units(len(indptr) - 1, packed_indptr[-1])):
        _move_rows(columns, weights, packed_indptr, indptr, span.start, span.stop)


def _mirror(rows: _Rows, forward_counts: Ints, owners: list[slice]) -> None:
    """Appends the entry (v, u) for each of the first `forward_counts[u]` entries (u, v)."""
    units = _units(len(forward_counts), len(rows.columns) // 2)

    def mirror(owned: slice) -> None:
        for span in units:
            _append_mirrored(rows, forward_counts, span.start, span.stop, owned.start, owned.stop)
            checkpoint()

    run(mirror, owners, "mirroring edges")


@jit
def _add_counts(nodes: Ints, counts: Ints) -> None:
    for node in nodes:
        counts[np.uint32(node)] += 1


@jit
def _append(
    nodes: Ints, values: np.ndarray, stops: Ints, out: np.ndarray, low: int, high: int
) -> None:
    """Appends values[i] to the row of nodes[i], if that node is from `low` up to `high`."""
    for i in range(nodes.size):
        if low <= nodes[i] < high:
            node = np.uint32(nodes[i])
            at = stops[node]
            stops[node] = at + 1
            out[np.uint64(at)] = values[i]
            prefetch(out, at + _WEIGHTS_A_LINE)


@jit
def _move_rows(
    columns: Ints, weights: Floats, sources: Ints, targets: Ints, start: int, stop: int
) -> None:
    for row in range(stop - 1, start - 1, -1):
        shift = targets[row] - sources[row]
        for i in range(sources[row + 1] - 1, sources[row] - 1, -1):
            columns[np.uint64(i + shift)] = columns[np.uint64(i)]
            weights[np.uint64(i + shift)] = weights[np.uint64(i)]


@jit
def _append_mirrored(
    rows: _Rows, forward_counts: Ints, start: int, stop: int, low: int, high: int
) -> None:
    """Mirrors the edges from the nodes in [start, stop) to the nodes in [low, high)."""
    for node in range(start, stop):
        # The rows of consecutive nodes lie anywhere in memory, where no processor foresees them.
        ahead = min(node + _ROWS_AHEAD, stop - 1)
        first = rows.starts[ahead]
        for i in range(first, first + forward_counts[ahead] + _WEIGHTS_A_LINE - 1, _WEIGHTS_A_LINE):
            prefetch(rows.columns, i)
            if low <= ahead < high:
                prefetch(rows.weights, i)

        first = rows.starts[node]
        for i in range(np.uint64(first), np.uint64(first + forward_counts[node])):
            if low <= rows.columns[i] < high:
                neighbor = np.uint32(rows.columns[i])
                at = np.uint64(rows.stops[neighbor])
                rows.stops[neighbor] += 1
                rows.columns[at] = node
                rows.weights[at] = rows.weights[i]
