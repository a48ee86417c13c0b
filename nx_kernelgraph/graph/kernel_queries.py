"""The methods of a KernelGraph that give sums and nearest nodes, at nodes or at new points."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats
from ..core.errors import check_count, check_epsilon
from ..kernels.matrix import KernelMatrix
from ..neighbors.rule import scales_of
from ..oracles.protocol import PointOracle
from .bandwidths import within_range
from .frozen import FrozenGraph
from .points import read_queries, read_weights


class KernelQueries(FrozenGraph):
    """A part of `KernelGraph`, which sets the attributes below."""

    _oracle: PointOracle
    #: The names of the points' columns, if they had any.
    _columns: list[Any] | None
    #: The metric for which points and queries are transformed, or None if they stay as they are.
    _metric: str | None
    #: The neighbours that set a point's scale.
    _n_neighbors: int
    #: Whether the bandwidths come from the adaptive rule.
    _is_adaptive: bool
    #: The epsilon that a call last asked for in place of the graph's own, and its oracle.
    _last_asked: tuple[float, PointOracle] | None = None

    @np.errstate(under="ignore")
    def weighted_degrees(self, nodes: Iterable[Hashable] | None = None) -> Floats:
        """The total weight at each of `nodes`, or at every node, within `epsilon`.

        These are the numbers of ``G.degree(weight="weight")``, as an array. Each is one density
        estimate (section 4.2 of the paper), and is kept.

        Parameters
        ----------
        nodes : sequence of nodes, optional
            By default all, in the order of ``list(G)``.

        Returns
        -------
        ndarray of float
            One degree for each node.
        """
        return self._oracle.degrees(None if nodes is None else self._labels.bunch(nodes))

    @np.errstate(under="ignore")
    def kde(self, queries: Any, weights: Any = None, epsilon: float | None = None) -> Floats:
        """Σ_j weights[j]·k(q, x_j) for each row q of `queries`.

        99% of the sums are within ``epsilon·Σ_j |weights[j]|·k(q, x_j)``, which is a relative error
        if no weight is negative. A query is treated as a new node. Under "adaptive" it gets its own
        scales by the rule, and with an array of bandwidths it gets that of its nearest point.

        Parameters
        ----------
        queries : array-like of shape (m, d)
            In any container that `points` may be.
        weights : array-like of shape (n,) or (n, c), or mapping, optional
            Of any sign. Several columns share their kernel values, and each has its own error
            bound. Weights go by position, in a `Series` or a frame too; in a mapping from node to
            weights, an absent node has 0. By default all are 1.
        epsilon : float in [0, 1), optional
            The error for this call, in place of the graph's. With 0, the sums are exact.

        Returns
        -------
        ndarray of shape (m,), or (m, c) for two or more columns
            The sums, which are not divided by n or by the kernel's integral.

        Examples
        --------
        >>> import nx_kernelgraph as kg
        >>> G = kg.KernelGraph([0, 2], "rational_quadratic", 1)
        >>> G.kde([1], weights=[1, 3]).tolist()
        [2.0]
        >>> G.kde([1], weights=[[1, -1], [3, 0]]).tolist()
        [[2.0, -0.5]]
        """
        if epsilon is not None:
            epsilon = check_epsilon(epsilon)
        if weights is not None:
            weights = read_weights(weights, self._labels)
        queries = self._as_new_nodes(queries, epsilon)
        if not len(queries):
            return np.zeros(0 if weights is None else (0, *weights.shape[1:]))

        oracle = self._oracle_within(epsilon)
        if weights is None or (weights.ndim == 1 and weights.min() >= 0):
            return oracle.density(queries, weights)
        if weights.ndim == 1:
            return oracle.signed_density(queries, weights[:, None])[:, 0]
        return oracle.signed_density(queries, weights)

    def _oracle_within(self, epsilon: float | None) -> PointOracle:
        """Returns an oracle for this graph with that error. None stands for the graph's own.

        The last one is kept, so that a loop of calls plans its sums only once.
        """
        if epsilon is None or epsilon == self._epsilon:
            return self._oracle
        asked = self._last_asked
        if asked is None or asked[0] != epsilon:
            asked = epsilon, self._oracle.similar(self._oracle.matrix, epsilon)
            self._last_asked = asked
        return asked[1]

    def _as_new_nodes(self, queries: Any, epsilon: float | None = None) -> KernelMatrix:
        """Returns a user's queries, with the scales that they would have in this graph.

        The search for those scales may add `epsilon` to a sum. By default that is the graph's own.
        """
        matrix = self._oracle.matrix
        neighborhoods = self._oracle_within(epsilon).neighborhoods
        table = read_queries(queries, matrix, self._columns, self._metric)
        if matrix.scales is None or not len(table.values):
            scales = None
        elif not self._is_adaptive:
            nearest = neighborhoods.around(table.values, 1).columns[:, 0]
            scales = matrix.scales[neighborhoods.copies.firsts[nearest]]
        else:
            error = self._epsilon if epsilon is None else epsilon
            scales = scales_of(neighborhoods, table.values, matrix.scales, self._n_neighbors, error)
            scales = within_range(scales, table)
        return replace(matrix, points=table.values, scales=scales)

    @np.errstate(under="ignore")
    def nearest(
        self, nodes: Iterable[Hashable] | None = None, k: int = 10, *, queries: Any = None
    ) -> tuple[NDArray[Any], Floats]:
        """The `k` nearest nodes of each of `nodes`, or of each new point, and their distances.

        They are exact in up to 8 dimensions, for up to 256 nodes or queries, and with
        ``epsilon=0``. Otherwise at least 95% of them are the true ones. A distance is always exact.

        Parameters
        ----------
        nodes : node or sequence of nodes, optional
            By default all, in the order of ``list(G)``. A node is not its own neighbour.
        k : int
            The neighbours of each.
        queries : array-like of shape (m, d), optional
            Points, as in `kde`, in place of `nodes`.

        Returns
        -------
        labels, distances : ndarray of shape (m, k)
            Nearest first. With ``metric="cosine"`` a distance is that between unit vectors,
            and with ``metric="haversine"`` it is the arc.

        Examples
        --------
        >>> import nx_kernelgraph as kg
        >>> labels, distances = kg.KernelGraph({"a": 0, "b": 1, "c": 3}).nearest(["c"], k=2)
        >>> labels.tolist(), distances.tolist()
        ([['b', 'a']], [[2.0, 3.0]])
        """
        k = check_count("k", k, least=1)
        most = len(self) - 1 if queries is None else len(self)
        if k > most:
            raise ValueError(f"k is {k:,}, but there are only {most:,} nodes to choose from")
        if queries is None:
            rows = np.arange(len(self)) if nodes is None else self._labels.bunch(nodes)
            table = self._oracle.neighborhoods.of_rows(rows, k)
        elif nodes is not None:
            raise ValueError("nodes and queries both say whose neighbours to find; give only one")
        else:
            points = read_queries(queries, self._oracle.matrix, self._columns, self._metric)
            table = self._oracle.neighborhoods.of_queries(points.values, k)
        distances = self._adj.space.lengths_of(table.distances)
        return self._labels.array(table.columns.astype(np.int64)), distances
