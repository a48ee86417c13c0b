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
from ..linalg.sparse import components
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
        """Returns all the separated sets, from a spanning tree whose shortest edge is first.

        Each round adds the edges that are at most GAP times as long as the shortest that is left.
        The round that completes a separated set thus stops short of its gap.
        """
        n = len(masses)
        parents = np.arange(2 * n)
        set_counts = [np.ones(n)]
        set_masses = [masses.astype(float)]
        steps = np.zeros(len(spanning.lengths))
        made = n
        largest_sets = np.arange(n)  # so far, of each point
        labels: Ints = np.arange(n)  # the component of each point under the edges added
        added = 0
        while added < len(steps):
            start = added
            added = int(np.searchsorted(spanning.lengths, GAP * spanning.lengths[start], "right"))
            new_edges = spanning.take(np.arange(start, added))
            count = int(labels.max()) + 1
            labels = components(new_edges.between(labels).adjacency(count))[labels]
            longest = np.zeros(labels.max() + 1)
            np.maximum.at(longest, labels[new_edges.us], new_edges.lengths)
            gaps = np.full(len(longest), np.inf)
            for ends in spanning.us, spanning.vs:
                np.minimum.at(gaps, labels[ends[added:]], spanning.lengths[added:])
            is_new_set = (longest > 0) & (gaps > GAP * longest)

            members = np.flatnonzero(is_new_set[labels])
            new_sets = np.cumsum(is_new_set)[labels[members]] - 1
            parents[largest_sets[members]] = made + new_sets
            largest_sets[members] = made + new_sets
            made += int(is_new_set.sum())
            set_counts.append(np.bincount(new_sets).astype(float))
            set_masses.append(np.bincount(new_sets, masses[members]))
            owners = labels[spanning.us]
            is_enclosed = is_new_set[owners] & (steps == 0)
            is_enclosed[added:] = False
            steps[is_enclosed] = longest[owners[is_enclosed]]
        return cls(parents[:made], np.concatenate(set_counts), np.concatenate(set_masses), steps)

    def groups(self, n_neighbors: int) -> Ints:
        """Returns the group of each point. They are numbered in the order of their first points.

        A small set is a group if it has more points than set a scale. If most points lie in small
        sets then each of those is one, as together they distort the scales too.
        """
        is_small = self._are_small(n_neighbors)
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
        has_few_points = self.counts[-1] <= n_neighbors
        is_heavy = self.masses >= (2 if has_few_points else FEWEST_ROWS)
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
