"""The last step: outliers join a cluster, and clusters beyond the k-th join their nearest."""

import math

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.sparse import csr_array

from ...core.arrays import Ints, spans
from ...linalg.sparse import components
from ...multilevel.merging import attached
from ...multilevel.tree import OUTLIER
from ...oracles.protocol import Oracle

# At this power of the kernel, a weight that underflows comes back, and still tells near from far.
_WIDENING = 1e-12
# Nearness is judged on a sample of this many weights, which take 32 MiB.
_SAMPLED_WEIGHTS = 2**22
# However many outliers there are, each is compared with enough nodes to meet every cluster.
_FEWEST_COLUMNS = 256


def attach_outliers(
    oracle: Oracle, adjacency: csr_array, labels: Ints, rng: np.random.Generator
) -> Ints:
    """Returns `labels` with each OUTLIER in the cluster to which its heaviest cuts lead.

    A connected component that has only outliers joins the cluster nearest to its first node.
    """
    labels = attached(adjacency, labels)
    unreached = np.flatnonzero(labels == OUTLIER)
    if not len(unreached):
        return labels
    component_of = components(adjacency[unreached][:, unreached])
    _, first_members = np.unique(component_of, return_index=True)
    rows = unreached[first_members]
    count = max(_FEWEST_COLUMNS, _SAMPLED_WEIGHTS // len(rows))
    columns = rng.permutation(np.flatnonzero(labels != OUTLIER))[:count]
    widened = oracle.power(_WIDENING)
    heaviest = [
        widened.block(rows[span], columns).argmax(axis=1)
        for span in spans(len(rows), _SAMPLED_WEIGHTS // count)
    ]
    nearest_nodes = columns[np.concatenate(heaviest)]
    labels[unreached] = labels[nearest_nodes][component_of]
    return labels


def merge_nearest(oracle: Oracle, labels: Ints, k: int, rng: np.random.Generator) -> Ints:
    """Returns the labels of at most k clusters, by single linkage on a sample of the nodes.

    Of pairs that are equally near, as all are in a graph without points, the smallest merges first.
    """
    sizes = np.bincount(labels)
    if len(sizes) <= k:
        return labels
    drawn = rng.integers(oracle.n, size=math.isqrt(_SAMPLED_WEIGHTS))
    _, first_members = np.unique(labels, return_index=True)
    rows = np.union1d(drawn, first_members)
    weights = oracle.power(_WIDENING).block(rows, rows)
    nearness = np.zeros((len(sizes), len(sizes)))
    np.maximum.at(nearness, np.ix_(labels[rows], labels[rows]), weights)

    pairs = np.triu_indices(len(sizes), 1)
    joint_sizes = np.add.outer(sizes, sizes)[pairs]
    order = np.lexsort([joint_sizes, -nearness[pairs]])
    ranks = np.argsort(order)  # single linkage needs only the order of the distances
    merged = cut_tree(linkage(ranks, "single"), k)[:, 0]
    return merged[labels]
