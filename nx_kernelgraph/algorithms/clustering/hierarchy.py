"""Clusters at every level."""

from functools import partial
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints, put_back, spans
from ...core.errors import check_count, warn
from ...core.random import Seed, generator
from ...core.threads import built_once
from ...core.tolerances import SMALLEST
from ...graph.access import GraphLike, oracle_of
from ...graph.labels import Labels
from ...graph.sparsifier import Sparsifier
from ...graph.state import FORMATS, check_format
from ...kernels.distances import crossed
from ...linalg.sparse import cuts_between
from ...multilevel.graph import N_NEIGHBORS, neighbor_graph_on
from ...multilevel.tree import OUTLIER
from ...multilevel.weights import REACH
from ...neighbors.table import Neighborhoods
from ...oracles.protocol import Oracle, PointOracle
from ..cuts import coverage
from ..registry import algorithm
from .dendrogram import CELL_SIZE, Dendrogram, dendrograms
from .levels import levels_of


class Hierarchy:
    """Nested clusters for every k, as `hierarchy` returns them. It does not hold the graph.

    Attributes
    ----------
    levels : list of int
        The numbers of clusters that stand out, ascending. There are at most 10, and ``[1]`` says
        that no split stands out.
    linkage : ndarray of shape (n - 1, 4)
        SciPy's linkage matrix, for `dendrogram` and `fcluster`, over the rows of ``list(G)``. A
        height is log(1 + how far the merge's two sides stand out), and 0 between equal points.
        This is the tree of merges, which keeps heavy edges low. `clusters` refines it, by moving
        nodes and small groups, so its clusters differ from `fcluster`'s, and are better.
    """

    def __init__(self) -> None:
        raise TypeError("a Hierarchy is not made directly; call nx_kernelgraph.hierarchy(G)")

    @classmethod
    def _of(cls, labels: Labels, merged: Dendrogram, tree: Dendrogram, levels: list[int]) -> Self:
        self = object.__new__(cls)
        self._labels, self._merged, self._tree, self._levels = labels, merged, tree, levels
        return self

    def clusters(self, k: int | None = None) -> list[set[Any]]:
        """The clusters of one level. Each lies within one cluster of any smaller k.

        Parameters
        ----------
        k : int, optional
            From 1 to the number of nodes. By default, the level that stands out most.

        Returns
        -------
        list of set
            Exactly k non-empty sets that partition the nodes, largest first. Equal points stay
            together unless k exceeds the number of distinct ones.
        """
        k = self._levels[0] if k is None else check_count("k", k, 1, len(self._labels))
        return self._labels.sets(self._tree.parts(k), k)

    @property
    def levels(self) -> list[int]:
        return sorted(self._levels)

    @built_once
    def linkage(self) -> Floats:
        return self._merged.linkage()

    def __repr__(self) -> str:
        return f"<Hierarchy of {len(self._labels):,} nodes, with levels {self.levels}>"

    def __getstate__(self) -> dict[str, Any]:
        state = {"format": FORMATS["Hierarchy"], "nodes": self._labels.stored()}
        trees = {"merged": tuple(self._merged), "refined": tuple(self._tree)}
        return state | trees | {"levels": self._levels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "Hierarchy")
        self._merged, self._tree = Dendrogram(*state["merged"]), Dendrogram(*state["refined"])
        self._labels = Labels(state["nodes"] or range(len(self._tree.order)))
        self._levels = state["levels"]


Hierarchy.__module__ = "nx_kernelgraph"  # pickles then survive a move of this file


@algorithm
def hierarchy(G: GraphLike, *, seed: Seed = None) -> Hierarchy:
    """Clusters at every level, from coarse to fine. It needs no k, and finds those that stand out.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        Of a KernelGraph only the edges to each point's nearest are read. They are weighed at the
        scales of their ends, so the bandwidth does not matter.
    seed : int or random generator, optional
        The same seed gives the same clusters, on any number of threads.

    Returns
    -------
    Hierarchy
        With ``clusters(k)``, ``levels`` and ``linkage``.

    Warns
    -----
    AccuracyWarning
        If G is a sparsifier, and a random graph would show clusters as clear as those found.

    See Also
    --------
    spectral_clustering : For a few clusters that overlap.
    community_labels : The clusters as an array of numbers.

    Notes
    -----
    Merging by the linkage of Paris [1]_ gathers the nodes into small cells. Short random walks
    then tell how to merge the cells, and move the nodes on their borders. Time and memory are
    about linear in the edges that are read, about 20 for each point.

    References
    ----------
    .. [1] T. Bonald, B. Charpentier, A. Galland and A. Hollocou, "Hierarchical Graph Clustering
       using Node Pair Sampling", arXiv:1806.01664, 2018.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> tree = kg.hierarchy(nx.ring_of_cliques(4, 6), seed=0)
    >>> [len(cluster) for cluster in tree.clusters()], len(tree.clusters(2))
    ([6, 6, 6, 6], 2)
    """
    oracle, labels = oracle_of(G)
    neighbors = getattr(G, "_n_neighbors", None) or N_NEIGHBORS
    found = hierarchy_of(oracle, labels, neighbors, generator(seed))
    if isinstance(G, Sparsifier) and "distance" not in G._adj.data:
        _check_noise(oracle, found)
    return found


def hierarchy_of(
    oracle: Oracle, labels: Labels, neighbors: int, rng: np.random.Generator
) -> Hierarchy:
    graph = neighbor_graph_on(oracle, neighbors)
    places = graph.nodes
    distances = partial(_by_cuts, graph.adjacency)
    if isinstance(oracle, PointOracle):
        distances = partial(_by_points, oracle.neighborhoods)
    merged, refined = dendrograms(graph, distances, isinstance(oracle, PointOracle), rng)
    levels, m = levels_of(refined.heights), len(graph)
    if 2 * m <= oracle.n and (m <= CELL_SIZE or not levels):
        levels = [m, *levels]  # a few rows, often repeated: their copies are the clusters
    levels = levels or [1]
    return Hierarchy._of(labels, _of_rows(merged, places), _of_rows(refined, places), levels)


def _of_rows(tree: Dendrogram, places: Ints) -> Dendrogram:
    """With each node's copies, and on a scale on which a gap does not dwarf all else."""
    ranks = put_back(np.arange(len(tree.order)), tree.order)[places]
    rows, heights = np.argsort(ranks, kind="stable").astype(np.int32), np.zeros(len(places) - 1)
    heights[np.diff(ranks[rows]) > 0] = np.log1p(tree.heights)
    return Dendrogram(rows, heights)


def _by_points(neighborhoods: Neighborhoods, cells: Ints, nodes: Ints) -> Floats:
    """One point stands for each cell. Between two cells, a shorter edge counts in its place."""
    numbers, firsts = np.unique(cells, return_index=True)
    rows = neighborhoods.copies.firsts
    a, b = (neighborhoods.points[rows[side]] for side in (nodes, firsts[numbers != OUTLIER]))
    unit = max(float(np.abs(a).max()), float(np.abs(b).max()), SMALLEST)
    apart = crossed(a, b, neighborhoods.metric, unit) * unit
    if numbers[0] == OUTLIER:
        return apart
    table = neighborhoods.table(REACH * N_NEIGHBORS)
    for span in spans(len(cells), 2**13):
        pairs = cells[span, None] * len(apart) + cells.take(table.columns[span])
        np.minimum.at(apart.reshape(-1), pairs.ravel(), table.distances[span].ravel())
    return np.minimum(apart, apart.T)


def _by_cuts(graph: csr_array, cells: Ints, nodes: Ints) -> Floats:
    """Cells are nearer the more weight joins them."""
    cuts = cuts_between(graph, cells).toarray()
    return 1 - np.log(np.maximum(cuts / (cuts.max() or 1), SMALLEST))


def _check_noise(oracle: Oracle, found: Hierarchy) -> None:
    """In a random graph of degree d, clusters keep at most 2/√d of their weight beyond chance."""
    degree, k = oracle.adjacency().nnz / oracle.n, max(2, found._levels[0])
    if 0 < degree < oracle.n - 1:
        parts, degrees = found._tree.parts(k), oracle.degrees()
        chance = np.square(np.bincount(parts, degrees) / degrees.sum()).sum()
        if coverage(oracle, parts) - chance < (1 - chance) * 2 / np.sqrt(max(degree, 4)):
            warn(
                "the clusters are no clearer than those of a random graph, and may follow the "
                "noise of this sparsifier; pass the KernelGraph itself"
            )
