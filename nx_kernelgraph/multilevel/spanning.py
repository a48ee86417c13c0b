"""The minimum spanning tree of the distinct points. Its long edges are the gaps between them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Bools, Floats, Ints
from ..core.tolerances import ROUNDING, SMALLEST
from ..neighbors.spanning import spanning_edges
from ..oracles.protocol import PointOracle


class SpanningTree(NamedTuple):
    """Edge i joins us[i] and vs[i]. Its length is positive."""

    us: Ints
    vs: Ints
    lengths: Floats

    @classmethod
    def of_points(cls, oracle: PointOracle) -> "SpanningTree":
        """Returns the tree of the distinct points by distance, the shortest edge first."""
        neighborhoods = oracle.neighborhoods
        matrix = replace(oracle.matrix, scales=None, bandwidth=neighborhoods.unit)
        us, vs = spanning_edges(matrix, neighborhoods)
        lengths = np.maximum(matrix.distances(us, vs), SMALLEST)
        of_rows = cls(us, vs, lengths).take(np.argsort(lengths, kind="stable"))
        return of_rows.between(neighborhoods.copies.places)

    def take(self, edges: Bools | Ints) -> "SpanningTree":
        """Returns some of the edges."""
        return SpanningTree(self.us[edges], self.vs[edges], self.lengths[edges])

    def between(self, labels: Ints) -> "SpanningTree":
        """Returns the edges whose ends differ in their labels, with those labels as their ends."""
        labelled = SpanningTree(labels[self.us], labels[self.vs], self.lengths)
        return labelled.take(labelled.us != labelled.vs)

    def adjacency(self, n: int, weights: Floats | None = None) -> csr_array:
        """Returns the symmetric n × n matrix of the edges. By default a weight is 1 / length.

        That length is in units of the median, and is bounded so that no weight overflows.
        """
        if weights is None:
            unit = np.median(self.lengths) if len(self.lengths) else 1.0
            weights = unit / np.clip(self.lengths, unit * ROUNDING, unit / ROUNDING)
        ends = self.us.astype(np.int32), self.vs.astype(np.int32)
        directed = csr_array((weights, ends), (n, n))
        return directed + directed.T
