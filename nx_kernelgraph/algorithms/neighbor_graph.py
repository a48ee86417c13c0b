"""The graph of each node's nearest."""

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Ints
from ..core.errors import check_count, check_positive
from ..core.memory import require_memory
from ..graph.access import attributes_of
from ..graph.kernel_graph import KernelGraph
from ..graph.sparsifier import Sparsifier, mirrored
from ..neighbors.radius import pairs_within
from .registry import algorithm

# The peak, with the arrays that sort and mirror the edges.
_BYTES_AN_EDGE = 120


@algorithm
def neighbor_graph(
    G: KernelGraph, k: int | None = None, *, radius: float | None = None
) -> Sparsifier:
    """The graph that joins each node to its k nearest, or to all within a radius.

    It is the one for paths, ego graphs, cores and near-duplicates. Each edge has G's own "weight",
    even if that underflows to 0, and its "distance". For cuts, spectra and flows use `sparsify`.

    Parameters
    ----------
    G : KernelGraph
        The points and their kernel.
    k : int, optional
        An edge is kept if either end is among the other's k nearest, so a degree is at least k.
    radius : float, optional
        In place of `k`, the longest distance to keep, in the units of ``G.points``. With 0, only
        equal rows are joined.

    Returns
    -------
    Sparsifier
        A frozen graph over arrays, with copies of the attributes of G and of its nodes.

    Raises
    ------
    networkx.NetworkXError
        If the edges would not fit in memory.

    See Also
    --------
    KernelGraph.nearest : The same neighbours as arrays, and where they are exact.

    Notes
    -----
    Above 8 dimensions, the nodes that have 30 or more others within `radius` are all compared
    with each other.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> H = kg.neighbor_graph(kg.KernelGraph({"a": 0, "b": 1, "c": 3}), 1)
    >>> nx.single_source_dijkstra(H, "a", "c", weight="distance")
    (3.0, ['a', 'b', 'c'])
    """
    if not isinstance(G, KernelGraph):
        raise TypeError(
            f"G must be a KernelGraph, as only that has distances; got {type(G).__name__}. "
            "Pass nx_kernelgraph.KernelGraph(points)"
        )
    if (k is None) == (radius is None):
        raise ValueError("give either k or radius, and not both")
    n, matrix, neighborhoods = len(G), G._oracle.matrix, G._oracle.neighborhoods

    def require_room(edges: float) -> None:
        what = f"A neighbour graph of about {edges:,.0f} edges"
        require_memory(edges * _BYTES_AN_EDGE, what, "Use a smaller radius, or a smaller k.")

    if radius is None:
        if (k := check_count("k", k, least=1)) >= n:
            raise ValueError(f"k={k} exceeds a node's {n - 1:,} others; use at most {n - 1}")
        require_room(n * k)
        vs = neighborhoods.of_rows(np.arange(n), k).columns.ravel()
        us: Ints = np.arange(n).repeat(k)
    else:
        radius = 0.0 if radius == 0 else check_positive("radius", radius)
        us, vs = pairs_within(neighborhoods, radius, require_room)
    ends = np.minimum(us, vs, dtype=np.int32), np.maximum(us, vs, dtype=np.int32)
    us, vs = csr_array((np.ones(len(us), bool), ends), (n, n)).tocoo().coords  # sorted, each once
    distances = matrix.distances(us, vs)
    if radius is not None:
        is_within = distances <= radius
        us, vs, distances = us[is_within], vs[is_within], distances[is_within]
    upper = csr_array((matrix.pairs(us, vs), (us, vs)), (n, n))
    return Sparsifier._of(mirrored(upper, distances), G._labels, *attributes_of(G))
