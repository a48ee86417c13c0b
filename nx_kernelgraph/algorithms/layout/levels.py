"""A layout from coarse to fine, along the merge tree."""

import networkx as nx
import numpy as np
from scipy.sparse import csr_array, diags_array

from ...core.arrays import Floats, Ints
from ...core.errors import check_count
from ...core.memory import require_memory
from ...core.random import Seed, generator
from ...graph.access import GraphLike, oracle_of
from ...linalg.sparse import cuts_between
from ...multilevel.graph import NeighborGraph, neighbor_graph_of
from ..registry import algorithm
from .forces import settled

#: A cluster splits into about this many at the next level: few enough to find their own places.
_BRANCHING = 4
#: The steps at a level of clusters, and at that of the nodes.
_COARSE_STEPS, _FINE_STEPS = 100, 300
#: Weak pushes let clusters pass each other and find their neighbours. Those among the nodes then
#: grow from middling to strong, which opens the clusters up.
_WEAK, _MIDDLING, _STRONG = 1.5, 10.0, 160.0
#: The parts of a cluster start this far apart, well within the reach of the forces.
_JITTER = 0.1
#: A cluster of average mass stands this often among those that push. Rounding then matters little.
_CROWD = 4


@algorithm
def layout(G: GraphLike, dim: int = 2, *, seed: Seed = None) -> dict[object, Floats]:
    """A position for each node, close to its heaviest neighbours: a picture like UMAP's [1]_.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph. Its weights are similarities, not lengths.
    dim : int
        The number of coordinates.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    dict
        For each node, in the order of ``list(G)``, an array of `dim` coordinates from -1 to 1.
        ``nx.draw`` takes it as `pos`. Equal points share a position.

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
    that search, time and memory are linear in the number of nodes.

    References
    ----------
    .. [1] L. McInnes, J. Healy and J. Melville, "UMAP: Uniform Manifold Approximation and
       Projection for Dimension Reduction", arXiv:1802.03426, 2018.

    Examples
    --------
    >>> import math, networkx as nx, nx_kernelgraph as kg
    >>> pos = kg.layout(nx.barbell_graph(10, 0), seed=0)
    >>> math.dist(pos[0], pos[1]) < math.dist(pos[0], pos[19])
    True
    """
    if isinstance(G, nx.Graph) and not len(G):
        return {}
    return dict(zip(G, positions(G, dim, seed), strict=True))


def positions(G: GraphLike, dim: int, seed: Seed) -> Floats:
    """The layout as an array."""
    oracle, dim = oracle_of(G)[0], check_count("dim", dim, least=1)
    # Four float32 arrays while the nodes move, and two float64 ones for the result.
    require_memory(32 * oracle.n * dim, f"A layout in {dim:,} dimensions", "Ask for fewer.")
    graph = neighbor_graph_of(G)
    found = _by_levels(graph, dim, generator(seed))
    return nx.rescale_layout(found.astype(float)[graph.nodes])


def _by_levels(neighbors: NeighborGraph, dim: int, rng: np.random.Generator) -> Floats:
    n, tree = len(neighbors), neighbors.tree

    def placed(graph: csr_array, cells: Ints) -> Floats:
        """The positions of the clusters of one level. `cells` has the cluster of each node."""
        count = graph.shape[0]
        if count == 1:
            return np.zeros((1, dim))
        coarser = tree.groups(max(1, count // _BRANCHING))
        above = np.empty(count, np.intp)
        above[cells] = coarser
        start = placed(cuts_between(graph, above), coarser)[above]
        start = start - start.mean(axis=0) + rng.normal(0, _JITTER, start.shape)
        if count == n:
            repulsions = np.geomspace(_MIDDLING, _STRONG, _FINE_STEPS)
            return settled(graph, start, rng.permutation(n), repulsions, rng)
        # A cluster pushes in proportion to the mass that divides its pull. Otherwise one would
        # chase another out of the picture. A loop makes up the mass of one that has a light cut.
        cuts = graph.sum(axis=1)
        masses = np.maximum(cuts, np.bincount(cells) * (cuts.sum() or 1) / n)
        crowd = np.repeat(np.arange(count), np.ceil(_CROWD * masses / masses.mean()).astype(int))
        looped, repulsions = graph + diags_array(masses - cuts), np.full(_COARSE_STEPS, _WEAK)
        return settled(looped, start, rng.permutation(crowd), repulsions, rng)

    # A node has a few heavy edges. Pulling along those alone would break a cluster into crumbs.
    return placed(neighbors.adjacency.sqrt(), np.arange(n))
