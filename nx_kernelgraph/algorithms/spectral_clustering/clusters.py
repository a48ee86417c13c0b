"""Spectral clustering: the choice of a sparse graph, and the steps from it to k clusters."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Ints, put_back
from ...core.errors import check_count, warn
from ...core.random import Seed, generator
from ...graph.access import GraphLike, adaptive_neighbors, distinct_of, epsilon_of, oracle_of
from ...graph.kernel_graph import KernelGraph
from ...kernels.kernel import NAMED
from ...linalg.embedding import require_room_to_embed
from ...linalg.sparse import at_rows
from ...multilevel.graph import NeighborGraph, neighbor_graph_on
from ...multilevel.weights import LEAST_WEIGHT
from ...oracles.protocol import Oracle, PointOracle
from ..communities.labels import community_labels
from ..effort import FEW_EDGES_A_NODE, stored_or_sampled
from ..registry import algorithm
from .checks import check_no_piece_is_lost, check_weights_differ
from .eigenvectors import Refinement, clusters_by_eigenvectors
from .joining import attach_outliers, merge_nearest
from .outline import Outline, least_cluster_size

# From this many points, the edges to their nearest take some hundred MiB.
_MANY_POINTS = 2**17


@algorithm
def spectral_clustering(
    G: GraphLike, k: int, *, epsilon: float | None = None, seed: Seed = None
) -> list[set[Any]]:
    """Splits the nodes into k clusters with little weight between them.

    The clusters are those of k-means on the k lowest eigenvectors of the normalized Laplacian,
    with each row scaled to length 1 [1]_.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        For a KernelGraph, start with ``bandwidth="adaptive"`` in many dimensions, and with
        ``"local"`` in a few.
    k : int
        The number of clusters, from 1 to the number of nodes.
    epsilon : float, optional
        The error of the kernel sums, by default the graph's own. With 0, the eigenvectors of a
        KernelGraph come from all n² weights, or those of an adaptive one from exact neighbours.
        Weak cuts and outliers are still judged on sampled edges.
    seed : int or random generator, optional
        The same seed gives the same clusters, on any number of threads.

    Returns
    -------
    list of set
        Exactly k non-empty sets that partition the nodes, largest first.

    Raises
    ------
    ValueError
        If the graph has no edge of positive weight.

    Warns
    -----
    AccuracyWarning
        If a separate piece that is more than a few outliers gets no cluster of its own, with its
        size. Also if all weights are about equal, or if the graph falls into small pieces.

    See Also
    --------
    community_labels : The clusters as an array of numbers.
    laplacian_eigenpairs : The eigenvectors, with a bound on their error.

    Notes
    -----
    A merge tree first shows the outliers, and the cuts of negligible weight. If such cuts part k
    sets, they are the clusters; of more, the nearest are merged. A set of fewer than
    max(10, √(n/10)) nodes, and under a tenth of n/k, takes no eigenvector, and joins the cluster to
    which it is tied. k-means starts from the tree's clusters, and for a small k from random centres
    too.

    On an adaptive graph equal rows are one node. With the Gaussian, the clusters are those of the
    graph of neighbours that `hierarchy` and `layout` read, which has the edges to each point's
    3·`n_neighbors` nearest. Very many points in a few dimensions take a sparsifier instead.

    Otherwise, as in section 6.2 of [2]_, the eigenvectors come from a sparsifier. It has 6 edges a
    node. A node on a border is then placed by 64 of its edges. If the clusters prove to overlap,
    the sparsifier gives way to one with 32 edges a node, or for a wide kernel to 1,500 columns of
    the kernel matrix. Memory is about linear in n·k, and time in n·k².

    References
    ----------
    .. [1] A. Y. Ng, M. I. Jordan and Y. Weiss, "On Spectral Clustering: Analysis and an
       Algorithm", Advances in Neural Information Processing Systems 14, pp. 849-856, 2002.
    .. [2] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Sub-quadratic Algorithms for
       Kernel Matrices via Kernel Density Estimation", ICLR 2023, arXiv:2212.00642.

    Examples
    --------
    >>> import nx_kernelgraph as kg
    >>> kg.spectral_clustering(kg.KernelGraph([0, 1, 2, 7, 8], bandwidth=1.0), 2, seed=0)
    [{0, 1, 2}, {3, 4}]
    """
    oracle, nodes = oracle_of(G, epsilon)
    k = check_count("k", k, least=1, nodes=oracle.n)
    if 1 < k < oracle.n:
        require_room_to_embed(oracle.n, k)
    is_exact = epsilon_of(G, epsilon) == 0
    rng = generator(seed)
    n_neighbors = adaptive_neighbors(G)
    if k in (1, oracle.n):
        labels: Ints = np.arange(oracle.n) % k
    elif n_neighbors and isinstance(oracle, PointOracle):
        labels = _of_adaptive_graph(oracle, n_neighbors, k, is_exact, rng)
    else:
        labels = _of_sparsifier(oracle, k, is_exact, rng)
    return sorted(nodes.sets(labels, k), key=len, reverse=True)


def distinct_row_labels(G: KernelGraph, k: int, rng: np.random.Generator) -> Ints:
    """Returns each row's cluster, from 0 for the largest. Equal rows share one, whatever k is."""
    copies = G._oracle.neighborhoods.copies
    labels = community_labels(G, spectral_clustering(G, k, seed=rng))
    labels = labels[copies.firsts[copies.places]]
    sizes = np.bincount(labels)
    found = np.count_nonzero(sizes)
    if found < k:
        warn(
            f"equal rows stay together, which leaves {found} of {k} clusters for "
            f"{len(copies.firsts):,} distinct rows. Use a smaller n_clusters"
        )
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))
    return ranks[labels]


def _of_adaptive_graph(
    oracle: PointOracle, n_neighbors: int, k: int, is_exact: bool, rng: np.random.Generator
) -> Ints:
    """Returns each row's cluster. Copies stay together, unless k exceeds the distinct points."""
    copies = oracle.neighborhoods.copies
    distinct_count = len(copies.firsts)
    if k >= distinct_count:
        labels = copies.places.copy()
        repeats = np.delete(np.arange(oracle.n), copies.firsts)
        labels[repeats[: k - distinct_count]] = np.arange(distinct_count, k)
        return labels

    # A heavier tail than the Gaussian's reaches beyond the neighbours. In a few dimensions the far
    # field is cheap, and a large sparsifier takes less than half the memory of their edges.
    is_gaussian = oracle.matrix.kernel == NAMED["gaussian"]
    is_large_and_thin = oracle.neighborhoods.is_thin and distinct_count > _MANY_POINTS
    if is_gaussian and not is_large_and_thin:
        graph = neighbor_graph_on(oracle, n_neighbors)
        # A node may be a group of near-duplicates, which only the sparsifier could split.
        if k == len(graph):
            return graph.nodes
        if k < len(graph):
            return _of_neighbor_graph(oracle, graph, k, rng)[graph.nodes]
    return _of_sparsifier(distinct_of(oracle), k, is_exact, rng, copies.counts)[copies.places]


def _of_neighbor_graph(
    oracle: PointOracle, graph: NeighborGraph, k: int, rng: np.random.Generator
) -> Ints:
    """Returns the cluster of each node of the oracle's graph of neighbours."""
    of_nodes = oracle if len(graph) == oracle.n else oracle.subset(graph.first_rows)
    point_counts = graph.point_counts
    median_degree = float(np.median(graph.adjacency.sum(axis=1)))
    graph = _with_large_groups_apart(graph, point_counts, k)
    outline = Outline(graph, k, rng, is_adaptive=True, median_degree=median_degree)
    # The eigensolver needs float64. `astype` would copy the indices too.
    shared = graph.adjacency
    adjacency = csr_array((shared.data.astype(float), shared.indices, shared.indptr), shared.shape)
    return _clusters(of_nodes, adjacency, outline, Refinement.NONE, rng, point_counts)


def _with_large_groups_apart(graph: NeighborGraph, point_counts: Ints, k: int) -> NeighborGraph:
    """Returns the graph with a weak cut around each group that is large enough to be a cluster.

    A group is one node, with edges of ordinary weight to whatever is nearest. But if its points
    have only each other as neighbours, then the kernel gives them next to no weight to the rest.
    """
    assert graph.n_neighbors is not None
    least = least_cluster_size(int(point_counts.sum()), k)
    is_apart = (point_counts > graph.n_neighbors) & (graph.masses >= least)
    if not is_apart.any():
        return graph
    adjacency = graph.adjacency.copy()
    # A node that is tied mostly to such groups is an outlier between them, and is set apart too.
    is_apart |= 2 * (adjacency @ is_apart) > adjacency.sum(axis=1)
    adjacency.data[at_rows(adjacency, is_apart) | is_apart[adjacency.indices]] *= LEAST_WEIGHT
    return replace(graph, adjacency=adjacency)


def _of_sparsifier(
    oracle: Oracle, k: int, is_exact: bool, rng: np.random.Generator, masses: Ints | None = None
) -> Ints:
    """Returns each node's cluster, from the stored edges or from a sample of them.

    An adaptive graph comes with `masses`, the number of rows at each node.
    """
    oracle, rows = oracle.renumbered()
    adjacency = stored_or_sampled(oracle, FEW_EDGES_A_NODE, rng)
    if not adjacency.nnz:
        raise ValueError(f"there is no edge to cluster by: at each node, {oracle.isolation_advice}")
    graph = NeighborGraph.of_edges(adjacency)
    if masses is not None:
        graph = replace(graph, masses=masses[rows])
    outline = Outline(graph, k, rng, is_adaptive=masses is not None)
    del graph
    if oracle.is_stored:
        refinement = Refinement.NONE
    else:
        refinement = Refinement.EXACT if is_exact else Refinement.SAMPLED
    return put_back(_clusters(oracle, adjacency, outline, refinement, rng), rows)


def _clusters(
    oracle: Oracle,
    adjacency: csr_array,
    outline: Outline,
    refinement: Refinement,
    rng: np.random.Generator,
    point_counts: Ints | None = None,
) -> Ints:
    """Returns each node's cluster, given a sparse graph on the oracle's nodes and its outline.

    `point_counts` has the distinct points at each node, where that is not always one.
    """
    check_weights_differ(oracle, rng)
    if outline.is_split_by_weak_cuts:
        labels = outline.clusters()
    else:
        labels = clusters_by_eigenvectors(oracle, adjacency, outline, refinement, rng)
    labels = attach_outliers(oracle, adjacency, labels, rng)
    labels = merge_nearest(oracle, labels, outline.k, rng)
    check_no_piece_is_lost(adjacency, outline.pieces(), labels, point_counts)
    return labels
