"""A graph that is contracted again and again, as for a merge tree.

Here the rows need not touch, so each unit writes them where they stay, and a later contraction can
reuse the memory. For a single contraction take `linalg.sparse.cuts_between`. It compiles
nothing, and needs no room for a copy of all the edges.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..compiled.jit import jit
from ..core.arrays import Floats, Ints, runs_of
from ..core.memory import release_freed_memory
from ..core.threads import run

#: A unit of this many entries takes about a millisecond.
_ENTRIES_A_UNIT = 2**18
#: Room for this many entries takes some tens of MiB, so freed memory is first given back.
_ENTRIES_WORTH_A_RELEASE = 2**22
#: A hash table of this size stays in the fastest cache, and few entries of a usual row collide.
_LEAST_BUCKETS = 2**11
#: 2⁶⁴ over the golden ratio. A product with it scatters consecutive numbers (Fibonacci hashing).
_SCATTER = np.uint64(0x9E3779B97F4A7C15)
_LOW_BITS = np.uint64(32)
_ONE = np.uint64(1)
#: Part -1 as an unsigned column, and what an unused bucket points to.
_NO_PART = np.uint32(2**32 - 1)
_NO_ENTRY = np.uint64(2**64 - 1)


class SparseRows(NamedTuple):
    """A sparse matrix. Row i has the entries from starts[i] up to stops[i], in no order."""

    starts: Ints
    stops: Ints
    columns: Ints
    weights: Floats

    @classmethod
    def of(cls, matrix: csr_array) -> "SparseRows":
        """Returns a view of a matrix, in the types for which the loops are compiled."""
        bounds = matrix.indptr.astype(np.int64)
        columns = np.require(matrix.indices, np.int32, ["C", "W"]).view(np.uint32)
        weight_type = np.float32 if matrix.dtype == np.float32 else np.float64
        weights = np.require(matrix.data, weight_type, ["C", "W"])
        return cls(bounds[:-1], bounds[1:], columns, weights)

    @property
    def lengths(self) -> Ints:
        """The number of entries in each row."""
        return self.stops - self.starts

    def matrix(self) -> csr_array:
        """Returns a copy as SciPy's matrix, with no room between its rows."""
        count = len(self.starts)
        # Rows that touch have skipped equally much room, and are copied together.
        bounds = np.append(0, np.cumsum(self.lengths))
        touching = runs_of(self.starts - bounds[:-1])
        parts = [slice(self.starts[rows.start], self.stops[rows.stop - 1]) for rows in touching]
        columns = np.concatenate([self.columns[part] for part in parts]).view(np.int32)
        weights = np.concatenate([self.weights[part] for part in parts])
        index_type = np.int32 if len(columns) < 2**31 else np.int64
        return csr_array((weights, columns, bounds.astype(index_type)), (count, count))

    def strongest(self, factors: Floats) -> tuple[Ints, Floats]:
        """Returns for each row the column j with the greatest weight·factors[j], and that product.

        A tie goes to the entry that is stored first. An empty row gets its own number, and 0.
        """
        best = np.arange(len(self.starts))
        products = np.zeros(len(best))

        def work(span: slice) -> None:
            _find_strongest(span.start, span.stop, *self, factors, best, products)

        run(work, _units(self.stops), "choosing edges")
        return best, products

    def contracted(self, parts: Ints, spare: "SparseRows | None" = None) -> "SparseRows":
        """Returns the total weight between each two parts of the nodes. The diagonal is left out.

        So are the edges from and to a node in part -1. The result overwrites `spare`, which must
        have at least as many entries as this matrix.
        """
        count = int(parts.max()) + 1
        # By a counting sort: part p has the members from firsts[p] up to firsts[p + 1].
        nodes = np.flatnonzero(parts >= 0)
        by_part = csr_array((np.ones(len(nodes), bool), (parts[nodes], nodes)), (count, len(parts)))
        members = by_part.indices
        firsts = by_part.indptr.astype(np.int64)
        member_starts = self.starts.take(members)
        member_stops = self.stops.take(members)
        # A part has room for all the entries of its members.
        bounds = np.append(0, np.cumsum(member_stops - member_starts))[firsts]

        if spare is None and bounds[-1] >= _ENTRIES_WORTH_A_RELEASE:
            release_freed_memory()
        columns = np.empty(bounds[-1], np.uint32) if spare is None else spare.columns
        weights = np.empty(bounds[-1], self.weights.dtype) if spare is None else spare.weights
        starts = np.empty(count, np.int64)
        stops = np.empty(count, np.int64)
        part_of_column = parts.astype(np.uint32)

        def work(span: slice) -> None:
            longest = min(int(np.diff(bounds[span.start : span.stop + 1]).max()), count)
            size = max(_LEAST_BUCKETS, 2 << longest.bit_length())  # a power of 2, half empty
            _contract(
                span.start,
                span.stop,
                firsts,
                member_starts.view(np.uint64),
                member_stops.view(np.uint64),
                self.columns,
                self.weights,
                part_of_column,
                np.full(size, _NO_ENTRY),
                np.uint64(size - 1),
                np.uint64(bounds[span.start]),
                stops,
                columns,
                weights,
            )
            starts[span] = np.append(bounds[span.start], stops[span][:-1])

        units = _units(bounds[1:])
        run(work, units, "contracting")
        result = SparseRows(starts, stops, columns, weights)
        if spare is None:
            _give_back_room(result, units)
        return result


def _give_back_room(rows: SparseRows, units: list[slice]) -> None:
    """Moves the units' rows together, and shrinks the arrays in place. No view of those may exist.

    About a third of the room is unused, at a time when a large hierarchy's memory peaks.
    """
    used = 0
    for span in units:
        start = rows.starts[span.start]
        stop = rows.stops[span.stop - 1]
        for entries in rows.columns, rows.weights:
            entries[used : used + stop - start] = entries[start:stop]
        rows.starts[span] -= start - used
        rows.stops[span] -= start - used
        used += stop - start
    rows.columns.resize(used, refcheck=False)
    rows.weights.resize(used, refcheck=False)


def _units(stops: Ints) -> list[slice]:
    """Returns runs of rows with about equally many entries, given where each row stops."""
    return runs_of(stops // _ENTRIES_A_UNIT)


@jit
def _find_strongest(
    first: int,
    last: int,
    starts: Ints,
    stops: Ints,
    columns: Ints,
    weights: Floats,
    factors: Floats,
    best: Ints,
    products: Floats,
) -> None:
    """Fills `best` and `products`, for the rows from `first` up to `last`."""
    for row in range(first, last):
        greatest = -1.0
        best_column = np.uint32(row)
        for entry in range(np.uint64(starts[row]), np.uint64(stops[row])):
            column = columns[entry]
            product = weights[entry] * factors[column]
            if product > greatest:
                greatest = product
                best_column = column
        best[row] = best_column
        if greatest > 0:
            products[row] = greatest


@jit
def _contract(
    first: int,
    last: int,
    firsts: Ints,
    member_starts: Ints,
    member_stops: Ints,
    old_columns: Ints,
    old_weights: Floats,
    parts: Ints,
    buckets: Ints,
    mask: np.uint64,
    stop: np.uint64,
    stops: Ints,
    columns: Ints,
    weights: Floats,
) -> None:
    """Writes the rows of the parts from `first` up to `last`, end to end from entry `stop` on.

    `buckets` is a hash table with linear probing, from a column to its entry in the current row.
    A bucket that points outside that row is free, so none is ever cleared. Entries are unsigned,
    which spares the test for a negative index. Tuples and `range` would take longer to compile.
    """
    part = first
    while part < last:
        # The members' rows are first laid end to end, so that the waits for memory overlap.
        start = stop
        end = start
        member = firsts[part]
        while member < firsts[part + 1]:
            entry = member_starts[member]
            member_stop = member_stops[member]
            while entry < member_stop:
                columns[end] = parts[old_columns[entry]]
                weights[end] = old_weights[entry]
                end += _ONE
                entry += _ONE
            member += 1

        entry = start
        while entry < end:
            column = columns[entry]
            weight = weights[entry]
            entry += _ONE
            if (column == _NO_PART) | (column == part) | (weight == 0):
                continue
            bucket = column * _SCATTER >> _LOW_BITS
            while True:
                bucket &= mask
                found = buckets[bucket]
                if (found < start) | (found >= stop):
                    buckets[bucket] = stop
                    columns[stop] = column
                    weights[stop] = weight
                    stop += _ONE
                    break
                if columns[found] == column:
                    weights[found] += weight
                    break
                bucket += _ONE
        stops[part] = stop
        part += 1
