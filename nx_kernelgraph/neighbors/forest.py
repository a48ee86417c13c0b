"""The state of Borůvka's algorithm: the components so far, and the best edge that leaves each."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from ..core.arrays import Bools, Floats, Ints
from ..kernels.distances import between_rows
from ..kernels.matrix import KernelMatrix
from ..kernels.scales import Scales
from .found import Table

#: The cost of an edge is its distance, in bandwidths. Where each point has its own scales, it is
#: the complex number -weight + i·distance, which NumPy orders by weight first.
Costs = Any


class Forest:
    """The components of some distinct points, given their matrix and their neighbour table.

    A round is `start_round`, then any number of offers of edges, and then `finish_round`.
    """

    def __init__(self, matrix: KernelMatrix, table: Table) -> None:
        self.matrix = matrix
        self.table = table
        #: The component of each point, and the number of components.
        self.components = np.arange(len(matrix))
        self.count = len(matrix)

        us = self.components.repeat(table.columns.shape[1])
        vs = table.columns.ravel()
        costs = self.costs_of_edges(table.distances.ravel() / matrix.bandwidth, us, vs)
        self._table_edges = us, vs, costs

        reaches = table.distances.max(axis=1, initial=0) / matrix.bandwidth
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

        us, vs, _ = self._table_edges
        leaving = np.flatnonzero(self.components[us] != self.components[vs])
        us, vs, costs = (field[leaving] for field in self._table_edges)
        self._table_edges = us, vs, costs
        self.offer(us, vs, costs)
        self.offer(vs, us, costs)

        may_improve = self._least_unlisted < self.best[self.components]
        return may_improve & (self.components != self._largest)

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
        costs = self.measure(us, vs)
        self.offer(us, vs, costs)
        self.offer(vs, us, costs)

    def measure(self, us: Ints, vs: Ints) -> Costs:
        """Returns the cost of the edge from us[i] to vs[i], for each i."""
        matrix = self.matrix
        distances = between_rows(matrix.points, us, vs, matrix.kernel.metric, matrix.bandwidth)
        self.count_distances(len(us))
        return self.costs_of_edges(distances, us, vs)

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
