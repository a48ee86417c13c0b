"""The public `layout`, and the order of its steps."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ...core.arrays import Floats
from ...core.errors import check_count, check_real
from ...core.memory import require_memory
from ...core.random import Seed, generator
from ...graph.access import GraphLike, oracle_of
from ...multilevel.graph import neighbor_graph_of
from ...oracles.protocol import PointOracle
from ..registry import algorithm
from .given import keep_fixed, placed_around, read_given
from .placing import Placer
from .rows import row_offsets

#: UMAP's default.
MIN_DIST = 0.1


class Map(NamedTuple):
    """A finished layout."""

    #: A row of coordinates for each row of the graph.
    positions: Floats
    #: The distance, in those coordinates, at which a neighbour's pull was strongest.
    pull_width: float


@algorithm
def layout(
    G: GraphLike,
    dim: int = 2,
    *,
    min_dist: float = MIN_DIST,
    pos: Mapping[Any, Any] | None = None,
    fixed: Iterable[Any] | None = None,
    seed: Seed = None,
) -> dict[object, Floats]:
    """Returns a position for each node, close to its heaviest neighbours: a map like UMAP's [1]_.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph. Its weights are similarities, not lengths.
    dim : int
        The number of coordinates.
    min_dist : float from 0 to 1
        How loosely neighbours pack, as in UMAP. With 0 the clusters are tight, and with 1 they
        spread until they nearly touch. It is not a distance in the result.
    pos : dict, optional
        Starting positions for some or all nodes, in any unit, such as an earlier layout. Nodes
        that are not in `G` are ignored.
    fixed : collection of nodes, optional
        The nodes that stay exactly at their positions in `pos`. The result is then in the
        coordinates of `pos`, and is not rescaled.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    dict
        For each node, in the order of ``list(G)``, an array of `dim` coordinates. They run from -1
        to 1 unless a node is fixed. ``nx.draw`` takes it as `pos`. Equal points share a position.

    Raises
    ------
    ValueError
        If a fixed node is not in `pos`, a position is not `dim` finite numbers, or none of the
        nodes in `pos` is in `G`.

    See Also
    --------
    diffusion_map : Coordinates whose distances have a meaning.
    nx_kernelgraph.sklearn.NeighborEmbedding : Gives an array, and places new points too.

    Notes
    -----
    Each node is pulled towards its neighbours, and pushed from random nodes. The clusters of the
    merge tree are placed first, and then split level by level. The picture shows what is near what.
    The area of a cluster and the width of a gap mean little.

    Of a KernelGraph only the edges to each point's nearest are read, three for each of its
    `n_neighbors`. They are weighed at the scales of their ends, whatever the bandwidth is. After
    that search, time and memory are linear in the number of nodes. With `pos`, the nodes that are
    not fixed are placed twice.

    References
    ----------
    .. [1] L. McInnes, J. Healy and J. Melville, "UMAP: Uniform Manifold Approximation and
       Projection for Dimension Reduction", arXiv:1802.03426, 2018.

    Examples
    --------
    >>> import math, networkx as nx, nx_kernelgraph as kg
    >>> G = nx.barbell_graph(10, 0)
    >>> pos = kg.layout(G, seed=0)
    >>> math.dist(pos[0], pos[1]) < math.dist(pos[0], pos[19])
    True

    A new node joins its neighbours, and the others stay.

    >>> G.add_edges_from([("new", 0), ("new", 1)])
    >>> grown = kg.layout(G, pos=pos, fixed=pos, seed=0)
    >>> math.dist(grown["new"], pos[0]) < math.dist(grown["new"], pos[19])
    True
    >>> math.dist(grown[0], pos[0])
    0.0
    """
    if isinstance(G, nx.Graph) and not len(G):
        return {}
    found = map_of(G, dim, min_dist, seed, pos, fixed)
    return dict(zip(G, found.positions, strict=True))


def map_of(
    G: GraphLike, dim: int, min_dist: float, seed: Seed, pos: Any = None, fixed: Any = None
) -> Map:
    """Returns the layout as an array. The arguments are those of `layout`."""
    oracle, labels = oracle_of(G)
    dim = check_count("dim", dim, least=1)
    width = _pull_width(check_min_dist(min_dist))
    # Four float32 arrays while the nodes move, and two float64 ones for the result. Fitting the
    # map to given positions takes as much again, twice.
    bytes_a_coordinate = 32 if pos is None else 96
    require_memory(
        bytes_a_coordinate * oracle.n * dim, f"A layout in {dim:,} dimensions", "Ask for fewer."
    )
    given = read_given(pos, fixed, labels, dim)

    graph = neighbor_graph_of(G)
    rng = generator(seed)
    placer = Placer(graph, dim, width, rng)
    if given is None:
        of_nodes = placer.from_scratch().astype(float)
        unit = 1.0
    else:
        of_nodes, unit = placed_around(given, graph, placer)
    positions = of_nodes[graph.nodes]
    if isinstance(oracle, PointOracle) and graph.point_counts.max() > 1:
        positions += unit * row_offsets(graph, oracle.matrix.points, of_nodes / unit, width, rng)

    if given is not None and given.is_fixed.any():
        keep_fixed(positions, given, graph, unit)
        return Map(positions, width * unit)
    positions -= positions.mean(axis=0)
    radius = float(np.abs(positions).max()) or 1.0
    return Map(positions / radius, width * unit / radius)


def check_min_dist(min_dist: object) -> float:
    """Returns `min_dist` as a float, or raises."""
    return check_real("min_dist", min_dist, lambda x: 0 <= x <= 1, "a number from 0 to 1")


def _pull_width(min_dist: float) -> float:
    """Returns the distance at which a pull is strongest. Nearer than that, it lets nodes spread.

    It is 1 for the default `min_dist`, 0.5 for 0, and 5.5 for 1, which is about a cluster's width.
    """
    return (1 + min_dist / MIN_DIST) / 2
