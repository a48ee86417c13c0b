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
from ..compiled.jit import inner, jit
from ..compiled.lanes import LANES, PRODUCT_ROWS, SQUARE
from ..compiled.reference import by_reference
from ..core.arrays import Floats, Ints, spans
from ..core.memory import require_memory
from ..core.threads import run
from .matrix import KernelMatrix
from .pairs import fetch
from .tiles import SIDE, Points, Tile, narrowed, on_a_cache_line, open_tile, padded

#: A squared distance above this share of the query's squared length keeps over three digits.
CANCELLED = 0.1
#: The length of a scaled vector. No coordinate then overflows 16 bits, and no product 32.
_LENGTH = 32_000
#: Packing this many cells takes some milliseconds.
_CELLS_A_UNIT = 32


class Packed(NamedTuple):
    """Vectors of 16-bit integers. Each 32-bit item holds two coordinates."""

    items: Floats
    #: By vector: its squared length, and the length of one integer step.
    squares: Floats
    steps: Floats

    @classmethod
    def empty(cls, count: int, *shape: int) -> "Packed":
        items = on_a_cache_line(math.prod(shape), np.dtype(np.float32)).reshape(shape)
        return cls(items, *np.zeros((2, count), np.float32))

    @classmethod
    def for_queries(cls, dimensions: int) -> "Packed":
        """[query, item], with room for the floats that they are made from."""
        return cls.empty(SIDE, SIDE + PRODUCT_ROWS, padded(dimensions))


def packed_cells(matrix: KernelMatrix, points: Points, starts: Ints, centres: Floats) -> Packed:
    """Each cell's points about its centre, as [block, item, column]. A cell starts a new block."""
    dimensions, blocks = centres.shape[1], first_blocks(starts)
    shape = int(blocks[-1]), -(-dimensions // (2 * SQUARE)) * SQUARE, LANES
    require_memory(4 * math.prod(shape), "An index of the points", "Use fewer rows or columns.")
    packed = Packed.empty(shape[0] * LANES, *shape)

    def work(span: slice) -> None:
        with open_tile(matrix) as tile:
            staging = Packed.for_queries(dimensions)
            for cell in range(span.start, span.stop):
                tile.origin[:], rows = centres[cell], points.rows[starts[cell] : starts[cell + 1]]
                _pack_cell(tile, staging, points, rows, packed, blocks[cell])

    run(work, spans(len(centres), _CELLS_A_UNIT), "indexing")
    return packed


def first_blocks(starts: Ints) -> Ints:
    return np.append(0, np.cumsum(-(-np.diff(starts) // LANES)))


@jit
def _pack_cell(
    memory: Tile, spare: Packed, source: Points, rows: Ints, cells: Packed, block: int
) -> None:
    tile, staging, points = by_reference(memory), by_reference(spare), by_reference(source)
    depth, step = cells.items.shape[1], staging.items.shape[1]
    for j in range(rows.size):
        i, at = j % SQUARE, block * LANES + j
        fetch(points, rows[min(j + 2, rows.size - 1)])
        pack(staging, i, shift(points, rows[j], tile, staging.items[i]))
        cells.squares[at], cells.steps[at] = staging.squares[i], staging.steps[i]
        if i == SQUARE - 1 or j == rows.size - 1:
            corner = at // LANES * LANES * depth + j % LANES - i
            for c in range(0, depth, SQUARE):
                lanes.transpose(staging.items, c, step, cells.items, corner + c * LANES)


@inner
def shift(points: Points, row: int, tile: Tile, out: Floats) -> Any:
    """Writes a row, less the origin and scaled, as float32, and gives its squared length.

    `out` is filled up to a multiple of LANES with zeros.
    """
    if points.singles.size:
        return _shift(points.singles, row, tile, out)
    return _shift(points.doubles, row, tile, out)


@inner
def _shift(points: Floats, row: int, tile: Tile, out: Floats) -> Any:
    origin, size, scale, squares = tile.origin, tile.origin.size, tile.state.scale, lanes.full(0)
    for c in range(0, size, LANES):
        if row * size + c + LANES <= points.size:  # the excess is read, but never used
            vector = lanes.offsets(points, row * size + c, origin, c, scale)
            vector = lanes.first_of(vector, size - c)
        else:
            for i in range(c, c + LANES):
                out[i] = narrowed((points[row, i] - origin[i]) * scale) if i < size else 0
            vector = lanes.load(out, c)
        lanes.store(out, c, vector)
        squares = lanes.add_square(squares, vector)
    return lanes.total(squares)


@inner
def pack(vectors: Packed, i: int, square: float) -> None:
    """Rounds vector i, which `shift` has written, to integers in the first half of its memory."""
    length, vector = np.float32(math.sqrt(square)), vectors.items[i]
    vectors.squares[i], vectors.steps[i] = square, length / _LENGTH
    stretch = _LENGTH / length if length > 0 else 0.0
    for c in range(0, vector.size, LANES):
        lanes.store_shorts(vector, c // 2, lanes.multiply(lanes.load(vector, c), stretch))


@inner
def fill_by_product(tile: Tile, queries: Packed, cells: Packed, block: int) -> None:
    """Like `fill_from_panel`, for the packed columns from `block` on."""
    state, pairs, depth = tile.state, (tile.origin.size + 1) // 2, queries.items.shape[1]
    values, stride, first = state.values, padded(state.width), block * LANES
    for j in range(0, stride, LANES):
        columns = cells.items[block + j // LANES]
        for r in range(0, state.height, PRODUCT_ROWS):
            out = values[r * stride + j :]
            lanes.multiply_shorts(columns, queries.items[r], depth, out, stride, pairs)
    for r in range(state.height):
        square, step = queries.squares[r], -2 * queries.steps[r]
        for j in range(0, stride, LANES):
            steps = lanes.multiply(lanes.load(cells.steps, first + j), step)
            cross = lanes.multiply(lanes.load(values, r * stride + j), steps)
            both = lanes.add(lanes.load(cells.squares, first + j), square)
            lanes.store(values, r * stride + j, lanes.maximum(lanes.add(both, cross), 0))
