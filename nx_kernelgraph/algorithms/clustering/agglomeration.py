"""The score of a merge, and the dendrogram that merging by it gives.

The *flow* between two clusters is the number of nodes whose short random walk leads from one to
the other. Clusters with little flow for their sizes stand out from each other, and merge late.
"""

import math
from itertools import accumulate

import numpy as np
from scipy.sparse import csr_array

from ...compiled.jit import inner, jit
from ...core.arrays import Floats, Ints, spans
from ...core.tolerances import ROUNDING
from ...linalg.sparse import components, cuts_between
from ...multilevel.tree import MergeTree
from .dendrogram import Dendrogram

#: The power of a merge's lesser size in its score. Above 1 it leans to clusters of even size.
_EVENNESS = 1.25
#: Less flow than this share of one node's is as good as none, and makes a cluster no more real.
_LEAST_FLOW = 0.02
#: The arrays of this many nodes stay in the cache.
_NODES_A_TALLY = 2**15
#: In a star each merge raises every bound. So many then take 0.1 s, which keeps Ctrl-C prompt.
_MERGES_A_CALL = 100


def score(a: Floats, b: Floats, flows: Floats | float) -> Floats:
    """Returns √(a·b) · min(a, b)^1.25 / flow: how far clusters of sizes a and b stand out.

    The lesser size over the flow is the time for which a walk stays in that cluster. The other
    factors favour large clusters. Without them tight little sets would take all the clusters,
    and one giant would have the rest.
    """
    return _score(a * b, a**_EVENNESS, b**_EVENNESS, flows)


@inner
def _score(product: Floats, power_a: Floats, power_b: Floats, flows: Floats | float) -> Floats:
    """Returns `score`, from the product of the sizes and from their powers, which are slow."""
    return np.sqrt(product) * np.minimum(power_a, power_b) / (flows + _LEAST_FLOW)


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
    directed = _directed_flows(regions, ends, sizes)
    flows = (directed + directed.T) / 2
    if not components(flows).any():
        return flows.toarray()
    flows += (cuts_between(adjacency, regions) > 0) * ROUNDING
    return _with_components_linked(flows, np.bincount(regions, sizes))


def _directed_flows(regions: Ints, ends: Ints, sizes: Floats) -> csr_array:
    """Returns the flow from each region to each other, and to itself, as a mean over the walks."""
    k = int(regions.max()) + 1
    totals = np.zeros(k * k)
    for span in spans(len(regions), _NODES_A_TALLY):
        row_starts = regions[span].astype(np.intp) * k
        for walk_ends in ends[:, span]:
            np.add.at(totals, row_starts + walk_ends, sizes[span])
    entries = np.flatnonzero(totals > 0)
    bounds = np.searchsorted(entries, k * np.arange(k + 1)).astype(np.int32)
    columns = (entries % k).astype(np.int32)
    return csr_array((totals[entries] / len(ends), columns, bounds), (k, k))


def _with_components_linked(flows: csr_array, sizes: Floats) -> Floats:
    """Returns the flows, with a trace from each other connected component to all of the largest.

    A few nodes are often disconnected by chance. Their score is low, so they join early and take no
    cluster. If all could join only one region, they would form a cluster around it.
    """
    labels = components(flows)
    largest = np.bincount(labels, sizes).argmax()
    _, firsts = np.unique(labels, return_index=True)
    others = np.delete(firsts, largest)
    in_largest = np.flatnonzero(labels == largest)
    # Any flow allows a merge. More than a trace would tie the largest's regions to each other.
    linked = flows.toarray()
    linked[np.ix_(in_largest, others)] = ROUNDING
    linked[np.ix_(others, in_largest)] = ROUNDING
    return linked


def agglomerate(flows: Floats, sizes: Floats) -> Dendrogram:
    """Returns the dendrogram of merging the pair with the least score, again and again.

    Only clusters with some flow between them merge. `flows` is overwritten.
    """
    k = len(sizes)
    np.fill_diagonal(flows, 0)
    children = np.empty((k - 1, 2), np.intp)
    scores = np.empty(k - 1)
    bounds = np.zeros(k)
    sizes = sizes.copy()
    powers = sizes**_EVENNESS
    clusters = np.arange(k)
    for span in spans(k - 1, _MERGES_A_CALL):
        _merge(span.start, span.stop, flows, sizes, powers, bounds, clusters, children, scores)
    heights = accumulate(scores.tolist(), _next_height, initial=0.0)
    tree = MergeTree(children, np.zeros(k - 1))
    return Dendrogram.of_tree(tree, np.array(list(heights))[1:])


def _next_height(height: float, merge_score: float) -> float:
    """Returns the score of a merge, raised if need be above the `height` of the one before."""
    return max(merge_score, math.nextafter(height, math.inf))


@jit
def _merge(
    first: int,
    last: int,
    flows: Floats,
    sizes: Floats,
    powers: Floats,
    bounds: Floats,
    clusters: Ints,
    children: Ints,
    scores: Floats,
) -> None:
    """Fills `children` and `scores` for the merges from `first` up to `last`.

    A merged cluster takes the row of its first side in every array, and `clusters` has each row's
    number in the tree. Every pair's score is at least the bound of one of its rows. So the row with
    the least bound is read next: its best pair meets that bound and merges, or else raises it.
    """
    k = len(sizes)
    merge = first
    while merge < last:
        a = 0
        bound = np.inf
        for row in range(k):
            if bounds[row] < bound:
                bound = bounds[row]
                a = row
        b = 0
        least = np.inf
        for row in range(k):
            if flows[a, row] > 0:
                product = sizes[a] * sizes[row]
                found = float(_score(product, powers[a], powers[row], flows[a, row]))
                if found < least:
                    least = found
                    b = row
        if least > bound:
            bounds[a] = least
            continue

        children[merge, 0] = clusters[a]
        children[merge, 1] = clusters[b]
        scores[merge] = least
        clusters[a] = k + merge
        merge += 1
        sizes[a] += sizes[b]
        powers[a] = sizes[a] ** _EVENNESS
        bounds[a] = 0
        bounds[b] = np.inf
        for row in range(k):
            if flows[b, row] > 0:
                flows[a, row] += flows[b, row]
                flows[row, a] = flows[a, row]
                flows[row, b] = 0
        flows[a, a] = 0
        flows[a, b] = 0
