"""A group of nearby queries, and the state of their sums. One thread works on one at a time."""

from typing import Any, NamedTuple

import numpy as np

from ...compiled.jit import inner
from ...compiled.lanes import LANES
from ...core.arrays import Floats, Ints
from ...kernels.tiles import (
    OFFSET,
    SIDE,
    STRETCH,
    Points,
    Tile,
    apply_profile,
    exponentiate,
    fill_from_panel,
    finish_columns,
    gather,
    narrowed,
    padded,
    set_query_scales,
)
from .index import NO_PART, Reach, Terms
from .partition import CENTRE, HIGH, LOW, START, STOP, Tree

#: Shells double in size, so 2³¹ points take 26 of them. The rest are for uneven weights.
MOST_SHELLS = 64
#: The nodes that all shells together may hold. Where they run out, nodes stay larger.
MOST_NODES = 1024
#: In place of a number of samples: the shell was read in full.
WHOLE = -1
#: In place of a slot, or of a query's mass in a slot: the leaf was not read.
UNREAD = -1

#: Queries share an origin while they lie within this many kernel widths of it in each coordinate.
#: The kernel then keeps three digits in float32, even where it is as small as 1e-290.
_WIDTHS_FROM_ORIGIN = 256
#: A kernel's width is the distance at which it falls to this level, which is 0.6 of its peak.
_WIDTH_LEVEL = 3
#: A kernel that never falls has no width, but its queries must still fit float32.
_FARTHEST_FROM_ORIGIN = 1e9
#: A vector that reads a point with at most this many coordinates is mostly wasted.
_FEW_COORDINATES = 4

GROUP = np.dtype(
    [
        ("epsilon", "f8"),
        ("noise", "f8"),  # the relative standard error at which a sum is done
        ("stream", "u8", (1,)),
        ("first", "i8"),  # the group is the queries from `first` on
        ("size", "i8"),
        ("home", "i8"),  # the leaf in which they lie
        ("part", "i8"),  # the part of all of them, or NO_PART
        ("slots", "i8"),  # the number of leaves that have been read for some query
        ("shells", "i8"),
        ("stretch", "f4"),  # the widest scales of its queries
        ("offset", "f4"),
        # By query. Every mass is carried times BOOST.
        ("parts", "i4", SIDE),
        ("floors", "f8", SIDE),
        ("read", "f8", SIDE),  # the mass in leaves that were read for it
        ("levels", "i8", SIDE),  # how far below 1 its tolerance lies
        ("guard_shares", "f8", SIDE),  # the share of its sum that the guard protects
        ("protected", "f8", SIDE),  # that share of a low estimate of the sum
        ("distances", "f4", SIDE),  # its distance from a box
        ("totals", "f8", SIDE),
        ("variances", "f8", SIDE),
        ("guarded", "u1", SIDE),
        # By query and shell.
        ("sums", "f8", (MOST_SHELLS, SIDE)),
        ("squares", "f8", (MOST_SHELLS, SIDE)),
        ("counts", "i8", (MOST_SHELLS, SIDE)),
        ("shell_masses", "f8", (MOST_SHELLS, SIDE)),
        ("shell_variances", "f8", (MOST_SHELLS, SIDE)),
        # By shell. Shell s is nodes[bounds[s]:bounds[s + 1]].
        ("bounds", "i8", MOST_SHELLS + 1),
        ("sizes", "i8", MOST_SHELLS),
        ("weights", "f8", MOST_SHELLS),
        ("phases", "f8", MOST_SHELLS),
        ("drawn", "i8", MOST_SHELLS),
        ("gains", "f8", MOST_SHELLS),
        ("partly_read", "u1", MOST_SHELLS),
        # By column of the tile.
        ("targets", "f8", SIDE),  # in a sample, the weight of its shell before it
        ("numbers", "i4", SIDE),  # in a uniform sample, the points of its shell before it
        ("coordinates", "f8", SIDE),  # its coordinate along the axis at hand
        # By node of a shell.
        ("nodes", "i8", MOST_NODES),
        ("starts", "f8", MOST_NODES),  # the weight of its shell before this node
        ("pending", "i8", MOST_NODES),
        ("keys", "f8", MOST_NODES),
    ],
    align=True,
)


class Queries(NamedTuple):
    """Queries, with those of one home leaf together."""

    points: Floats
    sketched: Floats
    homes: Ints
    #: The position of the query among the points, which it then ignores; or -1.
    positions: Ints
    floors: Floats
    #: [query, STRETCH | OFFSET]; empty with one bandwidth.
    scales: Floats


class Work(NamedTuple):
    """All that a sum reads and writes."""

    tree: Tree
    points: Points
    terms: Terms
    reach: Reach
    tile: Tile
    group: Any
    #: [dimension, query]: the group in the space of the tree, about `box[CENTRE]`.
    sketched: Floats
    #: [LOW | HIGH | CENTRE, dimension] of the group.
    box: Floats
    #: The slot of each leaf; the leaf of each slot; [slot, query]: the mass in it.
    slot_of: Ints
    leaf_of: Ints
    masses: Floats
    #: `Moments` for several columns, or None for a single sum. numba compiles each case apart.
    moments: Any


class Tolerance(NamedTuple):
    """When an estimate is good enough."""

    #: The share of a sum that the guard lets a sample miss.
    epsilon: float
    #: The relative standard error at which sampling stops.
    noise: float


def new_work(
    tree: Tree,
    points: Points,
    terms: Terms,
    reach: Reach,
    tile: Tile,
    tolerance: Tolerance,
    moments: Any,
) -> Work:
    """Returns one thread's working memory."""
    nodes = len(tree.links)
    dimensions = tree.boxes.shape[2]
    group = np.empty(1, GROUP)[0]
    group["epsilon"] = tolerance.epsilon
    group["noise"] = tolerance.noise
    group["slots"] = 0
    group["coordinates"] = 0  # spare columns are computed too, and must hold numbers
    return Work(
        tree=tree,
        points=points,
        terms=terms,
        reach=reach,
        tile=tile,
        group=group,
        sketched=np.zeros((dimensions, SIDE), np.float32),
        box=np.empty((3, dimensions)),
        slot_of=np.full(nodes, UNREAD, np.int32),
        leaf_of=np.empty(nodes, np.int64),
        masses=np.empty((nodes // 2 + 1, SIDE)),
        moments=moments,
    )


@inner
def start_group(work: Work, queries: Queries, first: int, stop: int) -> None:
    """Takes as many queries from `first` on as can share a home leaf and an origin."""
    group = work.group
    for slot in range(group.slots):
        work.slot_of[work.leaf_of[slot]] = UNREAD
    group.slots = 0
    group.first = first
    group.home = queries.homes[first]
    _take_queries(work, queries, stop)
    _measure_box(work, queries)
    for q in range(group.size):
        own = queries.positions[first + q]
        group.parts[q] = work.terms.parts[own] if work.terms.parts.size else NO_PART
        group.part = group.parts[q] if q == 0 or group.parts[q] == group.part else NO_PART
        group.floors[q] = queries.floors[first + q]
        group.read[q] = 0
        group.guard_shares[q] = 1


@inner
def _take_queries(work: Work, queries: Queries, stop: int) -> None:
    """Copies queries into the tile, about the first as its origin, and sets the group's size."""
    group = work.group
    tile = work.tile
    state = tile.state
    scale = state.scale
    first = group.first
    width = work.reach.distances[_WIDTH_LEVEL]
    if state.has_scales or not state.manhattan:  # the reach is then a square
        width = np.sqrt(width)
    group.stretch = np.inf
    group.offset = 0
    for c in range(tile.origin.size):
        tile.origin[c] = queries.points[first, c]
    size = 0
    while size < SIDE and first + size < stop and queries.homes[first + size] == group.home:
        set_query_scales(state, size, queries.scales, first + size)
        limit = _WIDTHS_FROM_ORIGIN * width
        if state.has_scales:
            limit /= np.sqrt(state.query_scales[STRETCH, size])
        is_far = False
        for c in range(tile.origin.size):
            offset = (queries.points[first + size, c] - tile.origin[c]) * scale
            tile.queries[size, c] = offset
            is_far |= abs(offset) > min(limit, _FARTHEST_FROM_ORIGIN)
        if is_far:
            break
        group.stretch = min(group.stretch, state.query_scales[STRETCH, size])
        group.offset = max(group.offset, state.query_scales[OFFSET, size])
        size += 1
    group.size = size


@inner
def _measure_box(work: Work, queries: Queries) -> None:
    """Fills `work.box` and `work.sketched` for the group."""
    first = work.group.first
    size = work.group.size
    box = work.box
    scale = work.tile.state.scale
    for c in range(box.shape[1]):
        low = high = origin = queries.sketched[first, c]
        total = 0.0
        for q in range(first, first + size):
            value = queries.sketched[q, c]
            low = min(low, value)
            high = max(high, value)
            total += value - origin
        box[LOW, c] = low
        box[HIGH, c] = high
        box[CENTRE, c] = origin + total / size
        for q in range(size):
            offset = queries.sketched[first + q, c] - box[CENTRE, c]
            work.sketched[c, q] = narrowed(offset * scale)


@inner
def adds_nothing(work: Work, node: int) -> bool:
    """Returns whether the node adds nothing to any sum of the group."""
    part = work.terms.node_parts[node]
    return work.terms.node_weights[node] == 0 or (part != NO_PART and part == work.group.part)


@inner
def add_columns(work: Work, start: int, stop: int) -> int:
    """Appends positions to the tile, with their weights, while they fit. Returns the next."""
    state = work.tile.state
    log_weights = work.terms.log_weights
    stop = min(stop, start + SIDE - state.width)
    for position in range(start, stop):
        j = np.uint64(state.width + position - start)
        state.columns[j] = position
        state.log_weights[j] = log_weights[position] if log_weights.size else 0
    state.width += stop - start
    return stop


@inner
def evaluate_leaf(work: Work, queries: Queries, leaf: int) -> None:
    """Fills the tile's rows with a whole leaf, less each query's own point."""
    state = work.tile.state
    start = work.tree.links[leaf, START]
    state.width = 0
    add_columns(work, start, work.tree.links[leaf, STOP])
    _fill_logs(work)
    if leaf == work.group.home:
        for r in range(state.height):
            own = queries.positions[work.group.first + state.rows[r]]
            if own >= 0:
                state.values[r * padded(state.width) + own - start] = -np.inf
    _finish(work)


@inner
def evaluate_unread(work: Work, shell: int) -> None:
    """Fills the tile at its rows and columns of a shell, less the leaves that a query has read."""
    state = work.tile.state
    _fill_logs(work)
    stride = padded(state.width)
    if work.group.partly_read[shell]:
        for j in range(state.width):
            slot = work.slot_of[work.tree.leaf_at[state.columns[j]]]
            if slot == UNREAD:
                continue
            for r in range(state.height):
                at = np.uint64(r * stride + j)
                unread = work.masses[np.uint64(slot), np.uint64(state.rows[r])] == UNREAD
                state.values[at] = state.values[at] if unread else np.float32(-np.inf)
    _finish(work)


@inner
def _fill_logs(work: Work) -> None:
    """Fills the tile with log2 of the kernel, for the rows and columns that its state names."""
    tile = work.tile
    points = work.points
    if tile.origin.size <= _FEW_COORDINATES and points.doubles.size:
        _gather_by_coordinate(work)
    else:
        gather(tile, points)
    finish_columns(tile.state, points)
    fill_from_panel(tile)
    apply_profile(tile.state)


@inner
def _gather_by_coordinate(work: Work) -> None:
    """Like `gather`, for points in tree order. It reads single numbers, and transposes nothing."""
    tile = work.tile
    state = tile.state
    panel = tile.panel
    points = work.points.doubles
    coordinates = work.group.coordinates
    scale = state.scale
    for c in range(np.uint64(tile.origin.size)):
        origin = tile.origin[c]
        for j in range(np.uint64(state.width)):
            coordinates[j] = points[np.uint32(state.columns[j]), c]
        # Apart from the scattered reads, this compiles to whole vectors.
        for block in range(np.uint64(padded(state.width) // LANES)):
            for lane in range(np.uint64(LANES)):
                offset = coordinates[block * np.uint64(LANES) + lane] - origin
                panel[block, c, lane] = narrowed(offset * scale)


@inner
def _finish(work: Work) -> None:
    """Turns the tile's logarithms into terms, with 0 within a query's own part."""
    state = work.tile.state
    parts = work.terms.parts
    if parts.size:
        for j in range(state.width):
            state.parts[j] = parts[state.columns[j]]
    exponentiate(state, work.group.parts, parts.size > 0)
