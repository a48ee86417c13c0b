"""Spectral clustering."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from scipy.sparse import csr_array, vstack

from ...core.arrays import Floats, Ints, put_back, spans
from ...core.errors import check_count, warn
from ...core.random import Seed, generator
from ...core.threads import run
from ...core.tolerances import ROUNDING
from ...graph.access import GraphLike, adaptive_neighbors, distinct_of, epsilon_of, oracle_of
from ...kernels.kernel import NAMED
from ...linalg.embedding import require_room_to_embed, rough_eigenpairs
from ...linalg.sparse import border_nodes, cuts_between
from ...multilevel.tree import OUTLIER
from ...oracles.protocol import Oracle, PointOracle
from ...oracles.sampling import sampled_transitions
from ..effort import FEW_EDGES_A_NODE, stored_or_sampled
from ..eigenpairs import eigenpairs_of
from ..registry import algorithm
from .gaps import LIGHT, Outline, sizeable
from .kmeans import kmeans, reassigned
from .landmarks import landmark_embedding
from .pieces import attach_outliers, merge_nearest

# Clusters that overlap need this many edges a node, or noise moves their borders.
_MANY_EDGES_A_NODE = 32
# Above this eigenvalue so many nodes lie on borders that a few edges each would misplace some.
_OVERLAPPING = 0.02
# Beyond this many times the neighbours that the adaptive rule counts, a Gaussian has little weight.
_REACH = 3
# From this many points, the edges to their nearest take some hundred MiB.
_MANY_POINTS = 2**17
# The mean of this many neighbours has an eighth of the noise of one.
_BORDER_DRAWS = 64
# The relative error of exact eigenvalues at which their vectors no longer move a border.
_EXACT_ENOUGH = 0.01

#: How the eigenvectors of a sample are brought nearer to those of the whole graph, if they are.
_Way = Literal["exactly", "by samples"] | None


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
        Gaps and outliers are still judged on sampled edges.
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
    A merge tree first shows the gaps and the outliers. If gaps part k sets, they are the clusters;
    of more, the nearest are merged. A group of fewer than max(10, √(n/10)) nodes, and under a tenth
    of n/k, takes no eigenvector, and joins the cluster to which it is tied. k-means starts from the
    tree's clusters, and for a small k from random centres too.

    On an adaptive graph equal rows are one node. With the Gaussian, only the edges to each point's
    3·`n_neighbors` nearest are read, unless the points are very many and have few dimensions.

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
    oracle, labels = oracle_of(G, epsilon)
    k = check_count("k", k, least=1, nodes=oracle.n)
    if 1 < k < oracle.n:
        require_room_to_embed(oracle.n, k)
    exact, rng = epsilon_of(G, epsilon) == 0, generator(seed)
    if k in (1, oracle.n):
        parts: Ints = np.arange(oracle.n) % k
    elif isinstance(oracle, PointOracle) and (neighbors := adaptive_neighbors(G)):
        parts = _of_distinct_points(oracle, neighbors, k, exact, rng)
    else:
        parts = _on_sparsifier(oracle, k, exact, rng)
    return sorted(labels.sets(parts, k), key=len, reverse=True)


@algorithm
def community_labels(G: GraphLike, communities: Iterable[Iterable[Any]]) -> Ints:
    """The number of each node's community, as scikit-learn and plots expect it.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
    communities : iterable of sets of nodes
        They must not overlap.

    Returns
    -------
    numpy.ndarray
        Integers in the order of ``list(G)``: the place in `communities`, or -1 for a node in none.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> kg.community_labels(nx.path_graph("abcd"), [{"b", "c"}, {"a"}]).tolist()
    [1, 0, 0, -1]
    """
    _, labels = oracle_of(G)
    return labels.assignment(communities)


def _of_distinct_points(
    oracle: PointOracle, neighbors: int, k: int, exact: bool, rng: np.random.Generator
) -> Ints:
    """For the adaptive rule. Copies stay together, unless there are more clusters than points."""
    firsts, places, counts = oracle.neighborhoods.copies
    if k >= len(firsts):
        parts, spare = places.copy(), np.delete(np.arange(oracle.n), firsts)
        parts[spare[: k - len(firsts)]] = np.arange(len(firsts), k)
        return parts
    # A heavier tail than the Gaussian's reaches beyond the neighbours. In a few dimensions the far
    # field is cheap, and a large sparsifier takes half the memory of their edges.
    is_thin = oracle.neighborhoods.is_thin
    if oracle.matrix.kernel != NAMED["gaussian"] or (is_thin and len(firsts) > _MANY_POINTS):
        return _on_sparsifier(distinct_of(oracle), k, exact, rng, counts)[places]
    graph = _to_nearest(oracle, _REACH * neighbors)
    outline = Outline(graph, k, rng, counts, by_cells=False)
    return _clusters_of(distinct_of(oracle), graph, outline, None, rng)[places]


def _to_nearest(oracle: PointOracle, count: int) -> csr_array:
    """The edges from each distinct point to its nearest. Their weights need no far field."""
    matrix, (columns, distances) = oracle.matrix, oracle.neighborhoods.table(count)
    assert matrix.scales is not None
    scales, (m, count) = matrix.scales[oracle.neighborhoods.copies.firsts], columns.shape

    def weigh(span: slice) -> csr_array:
        ends, lengths = columns[span], distances[span] / matrix.bandwidth
        weights = matrix.at(lengths, scales[span, None], scales[ends])
        bounds = np.arange(0, ends.size + 1, count, dtype=ends.dtype)
        return csr_array((weights.ravel(), ends.flatten(), bounds), (len(ends), m))

    out = vstack(run(weigh, spans(m, 2**18 // count), "weighing edges"), format="csr")  # 2 MiB each
    return out.maximum(out.T)


def _on_sparsifier(
    oracle: Oracle, k: int, exact: bool, rng: np.random.Generator, counts: Ints | None = None
) -> Ints:
    oracle, rows = oracle.renumbered()
    graph = stored_or_sampled(oracle, FEW_EDGES_A_NODE, rng)
    if not graph.nnz:
        raise ValueError(f"there is no edge to cluster by: at each node, {oracle.isolation_advice}")
    outline = Outline(graph, k, rng, None if counts is None else counts[rows])
    sharpen: _Way = None if oracle.is_stored else "exactly" if exact else "by samples"
    return put_back(_clusters_of(oracle, graph, outline, sharpen, rng), rows)


def _clusters_of(
    oracle: Oracle, graph: csr_array, outline: Outline, sharpen: _Way, rng: np.random.Generator
) -> Ints:
    """`graph` has some of the oracle's edges, or all."""
    _check_weights(oracle, rng)
    if outline.is_clear:
        parts = outline.clusters()
    else:
        parts = _by_eigenvectors(oracle, graph, outline, sharpen, rng)
    parts = merge_nearest(oracle, attach_outliers(oracle, graph, parts, rng), outline.k, rng)
    _check_merges(graph, outline.pieces() + 1, parts)
    return parts


def _by_eigenvectors(
    oracle: Oracle, graph: csr_array, outline: Outline, sharpen: _Way, rng: np.random.Generator
) -> Ints:
    """k-means on the eigenvectors of `graph` without its outliers, which stay OUTLIER."""
    k, kept = outline.k, ~outline.outliers()
    if not outline.is_whole and kept.mean() < 0.5:
        warn(
            f"the graph falls into small pieces, so {k} clusters mean little. "
            "On a KernelGraph, use a larger bandwidth"
        )
    # To a narrow kernel a diffuse cluster is all outliers. It stays as the tree has it.
    parts = outline.diffuse(kept)
    k, is_free = k - int(parts.max()) - 1, parts == OUTLIER
    if not k:
        return parts
    kept &= is_free
    kept &= graph @ kept > 0
    cells = outline.cells(kept if kept.sum() >= k else is_free)
    values, vectors = rough_eigenpairs(graph, cells, k, rng)
    if sharpen == "exactly":
        subgraph = oracle.subset(np.flatnonzero(cells))
        vectors[cells > 0] = eigenpairs_of(subgraph, k, True, _EXACT_ENOUGH, rng).vectors
    elif sharpen and values[-1] > _OVERLAPPING:
        if (sharper := landmark_embedding(oracle, vectors, rng)) is None:
            graph = stored_or_sampled(oracle, _MANY_EDGES_A_NODE, rng)
        vectors = rough_eigenpairs(graph, cells, k, rng).vectors if sharper is None else sharper
    lengths = np.linalg.norm(vectors, axis=1)
    placed = (lengths > ROUNDING) & is_free
    vectors /= np.where(placed, lengths, np.inf)[:, None]
    del lengths, cells
    labels = np.full(len(parts), OUTLIER, np.int32)
    labels[placed] = kmeans(vectors[placed], k, outline.guess()[placed], rng)
    if sharpen == "by samples" and values[-1] <= _OVERLAPPING:
        _average_borders(oracle, graph, labels, vectors, rng)
        labels[placed] = reassigned(vectors[placed], labels[placed])
    return np.where(is_free, labels, k + parts)


def _average_borders(
    oracle: Oracle, graph: csr_array, parts: Ints, places: Floats, rng: np.random.Generator
) -> None:
    """Moves each node on a border to the mean place of many neighbours, in place of a few."""
    border = border_nodes(graph, parts)
    border = border[parts[border] != OUTLIER]
    for span in spans(len(border), 2**22 // _BORDER_DRAWS // places.shape[1]):  # 32 MiB at a time
        shares = sampled_transitions(oracle, _BORDER_DRAWS, rng, border[span])
        rest = 1 - shares @ (parts != OUTLIER)  # an outlier's place is 0, so its share stays put
        places[border[span]] = shares @ places + rest[:, None] * places[border[span]]


def _check_merges(graph: csr_array, pieces: Ints, parts: Ints) -> None:
    """Warns of sizeable pieces that are far more separate than a cluster, yet a minority in one."""
    sizes, homes = np.bincount(pieces), np.zeros(pieces.max() + 1, int)
    homes[pieces] = parts
    merged = (sizes >= sizeable(len(parts))) & (2 * sizes <= np.bincount(parts)[homes])
    merged[0] = False
    if merged.any():
        worst = _conductances(graph, parts).max()
        merged &= _conductances(graph, pieces) <= LIGHT * worst + ROUNDING
    if merged.any():
        warn(
            f"a separate piece of {sizes[merged].max():,} nodes was merged into another cluster; "
            f"k={parts.max() + 1 + merged.sum()} would leave room for all such pieces. On a "
            "KernelGraph, a larger bandwidth would join them"
        )


def _conductances(graph: csr_array, parts: Ints) -> Floats:
    volumes = np.bincount(parts, graph.sum(axis=1))
    return cuts_between(graph, parts).sum(axis=1) / np.where(volumes > 0, volumes, 1)


def _check_weights(oracle: Oracle, rng: np.random.Generator) -> None:
    # So many pairs meet any group that holds over a thousandth of the nodes, nearly always.
    us = rng.integers(oracle.n, size=2000)
    weights = oracle.weights(us, (us + rng.integers(1, oracle.n, size=len(us))) % oracle.n)
    if weights.min() > 0.99 * weights.max():  # no edge differs by 1% from another
        warn(
            "all weights are about equal, so the clusters mean little. On a KernelGraph, use a "
            'smaller bandwidth, such as bandwidth="local"'
        )
