"""Compiled float32 tiles of kernel values: a few queries against a few columns.

A tile is computed from differences about a nearby origin, so nothing cancels. It first holds
log2 of each kernel value. Each row is then scaled by its own power of two, so nothing underflows.
"""

import ctypes
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..compiled import lanes
from ..compiled.jit import inner, raising
from ..compiled.lanes import FARTHEST, LANES, ROOMY, SQUARE
from ..core.arrays import Bools, Floats, Ints
from .kernel import CUSTOM, LINEAR, RATIONAL, SQUARED, Formula, formula_of
from .matrix import KernelMatrix
from .scales import Scales

#: The most queries, and the most columns, in one tile.
SIDE = 256
#: Sums of kernel values are carried times this, so that float64 holds their squares at any size.
BOOST = 2.0**480

#: A point's scales as a tile holds them: 1 / h² and r², in the tile's unit.
STRETCH, OFFSET = range(2)

# This many coordinates of LANES columns take 16 KiB, and stay in the first-level cache.
_DEPTH_IN_CACHE = 128
# A point's own bandwidth fits float32 if it is within this factor of the typical one.
_SCALE_RANGE = 1e12
# The nearest neighbour lies exactly at the offset, where a square root magnifies rounding.
_OFFSET_MARGIN = 1 + 1e-5
_LEAST_POWER = -1074
_BOOSTED_POWERS = np.ldexp(BOOST, np.arange(_LEAST_POWER, 2))

_TILE = np.dtype(
    [
        ("rows", "i8", SIDE),  # the query in each row
        ("columns", "i4", SIDE),  # the point in each column
        ("starts", "i8", SIDE),  # where its coordinates begin
        ("lone_rows", "i4", SIDE),  # in a search, its row, or -1 if it stands for several
        ("log_weights", "f4", SIDE),  # log2 of a factor on each column
        ("parts", "i4", SIDE),  # a query ignores the columns of its own part
        ("units", "f8", SIDE),  # row r holds its kernel values times BOOST / units[r]
        ("sums", "f8", SIDE),
        ("squares", "f8", SIDE),
        ("spare", "f4", LANES),
        ("query_scales", "f4", (2, SIDE)),  # [STRETCH | OFFSET, query]
        ("column_scales", "f4", (2, SIDE)),
        ("values", "f4", (SIDE + 3) * SIDE),
        # The single numbers come last, so that each array starts on a cache line.
        ("scale", "f8"),  # a power of two near 1 / bandwidth
        ("stretch", "f8"),  # from a scaled distance, or its square if Euclidean, to bandwidths
        ("rate", "f8"),
        ("family", "i8"),
        ("manhattan", "i8"),
        ("has_scales", "i8"),
        ("callback", "i8"),
        ("answered", "i8"),
        ("evaluations", "i8"),
        ("height", "i8"),
        ("width", "i8"),
    ],
    align=True,
)


class Points(NamedTuple):
    """Coordinates in either precision, under one compiled signature. The other array is empty."""

    singles: Floats
    doubles: Floats
    #: The row that holds each point; empty if that is the point's own number.
    rows: Ints
    #: [point, STRETCH | OFFSET]; empty with one bandwidth.
    scales: Floats

    @classmethod
    def of(cls, matrix: KernelMatrix, rows: Ints | None = None) -> "Points":
        points = matrix.points
        scales = matrix.memo.get("scales", lambda: tile_scales(matrix, matrix.scales))
        arrays = [
            points.view() if points.dtype == kind else np.empty((0, points.shape[1]), kind)
            for kind in (np.float32, np.float64)
        ]
        for array in arrays:
            array.flags.writeable = False
        if rows is None:
            return cls(arrays[0], arrays[1], np.empty(0, np.int32), scales)
        return cls(arrays[0], arrays[1], rows, scales[rows] if scales.size else scales)


class Tile(NamedTuple):
    """One thread's working memory for tiles."""

    state: Any
    origin: Floats
    queries: Floats
    #: The columns' coordinates, as [block of LANES columns, dimension, column].
    panel: Floats
    #: A few columns as [column, dimension], on their way into the panel.
    staging: Floats


class _Unanswered(Exception):
    """A custom profile did not return."""


@contextmanager
def open_tile(matrix: KernelMatrix) -> Iterator[Tile]:
    """A tile for `matrix`. It counts its evaluations, and calls Python for a custom profile."""
    dimensions = matrix.points.shape[1]
    state = on_a_cache_line(1, _TILE)[0]
    manhattan, scale = matrix.kernel.metric == "manhattan", matrix.scale
    state["scale"], state["manhattan"], state["evaluations"] = scale, manhattan, 0
    state["stretch"] = (scale * matrix.bandwidth) ** (-1 if manhattan else -2)
    formula = formula_of(matrix.kernel) or Formula(CUSTOM, 1.0)
    state["family"], state["rate"] = formula.family, formula.rate
    state["has_scales"], state["column_scales"][STRETCH] = matrix.scales is not None, 1
    failures: list[BaseException] = []

    @ctypes.CFUNCTYPE(None, ctypes.c_int64)
    def evaluate(count: int) -> None:
        try:
            values = state["values"][:count]
            distances = values.astype(np.float64) if manhattan else np.sqrt(values, dtype=float)
            with np.errstate(divide="ignore"):
                if matrix.scales is None:
                    values[:] = np.log2(matrix.kernel(distances / (scale * matrix.bandwidth)))
                else:
                    values[:] = _custom_logs_with_scales(matrix, state, distances)
            state["answered"] = True
        except BaseException as failure:  # it cannot pass through C, so it is raised below
            failures.append(failure)

    state["callback"] = ctypes.cast(evaluate, ctypes.c_void_p).value
    queries = np.empty((SIDE, padded(dimensions)), np.float32)
    # Spare columns are computed too, and then masked. So they must hold numbers.
    depth = -(-dimensions // SQUARE) * SQUARE
    panel = on_a_cache_line(SIDE * depth, np.dtype(np.float32)).reshape(-1, depth, LANES)
    origin = np.zeros(padded(dimensions))[:dimensions]  # it is read a vector at a time
    try:
        yield Tile(state, origin, queries, panel, np.zeros((SQUARE, depth), np.float32))
    except _Unanswered:
        # With no failure on record, Ctrl-C came before the callback's first line.
        raise (failures[0] if failures else KeyboardInterrupt()) from None
    finally:
        matrix.evaluations.add(state["evaluations"])


def _custom_logs_with_scales(matrix: KernelMatrix, state: Any, distances: Floats) -> Floats:
    squares = distances.reshape(state["height"], -1) ** 2
    logs = np.zeros_like(squares)
    down = state["query_scales"][:, state["rows"][: len(squares)], None]
    for stretch, offset in (down, state["column_scales"][:, : squares.shape[1]]):
        logs += np.log2(matrix.kernel(np.sqrt(np.maximum(squares - offset, 0) * stretch))) / 2
    return np.ravel(logs)


def tile_scales(matrix: KernelMatrix, scales: Scales | None) -> Floats:
    """[point, STRETCH | OFFSET], for the tiles of `matrix`."""
    if scales is None:
        return np.empty((0, 2), np.float32)
    widths = np.clip(scales.bandwidths * matrix.scale, 1 / FARTHEST, FARTHEST)
    offsets = np.minimum(scales.offsets * matrix.scale, FARTHEST)
    return np.column_stack([widths**-2, offsets**2 * _OFFSET_MARGIN]).astype(np.float32)


def has_extreme_scale(matrix: KernelMatrix, rows: Ints | slice = slice(None)) -> Bools:
    """Which of `rows` have a bandwidth so far from the typical one that no tile can serve them."""
    if matrix.scales is None:
        return np.zeros(len(matrix) if isinstance(rows, slice) else len(rows), bool)
    return np.abs(np.log(matrix.scales.bandwidths[rows] / matrix.bandwidth)) > np.log(_SCALE_RANGE)


def on_a_cache_line(count: int, kind: np.dtype) -> Any:
    """Zeros. A vector that lies across two lines takes twice as long to load."""
    memory = np.zeros(count * kind.itemsize + 64, np.uint8)
    return np.frombuffer(memory, kind, count, -memory.ctypes.data % 64)


@inner
def narrowed(offset: float) -> Any:
    """A scaled offset from the origin, as float32."""
    offset = offset if offset < FARTHEST else FARTHEST
    return np.float32(offset if offset > -FARTHEST else -FARTHEST)


@inner
def padded(width: int) -> int:
    """The length of a row of `tile.state.values`."""
    return (width + LANES - 1) // LANES * LANES


@inner
def gather(tile: Tile, points: Points) -> None:
    """Fills the panel. Each point is read straight through, and turned over eight at a time."""
    state, origin, staging, panel = tile.state, tile.origin, tile.staging, tile.panel
    dimensions, scale, width, depth = origin.size, state.scale, state.width, panel.shape[1]
    singles, doubles, rows = points.singles, points.doubles, points.rows
    for j in range(np.uint64(width)):
        column = np.uint32(state.columns[j])
        state.starts[j] = start = np.int64(rows[column] if rows.size else column) * dimensions
        if singles.size:
            lanes.prefetch(singles, start)
        else:
            lanes.prefetch(doubles, start)
    for j in range(width):
        start, i = state.starts[np.uint64(j)], j % SQUARE
        if start + depth <= singles.size + doubles.size:  # the excess is read, but never used
            ahead = state.starts[np.uint64(min(j + 2, width - 1))]
            for c in range(0, depth, SQUARE):
                if singles.size:
                    lanes.prefetch(singles, ahead + c)
                    lanes.narrow(singles, start + c, origin, c, staging, i * depth + c, scale)
                else:
                    lanes.prefetch(doubles, ahead + c)
                    lanes.narrow(doubles, start + c, origin, c, staging, i * depth + c, scale)
        else:
            row = start // dimensions
            for c in range(dimensions):
                value = singles[row, c] if singles.size else doubles[row, c]
                staging[i, c] = narrowed((value - origin[c]) * scale)
        if i == SQUARE - 1 or j == width - 1:
            corner = j // LANES * LANES * depth + j % LANES - i
            for c in range(0, depth, SQUARE):
                lanes.transpose(staging, c, depth, panel, corner + c * LANES)


@inner
def fill_from_panel(tile: Tile) -> None:
    """Manhattan or squared Euclidean distances, for a few rows at a time to fill the pipeline."""
    for first in range(0, tile.origin.size, _DEPTH_IN_CACHE):
        for offset in range(0, tile.state.width, LANES):
            _add_distances(tile, first, min(first + _DEPTH_IN_CACHE, tile.origin.size), offset)


@inner
def _query_in(state: Any, r: int) -> Any:
    return np.uint64(state.rows[np.uint64(min(r, state.height - 1))])


@inner
def _add_distances(tile: Tile, first: int, last: int, offset: int) -> None:
    """Adds the dimensions from `first` to `last`, for LANES columns and every row."""
    state, panel, queries = tile.state, tile.panel, tile.queries
    values, stride = state.values, padded(state.width)
    for r in range(0, state.height, 4 if ROOMY else 2):
        at, out = offset * panel.shape[1] + first * LANES, r * stride + offset
        p, q = _query_in(state, r), _query_in(state, r + 1)
        s, t = _query_in(state, r + 2), _query_in(state, r + 3)
        one = two = three = four = lanes.full(0)
        if first:
            one, two = lanes.load(values, out), lanes.load(values, out + stride)
            three, four = lanes.load(values, out + 2 * stride), lanes.load(values, out + 3 * stride)
        if state.manhattan:
            for c in range(np.uint64(first), np.uint64(last)):
                columns, at = lanes.load(panel, at), at + LANES
                one = one + lanes.absolute(columns - queries[p, c])
                two = two + lanes.absolute(columns - queries[q, c])
                three = three + lanes.absolute(columns - queries[s, c])
                four = four + lanes.absolute(columns - queries[t, c])
        else:
            for c in range(np.uint64(first), np.uint64(last)):
                columns, at = lanes.load(panel, at), at + LANES
                one = lanes.add_square(one, columns - queries[p, c])
                two = lanes.add_square(two, columns - queries[q, c])
                three = lanes.add_square(three, columns - queries[s, c])
                four = lanes.add_square(four, columns - queries[t, c])
        lanes.store(values, out, one)
        lanes.store(values, out + stride, two)
        if ROOMY:  # otherwise the compiler drops these two
            lanes.store(values, out + 2 * stride, three)
            lanes.store(values, out + 3 * stride, four)


@inner
def _log_profile(family: int, rate: Any, squares: Any) -> Any:
    """log2 of a built-in profile, from the square of its argument."""
    if family == RATIONAL:
        return lanes.log2_of_1_plus(squares) * -rate
    powers = lanes.square_root(squares) if family == LINEAR else squares
    return powers * (-rate / math.log(2))


@inner
def _apply_scaled_profile(state: Any) -> None:
    """The logarithm of a weight is the mean of those that its two ends give."""
    values, stride, across = state.values, padded(state.width), state.column_scales
    family, rate, manhattan = state.family, np.float32(state.rate / 2), state.manhattan
    for r in range(state.height):
        query = _query_in(state, r)
        stretch, offset = state.query_scales[STRETCH, query], state.query_scales[OFFSET, query]
        for j in range(0, stride, LANES):
            squares = lanes.load(values, r * stride + j)
            if manhattan:
                squares = squares * squares
            own = lanes.maximum(squares - offset, 0) * stretch
            other = lanes.maximum(squares - lanes.load(across, OFFSET * SIDE + j), 0)
            other = other * lanes.load(across, STRETCH * SIDE + j)
            logs = _log_profile(family, rate, own) + _log_profile(family, rate, other)
            lanes.store(values, r * stride + j, logs)


@raising
def _give_up() -> None:
    raise _Unanswered


@inner
def apply_profile(state: Any) -> None:
    """Turns the tile's distances into log2 of the kernel, and counts them."""
    state.evaluations += state.height * state.width
    values, count = state.values, state.height * padded(state.width)
    stretch, slope = state.stretch, -state.rate / math.log(2)
    if state.family == CUSTOM:
        state.answered = False
        lanes.call_back(state.callback, count)
        if not state.answered:
            _give_up()
    elif state.has_scales:
        _apply_scaled_profile(state)
    elif state.family == RATIONAL:
        for at in range(0, count, LANES):
            logs = lanes.log2_of_1_plus(lanes.load(values, at) * stretch)
            lanes.store(values, at, logs * -state.rate)
    elif state.family == LINEAR and not state.manhattan:
        for at in range(0, count, LANES):
            distances = lanes.square_root(lanes.load(values, at))
            lanes.store(values, at, distances * (slope * math.sqrt(stretch)))
    elif state.family in (SQUARED, LINEAR):
        for at in range(0, count, LANES):
            lanes.store(values, at, lanes.load(values, at) * (slope * stretch))


@inner
def fill_logs(tile: Tile, points: Points) -> None:
    """Fills the tile with log2 of the kernel, for the rows and columns that its state names."""
    gather(tile, points)
    finish_columns(tile.state, points)
    fill_from_panel(tile)
    apply_profile(tile.state)


@inner
def finish_columns(state: Any, points: Points) -> None:
    """Masks the spare columns, and reads the others' scales."""
    for j in range(state.width, padded(state.width)):
        state.log_weights[np.uint64(j)] = -np.inf
    for j in range(state.width if state.has_scales else 0):
        state.column_scales[STRETCH, j] = points.scales[np.uint32(state.columns[j]), STRETCH]
        state.column_scales[OFFSET, j] = points.scales[np.uint32(state.columns[j]), OFFSET]


@inner
def set_query_scales(state: Any, q: int, scales: Floats, row: int) -> None:
    if state.has_scales:
        state.query_scales[STRETCH, q] = scales[row, STRETCH]
        state.query_scales[OFFSET, q] = scales[row, OFFSET]


@inner
def exponentiate(state: Any, query_parts: Ints, by_part: bool) -> None:
    """Turns the logarithms into values, and gives each row its unit, sum and sum of squares."""
    values, stride = state.values, padded(state.width)
    for r in range(np.uint64(state.height)):
        first, tops = np.int64(r) * stride, lanes.full(_LEAST_POWER - 1)
        for j in range(0, stride, LANES):
            logs = lanes.load(values, first + j) + lanes.load(state.log_weights, j)
            if by_part:
                logs = lanes.mask_equal(state.parts, j, query_parts[state.rows[r]], logs)
            lanes.store(values, first + j, logs)
            tops = lanes.maximum(logs, tops)
        state.units[r] = np.ceil(lanes.largest(tops))
    # A second loop, so that no row waits for its own maximum.
    for r in range(np.uint64(state.height)):
        first, top = np.int64(r) * stride, state.units[r]
        sums, squares = lanes.full(0), lanes.full(0)
        for at in range(first, first + stride, LANES):
            terms = lanes.exp2(lanes.load(values, at) - top)
            lanes.store(values, at, terms)
            sums, squares = sums + terms, lanes.add_square(squares, terms)
        unit = _BOOSTED_POWERS[np.uint64(top - _LEAST_POWER)] if top >= _LEAST_POWER else 0.0
        state.units[r], state.sums[r] = unit, lanes.total(sums) * unit
        state.squares[r] = lanes.total(squares) * unit * unit
