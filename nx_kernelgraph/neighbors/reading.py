"""Reading cells for queries, in tiles, into a sum and a priority sample of each query's row.

An entry's priority is its weight over a uniform number, and a row keeps the entries of the highest
priority (Duffield, Lund and Thorup). If t is the highest priority that it gave up, each entry was
kept with the chance min(1, weight / t). So one fixed number of slots holds all the heavy entries
for certain, and a fair sample of the others, however the weights fall off.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiled import lanes
from ..compiled.jit import inner, jit, variable
from ..compiled.lanes import LANES
from ..compiled.reference import by_reference
from ..compiled.streams import uniform
from ..core.arrays import Floats, Ints
from ..kernels.pairs import distance, fetch
from ..kernels.products import CANCELLED, Packed, fill_by_product, pack, shift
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
from .sample import NO_ENTRY

#: The shell of the entries that are known before any cell is read.
KNOWN = -1
#: A difference below this share of the query's distance from the origin has under five digits left.
_BLURRED = 3e-3
#: Below 2 to this power, a float64 is 0.
_LEAST_LOG = -1074
#: An entry that is 2 to this power below a row's threshold is never kept, and a million of them add
#: less than 0.1% to its sum.
_UNSEEN = 24
#: The queries of a tile. With so few, its values and the queries themselves stay in the cache.
_HEIGHT = 48
#: For masking one lane, once its entry has been dealt with.
_LANE_NUMBERS = np.arange(LANES, dtype=np.int32)


#: log2 of a weight and of its priority; the chance with which its cell was read, and its shell.
_Entry = tuple[float, float, float, int]


class Columns(NamedTuple):
    """The points, in the order of the cells. A column stands for all the copies of its point."""

    points: Points
    #: Cell c has the columns from starts[c] to starts[c + 1].
    starts: Ints
    centres: Floats
    log_weights: Floats
    parts: Ints
    #: Column j stands for the rows members[bounds[j]:bounds[j + 1]].
    members: Ints
    bounds: Ints
    #: -log2 of uniform numbers. With none, a row keeps its heaviest entries and is not summed.
    noise: Floats
    #: The same points for products, and the first block of each cell. Or both are empty.
    packed: Packed
    blocks: Ints


class Rows(NamedTuple):
    """The queries, and what has been found for them so far."""

    #: A copy in this order is read sooner than the graph's own points, of which these are the rows.
    points: Points
    own: Ints
    #: The part that it ignores, or -1. Where the points have no parts, each column is one.
    parts: Ints
    #: [query, LANES]: the columns whose terms are known, and are not read again. Or it is empty.
    known: Ints
    #: The state of its random stream.
    streams: Ints
    #: log2 of the priority that an entry must exceed.
    thresholds: Floats
    totals: Floats
    #: The most that one sampled cell may add to the total, beyond its own mass.
    caps: Floats
    #: The slots in use, and the slot that is next.
    filled: Ints
    victims: Ints
    #: [query, slot]: -log2 of the priority, the point's row, log2 of the weight, the chance with
    #: which its cell was read, and the shell of that cell.
    keys: Floats
    columns: Ints
    logs: Floats
    chances: Floats
    shells: Ints


def nothing_found(count: int, slots: int) -> list[Any]:
    """The fields of `Rows` from `totals` on, before anything is read."""
    blanks = (np.inf, "f4"), (NO_ENTRY, "i4"), (-np.inf, "f4"), (1, "f4"), (KNOWN, "i1")
    by_slot = [np.full((count, slots), *blank) for blank in blanks]
    return [*np.zeros((2, count)), *np.zeros((2, count), np.int64), *by_slot]


class Visits(NamedTuple):
    """Pairs of a query and a cell, with those of one cell together."""

    cells: Ints
    queries: Ints
    chances: Floats


@jit
def read_cells(
    memory: Tile, spare: Packed, source: Columns, found: Rows, pairs: Visits, shell: int
) -> None:
    """Reads each pair, in tiles about the centre of its cell."""
    tile, packed, columns = by_reference(memory), by_reference(spare), by_reference(source)
    rows, visits = by_reference(found), by_reference(pairs)
    state, first, block = tile.state, 0, 0
    while first < visits.cells.size:
        cell, last = visits.cells[first], first + 1
        while last < visits.cells.size and visits.cells[last] == cell:
            last += 1
        for c in range(tile.origin.size):
            tile.origin[c] = columns.centres[cell, c]
        for start in range(columns.starts[cell], columns.starts[cell + 1], SIDE):
            stop = min(start + SIDE, columns.starts[cell + 1])
            _set_columns(state, columns, start, stop)
            if columns.blocks.size:
                block = columns.blocks[cell] + (start - columns.starts[cell]) // LANES
            else:
                gather(tile, columns.points)
            for top in range(first, last, _HEIGHT):
                queries = visits.queries[top : min(top + _HEIGHT, last)]
                _fill(tile, packed, columns, rows, queries, block)
                for r in range(queries.size):
                    ahead = visits.queries[min(top + r + queries.size, visits.cells.size - 1)]
                    fetch(rows.points, ahead)
                    lanes.prefetch(rows.known, ahead * LANES)
                    lanes.prefetch(rows.known, ahead * LANES + LANES // 2)
                    _mask_known(state, r, rows.known, queries[r])
                    _offer(state, r, columns, rows, queries[r], visits.chances[top + r], shell)
        first = last


@jit
def choose_visits(
    ranked: Ints, wanted: Floats, starts: Floats, is_sampled: bool, places: Ints, visits: Visits
) -> None:
    """Each query takes about `wanted` of its `ranked` cells: evenly spaced, or else the first.

    `starts` are uniform numbers. It is a counting sort by cell, for which `places` come as zeros.
    """
    size = ranked.shape[1]
    for is_counted in (False, True):
        for q in range(wanted.size):
            chance = wanted[q] / size if is_sampled else 1.0
            for step in range(math.ceil(wanted[q] - starts[q])):
                cell = ranked[q, min(int((step + starts[q]) / chance), size - 1)]
                at = places[cell + 1 - is_counted]
                places[cell + 1 - is_counted] += 1
                if is_counted:
                    visits.cells[at], visits.queries[at], visits.chances[at] = cell, q, chance
        for cell in range(0 if is_counted else places.size - 1):
            places[cell + 1] += places[cell]


@jit
def offer_known(memory: Tile, source: Columns, found: Rows, logs: Floats) -> None:
    """Starts each row with its known entries, which have these logarithms."""
    state, columns, rows = memory.state, by_reference(source), by_reference(found)
    state.width = LANES
    for q in range(len(logs)):
        for j in range(LANES):
            state.columns[j], state.values[j] = rows.known[q, j], logs[q, j]
            state.log_weights[j], state.parts[j], state.lone_rows[j] = 0, -2, -1
        _offer(state, variable(0), columns, rows, q, 1.0, variable(KNOWN))


@inner
def _set_columns(state: Any, columns: Columns, start: int, stop: int) -> None:
    state.width = stop - start
    for j in range(stop - start):
        state.columns[j] = start + j
        state.log_weights[j] = columns.log_weights[start + j]
        state.parts[j] = columns.parts[start + j]
        first, last = columns.bounds[start + j], columns.bounds[start + j + 1]
        state.lone_rows[j] = columns.members[first] if last == first + 1 else -1
    finish_columns(state, columns.points)


@inner
def _fill(
    tile: Tile, packed: Packed, columns: Columns, rows: Rows, queries: Ints, block: int
) -> None:
    """Fills the tile with log2 of the kernel, for its panel or the packed `block` onwards."""
    state, points, by_product = tile.state, rows.points, columns.blocks.size > 0
    state.height = queries.size
    for r in range(queries.size):
        out = packed.items[r] if by_product else tile.queries[r]
        square = shift(points, queries[r], tile, out)
        # `sums` holds the least distance from the query that keeps its digits.
        least = _BLURRED * math.sqrt(square) if state.manhattan else _BLURRED**2 * square
        state.sums[r] = CANCELLED * square if by_product else least
        if by_product:
            pack(packed, r, square)
        state.rows[r] = r
        set_query_scales(state, r, points.scales, queries[r])
    if by_product:
        fill_by_product(tile, packed, columns.packed, block)
    else:
        fill_from_panel(tile)
    for r in range(queries.size):
        _measure_again(state, r, points, queries[r], columns.points)
    apply_profile(state)


@inner
def _measure_again(state: Any, r: int, queries: Points, row: int, points: Points) -> None:
    """Replaces the distances in row r that have lost their digits."""
    first, least, negated = r * padded(state.width), state.sums[r], lanes.full(-np.inf)
    for at in range(first, first + padded(state.width), LANES):
        negated = lanes.maximum(lanes.subtract(0, lanes.load(state.values, at)), negated)
    if lanes.leading_below(negated, -least) < LANES:
        for j in range(state.width):
            if state.values[first + j] < least:
                other, manhattan = points.rows[state.columns[j]], state.manhattan != 0
                exact = distance(queries, row, points, other, state.scale, manhattan)
                state.values[first + j] = exact


@inner
def _mask_known(state: Any, r: int, known: Ints, q: int) -> None:
    start = state.columns[0]
    if known.size and lanes.any_within(known, q * LANES, start, state.width):
        for i in range(LANES):
            if 0 <= known[q, i] - start < state.width:
                state.values[r * padded(state.width) + known[q, i] - start] = -np.inf


@inner
def _offer(
    state: Any, r: int, columns: Columns, rows: Rows, q: int, chance: float, shell: int
) -> None:
    """Adds row r of the tile, which holds logarithms, to its query's sum and sample."""
    values, stride, tops = state.values, padded(state.width), lanes.full(-np.inf)
    first, noise = r * stride, columns.noise
    for j in range(0, stride, LANES):
        logs = lanes.add(lanes.load(values, first + j), lanes.load(state.log_weights, j))
        logs = lanes.mask_equal(state.parts, j, rows.parts[q], logs)
        lanes.store(values, first + j, logs)
        tops = lanes.maximum(logs, tops)
    top, gain = lanes.largest(tops), 0.0
    shortfall = rows.thresholds[q] - top - (_UNSEEN if noise.size else 0)
    if shortfall > 0 and shortfall > -math.log2(chance):
        return
    phase = int(uniform(rows.streams[q : q + 1]) * (noise.size - SIDE))
    if noise.size and top > _LEAST_LOG:
        terms = lanes.full(0)
        for at in range(first, first + stride, LANES):
            terms = lanes.add(terms, lanes.exp2(lanes.subtract(lanes.load(values, at), top)))
        mass = lanes.total(terms) * math.exp(top * math.log(2))
        if chance < 1 and mass > 0:
            # A heavy cell that was met by luck is rare, and must not stand for many like it.
            chance = max(chance, mass / (mass + rows.caps[q]))
            gain = -math.log2(chance)
        rows.totals[q] += mass / chance
    for j in range(0, stride, LANES):
        priorities = lanes.load(values, first + j)
        if noise.size:
            priorities = lanes.add(lanes.add(priorities, gain), lanes.load(noise, phase + j))
        for _ in range(LANES):
            i = lanes.leading_below(priorities, rows.thresholds[q])
            if i == LANES:
                break
            lanes.store(state.spare, 0, priorities)
            priorities = lanes.mask_equal(_LANE_NUMBERS, 0, np.int32(i), priorities)
            lane, priority = np.uint64(j + i), state.spare[np.uint64(i)]
            entry = values[np.uint64(first + j + i)], priority, chance, shell
            if priority > rows.thresholds[q] and state.lone_rows[lane] >= 0:
                _put(rows, q, state.lone_rows[lane], entry)
            elif priority > rows.thresholds[q]:
                _keep(columns, rows, q, state.columns[lane], entry)


@inner
def _keep(columns: Columns, rows: Rows, q: int, column: int, entry: _Entry) -> None:
    """Gives slots to a column's rows, as if each had been offered with a uniform number of its own.

    The column's number stands for the least of those, and the others are drawn in rising order. So
    the cost follows the rows that are kept, however many copies there are.
    """
    log, priority, chance, shell = entry
    first, is_own = columns.bounds[column], columns.parts[column] == rows.parts[q]
    count = columns.bounds[column + 1] - first - is_own
    stream, base, least, start, step = rows.streams[q : q + 1], 0.0, 0.0, 0, 0
    if count > 1:
        fresh = math.exp((log - priority) * math.log(2)) / chance
        log -= math.log2(count)
        base, start = log - math.log2(chance), int(uniform(stream) * count)
        # With one step for all rows, the edges among copies would make a poor expander.
        while math.gcd(step, count) != 1:
            step = int(uniform(stream) * count)
    for kept in range(count):
        if count > 1:
            least += (1 - least) * -math.expm1(math.log1p(-min(fresh, 1.0)) / (count - kept))
            priority, fresh = base - math.log2(least), uniform(stream)
            if not priority > rows.thresholds[q]:
                break
        row = columns.members[first + ((start + kept * step) % count if count > 1 else 0)]
        if is_own and row == rows.own[q]:
            row = columns.members[first + count]
        _put(rows, q, row, (log, priority, chance, shell))


@inner
def _put(rows: Rows, q: int, row: int, entry: _Entry) -> None:
    """Into a free slot, or that of the lowest priority. A vector scan is quicker than a heap."""
    line, slots = np.uint64(q), rows.keys.shape[1]
    at = line, np.uint64(rows.victims[line])
    rows.logs[at], priority, rows.chances[at], rows.shells[at] = entry
    rows.keys[at], rows.columns[at] = -priority, row
    rows.victims[line] = rows.filled[line] = min(rows.filled[line] + 1, slots)
    if rows.filled[line] == slots:
        keys = lanes.load(rows.keys, q * slots)
        for j in range(LANES, slots, LANES):
            keys = lanes.maximum(lanes.load(rows.keys, q * slots + j), keys)
        last, victim, passed = lanes.largest(keys), 0, LANES
        while passed == LANES:
            passed = lanes.leading_below(lanes.load(rows.keys, q * slots + victim), last)
            victim += passed
        rows.thresholds[line], rows.victims[line] = -last, victim
