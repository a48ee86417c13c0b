"""The multi-level KDE (section 4.1): a binary partition, with an estimator for each part."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Bools, Floats, Ints
from ...core.threads import built_once
from ...kernels.matrix import KernelMatrix
from .estimator import Builder, Query
from .reading import exact_sums

#: This many kernel evaluations cost about as much as a query, so such a part is read exactly.
SMALL = 512
#: Estimators get this share of epsilon. Subtracting a point's own term may raise it to 0.9.
ESTIMATOR_SHARE = 0.8
# From a sum this large, subtracting 1 magnifies the error by at most 9/8.
_SURVIVES_SUBTRACTION = 9


class Plan(NamedTuple):
    """What the parts of one partition share."""

    #: The points, in an order in which each part is a slice.
    matrix: KernelMatrix
    #: Ascending, one a point. The partition keeps the points of one label together.
    labels: Ints
    build: Builder
    #: What the estimators of the parts are built with.
    epsilon: float
    seed: int


@dataclass(eq=False)
class Part:
    """The points from `start` up to `stop`. Its estimator and halves are made when first needed.

    Each sum is within epsilon·max(sum, floor), and `floor` has one entry a query.
    """

    plan: Plan
    start: int
    stop: int
    epsilon: float
    #: Whether to ask the estimator even if the part is small.
    always_asks: bool = False

    @classmethod
    def whole(cls, plan: Plan) -> "Part":
        return cls(plan, 0, len(plan.matrix), plan.epsilon)

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def is_small(self) -> bool:
        return len(self) <= SMALL

    @property
    def matrix(self) -> KernelMatrix:
        return self.plan.matrix.take(slice(self.start, self.stop))

    @built_once
    def halves(self) -> tuple["Part", "Part"]:
        labels, middle = self.plan.labels, (self.start + self.stop) // 2
        ends = np.searchsorted(labels, [labels[middle], labels[middle] + 1]).tolist()
        cut = min((e for e in ends if self.start < e < self.stop), key=lambda e: abs(e - middle))
        plan = self.plan
        return Part(plan, self.start, cut, plan.epsilon), Part(plan, cut, self.stop, plan.epsilon)

    @built_once
    def _query(self) -> Query:
        stream = np.random.default_rng([self.plan.seed % 2**64, self.start, self.stop])
        return self.plan.build(self.matrix, self.epsilon, int(stream.integers(2**31)))

    def holds(self, rows: Ints) -> Bools:
        return (rows >= self.start) & (rows < self.stop)

    def sums(self, queries: Floats, floor: Floats) -> Floats:
        """The kernel's sum over the part, for each query."""
        if not len(queries):
            return np.zeros(0)
        if self.is_small and not self.always_asks:
            return exact_sums(self.matrix, queries)
        return self._query(queries, floor)

    def sums_without(self, own: Ints, queries: Floats, floor: Floats) -> Floats:
        """Like `sums`, but query i is the point `own[i]`, and its own term is left out."""
        sums, inside = self.sums(queries, floor), self.holds(own)
        fragile = inside & (np.maximum(sums, floor) < _SURVIVES_SUBTRACTION * (1 + self.epsilon))
        sums[inside] = np.maximum(sums[inside] - 1, 0)
        sums[fragile] = self.sums_apart(own[fragile], floor[fragile])
        return sums

    def sums_apart(self, rows: Ints, floor: Floats) -> Floats:
        """From points of the part to those with other labels: the sum of the siblings on a path."""
        points, labels = self.plan.matrix.points, self.plan.labels
        sums = np.zeros(len(rows))
        if not len(rows) or labels[self.start] == labels[self.stop - 1]:
            return sums
        if self.is_small:
            sides = labels[rows], labels[self.start : self.stop]
            return exact_sums(self.matrix, points[rows], sides)
        for near, far in (self.halves, self.halves[::-1]):
            here = near.holds(rows)
            # The levels share the floor, and what is found below is a floor for those above.
            below = near.sums_apart(rows[here], floor[here] / 2)
            far_floor = np.maximum(floor[here] / 2, below / 4)
            sums[here] = below + far.sums(points[rows[here]], far_floor)
        return sums


def spatial_order(points: Floats) -> Ints:
    """An order in which halving again and again gives compact parts.

    Any order gives right answers. With this one, a node's weight lies in few parts.
    """
    return KDTree(points, leafsize=SMALL).indices
