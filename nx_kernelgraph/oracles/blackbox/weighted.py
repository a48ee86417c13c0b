"""Weighted sums from a KDE that knows no weights: the weights are a stack of flat layers."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Floats, Ints
from .levels import Part, Plan

# Shares of the estimators' epsilon. Together they fit in the tenth of the error that is left.
_ROUNDING, _NEGLECTED = 0.1, 0.02


def add_layers(
    sums: Floats, plan: Plan, weights: Floats, queries: Floats, own: Ints, floor: float
) -> None:
    """Completes Σ_j weights[j]·k(q, x_j) in `sums`, which holds the share of the least weight.

    Query i leaves out the point `own[i]`, if that is not negative. A query stops once all the
    lighter layers together could not change its sum.
    """
    layers = _layers(weights - weights.min(), _ROUNDING * plan.epsilon * weights)
    waiting = np.arange(len(queries))
    for number, (height, members, left) in enumerate(layers, 1):
        known = np.maximum(sums[waiting], floor)
        matters = left > _NEGLECTED * plan.epsilon * known
        waiting, known = waiting[matters], known[matters]
        if not waiting.size:
            return
        points, labels = plan.matrix.take(members), np.arange(len(members))
        layer = plan._replace(matrix=points, labels=labels, seed=plan.seed + number)
        places = np.minimum(np.searchsorted(members, own[waiting]), len(members) - 1)
        places[members[places] != own[waiting]] = -1
        # The squares of the layers' floors add up to less than half the square of the whole.
        floors = known / (2 * number) / height
        sums[waiting] += height * Part.whole(layer).sums_without(places, queries[waiting], floors)


def _layers(weights: Floats, slack: Floats) -> Iterator[tuple[float, Ints, float]]:
    """Heights and point sets that add up to `weights`, within `slack`, and the weight still left.

    Each layer halves the largest weight that is left, as a binary digit would. So their number is
    the logarithm of the weights' range, and a point lies in only a few.
    """
    rows = np.arange(len(weights))
    while (kept := weights > slack).any():
        rows, weights, slack = rows[kept], weights[kept], slack[kept]
        height = weights[weights >= weights.max() / 2].min()
        members = weights + slack >= height
        yield float(height), rows[members], float(weights.sum())
        weights[members] -= height
