"""Clusters at every level."""

from typing import Any, Self

import numpy as np

from ...core.arrays import Floats
from ...core.errors import check_count, warn
from ...core.random import Seed, generator
from ...core.shared import built_once
from ...graph.access import GraphLike, oracle_of
from ...graph.labels import Labels
from ...graph.sparsifier import Sparsifier
from ...graph.state import FORMATS, check_format
from ...multilevel.graph import neighbor_graph_of
from ...oracles.protocol import Oracle
from ..cuts import coverage
from ..registry import algorithm
from .assembly import Trees, trees_of
from .dendrogram import Dendrogram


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
        nodes and small sets, so its clusters differ from `fcluster`'s, and are better.
        Each access gives a new array.
    """

    def __init__(self) -> None:
        raise TypeError("a Hierarchy is not made directly; call nx_kernelgraph.hierarchy(G)")

    @classmethod
    def _of(cls, labels: Labels, trees: Trees) -> Self:
        self = object.__new__(cls)
        self._labels = labels
        self._merged = trees.merged
        self._tree = trees.refined
        self._levels = trees.levels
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

    @property
    def linkage(self) -> Floats:
        return self._linkage.copy()

    @built_once
    def _linkage(self) -> Floats:
        return self._merged.linkage()

    def __repr__(self) -> str:
        return f"<Hierarchy of {len(self._labels):,} nodes, with levels {self.levels}>"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "format": FORMATS["Hierarchy"],
            "nodes": self._labels.stored(),
            "merged": tuple(self._merged),
            "refined": tuple(self._tree),
            "levels": self._levels,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "Hierarchy")
        self._merged = Dendrogram(*state["merged"])
        self._tree = Dendrogram(*state["refined"])
        self._labels = Labels(state["nodes"] or range(len(self._tree.order)))
        self._levels = state["levels"]


Hierarchy.__module__ = "nx_kernelgraph"  # pickles then survive a move of this file


@algorithm
def hierarchy(G: GraphLike, *, min_cluster_size: int | None = None, seed: Seed = None) -> Hierarchy:
    """Clusters at every level, from coarse to fine. It needs no k, and finds those that stand out.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        Of a KernelGraph only the edges to each point's nearest are read. They are weighed at the
        scales of their ends, so the bandwidth does not matter.
    min_cluster_size : int, optional
        No cluster of a listed level has fewer nodes. Smaller ones join their neighbours.
        ``clusters(k)`` still gives exactly k, and splits off smaller ones only when it must.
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
    The points are first parted at wide gaps. Between them, merging by the linkage of Paris [1]_
    gathers the nodes into small regions. Short random walks then tell how to merge the regions, and
    move the nodes on their borders. The default level is the one whose clusters last longest, and
    one cloud is left whole. Time and memory are about linear in the edges that are read: those to
    each point's 3·`n_neighbors` nearest. The manual's page on clustering explains each step.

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
    min_size = 1
    if min_cluster_size is not None:
        min_size = check_count("min_cluster_size", min_cluster_size, 1, oracle.n)
    found = Hierarchy._of(labels, trees_of(neighbor_graph_of(G), oracle, min_size, generator(seed)))
    # Edges that carry distances lead to nearest neighbours, and were not sampled.
    if isinstance(G, Sparsifier) and "distance" not in G._adj.data:
        _check_noise(oracle, found)
    return found


def _check_noise(oracle: Oracle, found: Hierarchy) -> None:
    """Warns if the default clusters are no clearer than those of a random graph.

    In a random graph of degree d, clusters keep at most 2/√d of their weight beyond chance.
    """
    degree = oracle.adjacency().nnz / oracle.n
    if 0 < degree < oracle.n - 1:
        parts = found._tree.parts(max(2, found._levels[0]))
        degrees = oracle.degrees()
        chance = np.square(np.bincount(parts, degrees) / degrees.sum()).sum()
        if coverage(oracle, parts) - chance < (1 - chance) * 2 / np.sqrt(max(degree, 4)):
            warn(
                "the clusters are no clearer than those of a random graph, and may follow the "
                "noise of this sparsifier; pass the KernelGraph itself"
            )
