"""The best edges between components in a few dimensions, by a search over pairs of boxes.

The search starts with the root of a k-d tree paired with itself. It drops a pair if no edge from
the first box to the second can be better than what the first box's components have. Otherwise it
splits the larger box, or both if they are of like size. This is known as dual-tree Borůvka.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats, Ints, groups, spans
from ..core.threads import built_once, checkpoint
from ..kernels.distances import lengths
from ..kernels.matrix import KernelMatrix
from ..kernels.scales import Scales
from .forest import Costs, Forest

_ROOT = 1
#: The owner of a box whose points lie in several components.
_MIXED = -1
#: The children of this many pairs stay in the processor's cache.
_PAIRS_A_BATCH = 2**13
#: This many of a box's points show which of its sides is the longest.
_SAMPLED_POINTS = 8
#: For a box of fewer points, principal axes would cost more than the pairs that they rule out.
_LEAST_ORIENTED_POINTS = 16
#: For each of the four pairs of children, which child of the first box and of the second it has.
_FIRST_CHILD = np.array([0, 0, 1, 1])
_SECOND_CHILD = np.array([0, 1, 0, 1])


class BoxSearch:
    """Finds the best edges of a forest's unsure points, exactly."""

    def __init__(self, forest: Forest) -> None:
        self._forest = forest

    def offer_edges(self, is_unsure: Bools) -> None:
        """Offers the forest every unlisted edge that is the best of an unsure point's component."""
        forest = self._forest
        tree = self._tree
        # Points that follow each other are near, and give every component a first bound.
        forest.offer_pairs(tree.order[1:], tree.order[:-1])
        # By box: the component of all its points, and the cost that an edge from it must beat.
        owners = tree.fold(lambda a, b: np.where(a == b, a, _MIXED), forest.components)
        limits = tree.fold(np.maximum, np.where(is_unsure, forest.best[forest.components], -np.inf))

        waiting = [(np.array([_ROOT]), np.array([_ROOT]))]
        while waiting:
            checkpoint()
            a, b = waiting.pop()
            is_mixed = owners[a] == _MIXED
            limit = np.where(is_mixed, limits[a], np.minimum(limits[a], forest.best[owners[a]]))
            may_leave = is_mixed | (owners[a] != owners[b])
            live = np.flatnonzero(may_leave & (limit > -np.inf))
            a, b = self._promising(a[live], b[live], limit[live])
            forest.offer_pairs(tree.first_points[a], tree.first_points[b])
            a, b = tree.split(a, b)
            waiting += [(a[span], b[span]) for span in reversed(spans(len(a), 4 * _PAIRS_A_BATCH))]

    def _promising(self, a: Ints, b: Ints, limit: Costs) -> tuple[Ints, Ints]:
        """Returns the pairs that may have an edge cheaper than `limit`.

        The nearest come first, as what they find rules out the others.
        """
        tree = self._tree
        gaps = tree.gaps(a, b)
        least = self._least_costs(gaps, a, b)
        # Parallel curves or surfaces have many pairs that are almost equally far. Boxes along the
        # coordinate axes are too loose to rule those out.
        sizes = np.maximum(tree.sizes[a], tree.sizes[b])
        is_far = (gaps > sizes) & (np.minimum(a, b) < tree.oriented_below)
        far = np.flatnonzero(is_far & (least < limit))
        if far.size:
            oriented = np.maximum(tree.oriented_gaps(a[far], b[far]), gaps[far])
            least[far] = self._least_costs(oriented, a[far], b[far])
        live = np.flatnonzero(least < limit)
        live = live[np.argsort(least[live])]
        return a[live], b[live]

    def _least_costs(self, gaps: Floats, a: Ints, b: Ints) -> Costs:
        """Returns a lower bound on the cost of an unlisted edge between boxes this far apart."""
        if self._forest.factors is None:
            return gaps.copy()
        scales, factors = self._largest_scales_and_factors
        by_scales = self._forest.costs_with_scales(gaps, scales[a], scales[b])
        return np.maximum(by_scales, 1j * gaps - factors[a] * factors[b])

    @built_once
    def _tree(self) -> "_BoxTree":
        return _BoxTree(self._forest.matrix)

    @built_once
    def _largest_scales_and_factors(self) -> tuple[Scales, Floats]:
        scales = self._forest.matrix.scales
        assert scales is not None
        bandwidths = self._tree.fold(np.maximum, scales.bandwidths)
        offsets = self._tree.fold(np.maximum, scales.offsets)
        return Scales(bandwidths, offsets), self._tree.fold(np.maximum, self._forest.factors)


class _BoxTree:
    """A complete k-d tree down to single points. Box i has the children 2i and 2i + 1.

    Coordinates are as given, and the lengths that it returns are in bandwidths.
    """

    def __init__(self, matrix: KernelMatrix) -> None:
        self._points = np.asarray(matrix.points, np.float64)
        self._metric = matrix.kernel.metric
        self._unit = matrix.bandwidth
        self._depth = (len(matrix) - 1).bit_length()
        #: The points from left to right. Some stand twice, to make their number a power of two.
        self.order = _median_order(self._points, self._depth)
        self._lows = self.fold(np.minimum, self._points)
        self._highs = self.fold(np.maximum, self._points)
        #: By box: one of its points, and its longest side.
        self.first_points = self.fold(lambda left, _: left, np.arange(len(matrix)))
        self._sides = (self._highs - self._lows).max(axis=1)
        self.sizes = self._sides / self._unit

        #: The boxes below this number are large enough for an oriented box, made on first use.
        self.oriented_below = 2 * len(self.order) // _LEAST_ORIENTED_POINTS
        dimensions = self._points.shape[1]
        self._is_oriented = np.zeros(self.oriented_below, bool)
        #: An oriented box's centre, as seen from its first point, and its half-sides as vectors.
        self._centres = np.empty((self.oriented_below, dimensions))
        self._half_sides = np.empty((self.oriented_below, dimensions, dimensions))

    def fold(self, combine: Callable[[Any, Any], Any], values: Any) -> Any:
        """Returns, for each box, what the `values` of its points combine to."""
        levels = [values.take(self.order, axis=0)]
        for _ in range(self._depth):
            levels.append(combine(levels[-1][::2], levels[-1][1::2]))
        levels.append(levels[-1])  # there is no box 0
        return np.concatenate(levels[::-1])

    def split(self, a: Ints, b: Ints) -> tuple[Ints, Ints]:
        """Returns the pairs that replace these, in the same order. Two single points have none.

        A box that is far smaller than its partner stays whole. Splitting it would multiply the
        pairs, and tighten no bound.
        """
        splits_a = (2 * self._sides[a] > self._sides[b])[:, None]
        splits_b = (2 * self._sides[b] > self._sides[a])[:, None]
        firsts = np.where(splits_a, 2 * a[:, None] + _FIRST_CHILD, a[:, None])
        seconds = np.where(splits_b, 2 * b[:, None] + _SECOND_CHILD, b[:, None])
        is_new = splits_a | splits_b
        is_new = is_new & (splits_a | (_FIRST_CHILD == 0)) & (splits_b | (_SECOND_CHILD == 0))
        return firsts[is_new], seconds[is_new]

    def gaps(self, a: Ints, b: Ints) -> Floats:
        """Returns the distance between the boxes a[i] and b[i]."""
        above = self._lows.take(a, axis=0) - self._highs.take(b, axis=0)
        below = self._lows.take(b, axis=0) - self._highs.take(a, axis=0)
        return lengths(np.maximum(above, below).clip(0) / self._unit, self._metric)

    def oriented_gaps(self, a: Ints, b: Ints) -> Floats:
        """Returns another lower bound on the distance between the points of two disjoint boxes.

        For a vector w whose dual norm is 1, |y - x| ≥ w·y - w·x (Hölder's inequality). Here w
        points from one box to the other, and each product is bounded over an oriented box.
        """
        starts = self._points.take(self.first_points[a], axis=0)
        steps = (self._points.take(self.first_points[b], axis=0) - starts) / self._unit
        distances = lengths(steps, self._metric)
        directions = np.sign(steps) if self._metric == "manhattan" else steps / distances[:, None]
        return distances - self._extents(a, directions) - self._extents(b, -directions)

    def _extents(self, boxes: Ints, directions: Floats) -> Floats:
        """Returns how far each box's points can lie beyond its first one, along a direction."""
        corners = np.where(directions > 0, self._highs[boxes], self._lows[boxes])
        corners -= self._points.take(self.first_points[boxes], axis=0)
        extents = np.einsum("ic,ic->i", corners / self._unit, directions)

        large = np.flatnonzero(boxes < self.oriented_below)
        boxes = boxes[large]
        directions = directions[large]
        self._orient(np.unique(boxes[~self._is_oriented[boxes]]))
        to_centres = np.einsum("ic,ic->i", self._centres[boxes], directions)
        half_sides = np.einsum("isc,ic->is", self._half_sides[boxes], directions)
        extents[large] = np.minimum(extents[large], to_centres + np.abs(half_sides).sum(axis=1))
        return extents

    def _orient(self, boxes: Ints) -> None:
        """Encloses the points of each of `boxes` in a box along their principal axes."""
        levels = np.frexp(boxes)[1] - 1
        for level, places in groups(levels):
            some = boxes[places]
            points = self._points[self.order.reshape(2**level, -1)[some - 2**level]]
            # In units of the longest side, no square overflows.
            offsets = (points - points[:, :1]) / self._sides[some, None, None]
            centred = offsets - offsets.mean(axis=1, keepdims=True)
            axes = np.linalg.eigh(centred.mT @ centred).eigenvectors.mT
            along = axes @ offsets.mT * self.sizes[some, None, None]
            lows = along.min(axis=2, keepdims=True)
            highs = along.max(axis=2, keepdims=True)
            self._centres[some] = ((lows + highs) / 2 * axes).sum(axis=1)
            self._half_sides[some] = (highs - lows) / 2 * axes
        self._is_oriented[boxes] = True


def _median_order(points: Floats, depth: int) -> Ints:
    """Returns 2**depth rows, such that each halving splits a box across its longest side."""
    order = np.arange(2**depth) * len(points) >> depth
    coordinates = np.ascontiguousarray(points.T)
    for level in range(depth):
        members = order.reshape(2**level, -1)
        size = members.shape[1]
        sampled = members[:, :: max(1, size // _SAMPLED_POINTS)]
        longest = np.ptp(coordinates[:, sampled.T], axis=1).argmax(axis=0)
        halved = coordinates[longest[:, None], members].argpartition(size // 2)
        order = np.take_along_axis(members, halved, 1).ravel()
    return order
