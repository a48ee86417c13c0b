"""Blocks of the adjacency matrix to about five digits, from the compiled float32 tiles."""

import numpy as np

from ..compiled.jit import jit
from ..compiled.reference import by_reference
from ..core.arrays import Floats, Ints, spans
from ..core.threads import run
from .matrix import KernelMatrix
from .tiles import (
    BOOST,
    SIDE,
    STRETCH,
    Points,
    Tile,
    exponentiate,
    fill_logs,
    has_extreme_scale,
    open_tile,
    padded,
)

#: float32 keeps five digits of the kernel for rows within this many bandwidths of their origin.
_SPREAD = 32
#: The columns of one unit of work have this many coordinates, and take about 10 ms.
_COORDINATES_A_UNIT = 2**20
#: Applying the profile to a distance takes about as long as this many coordinates.
_PROFILE_COORDINATES = 16


def rough_block(matrix: KernelMatrix, rows: Ints, columns: Ints) -> Floats:
    """Returns `matrix.block(rows, columns)`, within about 1e-5 of each row's largest entry."""
    values = np.empty((len(rows), len(columns)))
    points = Points.of(matrix)

    def work(unit: tuple[slice, slice]) -> None:
        row_span, column_span = unit
        down = rows[row_span]
        across = columns[column_span]
        origin = matrix.points[down[0]].astype(np.float64)
        offsets = (matrix.points[down] - origin) * matrix.scale
        scales = points.scales[down] if points.scales.size else np.ones((1, 2))
        spread = np.abs(offsets).max(axis=1) * np.sqrt(scales[:, STRETCH])
        if spread.max() > _SPREAD or has_extreme_scale(matrix, down).any():
            values[unit] = matrix.block(down, across)
            return
        with open_tile(matrix) as tile:
            tile.origin[:] = origin
            tile.queries[: len(down), : len(origin)] = offsets
            tile.state["query_scales"][:, : len(scales)] = scales.T
            down = down.astype(np.int32)
            across = across.astype(np.int32)
            _fill(tile, points, down, across, values[row_span], column_span.start)

    tile_coordinates = SIDE * (_PROFILE_COORDINATES + matrix.points.shape[1])
    width = SIDE * max(1, _COORDINATES_A_UNIT // tile_coordinates)
    units = [(i, j) for i in spans(len(rows), SIDE) for j in spans(len(columns), width)]
    run(work, units, "kernel matrix", blas=True)
    return values


@jit
def _fill(memory: Tile, points: Points, rows: Ints, columns: Ints, out: Floats, left: int) -> None:
    """Writes the weights from the tile's queries to `columns` into `out`, from column `left`."""
    tile = by_reference(memory)
    state = tile.state
    state.height = rows.size
    for r in range(rows.size):
        state.rows[r] = r
    for first in range(0, columns.size, SIDE):
        state.width = min(SIDE, columns.size - first)
        for j in range(state.width):
            # Each point is a part of its own, so that no row meets itself.
            state.columns[j] = state.parts[j] = columns[first + j]
            state.log_weights[j] = 0
        fill_logs(tile, points)
        exponentiate(state, rows, rows.size > 0)  # True, but a literal would be compiled apart
        for r in range(rows.size):
            at = np.uint64(r * padded(state.width))
            unit = state.units[r] / BOOST
            for j in range(np.uint64(state.width)):
                out[r, np.uint64(left + first) + j] = state.values[at + j] * unit
