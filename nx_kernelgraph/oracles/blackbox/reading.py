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

# Always the same, so that the terms of a sum are always added in the same groups.
_TILE_COLUMNS = 2**12


def distances_to(matrix: KernelMatrix, queries: Floats, chosen: Ints) -> Floats:
    """From query i to each point `chosen[i]`, in bandwidths. One row of `chosen` may serve all.

    A negative entry stands for no point, and is infinitely far.
    """
    distances = np.empty((len(queries), chosen.shape[1]))
    queries, chosen = np.array(queries, float, order="C"), np.ascontiguousarray(chosen, np.int32)
    manhattan = matrix.kernel.metric == "manhattan"
    _fill_distances(queries, matrix.points, chosen, 1 / matrix.bandwidth, manhattan, distances)
    return distances


def exact_sums(
    matrix: KernelMatrix, queries: Floats, labels: tuple[Ints, Ints] | None = None
) -> Floats:
    """The kernel's sum for each query. Given labels for both sides, it skips pairs that agree."""
    sums = np.zeros(len(queries))

    def work(down: slice) -> None:
        for across in spans(len(matrix), _TILE_COLUMNS):
            columns = np.arange(across.start, across.stop)[None]
            tile = matrix.at(distances_to(matrix, queries[down], columns))
            if labels is not None:
                tile[labels[0][down, None] == labels[1][across]] = 0
            sums[down] += tile.sum(axis=1)

    height = min(rows_a_unit(matrix, min(len(matrix), _TILE_COLUMNS)), 2**23 // len(matrix))
    run(work, spans(len(queries), height), "exact sums")
    return sums


def rows_a_unit(matrix: KernelMatrix, width: int) -> int:
    """How many queries, each with `width` points to read, make a short unit of work."""
    return min(2**16, 2**22 // matrix.points.shape[1]) // width


@jit
def _fill_distances(
    queries: Floats, points: Floats, chosen: Ints, scale: float, manhattan: bool, out: Floats
) -> None:
    for i in range(len(queries)):
        row = i if len(chosen) > 1 else 0
        for j in range(chosen.shape[1]):
            if chosen[row, j] < 0:
                out[i, j] = np.inf
            else:
                total = between(queries[i], points[chosen[row, j]], scale, manhattan)
                out[i, j] = total if manhattan else np.sqrt(total)
