"""The layout of a tile in memory."""

from typing import Any, NamedTuple

import numpy as np

from ...compiled.jit import inner
from ...compiled.lanes import LANES, SQUARE
from ...core.arrays import Floats
from .points import OFFSET, STRETCH

#: The most queries, and the most columns, in one tile. Its values then take 256 KiB, and stay in
#: the second-level cache.
SIDE = 256
#: Sums of kernel values are carried times this, so that float64 holds their squares at any size.
BOOST = 2.0**480

_CACHE_LINE_BYTES = 64
#: Distances are computed for four rows at a time, so up to three past the last are written.
_SPARE_ROWS = 3

_STATE = np.dtype(
    [
        ("rows", "i8", SIDE),  # the query in each row
        ("columns", "i4", SIDE),  # the point in each column
        ("starts", "i8", SIDE),  # the flat index of that point's first coordinate
        ("lone_rows", "i4", SIDE),  # in a search, that point's row, or -1 if it has copies
        ("log_weights", "f4", SIDE),  # log2 of a factor on each column
        ("parts", "i4", SIDE),  # a query ignores the columns of its own part
        ("units", "f8", SIDE),  # row r holds its kernel values times BOOST / units[r]
        ("sums", "f8", SIDE),  # BOOST times the sum of each row's kernel values
        ("squares", "f8", SIDE),  # BOOST² times the sum of their squares
        ("spare", "f4", LANES),  # room for one vector, for a caller who reads single lanes
        ("query_scales", "f4", (2, SIDE)),  # [STRETCH | OFFSET, query]
        ("column_scales", "f4", (2, SIDE)),  # [STRETCH | OFFSET, column]
        ("values", "f4", (SIDE + _SPARE_ROWS) * SIDE),  # row r starts at r·padded(width)
        # The single numbers come last, so that each array starts on a cache line.
        ("scale", "f8"),  # the factor on all coordinates: a power of two near 1 / bandwidth
        ("stretch", "f8"),  # from a scaled distance, or its square if Euclidean, to bandwidths
        ("rate", "f8"),  # of the kernel's `Formula`
        ("family", "i8"),  # likewise
        ("manhattan", "i8"),  # whether distances are Manhattan, or else squared Euclidean
        ("has_scales", "i8"),  # whether each point has a bandwidth of its own
        ("callback", "i8"),  # the address of the function that applies a custom profile
        ("answered", "i8"),  # whether the last call of that function succeeded
        ("evaluations", "i8"),  # the kernel values computed since the tile was opened
        ("height", "i8"),  # the rows in use
        ("width", "i8"),  # the columns in use
    ],
    align=True,
)


class Tile(NamedTuple):
    """One thread's working memory for tiles."""

    #: A record of the type `_STATE`. Compiled code reads its fields as attributes.
    state: Any
    #: The float64 point that is subtracted from all coordinates.
    origin: Floats
    #: The queries' scaled offsets from the origin, as [query, dimension].
    queries: Floats
    #: The columns' scaled offsets, as [block of LANES columns, dimension, column].
    panel: Floats
    #: A few columns as [column, dimension], on their way into the panel.
    staging: Floats


def new_tile(dimensions: int) -> Tile:
    """Returns a tile for points of this many dimensions, with a state of zeros."""
    state = on_a_cache_line(1, _STATE)[0]
    origin = np.zeros(padded(dimensions))[:dimensions]  # it is read a whole vector at a time
    queries = np.empty((SIDE, padded(dimensions)), np.float32)
    depth = -(-dimensions // SQUARE) * SQUARE
    # Spare columns are computed too, and then masked. So they must hold numbers.
    panel = on_a_cache_line(SIDE * depth, np.dtype(np.float32)).reshape(-1, depth, LANES)
    staging = np.zeros((SQUARE, depth), np.float32)
    return Tile(state, origin, queries, panel, staging)


def on_a_cache_line(count: int, kind: np.dtype) -> Any:
    """Returns zeros that start on a cache line. A vector across two lines loads half as fast."""
    memory = np.zeros(count * kind.itemsize + _CACHE_LINE_BYTES, np.uint8)
    skipped = -memory.ctypes.data % _CACHE_LINE_BYTES
    return np.frombuffer(memory, kind, count, skipped)


@inner
def padded(width: int) -> int:
    """Returns `width` rounded up to a multiple of LANES: the length of a row of a tile's values."""
    return (width + LANES - 1) // LANES * LANES


@inner
def query_in_row(state: Any, r: int) -> Any:
    """Returns the query in row r. A spare row repeats the last query."""
    return np.uint64(state.rows[np.uint64(min(r, state.height - 1))])


@inner
def set_query_scales(state: Any, q: int, scales: Floats, row: int) -> None:
    """Gives query q the scales in `scales[row]`, if points have scales."""
    if state.has_scales:
        state.query_scales[STRETCH, q] = scales[row, STRETCH]
        state.query_scales[OFFSET, q] = scales[row, OFFSET]
