"""Moving nodes by the forces of a neighbour embedding.

At a distance d, a neighbour pulls with d / (w² + f·d²). Here w is the pull's *width*, and f its
*fading*, which is usually 1. From afar any node pushes with 1/d³, as in LargeVis (Tang, Liu, Zhang
and Mei, 2016) and UMAP. Both forces are sampled. A node moves only itself, against the positions of
the last step, so the threads cannot change the result.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...compiled import lanes
from ...compiled.jit import inner, jit
from ...compiled.lanes import LANES
from ...core.arrays import Bools, Floats, Ints, put_back, spans
from ...core.progress import counted
from ...core.threads import run
from ...multilevel.walks import draw_steps

#: The push falls as 1/d between these two squared distances. A small core keeps a little cluster
#: from shrinking to a dot, and a long range opens gaps between clusters.
_CORE = 0.1
_RANGE = 10.0
#: A pull to the origin, too weak to bend a cluster. It holds the pieces of a disconnected graph.
_GRAVITY = 2e-5
#: The share of its velocity that a node keeps, which averages the samples of several steps.
_MOMENTUM = 0.8
#: The pushes of one step come from this many of the crowd, whose positions stay in the cache.
_PUSHERS = 2**14
#: A unit of work takes about a millisecond, so that a step of a small graph is still shared.
_NODES_A_UNIT = 2**13
#: The neighbours of so many nodes are fetched together, so that the waits for memory overlap.
_BATCH = 32


class Forces(NamedTuple):
    """Who pulls the nodes, and who pushes them."""

    #: Row u has the weights with which u's neighbours pull it. Only their proportions count.
    pulls: csr_array
    #: The nodes that push, each as often as it counts.
    crowd: Ints
    #: The width of the pulls on each node. With a fading of 1 they are strongest at that distance.
    widths: Floats
    #: The fading of the pulls on each node. With 0 they would be springs.
    fading: Floats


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
    # The nodes that move come first. Nodes that lie close are stored close, so that the positions
    # of neighbours are in the cache.
    order = np.lexsort([*np.floor(start[:, :2]).T, is_fixed])
    ranks = put_back(np.arange(n, dtype=np.uint32), order)
    moving = order[: np.count_nonzero(~is_fixed)]

    # Every node gets LANES pulls of equal strength, so an outlier stays beside its nearest.
    neighbors = draw_steps(forces.pulls, np.ones(n, int), rng, LANES).T
    neighbors = ranks.take(neighbors[moving])
    squared_widths = np.square(forces.widths[moving], dtype=np.float32)
    pulls = (neighbors, squared_widths, forces.fading[moving].astype(np.float32))
    crowd = ranks[rng.permutation(forces.crowd)]
    old = start[order].astype(np.float32)
    new = old.copy()
    velocities = np.zeros_like(old)
    # The length of a tuple is known to the compiler, which then unrolls the loops over the axes.
    axes = tuple(range(dim)) if dim <= 3 else np.arange(dim)
    window = np.arange(min(len(crowd), _PUSHERS) + LANES)
    units = spans(len(moving), _NODES_A_UNIT)

    def move(arguments: tuple, span: slice) -> None:
        _move(span, axes, np.empty((dim, _BATCH * LANES), np.float32), *arguments)

    for step in counted(range(len(repulsions)), "placing nodes"):
        chosen = crowd[(window + rng.integers(len(crowd))) % len(crowd)]
        pushers = old.take(chosen, axis=0).T.copy()
        pace = 1 - step / len(repulsions)
        pushes = (pushers, repulsions[step])
        run(partial(move, (pulls, pushes, old, new, velocities, pace)), units, "placing nodes")
        old, new = new, old
    return old[ranks]


@jit
def _move(
    span: slice,
    axes: Any,
    near: Floats,
    pulls: tuple,
    pushes: tuple,
    old: Floats,
    new: Floats,
    velocities: Floats,
    pace: float,
) -> None:
    """Writes the next positions of a span of the nodes into `new`.

    `near` is room for the positions of a batch's neighbours. Like `pushers`, it has a row for each
    axis, so that one vector holds a coordinate of LANES nodes.
    """
    neighbors, squared_widths, fading = pulls
    pushers, repulsion = pushes
    # Each node takes the next two runs of the pushers. One run would be too noisy. Runs start one
    # further apart than they are long, so that they differ each time round.
    run_starts = pushers.shape[1] - LANES
    second_run = 2 * span.start * (LANES + 1) % run_starts
    advance = (LANES + 1) % run_starts

    for batch in range(span.start, span.stop, _BATCH):
        size = min(_BATCH, span.stop - batch)
        for member in range(size):
            node = np.uint64(batch + member)
            for lane in range(LANES):
                neighbor = neighbors[node, lane]
                for axis in range(len(axes)):
                    near[axis, np.uint64(member * LANES + lane)] = old[neighbor, axis]

        for member in range(size):
            node = np.uint64(batch + member)
            own_run = member * LANES
            first_run = _wrapped(second_run + advance, run_starts)
            second_run = _wrapped(first_run + advance, run_starts)

            # A force is its strength times the gap.
            faded = lanes.multiply(_squares(near, own_run, old, node, axes), fading[node])
            pull = lanes.divide(1, lanes.add(faded, squared_widths[node]))
            first_push = _push(_squares(pushers, first_run, old, node, axes), repulsion / 2)
            second_push = _push(_squares(pushers, second_run, old, node, axes), repulsion / 2)

            for axis in range(len(axes)):
                own = old[node, axis]
                pulled = lanes.multiply(pull, _gaps(near, own_run, axis, own))
                first = lanes.multiply(first_push, _gaps(pushers, first_run, axis, own))
                second = lanes.multiply(second_push, _gaps(pushers, second_run, axis, own))
                force = lanes.total(lanes.subtract(pulled, lanes.add(first, second))) / LANES
                velocity = _MOMENTUM * velocities[node, axis] + force - _GRAVITY * own
                velocities[node, axis] = velocity
                new[node, axis] = own + pace * velocity


@inner
def _gaps(others: Floats, first: int, axis: int, own: float) -> Any:
    """Returns the vector of differences along one axis, from `own` to a run of the others."""
    return lanes.subtract(lanes.load(others, axis * others.shape[1] + first), own)


@inner
def _squares(others: Floats, first: int, positions: Floats, node: Any, axes: Any) -> Any:
    """Returns the vector of squared distances from a node to a run of the others."""
    squares = lanes.full(0.0)
    for axis in range(len(axes)):
        squares = lanes.add_square(squares, _gaps(others, first, axis, positions[node, axis]))
    return squares


@inner
def _push(squares: Any, repulsion: float) -> Any:
    """Returns the strengths of the pushes at these squared distances."""
    falloff = lanes.multiply(lanes.add(squares, _RANGE), lanes.add(squares, _CORE))
    return lanes.divide(repulsion, falloff)


@inner
def _wrapped(index: int, count: int) -> int:
    """Returns `index % count` for an index below twice the count, without a division."""
    return index - count if index >= count else index
