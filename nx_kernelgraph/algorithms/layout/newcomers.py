"""Placing new points in a map that is finished."""

from typing import Any

import numpy as np

from ...core.arrays import Floats, spans
from ...core.threads import run
from ...graph.kernel_graph import KernelGraph
from .positions import Map

#: A new point is placed among this many of its nearest: enough to outvote a stray one.
_NEAREST = 15
#: Mean shift gains a digit in a few steps.
_STEPS = 20
#: A shorter distance, as a share of that to the last neighbour, counts as 0.
_TOUCHING = 1e-12
#: The arrays of so many points stay in the cache.
_POINTS_A_UNIT = 2**12


def placed_among(G: KernelGraph, fitted: Map, queries: Any) -> Floats:
    """Returns for each query a position at which the pulls of its nearest nodes balance.

    The pulls are as wide as those that made the map. Narrower ones would let a single neighbour
    capture the point. Their strengths are Shepard's weights, 1/d - 1/d_last, which grow without
    bound at a node, so that a node's own point gets its position.
    """
    rows, distances = G.nearest(k=min(_NEAREST, len(G)), queries=queries)

    def place(span: slice) -> Floats:
        neighbors = fitted.positions[rows[span]]
        last = distances[span, -1:]
        shares = distances[span] / np.where(last > 0, last, 1)
        weights = 1 / np.maximum(shares, _TOUCHING) - 1 + _TOUCHING
        found = _mean_shift(neighbors, weights, fitted.pull_width)
        is_copy = distances[span, :1] == 0
        return np.where(is_copy, neighbors[:, 0], found)

    return np.concatenate(run(place, spans(len(rows), _POINTS_A_UNIT), "placing points"))


def _mean_shift(neighbors: Floats, weights: Floats, width: float) -> Floats:
    """Returns for each row of neighbours a local minimum of Σ weight · log(width² + distance²).

    The search starts at their weighted mean, which itself may lie in the gap between two clusters.
    """
    pulls = weights
    for _ in range(_STEPS):
        shares = pulls / pulls.sum(axis=1, keepdims=True)
        found = np.einsum("ij,ijk->ik", shares, neighbors)
        squares = np.square(neighbors - found[:, None]).sum(axis=2)
        pulls = weights / (squares + width**2)
    return found
