"""Weighted sums from a KDE that knows no weights.

The weights are written as a sum of *layers*, each of which is one height on a set of points. A
layer's share of a weighted sum is its height times an unweighted sum over that set.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from .parts import BinaryPartition, Part

#: In place of a query's own position, if it is none of the points.
NO_POSITION = -1
# Shares of the estimators' epsilon, for rounding the weights and for the layers that a query skips.
# Together they fit in the tenth of the error that the estimators leave.
_ROUNDING_SHARE = 0.1
_SKIPPED_SHARE = 0.02


class _Layer(NamedTuple):
    height: float
    #: Ascending positions.
    members: Ints
    #: The total weight in this layer and in all the later ones.
    weight_left: float


def add_layers(
    sums: Floats,
    partition: BinaryPartition,
    weights: Floats,
    queries: Floats,
    own: Ints,
    floor: float,
) -> None:
    """Adds Σ_j (weights[j] - min(weights))·k(q, x_j) to `sums`, for each query q.

    `sums` comes with the share of the least weight, which needs no new estimator. Query i leaves
    out the point at the position `own[i]`. A query stops once all the lighter layers together could
    not change its sum.
    """
    slack = _ROUNDING_SHARE * partition.epsilon * weights
    active = np.arange(len(queries))
    for number, layer in enumerate(_layers(weights - weights.min(), slack), start=1):
        sums_so_far = np.maximum(sums[active], floor)
        matters = layer.weight_left > _SKIPPED_SHARE * partition.epsilon * sums_so_far
        active = active[matters]
        if not active.size:
            return
        layer_partition = partition._replace(
            matrix=partition.matrix.take(layer.members),
            labels=np.arange(len(layer.members)),
            seed=partition.seed + number,
        )
        own_in_layer = _positions_among(layer.members, own[active])
        # The layers' errors add up as squares, and Σ 1/(2·number)² is less than a half.
        floors = sums_so_far[matters] / (2 * number) / layer.height
        layer_sums = Part.whole(layer_partition).sums_without(own_in_layer, queries[active], floors)
        sums[active] += layer.height * layer_sums


def _positions_among(members: Ints, wanted: Ints) -> Ints:
    """Returns the index of each of `wanted` in the ascending `members`, or NO_POSITION."""
    positions = np.minimum(np.searchsorted(members, wanted), len(members) - 1)
    return np.where(members[positions] == wanted, positions, NO_POSITION)


def _layers(weights: Floats, slack: Floats) -> Iterator[_Layer]:
    """Yields layers that add up to `weights` within each point's `slack`, the highest first.

    Each layer halves the largest weight that is left, as a binary digit would. So their number is
    the logarithm of the weights' range, and a point lies in only a few.
    """
    positions = np.arange(len(weights))
    while True:
        is_left = weights > slack
        if not is_left.any():
            return
        positions = positions[is_left]
        weights = weights[is_left]
        slack = slack[is_left]
        height = weights[weights >= weights.max() / 2].min()
        is_member = weights + slack >= height
        yield _Layer(float(height), positions[is_member], float(weights.sum()))
        weights[is_member] -= height
