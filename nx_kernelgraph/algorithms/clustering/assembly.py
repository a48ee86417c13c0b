"""The steps of `hierarchy`, from the graph of neighbours to dendrograms of the rows.

From the top down a dendrogram has four layers, each lower than the one before:

1. the pieces, which gaps part, merged by distance;
2. the nodes of each piece, merged by their scores;
3. the points of each node that is a group, merged along the spanning tree;
4. the copies of each point, at height 0.
"""

import heapq
from typing import NamedTuple

import numpy as np

from ...core.arrays import Ints, groups
from ...multilevel.graph import Gaps, NeighborGraph
from ...multilevel.merging import attached, merge_tree
from ...multilevel.separation import GAP
from ...multilevel.spanning import SpanningTree
from ...multilevel.tree import OUTLIER, MergeTree
from ...oracles.protocol import Oracle, PointOracle
from .agglomeration import scores_in
from .bottleneck import Geometry, edges_have_bottleneck, has_tiny_clusters, points_have_bottleneck
from .dendrogram import Dendrogram
from .levels import MOST_LEVELS, Clusters, count_at, height_at, lasting_clusters_last, standing_out
from .refinement import MOST_REGIONS, Dendrograms, merged_dendrogram, refine, sizes_of

#: The merges of pieces have evenly spaced heights between these multiples of the highest merge
#: within a piece. That sets them apart in a plot, and decides no cluster.
_HEIGHTS_OF_GAPS = 2, 4


class Trees(NamedTuple):
    """The merge tree, the refined tree, and the levels of the latter with the best first."""

    merged: Dendrogram
    refined: Dendrogram
    levels: list[int]


class _Piece(NamedTuple):
    """The dendrograms of some nodes."""

    nodes: Ints
    merged: Dendrogram
    refined: Dendrogram
    #: As in `Dendrograms`, or empty if the nodes form one cloud.
    drafts: list[Clusters]


def trees_of(
    graph: NeighborGraph, oracle: Oracle, min_size: int, rng: np.random.Generator
) -> Trees:
    """Returns the dendrograms of the rows. No cluster of a level has fewer than `min_size` rows."""
    if len(graph) == 1:
        leaf = Dendrogram(np.zeros(1, int), np.zeros(0))
        return Trees(*_of_rows(leaf, leaf, graph), [1])
    labels = np.zeros(len(graph), int) if graph.gaps is None else graph.gaps.pieces
    pieces = _pieces(graph, labels, oracle, rng)
    # The levels go by their thresholds here. The first of the list will be the default level.
    thresholds = []
    clustered = [piece.drafts for piece in pieces if piece.drafts]
    if clustered:
        total_size = float(sizes_of(graph).sum())
        thresholds = standing_out(clustered, total_size, may_stay_whole=bool(labels.any()))

    merged = Dendrogram.side_by_side([(piece.nodes, piece.merged) for piece in pieces])
    # One cloud is split only after the default level.
    ceiling = thresholds[0] if thresholds else np.inf
    refined = Dendrogram.side_by_side(
        [(p.nodes, p.refined if p.drafts else p.refined.below(ceiling)) for p in pieces]
    )
    if thresholds:
        counts = [count_at(refined, threshold) for threshold in thresholds]
        refined = lasting_clusters_last(refined, thresholds[0])
        thresholds = [height_at(refined, count) for count in counts]
    if graph.gaps is not None and labels.any():
        highest = max(float(merged.heights.max()), float(refined.heights.max()), 1.0)
        top, at_gaps = _across_gaps(graph, graph.gaps, highest)
        merged = top.expanded(labels, merged)
        refined = top.expanded(labels, refined)
        # The default level must part all the pieces, so it lies no higher than the finest gap.
        default = [min(thresholds[0], at_gaps[0])] if thresholds else []
        thresholds = default + at_gaps + thresholds[1:]
    if _is_mostly_repeated(graph):
        # The nodes are a level too. If they form one cloud, they are all that there is to find.
        thresholds.insert(1, 0.0)
    if min_size > 1:
        refined, lowest = _without_small_clusters(refined, graph, min_size)
        thresholds = [max(threshold, lowest) for threshold in thresholds]

    counts = [count_at(refined, threshold) for threshold in thresholds]
    levels = list(dict.fromkeys(counts))[:MOST_LEVELS]
    return Trees(*_of_rows(merged, refined, graph), levels or [1])


def _pieces(
    graph: NeighborGraph, labels: Ints, oracle: Oracle, rng: np.random.Generator
) -> list[_Piece]:
    """Returns the dendrograms of each piece. Those too small to have a scale share one entry."""
    is_small = np.bincount(labels)[labels] <= (graph.n_neighbors or 0)
    large_nodes = np.flatnonzero(~is_small)
    geometry = None
    if isinstance(oracle, PointOracle):
        geometry = Geometry.of(graph, oracle.neighborhoods)
    pieces = []
    for _, positions in groups(labels[large_nodes]):
        nodes = large_nodes[positions]
        subgraph = graph.subgraph(nodes)
        # The dense matrices of all the pieces are together as large as those of a single one.
        most_regions = max(2, int(MOST_REGIONS * np.sqrt(len(nodes) / len(graph))))
        found = refine(subgraph, most_regions, rng)
        of_piece = None if geometry is None else geometry.among(nodes)
        drafts = _without_chance_levels(found, subgraph, of_piece)
        pieces.append(_Piece(nodes, found.merged, found.refined, drafts))
    if graph.gaps is not None and is_small.any():
        spanning = graph.gaps.spanning.between(graph.nodes_of_points)
        nodes = np.flatnonzero(is_small)
        tree = _along_spanning_tree(spanning, labels, nodes)
        pieces.append(_Piece(nodes, tree, tree, []))
    return pieces


def _without_chance_levels(
    found: Dendrograms, piece: NeighborGraph, geometry: Geometry | None
) -> list[Clusters]:
    """Returns the drafts of a piece, with no level that splits a cloud of nearly all nodes.

    A small cluster beside such a cloud makes a bottleneck, but tells so few pairs apart that the
    cloud's chance splits would have more merit. So that bulk is judged again alone.
    `geometry` is None if the graph is not made of points.
    """
    *earlier, last = found.drafts

    def is_one_cloud(nodes: Ints) -> bool:
        _, patches = np.unique(found.patches[nodes], return_inverse=True)
        if geometry is None:
            return not edges_have_bottleneck(piece.subgraph(nodes).adjacency, patches)
        if points_have_bottleneck(piece.subgraph(nodes).adjacency, geometry.among(nodes), patches):
            return False
        if geometry.neighborhoods.is_thin:
            return True
        return not has_tiny_clusters(last, len(piece), piece.n_neighbors or 0)

    if is_one_cloud(np.arange(len(piece))):
        return []
    bulk = last.bulk()
    if bulk is not None:
        is_in_bulk = last.leaves_of(bulk)[found.refined.runs(last.tree.n)]
        if is_one_cloud(np.flatnonzero(is_in_bulk)):
            return [*earlier, last.above(bulk)]
    return found.drafts


def _across_gaps(graph: NeighborGraph, gaps: Gaps, floor: float) -> tuple[Dendrogram, list[float]]:
    """Returns the dendrogram of the pieces, above `floor`, and its gaps' thresholds, lowest first.

    This is Kruskal's algorithm on the spanning tree. A separated set is completed before the set
    around it. Within one, an edge costs its length times the lesser mass that it joins, so that a
    few far points do not outrank two large pieces.
    """
    pieces = gaps.pieces[graph.nodes_of_points]
    edges = gaps.spanning.between(pieces)
    steps = gaps.steps[pieces[gaps.spanning.us] != pieces[gaps.spanning.vs]]
    masses = np.bincount(gaps.pieces, graph.masses).tolist()
    count = len(masses)
    parents = list(range(count))

    def cluster_of(piece: int) -> int:
        while parents[piece] != piece:
            parents[piece] = parents[parents[piece]]
            piece = parents[piece]
        return piece

    # A cost only grows, so it is brought up to date when its edge comes first.
    columns = steps, edges.lengths, edges.lengths, edges.us, edges.vs
    queue = sorted(zip(*(column.tolist() for column in columns), strict=True))
    children = []
    merge_steps = []
    while queue:
        step, known_cost, length, u, v = heapq.heappop(queue)
        a = cluster_of(u)
        b = cluster_of(v)
        cost = length * min(masses[a], masses[b])
        if cost > known_cost:
            heapq.heappush(queue, (step, cost, length, u, v))
        elif a != b:
            parents[a] = parents[b] = len(parents)
            parents.append(len(parents))
            masses.append(masses[a] + masses[b])
            children.append((a, b))
            merge_steps.append(step)

    heights = floor * np.linspace(*_HEIGHTS_OF_GAPS, count - 1)
    follows_gap = np.append(True, np.array(merge_steps[1:]) > GAP * np.array(merge_steps[:-1]))
    tree = MergeTree(np.array(children), np.zeros(count - 1))
    return Dendrogram.of_tree(tree, heights), heights[follows_gap].tolist()


def _along_spanning_tree(spanning: SpanningTree, labels: Ints, items: Ints) -> Dendrogram:
    """Returns the merge tree of `items`, by the spanning tree's edges within each label."""
    edges = spanning.take(labels[spanning.us] == labels[spanning.vs])
    forest = edges.adjacency(len(labels))[items][:, items]
    tree = merge_tree(forest)
    scores = scores_in(tree, np.ones(len(items)), forest.sum(axis=1))
    return merged_dendrogram(tree, scores)


def _is_mostly_repeated(graph: NeighborGraph) -> bool:
    """Returns whether a node stands for at least two rows on average."""
    return 2 * len(graph) <= len(graph.nodes)


def _without_small_clusters(
    dendrogram: Dendrogram, graph: NeighborGraph, min_size: int
) -> tuple[Dendrogram, float]:
    """Returns a dendrogram whose top merges each join two sides of at least `min_size` rows.

    It also returns the lowest of those merges' heights. The smaller branches that hung between
    them join the clusters to which their edges lead.
    """
    tree, heights = dendrogram.merges()
    rows = tree.totals(np.bincount(graph.nodes).astype(float))
    is_kept = rows[tree.children].min(axis=1) >= min_size
    parts = tree.parts(is_kept)
    is_placed = parts != OUTLIER
    # Between two parts, the kept merge is the one that joins them.
    kept = Dendrogram.of_tree(tree, heights * is_kept).among(is_placed)
    in_order = parts[is_placed][kept.order]
    breaks = np.flatnonzero(np.diff(in_order))
    top = Dendrogram(in_order[np.append(0, breaks + 1)], kept.heights[breaks])

    parts = attached(graph.adjacency, parts)
    parts[parts == OUTLIER] = np.bincount(in_order).argmax()
    lowest = float(top.heights.min(initial=np.inf))
    inner = dendrogram.below(lowest)
    return top.expanded(parts, inner), lowest


def _of_rows(
    merged: Dendrogram, refined: Dendrogram, graph: NeighborGraph
) -> tuple[Dendrogram, Dendrogram]:
    """Turns dendrograms of the nodes into ones of all the rows.

    Heights become log(1 + height), so that one wide gap does not flatten the plot.
    """
    if graph.gaps is not None and len(graph) <= graph.copies.max():
        nodes = graph.nodes_of_points
        is_grouped = np.bincount(nodes)[nodes] > 1
        single = np.flatnonzero(~is_grouped)
        grouped = np.flatnonzero(is_grouped)
        within_groups = _along_spanning_tree(graph.gaps.spanning, nodes, grouped)
        parts: list[tuple[Ints, Dendrogram]] = [(grouped, within_groups)]
        if single.size:
            parts.append((single, Dendrogram(np.arange(len(single)), np.zeros(len(single) - 1))))
        inner = Dendrogram.side_by_side(parts)
        merged = merged.expanded(nodes, inner.below(float(merged.heights.min())))
        refined = refined.expanded(nodes, inner.below(float(refined.heights.min())))

    def with_copies(tree: Dendrogram) -> Dendrogram:
        order, heights = tree.expanded(graph.copies)
        return Dendrogram(order.astype(np.int32), np.log1p(heights))

    return with_copies(merged), with_copies(refined)
