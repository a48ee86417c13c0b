"""The graph of each node's nearest."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Ints
from ..core.errors import check_count, check_positive
from ..core.memory import require_memory
from ..graph.access import attributes_of, require_points
from ..graph.globe import chords_of
from ..graph.kernel_graph import KernelGraph
from ..graph.space import MetricSpace
from ..graph.sparsifier import Sparsifier, mirrored
from ..neighbors.radius import pairs_within
from .registry import algorithm

# The peak, with the arrays that sort and mirror the edges.
_BYTES_AN_EDGE = 120


@algorithm
def neighbor_graph(
    G: KernelGraph, k: int | None = None, *, radius: float | None = None, connected: bool = False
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
    connected : bool
        Adds the fewest and shortest edges that make the graph connected, so that there is a path
        between any two nodes. They are edges of ``nx.minimum_spanning_tree(G, "distance")``.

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
    require_points(G)
    if (k is None) == (radius is None):
        raise ValueError("give either k or radius, and not both")
    if radius is None:
        us, vs = _pairs_of_nearest(G, check_count("k", k, least=1))
    else:
        us, vs = _pairs_within(G, 0.0 if radius == 0 else check_positive("radius", radius))
    if connected:
        us, vs = _with_links(G._adj.space, us, vs)

    upper = csr_array((G._oracle.matrix.pairs(us, vs), (us, vs)), (len(G), len(G)))
    edges = mirrored(upper, G._adj.space.between(us, vs))
    return Sparsifier._of(edges, G._labels, *attributes_of(G))


def _pairs_of_nearest(G: KernelGraph, k: int) -> tuple[Ints, Ints]:
    """The pairs of rows in which one is among the other's k nearest."""
    n = len(G)
    if k >= n:
        raise ValueError(f"k={k} exceeds a node's {n - 1:,} others; use at most {n - 1}")
    _require_room(n * k)
    rows = np.arange(n)
    nearest = G._oracle.neighborhoods.of_rows(rows, k).columns
    return _each_once(rows.repeat(k), nearest.ravel(), n)


def _pairs_within(G: KernelGraph, radius: float) -> tuple[Ints, Ints]:
    """The pairs of rows that are at most `radius` apart."""
    reach = chords_of(np.array(radius)).item() if G._adj.space.is_globe else radius
    us, vs = pairs_within(G._oracle.neighborhoods, reach, _require_room)
    us, vs = _each_once(us, vs, len(G))
    # The search errs on the wide side. The distance that the edge will show decides.
    is_within = G._adj.space.between(us, vs) <= radius
    return us[is_within], vs[is_within]


def _with_links(space: MetricSpace, us: Ints, vs: Ints) -> tuple[Ints, Ints]:
    """The given pairs, and the fewest and shortest others that make their graph connected.

    These are a minimum spanning tree of the components, and so lie in that of the points.
    """
    pattern = csr_array((np.ones(len(us), bool), (us, vs)), (space.n, space.n))
    count, components = connected_components(pattern, directed=False)
    if count == 1:
        return us, vs

    tails, heads, _ = space.shortest_tree()
    crossing = np.flatnonzero(components[tails] != components[heads])
    merged = DisjointSet(range(count))
    links = [i for i in crossing if merged.merge(components[tails[i]], components[heads[i]])]
    return _each_once(np.append(us, tails[links]), np.append(vs, heads[links]), space.n)


def _each_once(us: Ints, vs: Ints, n: int) -> tuple[Ints, Ints]:
    """The distinct unordered pairs, sorted, with the lesser row first."""
    lesser = np.minimum(us, vs, dtype=np.int32)
    greater = np.maximum(us, vs, dtype=np.int32)
    return csr_array((np.ones(len(us), bool), (lesser, greater)), (n, n)).tocoo().coords


def _require_room(edges: float) -> None:
    what = f"A neighbour graph of about {edges:,.0f} edges"
    require_memory(edges * _BYTES_AN_EDGE, what, "Use a smaller radius, or a smaller k.")
