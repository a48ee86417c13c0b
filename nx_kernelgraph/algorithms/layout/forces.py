"""Moving nodes by the forces of a neighbour embedding.

At a distance d, a neighbour pulls with d/(1 + d²), and from afar any node pushes with 1/d³, as in
LargeVis (Tang, Liu, Zhang and Mei, 2016) and UMAP. Both forces are sampled. A node moves only
itself, against the positions of the last step, so the threads cannot change the result.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...compiled import lanes
from ...compiled.jit import jit
from ...compiled.lanes import LANES
from ...core.arrays import Floats, Ints, put_back, spans
from ...core.threads import counted, run
from ...multilevel.walks import draw_steps

#: A step pushes each node from this many runs of LANES random nodes.
_RUNS = 2
#: The push falls as 1/d between these two squared distances. A small core keeps a little cluster
#: from shrinking to a dot, and a long range opens gaps between clusters.
_CORE, _RANGE = 0.1, 10.0
#: A pull to the origin, too weak to bend a cluster. It holds the pieces of a disconnected graph.
_GRAVITY = 2e-5
#: The share of its velocity that a node keeps, which averages the samples of several steps.
_MOMENTUM = 0.8
#: The pushes of one step come from this many of the crowd, whose positions stay in the cache.
_PUSHERS = 2**14
#: A unit of work takes about a millisecond, so that a step of a small graph is still shared.
_NODES_A_UNIT = 2**13


def settled(
    graph: csr_array, start: Floats, crowd: Ints, repulsions: Floats, rng: np.random.Generator
) -> Floats:
    """The positions after a step for each repulsion, which is the strength of its pushes.

    The pushes come from `crowd`, which has the nodes in random order, each as often as it counts.
    """
    n, dim = start.shape
    # Nodes that lie close are stored close, so that the positions of neighbours are in the cache.
    order = np.lexsort(np.floor(start[:, :2]).T)
    ranks = put_back(np.arange(n, dtype=np.uint32), order)
    # All nodes are pulled equally hard, so an outlier stays beside its nearest.
    pulls = ranks.take(draw_steps(graph, np.ones(n, int), rng, LANES).T[order])
    crowd = ranks[crowd]
    old = start[order].astype(np.float32)
    new, velocities = np.empty_like(old), np.zeros_like(old)
    # The length of a tuple is known to the compiler, which then unrolls the loops over the axes.
    axes = tuple(range(dim)) if dim <= 3 else np.arange(dim)
    window = np.arange(min(len(crowd), _PUSHERS) + LANES)

    def move(arguments: tuple, span: slice) -> None:
        _move(span, axes, np.empty((dim, LANES), np.float32), *arguments)

    for step in counted(range(len(repulsions)), "placing nodes"):
        pushers = crowd[(window + rng.integers(len(crowd))) % len(crowd)]
        others, pace = old.take(pushers, axis=0).T.copy(), 1 - step / len(repulsions)
        arguments = (pulls, old, new, velocities), others, repulsions[step], pace
        run(partial(move, arguments), spans(n, _NODES_A_UNIT), "placing nodes")
        old, new = new, old
    return old[ranks]


@jit
def _move(
    span: slice, axes: Any, near: Floats, nodes: tuple, others: Floats, push: float, pace: float
) -> None:
    """Moves a span of the nodes. `near` and `others` have a row for each axis."""
    (pulls, old, new, velocities), dim, width = nodes, len(axes), others.shape[1]
    for node in range(span.start, span.stop):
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
                at = (node * _RUNS + turn) * (LANES + 1) % (width - LANES)
            squares = lanes.full(0.0)
            for axis in range(dim):
                theirs = lanes.load(source, axis * stride + at)
                squares = lanes.add_square(squares, lanes.subtract(theirs, old[node, axis]))
            if turn:
                falls = lanes.multiply(lanes.add(squares, _RANGE), lanes.add(squares, _CORE))
                forces = lanes.divide(-push / _RUNS, falls)
            else:
                forces = lanes.divide(1, lanes.add(squares, 1))
            for axis in range(dim):
                gaps = lanes.subtract(lanes.load(source, axis * stride + at), old[node, axis])
                velocities[node, axis] += lanes.total(lanes.multiply(forces, gaps)) / LANES
        for axis in range(dim):
            new[node, axis] = old[node, axis] + pace * velocities[node, axis]
