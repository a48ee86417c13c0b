"""The complete graph of a set of points, weighted by a kernel: how it is made and stored.

Its sums and nearest nodes are in `kernel_queries.py`, and its random draws in `kernel_draws.py`.
"""

import numbers
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import networkx as nx
import numpy as np

from ..core.arrays import Floats
from ..core.errors import check_count, check_epsilon
from ..core.random import Seed, generator, new_key
from ..core.shared import Memo, Tally
from ..kernels.kernel import Kernel, as_kernel
from ..kernels.matrix import KernelMatrix
from ..kernels.scales import Scales
from ..neighbors.rule import own_scales
from ..neighbors.table import Neighborhoods
from ..oracles.engine import Engine
from ..oracles.protocol import PointOracle
from .bandwidths import matrix_of, read_bandwidth, within_range
from .complete import CompleteAdjacency
from .globe import HAVERSINE, bandwidth_on_globe, on_unit_sphere, unit_vectors
from .kernel_draws import KernelDraws
from .kernel_queries import KernelQueries
from .labels import Labels
from .points import read_metric, read_points
from .state import FORMATS, check_format
from .views import EdgeView

Estimator = str | Callable[..., Any]

#: The neighbours that set a point's scale, unless the user says otherwise.
N_NEIGHBORS = 10


class KernelGraph(KernelQueries, KernelDraws):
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
        The neighbours that set a point's scale: its bandwidth under "adaptive", and at any
        bandwidth the scale at which `hierarchy` and `layout` see it.
    metric : {"cosine", "haversine"}, optional
        "cosine" scales each row, and each query, to length 1, and the kernel's own distance then
        applies. With "haversine" a row is a latitude and a longitude, as in scikit-learn. They, the
        bandwidth and all distances are in radians. The kernel reads the chord in place of the arc.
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
        n_neighbors: int = N_NEIGHBORS,
        metric: str | None = None,
        nodes: Iterable[Hashable] | None = None,
        epsilon: float = 0.1,
        estimator: Estimator = "auto",
        seed: Seed = 0,
    ) -> None:
        kernel = as_kernel(kernel)
        seed = _integer_seed(seed)
        self._epsilon = check_epsilon(epsilon)
        self._estimator = estimator
        self._n_neighbors = check_count("n_neighbors", n_neighbors, least=1)
        self._metric = read_metric(metric, kernel)
        table, labels = read_points(points, nodes, self._metric)
        self._columns = table.columns
        self._points = table.values
        if self._metric == HAVERSINE:
            table = on_unit_sphere(table, "points")

        # The adaptive rule searches for neighbours. The oracle inherits that index and that count.
        indexes = Memo()
        evaluations = Tally()
        scale = read_bandwidth(bandwidth, gamma, table, labels, kernel, seed)
        is_by_rule = isinstance(bandwidth, str) and gamma is None
        if self._metric == HAVERSINE and isinstance(scale, float):
            scale = bandwidth_on_globe(scale, is_by_rule)
        self._is_adaptive = scale is None
        if scale is None:
            neighborhoods = Neighborhoods(table.values, kernel.metric, seed, evaluations, indexes)
            scale = within_range(own_scales(neighborhoods, self._n_neighbors), table)

        matrix = matrix_of(table.values, kernel, scale, evaluations)
        self._attach(self._oracle_on(matrix, seed, indexes), labels, {}, {})

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        # In networkx, G.__class__() is an empty graph to fill, and G.__class__(G) a copy to change.
        if len(args) == 1 and not kwargs and isinstance(args[0], KernelGraph):
            return args[0].copy()
        return object.__new__(cls) if args or kwargs else nx.Graph()

    __new__.__wrapped__ = __init__  # type: ignore[attr-defined]  # for help() and editors

    def _oracle_on(self, matrix: KernelMatrix, seed: int, indexes: Memo) -> PointOracle:
        """Returns the oracle for `matrix` that this graph's estimator and epsilon call for."""
        if isinstance(self._estimator, str) and self._estimator == "auto":
            return Engine(matrix, self._epsilon, seed, indexes)
        from ..oracles.blackbox.oracle import black_box_for

        return black_box_for(self._estimator, matrix, self._epsilon, seed)

    def _generator(self) -> np.random.Generator:
        """Returns a new generator from the graph's seed.

        It serves functions that take no seed in networkx, and so must give the same answer twice.
        """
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
        return self._points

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
        H._epsilon = self._epsilon
        H._estimator = self._estimator
        H._columns = self._columns
        H._metric = self._metric
        H._n_neighbors = self._n_neighbors
        H._is_adaptive = self._is_adaptive
        part = self._oracle.matrix.take(rows)
        H._points = _frozen(self._points[rows]) if self._metric == HAVERSINE else part.points
        # This finds the typical bandwidth anew, where each point has its own.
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
            "is_adaptive": self._is_adaptive,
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
        self._points = _frozen(state["points"])
        scale = state["bandwidth"]
        if np.ndim(scale):
            scale = Scales(_frozen(scale), _frozen(state["offsets"]))
        self._epsilon = state["epsilon"]
        self._estimator = state["estimator"]
        self._columns = state["columns"]
        # Format 1 has no metric. Formats 1 and 2 have n_neighbors only for an adaptive graph.
        self._metric = state.get("metric")
        self._n_neighbors = state.get("n_neighbors") or N_NEIGHBORS
        self._is_adaptive = state.get("is_adaptive", state.get("n_neighbors") is not None)
        points = unit_vectors(self._points) if self._metric == HAVERSINE else self._points
        matrix = matrix_of(points, state["kernel"], scale, Tally())
        labels = Labels(state["nodes"] or range(len(points)))
        oracle = self._oracle_on(matrix, state["seed"], Memo())
        self._attach(oracle, labels, state["graph"], state["node_data"])


# Pickles name the class by its public path, and so survive a move of this file. doctest then
# needs to be told that the class is here.
KernelGraph.__module__ = "nx_kernelgraph"
__test__ = {"KernelGraph": KernelGraph}


def _frozen(stored: Floats) -> Floats:
    """Returns an array as a plain, read-only one that compiled code can read."""
    # joblib hands over a memory map, and another machine may have another byte order.
    native = stored.dtype.newbyteorder("=")
    array = np.require(np.asarray(stored), native, ["C", "ALIGNED"]).view()
    array.flags.writeable = False
    return array


def _integer_seed(seed: Seed) -> int:
    """Returns `seed` if it is a plain integer, and otherwise an integer drawn from it."""
    if isinstance(seed, numbers.Integral) and 0 <= int(seed) < 2**63:
        return int(seed)
    return new_key(generator(seed))
