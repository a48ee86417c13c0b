"""Sets of points that a gap in distance sets apart. Such a gap outranks any weight.

A set is *separated* if the rest is more than `GAP` times as far from it as its longest *step*, the
longest edge of its own minimum spanning tree. Two such sets are nested or disjoint, since each is a
cluster of single linkage. They have two uses.

- A small one is a *group*, and acts as one point with a mass. Otherwise its points would have
  only each other as neighbours.
- Where most rows lie in separated sets, those sets are the *pieces*. No cluster joins parts of two.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from .merging import attached
from .spanning import SpanningTree
from .tree import OUTLIER
from .weights import REACH

#: Within one cloud, a gap of this many steps seldom surrounds more than a few points.
GAP = 3
#: Fewer rows are outliers, however far they lie: two odd rows that are alike are still odd.
FEWEST_ROWS = 3


class SeparatedSets(NamedTuple):
    """A tree. Its first sets are the single points, and its last is the whole."""

    #: The smallest other set that holds each set. The whole is its own parent.
    parents: Ints
    #: The distinct points in each set, and their total mass.
    counts: Floats
    masses: Floats
    #: For each edge of the spanning tree, the longest step of the smallest set that holds it.
    steps: Floats

    @classmethod
    def of(cls, spanning: SpanningTree, masses: Ints) -> "SeparatedSets":
        """Returns all the separated sets, from a spanning tree whose shortest edge is first."""
        n = len(masses)
        tree = spanning.single_linkage()
        parents = tree.parents
        longest_steps = np.pad(spanning.lengths, (n, 0))
        is_set = longest_steps[parents] > GAP * longest_steps
        is_set[-1] = True
        sets = np.flatnonzero(is_set)
        # A set comes before those around it, so the smallest that holds a cluster is the first.
        numbers = np.where(is_set, np.cumsum(is_set) - 1, np.inf)
        holders = tree.inherited(np.minimum, numbers).astype(np.intp)
        return cls(
            parents=holders[parents[sets]],
            counts=tree.totals(np.ones(n))[sets],
            masses=tree.totals(masses)[sets],
            steps=longest_steps[sets[holders[n:]]],
        )

    def groups(self, n_neighbors: int) -> Ints:
        """Returns the group of each point. They are numbered in the order of their first points.

        A small set is a group if it has more points than set a scale. If most points lie in small
        sets then each of those is one, as together they distort the scales too. A set that is too
        light to be a piece always counts as small.
        """
        is_small = self._are_small(n_neighbors) | ~self._are_heavy(n_neighbors)
        is_small[-1] = False  # the whole is no group
        groups = self._largest(is_small)
        if np.mean(self.counts[groups] > 1) <= 0.5:
            groups = self._largest(is_small & (self.counts > n_neighbors))
        _, firsts, groups = np.unique(groups, return_index=True, return_inverse=True)
        return np.unique(firsts[groups], return_inverse=True)[1]

    def pieces(self, spanning: SpanningTree, n_neighbors: int) -> Ints:
        """Returns the piece of each point.

        From the whole downwards, a set falls apart into its children if they hold most of its mass
        and are not all small. A set of only small ones is a cloud of groups, like a town whose
        sites were each measured often. Outliers join the piece that the spanning tree leads to.
        """
        is_heavy = self._are_heavy(n_neighbors)
        is_heavy &= ~self._are_by_chance(is_heavy, n_neighbors)
        children = np.flatnonzero(is_heavy[:-1])
        large_children = children[~self._are_small(n_neighbors)[children]]
        size = len(self.parents)
        held = np.bincount(self.parents[children], self.masses[children], size)
        has_large_child = np.bincount(self.parents[large_children], minlength=size) > 0
        falls_apart = has_large_child & (2 * held > self.masses)
        if not falls_apart[-1]:
            return np.zeros(int(self.counts[-1]), int)

        sets = self._largest(~falls_apart)
        is_in_piece = is_heavy[sets]
        pieces = np.full(len(sets), OUTLIER)
        pieces[is_in_piece] = np.unique(sets[is_in_piece], return_inverse=True)[1]
        return attached(spanning.adjacency(len(sets)), pieces)

    def _are_heavy(self, n_neighbors: int) -> Bools:
        """Returns which sets have enough rows to be a piece. Among a few points, two are enough."""
        has_few_points = self.counts[-1] <= n_neighbors
        return self.masses >= (2 if has_few_points else FEWEST_ROWS)

    def _are_by_chance(self, is_heavy: Bools, n_neighbors: int) -> Bools:
        """Returns which sets are a few points in a cloud, where some lie close by chance.

        A set's *loose* rows are those in none of its heavy children. They are a cloud, and not
        outliers, if they are too many to be small and outweigh the children of a few points.
        """
        size = len(self.parents)
        parents = self.parents[:-1]
        is_few = self.counts <= n_neighbors
        heavy_masses = self.masses * is_heavy
        loose = self.masses - np.bincount(parents, heavy_masses[:-1], size)
        in_few = np.bincount(parents, (heavy_masses * is_few)[:-1], size)
        has_cloud = loose > np.maximum(in_few, 2 * np.sqrt(self.masses[-1]))
        return is_few & has_cloud[self.parents]

    def _are_small(self, n_neighbors: int) -> Bools:
        """Returns which sets are so small that sets like them would fill a row of the table.

        The bound 2√n keeps whole clusters of a large graph from shrinking to a point.
        """
        n = self.counts[-1]
        return self.counts <= min(n / (REACH * n_neighbors), 2 * np.sqrt(n))

    def _largest(self, is_eligible: Bools) -> Ints:
        """Returns for each point the largest eligible set that holds it, or else the point."""
        ancestors: Ints = np.arange(int(self.counts[-1]))
        largest = ancestors
        while ancestors.min() < len(self.parents) - 1:
            ancestors = self.parents[ancestors]
            largest = np.where(is_eligible[ancestors], ancestors, largest)
        return largest
