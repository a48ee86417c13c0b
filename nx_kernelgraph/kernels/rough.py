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


def rough_block(matrix: KernelMatrix, rows: Ints, columns: Ints) -> Floats:
    """`matrix.block(rows, columns)`, with an error of about 1e-5 of each row's largest entry."""
    values, points = np.empty((len(rows), len(columns))), Points.of(matrix)

    def work(unit: tuple[slice, slice]) -> None:
        down, across = rows[unit[0]], columns[unit[1]]
        origin = matrix.points[down[0]].astype(np.float64)
        offsets = (matrix.points[down] - origin) * matrix.scale
        scales = points.scales[down] if points.scales.size else np.ones((1, 2))
        spread = np.abs(offsets).max(axis=1) * np.sqrt(scales[:, STRETCH])
        if spread.max() > _SPREAD or has_extreme_scale(matrix, down).any():
            values[unit] = matrix.block(down, across)
            return
        with open_tile(matrix) as tile:
            tile.origin[:], tile.queries[: len(down), : len(origin)] = origin, offsets
            tile.state["query_scales"][:, : len(scales)] = scales.T
            ends = down.astype(np.int32), across.astype(np.int32)
            _fill(tile, points, *ends, values[unit[0]], unit[1].start)

    width = SIDE * max(1, _COORDINATES_A_UNIT // SIDE // (16 + matrix.points.shape[1]))
    units = [(i, j) for i in spans(len(rows), SIDE) for j in spans(len(columns), width)]
    run(work, units, "kernel matrix", blas=True)
    return values


@jit
def _fill(memory: Tile, points: Points, rows: Ints, columns: Ints, out: Floats, left: int) -> None:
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
        exponentiate(state, rows, rows.size > 0)
        for r in range(rows.size):
            at, unit = np.uint64(r * padded(state.width)), state.units[r] / BOOST
            for j in range(np.uint64(state.width)):
                out[r, np.uint64(left + first) + j] = state.values[at + j] * unit
