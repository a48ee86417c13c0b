"""A dendrogram of one graph, whose every cut is a good clustering.

The borders in a merge tree follow the noise of single edges. So the tree only supplies *cells*,
small sets of nodes that belong together. Random walks then tell how to merge the cells, and to
which cell each node belongs.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, spans
from ...core.threads import run
from ...core.tolerances import ROUNDING
from ...multilevel.graph import NeighborGraph
from ...multilevel.merging import attached
from ...multilevel.tree import OUTLIER, MergeTree, cut
from ...multilevel.walks import draw_steps, walk
from ...multilevel.weights import REACH
from .agglomeration import agglomerate, flows_between, score, scores_in
from .dendrogram import Dendrogram
from .levels import Clusters

#: The cells merge on dense matrices. With this many that takes a tenth of a second.
MOST_CELLS = 1000
#: Walks of these lengths measure the flow between cells. Longer ones would leave small clusters.
_FLOW_LENGTHS = range(1, 3)
#: No walk that places a node is longer. By then it has forgotten the noise around its start.
_LONGEST_WALK = 9
#: Above this many points the cells are so large that the noise of their borders hardly counts.
_MOST_NODES_MERGED_TWICE = 100 * MOST_CELLS
#: From this share of the median degree, a point counts in full.
_USUAL_DEGREE = 0.5
#: A node may move beside one of this many neighbours.
_CANDIDATES = 8
#: The walks of this many nodes stay in the cache.
_NODES_A_UNIT = 2**11


class Dendrograms(NamedTuple):
    """Two dendrograms of a graph's nodes."""

    #: The merge tree itself, and the tree whose borders the walks have moved.
    merged: Dendrogram
    refined: Dendrogram
    #: For each node, the score that splitting its cell in halves would have. No merge made the
    #: cell, so its lifetime (see `levels.py`) starts at this height.
    births: Floats
    #: The nodes in small sets, of about two cells each. No lone outlier is such a set.
    #: `bottleneck.py` takes these as its cells.
    patches: Ints


def sizes_of(graph: NeighborGraph) -> Floats:
    """Returns how much each node counts in the size of a cluster: its mass over the median.

    Each point has its own scale, so only an outlier has a low degree, and it counts for less. Among
    given edges a low degree is usual, and only a node with no edge counts for nothing.
    """
    volumes = graph.volumes
    shares = (volumes > 0).astype(float)
    if graph.n_neighbors is not None and volumes.any():
        shares = np.minimum(volumes / (_USUAL_DEGREE * np.median(volumes)), 1)
    return graph.masses / np.median(graph.masses) * np.maximum(shares, ROUNDING)


def merged_dendrogram(tree: MergeTree, scores: Floats) -> Dendrogram:
    """Returns a merge tree with its scores as heights, each raised above those below it."""
    highest_below = tree.gathered(np.maximum, np.pad(scores, (tree.n, 0)))[tree.n :]
    return Dendrogram.of_tree(tree, highest_below * (1 + ROUNDING * np.arange(len(scores))))


def refine(graph: NeighborGraph, most_cells: int, rng: np.random.Generator) -> Dendrograms:
    """Returns the dendrograms of a graph with at least two nodes.

    Below, `top` is the dendrogram of the cells. A node moves by choosing a *host*, which is itself
    or a neighbour. It takes the host's cell, and stands beside the host within that cell.
    """
    n = len(graph)
    sizes = sizes_of(graph)
    scores = scores_in(graph.tree, sizes, graph.volumes)
    cell_count = min(n, most_cells)
    cells = attached(graph.adjacency, cut(graph.tree, scores, cell_count))
    cells[cells == OUTLIER] = np.bincount(cells[cells != OUTLIER]).argmax()

    def merge_cells(cells: Ints, steps: Ints) -> tuple[Dendrogram, Floats]:
        ends = walk(steps, cells, _FLOW_LENGTHS, rng)
        flows = flows_between(cells, ends, sizes, graph.adjacency)
        cell_sizes = np.bincount(cells, sizes)
        # About a third of the walks that stay in a cell would cross from one half to the other.
        births = score(cell_sizes / 2, cell_sizes / 2, flows.diagonal() / 3)
        return agglomerate(flows, cell_sizes), births

    def find_hosts(top: Dendrogram, cells: Ints, steps: Ints, lengths: range) -> Ints:
        agreements = _agreements(top, np.bincount(cells, sizes))
        return _hosts(agreements, cells, steps[:_CANDIDATES], walk(steps, cells, lengths, rng))

    # A first dendrogram tells how large the clusters are, and so how far the walks may go.
    steps = draw_steps(graph.adjacency, graph.masses, rng)
    top, births = merge_cells(cells, steps)
    patches = top.runs(max(2, cell_count // 2))[cells]
    count = Clusters.of(top, np.bincount(cells, sizes), births, n).best_count()
    cluster_size = n / count
    lengths = _lengths_within(cluster_size)

    # Moving the nodes makes cleaner cells, which are merged anew. Small clusters would blur.
    hosts: Ints = np.arange(n)
    is_worth_it = n <= _MOST_NODES_MERGED_TWICE and cluster_size > REACH * (graph.n_neighbors or 0)
    if graph.n_neighbors is None or is_worth_it:
        wide_steps = steps
        if graph.n_neighbors is not None:
            # A cluster has room for all of a point's neighbours, so the farther may count for more.
            wide_steps = draw_steps(graph.evened(), graph.masses, rng)
        hosts = find_hosts(top, cells, wide_steps, lengths)
        _, cells = np.unique(cells[hosts], return_inverse=True)
        top, births = merge_cells(cells, wide_steps)

    # The last move only settles the borders, where the nearest neighbours know best.
    last_hosts = find_hosts(top, cells, steps, lengths)
    cells = cells[last_hosts]
    hosts = hosts[last_hosts]

    # Within a cell the merge tree serves. Its merges there lie below all those between cells.
    ranked = np.sort(scores)
    ceiling = ranked[-min(cell_count, n - 1)]
    within = Dendrogram.of_tree(graph.tree, np.minimum(scores, ceiling))
    lifted = np.maximum(top.heights, ceiling) + ROUNDING * (top.heights + ceiling)  # with no ties
    between = Dendrogram(top.order, lifted)
    order, heights = between.expanded(cells, within, beside=hosts)
    refined = Dendrogram(order, np.maximum(heights, ranked[0]))  # only copies merge at height 0
    return Dendrograms(merged_dendrogram(graph.tree, scores), refined, births[cells], patches)


def _lengths_within(size: float) -> range:
    """Returns the lengths of walks that spread over a cluster of this many nodes.

    A node's neighbours share its noise, so its walks must get well away from it. Longer ones would
    leave the cluster.
    """
    longest = int(np.clip(np.log2(size), 2, _LONGEST_WALK))
    return range(longest // 2, longest + 1)


def _agreements(top: Dendrogram, sizes: Floats) -> Floats:
    """Returns for each two cells the logarithm of the k at which they part, less its mean.

    That k is the fewest clusters at which `top` puts them apart, so it is high for close cells.

    One choice of a cell thus serves all the levels, and they still nest. The mean over the second
    cell is what agrees by chance. If it counted, large clusters would win.
    """
    k = len(top.order)
    partings = np.empty(k - 1)
    partings[top.breaks(k - 1)] = np.log(np.arange(k, 1, -1))
    by_position = np.full((k, k), np.log(k + 1))
    for left in range(k - 1):
        by_position[left, left + 1 :] = np.minimum.accumulate(partings[left:])
    by_position = np.minimum(by_position, by_position.T)
    agreements = by_position[np.ix_(top.positions, top.positions)]
    agreements -= np.average(agreements, axis=1, weights=sizes)[:, None]
    return agreements.astype(np.float32)


def _hosts(agreements: Floats, cells: Ints, neighbors: Ints, ends: Ints) -> Ints:
    """Returns for each node the one whose cell agrees best with the cells where its walks end.

    That is the node itself, or one of its `neighbors`.
    """
    k = len(agreements)

    def choose(span: slice) -> Ints:
        candidates = np.vstack([np.arange(span.start, span.stop), neighbors[:, span]])
        seen = ends[:, span].astype(np.intp)
        votes = [agreements.take(row * k + seen).sum(axis=0) for row in cells[candidates]]
        return np.choose(np.argmax(votes, axis=0), candidates)

    return np.concatenate(run(choose, spans(len(cells), _NODES_A_UNIT), "moving borders"))
