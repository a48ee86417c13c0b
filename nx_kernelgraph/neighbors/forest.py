"""The state of Borůvka's algorithm: the components so far, and the best edge that leaves each."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from ..core.arrays import Bools, Floats, Ints, spans
from ..kernels.distances import between_rows
from ..kernels.matrix import KernelMatrix
from ..kernels.scales import Scales
from .found import Table

#: The cost of an edge is its distance, in bandwidths. Where each point has its own scales, it is
#: the complex number -weight + i·distance, which NumPy orders by weight first.
Costs = Any

#: The arrays for this many entries of the table stay in the processor's cache.
_ENTRIES_A_STRIP = 2**15


class Forest:
    """The components of some distinct points, given their matrix and their neighbour table.

    A round is `start_round`, then any number of offers of edges, and then `finish_round`.
    """

    def __init__(self, matrix: KernelMatrix, table: Table) -> None:
        self.matrix = matrix
        self.table = table
        #: The component of each point, and the number of components.
        self.components: Ints = np.arange(len(matrix))
        self.count = len(matrix)

        #: The points that may have a neighbour in another component, and the table's costs.
        self._bordering = np.arange(len(matrix))
        distances = table.distances / matrix.bandwidth
        self._table_costs = self.costs_of_edges(distances, self._bordering[:, None], table.columns)

        reaches = distances.max(axis=1, initial=0)
        #: An *unlisted* edge is one that the table has for neither end. By point, its least cost.
        self._least_unlisted = reaches
        #: With scales a weight is the product of a factor from each end. By point, the largest
        #: factor that it gives to an unlisted edge.
        self.factors: Floats | None = None
        if matrix.scales is not None:
            self.factors = matrix.root(matrix.scales.seen(reaches, matrix.bandwidth))
            self._least_unlisted = 1j * reaches - self.factors * self.factors.max()

    def start_round(self) -> Bools:
        """Offers the table's edges. Returns which points may have a better edge that it lacks."""
        #: By component: the cost of the best edge that it was offered, and that edge's two ends.
        self.best = np.full(self.count, np.inf, self._least_unlisted.dtype)
        self._ends = np.zeros((2, self.count), int)
        # The largest component would cost most to search. It waits for the others to find it.
        self._largest = np.bincount(self.components).argmax()

        strips = spans(len(self._bordering), _ENTRIES_A_STRIP // self.table.columns.shape[1])
        bordering = [self._offer_table_edges(self._bordering[strip]) for strip in strips]
        self._bordering = np.concatenate([self._bordering[:0], *bordering])

        may_improve = self._least_unlisted < self.best[self.components]
        return may_improve & (self.components != self._largest)

    def _offer_table_edges(self, us: Ints) -> Ints:
        """Offers the edges of some lines of the table. Returns those of `us` that had any."""
        vs = self.table.columns.take(us, axis=0)
        far_components = self.components.take(vs)
        leaves = far_components != self.components[us, None]
        costs = np.where(leaves, self._table_costs.take(us, axis=0), np.inf)

        cheapest = costs.argmin(axis=1)
        lines = np.flatnonzero(leaves[np.arange(len(us)), cheapest])
        self.offer(us[lines], vs[lines, cheapest[lines]], costs[lines, cheapest[lines]])
        # The far end of an edge need not list it, and so is offered it too.
        better = np.flatnonzero(costs < self.best.take(far_components))
        self.offer(vs.take(better), us[better // vs.shape[1]], costs.take(better))
        return us[lines]

    def finish_round(self) -> Ints:
        """Joins the components along their best edges. Returns the new edges' ends, as two rows."""
        ends = np.delete(self._ends, self._largest, axis=1)
        # Equal costs can close a cycle, of which any edge may go. The edges are numbered from 1,
        # as SciPy takes a 0 for no edge.
        numbers = np.arange(1, self.count)
        joined = self.components[ends].astype(np.int32)
        links = minimum_spanning_tree(csr_array((numbers, joined), (self.count, self.count)))
        self.count, merged = connected_components(links, directed=False)
        self.components = merged[self.components]
        return ends[:, links.data.astype(int) - 1]

    def offer(self, us: Ints, vs: Ints, costs: Costs) -> None:
        """Offers each edge to the component of its first end, which the edge must leave."""
        owners = self.components[us]
        np.minimum.at(self.best, owners, costs)
        taken = np.flatnonzero(costs == self.best[owners])
        self._ends[:, owners[taken]] = us[taken], vs[taken]

    def offer_pairs(self, us: Ints, vs: Ints) -> None:
        """Measures those pairs that join two components, and offers each to both of them."""
        leaving = np.flatnonzero(self.components[us] != self.components[vs])
        us = us[leaving]
        vs = vs[leaving]
        matrix = self.matrix
        distances = between_rows(matrix.points, us, vs, matrix.kernel.metric, matrix.bandwidth)
        self.count_distances(len(us))
        costs = self.costs_of_edges(distances, us, vs)
        self.offer(us, vs, costs)
        self.offer(vs, us, costs)

    def costs_of_edges(self, distances: Floats, us: Ints, vs: Ints) -> Costs:
        """Returns the costs of edges between these points, given their distances in bandwidths."""
        scales = self.matrix.scales
        if scales is None:
            return distances
        return self.costs_with_scales(distances, scales[us], scales[vs])

    def costs_with_scales(self, distances: Floats, a: Scales, b: Scales) -> Costs:
        """Returns the costs of edges whose two ends have the scales `a` and `b`."""
        return 1j * distances - self.matrix.at(distances, a, b)

    def count_distances(self, count: int) -> None:
        """Counts distances as kernel evaluations. With scales their weights are counted instead."""
        if self.matrix.scales is None:
            self.matrix.evaluations.add(count)
