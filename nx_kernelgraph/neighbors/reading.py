"""Reading cells for queries: the compiled loops that fill tiles, and offer their rows."""

import math
from typing import Any

import numpy as np

from ..compiled import lanes
from ..compiled.jit import inner, jit, variable
from ..compiled.lanes import LANES
from ..compiled.reference import by_reference
from ..core.arrays import Floats, Ints
from ..kernels.pairs import distance, fetch
from ..kernels.products import Quantized, fill_by_product
from ..kernels.tiles import (
    SIDE,
    Points,
    Tile,
    apply_profile,
    fill_from_panel,
    finish_columns,
    gather,
    padded,
    set_query_scales,
)
from .cell_tiles import set_query
from .priority import offer_row
from .state import KNOWN, CellVisits, Columns, Rows

#: The queries of a tile. With so few, its values and the queries themselves stay in the cache.
_HEIGHT = 48
#: A part that no query ignores.
_NO_PART = -2


@jit
def read_cells(
    memory: Tile, spare: Quantized, source: Columns, found: Rows, pairs: CellVisits, shell: int
) -> None:
    """Adds each visited cell to its query's sum and sample, in tiles about the cell's centre."""
    tile = by_reference(memory)
    staging = by_reference(spare)
    columns = by_reference(source)
    rows = by_reference(found)
    visits = by_reference(pairs)
    state = tile.state
    count = visits.cells.size
    block = 0

    first = 0
    while first < count:
        # The visits from `first` to `last` are those of one cell.
        cell = visits.cells[first]
        last = first + 1
        while last < count and visits.cells[last] == cell:
            last += 1
        for c in range(tile.origin.size):
            tile.origin[c] = columns.centres[cell, c]

        for start in range(columns.starts[cell], columns.starts[cell + 1], SIDE):
            _set_columns(state, columns, start, min(start + SIDE, columns.starts[cell + 1]))
            if columns.blocks.size:
                block = columns.blocks[cell] + (start - columns.starts[cell]) // LANES
            else:
                gather(tile, columns.points)
            for top in range(first, last, _HEIGHT):
                queries = visits.queries[top : min(top + _HEIGHT, last)]
                _fill(tile, staging, columns, rows, queries, block)
                for r in range(queries.size):
                    in_next_tile = visits.queries[min(top + r + queries.size, count - 1)]
                    fetch(rows.points, in_next_tile)
                    lanes.prefetch(rows.known, in_next_tile * LANES)
                    lanes.prefetch(rows.known, in_next_tile * LANES + LANES // 2)
                    _mask_known(state, r, rows.known, queries[r])
                    offer_row(state, r, columns, rows, queries[r], visits.chances[top + r], shell)
        first = last


@jit
def choose_visits(
    ranked: Ints, wanted: Floats, phases: Floats, is_sampled: bool, places: Ints, visits: CellVisits
) -> None:
    """Fills `visits`. Query q takes ⌈wanted[q] - phases[q]⌉ of the cells ranked[q].

    If `is_sampled`, those are a systematic sample, for which `phases` are uniform numbers.
    Otherwise they are the first. A counting sort puts the visits in the order of their cells: it
    needs `places`, as one zero for each cell and one more.
    """
    size = ranked.shape[1]
    for is_counting in (True, False):
        for q in range(wanted.size):
            chance = wanted[q] / size if is_sampled else 1.0
            for step in range(math.ceil(wanted[q] - phases[q])):
                rank = min(int((step + phases[q]) / chance), size - 1)
                cell = ranked[q, rank]
                if is_counting:
                    places[cell + 1] += 1
                else:
                    visits.cells[places[cell]] = cell
                    visits.queries[places[cell]] = q
                    visits.chances[places[cell]] = chance
                    places[cell] += 1
        if is_counting:
            for cell in range(places.size - 1):
                places[cell + 1] += places[cell]


@jit
def offer_known(memory: Tile, source: Columns, found: Rows, logs: Floats) -> None:
    """Starts each row with its known entries, whose terms have the logarithms `logs`."""
    state = memory.state
    columns = by_reference(source)
    rows = by_reference(found)
    state.width = LANES
    for q in range(len(logs)):
        for j in range(LANES):
            state.columns[j] = rows.known[q, j]
            state.values[j] = logs[q, j]
            state.log_weights[j] = 0
            state.parts[j] = _NO_PART
            state.lone_rows[j] = -1
        offer_row(state, variable(0), columns, rows, q, 1.0, variable(KNOWN))


@inner
def _set_columns(state: Any, columns: Columns, start: int, stop: int) -> None:
    """Makes the columns from `start` to `stop` those of the tile."""
    state.width = stop - start
    for j in range(stop - start):
        column = start + j
        state.columns[j] = column
        state.log_weights[j] = columns.log_weights[column]
        state.parts[j] = columns.parts[column]
        first = columns.bounds[column]
        has_copies = columns.bounds[column + 1] > first + 1
        state.lone_rows[j] = -1 if has_copies else columns.members[first]
    finish_columns(state, columns.points)


@inner
def _fill(
    tile: Tile, staging: Quantized, columns: Columns, rows: Rows, queries: Ints, block: int
) -> None:
    """Fills the tile with log2 of the kernel, from its panel or the quantized `block` onwards."""
    state = tile.state
    points = rows.points
    by_product = columns.blocks.size > 0
    state.height = queries.size
    for r in range(queries.size):
        set_query(tile, staging, r, points, queries[r], by_product)
        set_query_scales(state, r, points.scales, queries[r])
    if by_product:
        fill_by_product(tile, staging, columns.quantized, block)
    else:
        fill_from_panel(tile)
    for r in range(queries.size):
        _measure_again(state, r, points, queries[r], columns.points)
    apply_profile(state)


@inner
def _measure_again(state: Any, r: int, queries: Points, row: int, points: Points) -> None:
    """Replaces the distances in row r that have lost their digits by ones taken in float64."""
    first = r * padded(state.width)
    least = state.sums[r]
    negated = lanes.full(-np.inf)
    for at in range(first, first + padded(state.width), LANES):
        negated = lanes.maximum(lanes.subtract(0, lanes.load(state.values, at)), negated)
    if lanes.leading_below(negated, -least) == LANES:  # all the distances exceed `least`
        return
    manhattan = state.manhattan != 0
    for j in range(state.width):
        if state.values[first + j] < least:
            other = points.rows[state.columns[j]]
            state.values[first + j] = distance(queries, row, points, other, state.scale, manhattan)


@inner
def _mask_known(state: Any, r: int, known: Ints, q: int) -> None:
    """Removes from row r the terms that query q has counted already."""
    start = state.columns[0]
    if known.size and lanes.any_within(known, q * LANES, start, state.width):
        for i in range(LANES):
            j = known[q, i] - start
            if 0 <= j < state.width:
                state.values[r * padded(state.width) + j] = -np.inf
