"""A dendrogram of one graph, whose every level is a good clustering.

The borders in a merge tree follow the noise of single edges. So the tree only supplies *regions*,
small sets of nodes that belong together. Random walks then tell how to merge the regions, and to
which region each node belongs.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, spans
from ...core.threads import run
from ...core.tolerances import ROUNDING
from ...multilevel.graph import NeighborGraph
from ...multilevel.merging import attached
from ...multilevel.tree import OUTLIER, MergeTree, split
from ...multilevel.walks import draw_steps, walk
from ...multilevel.weights import REACH
from .agglomeration import agglomerate, flows_between, score, scores_in
from .dendrogram import Dendrogram
from .levels import Clusters

#: The regions merge on dense matrices. With this many, one takes 8 MB.
MOST_REGIONS = 1000
#: Walks of these lengths measure the flow between regions. Longer ones would leave small clusters.
_FLOW_LENGTHS = range(1, 3)
#: No walk that places a node is longer. By then it has forgotten the noise around its start.
_LONGEST_WALK = 9
#: Above this many points the regions are so large that the noise of their borders hardly counts.
_MOST_NODES_MERGED_TWICE = 100 * MOST_REGIONS
#: From this share of the median degree, a point counts in full.
_USUAL_DEGREE = 0.5
#: A node may move beside one of this many draws of its neighbours. Fewer miss the best region.
_CANDIDATES = 24
#: This many ends of walks, or agreements, stay in the cache with all that is made from them.
_ENTRIES_A_UNIT = 2**15


class Dendrograms(NamedTuple):
    """Two dendrograms of a graph's nodes."""

    #: The merge tree itself, and the tree whose borders the walks have moved.
    merged: Dendrogram
    refined: Dendrogram
    #: The clusters of `refined`, after those of both earlier trees if the regions merged twice.
    drafts: list[Clusters]
    #: The nodes in small sets, of about two regions each. No lone outlier is such a set.
    #: `bottleneck.py` takes these as its regions.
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


class _Regions(NamedTuple):
    """A partition of the nodes, and the dendrogram whose leaves are its regions."""

    labels: Ints
    sizes: Floats
    top: Dendrogram
    #: No merge made a region, so its *birth* is the score that splitting it in halves would have.
    births: Floats

    @classmethod
    def merged(
        cls,
        labels: Ints,
        node_sizes: Floats,
        graph: NeighborGraph,
        steps: Ints,
        rng: np.random.Generator,
    ) -> "_Regions":
        """Returns the regions, merged by the flows of walks along these steps."""
        ends = walk(steps, labels, _FLOW_LENGTHS, rng)
        flows = flows_between(labels, ends, node_sizes, graph.adjacency)
        sizes = np.bincount(labels, node_sizes)
        # About a third of the walks that stay in a region would cross from one half to the other.
        births = score(sizes / 2, sizes / 2, flows.diagonal() / 3)
        return cls(labels, sizes, agglomerate(flows, sizes), births)

    def guides(self, steps: Ints, lengths: range, rng: np.random.Generator) -> Ints:
        """Returns each node's *guide*, which is itself or a neighbour.

        A node moves by taking its guide's region, and stands beside the guide within that region.
        """
        ends = walk(steps, self.labels, lengths, rng)
        return _guides(_agreements(self.top, self.sizes), self.labels, steps[:_CANDIDATES], ends)

    def clusters(self, dependent: int) -> Clusters:
        """Returns the clusters of `top`, which must have at least two leaves."""
        nodes = len(self.labels)
        return Clusters.of(self.top, self.sizes, self.births, nodes, len(self.sizes), dependent)


def refine(graph: NeighborGraph, most_regions: int, rng: np.random.Generator) -> Dendrograms:
    """Returns the dendrograms of a graph with at least two nodes."""
    n = len(graph)
    sizes = sizes_of(graph)
    scores = scores_in(graph.tree, sizes, graph.volumes)
    region_count = min(n, most_regions)
    labels = attached(graph.adjacency, split(graph.tree, scores, region_count))
    labels[labels == OUTLIER] = np.bincount(labels[labels != OUTLIER]).argmax()

    # A first dendrogram tells how large the clusters are, and so how far the walks may go.
    steps = draw_steps(graph.adjacency, graph.masses, rng)
    regions = _Regions.merged(labels, sizes, graph, steps, rng)
    patches = regions.top.runs(max(2, region_count // 2))[labels]
    first_draft = regions.clusters(dependent=1)
    cluster_size = n / first_draft.best_count()
    lengths = _lengths_within(cluster_size)

    # Moving the nodes makes cleaner regions, which are merged anew. Small clusters would blur.
    guides: Ints = np.arange(n)
    drafts = []
    dependent = 1
    is_worth_it = n <= _MOST_NODES_MERGED_TWICE and cluster_size > REACH * (graph.n_neighbors or 0)
    if graph.n_neighbors is None or is_worth_it:
        wide_steps = steps
        if graph.n_neighbors is not None:
            # A cluster has room for all of a point's neighbours, so the farther may count for more.
            wide_steps = draw_steps(graph.evened(), graph.masses, rng)
            # Neighbours move together, which makes any small set of them look like a cluster.
            dependent = graph.n_neighbors
        guides = regions.guides(wide_steps, lengths, rng)
        _, labels = np.unique(labels[guides], return_inverse=True)
        regions = _Regions.merged(labels, sizes, graph, wide_steps, rng)
        drafts.append(first_draft)
        if labels.any():  # one region may have taken all the nodes
            drafts.append(regions.clusters(dependent))

    # The last move only settles the borders, where the nearest neighbours know best.
    last_guides = regions.guides(steps, lengths, rng)
    guides = guides[last_guides]
    labels = labels[last_guides]

    # Within a region the merge tree serves. Its merges there lie below all those between regions.
    ranked = np.sort(scores)
    ceiling = ranked[-min(region_count, n - 1)]
    within = Dendrogram.of_tree(graph.tree, np.minimum(scores, ceiling))
    top = regions.top
    lifted = np.maximum(top.heights, ceiling) + ROUNDING * (top.heights + ceiling)  # with no ties
    order, heights = Dendrogram(top.order, lifted).expanded(labels, within, beside=guides)
    refined = Dendrogram(order, np.maximum(heights, ranked[0]))  # only copies merge at height 0
    drafts.append(Clusters.of(refined, sizes, regions.births[labels], n, region_count, dependent))
    return Dendrograms(merged_dendrogram(graph.tree, scores), refined, drafts, patches)


def _lengths_within(size: float) -> range:
    """Returns the lengths of walks that spread over a cluster of this many nodes.

    A node's neighbours share its noise, so its walks must get well away from it. Longer ones would
    leave the cluster.
    """
    longest = int(np.clip(np.log2(size), 2, _LONGEST_WALK))
    return range(longest // 2, longest + 1)


def _agreements(top: Dendrogram, sizes: Floats) -> Floats:
    """Returns for each two regions the logarithm of the k at which they part, less its mean.

    That k is the fewest clusters at which `top` puts them apart, so it is high for close regions.

    One choice of a region thus serves all the levels, and they still nest. The mean over the second
    region is what agrees by chance. If it counted, large clusters would win.
    """
    k = len(top.order)
    partings = np.empty(k - 1, np.uint16)
    partings[top.breaks(k - 1)] = np.arange(k, 1, -1)
    # Two regions part at the least k between them in the order. None parts from itself.
    by_position = np.full((k, k), k + 1, np.uint16)
    for right in range(1, k):
        np.minimum(
            by_position[right - 1, :right], partings[right - 1], out=by_position[right, :right]
        )
    by_position = np.minimum(by_position, by_position.T)

    positions = top.positions
    logarithms = np.log(np.maximum(np.arange(k + 2), 1))
    agreements = np.empty((k, k), np.float32)
    for span in spans(k, _ENTRIES_A_UNIT // k):
        rows = logarithms.take(by_position[positions[span]].take(positions, axis=1))
        agreements[span] = rows - np.average(rows, axis=1, weights=sizes)[:, None]
    return agreements


def _guides(agreements: Floats, regions: Ints, neighbors: Ints, ends: Ints) -> Ints:
    """Returns for each node the one whose region agrees best with the regions where its walks end.

    That is the node itself, or one of its `neighbors`.
    """
    k = len(agreements)
    width = 1 + len(neighbors)

    def choose(span: slice) -> Ints:
        candidates = np.column_stack([np.arange(span.start, span.stop), neighbors[:, span].T])
        # Many of a node's candidates lie in one region, and the first of them stands for it.
        keys = np.sort((regions[candidates] * width + np.arange(width)).astype(np.int32), axis=1)
        offered = keys // width
        is_voted_on = np.diff(offered, prepend=-1) > 0
        is_voted_on[:, 0] = offered[:, 0] < offered[:, -1]  # a single region needs no vote
        lines, slots = np.nonzero(is_voted_on)

        seen = ends[:, span].T.astype(np.intp, order="C").take(lines, axis=0)
        seen += k * offered[lines, slots, None].astype(np.intp)
        votes = np.full(candidates.shape, -np.inf, np.float32)
        votes[lines, keys[lines, slots] % width] = agreements.take(seen, mode="clip").sum(axis=1)
        return candidates[np.arange(len(votes)), votes.argmax(axis=1)]

    units = spans(len(regions), _ENTRIES_A_UNIT // len(ends))
    return np.concatenate(run(choose, units, "moving borders"))
