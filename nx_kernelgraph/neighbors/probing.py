"""Good edges between components in many dimensions, where no bound rules out a pair.

In this file a *component* is one of Borůvka's forest so far. A *group* is a connected component of
the neighbour table, such as a tight cluster.

1. A few unsure points, the *scouts*, are chosen: one for each group of each component, some
   at random, and the loneliest, whose last neighbours are farthest.
2. Each scout searches a sample of the points for its nearest in other components. The sample has
   a point of every group, so no small group is overlooked. It has the loneliest points too. Those
   are often the ends of the best edges, and the table seldom leads to them.
3. Each edge that was found is shortened. In turn, one end moves to that one of its neighbours in
   the table which is nearest to the other end.

So a round costs a small share of what the table did, however many components there are.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Bools, Ints, spans
from ..core.shared import built_once
from ..kernels.matrix import KernelMatrix
from ..kernels.pairs import distances_between
from .forest import Forest
from .table import Neighborhoods

#: The random scouts, and the lonely ones. With few components, so many come near the closest pair.
_MORE_SCOUTS = 256
#: One point in this many is sampled. A line of the table is twice as long, so the sampled point
#: that is nearest to a scout mostly has the truly nearest among its neighbours.
_SAMPLING_STEP = 16
#: The edges that a scout brings back. Its nearest point need not lie in the nearest component.
_EDGES_A_SCOUT = 4
#: Edges nearly always stop moving sooner. This bounds the cost of one that creeps along a curve.
_MOST_MOVES = 16
#: One move of this many edges takes about 0.1 s.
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

    def offer_edges(self, is_unsure: Bools) -> None:
        """Offers the forest at least one edge for each component that has an unsure point."""
        forest = self._forest
        shuffled = self._rng.permutation(len(is_unsure))
        lonely = self._loneliest_first
        lonely_unsure = lonely[is_unsure[lonely]]
        group_and_component = self._groups * np.int64(forest.count) + forest.components
        scouts = _union(
            _one_of_each(lonely_unsure, group_and_component),
            shuffled[is_unsure[shuffled]][:_MORE_SCOUTS],
            lonely_unsure[:_MORE_SCOUTS],
        )
        if forest.factors is not None:
            # Where weights do not underflow they decide, and the heaviest edge may be a long one.
            has_weight = forest.best[forest.components[scouts]].real < 0
            if has_weight.any():
                self._offer_heaviest(scouts[has_weight])
            scouts = scouts[~has_weight]
        if scouts.size:
            size = len(shuffled) // _SAMPLING_STEP
            one_a_group = _one_of_each(lonely, self._groups)
            self._offer_nearest(scouts, _union(scouts, one_a_group, shuffled[:size], lonely[:size]))

    @built_once
    def _loneliest_first(self) -> Ints:
        """The points, by falling distance to their last neighbour in the table."""
        return np.argsort(-self._forest.table.distances[:, -1], kind="stable")

    @built_once
    def _groups(self) -> Ints:
        """By point, the number of its group."""
        columns = self._forest.table.columns
        count, width = columns.shape
        starts = np.arange(count + 1) * width
        edges = csr_array((np.ones(columns.size), columns.ravel(), starts), (count, count))
        return connected_components(edges, directed=False)[1]

    def _offer_heaviest(self, scouts: Ints) -> None:
        components = self._forest.components
        us, vs = self._neighborhoods.heaviest_outside(self._matrix, scouts, components)
        self._forest.offer_pairs(us, vs)

    def _offer_nearest(self, scouts: Ints, sample: Ints) -> None:
        """Offers edges from the scouts, which are among the ascending points `sample`."""
        forest = self._forest
        thinned = self._neighborhoods.among(self._neighborhoods.copies.firsts[sample])
        asking = np.searchsorted(sample, scouts)
        found = thinned.nearest_outside(asking, forest.components[sample], _EDGES_A_SCOUT)
        us = scouts.repeat(_EDGES_A_SCOUT)
        vs = sample[found.ravel()]
        for span in spans(len(us), _EDGES_A_BATCH):
            forest.offer_pairs(*self._shortened(us[span], vs[span]))

    def _shortened(self, us: Ints, vs: Ints) -> tuple[Ints, Ints]:
        """Returns the two ends of these edges, after each has moved until neither can."""
        us = us.copy()
        vs = self._moved(vs, towards=us)
        moving = np.arange(len(us))
        for _ in range(_MOST_MOVES):
            moved = self._moved(us[moving], towards=vs[moving])
            has_moved = moved != us[moving]
            us[moving] = moved
            moving = moving[has_moved]
            us, vs = vs, us  # it is the other end's turn
        return us, vs

    def _moved(self, ends: Ints, towards: Ints) -> Ints:
        """Returns the best of each end and its neighbours in its component, for the other end."""
        forest = self._forest
        matrix = forest.matrix
        options = np.column_stack([ends, forest.table.columns[ends]])
        others = towards.repeat(options.shape[1])
        distances = distances_between(matrix, others, matrix, options.ravel()) / matrix.bandwidth
        forest.count_distances(distances.size)
        costs = forest.costs_of_edges(distances, others, options.ravel()).reshape(options.shape)
        costs[forest.components[options] != forest.components[ends, None]] = np.inf
        return options[np.arange(len(ends)), costs.argmin(axis=1)]


def _union(*sets: Ints) -> Ints:
    return np.unique(np.concatenate(sets))


def _one_of_each(points: Ints, labels: Ints) -> Ints:
    """Returns the first of `points` for each label that they have."""
    _, firsts = np.unique(labels[points], return_index=True)
    return points[firsts]
