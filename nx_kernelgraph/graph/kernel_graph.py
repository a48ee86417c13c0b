"""The complete graph of a set of points, weighted by a kernel."""

import numbers
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from ..core.errors import check_count, check_epsilon
from ..core.memory import require_memory
from ..core.random import Seed, generator, new_key
from ..core.threads import Memo, Tally
from ..kernels.kernel import Kernel, as_kernel
from ..kernels.matrix import KernelMatrix
from ..kernels.scales import Scales
from ..neighbors.rule import own_scales, scales_of
from ..neighbors.table import Neighborhoods
from ..oracles.engine import Engine
from ..oracles.protocol import NO_NEIGHBOR, PointOracle
from ..oracles.sampling import draw_edges, draw_nodes, walk
from .bandwidths import matrix_of, read_bandwidth, within_range
from .complete import CompleteAdjacency
from .frozen import FrozenGraph
from .labels import Labels, shown
from .points import read_metric, read_points, read_queries, read_weights
from .state import FORMATS, check_format
from .views import EdgeView

Estimator = str | Callable[..., Any]

# The peak, with the temporary arrays, for each node drawn and for each step that a walk records.
_BYTES_A_DRAW, _BYTES_A_STEP = 64, 17


class KernelGraph(FrozenGraph):
    """The complete graph on a set of points, in which the edge uv has weight k(x_u, x_v).

    It is a frozen `nx.Graph` that stores no edge. Single weights are exact; degrees and random
    neighbours come from kernel density estimates (section 4 of the paper). Making one copies the
    points, and the index is built when it is first needed.

    Parameters
    ----------
    points : array-like of shape (n, d)
        Or a vector (points on a line), a data frame (a pandas index gives the labels), a mapping
        from node to coordinates, a SciPy sparse matrix, which is made dense, or a Dask array,
        which is computed.
    kernel : str or Kernel
        With u = distance / bandwidth: "gaussian" or "rbf", exp(-u²/2); "exponential", exp(-u);
        "laplacian", exp(-u) on the L1 distance; "rational_quadratic", 1 / (1 + u²).
    bandwidth : float, array of shape (n,), "median", "local" or "adaptive"
        "median" is the median non-zero distance between points, and "local" the median distance to
        the ⌊log2 n⌋-th nearest distinct point. "adaptive", the rule for embeddings and other data
        in many dimensions, gives each point its own bandwidth and offset: see Notes. An array
        gives each point a bandwidth and no offset.
    gamma : float, optional
        In place of `bandwidth`, as in scikit-learn: the Gaussian is exp(-gamma·distance²).
    n_neighbors : int
        The neighbours that set a point's bandwidth under "adaptive".
    metric : "cosine", optional
        Scales each row, and each query, to length 1. The kernel's own distance then applies.
    nodes : sequence of hashables, optional
        One label for each point. By default they are 0 to n-1.
    epsilon : float in [0, 1)
        99% of estimates lie within this relative error. With 0, every answer is exact.
    estimator : "auto", "uniform", "hashing" or callable
        The package's engine, one of the paper's, or ``build(points, kernel, bandwidth, epsilon,
        seed)``, which returns a function from queries to their sums of the kernel over `points`.
    seed : int, generator or None
        Fixes the estimates: a degree is the same alone or in bulk, on any number of threads.

    Notes
    -----
    With a bandwidth h and an offset r for each point, u sees a point at distance d with
    ``k_u = profile(√max(d² - r_u², 0) / h_u)``, and the edge uv has the weight ``√(k_u·k_v)``.
    Under "adaptive", r is the distance to the nearest other point, and with D that to the
    `n_neighbors`-th, ``h² = max(D² - r², 0.02·D²) / 8``. Rows that are equal, or differ only by
    rounding, count as one point. A hub, such as a row of zeros among unit vectors, counts as
    nobody's neighbour; it gets no offset, and a narrow bandwidth.

    References
    ----------
    .. [1] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Subquadratic algorithms for
       kernel matrices via kernel density estimation", ICLR 2023, arXiv 2212.00642.

    Examples
    --------
    >>> import nx_kernelgraph as kg
    >>> G = kg.KernelGraph({"a": 0, "b": 1, "c": 3}, "rational_quadratic", bandwidth=1)
    >>> G["a"]["b"]
    {'weight': 0.5}
    >>> G.degree("b", weight="weight")
    0.7
    """

    _adjacency_class = CompleteAdjacency
    _oracle: PointOracle

    @np.errstate(under="ignore")
    def __init__(
        self,
        points: Any,
        kernel: str | Kernel = "gaussian",
        bandwidth: Any = "median",
        *,
        gamma: float | None = None,
        n_neighbors: int = 10,
        metric: str | None = None,
        nodes: Iterable[Hashable] | None = None,
        epsilon: float = 0.1,
        estimator: Estimator = "auto",
        seed: Seed = 0,
    ) -> None:
        kernel, seed = as_kernel(kernel), _fixed(seed)
        self._epsilon, self._estimator = check_epsilon(epsilon), estimator
        n_neighbors = check_count("n_neighbors", n_neighbors, least=1)
        self._metric, indexes, count = read_metric(metric, kernel), Memo(), Tally()
        table, labels = read_points(points, nodes, self._metric)
        scale = read_bandwidth(bandwidth, gamma, table, labels, kernel, seed)
        #: The rule by which a query gets its scales, if the nodes had theirs from it.
        self._n_neighbors = n_neighbors if scale is None else None
        if scale is None:
            neighborhoods = Neighborhoods(table.values, kernel.metric, seed, count, indexes)
            scale = within_range(own_scales(neighborhoods, n_neighbors), table)
        self._columns, matrix = table.columns, matrix_of(table.values, kernel, scale, count)
        self._attach(self._oracle_on(matrix, seed, indexes), labels, {}, {})

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        # In networkx, G.__class__() is an empty graph to fill, and G.__class__(G) a copy to change.
        if len(args) == 1 and not kwargs and isinstance(args[0], KernelGraph):
            return args[0].copy()
        return object.__new__(cls) if args or kwargs else nx.Graph()

    __new__.__wrapped__ = __init__  # type: ignore[attr-defined]  # for help() and editors

    def _oracle_on(self, matrix: KernelMatrix, seed: int, indexes: Memo) -> PointOracle:
        if isinstance(self._estimator, str) and self._estimator == "auto":
            return Engine(matrix, self._epsilon, seed, indexes)
        from ..oracles.blackbox.oracle import black_box_for

        return black_box_for(self._estimator, matrix, self._epsilon, seed)

    def _generator(self) -> np.random.Generator:
        """For a function that takes no seed in networkx, and so gives the same answer twice."""
        return np.random.default_rng(self._oracle.seed)

    @property
    def edges(self) -> EdgeView:
        """A view of the edges, as for `nx.Graph`. Iteration is limited by `max_edges`."""
        return EdgeView(self)

    @property
    def points(self) -> Floats:
        """The read-only (n, d) array of points, in the order of ``list(G)``.

        With ``metric="cosine"`` the rows have length 1.
        """
        return self._oracle.matrix.points

    @property
    def kernel(self) -> Kernel:
        """The kernel."""
        return self._oracle.matrix.kernel

    @property
    def bandwidth(self) -> Any:
        """The bandwidth as a float, or a read-only array if each point has its own."""
        matrix = self._oracle.matrix
        return matrix.bandwidth if matrix.scales is None else matrix.scales.bandwidths

    @property
    def offsets(self) -> Any:
        """Each point's offset as a read-only array, or 0.0 with one bandwidth."""
        scales = self._oracle.matrix.scales
        return 0.0 if scales is None else scales.offsets

    @property
    def epsilon(self) -> float:
        """The relative error within which 99% of the estimates lie."""
        return self._epsilon

    @property
    def kernel_evaluations(self) -> int:
        """The kernel values and searched distances so far. A graph shares it with its subgraphs."""
        return self._oracle.matrix.evaluations.total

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
    def kde(self, queries: Any, weights: Any = None) -> Floats:
        """Σ_j weights[j]·k(q, x_j) for each row q of `queries`, within `epsilon`.

        A query is treated as a new node. Under "adaptive" it gets its own scales by the rule, and
        with an array of bandwidths it gets that of its nearest point.

        Parameters
        ----------
        queries : array-like of shape (m, d)
            In any container that `points` may be.
        weights : array-like of shape (n,) or mapping, optional
            They must not be negative. They go by position, in a `Series` too; in a mapping from
            node to weight, an absent node has 0. By default all are 1.

        Returns
        -------
        ndarray of shape (m,)
            The sums, which are not divided by n or by the kernel's integral.

        Examples
        --------
        >>> import nx_kernelgraph as kg
        >>> kg.KernelGraph([0, 2], "rational_quadratic", 1).kde([1], weights=[1, 3]).tolist()
        [2.0]
        """
        queries = self._as_new_nodes(queries)
        if weights is not None:
            weights = read_weights(weights, self._labels)
        return self._oracle.density(queries, weights) if len(queries) else np.zeros(0)

    def _as_new_nodes(self, queries: Any) -> KernelMatrix:
        """A user's queries, with the scales that they would have in this graph."""
        matrix, neighborhoods = self._oracle.matrix, self._oracle.neighborhoods
        table = read_queries(queries, matrix, self._columns, self._metric)
        if matrix.scales is None or not len(table.values):
            scales = None
        elif self._n_neighbors is None:
            nearest = neighborhoods.around(table.values, 1).columns[:, 0]
            scales = matrix.scales[neighborhoods.copies.firsts[nearest]]
        else:
            rule = matrix.scales, self._n_neighbors, self._epsilon
            scales = within_range(scales_of(neighborhoods, table.values, *rule), table)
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
            Nearest first. With ``metric="cosine"`` a distance is that between unit vectors.

        Examples
        --------
        >>> import nx_kernelgraph as kg
        >>> labels, distances = kg.KernelGraph({"a": 0, "b": 1, "c": 3}).nearest(["c"], k=2)
        >>> labels.tolist(), distances.tolist()
        ([['b', 'a']], [[2.0, 3.0]])
        """
        k, most = check_count("k", k, least=1), len(self) - (queries is None)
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
        return self._labels.array(table.columns.astype(np.int64)), table.distances

    @np.errstate(under="ignore")
    def sample_nodes(self, count: int, *, seed: Seed = None) -> NDArray[Any]:
        """`count` independent nodes, in proportion to weighted degree (section 4.2).

        The first call estimates all the degrees. After that a draw needs no kernel value.

        Parameters
        ----------
        count : int
            The number of draws.
        seed : int, generator or None
            Fixes the draws.

        Returns
        -------
        ndarray of shape (count,)
            The nodes' labels.
        """
        count = check_count("count", count)
        self._check_draws(count)
        return self._labels.array(draw_nodes(self._oracle, count, generator(seed)))

    @np.errstate(under="ignore")
    def sample_neighbors(
        self, node: Any, count: int = 1, *, exact: bool = False, seed: Seed = None
    ) -> NDArray[Any]:
        """`count` neighbours of `node`, in proportion to weight (section 4.3).

        A node whose weights all underflow to 0 raises `ValueError`.

        Parameters
        ----------
        node : node or sequence of nodes
            One call for many nodes is far quicker than a loop.
        count : int
            The draws for each node.
        exact : bool
            Whether to follow the weights exactly, and not within total variation `epsilon`.
        seed : int, generator or None
            Fixes the draws.

        Returns
        -------
        ndarray of shape (count,) or (len(node), count)
            The neighbours' labels.
        """
        rows, count = self._labels.bunch(node), check_count("count", count)
        self._check_draws(len(rows) * count)
        ends = np.repeat(rows, count)
        drawn = self._oracle.neighbors(ends, generator(seed), exact) if len(ends) else ends
        self._refuse_isolated(ends[drawn == NO_NEIGHBOR])
        return self._labels.array(drawn if node in self else drawn.reshape(len(rows), count))

    @np.errstate(under="ignore")
    def sample_edges(self, count: int, *, seed: Seed = None) -> NDArray[Any]:
        """A (count, 2) array of edges, in proportion to weight (section 4.3).

        Each is a node drawn by degree and one of its neighbours, so either end may come first.

        Parameters
        ----------
        count : int
            The number of draws.
        seed : int, generator or None
            Fixes the draws.

        Returns
        -------
        ndarray of shape (count, 2)
            The labels of the ends.
        """
        count = check_count("count", count)
        self._check_draws(2 * count)
        us, vs = draw_edges(self._oracle, count, generator(seed))
        self._refuse_isolated(us[vs == NO_NEIGHBOR])
        return self._labels.array(np.column_stack([us, vs]))

    @np.errstate(under="ignore")
    def random_walks(
        self, starts: Iterable[Hashable], length: int, *, seed: Seed = None
    ) -> NDArray[Any]:
        """A (len(starts), length + 1) array of walks, each beginning with its start (section 4.4).

        A step is one draw of `sample_neighbors`. All the walks advance together, so ask for many
        at once. A start whose weights all underflow to 0 raises `ValueError`.

        Parameters
        ----------
        starts : sequence of nodes
            They may repeat.
        length : int
            The steps of each walk.
        seed : int, generator or None
            Fixes the draws.

        Returns
        -------
        ndarray of shape (len(starts), length + 1)
            The labels of the nodes visited.

        Examples
        --------
        >>> import nx_kernelgraph as kg
        >>> kg.KernelGraph({"a": 0, "b": 1}).random_walks(["a", "b"], 2).tolist()
        [['a', 'b', 'a'], ['b', 'a', 'b']]
        """
        rows, length = self._labels.bunch(starts), check_count("length", length)
        require_memory(
            len(rows) * ((length + 1) * _BYTES_A_STEP + _BYTES_A_DRAW),
            f"Recording {len(rows):,} walks of {length:,} steps",
            "Take fewer or shorter walks in each call.",
        )
        if not len(rows):
            return self._labels.array(rows.reshape(0, length + 1))
        steps = walk(self._oracle, rows, length, generator(seed))
        self._refuse_isolated(steps[:, 1:][steps[:, 1:] == steps[:, :-1]])
        return self._labels.array(steps)

    def _check_draws(self, count: int) -> None:
        if len(self) == 1:
            self._refuse_isolated(np.array([0]))
        require_memory(count * _BYTES_A_DRAW, f"Drawing {count:,} nodes", "Draw fewer in a call.")

    def _refuse_isolated(self, rows: Ints) -> None:
        if len(rows):
            node = shown(self._labels.sequence[rows[0]])
            bandwidth = np.broadcast_to(self.bandwidth, len(self))[rows[0]]
            cause = f"at bandwidth {bandwidth:g}, {self._oracle.isolation_advice}"
            raise ValueError(
                f"node {node} has no neighbour: {cause if len(self) > 1 else 'it is the only node'}"
            )

    def subgraph(self, nodes: Any) -> nx.Graph:
        """The `KernelGraph` on those of `nodes` that are in this one, with the same weights.

        As in networkx, the two graphs share their attributes and those of their nodes.

        Parameters
        ----------
        nodes : node or iterable of nodes
            They keep this graph's order.

        Returns
        -------
        KernelGraph
            With no nodes, it is an empty frozen `nx.Graph`.
        """
        rows = np.unique(self._labels.rows(self.nbunch_iter(nodes)))
        if not len(rows):
            return super().subgraph([])
        H = object.__new__(type(self))
        H._epsilon, H._estimator, H._columns = self._epsilon, self._estimator, self._columns
        H._metric, H._n_neighbors = self._metric, self._n_neighbors
        part = self._oracle.matrix.take(rows)
        part = matrix_of(part.points, part.kernel, part.scales or part.bandwidth, part.evaluations)
        oracle = H._oracle_on(part, self._oracle.seed, Memo())
        H._attach(oracle, Labels(self._labels.nodes(rows)), self.graph, self._node.dicts)
        return H

    def __repr__(self) -> str:
        matrix = self._oracle.matrix
        bandwidth = "bandwidth" if matrix.scales is None else "median bandwidth"
        return (
            f"<KernelGraph of {len(self):,} points in {self.points.shape[1]} dimensions: "
            f"{self.kernel.name} kernel, {bandwidth} {matrix.bandwidth:.4g}, "
            f"epsilon {self.epsilon:g}>"
        )

    def __getnewargs__(self) -> tuple[None]:
        return (None,)  # with no argument, __new__ would make a plain graph

    def __getstate__(self) -> dict[str, Any]:
        return {
            "format": FORMATS["KernelGraph"],
            "points": self.points,
            "columns": self._columns,
            "nodes": self._labels.stored(),
            "kernel": self.kernel,
            "bandwidth": self.bandwidth,
            "offsets": self.offsets,
            "n_neighbors": self._n_neighbors,
            "metric": self._metric,
            "epsilon": self._epsilon,
            "estimator": self._estimator,
            "seed": self._oracle.seed,
            "graph": dict(self.graph),
            "node_data": self._node.filled(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "KernelGraph")
        points, scale = _restored(state["points"]), state["bandwidth"]
        if np.ndim(scale):
            scale = Scales(_restored(scale), _restored(state["offsets"]))
        self._epsilon, self._estimator = state["epsilon"], state["estimator"]
        self._columns = state["columns"]
        self._metric, self._n_neighbors = state.get("metric"), state.get("n_neighbors")
        matrix = matrix_of(points, state["kernel"], scale, Tally())
        labels = Labels(state["nodes"] or range(len(points)))
        oracle = self._oracle_on(matrix, state["seed"], Memo())
        self._attach(oracle, labels, state["graph"], state["node_data"])


# Pickles name the class by its public path, and so survive a move of this file. doctest then
# needs to be told that the class is here.
KernelGraph.__module__ = "nx_kernelgraph"
__test__ = {"KernelGraph": KernelGraph}


def _restored(stored: Floats) -> Floats:
    # joblib hands over a memory map, and another machine may have another byte order.
    array = np.require(np.asarray(stored), stored.dtype.newbyteorder("="), ["C", "ALIGNED"]).view()
    array.flags.writeable = False
    return array


def _fixed(seed: Seed) -> int:
    """A plain integer that stands for `seed` from now on."""
    if isinstance(seed, numbers.Integral) and 0 <= int(seed) < 2**63:
        return int(seed)
    return new_key(generator(seed))
