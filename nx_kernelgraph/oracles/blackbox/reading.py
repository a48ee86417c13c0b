"""Distances and exact sums whose rounding does not depend on what else is in the batch.

A tile from BLAS rounds differently as its shape changes, and a degree must be the same number alone
or in bulk.
"""

import numpy as np

from ...compiled.jit import jit
from ...core.arrays import Floats, Ints, spans
from ...core.threads import run
from ...kernels.matrix import KernelMatrix
from ...kernels.pairs import between

#: An entry of `chosen` that stands for no point, and is infinitely far.
NO_POINT = -1
# Always the same, so that the terms of a sum are always added in the same groups.
_TILE_COLUMNS = 2**12
# A tile with this many entries stays in the processor's cache.
_TILE_ENTRIES = 2**16
# In many dimensions a tile is smaller, so that it reads at most this many coordinates.
_TILE_COORDINATES = 2**22
# A unit of exact sums has at most this many terms, so that Ctrl-C is soon noticed.
_TERMS_A_UNIT = 2**23


def distances_to(matrix: KernelMatrix, queries: Floats, chosen: Ints) -> Floats:
    """Returns the distance from query i to each point `chosen[i, j]`, in bandwidths.

    If `chosen` has only one row, that serves all the queries.
    """
    distances = np.empty((len(queries), chosen.shape[1]))
    queries = np.array(queries, float, order="C")
    chosen = np.ascontiguousarray(chosen, np.int32)
    manhattan = matrix.kernel.metric == "manhattan"
    _fill_distances(queries, matrix.points, chosen, 1 / matrix.bandwidth, manhattan, distances)
    return distances


def exact_sums(
    matrix: KernelMatrix, queries: Floats, labels: tuple[Ints, Ints] | None = None
) -> Floats:
    """Returns Σ k(q, x) over the points x, for each query q.

    `labels` are those of the queries and those of the points. A pair with equal ones is skipped.
    """
    sums = np.zeros(len(queries))

    def sum_rows(rows: slice) -> None:
        for columns in spans(len(matrix), _TILE_COLUMNS):
            chosen = np.arange(columns.start, columns.stop)[None]
            tile = matrix.at(distances_to(matrix, queries[rows], chosen))
            if labels is not None:
                query_labels, point_labels = labels
                tile[query_labels[rows, None] == point_labels[columns]] = 0
            sums[rows] += tile.sum(axis=1)

    width = min(len(matrix), _TILE_COLUMNS)
    height = min(rows_a_unit(matrix, width), _TERMS_A_UNIT // len(matrix))
    run(sum_rows, spans(len(queries), height), "exact sums")
    return sums


def rows_a_unit(matrix: KernelMatrix, width: int) -> int:
    """Returns how many queries make one tile, if each has `width` points to read."""
    return min(_TILE_ENTRIES, _TILE_COORDINATES // matrix.points.shape[1]) // width


@jit
def _fill_distances(
    queries: Floats, points: Floats, chosen: Ints, scale: float, manhattan: bool, out: Floats
) -> None:
    for i in range(len(queries)):
        row = i if len(chosen) > 1 else 0
        for j in range(chosen.shape[1]):
            if chosen[row, j] == NO_POINT:
                out[i, j] = np.inf
            else:
                total = between(queries[i], points[chosen[row, j]], scale, manhattan)
                out[i, j] = total if manhattan else np.sqrt(total)
