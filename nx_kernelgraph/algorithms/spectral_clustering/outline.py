"""What the merge tree shows of a graph before any eigenvector: its weak cuts and its outliers.

Any set with a small cut has a low eigenvector of its own, however few its nodes are. The tree lists
the candidates, and so shows which of them deserve one.

- The *volume* of a set is the sum of its degrees, and its *conductance* is its cut / its volume.
- The *eigenvalue* of a merge of A and B is their normalized cut, w(A, B)·(1/vol A + 1/vol B), or
  the conductance of the lighter side if that is higher. It estimates the eigenvalue of the vector
  that tells A from B (Shi and Malik, 2000).
- The *penalty* of a set is 0 if it is large, and infinite if it is too small to be a cluster.
- The *score* of a merge is its eigenvalue plus the higher penalty of its sides. A low score marks
  a good split, unlike in the hierarchy.

Undoing the k - 1 merges of lowest score gives k clusters. Let λ be the highest of those scores. A
set whose conductance is below λ would take one of the k eigenvectors. If its penalty is above λ, it
is too small for that, and its nodes are *outliers*.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Bools, Floats, Ints
from ...core.tolerances import DENSE_NODES, ROUNDING, SMALLEST
from ...linalg.embedding import is_small_and_dense
from ...linalg.sparse import at_rows, by_strips
from ...multilevel.graph import NeighborGraph
from ...multilevel.merging import merge_tree
from ...multilevel.tree import OUTLIER, MergeTree, roots, split
from .dense import dense_merge_tree
from .regions import regions_of

#: A degree or a cut is negligible below this share of the median degree. Such a node is *light*,
#: and such a cut is *weak*.
LIGHT = 0.01
# A set that has this share of a mean cluster's n/k nodes is more than a few outliers.
_SMALL_SHARE = 0.1
# A set that has this share of them has no penalty, as real clusters differ that much in size.
_LARGE_SHARE = 0.25
# Light nodes form a cluster if its way out is this many times as long as their own edges, by the
# log of the weight. For a Gaussian that is thrice the distance, which uniform noise seldom leaves.
_APART = 9
# A region of this many nodes is a few hops wide, and leaves steps that one filter smooths away.
_NODES_A_REGION = 100
# This many regions follow a graph's shape, and a few more resolve each eigenvector.
_FEWEST_REGIONS = 120
_REGIONS_A_VECTOR = 4


def least_cluster_size(n: int, k: int | None = None) -> float:
    """Returns the fewest nodes that are more than outliers: 10 of a thousand, 316 of a million.

    It is less if so many clusters are sought that a mean one has not many more.
    """
    least = max(10, (n / 10) ** 0.5)
    return least if k is None else min(least, _SMALL_SHARE * n / k)


class Outline:
    """The weak cuts, outliers and rough clusters of a graph in which k clusters are sought.

    The graph must have an edge. `is_adaptive` says that each point has its own bandwidth, so that
    the degrees are about equal. A light node is then an outlier, unless it stands for several rows.

    Below, a *set* is a cluster of the merge tree, and weights are in units of the median degree.
    Give `median_degree` if the nodes hide the edges that would set it, as groups of points do.
    """

    def __init__(
        self,
        graph: NeighborGraph,
        k: int,
        rng: np.random.Generator,
        is_adaptive: bool = False,
        median_degree: float | None = None,
    ) -> None:
        self.k = k
        degrees = graph.adjacency @ np.ones(len(graph))
        median = median_degree or float(np.median(degrees[degrees > 0]))
        found = _tree_of(graph, degrees, LIGHT * median, k, rng)
        self._leaves = found.leaves
        self._tree = found.tree
        cuts = found.merge_cuts / median

        degrees = degrees / median
        self._is_light = is_adaptive and degrees < LIGHT
        if is_adaptive:
            degrees += LIGHT * (graph.masses > 1)  # a loop, which sets far copies behind a weak cut
            self._penalties = self._penalties_by_rows(graph, degrees)
        else:
            self._penalties = self._penalties_by_nodes(degrees, cuts)

        volumes = np.maximum(self._by_set(degrees), SMALLEST)
        # A set's cut is that of its leaves, less both ends of each edge between them.
        leaf_cuts = found.leaf_cuts / median
        self._conductances = self._tree.gathered(np.add, np.append(leaf_cuts, -2 * cuts)) / volumes
        self._scores = self._eigenvalues(cuts, volumes)
        self._scores += self._penalties[self._tree.children].max(axis=1)
        self._is_weak = np.isfinite(self._scores) & (cuts < LIGHT)

        lowest = np.argsort(self._scores, kind="stable")[: k - 1]
        #: Whether the tree has k sets that are more than outliers.
        self.has_k_sets = len(lowest) == k - 1 and np.isfinite(self._scores[lowest]).all()
        #: Whether weak cuts part those sets, so that eigenvectors have nothing to add.
        self.is_split_by_weak_cuts = self.has_k_sets and self._is_weak[lowest].all()
        self._highest_score = self._scores[lowest].max() if self.has_k_sets else LIGHT

    def clusters(self) -> Ints:
        """Returns each node's set, or OUTLIER, once the k - 1 merges of lowest score are undone.

        If more merges than that have the score 0, all of them are undone.
        """
        if self._highest_score == 0:
            return self._tree.parts(self._scores == 0)[self._leaves]
        priorities = 1 / (self._scores + SMALLEST)
        return split(self._tree, priorities, min(self.k, self._tree.n))[self._leaves]

    def pieces(self) -> Ints:
        """Returns each node's *piece*, a largest set with no weak cut in it, or OUTLIER."""
        return self._tree.parts(self._is_weak)[self._leaves]

    def outliers(self) -> Bools:
        """Returns which nodes lie in a set that would take an eigenvector, and is too small."""
        is_too_small = self._penalties > self._highest_score
        takes_eigenvector = self._conductances <= self._highest_score + ROUNDING
        is_outlying = is_too_small & takes_eigenvector
        is_outlying[-1] = False  # the whole graph has no cut
        # From each leaf, go up to the first outlying set, or else to the root.
        parents = self._tree.parents
        tops = roots(np.where(is_outlying, np.arange(len(parents)), parents))
        is_outlying_leaf = is_outlying[tops[: self._tree.n]]
        return is_outlying_leaf[self._leaves] | self._is_light

    def diffuse_clusters(self, kept: Bools) -> Ints:
        """Returns numbers for the `clusters` that are mostly not `kept`, and OUTLIER elsewhere."""
        clusters = self.clusters() + 1  # so that OUTLIER is 0
        surplus = np.bincount(clusters, np.where(kept, 1, -1))
        is_diffuse = (surplus < 0) & self.has_k_sets
        is_diffuse[0] = False
        numbers = np.where(is_diffuse, np.cumsum(is_diffuse, dtype=np.int32) - 1, OUTLIER)
        return numbers[clusters]

    def regions(self, kept: Bools) -> Ints:
        """Returns each node's region, numbered from 1, or 0 for a node that is not `kept`.

        The regions are small sets of the tree, on which k eigenvectors are about constant. They
        are for `rough_eigenpairs`, and may each hold several of the leaves that `regions.py` makes.
        """
        tree = self._tree
        count = _region_count(self.k) + len(kept) // _NODES_A_REGION
        has_kept = self._by_set(kept) > 0
        # Only a merge with kept nodes on both sides makes one region more when it is undone.
        splits = np.flatnonzero(has_kept[tree.children].all(axis=1))
        first_undone = splits[-count:].min(initial=tree.n)
        region_of_leaf = tree.parts(np.arange(tree.n - 1) >= first_undone)
        is_used = np.bincount(region_of_leaf, has_kept[: tree.n]) > 0
        numbers = np.cumsum(is_used, dtype=np.int32)
        return numbers[region_of_leaf][self._leaves] * kept

    def _eigenvalues(self, cuts: Floats, volumes: Floats) -> Floats:
        """Returns the eigenvalue of each merge, from the merges' cuts and the sets' volumes."""
        left, right = self._tree.children.T
        normalized_cuts = cuts / volumes[left] + cuts / volumes[right]
        # The lighter side may have edges to other sets too. Below ROUNDING their sum is noise.
        lighter = np.where(volumes[left] < volumes[right], left, right)
        return np.maximum(normalized_cuts, self._conductances[lighter] - ROUNDING)

    def _penalties_by_rows(self, graph: NeighborGraph, degrees: Floats) -> Floats:
        """Returns each set's penalty. Its size is the rows at nodes that are not light."""
        sizes = self._by_set(graph.masses * (degrees >= LIGHT))
        distinct_count = int(graph.copies.max()) + 1
        penalties = _size_penalties(sizes, distinct_count, self.k)
        return self._tree.gathered(np.minimum, penalties)

    def _penalties_by_nodes(self, degrees: Floats, cuts: Floats) -> Floats:
        """Returns the penalty of each set. It is infinite for a small scatter of light nodes.

        The *length* of a weight, a degree or a cut is its -log. A set is a *scatter* if its nodes
        are hardly nearer to each other than to the rest: the mean length of their degrees exceeds
        -log(LIGHT) + (the length of the cut at which the set is merged) / _APART.
        """
        tree = self._tree
        sizes = self._by_set(None)
        penalties = _size_penalties(sizes, len(degrees), self.k)
        ways_out = _lengths(cuts)[tree.parents - tree.n]
        longest_mean = ways_out / _APART - np.log(LIGHT)
        is_scatter = self._by_set(_lengths(degrees)) > sizes * longest_mean
        is_small = sizes < _LARGE_SHARE * len(degrees) / self.k
        penalties[is_scatter & is_small] = np.inf
        # A set that holds a cluster is at least as good as that cluster.
        return tree.gathered(np.minimum, penalties)

    def _by_set(self, values: Floats | Ints | Bools | None) -> Floats:
        """Returns the sum of the nodes' values in each set. With None, it counts the nodes."""
        return self._tree.totals(self._by_leaf(values))

    def _by_leaf(self, values: Floats | Ints | Bools | None) -> Floats:
        return np.bincount(self._leaves, values).astype(float)


def merge_cuts(tree: MergeTree, adjacency: csr_array) -> Floats:
    """Returns the weight between the two sides of each merge. The tree's linkages only bound it.

    An edge counts at the lowest common ancestor of its ends. With the leaves in the dendrogram's
    order, one merge stands between each two neighbours, and that ancestor is the latest merge
    between the ends. A sparse table finds it (Bender and Farach-Colton, 2000).
    """
    positions = tree.starts
    # latest[j, i] is the latest of the 2^j merges that follow position i.
    latest = np.zeros((tree.n.bit_length(), tree.n), np.int32)
    latest[0, positions[tree.children[:, 1]] - 1] = np.arange(tree.n - 1)
    for j in range(len(latest) - 1):
        width = 2**j
        latest[j + 1, :-width] = np.maximum(latest[j, :-width], latest[j, width:])

    def find_merges(span: slice, rows: csr_array) -> tuple[Ints, Floats]:
        lows = at_rows(rows, positions[span])
        highs = positions.take(rows.indices)
        is_forward = lows < highs  # each edge counts once
        lows = lows[is_forward]
        highs = highs[is_forward]
        # Two runs of 2^j merges cover those between the ends, for j = ⌊log2(distance)⌋.
        j = np.frexp(highs - lows)[1] - 1
        merges = np.maximum(latest[j, lows], latest[j, highs - (1 << j)])
        return merges, rows.data[is_forward]

    cuts = np.zeros(tree.n - 1)
    for merges, weights in by_strips(find_merges, adjacency, "merging clusters"):
        np.add.at(cuts, merges, weights.astype(float, copy=False))
    return cuts


class _WeighedTree(NamedTuple):
    """A merge tree of a graph, with the weights that its sets cut."""

    tree: MergeTree
    #: The leaf of each node.
    leaves: Ints
    #: The weight from each leaf to all the others.
    leaf_cuts: Floats
    #: The weight between the two sides of each merge.
    merge_cuts: Floats


def _tree_of(
    graph: NeighborGraph, degrees: Floats, light: float, k: int, rng: np.random.Generator
) -> _WeighedTree:
    """Returns the graph's own tree, or a quicker one where nothing else would share that.

    That is so if the edges were given. The tree of a small dense graph then comes from its matrix.
    That of a large sparse one would take longer than a sparsifier does, so its leaves are regions.
    """
    n = len(graph)
    nodes = np.arange(n, dtype=np.int32)
    seeds = _region_count(k)
    is_given = graph.n_neighbors is None
    if is_given and is_small_and_dense(graph.adjacency):
        tree, cuts = dense_merge_tree(graph.adjacency.toarray(), graph.volumes)
        return _WeighedTree(tree, nodes, degrees, cuts)
    # Where a node has more neighbours than a region has nodes, the first few seeds would take all.
    is_sparse = graph.adjacency.nnz * seeds < n * n
    if not (is_given and is_sparse and n > DENSE_NODES):
        cuts = merge_cuts(graph.tree, graph.adjacency)
        return _WeighedTree(graph.tree, nodes, degrees, cuts)
    regions = regions_of(graph.adjacency, degrees, light, seeds, rng)
    between = graph.coarsened(regions).adjacency
    # The edges within a region are gone, but must still count in its volume.
    tree = merge_tree(between, np.bincount(regions, graph.volumes))
    return _WeighedTree(tree, regions, between @ np.ones(tree.n), merge_cuts(tree, between))


def _size_penalties(sizes: Floats, n: int, k: int) -> Floats:
    """Returns (1/size - 1/large)² for each size below the large one, 0 above it, or infinity.

    1/size² is about the lowest eigenvalue of a path of that size. So a small set is a cluster only
    if its cut is weaker than one across a thin shape would be.
    """
    large = _LARGE_SHARE * n / k
    penalties = np.maximum(1 / np.maximum(sizes, 1) - 1 / large, 0) ** 2
    penalties[sizes < least_cluster_size(n, k)] = np.inf
    return penalties


def _region_count(k: int) -> int:
    return _FEWEST_REGIONS + _REGIONS_A_VECTOR * k


def _lengths(weights: Floats) -> Floats:
    """Returns -log(weight), or 0 above 1. For a Gaussian it grows as the squared distance."""
    return -np.log(np.clip(weights, SMALLEST, 1))
