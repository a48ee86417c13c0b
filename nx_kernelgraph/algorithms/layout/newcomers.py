"""Placing new points in a map that is finished."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Floats, spans
from ...core.threads import run
from ...graph.kernel_graph import KernelGraph
from .positions import Map

#: A new point is placed among this many of its nearest: enough to outvote a stray one.
_NEAREST = 15
#: A disc whose radius is this many median spacings holds about that many points of a map.
_SPACINGS = 4
#: In a map from -1 to 1, wider pulls would blend different clusters.
_WIDEST = 0.25
#: So many spacings give their median within a tenth.
_SAMPLED_SPACINGS = 128
#: Mean shift gains a digit in a few steps.
_STEPS = 20
#: A shorter distance, as a share of that to the last neighbour, counts as 0.
_TOUCHING = 1e-12
#: The arrays of so many points stay in the cache.
_POINTS_A_UNIT = 2**12


def width_for_newcomers(fitted: Map) -> float:
    """Returns the width of the pulls on new points: that of the map's own, or a few spacings.

    The *spacing* is the median distance in the map from a point to its nearest. Nothing pushes a
    new point, so with narrower pulls a single neighbour would capture it.
    """
    positions = fitted.positions
    if len(positions) < 2:
        return fitted.pull_width
    sample = positions[:: max(1, len(positions) // _SAMPLED_SPACINGS)]
    distances, _ = KDTree(positions, balanced_tree=False).query(sample, k=2)
    spacing = float(np.median(distances[:, 1]))
    return min(max(fitted.pull_width, _SPACINGS * spacing), _WIDEST)


def placed_among(G: KernelGraph, positions: Floats, width: float, queries: Any) -> Floats:
    """Returns for each query a position at which the pulls of its nearest nodes balance.

    The strengths of the pulls are Shepard's weights, 1/d - 1/d_last. They grow without bound at a
    node, so that a node's own point gets its position.
    """
    rows, distances = G.nearest(k=min(_NEAREST, len(G)), queries=queries)

    def place(span: slice) -> Floats:
        neighbors = positions[rows[span]]
        last = distances[span, -1:]
        shares = distances[span] / np.where(last > 0, last, 1)
        weights = 1 / np.maximum(shares, _TOUCHING) - 1 + _TOUCHING
        found = _mean_shift(neighbors, weights, width)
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
