"""Tiles of the distances from some queries to the points of a cell, about that cell's centre.

A Euclidean distance is squared here. Where the cells are quantized it comes from a product of
16-bit integers, and otherwise from differences in float32.
"""

import math

from ..compiled.jit import inner
from ..kernels.products import CANCELLED, Quantized, quantize, shift
from ..kernels.tiles import Points, Tile

#: A difference below this share of the query's distance from the origin has under five digits left.
_BLURRED = 3e-3


@inner
def set_query(
    tile: Tile, staging: Quantized, r: int, points: Points, row: int, by_product: bool
) -> None:
    """Makes a row of `points` the tile's query r.

    `state.sums[r]` gets the least distance from it that keeps its digits. A shorter one must be
    measured again.
    """
    state = tile.state
    out = staging.items[r] if by_product else tile.queries[r]
    square = shift(points, row, tile, out)
    if by_product:
        state.sums[r] = CANCELLED * square
        quantize(staging, r, square)
    elif state.manhattan:
        state.sums[r] = _BLURRED * math.sqrt(square)
    else:
        state.sums[r] = _BLURRED**2 * square
    state.rows[r] = r
