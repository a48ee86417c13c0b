"""Moving nodes by the forces of a neighbour embedding.

At a distance d, a neighbour pulls with d / (w² + f·d²). Here w is the pull's *width*, and f its
*fading*, which is usually 1. From afar any node pushes with 1/d³, as in LargeVis (Tang, Liu, Zhang
and Mei, 2016) and UMAP. Both forces are sampled. A node moves only itself, against the positions of
the last step, so the threads cannot change the result.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...compiled import lanes
from ...compiled.jit import inner, jit
from ...compiled.lanes import LANES
from ...core.arrays import Bools, Floats, Ints, put_back, spans
from ...core.progress import counted
from ...core.threads import run
from ...multilevel.contraction import SparseRows
from ...multilevel.walks import draw_neighbors

#: The push falls as 1/d between these two squared distances. A small core keeps a little cluster
#: from shrinking to a dot, and a long range opens gaps between clusters.
_CORE = 0.1
_RANGE = 10.0
#: A pull to the origin, too weak to bend a cluster. It keeps connected components together.
_GRAVITY = 2e-5
#: The share of its velocity that a node keeps, which averages the samples of several steps.
_MOMENTUM = 0.8
#: A node is pulled by this many draws of its neighbours, all with equal strength. So an outlier
#: stays beside its nearest.
_DRAWS = 32
#: One step takes this many of those draws, in turn. The momentum outlasts a round of them.
_PULLS = 8
#: The pushes on a node in one step. They are rare and strong, and fewer would be too noisy.
_PUSHES = 64
#: The neighbours that are asked for during one push of a block.
_FETCHES = _PULLS * LANES // _PUSHES
#: The pushes of one step come from this many of the crowd, whose positions stay in the cache.
_PUSHERS = 2**14
#: A unit of work takes about half a millisecond, so that a step of a small graph is still shared.
_NODES_A_UNIT = 2**14


class Forces(NamedTuple):
    """Who pulls the nodes, and who pushes them."""

    #: Row u has the weights with which u's neighbours pull it. Only their proportions count.
    pulls: SparseRows
    #: The weight with which each node pulls itself. That moves nothing, and dilutes the others.
    loops: Floats
    #: The nodes that push, each as often as it counts.
    crowd: Ints
    #: The width of the pulls on each node. With a fading of 1 they are strongest at that distance.
    widths: Floats
    #: The fading of the pulls on each node. With 0 they would be springs.
    fading: Floats
    #: The nodes, in an order that keeps most neighbours close, and so in the processor's cache.
    order: Ints


def settled(
    forces: Forces,
    start: Floats,
    repulsions: Floats,
    rng: np.random.Generator,
    is_fixed: Bools | None = None,
) -> Floats:
    """Returns the positions after a step for each repulsion, which is the strength of its pushes.

    The steps shrink to nothing. A fixed node pulls and pushes, but stays where it is.
    """
    n, dim = start.shape
    if is_fixed is None:
        is_fixed = np.zeros(n, bool)
    # The nodes that move are stored first.
    moving = forces.order[~is_fixed[forces.order]]
    if not len(moving):
        return start.astype(np.float32)
    order = np.append(moving, np.flatnonzero(is_fixed))
    ranks = put_back(np.arange(n, dtype=np.int32), order)

    # LANES nodes move together, as a *block*. The last block is filled up with repeats.
    padded = np.resize(moving, _in_whole_blocks(len(moving)))
    neighbors = draw_neighbors(forces.pulls, forces.loops, padded, _DRAWS, rng)
    run(lambda row: ranks.take(row, out=row), list(neighbors), "placing nodes")
    turns = neighbors.view(np.uint32).reshape(-1, _PULLS, len(padded))
    squared_widths = np.square(forces.widths[padded], dtype=np.float32)
    fading = forces.fading[padded].astype(np.float32)
    crowd = ranks[rng.permutation(forces.crowd)]
    # A *team* has a run of the shuffled crowd for each node of a block. Blocks take them in turn.
    team_count = math.ceil(min(len(crowd), _PUSHERS) / (LANES * _PUSHES))
    window = team_count * LANES * _PUSHES
    cyclic_crowd = np.resize(crowd, len(crowd) + window)

    old = start[order].astype(np.float32)
    new = old.copy()
    velocities = _vectors(len(padded) // LANES, dim)
    teams = _vectors(team_count, _PUSHES, dim)
    # The length of a tuple is known to the compiler, which then unrolls the loops over the axes.
    axes = tuple(range(dim)) if dim <= 3 else np.arange(dim)
    units = spans(len(moving), _in_whole_blocks(_NODES_A_UNIT))
    rooms = [
        (_vectors(dim), _vectors(_PULLS, dim), _vectors(_PULLS), _vectors(_PUSHES)) for _ in units
    ]

    def move(arguments: tuple, unit: int) -> None:
        _move(units[unit], axes, rooms[unit], *arguments)

    for step in counted(range(len(repulsions)), "placing nodes"):
        chosen = cyclic_crowd[rng.integers(len(crowd)) :][:window]
        pushers = old.take(chosen, axis=0).reshape(team_count, LANES, _PUSHES, dim)
        teams[:] = pushers.transpose(0, 2, 3, 1)
        pushes = (teams, repulsions[step])
        pulls = (turns[step % len(turns)], squared_widths, fading)
        pace = 1 - step / len(repulsions)
        arguments = (pulls, pushes, old, new, velocities, pace)
        run(partial(move, arguments), range(len(units)), "placing nodes")
        old, new = new, old
    return old[ranks]


@jit
def _move(
    span: slice,
    axes: Any,
    room: tuple,
    pulls: tuple,
    pushes: tuple,
    old: Floats,
    new: Floats,
    velocities: Floats,
    pace: float,
) -> None:
    """Writes the next positions of a span of the nodes into `new`. It starts with a block.

    The last axis of a team, of `velocities` and of each array in `room` runs over the nodes of a
    block. So one vector holds the same quantity for all of them.
    """
    neighbors, squared_widths, fading = pulls
    teams, repulsion = pushes
    own, near, pull_strengths, push_strengths = room
    dim = len(axes)
    for first in range(span.start, span.stop, LANES):
        block = first // LANES
        size = min(LANES, span.stop - first)
        for lane in range(size):
            for axis in range(dim):
                own[axis, lane] = old[np.uint64(first + lane), axis]

        # A force is its strength times the difference of the positions.
        team = teams[block % len(teams)]
        for push in range(_PUSHES):
            # Fetching the neighbours takes as long as the pushes do, so it goes on meanwhile.
            for fetch in range(_FETCHES):
                pull, lane = divmod(push * _FETCHES + fetch, LANES)
                lanes.prefetch(old, neighbors[pull, np.uint64(first + lane)] * dim)
            cored = _squares(team, push, own, axes, _CORE)
            falloff = lanes.multiply(cored, lanes.add(cored, _RANGE - _CORE))
            lanes.store(push_strengths, push * LANES, lanes.divide(repulsion / _PUSHES, falloff))
        for pull in range(_PULLS):
            for lane in range(LANES):
                neighbor = neighbors[pull, np.uint64(first + lane)]
                for axis in range(dim):
                    near[pull, axis, lane] = old[neighbor, axis]
        for pull in range(_PULLS):
            faded = lanes.multiply(_squares(near, pull, own, axes, 0.0), lanes.load(fading, first))
            falloff = lanes.add(faded, lanes.load(squared_widths, first))
            lanes.store(pull_strengths, pull * LANES, lanes.divide(1 / _PULLS, falloff))

        for axis in range(dim):
            position = lanes.load(own, axis * LANES)
            pulled = _force(pull_strengths, near, axis, position, axes)
            pushed = _force(push_strengths, team, axis, position, axes)
            gravity = lanes.multiply(position, _GRAVITY)
            force = lanes.subtract(pulled, lanes.add(pushed, gravity))
            at = (block * dim + axis) * LANES
            velocity = lanes.add(lanes.multiply(lanes.load(velocities, at), _MOMENTUM), force)
            lanes.store(velocities, at, velocity)
            lanes.store(own, axis * LANES, lanes.add(position, lanes.multiply(velocity, pace)))
        for lane in range(size):
            for axis in range(dim):
                new[np.uint64(first + lane), axis] = own[axis, lane]


@inner
def _squares(others: Floats, which: int, own: Floats, axes: Any, extra: float) -> Any:
    """Returns the vector of squared distances from `own` to `others[which]`, plus `extra`."""
    squares = lanes.full(extra)
    for axis in range(len(axes)):
        other = lanes.load(others, (which * len(axes) + axis) * LANES)
        squares = lanes.add_square(squares, lanes.subtract(other, lanes.load(own, axis * LANES)))
    return squares


@inner
def _force(strengths: Floats, others: Floats, axis: int, position: Any, axes: Any) -> Any:
    """Returns the vector Σ strengths[i] · (others[i, axis] - position)."""
    force = lanes.full(0.0)
    for which in range(len(others)):
        other = lanes.load(others, (which * len(axes) + axis) * LANES)
        term = lanes.multiply(lanes.load(strengths, which * LANES), lanes.subtract(other, position))
        force = lanes.add(force, term)
    return force


def _in_whole_blocks(count: int) -> int:
    """Returns `count`, rounded up to a multiple of LANES."""
    return math.ceil(count / LANES) * LANES


def _vectors(*shape: int) -> Floats:
    """Returns zeros of the shape (*shape, LANES), in which each vector starts a cache line."""
    size = math.prod(shape) * LANES
    padded = np.zeros(size + LANES, np.float32)
    skipped = -(padded.ctypes.data // padded.itemsize) % LANES
    return padded[skipped : skipped + size].reshape(*shape, LANES)
