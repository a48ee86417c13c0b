"""The guard. A sample cannot see a rare heavy term, and its standard error does not know that.

So a leaf whose box allows it to add more than the tolerance is read in full, for that query alone.
"""

import numpy as np

from ...compiled import lanes
from ...compiled.jit import inner, variable
from ...compiled.lanes import LANES
from ...kernels.tiles import OFFSET, SIDE, STRETCH, narrowed
from .group import UNREAD, Queries, Work, adds_nothing, evaluate_leaf
from .index import NO_PART
from .moments import READ_LEAVES, add_tile
from .partition import CENTRE, CHILD, HIGH, LOW, START, STOP
from .reach import is_within_reach, level_of, reach_at
from .shells import centre_distance

# A sum that has risen by less than this factor seldom has another level.
_ONE_LEVEL = 1.2


@inner
def read_leaf(work: Work, queries: Queries, leaf: int) -> None:
    """Adds a leaf's exact mass to the tile's rows. The shells then leave it out for them."""
    group = work.group
    state = work.tile.state
    slot = work.group.slots
    work.slot_of[leaf] = slot
    work.leaf_of[slot] = leaf
    group.slots = slot + 1
    for q in range(group.size):
        work.masses[slot, q] = UNREAD
    if state.height:
        evaluate_leaf(work, queries, leaf)
        add_tile(work, work.moments, variable(READ_LEAVES), variable(0))
    for r in range(state.height):
        work.masses[slot, state.rows[r]] = state.sums[r]
        group.read[state.rows[r]] += state.sums[r]


@inner
def guard(work: Work, queries: Queries) -> None:
    """Reads the leaves that could matter, nearest first, given low estimates in `group.totals`."""
    group = work.group
    state = work.tile.state
    links = work.tree.links
    for q in range(group.size):
        _set_level(work, q)
    group.pending[0] = 0
    waiting = 1
    deepest = _deepest_level(work)
    while waiting:
        waiting -= 1
        node = group.pending[waiting]
        hidden = work.terms.hidden_levels[node]
        left = links[node, CHILD]
        if node == group.home or adds_nothing(work, node):
            continue
        if not is_within_reach(work, node, deepest + hidden):
            continue
        if left:
            left_is_nearer = centre_distance(work, left) < centre_distance(work, left + 1)
            group.pending[waiting] = left + 1 if left_is_nearer else left
            group.pending[waiting + 1] = left if left_is_nearer else left + 1  # it comes next
            waiting += 2
        elif _choose_at_risk(work, node):
            read_leaf(work, queries, node)
            for r in range(state.height):
                q = state.rows[r]
                if group.read[q] > _ONE_LEVEL * group.totals[q]:
                    _set_level(work, q)
            deepest = _deepest_level(work)


@inner
def choose_guarded(work: Work, shell: int) -> int:
    """Makes the tile's rows the queries that read part of the shell. Returns their number."""
    group = work.group
    state = work.tile.state
    links = work.tree.links
    for q in range(group.size):
        group.guarded[q] = False
    for slot in range(1, group.slots):
        start = links[work.leaf_of[slot], START]
        inside = False
        for i in range(group.bounds[shell], group.bounds[shell + 1]):
            inside |= links[group.nodes[i], START] <= start < links[group.nodes[i], STOP]
        group.partly_read[shell] |= inside
        if inside:
            for q in range(group.size):
                group.guarded[q] |= work.masses[slot, q] != UNREAD
    state.height = 0
    if group.partly_read[shell]:
        for q in range(group.size):
            state.rows[state.height] = q
            state.height += group.guarded[q]
    return state.height


@inner
def _set_level(work: Work, q: int) -> None:
    """Sets the level below which a leaf's mass cannot matter to query q."""
    group = work.group
    group.totals[q] = max(max(group.totals[q], group.read[q]), group.floors[q])
    group.protected[q] = group.guard_shares[q] * group.totals[q]
    group.levels[q] = level_of(group.epsilon * group.protected[q])


@inner
def _deepest_level(work: Work) -> int:
    """Returns the level of the query with the least tolerance."""
    deepest = work.group.levels[0]
    for q in range(work.group.size):
        deepest = max(deepest, work.group.levels[q])
    return deepest


@inner
def _choose_at_risk(work: Work, leaf: int) -> int:
    """Makes the tile's rows the queries to which the leaf could add more than their tolerance.

    Returns their number.
    """
    group = work.group
    state = work.tile.state
    boxes = work.tree.boxes
    box = work.box
    for first in range(0, group.size, LANES):
        distances = lanes.full(0)
        for c in range(box.shape[1]):
            low = narrowed((boxes[leaf, LOW, c] - box[CENTRE, c]) * state.scale)
            high = narrowed((boxes[leaf, HIGH, c] - box[CENTRE, c]) * state.scale)
            at = lanes.load(work.sketched, c * SIDE + first)
            side = lanes.maximum(lanes.subtract(low, at), lanes.subtract(at, high))
            side = lanes.maximum(side, 0)
            distances = (
                lanes.add(distances, side) if state.manhattan else lanes.add_square(distances, side)
            )
        lanes.store(group.distances, first, distances)
    height = np.uint64(0)
    hidden = work.terms.hidden_levels[leaf]
    part = work.terms.node_parts[leaf]
    for q in range(group.size):
        state.rows[height] = q  # it stays if the height grows, which is quicker than a branch
        counts = (part == NO_PART) | (part != group.parts[q])
        stretch = state.query_scales[STRETCH, q]
        offset = state.query_scales[OFFSET, q]
        reach = reach_at(work, group.levels[q] + hidden, leaf, stretch, offset)
        height += np.uint64(counts & (group.distances[q] < reach))
    state.height = height
    return state.height
