"""Good edges between components in many dimensions, where no bound rules out a pair.

A few unsure points of each component, the *scouts*, search for their nearest points in other
components. Each edge that they find is then shortened, by moving its ends. A round compares some
hundred pairs for each point, however many components there are:

- With few components, the scouts search among all the points. The points that they find search in
  turn, which ends near the closest pair.
- With many components, the scouts search among a sample that has a point of each component. The
  ends of an edge then move along the neighbour table.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import Bools, Ints, spans
from ..core.threads import Memo
from ..kernels.matrix import KernelMatrix
from .forest import Forest
from .table import Neighborhoods

#: A round has this many random scouts, beside one in each component.
_RANDOM_SCOUTS = 256
#: Up to this many scouts search among all the points. More share that many pairs between them.
_FULL_SEARCHES = 512
#: From a random start, this many moves of one end or the other come near the closest pair.
_MOVES = 3
#: The edges that a scout brings back. Its nearest point need not lie in the nearest component.
_EDGES_A_SCOUT = 4
#: Moving the ends of this many edges takes some MiB.
_EDGES_A_BATCH = 2**13


class ProbingSearch:
    """Finds nearly the best edges of a forest's unsure points.

    `matrix` has all the rows of `neighborhoods`, and the forest only the distinct points.
    """

    def __init__(self, forest: Forest, matrix: KernelMatrix, neighborhoods: Neighborhoods) -> None:
        self._forest = forest
        self._matrix = matrix
        self._neighborhoods = neighborhoods
        self._rng = np.random.default_rng(neighborhoods.seed)
        #: The searches of all the rounds share their packed points.
        self._packed = Memo()

    def offer_edges(self, is_unsure: Bools) -> None:
        """Offers the forest at least one edge for each component that has an unsure point."""
        forest = self._forest
        shuffled = self._rng.permutation(len(is_unsure))
        unsure = shuffled[is_unsure[shuffled]]
        scouts = np.union1d(self._one_of_each_component(unsure), unsure[:_RANDOM_SCOUTS])
        if forest.factors is not None:
            # Where weights do not underflow they decide, and the heaviest edge may be a long one.
            has_weight = forest.best[forest.components[scouts]].real < 0
            self._offer_heaviest(scouts[has_weight])
            scouts = scouts[~has_weight]
        if len(scouts) <= _FULL_SEARCHES:
            self._offer_nearest(scouts)
        else:
            sample = shuffled[: len(shuffled) * _FULL_SEARCHES // len(scouts)]
            self._offer_nearest_in(np.r_[sample, self._one_of_each_component(shuffled)], scouts)

    def _one_of_each_component(self, points: Ints) -> Ints:
        _, firsts = np.unique(self._forest.components[points], return_index=True)
        return points[firsts]

    def _offer_heaviest(self, scouts: Ints) -> None:
        if not scouts.size:
            return
        components = self._forest.components
        us, vs = self._neighborhoods.heaviest_outside(self._matrix, scouts, components)
        self._forest.offer_pairs(us, vs)

    def _offer_nearest(self, scouts: Ints) -> None:
        components = self._forest.components
        has_searched = np.zeros(len(components), bool)
        for _ in range(_MOVES):
            if not scouts.size:
                return
            found = self._neighborhoods.nearest_outside(scouts, components, 1, self._packed).ravel()
            self._forest.offer_pairs(scouts, found)
            has_searched[scouts] = True
            scouts = np.unique(found[~has_searched[found]])

    def _offer_nearest_in(self, sample: Ints, scouts: Ints) -> None:
        forest = self._forest
        sample = np.union1d(sample, scouts)
        points = self._neighborhoods.points[self._neighborhoods.copies.firsts[sample]]
        thinned = replace(self._neighborhoods, points=points, indexes=Memo(), is_strict=True)
        asking = np.searchsorted(sample, scouts)
        found = thinned.nearest_outside(asking, forest.components[sample], _EDGES_A_SCOUT, Memo())
        all_us = scouts.repeat(_EDGES_A_SCOUT)
        all_vs = sample[found.ravel()]
        for span in spans(len(all_us), _EDGES_A_BATCH):
            us = all_us[span]
            vs = all_vs[span]
            for _ in range(_MOVES):
                us, vs = self._moved(vs, towards=us), us
            forest.offer_pairs(us, vs)

    def _moved(self, ends: Ints, towards: Ints) -> Ints:
        """Returns the best of each end and its neighbours in its component, for the other end."""
        forest = self._forest
        options = np.c_[ends, forest.table.columns[ends]]
        costs = forest.measure(options.ravel(), towards.repeat(options.shape[1]))
        costs = costs.reshape(options.shape)
        costs[forest.components[options] != forest.components[ends, None]] = np.inf
        return options[np.arange(len(ends)), costs.argmin(axis=1)]
