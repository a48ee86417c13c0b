"""The best edges between components in a few dimensions, by a search over pairs of boxes.

The search starts with the root of a k-d tree paired with itself. It drops a pair if no edge between
the two boxes can be better than what their components have. Otherwise it splits the larger box, or
both if they are of like size. This is known as dual-tree Borůvka.
"""

import numpy as np

from ..core.arrays import Bools, Floats, Ints, spans
from ..core.shared import built_once
from ..core.threads import checkpoint
from ..kernels.scales import Scales
from .box_tree import ROOT, BoxTree
from .forest import Costs, Forest

#: The owner of a box whose points lie in several components.
_MIXED = -1
#: The corners of this many pairs stay in the processor's cache.
_PAIRS_A_BATCH = 2**13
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
        #: By box: the component of all its points, or _MIXED.
        owners = tree.fold(lambda a, b: np.where(a == b, a, _MIXED), forest.components)
        limits = self._limits(is_unsure)
        pairs_since_limits = 0

        def limit_of(boxes: Ints) -> Costs:
            current = np.where(owners[boxes] == _MIXED, np.inf, forest.best[owners[boxes]])
            return np.minimum(limits[boxes], current)

        waiting = [(np.array([ROOT]), np.array([ROOT]))]
        while waiting:
            checkpoint()
            a, b = waiting.pop()
            # Limits fall as edges are found. Renewing them this often costs a small share.
            pairs_since_limits += len(a)
            if pairs_since_limits > len(owners):
                limits = self._limits(is_unsure)
                pairs_since_limits = 0
            limit = np.maximum(limit_of(a), limit_of(b))
            may_leave = (owners[a] == _MIXED) | (owners[a] != owners[b])
            live = np.flatnonzero(may_leave & (limit > -np.inf))
            a, b = self._promising(a[live], b[live], limit[live])
            forest.offer_pairs(tree.first_points[a], tree.first_points[b])
            a, b = self._split(a, b)
            waiting += [(a[span], b[span]) for span in reversed(spans(len(a), _PAIRS_A_BATCH))]

    def _limits(self, is_unsure: Bools) -> Costs:
        """Returns, for each box, the cost that an edge must beat to be of use to its points."""
        best = self._forest.best[self._forest.components]
        return self._tree.fold(np.maximum, np.where(is_unsure, best, -np.inf))

    def _promising(self, a: Ints, b: Ints, limit: Costs) -> tuple[Ints, Ints]:
        """Returns the pairs that may have an edge cheaper than `limit`.

        The nearest come first, as what they find rules out the others.
        """
        tree = self._tree
        distances = tree.distances(a, b)
        least = self._least_costs(distances, a, b)
        live = np.flatnonzero(least < limit)
        # Parallel curves or surfaces have many pairs that are almost equally far. Boxes along the
        # coordinate axes are too loose to rule those out.
        longest_sides = np.maximum(tree.sides[a[live]], tree.sides[b[live]])
        is_far = distances[live] * self._forest.matrix.bandwidth > longest_sides
        far = live[is_far & (tree.is_large[a[live]] | tree.is_large[b[live]])]
        if far.size:
            oriented = np.maximum(tree.oriented_distances(a[far], b[far]), distances[far])
            least[far] = self._least_costs(oriented, a[far], b[far])
            live = live[least[live] < limit[live]]
        live = live[np.argsort(least[live])]
        return a[live], b[live]

    def _split(self, a: Ints, b: Ints) -> tuple[Ints, Ints]:
        """Returns the pairs that replace these, in the same order. Two single points have none.

        A box that is far smaller than its partner stays whole. Splitting it would multiply the
        pairs, and tighten no bound.
        """
        tree = self._tree
        splits_a = (2 * tree.sides[a] > tree.sides[b])[:, None]
        splits_b = (2 * tree.sides[b] > tree.sides[a])[:, None]
        firsts = np.where(splits_a, tree.lefts[a, None] + _FIRST_CHILD, a[:, None])
        seconds = np.where(splits_b, tree.lefts[b, None] + _SECOND_CHILD, b[:, None])
        is_new = splits_a | splits_b
        is_new = is_new & (splits_a | (_FIRST_CHILD == 0)) & (splits_b | (_SECOND_CHILD == 0))
        # A box that is paired with itself pairs its two children in one order only.
        is_new[a == b] &= _FIRST_CHILD <= _SECOND_CHILD
        return firsts[is_new], seconds[is_new]

    def _least_costs(self, distances: Floats, a: Ints, b: Ints) -> Costs:
        """Returns a lower bound on the cost of an unlisted edge between boxes this far apart."""
        if self._forest.factors is None:
            return distances.copy()
        scales, factors = self._largest_scales_and_factors
        by_scales = self._forest.costs_with_scales(distances, scales[a], scales[b])
        return np.maximum(by_scales, 1j * distances - factors[a] * factors[b])

    @built_once
    def _tree(self) -> BoxTree:
        return BoxTree(self._forest.matrix)

    @built_once
    def _largest_scales_and_factors(self) -> tuple[Scales, Floats]:
        scales = self._forest.matrix.scales
        assert scales is not None
        bandwidths = self._tree.fold(np.maximum, scales.bandwidths)
        offsets = self._tree.fold(np.maximum, scales.offsets)
        return Scales(bandwidths, offsets), self._tree.fold(np.maximum, self._forest.factors)
