"""A dendrogram whose every cut is a good clustering.

Cut by height, a merge tree gives its clusters to tight little groups, and its borders follow the
noise of single edges. So it only supplies *cells*, small groups that belong together. Random walks
then tell how to merge the cells, and to which cell each node belongs.

A dendrogram here is an order of the leaves, and a height between each two that are adjacent. To
get k clusters, break the order at the k - 1 greatest heights.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Bools, Floats, Ints, put_back, spans
from ...core.threads import run
from ...core.tolerances import ROUNDING
from ...linalg.sparse import components
from ...multilevel.graph import NeighborGraph
from ...multilevel.merging import attached
from ...multilevel.tree import OUTLIER, MergeTree, cut
from ...multilevel.walks import draw_steps, walk

#: From the cell of each node, and some nodes: how far each of those is from each cell.
Distances = Callable[[Ints, Ints], Floats]

#: Cells have this many nodes on average, unless they would be too many for a dense matrix.
CELL_SIZE, _MOST_CELLS = 8, 1000
#: Walks of these lengths measure the flow between cells. Longer ones would leave small clusters.
_FLOW_LENGTHS = range(3, 5)
#: The lengths of the walks that place the nodes. A point's neighbours share its noise, so the walks
#: must get well away from it. Stored edges may be a random sample, which is soon forgotten and
#: makes poor cells at first, so there the walks are short and repeated.
_ROUNDS_FOR_POINTS, _ROUNDS_FOR_EDGES = [range(8, 10)], [range(1, 5)] * 3
#: From this share of the median degree, a point counts in full.
_USUAL_DEGREE = 0.5
#: The power of a merge's lesser size in its score. Above 1 it leans to clusters of even size.
_EVENNESS = 1.25
#: Less flow than this share of one node's is a gap, and a wider gap makes a cluster no more real.
_LEAST_FLOW = 0.02
#: Nor does a distance above this many medians of that between cells.
_FARTHEST = 4
#: A few nodes are often cut off by chance. Their flow is charged (this / their number)².
_CRUMB = 1.5
#: A node may move beside one of this many neighbours.
_CANDIDATES = 8
#: The walks of this many nodes stay in the cache, and outweigh a matrix of all pairs of cells.
_NODES_A_UNIT, _NODES_A_TALLY = 2**11, 2**15


class Dendrogram(NamedTuple):
    order: Ints
    heights: Floats

    def parts(self, k: int) -> Ints:
        """Each leaf's cluster among k. The largest is 0."""
        runs = np.zeros(len(self.order), np.intp)
        runs[1 + self._ascending(k - 1)] = 1
        np.cumsum(runs, out=runs)
        ranks = np.argsort(np.argsort(-np.bincount(runs), kind="stable"))
        return put_back(ranks[runs], self.order)

    def among(self, is_kept: Bools) -> "Dendrogram":
        """Of some leaves only, numbered anew."""
        places, numbers = np.flatnonzero(is_kept[self.order]), np.cumsum(is_kept) - 1
        return Dendrogram(numbers[self.order[places]], _highest(self.heights, places))

    def linkage(self) -> Floats:
        """SciPy's matrix. Each end of a run of merged leaves knows its name and its other end."""
        n, gaps = len(self.order), self._ascending(len(self.heights))
        names, ends, merges = self.order.tolist(), list(range(n)), list[int]()
        for name, gap in enumerate(gaps.tolist(), n):
            first, last = ends[gap], ends[gap + 1]
            merges += names[gap], names[gap + 1], last - first + 1
            ends[first], ends[last], names[first], names[last] = last, first, name, name
        return np.insert(np.reshape(merges, (-1, 3)) * 1.0, 2, self.heights[gaps], axis=1)

    def _ascending(self, count: int) -> Ints:
        """Where the greatest heights are. Ties go as on a ruler, so that the tree is shallow."""
        least = np.partition(self.heights, -count)[-count] if count else np.inf
        places = np.flatnonzero(self.heights >= least)
        ticks = (places + 1) & -(places + 1)
        return places[np.lexsort([ticks, self.heights[places]])][len(places) - count :]


def dendrograms(
    neighbors: NeighborGraph, distances: Distances, of_points: bool, rng: np.random.Generator
) -> tuple[Dendrogram, Dendrogram]:
    """The merge tree and the refined one, for nodes that stand for `counts` rows each.

    All their heights are positive.
    """
    graph, counts = neighbors.adjacency, neighbors.masses
    m, sizes = len(counts), counts / np.median(counts)
    volumes = neighbors.volumes
    if of_points and m > 1:
        # Each point has its own scale, so only an outlier has a low degree. It counts for less.
        sizes *= np.minimum(1, volumes / (_USUAL_DEGREE * np.median(volumes)))
    sizes = np.where(volumes > 0, sizes, ROUNDING)  # an isolated node is no cluster
    tree = neighbors.tree
    scores = _scores(tree, sizes, volumes)
    cells = cut(tree, scores, cell_count(m))
    cells = _completed(graph, attached(graph, cells), distances if of_points else None)
    steps = draw_steps(graph, counts, rng)
    hosts = np.arange(m)
    for lengths in _ROUNDS_FOR_POINTS if of_points else _ROUNDS_FOR_EDGES:
        _, firsts, cells = np.unique(cells, return_index=True, return_inverse=True)
        flows = _flows(cells, walk(steps, cells, _FLOW_LENGTHS, rng), sizes)
        top = _merge_cells(flows, np.bincount(cells, sizes) * 1.0, distances(cells, firsts))
        moves = _hosts(top, cells, sizes, steps[:_CANDIDATES], walk(steps, cells, lengths, rng))
        cells, hosts = cells[moves], hosts[moves]

    # Within a cell the tree's own order serves, at heights below those between cells.
    fine = _flattened(tree, scores)
    ranks, places = np.argsort(top.order)[cells], np.argsort(fine.order)[hosts]
    order = np.argsort(ranks * m + places, kind="stable")
    ranks, places = ranks[order], places[order]
    between, within = _highest(top.heights, ranks), _highest(fine.heights, places)
    # The last cells are all about as small, so from the middle on the tree sets the scale.
    heights, high = np.sort(scores), np.sort(between[between > 0])[np.count_nonzero(between) // 2 :]
    if len(high):
        heights *= high[0] / heights[-len(high)]
        heights[-len(high) :] = high
    refined = Dendrogram(order, put_back(heights, np.lexsort([within, between])))
    # In the merge tree itself, a merge must be higher than those below it.
    rising = tree.gathered(np.maximum, np.pad(scores, (m, 0)))[m:] * (1 + 1e-12 * np.arange(m - 1))
    return _flattened(tree, rising), refined


def cell_count(nodes: int) -> int:
    return min(1 + nodes // CELL_SIZE, _MOST_CELLS)


def score(a: Floats, b: Floats, flows: Floats) -> Floats:
    """How far two clusters of these sizes stand out from each other.

    The lesser size over the flow is how long a walk stays in that cluster. As in an excess of mass,
    this persistence is weighed by size, here the geometric mean of the two. Without that weight
    tight little groups would take the clusters, and one giant would have the rest.
    """
    lesser = np.minimum(a, b)
    return np.sqrt(a * b) * lesser**_EVENNESS / (flows + _LEAST_FLOW + (_CRUMB / lesser) ** 2)


def _scores(tree: MergeTree, sizes: Floats, volumes: Floats) -> Floats:
    sizes, shares = (tree.totals(v)[tree.children] for v in (sizes, volumes / (volumes.sum() or 1)))
    # A linkage times one side's share of the volume is the other's conductance.
    flows = tree.linkages * (sizes * shares[:, ::-1]).mean(axis=1)
    return score(sizes[:, 0], sizes[:, 1], flows)


def _completed(graph: csr_array, cells: Ints, distances: Distances | None) -> Ints:
    """Gives each connected component that has no cell the nearest one, or else the largest."""
    if distances is None:
        return np.where(cells == OUTLIER, np.bincount(cells + 1)[1:].argmax(), cells)
    if (lost := np.flatnonzero(cells == OUTLIER)).size:
        _, firsts, pieces = np.unique(components(graph)[lost], True, True)
        nearest = lambda span: distances(cells, lost[firsts[span]]).argmin(axis=1)  # noqa: E731
        cells[lost] = np.concatenate(run(nearest, spans(len(firsts), 2**12), "pieces"))[pieces]
    return cells


def _flows(cells: Ints, ends: Ints, sizes: Floats) -> Floats:
    """How many nodes' worth of walks go between each two cells, as the mean of both ways."""
    k = int(cells.max()) + 1
    flows = np.zeros(k * k)
    for span in spans(len(cells), _NODES_A_TALLY):
        pairs = cells[span] * k + ends[:, span]
        flows += np.bincount(pairs.ravel(), np.tile(sizes[span], len(ends)), k * k)
    return (flows.reshape(k, k) + flows.reshape(k, k).T) / (2 * len(ends))


def _merge_cells(flows: Floats, sizes: Floats, apart: Floats) -> Dendrogram:
    """Merges the pair of the least score, again and again. Across a gap, distance chooses it."""
    k, farthest = len(sizes), _FARTHEST * np.median(apart)
    scores = score(sizes[:, None], sizes, flows)
    for matrix, value in (scores, np.inf), (apart, np.inf), (flows, 0):
        np.fill_diagonal(matrix, value)
    bounds, nearest, leaving = scores.min(axis=1), apart.min(axis=1), flows.sum(axis=1)
    orders, heights, height = [[cell] for cell in range(k)], [list[float]() for _ in range(k)], 0.0
    a: Any = 0
    for _ in range(k - 1):
        while bounds[a := bounds.argmin()] < scores[a, b := scores[a].argmin()]:
            bounds[a] = scores[a, b]
        height = max(bounds[a], height * (1 + 1e-9))
        if flows[a, b] < _LEAST_FLOW:
            is_closed = leaving < _LEAST_FLOW
            is_closed[a if sizes[a] < sizes[b] else b] = True
            b = np.where(is_closed, sizes * np.minimum(nearest, farthest), np.inf).argmin()
            a = np.where(apart[b] == apart[b].min(), sizes, 0).argmax()
        orders[a] += orders[b]
        heights[a] += [height, *heights[b]]
        sizes[a] += sizes[b]
        flows[a] += flows[b]
        apart[a] = np.minimum(apart[a], apart[b])
        flows[a, a] = flows[:, b] = 0
        apart[a, a] = apart[:, b] = scores[:, b] = leaving[b] = bounds[b] = np.inf
        scores[a] = np.where(apart[a] < np.inf, score(sizes[a], sizes, flows[a]), np.inf)
        flows[:, a], apart[:, a], scores[:, a] = flows[a], apart[a], scores[a]
        bounds[a], nearest[a], leaving[a] = scores[a].min(), apart[a].min(), flows[a].sum()
    return Dendrogram(np.array(orders[a]), np.array(heights[a]))


def _hosts(top: Dendrogram, cells: Ints, sizes: Floats, neighbors: Ints, ends: Ints) -> Ints:
    """For each node, itself or the neighbour whose cell agrees best with the ends of its walks.

    Two cells agree by the logarithm of the k at which they part. So one choice serves all levels,
    and the levels still nest. What agrees by chance does not count, or large clusters would win.
    """
    k, places = len(top.order), np.argsort(top.order)
    parting = np.log(2 + np.argsort(np.argsort(-top.heights)))
    agreement = np.full((k, k), np.log(k + 1))
    agreement[:, 1:] = np.where(np.triu(np.ones((k, k - 1))), parting, np.log(k + 1))
    agreement = np.minimum.accumulate(agreement, axis=1)
    agreement = np.minimum(agreement, agreement.T)[np.ix_(places, places)]
    agreement -= (agreement * np.bincount(cells, sizes)).sum(axis=1, keepdims=True) / sizes.sum()
    agreement = agreement.astype(np.float32)

    def choose(span: slice) -> Ints:
        candidates = np.vstack([np.arange(span.start, span.stop), neighbors[:, span]])
        seen = ends[:, span].astype(np.intp)
        votes = [agreement.take(row * k + seen).sum(axis=0) for row in cells[candidates]]
        return np.choose(np.argmax(votes, axis=0), candidates)

    return np.concatenate(run(choose, spans(len(cells), _NODES_A_UNIT), "moving borders"))


def _flattened(tree: MergeTree, scores: Floats) -> Dendrogram:
    """The leaves in the order of the tree, with the score of the merge between each two."""
    starts = tree.starts
    order = put_back(np.arange(tree.n), starts[: tree.n])
    return Dendrogram(order, put_back(scores, starts[tree.children[:, 1]] - 1))


def _highest(heights: Floats, places: Ints) -> Floats:
    """The greatest height between each two consecutive places, or 0 unless the second is later."""
    return np.where(np.diff(places) > 0, np.maximum.reduceat(np.append(heights, 0), places)[:-1], 0)
