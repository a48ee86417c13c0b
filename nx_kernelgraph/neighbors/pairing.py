"""The compiled loops of a join: comparing points with a cell, and keeping each one's nearest.

A neighbour is held as one int64, its *key*. The high half has the bits of its distance, a float32,
and the low half its position. So keys sort by distance, and no two in a list are equal. A point's
*list* has the keys of its nearest so far, ascending, and the last one's distance is its *limit*.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiled import lanes
from ..compiled.jit import inner, jit
from ..compiled.lanes import LANES
from ..compiled.reference import by_reference
from ..core.arrays import Floats, Ints
from ..kernels.pairs import distance, fetch
from ..kernels.products import Quantized, fill_by_product
from ..kernels.tiles import SIDE, Points, Tile, fill_from_panel, gather, padded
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


def empty_lists(limits: Floats, width: int) -> Ints:
    """Returns a list of `width` empty slots for each of these float32 limits."""
    keys = limits.view(np.int32).astype(np.int64) << 32 | POSITION_BITS
    return keys[:, None].repeat(width, axis=1)


def limits_of(lists: Ints) -> Floats:
    """Returns the limit of each list."""
    return (lists[:, -1] >> 32).astype(np.int32).view(np.float32)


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
    width = lists.shape[1]
    for i in range(keys.size):
        line = np.uint64(receivers[i])
        key = keys[i]
        if key >= lists[line, width - 1]:
            continue
        # The key takes the slot of the same point, if there is one, or else the last.
        from_the_end = 0
        for j in range(np.uint64(width)):
            is_same = (lists[line, j] ^ key) & POSITION_BITS == 0
            from_the_end += is_same * (width - 1 - np.int64(j))
        slot = width - 1 - from_the_end
        if key < lists[line, slot]:
            _insert(lists, line, slot, key)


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
    last = lists.shape[1] - 1
    width = state.width
    stride = padded(width)
    for r in range(state.height):
        line = np.uint64(visits.visitors[first + r])
        own = visits.positions[line]
        least = np.float32(state.sums[r])
        limit = _distance_in(lists[line, last])
        for j in range(0, width, LANES):
            bounds = lanes.maximum(lanes.load(limits, start + j), max(limit, least))
            hits = lanes.bits_below(lanes.load(values, r * stride + j), bounds)
            while hits:
                column = j + lanes.first_bit(hits)
                hits &= hits - 1
                if column >= width:
                    break
                other = start + column
                if other == own:
                    continue
                apart = values[np.uint64(r * stride + column)]
                if apart < least:
                    apart = _measured(state, points, own, other)
                if apart < limit:
                    _insert(lists, line, last, _key(apart, other))
                    limit = _distance_in(lists[line, last])
                if apart < limits[np.uint64(other)]:
                    offers.receivers[np.uint64(offered)] = other
                    offers.keys[np.uint64(offered)] = _key(apart, own)
                    offered += 1
    return offered


@inner
def _measured(state: Any, points: Points, a: int, b: int) -> Any:
    """Returns the distance between two positions, taken in float64."""
    u = points.rows[a]
    v = points.rows[b]
    return np.float32(distance(points, u, points, v, state.scale, state.manhattan != 0))


@inner
def _insert(lists: Ints, line: Any, slot: int, key: int) -> None:
    """Drops the key in `slot` of a list, and sorts in a smaller one."""
    while slot > 0 and lists[line, np.uint64(slot - 1)] > key:
        lists[line, np.uint64(slot)] = lists[line, np.uint64(slot - 1)]
        slot -= 1
    lists[line, np.uint64(slot)] = key


@inner
def _key(apart: float, position: int) -> Any:
    return np.int64(np.float32(apart).view(np.int32)) << 32 | position


@inner
def _distance_in(key: int) -> Any:
    return np.int32(key >> 32).view(np.float32)
