"""A tile of squared Euclidean distances as |x|² + |y|² - 2x·y, with products of 16-bit integers.

Each vector is taken about the tile's origin, and scaled to the length that 16 bits hold. Processors
multiply twice as many such numbers a step as floats, and a product needs half the steps of a sum of
squared differences. A square then errs by about 3e-5·|x|·|y|. That is too much where two points
are far closer to each other than to the origin, so the caller must measure those again.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiled import lanes
from ..compiled.jit import inner, variable
from ..compiled.lanes import LANES, PRODUCT_ROWS, SQUARE
from ..core.arrays import Floats, Ints
from .tiles import SIDE, Points, Tile, narrowed, on_a_cache_line, padded

#: A squared distance above this share of the query's squared length keeps over three digits.
CANCELLED = 0.1
#: The length of a scaled vector. No coordinate then overflows 16 bits, and no product 32.
_LENGTH = 32_000
_QUERY, _COLUMN = range(2)


class Factors(NamedTuple):
    """Working memory. Each 32-bit item of a packed vector holds two coordinates."""

    #: The packed queries, and a few packed columns on their way into the tile's panel.
    queries: Floats
    staging: Floats
    #: [_QUERY | _COLUMN, vector]: the squared length, and the length of one integer step.
    squares: Floats
    steps: Floats

    @classmethod
    def of(cls, dimensions: int) -> "Factors":
        depth, kind = -(-dimensions // LANES) * LANES, np.dtype(np.float32)
        shapes = (SIDE + PRODUCT_ROWS, depth), (SQUARE, depth), (2, SIDE), (2, SIDE)
        return cls(*(on_a_cache_line(math.prod(s), kind).reshape(s) for s in shapes))


@inner
def shift(points: Points, row: int, ahead: int, tile: Tile, out: Floats) -> Any:
    """Writes a row, less the origin and scaled, as float32, and gives its squared length.

    It also fetches the row `ahead`, which may lie anywhere in memory.
    """
    if points.singles.size:
        return _shift(points.singles, row, ahead, tile, out)
    return _shift(points.doubles, row, ahead, tile, out)


@inner
def _shift(points: Floats, row: int, ahead: int, tile: Tile, out: Floats) -> Any:
    origin, size, scale = tile.origin, tile.origin.size, tile.state.scale
    for c in range(0, size - SQUARE + 1, SQUARE):
        lanes.prefetch(points, ahead * size + c)
        lanes.narrow(points, row * size + c, origin, c, out, c, scale)
    for c in range(size - size % SQUARE, size):
        out[c] = narrowed((points[row, c] - origin[c]) * scale)
    squares = lanes.full(0)
    for c in range(0, out.size - LANES + 1, LANES):
        squares = lanes.add_square(squares, lanes.load(out, c))
    square = lanes.total(squares)
    for c in range(out.size - out.size % LANES, size):
        square += out[c] * out[c]
    return square


@inner
def _pack(factors: Factors, side: int, i: int, square: float, vector: Floats) -> None:
    """Rounds a shifted vector to integers, in the first half of its own memory."""
    length = np.float32(math.sqrt(square))
    factors.squares[side, i], factors.steps[side, i] = square, length / _LENGTH
    stretch = _LENGTH / length if length > 0 else 0.0
    for c in range(0, vector.size, LANES):
        lanes.store_shorts(vector, c // 2, lanes.multiply(lanes.load(vector, c), stretch))


@inner
def pack_query(factors: Factors, r: int, square: float) -> None:
    """Row r of the tile is the query that `shift` has left in `factors.queries[r]`."""
    _pack(factors, variable(_QUERY), r, square, factors.queries[r])


@inner
def pack_columns(tile: Tile, factors: Factors, points: Points, rows: Ints) -> None:
    """Fills the panel with these rows of the points."""
    staging, pairs = factors.staging, (tile.origin.size + 1) // 2
    for j in range(rows.size):
        i = j % SQUARE
        square = shift(points, rows[j], rows[min(j + 2, rows.size - 1)], tile, staging[i])
        _pack(factors, variable(_COLUMN), j, square, staging[i])
        if i == SQUARE - 1 or j == rows.size - 1:
            corner = j // LANES * LANES * tile.panel.shape[1] + j % LANES - i
            for c in range(0, pairs, SQUARE):
                lanes.transpose(staging, c, staging.shape[1], tile.panel, corner + c * LANES)


@inner
def fill_by_product(tile: Tile, factors: Factors) -> None:
    """Like `fill_from_panel`, for packed queries and columns."""
    state, pairs = tile.state, (tile.origin.size + 1) // 2
    values, stride, depth = state.values, padded(state.width), factors.queries.shape[1]
    for j in range(0, stride, LANES):
        for r in range(0, state.height, PRODUCT_ROWS):
            columns, out = j * tile.panel.shape[1], r * stride + j
            lanes.multiply_shorts(
                tile.panel, columns, factors.queries, r * depth, values, out, depth, stride, pairs
            )
    for r in range(state.height):
        square, step = factors.squares[_QUERY, r], -2 * factors.steps[_QUERY, r]
        for j in range(0, stride, LANES):
            steps = lanes.multiply(lanes.load(factors.steps, _COLUMN * SIDE + j), step)
            cross = lanes.multiply(lanes.load(values, r * stride + j), steps)
            both = lanes.add(lanes.load(factors.squares, _COLUMN * SIDE + j), square)
            lanes.store(values, r * stride + j, lanes.maximum(lanes.add(both, cross), 0))
