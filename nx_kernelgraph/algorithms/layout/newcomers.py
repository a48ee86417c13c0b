"""Placing new points in a layout that is finished."""

from typing import Any

import numpy as np

from ...core.arrays import Floats, spans
from ...core.threads import run
from ...graph.kernel_graph import KernelGraph

#: A new point is placed among this many of its nearest: enough to outvote a stray one.
_NEAREST = 15
#: The pull of a neighbour fades beyond this distance, about as it did in the layout from -1 to 1.
_REACH = 0.02
#: Mean shift gains a digit in a few steps.
_STEPS = 20
#: A shorter distance, as a share of that to the last neighbour, counts as 0.
_TOUCHING = 1e-12
_POINTS_A_UNIT = 2**12


def placed_among(G: KernelGraph, positions: Floats, queries: Any) -> Floats:
    """Where the pulls of each query's nearest nodes balance, by mean shift from their mean.

    The mean itself may lie in the gap between two clusters. The weights are Shepard's, which vanish
    at the last neighbour and grow without bound at a node, so a node's own point gets its position.
    """
    rows, distances = G.nearest(k=min(_NEAREST, len(G)), queries=queries)

    def place(span: slice) -> Floats:
        around, lengths = positions[rows[span]], distances[span]
        shares = lengths / np.where(lengths[:, -1:] > 0, lengths[:, -1:], 1)
        weights = pulls = 1 / np.maximum(shares, _TOUCHING) - 1 + _TOUCHING
        for _ in range(_STEPS):
            found = np.einsum("ij,ijk->ik", pulls / pulls.sum(axis=1, keepdims=True), around)
            pulls = weights / (np.square(around - found[:, None]).sum(axis=2) + _REACH**2)
        return np.where(lengths[:, :1] > 0, found, around[:, 0])

    return np.concatenate(run(place, spans(len(rows), _POINTS_A_UNIT), "placing points"))
