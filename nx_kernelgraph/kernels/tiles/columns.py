"""Copying the coordinates and scales of a tile's columns into it.

Here and in the other steps, an index is cast to an unsigned type where speed matters. numba then
omits its test for a negative index.
"""

from typing import Any

import numpy as np

from ...compiled import lanes
from ...compiled.jit import inner
from ...compiled.lanes import FARTHEST, LANES, SQUARE
from .memory import Tile, padded
from .points import OFFSET, STRETCH, Points


@inner
def narrowed(offset: float) -> Any:
    """Returns a scaled offset from the origin as float32, clipped as `lanes.narrow` clips it."""
    offset = offset if offset < FARTHEST else FARTHEST
    return np.float32(offset if offset > -FARTHEST else -FARTHEST)


@inner
def gather(tile: Tile, points: Points) -> None:
    """Fills the panel with the points that `state.columns` names.

    Each point is read straight through into the staging area. Whenever that holds SQUARE points,
    they are transposed into the panel.
    """
    state = tile.state
    origin = tile.origin
    staging = tile.staging
    panel = tile.panel
    singles = points.singles
    doubles = points.doubles
    rows = points.rows
    dimensions = origin.size
    depth = panel.shape[1]
    scale = state.scale
    width = state.width
    for j in range(np.uint64(width)):
        column = np.uint32(state.columns[j])
        start = np.int64(rows[column] if rows.size else column) * dimensions
        state.starts[j] = start
        if singles.size:
            lanes.prefetch(singles, start)
        else:
            lanes.prefetch(doubles, start)
    for j in range(width):
        start = state.starts[np.uint64(j)]
        i = j % SQUARE
        if start + depth <= singles.size + doubles.size:  # the excess is read, but never used
            ahead = state.starts[np.uint64(min(j + 2, width - 1))]
            for c in range(0, depth, SQUARE):
                if singles.size:
                    lanes.prefetch(singles, ahead + c)
                    lanes.narrow(singles, start + c, origin, c, staging, i * depth + c, scale)
                else:
                    lanes.prefetch(doubles, ahead + c)
                    lanes.narrow(doubles, start + c, origin, c, staging, i * depth + c, scale)
        else:  # a whole vector would reach past the end of the array
            row = start // dimensions
            for c in range(dimensions):
                value = singles[row, c] if singles.size else doubles[row, c]
                staging[i, c] = narrowed((value - origin[c]) * scale)
        if i == SQUARE - 1 or j == width - 1:
            block_start = j // LANES * LANES * depth
            corner = block_start + j % LANES - i
            for c in range(0, depth, SQUARE):
                lanes.transpose(staging, c, depth, panel, corner + c * LANES)


@inner
def finish_columns(state: Any, points: Points) -> None:
    """Gives the spare columns the weight 0, and copies the scales of the others."""
    for j in range(state.width, padded(state.width)):
        state.log_weights[np.uint64(j)] = -np.inf
    for j in range(state.width if state.has_scales else 0):
        column = np.uint32(state.columns[j])
        state.column_scales[STRETCH, j] = points.scales[column, STRETCH]
        state.column_scales[OFFSET, j] = points.scales[column, OFFSET]
