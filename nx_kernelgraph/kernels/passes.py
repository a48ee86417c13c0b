"""Exact products with a kernel matrix, in O(n) memory.

A unit of work is a block of the matrix. It is a pure function of its number, and gives its shares
of the result. They are added in the order of the units, so no thread or worker changes a digit.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, spans
from ..core.dask.spread import spread_into
from ..core.threads import checkpoint
from .distances import uses_products
from .matrix import KernelMatrix

#: Distinct rows of a result, and what to add to them.
Share = tuple[slice | Ints, Floats]

# NumPy takes seconds over this many entries, which repays loading or compiling quicker tiles.
_COMPILED_ENTRIES = 2**28
# A tile of 512 KiB stays in the second-level cache. Where BLAS finds the distances, a tile must
# instead be large enough to repay the copy of its points.
_TILE_SIDE, _BLAS_TILE_SIDE = 256, 1024
# The entries of a unit in a few dimensions, at most about 0.1 s. A tile copies at most as many
# coordinates, which then take 32 MiB.
_UNIT_ENTRIES = 2**22
# Beyond this many units they grow instead, so that their shares, which a cluster must send to one
# process, come to a fixed multiple of the result.
_MOST_UNITS = 2**14
# The time for an entry in a few dimensions, between that of NumPy's tiles and of the compiled ones.
_SECONDS_AN_ENTRY = 5e-9


class Blocks(NamedTuple):
    """How a product is cut up: the shapes of a tile and of a unit, and the tiles' kind."""

    tile_height: int
    tile_width: int
    unit_width: int
    compiled: bool

    @classmethod
    def of(cls, matrix: KernelMatrix, rows: int) -> "Blocks":
        dimensions = matrix.points.shape[1]
        by_blas = uses_products(matrix.kernel.metric, dimensions)
        # A small matrix still gets several tiles, so that its symmetry saves work.
        side = min(_BLAS_TILE_SIDE, max(_TILE_SIDE, len(matrix) // 8)) if by_blas else _TILE_SIDE
        most = max(32, _UNIT_ENTRIES // dimensions)
        height = max(1, min(rows, side, most))
        width = min(side * side // height, most)
        entries = max(_UNIT_ENTRIES // _cost(matrix), rows * len(matrix) // _MOST_UNITS)
        compiled = rows * len(matrix) >= _COMPILED_ENTRIES and matrix.has_compiled_tiles
        return cls(height, width, width * max(1, entries // (height * width)), compiled)

    def tile(self, a: KernelMatrix, b: KernelMatrix) -> Floats:
        if not self.compiled:
            return a.tile(b)
        from .doubles import compiled_tile  # a short pass does not wait for numba to load

        return compiled_tile(a, b)

    @property
    def unit_side(self) -> int:
        """Of a square unit, in whole tiles."""
        return self.tile_height * max(1, math.isqrt(self.unit_width // self.tile_height))


def exact_seconds(matrix: KernelMatrix, rows: int) -> float:
    """Roughly the processor time to read this many rows."""
    return _SECONDS_AN_ENTRY * _cost(matrix) * rows * len(matrix)


def _cost(matrix: KernelMatrix) -> int:
    """Of an entry, as a multiple of one in a few dimensions."""
    dimensions = matrix.points.shape[1]
    return 1 + dimensions // (128 if uses_products(matrix.kernel.metric, dimensions) else 16)


def kernel_product(
    matrix: KernelMatrix, queries: KernelMatrix, vectors: Floats, own: Ints | None = None
) -> Floats:
    """Σ_j k(q, x_j)·vectors[j] for each query q. Query i leaves out the point `own[i]`."""
    blocks = Blocks.of(matrix, len(queries))
    count = -(-len(queries) // blocks.tile_height) * -(-len(matrix) // blocks.unit_width)
    work = partial(_strip, matrix, queries, vectors, own, blocks)
    return _add_up(work, count, zeros_for(len(queries), vectors), matrix)


def adjacency_product(matrix: KernelMatrix, vectors: Floats, rows: Ints | None = None) -> Floats:
    """(A @ vectors)[rows], where A is K less its diagonal. For all rows, a weight is read once."""
    if rows is not None:
        return kernel_product(matrix, matrix.take(rows), vectors, own=rows)
    blocks = Blocks.of(matrix, len(matrix))
    across = -(-len(matrix) // blocks.unit_side)
    work, count = partial(_mirrored_square, matrix, vectors, blocks), across * (across + 1) // 2
    return _add_up(work, count, zeros_for(len(matrix), vectors), matrix)


def zeros_for(rows: int, vectors: Floats) -> Floats:
    """The start of a product with `vectors`."""
    return np.zeros((rows, *vectors.shape[1:]), np.result_type(vectors, np.float64))


def _add_up(
    work: Callable[[int], list[Share]], count: int, result: Floats, matrix: KernelMatrix
) -> Floats:
    """Adds the shares of `count` units to `result`."""

    def add(shares: list[Share]) -> None:
        for rows, values in shares:
            result[rows] += values

    seconds = exact_seconds(matrix, len(result))
    spread_into(add, work, range(count), "exact sums", lasting=matrix, seconds=seconds, blas=True)
    return result


def _strip(
    matrix: KernelMatrix,
    queries: KernelMatrix,
    vectors: Floats,
    own: Ints | None,
    blocks: Blocks,
    unit: int,
) -> list[Share]:
    """One tile's height of queries, against one stretch of the points."""
    strip, stretch = divmod(unit, -(-len(matrix) // blocks.unit_width))
    down = _nth(strip, blocks.tile_height, len(queries))
    asking = queries.take(down)
    total = zeros_for(len(asking), vectors)
    for across in _cut(_nth(stretch, blocks.unit_width, len(matrix)), blocks.tile_width):
        tile = blocks.tile(asking, matrix.take(across))
        if own is not None:
            inside = np.flatnonzero((own[down] >= across.start) & (own[down] < across.stop))
            tile[inside, own[down][inside] - across.start] = 0
        total += tile @ vectors[across]
        checkpoint()
    return [(down, total)]


def _mirrored_square(
    matrix: KernelMatrix, vectors: Floats, blocks: Blocks, unit: int
) -> list[Share]:
    """A square on or below the diagonal, which also stands for its mirror image."""
    row = (math.isqrt(8 * unit + 1) - 1) // 2
    rows, columns = (
        _nth(at, blocks.unit_side, len(matrix)) for at in (row, unit - row * (row + 1) // 2)
    )
    left, right = vectors[rows], vectors[columns]
    direct, mirrored = zeros_for(len(left), vectors), zeros_for(len(right), vectors)
    downs, acrosses = (
        [(span, matrix.take(side).take(span)) for span in spans(len(part), blocks.tile_height)]
        for side, part in ((rows, left), (columns, right))
    )
    for i, (down, asking) in enumerate(downs):
        for across, others in acrosses[: i + 1] if rows == columns else acrosses:
            tile = blocks.tile(asking, others)
            if rows == columns and down == across:
                np.fill_diagonal(tile, 0)
            else:
                mirrored[across] += tile.T @ left[down]
            direct[down] += tile @ right[across]
            checkpoint()
    return [(rows, direct), (columns, mirrored)]


def _nth(number: int, size: int, total: int) -> slice:
    return slice(number * size, min((number + 1) * size, total))


def _cut(span: slice, size: int) -> list[slice]:
    return [slice(at, min(at + size, span.stop)) for at in range(span.start, span.stop, size)]
