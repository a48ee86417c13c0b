"""The score of a merge, and the dendrogram that merging by it gives.

The *flow* between two clusters is the number of nodes whose short random walk leads from one to
the other. Clusters with little flow for their sizes stand out from each other, and merge late.
"""

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints, spans
from ...core.tolerances import ROUNDING
from ...linalg.sparse import components, cuts_between
from ...multilevel.tree import MergeTree
from .dendrogram import Dendrogram

#: The power of a merge's lesser size in its score. Above 1 it leans to clusters of even size.
_EVENNESS = 1.25
#: Less flow than this share of one node's is a gap, and a wider gap makes a cluster no more real.
_LEAST_FLOW = 0.02
#: The walks of this many nodes outweigh a matrix of all pairs of regions.
_NODES_A_TALLY = 2**15


def score(a: Floats, b: Floats, flows: Floats | float) -> Floats:
    """Returns √(a·b) · min(a, b)^1.25 / flow: how far clusters of sizes a and b stand out.

    The lesser size over the flow is the time for which a walk stays in that cluster. The other
    factors favour large clusters. Without them tight little groups would take all the clusters,
    and one giant would have the rest.
    """
    return np.sqrt(a * b) * np.minimum(a, b) ** _EVENNESS / (flows + _LEAST_FLOW)


def scores_in(tree: MergeTree, sizes: Floats, volumes: Floats) -> Floats:
    """Returns the score of each merge of a tree, from the flow of a single step."""
    side_sizes = tree.totals(sizes)[tree.children]
    side_shares = tree.totals(volumes / (volumes.sum() or 1))[tree.children]
    # A linkage times one side's share of the volume is the other side's conductance.
    flows = tree.linkages * (side_sizes * side_shares[:, ::-1]).mean(axis=1)
    return score(side_sizes[:, 0], side_sizes[:, 1], flows)


def flows_between(regions: Ints, ends: Ints, sizes: Floats, adjacency: csr_array) -> Floats:
    """Returns the flow between each two regions, as the mean of both directions.

    `ends` has a row for each walk, with the region in which it ends from each node. The positive
    flows connect all regions. Where no walk does that, the graph's edges do if they can.
    """
    k = int(regions.max()) + 1
    totals = np.zeros(k * k)
    for span in spans(len(regions), _NODES_A_TALLY):
        pairs = regions[span] * k + ends[:, span]
        totals += np.bincount(pairs.ravel(), np.tile(sizes[span], len(ends)), k * k)
    directed = totals.reshape(k, k) / len(ends)
    flows = (directed + directed.T) / 2
    if components(csr_array(flows > 0)).any():
        flows += ROUNDING * (cuts_between(adjacency, regions).toarray() > 0)
        _link_components(flows, np.bincount(regions, sizes))
    return flows


def _link_components(flows: Floats, sizes: Floats) -> None:
    """Gives each other connected component a trace of flow to every region of the largest one.

    A few nodes are often cut off by chance. Their score is low, so they join early and take no
    cluster. If all could join only one region, they would form a cluster around it.
    """
    labels = components(csr_array(flows > 0))
    totals = np.bincount(labels, sizes)
    _, firsts = np.unique(labels, return_index=True)
    others = np.flatnonzero(np.arange(len(totals)) != totals.argmax())
    hosts = np.flatnonzero(labels == totals.argmax())
    # Any flow allows a merge. More than a trace would tie the hosts to each other, through them.
    links = np.full((len(hosts), len(others)), ROUNDING)
    flows[np.ix_(hosts, firsts[others])] = links
    flows[np.ix_(firsts[others], hosts)] = links.T


def agglomerate(flows: Floats, sizes: Floats) -> Dendrogram:
    """Returns the dendrogram of merging the pair with the least score, again and again.

    Only clusters with some flow between them merge. A merged cluster takes the place of its first
    side in every array.
    """
    k = len(sizes)
    flows = flows.copy()
    sizes = sizes.copy()
    np.fill_diagonal(flows, 0)
    scores = np.where(flows > 0, score(sizes[:, None], sizes, flows), np.inf)
    bounds = scores.min(axis=1)
    is_alive = np.ones(k, bool)
    orders = [[region] for region in range(k)]
    heights: list[list[float]] = [[] for _ in range(k)]
    height = 0.0
    a = 0
    for _ in range(k - 1):
        a, b = _least_pair(scores, bounds)
        height = max(scores[a, b], np.nextafter(height, np.inf))
        orders[a] += orders[b]
        heights[a] += [height, *heights[b]]
        sizes[a] += sizes[b]
        is_alive[b] = False

        flows[a] = (flows[a] + flows[b]) * is_alive
        flows[a, a] = 0
        flows[:, a] = flows[a]
        scores[a] = np.where(flows[a] > 0, score(sizes[a], sizes, flows[a]), np.inf)
        scores[:, a] = scores[a]
        scores[:, b] = np.inf
        bounds[a] = scores[a].min()
        bounds[b] = np.inf
    return Dendrogram(np.array(orders[a]), np.array(heights[a]))


def _least_pair(scores: Floats, bounds: Floats) -> tuple[int, int]:
    """Returns the row and column of the least score, and tightens the `bounds` that it tries.

    Each score is at least the bound of its row or that of its column.
    """
    while True:
        row = int(bounds.argmin())
        column = int(scores[row].argmin())
        if scores[row, column] <= bounds[row]:
            return row, column
        bounds[row] = scores[row, column]
