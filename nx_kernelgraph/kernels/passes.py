"""Exact products with a kernel matrix, in O(n) memory.

A unit of work is a block of the matrix. It gives its shares of the result, which are added in the
order of the units, so no thread or worker changes a digit.
"""

import math
from collections.abc import Callable, Iterable
from itertools import product
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, spans
from ..core.dask import Job
from ..core.dask.spread import spread
from ..core.threads import checkpoint
from .distances import uses_products
from .matrix import KernelMatrix

#: Distinct rows of a result, and what to add to them.
Share = tuple[slice, Floats]

# NumPy takes seconds over this many entries, which repays loading or compiling quicker tiles.
_COMPILED_ENTRIES = 2**28
# A tile of 512 KiB stays in the second-level cache. Where BLAS finds the distances, a tile must
# instead be large enough to repay the copy of its points.
_TILE_SIDE = 256
_BLAS_TILE_SIDE = 1024
# A small matrix still gets this many tiles along a side, so that its symmetry saves work.
_TILES_A_SIDE = 8
# However long the rows are, a tile may have this many. With fewer, copying them costs the most.
_LEAST_TILE_SIDE = 32
# The entries of a unit in a few dimensions, at most about 0.1 s. A tile copies at most as many
# coordinates, which then take 32 MiB.
_UNIT_ENTRIES = 2**22
# Beyond this many units they grow instead, so that their shares, which a cluster must send to one
# process, come to a fixed multiple of the result.
_MOST_UNITS = 2**14
# The time for an entry in a few dimensions, between that of NumPy's tiles and of the compiled ones.
_SECONDS_AN_ENTRY = 5e-9
# This many dimensions add that time once more: with BLAS, and without it.
_BLAS_DIMENSIONS_A_COST = 128
_DIMENSIONS_A_COST = 16


class Blocks(NamedTuple):
    """How a product is cut up: the shapes of a tile and of a unit, and the tiles' kind."""

    tile_height: int
    tile_width: int
    unit_width: int
    compiled: bool

    @classmethod
    def of(cls, matrix: KernelMatrix, rows: int) -> "Blocks":
        """Returns the blocks for a product with this many rows of the matrix."""
        n, dimensions = matrix.points.shape
        side = _TILE_SIDE
        if uses_products(matrix.kernel.metric, dimensions):
            side = min(_BLAS_TILE_SIDE, max(_TILE_SIDE, n // _TILES_A_SIDE))
        longest_side = max(_LEAST_TILE_SIDE, _UNIT_ENTRIES // dimensions)
        height = max(1, min(rows, side, longest_side))
        width = min(side * side // height, longest_side)
        unit_entries = max(_UNIT_ENTRIES // _cost(matrix), rows * n // _MOST_UNITS)
        tiles_a_unit = max(1, unit_entries // (height * width))
        compiled = rows * n >= _COMPILED_ENTRIES and matrix.has_compiled_tiles
        return cls(height, width, width * tiles_a_unit, compiled)

    def tile(self, a: KernelMatrix, b: KernelMatrix) -> Floats:
        if not self.compiled:
            return a.tile(b)
        from .doubles import compiled_tile  # a short pass does not wait for numba to load

        return compiled_tile(a, b)


def exact_seconds(matrix: KernelMatrix, rows: int) -> float:
    """Returns roughly the processor time to read this many rows."""
    return _SECONDS_AN_ENTRY * _cost(matrix) * rows * len(matrix)


def _cost(matrix: KernelMatrix) -> int:
    """Returns the time for an entry, as a multiple of one in a few dimensions."""
    dimensions = matrix.points.shape[1]
    if uses_products(matrix.kernel.metric, dimensions):
        return 1 + dimensions // _BLAS_DIMENSIONS_A_COST
    return 1 + dimensions // _DIMENSIONS_A_COST


def kernel_product(
    matrix: KernelMatrix, queries: KernelMatrix, vectors: Floats, own: Ints | None = None
) -> Floats:
    """Returns Σ_j k(q, x_j)·vectors[j] for each query q. Query i leaves out the point `own[i]`."""
    blocks = Blocks.of(matrix, len(queries))

    def strip(down: slice, stretch: slice) -> list[Share]:
        asking = queries.take(down)
        total = _zeros(len(asking), vectors)
        for across in spans(stretch.stop, blocks.tile_width, stretch.start):
            tile = blocks.tile(asking, matrix.take(across))
            if own is not None:
                left_out = own[down]
                inside = np.flatnonzero((left_out >= across.start) & (left_out < across.stop))
                tile[inside, left_out[inside] - across.start] = 0
            total += tile @ vectors[across]
            checkpoint()
        return [(down, total)]

    units = product(spans(len(queries), blocks.tile_height), spans(len(matrix), blocks.unit_width))
    return _add_up(strip, units, _zeros(len(queries), vectors), matrix)


def adjacency_product(matrix: KernelMatrix, vectors: Floats, rows: Ints | None = None) -> Floats:
    """Returns (A @ vectors)[rows], for A = K - I. For all rows, each weight is computed once."""
    if rows is not None:
        return kernel_product(matrix, matrix.take(rows), vectors, own=rows)
    blocks = Blocks.of(matrix, len(matrix))
    height = blocks.tile_height

    def square(rows: slice, columns: slice) -> list[Share]:
        """Returns the shares of a block on or below the diagonal, and of its mirror image."""
        is_diagonal = rows == columns
        left = vectors[rows]
        right = vectors[columns]
        direct = _zeros(len(left), vectors)
        mirrored = _zeros(len(right), vectors)
        acrosses = [(span, matrix.take(columns).take(span)) for span in spans(len(right), height)]
        for i, down in enumerate(spans(len(left), height)):
            asking = matrix.take(rows).take(down)
            for across, others in acrosses[: i + 1] if is_diagonal else acrosses:
                tile = blocks.tile(asking, others)
                if is_diagonal and down == across:
                    np.fill_diagonal(tile, 0)
                else:
                    mirrored[across] += tile.T @ left[down]
                direct[down] += tile @ right[across]
                checkpoint()
        return [(rows, direct), (columns, mirrored)]

    # A unit is a square with as many entries as a strip of `kernel_product`.
    tiles_a_side = max(1, math.isqrt(blocks.unit_width // height))
    sides = spans(len(matrix), height * tiles_a_side)
    units = ((rows, columns) for i, rows in enumerate(sides) for columns in sides[: i + 1])
    return _add_up(square, units, _zeros(len(matrix), vectors), matrix)


def _zeros(rows: int, vectors: Floats) -> Floats:
    """Returns zeros of the shape and type of a product with `vectors`."""
    return np.zeros((rows, *vectors.shape[1:]), np.result_type(vectors, np.float64))


def _add_up(work: Callable, units: Iterable, result: Floats, matrix: KernelMatrix) -> Floats:
    """Adds to `result` the shares that `work` gives for the two sides of each unit."""

    def add(shares: list[Share]) -> None:
        for rows, values in shares:
            result[rows] += values

    job = Job("exact sums", matrix, exact_seconds(matrix, len(result)), blas=True)
    spread(lambda unit: work(*unit), list(units), job, take=add)
    return result
