"""Adding a tile's terms to each query's sum, and to its priority sample.

An entry's priority is its term over a uniform number, and a row keeps the entries of the highest
priority (Duffield, Lund and Thorup). If t is the highest priority that it gave up, each entry was
kept with the chance min(1, term / t). So one fixed number of slots holds all the heavy entries
for certain, and a fair sample of the others, however the terms fall off.

Terms and priorities are held as their logarithms to base 2.
"""

import math
from typing import Any

import numpy as np

from ..compiled import lanes
from ..compiled.jit import inner
from ..compiled.lanes import LANES
from ..compiled.streams import uniform
from ..kernels.tiles import SIDE, padded
from .state import Columns, Rows

#: Below 2 to this power, a float64 is 0.
_LEAST_LOG = -1074
#: An entry that is 2 to this power below a row's threshold is never kept, and a million of them add
#: less than 0.1% to its sum.
_UNSEEN = 24
#: For masking one lane, once its entry has been dealt with.
_LANE_NUMBERS = np.arange(LANES, dtype=np.int32)

#: log2 of a term and of its priority; the chance with which its cell was read, and its shell.
_Entry = tuple[float, float, float, int]


@inner
def offer_row(
    state: Any, r: int, columns: Columns, rows: Rows, q: int, chance: float, shell: int
) -> None:
    """Adds row r of a tile, which holds log2 of the kernel, to the sum and the sample of query q.

    `chance` is that with which the query came to read this cell.
    """
    values = state.values
    stride = padded(state.width)
    first = r * stride
    noise = columns.noise
    is_summed = noise.size > 0

    # Turn the kernel into terms, without the query's own part.
    tops = lanes.full(-np.inf)
    for j in range(0, stride, LANES):
        logs = lanes.add(lanes.load(values, first + j), lanes.load(state.log_weights, j))
        logs = lanes.mask_equal(state.parts, j, rows.parts[q], logs)
        lanes.store(values, first + j, logs)
        tops = lanes.maximum(logs, tops)
    top = lanes.largest(tops)
    shortfall = rows.thresholds[q] - top - (_UNSEEN if is_summed else 0)
    if shortfall > 0 and shortfall > -math.log2(chance):
        return

    # Add them to the sum. A term of a sampled cell stands for 1 / chance like it.
    noise_start = int(uniform(rows.streams[q : q + 1]) * (noise.size - SIDE))
    gain = 0.0
    if is_summed and top > _LEAST_LOG:
        terms = lanes.full(0)
        for at in range(first, first + stride, LANES):
            terms = lanes.add(terms, lanes.exp2(lanes.subtract(lanes.load(values, at), top)))
        mass = lanes.total(terms) * math.exp(top * math.log(2))
        if chance < 1 and mass > 0:
            # A heavy cell that was met by luck is rare, and must not stand for many like it.
            chance = max(chance, mass / (mass + rows.caps[q]))
            gain = -math.log2(chance)
        rows.totals[q] += mass / chance

    # Keep those whose priorities exceed the threshold, which rises as they are kept.
    for j in range(0, stride, LANES):
        priorities = lanes.load(values, first + j)
        if is_summed:
            priorities = lanes.add(lanes.add(priorities, gain), lanes.load(noise, noise_start + j))
        for _ in range(LANES):
            i = lanes.leading_below(priorities, rows.thresholds[q])
            if i == LANES:
                break
            lanes.store(state.spare, 0, priorities)
            priorities = lanes.mask_equal(_LANE_NUMBERS, 0, np.int32(i), priorities)
            priority = state.spare[np.uint64(i)]
            if priority > rows.thresholds[q]:
                lane = np.uint64(j + i)
                entry = values[np.uint64(first + j + i)], priority, chance, shell
                if state.lone_rows[lane] >= 0:
                    _put(rows, q, state.lone_rows[lane], entry)
                else:
                    _put_copies(columns, rows, q, state.columns[lane], entry)


@inner
def _put_copies(columns: Columns, rows: Rows, q: int, column: int, entry: _Entry) -> None:
    """Gives slots to a column's rows, as if each had been offered with a uniform number of its own.

    The column's number stands for the least of those, and the others are drawn in rising order. So
    the cost follows the rows that are kept, however many copies there are.
    """
    log, priority, chance, shell = entry
    first = columns.bounds[column]
    # Among its own copies, the query leaves itself out. The last of them takes its place.
    is_own = columns.parts[column] == rows.parts[q]
    count = columns.bounds[column + 1] - first - is_own
    has_several = count > 1

    stream = rows.streams[q : q + 1]
    log_mass = 0.0
    draw = 0.0
    start = 0
    step = 0
    if has_several:
        draw = math.exp((log - priority) * math.log(2)) / chance  # the column's uniform number
        log -= math.log2(count)
        log_mass = log - math.log2(chance)
        # The rows are taken from a random start, at a random step that reaches them all. With one
        # step for all queries, the edges among copies would make a poor expander.
        start = int(uniform(stream) * count)
        while math.gcd(step, count) != 1:
            step = int(uniform(stream) * count)

    least = 0.0
    for kept in range(count):
        place = 0
        if has_several:
            # The least of m uniform numbers is distributed as 1 - (1 - u)^(1/m).
            least += (1 - least) * -math.expm1(math.log1p(-min(draw, 1.0)) / (count - kept))
            priority = log_mass - math.log2(least)
            draw = uniform(stream)
            if not priority > rows.thresholds[q]:
                break
            place = (start + kept * step) % count
        row = columns.members[first + place]
        if is_own and row == rows.own[q]:
            row = columns.members[first + count]
        _put(rows, q, row, (log, priority, chance, shell))


@inner
def _put(rows: Rows, q: int, row: int, entry: _Entry) -> None:
    """Writes an entry into a free slot, or else into that of the lowest priority."""
    log, priority, chance, shell = entry
    line = np.uint64(q)
    at = line, np.uint64(rows.victims[line])
    rows.keys[at] = -priority
    rows.columns[at] = row
    rows.logs[at] = log
    rows.chances[at] = chance
    rows.shells[at] = shell

    slots = rows.keys.shape[1]
    rows.filled[line] = min(rows.filled[line] + 1, slots)
    if rows.filled[line] < slots:
        rows.victims[line] = rows.filled[line]
        return

    # Find the lowest priority, and then its slot. Two vector scans are quicker than a heap.
    keys = lanes.load(rows.keys, q * slots)
    for j in range(LANES, slots, LANES):
        keys = lanes.maximum(lanes.load(rows.keys, q * slots + j), keys)
    largest_key = lanes.largest(keys)
    victim = 0
    passed = LANES
    while passed == LANES:
        passed = lanes.leading_below(lanes.load(rows.keys, q * slots + victim), largest_key)
        victim += passed
    rows.thresholds[line] = -largest_key
    rows.victims[line] = victim
