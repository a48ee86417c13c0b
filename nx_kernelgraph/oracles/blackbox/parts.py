"""The multi-level KDE (section 4.1): a binary partition, with an estimator for each part.

A point's *position* is its index in the order of the partition, where each part is a slice.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.shared import built_once
from ...kernels.kd_tree import median_split_order
from ...kernels.matrix import KernelMatrix
from .estimator import Builder, Query
from .reading import exact_sums

#: This many kernel evaluations cost about as much as a query, so such a part is read exactly.
SMALL = 512
#: Estimators get this share of epsilon. Subtracting a point's own term may raise it to 0.9.
ESTIMATOR_SHARE = 0.8
# From a sum this large, subtracting 1 magnifies the error by at most 9/8.
_SURVIVES_SUBTRACTION = 9


class BinaryPartition(NamedTuple):
    """What all the parts of one partition share."""

    #: The points, by position.
    matrix: KernelMatrix
    #: One for each position, ascending. The points of one label are never split between parts.
    labels: Ints
    build: Builder
    #: What the estimators of the parts are built with.
    epsilon: float
    seed: int


@dataclass(eq=False)
class Part:
    """The positions from `start` up to `stop`. Its estimator and halves are made when needed.

    Each sum is within epsilon·max(sum, floor), and `floor` has one entry for each query.
    """

    partition: BinaryPartition
    start: int
    stop: int
    epsilon: float
    #: Whether to ask the estimator even if the part is small.
    always_asks: bool = False

    @classmethod
    def whole(cls, partition: BinaryPartition) -> "Part":
        """Returns the part that holds all the points."""
        return cls(partition, 0, len(partition.matrix), partition.epsilon)

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def is_small(self) -> bool:
        return len(self) <= SMALL

    @property
    def matrix(self) -> KernelMatrix:
        return self.partition.matrix.take(slice(self.start, self.stop))

    @built_once
    def halves(self) -> tuple["Part", "Part"]:
        """The two parts on either side of the change of label that is nearest to the middle."""
        partition = self.partition
        middle = (self.start + self.stop) // 2
        label = partition.labels[middle]
        ends_of_label = np.searchsorted(partition.labels, [label, label + 1]).tolist()
        candidates = [end for end in ends_of_label if self.start < end < self.stop]
        split = min(candidates, key=lambda end: abs(end - middle))
        lower = Part(partition, self.start, split, partition.epsilon)
        upper = Part(partition, split, self.stop, partition.epsilon)
        return lower, upper

    @built_once
    def _query(self) -> Query:
        stream = np.random.default_rng([self.partition.seed % 2**64, self.start, self.stop])
        return self.partition.build(self.matrix, self.epsilon, int(stream.integers(2**31)))

    def holds(self, positions: Ints) -> Bools:
        """Returns whether each position lies in this part."""
        return (positions >= self.start) & (positions < self.stop)

    def sums(self, queries: Floats, floor: Floats) -> Floats:
        """Returns Σ k(q, x) over the part's points x, for each query q."""
        if not len(queries):
            return np.zeros(0)
        if self.is_small and not self.always_asks:
            return exact_sums(self.matrix, queries)
        return self._query(queries, floor)

    def sums_without(self, own: Ints, queries: Floats, floor: Floats) -> Floats:
        """Returns `sums` without each query's own term. Query i is the point at position `own[i]`.

        That term is 1. Where subtracting it would magnify the error, the rest is summed instead.
        """
        sums = self.sums(queries, floor)
        is_inside = self.holds(own)
        is_too_low = np.maximum(sums, floor) < _SURVIVES_SUBTRACTION * (1 + self.epsilon)
        sums[is_inside] = np.maximum(sums[is_inside] - 1, 0)
        redone = is_inside & is_too_low
        sums[redone] = self.sums_apart(own[redone], floor[redone])
        return sums

    def sums_apart(self, positions: Ints, floor: Floats) -> Floats:
        """Returns the weight from some points of the part to all its points with other labels.

        Those are the siblings of the parts on the way down to a point, so nothing is subtracted.
        """
        points = self.partition.matrix.points
        labels = self.partition.labels
        sums = np.zeros(len(positions))
        has_one_label = labels[self.start] == labels[self.stop - 1]
        if has_one_label or not len(positions):
            return sums
        if self.is_small:
            both_labels = (labels[positions], labels[self.start : self.stop])
            return exact_sums(self.matrix, points[positions], both_labels)
        lower, upper = self.halves
        for own_half, other_half in (lower, upper), (upper, lower):
            here = own_half.holds(positions)
            # The halves share the floor. The first sum also lets the second be rougher.
            half_floor = floor[here] / 2
            within = own_half.sums_apart(positions[here], half_floor)
            across = other_half.sums(points[positions[here]], np.maximum(half_floor, within / 4))
            sums[here] = within + across
        return sums


def spatial_order(points: Floats) -> Ints:
    """Returns an order of the points in which halving again and again gives compact parts.

    Any order gives right answers. With this one, a node's weight lies in few parts.
    """
    return median_split_order(points, SMALL)
