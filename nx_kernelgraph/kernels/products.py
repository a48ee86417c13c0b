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
#: Quantizing this many cells takes some milliseconds.
_CELLS_A_UNIT = 32
#: A row is asked for this many rows before it is read, which hides the wait for memory.
_ROWS_AHEAD = 2


class Quantized(NamedTuple):
    """Vectors of 16-bit integers. Each 32-bit item holds two coordinates."""

    items: Floats
    #: By vector: its squared length, and the length of one integer step.
    squares: Floats
    steps: Floats

    @classmethod
    def empty(cls, count: int, *shape: int) -> "Quantized":
        """Returns room for `count` vectors, whose items have this shape."""
        items = on_a_cache_line(math.prod(shape), np.dtype(np.float32)).reshape(shape)
        return cls(items, np.zeros(count, np.float32), np.zeros(count, np.float32))

    @classmethod
    def for_queries(cls, dimensions: int) -> "Quantized":
        """Returns room for a tile's queries as [query, item], first as floats."""
        return cls.empty(SIDE, SIDE + PRODUCT_ROWS, padded(dimensions))


def quantized_cells(
    matrix: KernelMatrix, points: Points, starts: Ints, centres: Floats
) -> Quantized:
    """Returns each cell's points about its centre, as [block, item, column].

    A block has LANES points, and each cell starts a new one.
    """
    dimensions = centres.shape[1]
    blocks = first_blocks(starts)
    items_a_vector = math.ceil(dimensions / (2 * SQUARE)) * SQUARE
    shape = int(blocks[-1]), items_a_vector, LANES
    require_memory(4 * math.prod(shape), "An index of the points", "Use fewer rows or columns.")
    quantized = Quantized.empty(shape[0] * LANES, *shape)

    def work(span: slice) -> None:
        with open_tile(matrix) as tile:
            staging = Quantized.for_queries(dimensions)
            for cell in range(span.start, span.stop):
                tile.origin[:] = centres[cell]
                rows = points.rows[starts[cell] : starts[cell + 1]]
                _quantize_cell(tile, staging, points, rows, quantized, blocks[cell])

    run(work, spans(len(centres), _CELLS_A_UNIT), "indexing")
    return quantized


def first_blocks(starts: Ints) -> Ints:
    """Returns the first block of each cell, and then the number of blocks."""
    blocks_a_cell = (np.diff(starts) + LANES - 1) // LANES
    return np.append(0, np.cumsum(blocks_a_cell))


@jit
def _quantize_cell(
    memory: Tile, spare: Quantized, source: Points, rows: Ints, cells: Quantized, block: int
) -> None:
    """Writes `rows` into `cells` from `block` on. They are transposed SQUARE at a time."""
    tile = by_reference(memory)
    staging = by_reference(spare)
    points = by_reference(source)
    depth = cells.items.shape[1]
    staged_depth = staging.items.shape[1]
    for j in range(rows.size):
        staged = j % SQUARE
        at = block * LANES + j
        fetch(points, rows[min(j + _ROWS_AHEAD, rows.size - 1)])
        square = shift(points, rows[j], tile, staging.items[staged])
        quantize(staging, staged, square)
        cells.squares[at] = staging.squares[staged]
        cells.steps[at] = staging.steps[staged]
        if staged == SQUARE - 1 or j == rows.size - 1:
            block_start = at // LANES * LANES * depth
            corner = block_start + j % LANES - staged
            for c in range(0, depth, SQUARE):
                lanes.transpose(staging.items, c, staged_depth, cells.items, corner + c * LANES)


@inner
def shift(points: Points, row: int, tile: Tile, out: Floats) -> Any:
    """Writes a row, less the origin and scaled, as float32. Returns its squared length.

    `out` is filled up to a multiple of LANES with zeros.
    """
    if points.singles.size:
        return _shift(points.singles, row, tile, out)
    return _shift(points.doubles, row, tile, out)


@inner
def _shift(points: Floats, row: int, tile: Tile, out: Floats) -> Any:
    origin = tile.origin
    dimensions = origin.size
    scale = tile.state.scale
    squares = lanes.full(0)
    for c in range(0, dimensions, LANES):
        start = row * dimensions + c
        if start + LANES <= points.size:  # the excess is read, but never used
            vector = lanes.offsets(points, start, origin, c, scale)
            vector = lanes.first_of(vector, dimensions - c)
        else:  # a whole vector would reach past the end of the array
            for i in range(c, c + LANES):
                out[i] = narrowed((points[row, i] - origin[i]) * scale) if i < dimensions else 0
            vector = lanes.load(out, c)
        lanes.store(out, c, vector)
        squares = lanes.add_square(squares, vector)
    return lanes.total(squares)


@inner
def quantize(vectors: Quantized, i: int, square: float) -> None:
    """Rounds vector i, which `shift` has written, to integers in the first half of its memory."""
    length = np.float32(math.sqrt(square))
    vectors.squares[i] = square
    vectors.steps[i] = length / _LENGTH
    stretch = _LENGTH / length if length > 0 else 0.0
    vector = vectors.items[i]
    for c in range(0, vector.size, LANES):
        lanes.store_shorts(vector, c // 2, lanes.multiply(lanes.load(vector, c), stretch))


@inner
def fill_by_product(tile: Tile, queries: Quantized, cells: Quantized, block: int) -> None:
    """Fills the tile with squared distances to the quantized columns from `block` on."""
    state = tile.state
    values = state.values
    stride = padded(state.width)
    items = (tile.origin.size + 1) // 2
    depth = queries.items.shape[1]
    for j in range(0, stride, LANES):
        columns = cells.items[block + j // LANES]
        steps = lanes.multiply(lanes.load(cells.steps, block * LANES + j), -2)
        squares = lanes.load(cells.squares, block * LANES + j)
        for top in range(0, state.height, PRODUCT_ROWS):
            out = values[np.uint64(top * stride + j) :]
            lanes.multiply_shorts(columns, queries.items[np.uint64(top)], depth, out, stride, items)
            # These rows now have x·y in integer steps, and are still in the first-level cache.
            for i in range(PRODUCT_ROWS):
                r = np.uint64(top + i)
                factors = lanes.multiply(steps, queries.steps[r])
                cross_terms = lanes.multiply(lanes.load(out, i * stride), factors)
                found = lanes.add(lanes.add(squares, queries.squares[r]), cross_terms)
                lanes.store(out, i * stride, lanes.maximum(found, 0))
