"""Bounds on the weights between a group's queries and a node, from the distance to its box."""

import math

import numpy as np

from ...compiled.jit import inner
from ...core.tolerances import SMALLEST
from ...kernels.tiles import BOOST, OFFSET, STRETCH
from .group import Work
from .index import LEVELS_AN_OCTAVE
from .partition import HIGH, LOW


@inner
def level_of(mass: float) -> int:
    """Returns the first level at or below a boosted mass."""
    return math.ceil(-LEVELS_AN_OCTAVE * math.log2(max(mass, SMALLEST * BOOST) / BOOST))


@inner
def reach_at(work: Work, level: int, node: int, stretch: float, offset: float) -> float:
    """Returns the distance within which a weight into `node` may exceed a level.

    `stretch` and `offset` are the query's scales. A Euclidean distance is squared.
    """
    distances = work.reach.distances
    scales = work.reach.node_scales
    whole = distances[np.uint64(min(max(level, 0), distances.size - 1))]
    if not scales.size or level <= 0:
        return whole
    # A product of two factors exceeds a level only if both do, and if one exceeds its square root.
    half = distances[np.uint64(min((level + 1) // 2, distances.size - 1))]
    far_stretch = scales[node, STRETCH]
    far_offset = scales[node, OFFSET]
    both = min(offset + whole / stretch, far_offset + whole / far_stretch)
    square = min(both, max(offset + half / stretch, far_offset + half / far_stretch))
    return math.sqrt(square) if work.tile.state.manhattan else square


@inner
def is_within_reach(work: Work, node: int, level: int) -> bool:
    """Returns whether a weight from some query of the group into the node may exceed a level."""
    boxes = work.tree.boxes
    box = work.box
    state = work.tile.state
    distance = 0.0
    for c in range(box.shape[1]):
        side = max(boxes[node, LOW, c] - box[HIGH, c], box[LOW, c] - boxes[node, HIGH, c])
        side = max(side, 0.0) * state.scale
        distance += side if state.manhattan else side * side
    return distance < reach_at(work, level, node, work.group.stretch, work.group.offset)
