"""Sorting the rows of a sparse matrix.

A short row is sorted by ranks: an entry's place is the number of lesser columns in its row. That
takes length² comparisons. But they come a vector at a time, and no branch depends on them.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..compiled import lanes
from ..compiled.jit import inner, jit
from ..compiled.lanes import LANES
from ..core.arrays import Floats, Ints
from ..linalg.sparse import by_strips

# For a longer row, SciPy's sort is quicker.
_LONGEST_RANKED = 16 * LANES
# SciPy sorts fewer entries in some hundredths of a second, which repays no compiling.
_LEAST_RANKED_ENTRIES = 2**21
# Vectors hold float32, which tells this many column numbers apart.
_MOST_RANKED_COLUMNS = 2**24


class _Row(NamedTuple):
    """One thread's working memory for the entries of a row."""

    columns: Floats
    weights: Floats
    ranks: Floats
    #: By rank: the entries that have been placed. Those of one column share a rank.
    placed: Ints


def renumber_and_sort(matrix: csr_array, new_columns: Ints) -> None:
    """Turns each column j into `new_columns[j]`, and sorts the rows, in place. Repeats stay."""

    def sort_by_scipy(_: slice, strip: csr_array) -> None:
        strip.indices[:] = new_columns.take(strip.indices)
        strip.sort_indices()

    def sort_by_ranks(_: slice, strip: csr_array) -> None:
        row = _Row(
            columns=np.zeros(_LONGEST_RANKED, np.float32),
            weights=np.empty(_LONGEST_RANKED),
            ranks=np.empty(_LONGEST_RANKED, np.float32),
            placed=np.empty(_LONGEST_RANKED, np.int32),
        )
        if not _sort_short_rows(strip.indptr, strip.indices, strip.data, new_columns, row):
            strip.sort_indices()

    ranks_serve = matrix.nnz >= _LEAST_RANKED_ENTRIES and matrix.shape[1] <= _MOST_RANKED_COLUMNS
    by_strips(sort_by_ranks if ranks_serve else sort_by_scipy, matrix, "sorting edges")
    matrix.has_sorted_indices = True


@jit
def _sort_short_rows(
    indptr: Ints, columns: Ints, weights: Floats, new_columns: Ints, row: _Row
) -> bool:
    """Renumbers all columns, and sorts the rows that fit into `row`. Returns whether all did."""
    for i in range(columns.size):
        columns[i] = new_columns[np.uint32(columns[i])]
    all_fit = True
    for r in range(indptr.size - 1):
        entries = slice(indptr[r], indptr[r + 1])
        if entries.stop - entries.start <= row.columns.size:
            _sort_by_ranks(columns[entries], weights[entries], row)
        else:
            all_fit = False
    return all_fit


@inner
def _sort_by_ranks(columns: Ints, weights: Floats, row: _Row) -> None:
    length = np.uint64(columns.size)
    for i in range(length):
        row.columns[i] = columns[i]
        row.weights[i] = weights[i]
        row.placed[i] = 0
    for first in range(0, columns.size, LANES):
        own = lanes.load(row.columns, first)
        ranks = lanes.full(0)
        for i in range(length):
            ranks = lanes.add(ranks, lanes.if_above(own, row.columns[i], 1, 0))
        lanes.store(row.ranks, first, ranks)
    for i in range(length):
        rank = np.uint32(row.ranks[i])
        place = np.uint32(rank + row.placed[rank])
        row.placed[rank] += 1
        columns[place] = row.columns[i]
        weights[place] = row.weights[i]
