"""The distances between a tile's queries and the columns in its panel."""

import numpy as np

from ...compiled import lanes
from ...compiled.jit import inner
from ...compiled.lanes import HAS_AVX512, LANES
from .memory import Tile, padded, query_in_row

#: This many coordinates of LANES columns take 16 KiB, and stay in the first-level cache.
_DEPTH_IN_CACHE = 128
#: Rows are summed together, so that no sum waits for the last addition. The registers limit them.
_ROWS_AT_ONCE = 4 if HAS_AVX512 else 2


@inner
def fill_from_panel(tile: Tile) -> None:
    """Fills the tile's values with Manhattan or squared Euclidean distances."""
    dimensions = tile.origin.size
    for first in range(0, dimensions, _DEPTH_IN_CACHE):
        last = min(first + _DEPTH_IN_CACHE, dimensions)
        for column in range(0, tile.state.width, LANES):
            _add_distances(tile, first, last, column)


@inner
def _add_distances(tile: Tile, first: int, last: int, column: int) -> None:
    """Adds the dimensions from `first` to `last`, for every row and LANES columns from `column`."""
    state = tile.state
    panel = tile.panel
    queries = tile.queries
    values = state.values
    stride = padded(state.width)
    for r in range(0, state.height, _ROWS_AT_ONCE):
        at = column * panel.shape[1] + first * LANES
        out = r * stride + column
        q0 = query_in_row(state, r)
        q1 = query_in_row(state, r + 1)
        q2 = query_in_row(state, r + 2)
        q3 = query_in_row(state, r + 3)
        sum0 = sum1 = sum2 = sum3 = lanes.full(0)
        if first:
            sum0 = lanes.load(values, out)
            sum1 = lanes.load(values, out + stride)
            sum2 = lanes.load(values, out + 2 * stride)
            sum3 = lanes.load(values, out + 3 * stride)
        if state.manhattan:
            for c in range(np.uint64(first), np.uint64(last)):
                columns = lanes.load(panel, at)
                at += LANES
                sum0 = lanes.add(sum0, lanes.absolute(lanes.subtract(columns, queries[q0, c])))
                sum1 = lanes.add(sum1, lanes.absolute(lanes.subtract(columns, queries[q1, c])))
                sum2 = lanes.add(sum2, lanes.absolute(lanes.subtract(columns, queries[q2, c])))
                sum3 = lanes.add(sum3, lanes.absolute(lanes.subtract(columns, queries[q3, c])))
        else:
            for c in range(np.uint64(first), np.uint64(last)):
                columns = lanes.load(panel, at)
                at += LANES
                sum0 = lanes.add_square(sum0, lanes.subtract(columns, queries[q0, c]))
                sum1 = lanes.add_square(sum1, lanes.subtract(columns, queries[q1, c]))
                sum2 = lanes.add_square(sum2, lanes.subtract(columns, queries[q2, c]))
                sum3 = lanes.add_square(sum3, lanes.subtract(columns, queries[q3, c]))
        lanes.store(values, out, sum0)
        lanes.store(values, out + stride, sum1)
        if _ROWS_AT_ONCE == 4:  # otherwise the compiler drops all the work for these two
            lanes.store(values, out + 2 * stride, sum2)
            lanes.store(values, out + 3 * stride, sum3)
