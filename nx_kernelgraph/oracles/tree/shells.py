"""Shells: the rest of the tree as seen from a group, in strata that double in size outwards.

A sample speaks only for a shell that is not much heavier than all that is nearer. Otherwise far
points could take all of it, and hide near ones that weigh little and add much.
"""

import math
from typing import Any

import numpy as np

from ...compiled.jit import inner
from ...compiled.streams import uniform
from ...kernels.tiles import SIDE
from .group import MOST_NODES, MOST_SHELLS, Work, add_columns, adds_nothing
from .partition import CENTRE, CHILD, START, STOP
from .reach import is_within_reach

#: A node stays whole if it has at most this share of the points that are nearer.
_FINENESS = 0.25
#: A shell has at most this many times the weight that is nearer, while there are shells to spare.
_HEAVIEST = 4
#: Doubling alone may take 26 shells.
_SPARE_SHELLS = MOST_SHELLS - 26
#: No other step spreads its multiples more evenly over the unit interval.
_GOLDEN = (math.sqrt(5) - 1) / 2
_GOLDEN_STEPS = _GOLDEN * np.arange(SIDE + 1) % 1


@inner
def centre_distance(work: Work, node: int) -> float:
    """Returns the distance from the group's centre to the node's, in the tile's unit."""
    square = 0.0
    for c in range(work.box.shape[1]):
        apart = (work.tree.boxes[node, CENTRE, c] - work.box[CENTRE, c]) * work.tile.state.scale
        square += apart * apart
    return math.sqrt(square)


@inner
def _insert(nodes: Any, keys: Any, count: int, node: int, key: float) -> None:
    """Inserts a node among `count` whose keys descend. New keys mostly belong near the end."""
    at = np.uint64(count)
    while at > 0 and keys[at - np.uint64(1)] < key:
        nodes[at] = nodes[at - np.uint64(1)]
        keys[at] = keys[at - np.uint64(1)]
        at -= np.uint64(1)
    nodes[at] = node
    keys[at] = key


@inner
def find_shells(work: Work, horizon: int) -> None:
    """Covers all but the home leaf and weights below the level `horizon`, with O(log n) shells."""
    group = work.group
    links = work.tree.links
    home = work.group.home
    inside = links[home, START]
    taken = nearest = links[home, STOP] - inside
    group.pending[0] = 0
    waiting = 1
    found = 0
    weight = work.terms.node_weights[home]
    while waiting:
        waiting -= 1
        node = group.pending[waiting]
        size = links[node, STOP] - links[node, START]
        left = links[node, CHILD]
        holds_home = links[node, START] <= inside < links[node, STOP]
        too_coarse = size > _FINENESS * taken or work.terms.node_weights[node] > weight
        if left and (holds_home or (too_coarse and waiting + found < MOST_NODES // 2)):
            for child in range(left, left + 2):
                if not adds_nothing(work, child) and is_within_reach(work, child, horizon):
                    key = centre_distance(work, child) - work.tree.radii[child]
                    _insert(group.pending, group.keys, waiting, child, key)
                    waiting += 1
        elif not holds_home:
            _insert(group.nodes, group.starts, found, node, -centre_distance(work, node))
            found = found + 1
            taken = taken + size
            weight = weight + work.terms.node_weights[node]
    _cut_into_shells(work, found, nearest)


@inner
def _cut_into_shells(work: Work, found: int, taken: int) -> None:
    """Cuts the `found` nodes, nearest first, into shells. `taken` points are nearer than all."""
    group = work.group
    links = work.tree.links
    shell = 0
    weights = work.terms.node_weights
    size = 0
    weight = 0.0
    nearer = weights[group.home]
    group.bounds[0] = 0
    for i in range(found):
        node = group.nodes[i]
        size += links[node, STOP] - links[node, START]
        group.starts[i] = weight
        weight = weight + weights[node]
        is_full = size >= taken or i == found - 1
        if not is_full and shell < _SPARE_SHELLS:
            is_full = weight + weights[group.nodes[i + 1]] > _HEAVIEST * nearer
        if is_full:
            group.bounds[shell + 1] = i + 1
            group.sizes[shell] = size
            group.weights[shell] = weight
            group.phases[shell] = uniform(group.stream)
            group.partly_read[shell] = False
            shell = shell + 1
            taken = taken + size
            nearer = nearer + weight
            size = 0
            weight = 0.0
    group.shells = shell


@inner
def sample_columns(work: Work, shell: int, count: int) -> None:
    """Makes the tile's columns the shell's next `count` samples, drawn in proportion to weight.

    Steps of the golden ratio from a random start give each point its due chance, and spread any
    run of samples evenly over the shell.
    """
    group = work.group
    state = work.tile.state
    state.width = min(count, SIDE)
    width = np.uint64(state.width)
    phase = group.phases[shell]
    weight = group.weights[shell]
    for j in range(width):
        turns = phase + _GOLDEN_STEPS[j]
        group.targets[j] = (turns - np.floor(turns)) * weight
        state.log_weights[j] = 0
    turns = phase + _GOLDEN_STEPS[width]
    group.phases[shell] = turns - np.floor(turns)
    if work.terms.weights.size:
        _find_weighted_targets(work, shell)
    else:
        _find_uniform_targets(work, shell)


@inner
def _find_uniform_targets(work: Work, shell: int) -> None:
    """Makes the tile's columns the points at `group.targets`, where each point weighs 1.

    A point's position is its number in the shell, plus the jumps between the nodes up to its own.
    A shell has few nodes, and this way takes whole vectors and no branches.
    """
    group = work.group
    state = work.tile.state
    links = work.tree.links
    width = np.uint64(state.width)
    for j in range(width):
        group.numbers[j] = np.int32(group.targets[j])
        state.columns[j] = group.numbers[j]
    last_stop = 0
    for i in range(group.bounds[shell], group.bounds[shell + 1]):
        first_number = np.int32(group.starts[i])
        jump = np.int32(links[group.nodes[i], START] - last_stop)
        last_stop = links[group.nodes[i], STOP]
        for j in range(width):
            state.columns[j] += jump * (group.numbers[j] >= first_number)


@inner
def _find_weighted_targets(work: Work, shell: int) -> None:
    """Makes the tile's columns the points at which the shell's weight passes `group.targets`."""
    group = work.group
    state = work.tile.state
    first = np.uint64(group.bounds[shell])
    stop = np.uint64(group.bounds[shell + 1])
    for j in range(state.width):
        target = group.targets[j]
        at = first
        for i in range(first + np.uint64(1), stop):  # few nodes: counting beats a search's branches
            at += np.uint64(group.starts[i] <= target)
        state.columns[j] = _weighted_position(work, group.nodes[at], target - group.starts[at])


@inner
def _weighted_position(work: Work, node: int, target: float) -> int:
    """Returns the position at which the running weight within `node` passes `target`."""
    links = work.tree.links
    totals = work.terms.node_weights
    weights = work.terms.weights
    while links[node, CHILD]:
        node = links[node, CHILD]
        if target >= totals[node] and totals[node + 1] > 0:
            target -= totals[node]
            node += 1
    chosen = 0
    for position in range(links[node, START], links[node, STOP]):
        if weights[position] > 0:
            chosen = position
            target = target - weights[position]
            if target < 0:
                break
    return chosen


@inner
def next_columns(work: Work, shell: int, done: int) -> int:
    """Makes the tile's columns the shell's points from number `done` on. Returns the next."""
    group = work.group
    links = work.tree.links
    skip = done
    work.tile.state.width = 0
    for i in range(group.bounds[shell], group.bounds[shell + 1]):
        start = links[group.nodes[i], START]
        stop = links[group.nodes[i], STOP]
        if skip < stop - start and add_columns(work, start + skip, stop) < stop:
            break
        skip = max(0, skip - (stop - start))
    return done + work.tile.state.width
