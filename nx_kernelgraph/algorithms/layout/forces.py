"""Moving nodes by the forces of a neighbour embedding.

At a distance d, a neighbour pulls with d/(1 + d²), and from afar any node pushes with 1/d³, as in
LargeVis (Tang, Liu, Zhang and Mei, 2016) and UMAP. Both forces are sampled. A node moves only
itself, against the positions of the last step, so the threads cannot change the result.
"""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ...compiled.jit import jit
from ...compiled.lanes import (
    LANES,
    add,
    add_squared_gap,
    divide,
    full,
    load,
    multiply,
    subtract,
    total,
)
from ...core.arrays import Floats, Ints, spans
from ...core.threads import progress, run
from ...linalg.laplacian import Strip, at_rows, strips_of

#: A step pushes each node from this many runs of LANES random nodes.
_RUNS = 2
#: The push falls as 1/d between these two squared distances. A small core keeps a little cluster
#: from shrinking to a dot, and a long range opens gaps between clusters.
_CORE, _RANGE = 0.1, 10.0
#: A pull to the origin, too weak to bend a cluster. It holds the pieces of a disconnected graph.
_GRAVITY = 2e-5
#: The share of its velocity that a node keeps, which averages the samples of several steps.
_MOMENTUM = 0.8
#: The positions, velocities and neighbours of a unit of work fit in a core's cache.
_NODES_A_UNIT = 2**13


def settled(
    graph: csr_array, start: Floats, crowd: Ints, repulsions: Floats, rng: np.random.Generator
) -> Floats:
    """The positions after a step for each repulsion, which is the strength of its pushes.

    The pushes come from `crowd`, which has the nodes in random order, each as often as it counts.
    """
    pulls, units = _drawn_neighbors(graph, rng), spans(len(start), _NODES_A_UNIT)
    crowd = np.resize(crowd, len(crowd) + LANES)  # the last runs wrap around
    old = start.astype(np.float32)
    new, velocities = np.empty_like(old), np.zeros_like(old)

    def move(arguments: tuple, span: slice) -> None:
        _move(span.start, span.stop, np.empty((start.shape[1], LANES), np.float32), *arguments)

    with progress("placing nodes", len(repulsions)) as report:
        for step, repulsion in enumerate(repulsions):
            others, shift = old.take(crowd, axis=0).T.copy(), int(rng.integers(len(crowd)))
            pace = 1 - step / len(repulsions)
            arguments = old, pulls, others, shift, repulsion, pace, velocities, new
            run(partial(move, arguments), units, "placing nodes")
            old, new = new, old
            report(step + 1)
    return old


def _drawn_neighbors(graph: csr_array, rng: np.random.Generator) -> Ints:
    """LANES neighbours of each node, as a systematic sample by weight. An isolated one has itself.

    So all nodes are pulled equally hard, and an outlier stays beside its nearest.
    """
    n = graph.shape[0]
    drawn, firsts = np.empty((n, LANES), np.uint32), rng.uniform(0.01, 0.99, (n, 1))

    def draw(strip: Strip) -> None:
        span, rows = strip
        degrees = rows.sum(axis=1)
        is_joined = degrees > 0
        running = np.cumsum(rows.data / at_rows(rows, np.where(is_joined, degrees, 1)), dtype=float)
        starts = np.append(0, running)[rows.indptr[:-1], None]
        targets = starts + (firsts[span] + np.arange(LANES)) / LANES
        drawn[span] = np.arange(span.start, span.stop)[:, None]
        drawn[span][is_joined] = rows.indices[np.searchsorted(running, targets[is_joined])]

    run(draw, strips_of(graph), "placing nodes")
    return drawn


@jit
def _move(
    start: int,
    stop: int,
    near: Floats,
    old: Floats,
    pulls: Ints,
    others: Floats,
    shift: int,
    repulsion: float,
    pace: float,
    velocities: Floats,
    new: Floats,
) -> None:
    """Moves the nodes from `start` to `stop`. `near` and `others` have a row for each axis."""
    dim, width = others.shape
    for node in range(start, stop):
        for lane in range(LANES):
            for axis in range(dim):
                near[axis, lane] = old[pulls[node, lane], axis]
        for axis in range(dim):
            velocities[node, axis] = _MOMENTUM * velocities[node, axis] - _GRAVITY * old[node, axis]
        # The first turn is the pull, and each further one a push.
        source, stride, at = near, LANES, 0
        for turn in range(1 + _RUNS):
            if turn:
                source, stride = others, width
                at = (shift + (node * _RUNS + turn) * (LANES + 1)) % (width - LANES)
            squares = full(0.0)
            for axis in range(dim):
                squares = add_squared_gap(
                    squares, load(source, axis * stride + at), old[node, axis]
                )
            if turn:
                forces = divide(
                    -repulsion / _RUNS, multiply(add(squares, _RANGE), add(squares, _CORE))
                )
            else:
                forces = divide(1, add(squares, 1))
            for axis in range(dim):
                gaps = subtract(load(source, axis * stride + at), old[node, axis])
                velocities[node, axis] += total(multiply(forces, gaps)) / LANES
        for axis in range(dim):
            new[node, axis] = old[node, axis] + pace * velocities[node, axis]
