"""A k-d tree whose boxes are arrays, for searches that work on many pairs of boxes at once.

SciPy's tree, which serves all other searches (`kernels/kd_tree.py`), does not give its boxes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints, groups, ranges
from ..core.threads import checkpoint
from ..kernels.distances import lengths
from ..kernels.matrix import KernelMatrix

ROOT = 0
#: For a box of fewer points, principal axes would cost more than the pairs that they rule out.
_LEAST_ORIENTED_POINTS = 16


class BoxTree:
    """A k-d tree down to single points, which must be distinct.

    A box is split at the middle of its longest side. Unlike a median, that mostly falls between
    groups of points, and so keeps the boxes small. Returned lengths are in bandwidths.
    """

    def __init__(self, matrix: KernelMatrix) -> None:
        self._points = np.asarray(matrix.points, np.float64)
        self._metric = matrix.kernel.metric
        self._unit = matrix.bandwidth
        #: The points from left to right. Box i has the points order[starts[i]:stops[i]].
        self.order = np.arange(len(matrix))
        self._starts, self._stops, self._splits_by_level = self._split_all()

        #: By box: its left child, which the right one follows, or -1 for a single point.
        self.lefts = np.full(len(self._starts), -1)
        splits = np.concatenate(self._splits_by_level)
        self.lefts[splits] = 1 + 2 * np.arange(len(splits))
        #: By box: one of its points, its two extreme corners, and its longest side.
        self.first_points = self.order[self._starts]
        self._lows = self.fold(np.minimum, self._points)
        self._highs = self.fold(np.maximum, self._points)
        self.sides = (self._highs - self._lows).max(axis=1)

        #: By box: whether it gets an oriented box too, which is made on first use.
        self.is_large = self._stops - self._starts >= _LEAST_ORIENTED_POINTS
        self._place_among_large = np.cumsum(self.is_large) - 1
        count = np.count_nonzero(self.is_large)
        dimensions = self._points.shape[1]
        self._is_oriented = np.zeros(count, bool)
        #: An oriented box's centre, as seen from its first point, and its half-sides as vectors.
        self._centres = np.empty((count, dimensions))
        self._half_sides = np.empty((count, dimensions, dimensions))

    def fold(self, combine: Callable[[Any, Any], Any], values: Any) -> Any:
        """Returns, for each box, what the `values` of its points combine to."""
        folded = values.take(self.first_points, axis=0)
        for boxes in reversed(self._splits_by_level):
            lefts = self.lefts[boxes]
            folded[boxes] = combine(folded.take(lefts, axis=0), folded.take(lefts + 1, axis=0))
        return folded

    def distances(self, a: Ints, b: Ints) -> Floats:
        """Returns the distance between the boxes a[i] and b[i]."""
        above = self._lows.take(a, axis=0)
        above -= self._highs.take(b, axis=0)
        below = self._lows.take(b, axis=0)
        below -= self._highs.take(a, axis=0)
        steps = np.maximum(above, below, out=above)
        np.maximum(steps, 0, out=steps)
        steps /= self._unit
        return lengths(steps, self._metric)

    def oriented_distances(self, a: Ints, b: Ints) -> Floats:
        """Returns another lower bound on the distance between the points of two disjoint boxes.

        For a vector w whose dual norm is 1, |y - x| ≥ w·y - w·x (Hölder's inequality). Here w
        points from one box to the other, and each product is bounded over an oriented box.
        """
        starts = self._points.take(self.first_points[a], axis=0)
        steps = (self._points.take(self.first_points[b], axis=0) - starts) / self._unit
        distances = lengths(steps, self._metric)
        directions = np.sign(steps) if self._metric == "manhattan" else steps / distances[:, None]
        return distances - self._extents(a, directions) - self._extents(b, -directions)

    def _split_all(self) -> tuple[Ints, Ints, list[Ints]]:
        """Sorts `order`. Returns each box's start and stop, and the boxes split at each level."""
        starts = [np.array([0])]
        stops = [np.array([len(self.order)])]
        splits_by_level: list[Ints] = []
        earlier_boxes = 0
        coordinates = np.ascontiguousarray(self._points.T)
        while starts[-1].size:
            checkpoint()
            split = np.flatnonzero(stops[-1] - starts[-1] > 1)
            splits_by_level.append(earlier_boxes + split)
            earlier_boxes += len(starts[-1])
            firsts = starts[-1][split]
            lasts = stops[-1][split]
            middles = self._partition(coordinates, firsts, lasts)
            starts.append(np.column_stack([firsts, middles]).ravel())
            stops.append(np.column_stack([middles, lasts]).ravel())
        return np.concatenate(starts), np.concatenate(stops), splits_by_level

    def _partition(self, coordinates: Floats, starts: Ints, stops: Ints) -> Ints:
        """Puts each box's left child first in `order`. Returns where its right child starts."""
        places = ranges(starts, stops)
        members = self.order[places]
        sizes = stops - starts
        offsets = np.cumsum(sizes) - sizes
        boxes = np.arange(len(sizes))
        box_of_member = boxes.repeat(sizes)

        own = coordinates.take(members, axis=1)
        lows = np.minimum.reduceat(own, offsets, axis=1)
        sides = np.maximum.reduceat(own, offsets, axis=1) - lows
        axes = sides.argmax(axis=0)
        along = own[axes[box_of_member], np.arange(len(members))]
        # As differences, the two ends of a side fall apart even if they are neighbouring floats.
        is_right = 2 * (along - lows[axes, boxes].repeat(sizes)) > sides[axes, boxes].repeat(sizes)

        middles = stops - np.add.reduceat(is_right, offsets)
        self.order[ranges(starts, middles)] = members[~is_right]
        self.order[ranges(middles, stops)] = members[is_right]
        return middles

    def _extents(self, boxes: Ints, directions: Floats) -> Floats:
        """Returns how far each box's points can lie beyond its first one, along a direction."""
        corners = np.where(directions > 0, self._highs[boxes], self._lows[boxes])
        corners -= self._points.take(self.first_points[boxes], axis=0)
        extents = np.einsum("ic,ic->i", corners / self._unit, directions)

        large = np.flatnonzero(self.is_large[boxes])
        directions = directions[large]
        places = self._place_among_large[boxes[large]]
        lacking = np.unique(boxes[large][~self._is_oriented[places]])
        if lacking.size:
            self._orient(lacking)
        to_centres = np.einsum("ic,ic->i", self._centres[places], directions)
        half_sides = np.einsum("isc,ic->is", self._half_sides[places], directions)
        extents[large] = np.minimum(extents[large], to_centres + np.abs(half_sides).sum(axis=1))
        return extents

    def _orient(self, boxes: Ints) -> None:
        """Encloses the points of each of `boxes` in a box along their principal axes."""
        # Boxes of like size go together, and repeat their last points to fill one array.
        for exponent, alike in groups(np.frexp(self._stops[boxes] - self._starts[boxes])[1]):
            some = boxes[alike]
            members = self._starts[some, None] + np.arange(2**exponent)
            points = self._points[self.order[np.minimum(members, self._stops[some, None] - 1)]]
            # In units of the longest side, no square overflows.
            sides = self.sides[some, None, None]
            offsets = (points - points[:, :1]) / sides
            centred = offsets - offsets.mean(axis=1, keepdims=True)
            axes = np.linalg.eigh(centred.mT @ centred).eigenvectors.mT
            along = axes @ offsets.mT * (sides / self._unit)
            lows = along.min(axis=2, keepdims=True)
            highs = along.max(axis=2, keepdims=True)
            places = self._place_among_large[some]
            self._centres[places] = ((lows + highs) / 2 * axes).sum(axis=1)
            self._half_sides[places] = (highs - lows) / 2 * axes
            self._is_oriented[places] = True
