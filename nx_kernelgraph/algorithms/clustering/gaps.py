"""What the merge tree shows of a graph before any eigenvector: its gaps and its outliers.

Any set with a weak cut has a low eigenvector of its own, however few its nodes are. So each merge
gets a *cost*: the eigenvalue that splitting it would have, which is its normalized cut, plus a
charge if a side is small. The k - 1 cheapest merges outline the clusters. A set that would take an
eigenvector from them, and could not pay its charge, consists of outliers.
"""

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Bools, Floats, Ints
from ...core.tolerances import DENSE_NODES, ROUNDING, SMALLEST
from ...linalg.sparse import at_rows, by_strips, cuts_between
from ...multilevel.merging import merge_tree
from ...multilevel.tree import OUTLIER, MergeTree, cut, roots
from .cells import cells_of

#: A degree or a cut is negligible below this share of an ordinary degree. Such a cut is a gap.
LIGHT = 0.01
# As shares of a mean cluster's n/k nodes: a set of the first size is never a few outliers, and one
# of the second pays no charge.
_SMALL_SHARE, _LARGE_SHARE = 0.1, 0.25
# Light nodes form a cluster if its way out is this many times as long as their own edges, by the
# log of the weight. For a Gaussian that is thrice the distance, which uniform noise seldom leaves.
_APART = 9
# A cell of this many nodes is a few hops wide, and leaves steps that one filter smooths away.
_NODES_A_CELL = 100
# A linkage below this share of chance is a gap, and a wider gap makes a cluster no more real.
_GAP = 0.002


def sizeable(n: int) -> float:
    """The fewest nodes that are more than a few outliers: 10 of a thousand, 316 of a million."""
    return max(10, (n / 10) ** 0.5)


class Outline:
    """The merge tree of a graph in which k clusters are sought.

    An adaptive graph comes with `counts`, the rows at each node. Its degrees are about equal, so a
    light node is an outlier, unless it has copies. `by_cells` lets the leaves be cells.
    """

    def __init__(
        self,
        graph: csr_array,
        k: int,
        rng: np.random.Generator,
        counts: Ints | None = None,
        by_cells: bool = True,
    ) -> None:
        n, degrees = graph.shape[0], graph @ np.ones(graph.shape[0])
        self.k, self._leaves = k, np.arange(n, dtype=np.int32)
        median = np.median(degrees[degrees > 0])
        # A tree of single nodes takes longer than the sparsifier. But where a node has more
        # neighbours than a cell has nodes, the first few seeds would take all.
        if by_cells and n > DENSE_NODES and graph.nnz * _cells_for(k) < n * n:
            self._leaves = cells_of(graph, degrees, LIGHT * median, _cells_for(k), rng)
            graph = cuts_between(graph, self._leaves)
        degrees /= median
        self._is_light = counts is not None and degrees < LIGHT
        if counts is not None:
            degrees += LIGHT * (counts > 1)  # as a loop, which sets far copies behind a gap
        self._tree = tree = merge_tree(graph, self._by_leaf(degrees) * median)
        self._masses = self._by_leaf(np.minimum(degrees, 1))
        cuts, volumes = _cuts(tree, graph) / median, np.maximum(self._totals(degrees), SMALLEST)
        signed = np.append(graph @ np.ones(tree.n) / median, -2 * cuts)
        self._conductances = tree.gathered(np.add, signed) / volumes
        self._charges = self._charges_for(degrees, cuts, counts)

        normalized = (cuts[:, None] / volumes[tree.children]).sum(axis=1)
        # The lighter side may have edges to other sets too. Below ROUNDING their sum is noise.
        lighter = np.where(np.less(*volumes[tree.children.T]), *tree.children.T)
        self._costs = np.maximum(normalized, self._conductances[lighter] - ROUNDING)
        self._costs += self._charges[tree.children].max(axis=1)
        self._is_gap = np.isfinite(self._costs) & (cuts < LIGHT)
        cheapest = np.argsort(self._costs, kind="stable")[: k - 1]
        #: Whether the tree has k sets that are more than outliers.
        self.is_whole = len(cheapest) == k - 1 and np.isfinite(self._costs[cheapest]).all()
        #: Whether gaps part them, so that eigenvectors have nothing to add.
        self.is_clear = self.is_whole and self._is_gap[cheapest].all()
        self._price = self._costs[cheapest].max() if self.is_whole else LIGHT

    def clusters(self) -> Ints:
        """Each node's set among the k cheapest, or OUTLIER. There are more if they cost nothing."""
        if not self._price:
            return self._tree.parts(self._costs == 0)[self._leaves]
        return self._cut(1 / (self._costs + SMALLEST))

    def guess(self) -> Ints:
        """Each node's set among the k of most excess mass, or OUTLIER: a start for k-means."""
        return self._cut(excess_mass(self._tree, self._masses))

    def pieces(self) -> Ints:
        """Each node's set that has no gap in it, or OUTLIER."""
        return self._tree.parts(self._is_gap)[self._leaves]

    def diffuse(self, kept: Bools) -> Ints:
        """Numbers those of the `clusters` of which most is not `kept`. Other nodes are OUTLIER."""
        parts = self.clusters() + 1
        is_diffuse = (np.bincount(parts, kept - 0.5) < 0) & self.is_whole
        is_diffuse[0] = False
        return np.where(is_diffuse, np.cumsum(is_diffuse, dtype=np.int32) - 1, OUTLIER)[parts]

    def outliers(self) -> Bools:
        """The nodes of the sets that would take an eigenvector, and are too small for a cluster."""
        parents = self._tree.parents
        is_loose = (self._charges > self._price) & (self._conductances <= self._price + ROUNDING)
        is_loose[-1] = False
        tops = roots(np.where(is_loose, np.arange(len(parents)), parents))
        return is_loose[tops[: self._tree.n]][self._leaves] | self._is_light

    def cells(self, kept: Bools) -> Ints:
        """Enough cells to outline k eigenvectors, numbered from 1, and 0 for nodes not `kept`."""
        tree, count = self._tree, _cells_for(self.k) + len(kept) // _NODES_A_CELL
        is_filled = self._totals(kept) > 0
        splits = np.flatnonzero(is_filled[tree.children].all(axis=1))[-count:]
        cells = tree.parts(np.arange(tree.n - 1) >= splits.min(initial=tree.n))
        is_used = np.bincount(cells, is_filled[: tree.n]) > 0
        return np.cumsum(is_used, dtype=np.int32)[cells][self._leaves] * kept

    def _charges_for(self, degrees: Floats, cuts: Floats, counts: Ints | None) -> Floats:
        """What each set pays for being small. A few nodes, or a scatter of light ones, cannot."""
        n, tree = len(degrees), self._tree
        sizes = self._totals(None if counts is None else counts * (degrees >= LIGHT))
        least, large = min(sizeable(n), _SMALL_SHARE * n / self.k), _LARGE_SHARE * n / self.k
        # A path of this size is cut at about this eigenvalue.
        charges = np.maximum(1 / np.maximum(sizes, 1) - 1 / large, 0) ** 2
        charges[sizes < least] = np.inf
        if counts is None:
            longest = _lengths(cuts)[tree.parents - tree.n] / _APART - np.log(LIGHT)
            charges[(self._totals(_lengths(degrees)) > sizes * longest) & (sizes < large)] = np.inf
        return tree.gathered(np.minimum, charges)

    def _totals(self, values: Floats | Ints | Bools | None) -> Floats:
        return self._tree.totals(self._by_leaf(values))

    def _by_leaf(self, values: Floats | Ints | Bools | None) -> Floats:
        return np.bincount(self._leaves, values).astype(float)

    def _cut(self, scores: Floats) -> Ints:
        return cut(self._tree, scores, min(self.k, self._tree.n))[self._leaves]


def excess_mass(tree: MergeTree, masses: Floats) -> Floats:
    """For each merge, how far its lesser side stands out, as HDBSCAN measures it with density.

    A node adds its mass, times the share by which its own first linkage exceeds the merge's.
    """
    levels = np.maximum(tree.linkages, _GAP)
    if not len(levels):
        return levels
    peaks = tree.totals(masses * levels[tree.parents[: tree.n] - tree.n])[tree.children]
    return np.maximum(peaks / levels[:, None] - tree.totals(masses)[tree.children], 0).min(axis=1)


def _cuts(tree: MergeTree, graph: csr_array) -> Floats:
    """The weight between the two sides of each merge. The tree's linkages only bound it.

    With the leaves in the dendrogram's order, one merge stands between each two neighbours. An
    edge belongs to the latest of those between its ends.
    """
    # Row j has the latest of 2^j merges from each place on.
    starts, latest = tree.starts, np.zeros((tree.n.bit_length(), tree.n), np.int32)
    latest[0, starts[tree.children[:, 1]] - 1] = np.arange(tree.n - 1)
    for j in range(len(latest) - 1):
        latest[j + 1, : -(2**j)] = np.maximum(latest[j, : -(2**j)], latest[j, 2**j :])

    def work(span: slice, rows: csr_array) -> tuple[Ints, Floats]:
        lows, highs = at_rows(rows, starts[span]), starts.take(rows.indices)
        lows, highs, weights = (values[lows < highs] for values in (lows, highs, rows.data))
        j = np.frexp(highs - lows)[1] - 1
        return np.maximum(latest[j, lows], latest[j, highs - (1 << j)]), weights

    cuts = np.zeros(tree.n - 1)
    for merges, weights in by_strips(work, graph, "merging clusters"):
        np.add.at(cuts, merges, weights)
    return cuts


def _cells_for(k: int) -> int:
    """A few cells outline each eigenvector, once there are enough to follow the graph's shape."""
    return 120 + 4 * k


def _lengths(weights: Floats) -> Floats:
    """How far below 1 each weight is, by its logarithm."""
    return -np.log(np.clip(weights, SMALLEST, 1))
