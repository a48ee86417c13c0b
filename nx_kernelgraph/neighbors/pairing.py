"""The compiled loops of a join: comparing points with a cell, and keeping each one's nearest.

A neighbour is held as one int64, its *key*. That is LEAST_KEY plus a number whose high half has the
bits of its distance, a float32, and whose low half has its position. So keys sort by distance. A
point's *list* has the keys of its nearest so far, ascending, in LANES slots. The last one's
distance is the point's *limit*.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiled import lanes
from ..compiled.jit import inner, jit
from ..compiled.lanes import LANES
from ..compiled.reference import by_reference
from ..compiled.sorted_keys import LEAST_KEY, insert_key, same_low_halves
from ..core.arrays import Floats, Ints
from ..kernels.pairs import distance, fetch
from ..kernels.products import Quantized, fill_by_product
from ..kernels.tiles import SIDE, Points, Tile, fill_from_panel, gather, on_a_cache_line, padded
from .cell_tiles import set_query

#: The low half of a key. In an empty slot all these bits are set.
POSITION_BITS = 2**32 - 1
#: The visitors in one tile. With so few, its values and the visitors themselves stay in the cache.
HEIGHT = 48
#: A visitor is fetched this many turns before it is read, which hides the wait for memory.
_AHEAD = 4


class Members(NamedTuple):
    """The points, in the order of the cells."""

    points: Points
    #: Cell c has the positions from starts[c] to starts[c + 1].
    starts: Ints
    #: By cell, its centre.
    centres: Floats
    #: The same points for products, and the first block of each cell. Or both are empty.
    quantized: Quantized
    blocks: Ints


class Visitors(NamedTuple):
    """Some points, the cells that they visit, and what they find there."""

    #: By visitor: its position, and its list.
    positions: Ints
    lists: Ints
    #: By visit: the cell and the visitor. The visits of one cell lie together.
    cells: Ints
    visitors: Ints


class Offers(NamedTuple):
    """The visitors that belong in the lists of the members that they were compared with."""

    #: By position, the limit of that member. LANES more items follow, and are never used.
    limits: Floats
    #: Room for the offers: the member's position, and the visitor's key.
    receivers: Ints
    keys: Ints


def room_for_lists(count: int) -> Ints:
    """Returns an array for so many lists."""
    return on_a_cache_line(count * LANES, np.dtype(np.int64)).reshape(count, LANES)


def empty_lists(limits: Floats) -> Ints:
    """Returns an empty list for each of these float32 limits."""
    keys = LEAST_KEY + (limits.view(np.int32).astype(np.int64) << 32) + POSITION_BITS
    lists = room_for_lists(len(keys))
    lists[:] = keys[:, None]
    return lists


def limits_of(lists: Ints) -> Floats:
    """Returns the limit of each list."""
    return ((lists[:, -1] - LEAST_KEY) >> 32).astype(np.int32).view(np.float32)


def positions_in(keys: Ints) -> Ints:
    """Returns the position in each key, and -1 for an empty slot."""
    return keys.astype(np.int32)


@jit
def visit_cells(
    memory: Tile,
    spare: Quantized,
    source: Members,
    batch: Visitors,
    found: Offers,
    first: int,
    most_pairs: int,
) -> tuple[int, int]:
    """Makes the visits from `first` on. Returns the next visit, and the number of offers.

    It stops after about `most_pairs` distances, or when the offers may run out of room. They must
    have room for HEIGHT times the largest cell.
    """
    tile = by_reference(memory)
    staging = by_reference(spare)
    members = by_reference(source)
    visits = by_reference(batch)
    offers = by_reference(found)
    state = tile.state
    by_product = members.blocks.size > 0
    count = visits.cells.size
    offered = 0
    pairs = 0

    while first < count and pairs < most_pairs:
        cell = visits.cells[first]
        low = members.starts[cell]
        high = members.starts[cell + 1]
        if offered + HEIGHT * (high - low) > offers.keys.size:
            break
        for c in range(tile.origin.size):
            tile.origin[c] = members.centres[cell, c]

        height = 0
        while height < HEIGHT and first + height < count and visits.cells[first + height] == cell:
            fetch(members.points, _row_of(members, visits, min(first + height + _AHEAD, count - 1)))
            row = _row_of(members, visits, first + height)
            set_query(tile, staging, height, members.points, row, by_product)
            height += 1
        state.height = height

        for start in range(low, high, SIDE):
            state.width = min(SIDE, high - start)
            if by_product:
                block = members.blocks[cell] + (start - low) // LANES
                fill_by_product(tile, staging, members.quantized, block)
            else:
                for j in range(state.width):
                    state.columns[j] = start + j
                gather(tile, members.points)
                fill_from_panel(tile)
            offered = _keep_nearest(state, start, members.points, visits, first, offers, offered)
        first += height
        pairs += height * (high - low)

    state.evaluations += pairs
    return first, offered


@jit
def accept(lists: Ints, receivers: Ints, keys: Ints) -> None:
    """Puts each key into its receiver's list, if it belongs there.

    A pair may be found from both its ends, with distances that differ by rounding. The shorter one
    stays. So the lists do not depend on the order of the offers.
    """
    for i in range(keys.size):
        line = receivers[i]
        key = keys[i]
        if key >= lists[line, LANES - 1]:
            continue
        same_point = same_low_halves(lists, line * LANES, key)
        if not same_point:
            insert_key(lists, line * LANES, key)
            continue
        slot = lanes.first_bit(same_point)
        if key < lists[line, slot]:
            while slot > 0 and lists[line, slot - 1] > key:
                lists[line, slot] = lists[line, slot - 1]
                slot -= 1
            lists[line, slot] = key


@inner
def _row_of(members: Members, visits: Visitors, visit: int) -> int:
    return members.points.rows[visits.positions[visits.visitors[visit]]]


@inner
def _keep_nearest(
    state: Any,
    start: int,
    points: Points,
    visits: Visitors,
    first: int,
    offers: Offers,
    offered: int,
) -> int:
    """Gives each distance in a tile to the ends whose limits it is below.

    The tile has the visits from `first` on, and the members from the position `start` on. Returns
    the new number of offers.
    """
    values = state.values
    lists = visits.lists
    limits = offers.limits
    receivers = offers.receivers
    keys = offers.keys
    last = LANES - 1
    width = state.width
    stride = padded(width)
    for r in range(state.height):
        line = visits.visitors[first + r]
        own = visits.positions[line]
        least = np.float32(state.sums[r])
        limit = _distance_in(lists[line, last])
        for j in range(0, width, LANES):
            at = r * stride + j
            others = start + j
            their_limits = lanes.load(limits, others)
            in_use = (1 << min(width - j, LANES)) - 1
            loosest = lanes.maximum(their_limits, max(limit, least))
            if not lanes.bits_below(lanes.load(values, at), loosest) & in_use:
                continue

            bits = lanes.bits_below(lanes.load(values, at), least) & in_use
            while bits:
                i = lanes.first_bit(bits)
                values[at + i] = _measured(state, points, own, others + i)
                bits &= bits - 1
            if others <= own < others + LANES:
                in_use &= ~(1 << (own - others))

            bits = lanes.bits_below(lanes.load(values, at), limit) & in_use
            while bits:
                i = lanes.first_bit(bits)
                insert_key(lists, line * LANES, _key(values[np.uint64(at + i)], others + i))
                bits &= bits - 1
            limit = _distance_in(lists[line, last])

            bits = lanes.bits_below(lanes.load(values, at), their_limits) & in_use
            while bits:
                i = lanes.first_bit(bits)
                receivers[np.uint64(offered)] = others + i
                keys[np.uint64(offered)] = _key(values[np.uint64(at + i)], own)
                offered += 1
                bits &= bits - 1
    return offered


@inner
def _measured(state: Any, points: Points, a: int, b: int) -> Any:
    """Returns the distance between two positions, taken in float64."""
    u = points.rows[a]
    v = points.rows[b]
    return np.float32(distance(points, u, points, v, state.scale, state.manhattan != 0))


@inner
def _key(apart: float, position: int) -> Any:
    return LEAST_KEY + (np.int64(np.float32(apart).view(np.int32)) << 32) + position


@inner
def _distance_in(key: int) -> Any:
    return np.int32((key - LEAST_KEY) >> 32).view(np.float32)
